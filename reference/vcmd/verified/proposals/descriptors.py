"""Zernike descriptors of 16-pixel patches: as they are, and as invariants to rotation and mirroring."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from vcmd import zernike
from vcmd.jit import inline, kernel
from vcmd.simd import LANES, load, splat, store

WIDTH = 32
"""Bytes in each half of a descriptor: the moments, then their invariants to rotation and mirroring."""
COMPLEX = 12
"""Moments with m > 0. Real parts come first, then imaginary parts, then the three moments with m = 0."""
MOMENTS = 2 * COMPLEX + 3
CONTRAST, MEAN = MOMENTS, MOMENTS + 1
"""Where a descriptor keeps the patch's contrast, in eighths of an octave, and its mean less 128."""
MEAN_WEIGHT = 8
"""Squared steps of a moment that one grey level between two means counts as."""
UNIT = 126.0
"""Length of the vector of moments."""

_ORDERS = sorted(
    zernike.orders(6), key=lambda order: (order[1] == 0, order[1], -order[0] if order[1] == 0 else order[0])
)
HARMONICS = np.array([m for _, m in _ORDERS[:COMPLEX]])
_PAIRS = np.array([(i, j) for j in range(COMPLEX) for i in range(j) if HARMONICS[i] == HARMONICS[j]])
_ANGLES = 4 * LANES
_WAVES = np.array(
    [[wave(m * 2 * np.pi * np.arange(_ANGLES) / _ANGLES) for wave in (np.cos, np.sin)] for m in range(1, 7)], np.float32
)


@cache
def filter_bank() -> NDArray[np.float32]:
    """``(patch pixels, WIDTH)``. Higher orders are lifted, or shading would drown the telling detail."""
    by_order = dict(zip(zernike.orders(6), zernike.filters(6), strict=True))
    lifted = [by_order[n, m] * np.sqrt((n + 1) * (2 if m else 1)) for n, m in _ORDERS[:-1]]
    planes = [f.real for f in lifted[:COMPLEX]] + [f.imag for f in lifted[:COMPLEX]]
    planes += [(f - f.sum() * by_order[0, 0]).real for f in lifted[COMPLEX:]] + [by_order[0, 0].real]
    weights = np.zeros((zernike.DIAMETER**2, WIDTH), np.float32)
    weights[:, : len(planes)] = np.reshape(planes, (len(planes), -1)).T
    return weights


@kernel
def describe(
    frame: NDArray[np.uint8],
    y: float,
    x: float,
    weights: NDArray[np.float32],
    work: NDArray[np.float32],
    out: NDArray[np.int8],
) -> None:
    """Write the descriptor of the patch round ``(y, x)``, by the `filter_bank`. ``work`` holds 17 × 16 values."""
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


@inline
def distance(first: NDArray[np.int8], second: NDArray[np.int8]) -> float:
    """One less the correlation of two descriptor halves, plus a little for unlike contrast and brightness."""
    total = np.int32(0)
    for k in range(WIDTH):
        difference = np.int16(np.int16(first[k]) - np.int16(second[k]))
        total = np.int32(total + np.int32(difference) * np.int32(difference) * (k != MEAN))
    return (total + abs(np.int32(first[MEAN]) - np.int32(second[MEAN])) * MEAN_WEIGHT) / (2 * UNIT**2)


@kernel
def best_turn(
    first: NDArray[np.int8], second: NDArray[np.int8], work: NDArray[np.float32]
) -> tuple[float, float, bool]:
    """Distance of two descriptors at the best turn, that turn in radians, and whether it follows a mirroring.

    ``work`` holds 128 values. Angles run from the column axis to the row axis; a mirroring negates rows.
    """
    sums = work[_ANGLES:]
    sums[:24] = 0
    energy = fixed = np.float32(0)
    for k in range(MOMENTS):
        energy += np.float32(first[k]) ** 2 + np.float32(second[k]) ** 2
        fixed += np.float32(first[k]) * np.float32(second[k]) * (k >= 2 * COMPLEX)
    for k in range(COMPLEX):
        a, b = np.float32(first[k]), np.float32(first[COMPLEX + k])
        c, d = np.float32(second[k]), np.float32(second[COMPLEX + k])
        at = np.uint64(2 * HARMONICS[k] - 2)
        sums[at] += a * c + b * d
        sums[at + np.uint64(1)] += b * c - a * d
        sums[at + np.uint64(12)] += a * c - b * d
        sums[at + np.uint64(13)] -= b * c + a * d
    best, angle, mirrored = np.float32(-np.inf), 0.0, False
    for flip in range(2):
        for start in range(0, _ANGLES, LANES):
            total = splat(np.float32(0))
            for k in range(12):
                total = total + splat(sums[12 * flip + k]) * load(_WAVES, k * _ANGLES + start)
            store(work, start, total)
        peak, top = 0, work[0]
        for k in range(_ANGLES):
            if work[k] > top:
                peak, top = k, work[k]
        before, after = work[(peak - 1) % _ANGLES], work[(peak + 1) % _ANGLES]
        shift = (after - before) / (2 * (2 * top - before - after) + np.float32(1e-3))
        if top + shift * (after - before) / 4 > best:
            best, angle, mirrored = top + shift * (after - before) / 4, (peak + shift) * 2 * np.pi / _ANGLES, flip == 1
    return max(0.0, float((energy - 2 * (best + fixed)) / (2 * UNIT**2))), angle, mirrored
