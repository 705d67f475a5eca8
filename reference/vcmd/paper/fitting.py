"""Median filtering and dense linear fitting of one frame of the offset field (Section II-B)."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.simd import LANES, all_equal, load, splat, store, where_greater


@cache
def disc(radius: float) -> NDArray[np.int64]:
    """The ``(dy, dx)`` of every cell within ``radius`` of the origin, in raster order."""
    reach = int(radius)
    steps = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    return np.ascontiguousarray(steps[(steps**2).sum(axis=1) <= radius**2])


@kernel
def _pad(planes: NDArray[np.int16], reach: int, out: NDArray[np.generic]) -> None:
    _, rows, columns = planes.shape
    for axis in range(3):
        for y in range(rows + 2 * reach):
            source, line = planes[axis, min(max(y - reach, 0), rows - 1)], out[axis, y]
            line[:reach] = source[0]
            line[reach + columns :] = source[columns - 1]
            inner = line[reach:]
            for x in range(columns):
                inner[x] = source[x]


@kernel
def _median(planes: NDArray[np.int16], window: NDArray[np.int64]) -> NDArray[np.int16]:
    _, rows, columns = planes.shape
    reach = window.max()
    stride = columns + 2 * reach + LANES
    padded = np.empty((3, rows + 2 * reach, stride), np.int16)
    _pad(planes, reach, padded)
    steps = window[:, 0] * stride + window[:, 1]
    out = np.empty((3, rows, columns + LANES), np.int16)
    zero, one, half = splat(np.int16(0)), splat(np.int16(1)), splat(np.int16(len(steps) // 2))
    for line in range(3 * rows):
        for x in range(0, columns, LANES):
            centre = (line + (2 * (line // rows) + 1) * reach) * stride + x + reach
            low = high = load(padded, centre)
            for step in steps:
                value = load(padded, centre + step)
                low, high = where_greater(value, low, low, value), where_greater(value, high, value, high)
            while not all_equal(low, high):  # bisect on the value: no sorting, and no branch per pixel
                middle, above = low + ((high - low) >> one), zero
                for step in steps:
                    above = above + where_greater(load(padded, centre + step), middle, one, zero)
                low, high = where_greater(above, half, middle + one, low), where_greater(above, half, high, middle)
            store(out, line * (columns + LANES) + x, low)
    return out[:, :, :columns].copy()


def median_filter(planes: NDArray[np.int16], radius: float) -> NDArray[np.int16]:
    """The median of each component of ``(3, rows, columns)`` offsets over a disc, with the edge repeated."""
    return _median(np.ascontiguousarray(planes), disc(radius))


@kernel
def _fit(planes: NDArray[np.int16], window: NDArray[np.int64]) -> NDArray[np.float32]:
    _, rows, columns = planes.shape
    reach = window.max()
    stride = columns + 2 * reach + LANES
    padded = np.empty((3, rows + 2 * reach, stride), np.float32)
    _pad(planes, reach, padded)
    half = window[: len(window) // 2]  # the other half mirrors it
    steps, places = half[:, 0] * stride + half[:, 1], half.astype(np.float32)
    # Over a disc 1, y and x are orthogonal, so each takes its own square out of the residual.
    per_count = splat(np.float32(1 / len(window)))
    per_spread = splat(np.float32(1 / max(1, (window[:, 0] ** 2).sum())))
    out = np.empty((2, rows, columns + LANES), np.float32)
    zero = splat(np.float32(0))
    for y in range(rows):
        for x in range(0, columns, LANES):
            residual = zero
            for axis in range(3):
                centre = (axis * (rows + 2 * reach) + y + reach) * stride + x + reach
                level = load(padded, centre)  # taken out first, or float32 would lose the residual
                total = down = across = squares = zero
                for k in range(len(steps)):
                    one, other = load(padded, centre + steps[k]) - level, load(padded, centre - steps[k]) - level
                    total = total + (one + other)
                    squares = squares + (one * one + other * other)
                    down = down + (one - other) * splat(places[k, 0])
                    across = across + (one - other) * splat(places[k, 1])
                explained = total * total * per_count + (down * down + across * across) * per_spread
                residual = residual + (squares - explained)
                if axis != 1:
                    store(out, (axis // 2 * rows + y) * (columns + LANES) + x, residual)
                    residual = zero
    return out[:, :, :columns]


def dense_linear_fit(planes: NDArray[np.int16], radius: float) -> NDArray[np.float32]:
    """Squared residual, summed over a disc, of each cell's least-squares affine fit.

    Returns ``(2, rows, columns)``: the residual of dt, and that of dy and dx together.
    """
    return _fit(np.ascontiguousarray(planes), disc(radius))
