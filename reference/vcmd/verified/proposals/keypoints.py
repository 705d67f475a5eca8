"""Keypoints: the extrema of a band-pass image, which a copy shares with its source.

There is no contrast threshold to speak of, so flat areas have keypoints too, on their noise. A point that goes on
looking the same is kept only once in each chunk of frames.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import zernike
from vcmd.jit import kernel
from vcmd.verified.core.motion import CELL, Motion, advect, flow_at, widened
from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.poses import apply
from vcmd.verified.proposals.descriptors import CONTRAST, WIDTH, describe, distance, filter_bank

CHUNK = 16
"""Frames."""
LEVELS = ((1.0, (0, 1, 3, 4)), (2.0, (0, 1, 3, 4)), (1.41, (0, 2)), (1.19, (0, 2)))
"""By how much the frames are shrunk, and which of every 8 are taken. The last two are for copies that were scaled.

Sums and differences of 0, 1, 3 and 4 give every remainder, so at any lag, either way, one pair of frames in 8 is there.
"""
SPARED = (8, 10, 12)
"""Frames of each chunk that a long video leaves out. At any lag, either way, one pair in 16 is still there."""
T, Y, X, SCALE, VY, VX, SCENE_Y, SCENE_X = range(8)
"""Columns of `Keypoints.places`: frame, position, level, velocity, and position with the camera's motion undone."""

_BAND = (1.3, 2.2)
"""The two Gaussians' deviations, in pixels."""
_SPACING, _THINNED_SPACING = 3, 4
"""Pixels within which an extremum has no equal, and the same in a long video."""
_MIN_RESPONSE = 0.05
_MAX_ELONGATION = 14.0
"""Trace² over determinant of the Hessian: beyond it an extremum lies on an edge and slides along it."""
_MARGIN = zernike.DIAMETER // 2 + 1
_UNCHANGED = 0.02
"""Descriptor distance below which a point looks as it did."""
_BRIEF = 7
"""Frames. A copy that lasts no longer may have no pair of frames among those taken, so all of its own are taken too."""
_CUT = 1.0
"""`Motion.jump`, less that of most of the frame, from which such a copy may begin or end."""
_BLOCK = 32
"""Pixels: the side of the squares within which keypoints compete."""


class Keypoints(NamedTuple):
    """A row for each keypoint."""

    descriptors: NDArray[np.int8]
    places: NDArray[np.float32]

    def take(self, rows: NDArray[np.integer]) -> "Keypoints":
        return Keypoints(self.descriptors.take(rows, axis=0), self.places.take(rows, axis=0))

    def best_of_blocks(self, costs: NDArray[np.floating], rows: NDArray[np.intp], count: int) -> NDArray[np.intp]:
        """Those of ``rows``, all from one chunk, that have the ``count`` lowest ``costs`` in their block."""
        places = self.places[rows]
        blocks = (places[:, Y] // _BLOCK * 4096 + places[:, X] // _BLOCK).astype(np.int64)
        order = np.lexsort((costs[rows], blocks))
        ranks = np.arange(len(rows)) - np.searchsorted(blocks[order], blocks[order])
        return rows[order[ranks < count]]

    def strongest(self, count: int) -> "Keypoints":
        """The ``count`` of each block that have the most contrast."""
        weakness = -self.descriptors[:, CONTRAST].astype(np.float32)
        return self.take(self.best_of_blocks(weakness, np.arange(len(self.places)), count))


def joined(parts: list[Keypoints]) -> Keypoints:
    """All of ``parts``, in their order."""
    return Keypoints(*map(np.concatenate, zip(*parts, strict=True)))


def scene_path(motion: Motion) -> NDArray[np.float64]:
    """For each frame, the pose from its pixels to the scene. Zoom is left out, since it would grow without end."""
    path = np.tile(np.eye(3), (len(motion.camera), 1, 1))
    middle = np.array(motion.flow.shape[1:3]) * CELL / 2
    for t, step in enumerate(motion.camera[:-1]):
        back = np.eye(3)
        back[:2, :2] = step[:, :2].T / np.hypot(*step[0, :2])
        back[:2, 2] = middle - back[:2, :2] @ (step[:, :2] @ middle + step[:, 2])
        path[t + 1] = path[t] @ back
    return np.ascontiguousarray(path[:, :2])


@kernel
def _extrema(band: NDArray[np.float32], peaks: NDArray[np.float32]) -> NDArray[np.float64]:
    """``(n, 2)``, to a fraction of a pixel."""
    height, width = band.shape
    out, count = np.empty((band.size // (_SPACING + 1) ** 2, 2)), 0
    for y in range(_MARGIN, height - _MARGIN):
        values, highest = band[y, _MARGIN:], peaks[y, _MARGIN:]
        for i in range(width - 2 * _MARGIN):
            if values[i] < highest[i] or values[i] < _MIN_RESPONSE or count == len(out):
                continue
            x = _MARGIN + i
            gy, gx = (band[y + 1, x] - band[y - 1, x]) / 2, (band[y, x + 1] - band[y, x - 1]) / 2
            yy, xx = band[y + 1, x] + band[y - 1, x] - 2 * band[y, x], band[y, x + 1] + band[y, x - 1] - 2 * band[y, x]
            xy = (band[y + 1, x + 1] - band[y + 1, x - 1] - band[y - 1, x + 1] + band[y - 1, x - 1]) / 4
            determinant = yy * xx - xy * xy
            if (yy + xx) ** 2 < _MAX_ELONGATION * determinant:
                out[count, 0] = y + min(max((xy * gx - xx * gy) / determinant, -0.7), 0.7)
                out[count, 1] = x + min(max((xy * gy - yy * gx) / determinant, -0.7), 0.7)
                count += 1
    return out[:count]


@kernel
def _add_frame(
    image: Image,
    points: NDArray[np.float64],
    bank: NDArray[np.float32],
    motion: Motion,
    scene: NDArray[np.float64],
    times: tuple[int, int],
    scale: float,
    seen: NDArray[np.int32],
    out: Keypoints,
    count: int,
) -> int:
    """Append those of ``points`` that look new, and return the new count.

    ``times`` are the frame before and this one. ``seen`` holds, for each of the two, the row of the keypoint in each
    square of 4 × 4 pixels.
    """
    before, t = times
    work = np.empty((zernike.DIAMETER + 1) * zernike.DIAMETER, np.float32)
    _, rows, columns = seen.shape
    for n in range(len(points)):
        if count == len(out.places):
            break
        describe(image, points[n, 0], points[n, 1], bank, work, out.descriptors[count])
        y, x = scale * (points[n, 0] + 0.5) - 0.5, scale * (points[n, 1] + 0.5) - 0.5
        old_y, old_x = advect(motion, t, before, y, x)
        top, left, row = int(old_y / scale - 2) // 4, int(old_x / scale - 2) // 4, count
        for i in range(max(top, 0), min(top + 2, rows)):
            for j in range(max(left, 0), min(left + 2, columns)):
                if seen[0, i, j] >= 0 and distance(out.descriptors[count], out.descriptors[seen[0, i, j]]) < _UNCHANGED:
                    row = seen[0, i, j]
        seen[1, int(points[n, 0]) // 4, int(points[n, 1]) // 4] = row
        if row == count:
            place = out.places[count]
            place[T], place[Y], place[X], place[SCALE] = t, y, x, scale
            place[VY], place[VX] = flow_at(motion, t, y, x)
            place[SCENE_Y], place[SCENE_X] = apply(scene[t], y, x)
            count += 1
    return count


def _between_cuts(motion: Motion, chunk: range) -> NDArray[np.bool_]:
    """``(frames, rows, columns)``: the cells that have a local cut, or an end of the video, just before and after."""
    steps = np.arange(chunk.start - _BRIEF, chunk.stop + _BRIEF - 1)
    jump = motion.jump[steps.clip(0, len(motion.jump) - 1)]
    usual = np.sort(jump.reshape(len(jump), -1))[:, int(0.8 * jump[0].size), None, None]
    cuts = widened(jump - usual) > _CUT
    cuts[(steps == -1) | (steps == len(motion.jump) - 1)] = True
    cuts[(steps < -1) | (steps >= len(motion.jump))] = False
    windows = np.lib.stride_tricks.sliding_window_view(cuts, _BRIEF, axis=0)
    since, until = (
        np.where(part.any(axis=-1), part.argmax(axis=-1), _BRIEF)
        for part in (windows[: len(chunk), ..., ::-1], windows[_BRIEF:])
    )
    return np.asarray(since + until < _BRIEF)


def extract(
    frames: Image, chunk: range, motion: Motion, scene: NDArray[np.float64], levels: int, thinned: bool = False
) -> Keypoints:
    """The keypoints of at most `CHUNK` frames, at the first ``levels`` of `LEVELS`.

    If ``thinned``, they lie further apart, and neither `SPARED` frames nor further ones between cuts are taken.
    """
    room = sum(int(frames[0].size / scale**2 / (2 * _SPACING + 1) ** 2) * 2 * len(taken) for scale, taken in LEVELS)
    out, count = Keypoints(np.empty((room, 2 * WIDTH), np.int8), np.empty((room, 8), np.float32)), 0
    fine, coarse = (cv2.getGaussianKernel(2 * round(2.5 * sigma) + 1, sigma, cv2.CV_32F) for sigma in _BAND)
    window = np.ones((2 * (_THINNED_SPACING if thinned else _SPACING) + 1,) * 2, np.uint8)

    def found_in(t: int, scale: float) -> tuple[Image, NDArray[np.float64]]:
        image = frames[t] if scale == 1 else cv2.resize(frames[t], None, None, 1 / scale, 1 / scale)
        image.flags.writeable = False
        values = image.astype(np.float32)
        band = cv2.absdiff(cv2.sepFilter2D(values, -1, fine, fine), cv2.sepFilter2D(values, -1, coarse, coarse))
        return image, _extrema(np.asarray(band, np.float32), np.asarray(cv2.dilate(band, window), np.float32))

    for scale, taken in LEVELS[:levels]:
        seen = np.full((2, *(int(side / scale) // 4 + 1 for side in frames.shape[1:])), -1, np.int32)
        chosen = [t for t in chunk if t % 8 in taken and not (thinned and t % CHUNK in SPARED)]
        for times in zip(chosen[:1] + chosen, chosen, strict=False):
            count = _add_frame(*found_in(times[1], scale), filter_bank(), motion, scene, times, scale, seen, out, count)
            seen[0], seen[1] = seen[1], -1
    unseen = np.full((2, *(side // 4 + 1 for side in frames.shape[1:])), -1, np.int32)
    for t, cells in () if thinned else zip(chunk, _between_cuts(motion, chunk), strict=True):
        if t % 8 not in LEVELS[0][1] and cells.any():
            image, points = found_in(t, 1.0)
            points = points[cells[*(points // CELL).astype(np.intp).T]]
            count = _add_frame(image, points, filter_bank(), motion, scene, (t, t), 1.0, unseen, out, count)
    return Keypoints(out.descriptors[:count], out.places[:count])
