"""Local transitions: cells of the picture in which a pasted region appears or vanishes, by a cut or by a dissolve.

A small network judges each cell and step by how the picture changes round it. What vanishes is what appears when the
video plays backwards, so the one network serves for both.
"""

from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.job import Job, spans
from vcmd.verified.core.motion import BLOCK, Motion, corner_of, halved
from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.poses import Pose, apply
from vcmd.verified.core.types import Network

Tables = NDArray[np.float32]
"""``(steps, rows, columns, quantities)``."""

PERIODS = np.array([(-10, -4), (-3, -2), (-1, -1), (0, 0), (1, 1), (2, 3), (4, 10)])
"""The first and last of the steps, counted from the one in question, over which each quantity is averaged."""
_REACH = int(PERIODS.max())
_QUANTITIES = 7
_POOLED = 3 * _QUANTITIES
INPUTS = len(PERIODS) * _POOLED
VISIBLE = 2.0
"""Mean square change up to which a cell is not asked about."""
_WINDOW, _TASK = 256, 8
"""Steps whose tables are in memory together; and steps of one task."""


@inline
def _block(image: Image, y: float, x: float, out: NDArray[np.float32]) -> float:
    """Write the block whose corner is at ``(y, x)``, less its mean, and return that mean."""
    y, x = min(max(y, 0.0), len(image) - BLOCK - 1.001), min(max(x, 0.0), image.shape[1] - BLOCK - 1.001)
    down, across, one, total = np.float32(y - int(y)), np.float32(x - int(x)), np.uint64(1), np.float32(0)
    for i in range(BLOCK):
        for j in range(BLOCK):
            row, column = np.uint64(int(y) + i), np.uint64(int(x) + j)
            a, b = np.float32(image[row, column]), np.float32(image[row, column + one])
            c, d = np.float32(image[row + one, column]), np.float32(image[row + one, column + one])
            out[i * BLOCK + j] = value = a + across * (b - a) + down * (c - a + across * (d - c - b + a))
            total += value
    mean = total / np.float32(BLOCK**2)
    for k in range(BLOCK**2):
        out[k] -= mean
    return float(mean)


@inline
def _shift(camera: Pose, y: float, x: float) -> tuple[float, float]:
    to_y, to_x = apply(camera, y, x)
    return to_y - y, to_x - x


@kernel
def _along_flow(before: Image, now: Image, after: Image, motion: Motion, t: int) -> NDArray[np.float32]:
    """``(4, rows, columns)`` of three frames at half size, with each cell followed through them.

    Its speed against the camera; its variance; its change in brightness; and the product of its two changes in detail.
    That is negative for noise, and positive in a dissolve, which takes the same step again and again.
    """
    _, rows, columns = motion.change.shape
    out, blocks = np.empty((4, rows, columns), np.float32), np.empty((3, BLOCK**2), np.float32)
    for i in range(rows):
        for j in range(columns):
            top, left = corner_of(now, i, j)
            y, x, dy, dx = 2.0 * top + BLOCK, 2.0 * left + BLOCK, motion.flow[t, i, j, 0], motion.flow[t, i, j, 1]
            camera, earlier = _shift(motion.camera[t], y, x), _shift(motion.camera[max(t - 1, 0)], y, x)
            own_y, own_x = dy - camera[0], dx - camera[1]
            _block(before, top - (own_y + earlier[0]) / 2, left - (own_x + earlier[1]) / 2, blocks[0])
            mean = _block(now, float(top), float(left), blocks[1])
            brighter = _block(after, top + dy / 2, left + dx / 2, blocks[2]) - mean
            variance = steady = np.float32(0)
            for k in range(BLOCK**2):
                variance += blocks[1, k] ** 2 + blocks[2, k] ** 2
                steady += (blocks[2, k] - blocks[1, k]) * (blocks[1, k] - blocks[0, k])
            out[0, i, j], out[1, i, j] = np.sqrt(own_y**2 + own_x**2), variance / BLOCK**2
            out[2, i, j], out[3, i, j] = brighter, steady / BLOCK**2
    return out


def _tables(frames: Image, motion: Motion, steps: range) -> Tables:
    """Each quantity's mean and greatest value in the 3 × 3 cells round a cell, and its mean over the frame."""
    halves = [halved(frames[min(max(t, 0), len(frames) - 1)]) for t in range(steps.start - 1, steps.stop + 2)]
    moments = zip(range(steps.start, steps.stop + 1), halves, halves[1:], halves[2:], strict=False)
    speed, variance, brighter, steady = np.stack(
        [_along_flow(before, now, after, motion, t) for t, before, now, after in moments], axis=1
    )
    own = slice(steps.start, steps.stop)
    energies = motion.change[own] + 0.3, motion.innovation[own] + 0.3, brighter[:-1] ** 2 + 0.3
    logs = map(np.log, (*energies, speed[:-1] + 0.2, np.sqrt(variance[:-1] + 4)))
    values = np.stack([*logs, 2 * motion.jump[own], np.arcsinh(np.maximum(steady[:-1], steady[1:]) / 2)], axis=-1)
    out = np.empty((*values.shape[:3], 3, _QUANTITIES), np.float32)
    for step, table in zip(values, out, strict=True):
        table[:, :, 0], table[:, :, 1] = cv2.blur(step, (3, 3)), cv2.dilate(step, np.ones((3, 3), np.uint8))
        table[:, :, 2] = cv2.reduce(step.reshape(-1, _QUANTITIES), 0, cv2.REDUCE_AVG)
    return out.reshape(*values.shape[:3], _POOLED)


def tables_of(job: Job, motion: Motion, steps: range) -> Tables:
    """The tables from `_REACH` steps before ``steps`` to as many after. Beyond the video's ends they are mirrored."""
    known = range(max(steps.start - _REACH, 0), min(steps.stop + _REACH, len(job.frames) - 1))
    tables = np.concatenate(job.map(lambda part: _tables(job.frames, motion, part), spans(known, 2 * _TASK)))
    missing = _REACH - (steps.start - known.start), _REACH - (known.stop - steps.stop)
    return np.pad(tables, (missing, (0, 0), (0, 0), (0, 0)), "reflect")


@kernel
def inputs_at(tables: Tables, cells: NDArray[np.intp]) -> NDArray[np.float32]:
    """``(cells, periods, quantities)``. A cell is a step, counted as for `tables_of`, a row and a column."""
    out = np.zeros((len(cells), len(PERIODS), _POOLED), np.float32)
    for n in range(len(cells)):
        for period in range(len(PERIODS)):
            share = np.float32(1 / (PERIODS[period, 1] - PERIODS[period, 0] + 1))
            for t in range(cells[n, 0] + PERIODS[period, 0], cells[n, 0] + PERIODS[period, 1] + 1):
                values, means = tables[t + _REACH, cells[n, 1], cells[n, 2]], out[n, period]
                for k in range(_POOLED):
                    means[k] += share * values[k]
    return out


def find(job: Job, motion: Motion, network: Network, share: float) -> None:
    """Fill in `Motion.transitions`."""
    forwards = network.hidden.reshape(len(PERIODS), _POOLED, -1)
    hidden = np.concatenate([forwards, forwards[::-1]], axis=-1).reshape(INPUTS, -1)

    def judge(tables: Tables, first: int, part: range) -> None:
        cells = np.ascontiguousarray(np.argwhere(motion.change[part.start : part.stop] > VISIBLE))
        values = inputs_at(tables[part.start - first :], cells).reshape(-1, INPUTS)
        units = np.maximum((values @ hidden).reshape(-1, len(network.bias)) + network.bias, 0)
        logits = (units @ network.output + network.offset).reshape(-1, 2)
        motion.transitions[part.start :][*cells.T] = np.logaddexp(0, logits)

    for window in spans(range(len(job.frames) - 1), _WINDOW):
        tables = tables_of(job, motion, window)
        job.map(partial(judge, tables, window.start), spans(window, _TASK), share * len(window) / len(job.frames))
