"""How the picture moves from each frame to the next, and what changes that the motion does not explain."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.job import Job, spans
from vcmd.scratch import Scratch
from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.poses import Pose, apply, compose, invert, similarity, store

CELL = 16
"""Pixels: the side of the squares for which motion and changes are kept."""
JUMP_FLOOR = 2.0
"""Mean square change that counts as none beside a jump."""
BLOCK = CELL // 2
"""The same side at half size, where they are measured."""
THUMBNAIL = 4
"""The factor by which thumbnails are shrunk."""
_STILL = 0.06
"""Pixels a frame below which the camera is at rest. Chaining such noise would only drift."""
_MIN_FLOW_SIDE = 32
"""Pixels that OpenCV's flow needs."""


class Motion(NamedTuple):
    """Entry ``t`` of each array is about the step from frame ``t`` to the next."""

    flow: NDArray[np.float32]  # (T, rows, columns, 2)
    camera: NDArray[np.float64]  # (T, 2, 3): the similarity that most of the picture follows
    change: NDArray[np.float32]  # (T, rows, columns): mean square difference, with the camera's motion undone
    innovation: NDArray[np.float32]  # the same with all motion undone
    jump: NDArray[np.float32]  # log(the step's change / that of the steps round it), or 0
    thumbnails: Image  # each frame, shrunk by `THUMBNAIL`
    transitions: NDArray[np.float32]  # (T, rows, columns, 2): evidence that a region appears, and that one vanishes


def planned_bytes(shape: tuple[int, ...]) -> list[int]:
    """The sizes of the arrays that `estimate` asks for."""
    cells = shape[0] * -(-shape[1] // CELL) * -(-shape[2] // CELL)
    thumbnails = shape[0] * (shape[1] // THUMBNAIL) * (shape[2] // THUMBNAIL)
    return [8 * cells, 8 * cells, 4 * cells, 4 * cells, 4 * cells, thumbnails]


@kernel
def flow_at(motion: Motion, t: int, y: float, x: float) -> tuple[float, float]:
    """The flow's nearest vector."""
    _, rows, columns, _ = motion.flow.shape
    i, j = min(max(int(y * (1 / CELL)), 0), rows - 1), min(max(int(x * (1 / CELL)), 0), columns - 1)
    return float(motion.flow[t, i, j, 0]), float(motion.flow[t, i, j, 1])


@inline
def cells_in_row(ellipse: NDArray[np.float64], row: int, columns: int) -> tuple[int, int]:
    """The first and the stop of a row's cells that an ellipse touches: a row, a column and two radii, in pixels."""
    y, x, height, width = ellipse[0], ellipse[1], ellipse[2] + CELL / 2, ellipse[3] + CELL / 2
    if abs(CELL * (row + 0.5) - y) >= height:
        return 0, 0
    reach = width * np.sqrt(1 - ((CELL * (row + 0.5) - y) / height) ** 2)
    return max(0, int((x - reach) / CELL + 0.5)), min(columns, int((x + reach) / CELL + 0.5))


@kernel
def advect(motion: Motion, t: int, to: int, y: float, x: float) -> tuple[float, float]:
    """Where the flow carries a point of frame ``t`` by frame ``to``."""
    for now in range(t, to):
        dy, dx = flow_at(motion, now, y, x)
        y, x = y + dy, x + dx
    for now in range(t - 1, to - 1, -1):
        dy, dx = flow_at(motion, now, y, x)
        dy, dx = flow_at(motion, now, y - dy, x - dx)
        y, x = y - dy, x - dx
    return y, x


@kernel
def with_camera(motion: Motion, t: int, to: int, pose: Pose) -> Pose:
    """A pose of frame ``t`` in frame ``to``, if it is pinned to the scene."""
    for now in range(t, to):
        pose = compose(motion.camera[now], pose)
    for now in range(t - 1, to - 1, -1):
        pose = compose(invert(motion.camera[now]), pose)
    return pose


@kernel
def _camera_step(flow: NDArray[np.float32], texture: NDArray[np.float32]) -> Pose:
    """The similarity that fits the textured part of the flow, by reweighted least squares."""
    gain, shift = 1 + 0j, 0j
    for tolerance in (100.0, 8.0, 3.0, 1.5, 0.7, 0.4, 0.25, 0.15):
        total, spread, before, after, product = 1e-9, 0.0, 0j, 0j, 0j
        for i in range(len(flow)):
            for j in range(flow.shape[1]):
                old = complex(j + 0.5, i + 0.5) * CELL
                new = old + complex(flow[i, j, 1], flow[i, j, 0])
                error = gain * old + shift - new
                weight = (
                    texture[i, j] / (texture[i, j] + 100) / (1 + (error.real**2 + error.imag**2) / tolerance**2) ** 2
                )
                total, spread = total + weight, spread + weight * (old.real**2 + old.imag**2)
                before, after = before + weight * old, after + weight * new
                product += weight * new * old.conjugate()
        spread += 1 - abs(before) ** 2 / total
        gain = (product + 1 - after * before.conjugate() * (1 / total)) * (1 / spread)
        shift = (after - gain * before) * (1 / total)
    corner = complex(flow.shape[1], len(flow)) * CELL
    travel = max(abs((gain - 1) * corner * 0.25 + shift), abs((gain - 1) * corner * 0.75 + shift))
    if not (travel > _STILL and 0.8 < abs(gain) < 1.25):
        return similarity(0.0, 0.0, 1.0, 0.0)
    return similarity(shift.imag, shift.real, abs(gain), np.arctan2(gain.imag, gain.real))


@inline
def corner_of(half: Image, row: int, column: int) -> tuple[int, int]:
    """Where a cell's block begins in a frame at half size. The last ones are moved inwards to fit."""
    return min(row * BLOCK, len(half) - BLOCK - 2), min(column * BLOCK, half.shape[1] - BLOCK - 2)


@inline
def _whole_difference(now: Image, then: Image, top: int, left: int, dy: int, dx: int) -> int:
    """Summed square difference between a block of ``now``, and ``then`` at a shift that is cut to fit the frame."""
    y, x = min(max(top + dy, 0), len(now) - BLOCK), min(max(left + dx, 0), now.shape[1] - BLOCK)
    total = np.int32(0)
    for i in range(BLOCK):
        for j in range(BLOCK):
            step = np.int32(now[np.uint64(top + i), np.uint64(left + j)]) - np.int32(
                then[np.uint64(y + i), np.uint64(x + j)]
            )
            total = np.int32(total + np.int32(step) * np.int32(step))
    return int(total)


@kernel
def _compare(now: Image, then: Image, top: int, left: int, dy: float, dx: float) -> tuple[float, float, float, float]:
    """The mean square difference of a block at any shift; a Lucas–Kanade step from that shift; and its texture."""
    y = min(max(top + dy, 0.0), len(now) - BLOCK - 1.001)
    x = min(max(left + dx, 0.0), now.shape[1] - BLOCK - 1.001)
    down, across, one = np.float32(y - int(y)), np.float32(x - int(x)), np.uint64(1)
    ee = yy = xx = xy = ey = ex = np.float32(0)
    for i in range(BLOCK):
        for j in range(BLOCK):
            row, column = np.uint64(int(y) + i), np.uint64(int(x) + j)
            a, b = np.float32(then[row, column]), np.float32(then[row, column + one])
            c, d = np.float32(then[row + one, column]), np.float32(then[row + one, column + one])
            gy, gx = c - a + across * (d - c - b + a), b - a + down * (d - c - b + a)
            error = np.float32(now[np.uint64(top + i), np.uint64(left + j)]) - a - across * (b - a) - down * gy
            ee, ey, ex = ee + error * error, ey + error * gy, ex + error * gx
            yy, xx, xy = yy + gy * gy, xx + gx * gx, xy + gx * gy
    p, q = yy + 0.05 * ee + 10, xx + 0.05 * ee + 10
    step_y, step_x = (q * ey - xy * ex) / (p * q - xy * xy), (p * ex - xy * ey) / (p * q - xy * xy)
    texture = float((yy * xx - xy * xy) / (p + q))
    return float(ee) / BLOCK**2, min(max(float(step_y), -0.7), 0.7), min(max(float(step_x), -0.7), 0.7), texture


@kernel
def _match_blocks(now: Image, then: Image, rough: NDArray[np.float32], motion: Motion, t: int) -> None:
    """Fill in step ``t`` from two frames at half size and a ``rough`` flow between them, as a video encoder would."""
    flow, texture = motion.flow[t], np.empty(motion.change.shape[1:], np.float32)
    _, rows, columns = motion.change.shape
    for i in range(rows):
        for j in range(columns):
            top, left = corner_of(now, i, j)
            still = least = float(_whole_difference(now, then, top, left, 0, 0))
            best_y = best_x = from_y = from_x = 0
            guess_y, guess_x = float(rough[i, j, 1]), float(rough[i, j, 0])
            for option in range(3 + 4 * 4 * (still > 30)):
                if option == 0:
                    dy, dx = round(guess_y), round(guess_x)
                elif option < 3:
                    row, column = max(i - option % 2, 0), max(j - option // 2, 0)
                    dy, dx = round(flow[row, column, 0] / 2), round(flow[row, column, 1] / 2)
                else:
                    if option % 4 == 3:
                        if option > 3 and (from_y, from_x) == (best_y, best_x):
                            break
                        from_y, from_x = best_y, best_x
                    dy, dx = from_y + (1, -1, 0, 0)[option % 4], from_x + (0, 0, 1, -1)[option % 4]
                if (dy, dx) != (best_y, best_x):
                    cost = (_whole_difference(now, then, top, left, dy, dx) + 20) * (
                        1 + 0.1 * (abs(dy - guess_y) + abs(dx - guess_x))
                    )
                    if cost < least:
                        least, best_y, best_x = cost, dy, dx
            y, x, error = float(best_y), float(best_x), still / BLOCK**2
            for _ in range(2):
                error, step_y, step_x, texture[i, j] = _compare(now, then, top, left, y, x)
                y, x = y + step_y, x + step_x
                if abs(step_y) + abs(step_x) < 0.03:
                    break
            flow[i, j, 0], flow[i, j, 1] = 2 * y, 2 * x
            motion.change[t, i, j], motion.innovation[t, i, j] = still / BLOCK**2, min(error, still / BLOCK**2)
    camera = _camera_step(flow, texture)
    store(motion.camera, t, camera)
    for i in range(rows):
        for j in range(columns):
            top, left = corner_of(now, i, j)
            y, x = apply(camera, 2.0 * top + BLOCK, 2.0 * left + BLOCK)
            y, x = y / 2 - top - BLOCK / 2, x / 2 - left - BLOCK / 2
            if y or x:
                motion.change[t, i, j] = min(motion.change[t, i, j], _compare(now, then, top, left, y, x)[0])
                motion.innovation[t, i, j] = min(motion.innovation[t, i, j], motion.change[t, i, j])


def widened(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """For ``(steps, rows, columns)``: the greatest of each cell and its neighbours."""
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1)))
    rows = np.maximum(np.maximum(padded[:, :-2], padded[:, 1:-1]), padded[:, 2:])
    return np.asarray(np.maximum(np.maximum(rows[..., :-2], rows[..., 1:-1]), rows[..., 2:]))


def _find_jumps(motion: Motion, span: range) -> None:
    start, stop = max(span.start - 2, 0), min(span.stop + 2, len(motion.change))
    for values in (motion.change, motion.innovation):
        near = np.pad(values[start:stop], ((start - span.start + 2, span.stop + 2 - stop), (0, 0), (0, 0))) + JUMP_FLOOR
        others = np.maximum(np.maximum(near[:-4], near[1:-3]), np.maximum(near[3:-1], near[4:]))
        jump = motion.jump[span.start : span.stop]
        np.maximum(jump, np.log(near[2:-2] / np.sqrt(others * widened(others))), out=jump)
    moves = np.abs(motion.camera[span.start : span.stop] - np.eye(2, 3)).max(axis=(1, 2)) > 1
    rim = np.pad(np.zeros(np.maximum(np.array(jump.shape[1:]) - 2, 0), np.bool_), 1, constant_values=True)
    jump[moves[:, None, None] & rim] = 0  # what a moving camera brings into view


def halved(frame: Image) -> Image:
    """Means of 2 × 2 pixels. An odd last row or column is left out."""
    rows, columns = frame.shape[0] // 2, frame.shape[1] // 2
    half = cv2.resize(frame[: 2 * rows, : 2 * columns], (columns, rows), interpolation=cv2.INTER_AREA)
    half.flags.writeable = False
    return np.asarray(half, np.uint8)


def estimate(job: Job, scratch: Scratch, share: float) -> Motion:
    """The motion of the job's frames: dense inverse search (Kroeger and others, 2016), refined block by block."""
    count, rows, columns = len(job.frames), *(-(-side // CELL) for side in job.frames.shape[1:])
    flow, transitions = (scratch.zeros((count, rows, columns, 2), np.float32) for _ in range(2))
    change, innovation, jump = (scratch.zeros((count, rows, columns), np.float32) for _ in range(3))
    thumbnails = scratch.zeros((count, *(side // THUMBNAIL for side in job.frames.shape[1:])), np.uint8)
    read_only = thumbnails.view()  # as frames are, so that no kernel is compiled twice
    read_only.flags.writeable = False
    motion = Motion(flow, np.tile(np.eye(2, 3), (count, 1, 1)), change, innovation, jump, read_only, transitions)
    size = max(_MIN_FLOW_SIDE, 2 * columns), max(_MIN_FLOW_SIDE, 2 * rows)
    to_half = np.array(job.frames.shape[:0:-1], np.float32) / np.array(size, np.float32) / 2

    def views(t: int) -> tuple[Image, Image]:
        half = halved(job.frames[t])
        thumbnails[t] = quarter = halved(half)
        return half, np.asarray(cv2.resize(quarter, size), np.uint8)

    def work(span: range) -> None:
        search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        search.setFinestScale(0)
        search.setPatchStride(5)
        search.setGradientDescentIterations(6)
        then = views(span.start)
        for t in span:
            now, then = then, views(t + 1)
            rough = cv2.resize(search.calc(now[1], then[1], None), (columns, rows))  # type: ignore[call-overload]
            _match_blocks(now[0], then[0], np.asarray(np.nan_to_num(rough) * to_half, np.float32), motion, t)

    job.map(work, spans(range(count - 1), 8), share)
    job.map(lambda span: _find_jumps(motion, span), spans(range(count), 64))
    return motion
