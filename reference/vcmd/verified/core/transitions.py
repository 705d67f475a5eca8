"""Local transitions: the cells and steps in which a pasted region begins to appear, by a cut or by a dissolve.

A small network judges each cell by how the picture changes round it, in the frames before and after. What vanishes is
what appears when the video plays backwards, so one network serves for both.
"""

from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vcmd.jit import inline, kernel
from vcmd.job import Job, spans
from vcmd.verified.core.motion import BLOCK, Motion, corner_of, halved
from vcmd.verified.core.networks import Network
from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.poses import apply

Cues = NDArray[np.float32]
"""``(steps, rows, columns, cues)``."""
_Place = tuple[int, int, np.float32, np.float32]  # a block's top and left in whole pixels, and the fractions

PERIODS = np.array([(-10, -4), (-3, -2), (-1, -1), (0, 0), (1, 1), (2, 3), (4, 10)])
"""The first and last of the steps, counted from the one in question, over which each cue is averaged."""
_REACH = int(PERIODS.max())
_CUES = 7  # change, innovation, change in brightness, speed, contrast, jump and steadiness
_POOLED = 3 * _CUES  # their mean and maximum over 3 × 3 cells, and their mean over the frame
INPUTS = len(PERIODS) * _POOLED

_VISIBLE, _VISIBLE_REACH = 2.0, 3  # grey levels² that a cell must change by, within so many steps, to be judged
_ENERGY_FLOOR, _SPEED_FLOOR, _VARIANCE_FLOOR = 0.3, 0.2, 4.0  # grey levels², pixels a frame, grey levels²
_WINDOW, _TASK = 256, 16  # steps whose cues are in memory together; steps of one task


@inline
def _place(image: Image, y: float, x: float) -> _Place:
    """Return the place of the block whose corner is at ``(y, x)``, moved inwards to fit."""
    y, x = min(max(y, 0.0), len(image) - BLOCK - 1.001), min(max(x, 0.0), image.shape[1] - BLOCK - 1.001)
    return int(y), int(x), np.float32(y - int(y)), np.float32(x - int(x))


@inline
def _pixel(image: Image, place: _Place, i: int, j: int) -> np.float32:
    """Return a block's pixel, by bilinear interpolation."""
    top, left, down, across = place
    row, column, one = np.uint64(top + i), np.uint64(left + j), np.uint64(1)
    a, b = np.float32(image[row, column]), np.float32(image[row, column + one])
    c, d = np.float32(image[row + one, column]), np.float32(image[row + one, column + one])
    return a + across * (b - a) + down * (c - a + across * (d - c - b + a))


@kernel
def _followed(before: Image, now: Image, after: Image, places: tuple[_Place, ...]) -> tuple[float, float, float]:
    """Return the variance, the change in brightness and the steadiness of a block, at its three ``places``."""
    level = _pixel(now, places[1], 0, 0)  # is taken off, so that the sums of squares keep their precision
    first = middle = last = squares = products = np.float32(0)
    for i in range(BLOCK):
        for j in range(BLOCK):
            a = _pixel(before, places[0], i, j) - level
            b = _pixel(now, places[1], i, j) - level
            c = _pixel(after, places[2], i, j) - level
            first, middle, last = first + a, middle + b, last + c
            squares, products = squares + b * b + c * c, products + (c - b) * (b - a)
    earlier, own, later = first / BLOCK**2, middle / BLOCK**2, last / BLOCK**2
    variance = squares / BLOCK**2 - own * own - later * later
    return float(variance), float(later - own), float(products / BLOCK**2 - (later - own) * (own - earlier))


@kernel
def along_flow(before: Image, now: Image, after: Image, motion: Motion, t: int) -> NDArray[np.float32]:
    """Follow each cell through frames ``t - 1`` to ``t + 1``, at half size, and return ``(4, rows, columns)``.

    The four are its speed against the camera, its variance, its change in brightness, and its *steadiness*: the product
    of its two changes in detail. That is negative for noise, and positive in a dissolve, which repeats one step.
    """
    _, rows, columns = motion.change.shape
    out = np.empty((4, rows, columns), np.float32)
    for i in range(rows):
        for j in range(columns):
            top, left = corner_of(now, i, j)
            y, x, dy, dx = 2.0 * top + BLOCK, 2.0 * left + BLOCK, motion.flow[t, i, j, 0], motion.flow[t, i, j, 1]
            carried, earlier = apply(motion.camera[t], y, x), apply(motion.camera[max(t - 1, 0)], y, x)
            own_y, own_x = y + dy - carried[0], x + dx - carried[1]
            came_from = _place(before, top - (own_y + earlier[0] - y) / 2, left - (own_x + earlier[1] - x) / 2)
            places = came_from, _place(now, float(top), float(left)), _place(after, top + dy / 2, left + dx / 2)
            out[0, i, j] = np.sqrt(own_y**2 + own_x**2)
            out[1, i, j], out[2, i, j], out[3, i, j] = _followed(before, now, after, places)
    return out


def _pooled_cues(frames: Image, motion: Motion, steps: range) -> Cues:
    halves = [halved(frames[min(max(t, 0), len(frames) - 1)]) for t in range(steps.start - 1, steps.stop + 2)]
    followed = [
        along_flow(halves[k], halves[k + 1], halves[k + 2], motion, steps.start + k) for k in range(len(steps) + 1)
    ]
    speed, variance, brighter, steadiness = np.stack(followed, axis=1)
    own = slice(steps.start, steps.stop)
    energies = (energy + _ENERGY_FLOOR for energy in (motion.change[own], motion.innovation[own], brighter[:-1] ** 2))
    logs = map(np.log, (*energies, speed[:-1] + _SPEED_FLOOR, np.sqrt(variance[:-1] + _VARIANCE_FLOOR)))
    steadiest = np.maximum(steadiness[:-1], steadiness[1:])  # at either frame of the step
    cues = np.stack([*logs, 2 * motion.jump[own], np.arcsinh(steadiest / 2)], axis=-1)
    out = np.empty((*cues.shape[:3], 3, _CUES), np.float32)
    for step, pooled in zip(cues, out, strict=True):
        pooled[:, :, 0], pooled[:, :, 1] = cv2.blur(step, (3, 3)), cv2.dilate(step, np.ones((3, 3), np.uint8))
        pooled[:, :, 2] = cv2.reduce(step.reshape(-1, _CUES), 0, cv2.REDUCE_AVG)
    return out.reshape(*cues.shape[:3], _POOLED)


def cues_of(job: Job, motion: Motion, steps: range) -> Cues:
    """Return the cues from `_REACH` steps before ``steps`` to as many after. They are mirrored at the video's ends."""
    known = range(max(steps.start - _REACH, 0), min(steps.stop + _REACH, len(job.frames) - 1))
    cues = np.concatenate(job.map(lambda part: _pooled_cues(job.frames, motion, part), spans(known, _TASK)))
    missing = _REACH - (steps.start - known.start), _REACH - (known.stop - steps.stop)
    return np.pad(cues, (missing, (0, 0), (0, 0), (0, 0)), "reflect")


@kernel
def inputs_at(cues: Cues, cells: NDArray[np.intp]) -> NDArray[np.float32]:
    """Return ``(cells, periods, cues)``. A cell is a step, counted as for `cues_of`, a row and a column."""
    out = np.zeros((len(cells), len(PERIODS), _POOLED), np.float32)
    for n in range(len(cells)):
        for period in range(len(PERIODS)):
            share = np.float32(1 / (PERIODS[period, 1] - PERIODS[period, 0] + 1))
            for t in range(cells[n, 0] + PERIODS[period, 0], cells[n, 0] + PERIODS[period, 1] + 1):
                values, means = cues[t + _REACH, cells[n, 1], cells[n, 2]], out[n, period]
                for k in range(_POOLED):
                    means[k] += share * values[k]
    return out


def is_visible(motion: Motion, steps: range) -> NDArray[np.bool_]:
    """Return ``(steps, rows, columns)``: whether a cell changes enough, at about that time, to be judged."""
    start = max(0, steps.start - _VISIBLE_REACH)
    changes = motion.change[start : steps.stop + _VISIBLE_REACH] > _VISIBLE
    return ndimage.maximum_filter1d(changes, 2 * _VISIBLE_REACH + 1, axis=0)[steps.start - start :][: len(steps)]


def find(job: Job, motion: Motion, network: Network, share: float) -> None:
    """Fill in `Motion.transitions`."""
    forwards = network.hidden.reshape(len(PERIODS), _POOLED, -1)
    both_ways = np.concatenate([forwards, forwards[::-1]], axis=-1).reshape(INPUTS, -1)

    def judge(cues: Cues, first: int, steps: range) -> None:
        cells = np.ascontiguousarray(np.argwhere(is_visible(motion, steps)))
        values = inputs_at(cues[steps.start - first :], cells).reshape(-1, INPUTS)
        units = np.maximum((values @ both_ways).reshape(-1, len(network.bias)) + network.bias, 0)
        logits = (units @ network.output + network.offset).reshape(-1, 2)
        motion.transitions[steps.start :][*cells.T] = np.logaddexp(0, logits)

    for window in spans(range(len(job.frames) - 1), _WINDOW):
        work = partial(judge, cues_of(job, motion, window), window.start)
        job.map(work, spans(window, _TASK // 2), share * len(window) / len(job.frames))
