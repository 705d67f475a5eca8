"""Zernike features at anchors: the extrema of a band-pass image, which a copy shares with its source.

There is no contrast threshold to speak of, so flat areas have anchors too, on their noise.
"""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import zernike
from vcmd.jit import inline, kernel
from vcmd.job import Job, spans
from vcmd.scratch import Scratch
from vcmd.simd import LANES, load, splat, store

CELL = 16
"""Side of the squares by which a frame's anchors are ordered."""
WIDTH = 32
"""Bytes in each half of a descriptor: the moments, then their invariants to rotation and mirroring."""
COMPLEX = 12
"""Moments with m > 0. Real parts come first, then imaginary parts, then the three moments with m = 0."""
MOMENTS = 2 * COMPLEX + 3
CONTRAST, MEAN = MOMENTS, MOMENTS + 1
"""Where a descriptor keeps the patch's contrast, in eighths of an octave, and its mean less 128."""
UNIT = 126.0
"""Length of the vector of moments."""
Y, X, VY, VX, SCENE_Y, SCENE_X, NEAR = range(7)
"""Columns of `Anchors.places`: position, velocity, position with the camera's motion undone, and the
descriptor distance to the same point in the frame before."""

_ORDERS = sorted(
    zernike.orders(6), key=lambda order: (order[1] == 0, order[1], -order[0] if order[1] == 0 else order[0])
)
HARMONICS = np.array([m for _, m in _ORDERS[:COMPLEX]])
_PAIRS = np.array([(i, j) for j in range(COMPLEX) for i in range(j) if HARMONICS[i] == HARMONICS[j]])
_BAND = (1.3, 2.2)
"""The two Gaussians' deviations, in pixels."""
_MIN_RESPONSE = 0.02
_MAX_ELONGATION = 14.0
"""Trace² over determinant of the Hessian: beyond it an extremum lies on an edge and slides along it."""
_MARGIN = zernike.DIAMETER // 2 + 1


class Anchors(NamedTuple):
    """Anchor ``i`` of frame ``t`` has index ``t * capacity + i``."""

    descriptors: NDArray[np.int8]  # (T * capacity, 2 * WIDTH)
    places: NDArray[np.float32]  # (T * capacity, 7)
    starts: NDArray[np.int32]  # (T, cells + 1): the first anchor of each cell, and the count
    capacity: int
    columns: int  # of cells


def capacity(shape: tuple[int, ...], spacing: int) -> int:
    """Room for one frame's anchors: white noise would just fill it."""
    return shape[1] * shape[2] // (2 * spacing + 1) ** 2 + 1


@cache
def _weights() -> NDArray[np.float32]:
    """``(patch pixels, WIDTH)``. Higher orders are lifted, or shading would drown the telling detail."""
    by_order = dict(zip(zernike.orders(6), zernike.filters(6), strict=True))
    lifted = [by_order[n, m] * np.sqrt((n + 1) * (2 if m else 1)) for n, m in _ORDERS[:-1]]
    planes = [f.real for f in lifted[:COMPLEX]] + [f.imag for f in lifted[:COMPLEX]]
    planes += [(f - f.sum() * by_order[0, 0]).real for f in lifted[COMPLEX:]] + [by_order[0, 0].real]
    weights = np.zeros((zernike.DIAMETER**2, WIDTH), np.float32)
    weights[:, : len(planes)] = np.reshape(planes, (len(planes), -1)).T
    return weights


@kernel
def _describe(
    frame: NDArray[np.uint8],
    y: float,
    x: float,
    weights: NDArray[np.float32],
    work: NDArray[np.float32],
    out: NDArray[np.int8],
) -> None:
    side = zernike.DIAMETER
    top, left = int(y - 7.5), int(x - 7.5)
    down, across = splat(np.float32(y - 7.5 - top)), np.float32(x - 7.5 - left)
    for i in range(side + 1):
        row, line = frame[top + i, left:], work[i * side :]
        for j in range(side):
            line[j] = np.float32(row[j]) + across * (np.float32(row[j + 1]) - np.float32(row[j]))
    for i in range(0, side * side, side):
        store(work, i, load(work, i) + down * (load(work, i + side) - load(work, i)))
    low = high = low_odd = high_odd = splat(np.float32(0))
    for p in range(0, side * side, 2):
        one, other = splat(work[np.uint64(p)]), splat(work[np.uint64(p + 1)])
        low, high = low + one * load(weights, p * WIDTH), high + one * load(weights, p * WIDTH + LANES)
        low_odd = low_odd + other * load(weights, (p + 1) * WIDTH)
        high_odd = high_odd + other * load(weights, (p + 1) * WIDTH + LANES)
    store(work, 0, low + low_odd)
    store(work, LANES, high + high_odd)
    mean, energy = work[MOMENTS], np.float32(1e-6)
    for k in range(MOMENTS):
        energy += work[k] * work[k]
    scale = np.float32(UNIT) / np.sqrt(energy)
    for k in range(2 * WIDTH):
        work[k] = work[k] * scale if k < MOMENTS else 0
    invariants = work[WIDTH:]
    for k in range(COMPLEX):
        invariants[k] = np.sqrt(work[k] ** 2 + work[COMPLEX + k] ** 2)
    for k in range(len(_PAIRS)):  # the cosine of the phase between two moments that turn together
        i, j = _PAIRS[k]
        product = work[i] * work[j] + work[COMPLEX + i] * work[COMPLEX + j]
        invariants[COMPLEX + k] = product / np.sqrt(invariants[i] ** 2 + invariants[j] ** 2 + np.float32(1))
    for k in range(2 * COMPLEX, MOMENTS):
        invariants[k] = work[k]
    work[CONTRAST] = invariants[CONTRAST] = 4 * np.log2(energy)
    work[MEAN] = invariants[MEAN] = min(max(mean - 128, -128), 127)
    for k in range(2 * WIDTH):
        out[k] = np.int32(np.rint(work[k]))


@kernel
def _extract(
    frame: NDArray[np.uint8],
    band: NDArray[np.float32],
    peaks: NDArray[np.float32],
    weights: NDArray[np.float32],
    anchors: Anchors,
    t: int,
) -> None:
    height, width = frame.shape
    starts, first = anchors.starts[t], t * anchors.capacity
    work = np.empty((zernike.DIAMETER + 1) * zernike.DIAMETER, np.float32)
    count = 0
    for cell in range(len(starts) - 1):
        starts[cell] = count
        top, left = cell // anchors.columns * CELL, cell % anchors.columns * CELL
        start, stop = max(left, _MARGIN), min(left + CELL, width - _MARGIN)
        for y in range(max(top, _MARGIN), min(top + CELL, height - _MARGIN)):
            values, highest = band[y, start:], peaks[y, start:]
            for i in range(stop - start):
                if values[i] < highest[i] or values[i] < _MIN_RESPONSE or count == anchors.capacity:
                    continue
                x = start + i
                gy, gx = (band[y + 1, x] - band[y - 1, x]) / 2, (band[y, x + 1] - band[y, x - 1]) / 2
                yy, xx = (
                    band[y + 1, x] + band[y - 1, x] - 2 * band[y, x],
                    band[y, x + 1] + band[y, x - 1] - 2 * band[y, x],
                )
                xy = (band[y + 1, x + 1] - band[y + 1, x - 1] - band[y - 1, x + 1] + band[y - 1, x - 1]) / 4
                determinant = yy * xx - xy * xy
                if (yy + xx) ** 2 >= _MAX_ELONGATION * determinant:
                    continue
                row = y + min(max((xy * gx - xx * gy) / determinant, -0.7), 0.7)
                column = x + min(max((xy * gy - yy * gx) / determinant, -0.7), 0.7)
                anchors.places[first + count, Y], anchors.places[first + count, X] = row, column
                _describe(frame, row, column, weights, work, anchors.descriptors[first + count])
                count += 1
    starts[-1] = count


def extract(job: Job, frames: NDArray[np.uint8], spacing: int, scratch: Scratch, share: float) -> Anchors:
    """The anchors of every frame, no two of them within ``spacing`` pixels."""
    room, (rows, columns) = capacity(frames.shape, spacing), (-(-side // CELL) for side in frames.shape[1:])
    anchors = Anchors(
        scratch.zeros((len(frames) * room, 2 * WIDTH), np.int8),
        scratch.zeros((len(frames) * room, NEAR + 1), np.float32),
        np.zeros((len(frames), rows * columns + 1), np.int32),
        room,
        columns,
    )
    fine, coarse = (cv2.getGaussianKernel(2 * round(2.5 * sigma) + 1, sigma, cv2.CV_32F) for sigma in _BAND)
    window = np.ones((2 * spacing + 1,) * 2, np.uint8)

    def work(span: range) -> None:
        image, band, other = np.empty((3, *frames.shape[1:]), np.float32)
        for t in span:
            image[:] = frames[t]
            cv2.absdiff(
                cv2.sepFilter2D(image, -1, fine, fine, band), cv2.sepFilter2D(image, -1, coarse, coarse, other), band
            )
            cv2.dilate(band, window, other)
            _extract(frames[t], band, other, _weights(), anchors, t)

    job.map(work, spans(range(len(frames)), 4), share)
    return anchors


@inline
def distance(first: NDArray[np.int8], second: NDArray[np.int8]) -> float:
    """One less the correlation of two descriptor halves, plus a little for unlike contrast and brightness."""
    total = np.int32(0)
    for k in range(WIDTH):
        difference = np.int16(np.int16(first[k]) - np.int16(second[k]))
        total = np.int32(total + np.int32(difference) * np.int32(difference) * (k != MEAN))
    return (total + abs(np.int32(first[MEAN]) - np.int32(second[MEAN])) * 8) / (2 * UNIT**2)


@inline
def gather(anchors: Anchors, t: int, y: float, x: float, reach: float, out: NDArray[np.int64]) -> int:
    """List the anchors of frame ``t`` in the cells within ``reach`` of a point; returns how many."""
    starts, count = anchors.starts[t], 0
    rows = (len(starts) - 1) // anchors.columns
    left, right = max(0, int(x - reach) // CELL), min(anchors.columns, int(x + reach) // CELL + 1)
    if left < right:
        for row in range(max(0, int(y - reach) // CELL), min(rows, int(y + reach) // CELL + 1)):
            for i in range(starts[row * anchors.columns + left], starts[row * anchors.columns + right]):
                if count < len(out):
                    out[count] = t * anchors.capacity + i
                    count += 1
    return count
