"""The offset field: a grid of source pixels, each with the offset of its best match so far."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel

UNMATCHED = np.iinfo(np.int32).max
"""The cost of a cell that has no legal match yet."""
MAX_EXTENT = np.iinfo(np.int16).max
"""The most frames, rows or columns that an offset can span."""
_SLOPE_TOLERANCE = 4
"""Pixels by which two neighbouring differences may disagree for the field to count as linear."""


class Field(NamedTuple):
    """Cell ``(t, r, c)`` stands for pixel ``origin + (t, step * r, step * c)``. Its target is any pixel."""

    offsets: NDArray[np.int16]  # (frames, rows, 3, columns): dt, dy, dx
    costs: NDArray[np.int32]  # (frames, rows, columns): squared feature distance
    origin: tuple[int, int, int]
    step: int


CELL_BYTES = 10


def grid_shape(shape: tuple[int, ...], step: int) -> tuple[int, int, int]:
    """Cells of a field that samples every ``step``-th row and column of ``(T, H, W)`` pixels."""
    return shape[0], -(-shape[1] // step), -(-shape[2] // step)


@inline
def _slope(before: int, here: int, after: int) -> int:
    return after - before if abs(after - 2 * here + before) <= _SLOPE_TOLERANCE else 0


@kernel
def upsample(coarse: Field, fine: Field) -> None:
    """Start ``fine`` from the nearest cells of ``coarse``, following the slope where the field is linear."""
    _, rows, _, columns = coarse.offsets.shape
    step = coarse.step
    across = fine.origin[2] + fine.step * np.arange(fine.offsets.shape[3])
    nearest = np.minimum((across + step // 2) // step, columns - 1)
    across = (across - step * nearest).astype(np.float32)
    value, slope = np.empty(columns, np.float32), np.zeros(columns, np.float32)
    scale = np.float32(0.5 / step)
    for t in range(len(fine.offsets)):
        frame = coarse.offsets[t + fine.origin[0] - coarse.origin[0]]
        for row in range(fine.offsets.shape[1]):
            y = fine.origin[1] + fine.step * row
            r = min((y + step // 2) // step, rows - 1)
            for axis in range(3):
                above, here, below = frame[max(r - 1, 0), axis], frame[r, axis], frame[min(r + 1, rows - 1), axis]
                for c in range(nearest[0], nearest[-1] + 1):
                    value[c] = here[c] + scale * (y - step * r) * _slope(above[c], here[c], below[c])
                    slope[c] = scale * _slope(here[max(c - 1, 0)], here[c], here[min(c + 1, columns - 1)])
                out = fine.offsets[t, row, axis]
                for x in range(len(out)):
                    cell = np.uint64(nearest[x])
                    out[x] = np.int32(np.floor(value[cell] + slope[cell] * across[x] + np.float32(0.5)))
