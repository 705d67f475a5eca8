"""Costs candidate offsets and keeps the best (equations 2 and 3), for a run of `LANES` cells at a time.

A row's candidates are all proposed before any is costed, so that their features can be prefetched.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd import simd
from vcmd.jit import inline, kernel
from vcmd.paper.field import UNMATCHED, Field
from vcmd.simd import LANES, below, gather_words, load, load_lanes, packed_distances, splat, store, where_greater, widen

_AHEAD = 3
"""Entries between a prefetch and its use."""
_NOWHERE = 1 << 20
"""An offset that leaves any video, and so does every extrapolation from it."""
_FARTHEST = (1 << 16) - 1
"""Longer than any offset, and its square still fits 32 bits."""


class Search(NamedTuple):
    """What stays the same throughout one run."""

    features: NDArray[np.uint32]  # (T, H, W, words), packed
    min_offset: int  # Euclidean, over frames and pixels
    random_candidates: int
    seed: int


class Row(NamedTuple):
    """The cells of one row of the field that lie in a partition."""

    t: int
    row: int
    start: int
    stop: int


class Run(NamedTuple):
    """`LANES` cells of a row, as int32 vectors. Lanes past the row's end cost 0, so that nothing can improve them."""

    pixel: tuple[Any, Any, Any]
    offset: tuple[Any, Any, Any]
    cost: Any


class Batch(NamedTuple):
    """The candidates of one row. An entry holds one candidate for each cell of a run."""

    offsets: NDArray[np.int32]  # (entries, 4, LANES): dt, dy, dx, and UNMATCHED where the candidate is ruled out
    targets: NDArray[np.int64]  # (entries, LANES): index of the first word of the target's features
    ends: NDArray[np.int64]  # per run, where its entries stop
    sources: NDArray[np.int64]  # (LANES,): as ``targets``, for the cells of the run in hand
    costs: NDArray[np.int32]  # per cell, the result of a dry run
    states: NDArray[np.uint32]  # of the random numbers, three for each candidate of a cell


@inline
def new_batch(cells: int, candidates: int) -> Batch:
    """Room for ``candidates`` per cell."""
    runs = -(-cells // LANES)
    entries = runs * candidates + _AHEAD
    return Batch(
        np.zeros((entries, 4, LANES), np.int32),
        np.zeros((entries, LANES), np.int64),
        np.zeros(runs, np.int64),
        np.zeros(LANES, np.int64),
        np.zeros(runs * LANES, np.int32),
        np.zeros(3 * candidates, np.uint32),
    )


@inline
def ints(value: Any) -> Any:
    """An int32 vector with the low 32 bits of ``value`` in every lane."""
    return splat(np.int32(value))


@inline
def load_offsets(field: Field, row: Row, first: int) -> tuple[Any, Any, Any]:
    """The offsets of the cells from ``first`` on. Those outside ``row`` lead nowhere."""
    _, rows, columns = field.costs.shape
    index, low, high = 3 * columns * (row.t * rows + row.row) + first, row.start - first, row.stop - first
    return (
        load_lanes(field.offsets, index, low, high, _NOWHERE),
        load_lanes(field.offsets, index + columns, low, high, _NOWHERE),
        load_lanes(field.offsets, index + 2 * columns, low, high, _NOWHERE),
    )


@inline
def read_run(field: Field, row: Row, first: int) -> Run:
    """The cells of ``row`` from column ``first`` on."""
    (_, rows, columns), origin = field.costs.shape, field.origin
    column, last = simd.ramp() + ints(first), ints(row.stop - 1)
    x = ints(origin[2]) + ints(field.step) * where_greater(column, last, last, column)
    cost = load_lanes(field.costs, (row.t * rows + row.row) * columns + first, 0, row.stop - first, 0)
    pixel = ints(origin[0] + row.t), ints(origin[1] + field.step * row.row), x
    return Run(pixel, load_offsets(field, row, first), cost)


@inline
def _first_words(search: Search, t: Any, y: Any, x: Any) -> Any:
    _, height, width, words = search.features.shape
    return widen(t * ints(height) + y) * widen(ints(width * words)) + widen(x * ints(words))


@inline
def propose(search: Search, batch: Batch, count: int, run: Run, offset: tuple[Any, Any, Any]) -> int:
    """Add an entry to the ``count`` in the batch, unless it can improve no cell; returns the new count."""
    (dt, dy, dx), (t, y, x), (length, height, width, _) = offset, run.pixel, search.features.shape
    zero, unmatched = ints(0), ints(UNMATCHED)
    inside = below(t + dt, ints(length)) & below(y + dy, ints(height)) & below(x + dx, ints(width))
    far = below(ints(min(search.min_offset, _FARTHEST) ** 2 - 1), dt * dt + dy * dy + dx * dx)
    change = (dt ^ run.offset[0]) | (dy ^ run.offset[1]) | (dx ^ run.offset[2])
    live = inside & far & below(zero, run.cost) & (below(zero, change) | below(unmatched - ints(1), run.cost))
    for axis, values in enumerate((dt, dy, dx, unmatched ^ (unmatched & live))):
        store(batch.offsets, (4 * count + axis) * LANES, values)
    store(batch.targets, count * LANES, _first_words(search, t + (dt & live), y + (dy & live), x + (dx & live)))
    return count + (not simd.all_equal(live, zero))


@inline
def _prefetch(features: NDArray[np.uint32], targets: NDArray[np.int64], entry: int) -> None:
    for lane in range(LANES):
        simd.prefetch(features, targets[np.uint64(entry), lane])
    if features.shape[3] != 4:  # these may lie across two cache lines
        for lane in range(LANES):
            simd.prefetch(features, targets[np.uint64(entry), lane] + 5)


@kernel
def keep_best(search: Search, field: Field, row: Row, batch: Batch, dry: bool | np.bool_) -> None:
    """Give each cell the best of its own offset and its candidates. A ``dry`` run only fills ``batch.costs``."""
    features, offsets, targets = search.features, batch.offsets, batch.targets
    (_, rows, columns), words = field.costs.shape, features.shape[3]
    line, start = row.t * rows + row.row, 0
    for entry in range(_AHEAD):
        _prefetch(features, targets, entry)
    for first in range(row.start, row.stop, LANES):
        pixel, (dt, dy, dx), best = read_run(field, row, first)
        store(batch.sources, 0, _first_words(search, pixel[0], pixel[1], pixel[2]))
        head, tail = (
            gather_words(features, batch.sources, 0, 0, 4),
            gather_words(features, batch.sources, 0, words - 2, 2),
        )
        stop = batch.ends[(first - row.start) // LANES]
        for entry in range(start, stop):
            _prefetch(features, targets, entry + _AHEAD)
            cost = packed_distances(head, gather_words(features, targets, entry * LANES, 0, 4))
            if words == 6:
                cost = cost + packed_distances(tail, gather_words(features, targets, entry * LANES, 4, 2))
            cost = cost | load(offsets, (4 * entry + 3) * LANES)
            dt = where_greater(best, cost, load(offsets, 4 * entry * LANES), dt)
            dy = where_greater(best, cost, load(offsets, (4 * entry + 1) * LANES), dy)
            dx = where_greater(best, cost, load(offsets, (4 * entry + 2) * LANES), dx)
            best = where_greater(best, cost, cost, best)
        start = stop
        if dry:
            store(batch.costs, first - row.start, best)
        else:
            simd.store_lanes(field.costs, line * columns + first, row.stop - first, best)
            for axis, values in enumerate((dt, dy, dx)):
                simd.store_lanes(field.offsets, (3 * line + axis) * columns + first, row.stop - first, values)


@inline
def cost_of(search: Search, field: Field, t: int, row: int, column: int, offset: tuple[int, int, int]) -> int:
    """The cost of one offset for one cell; `UNMATCHED` if it leaves the video or is too short."""
    features, (dt, dy, dx) = search.features, offset
    length, height, width, words = features.shape
    t, y, x = field.origin[0] + t, field.origin[1] + field.step * row, field.origin[2] + field.step * column
    inside = (0 <= t + dt < length) & (0 <= y + dy < height) & (0 <= x + dx < width)
    if not inside or dt * dt + dy * dy + dx * dx < min(search.min_offset, _FARTHEST) ** 2:
        return UNMATCHED
    source, target = (t * height + y) * width + x, ((t + dt) * height + y + dy) * width + x + dx
    if words == 4:
        return simd.packed_distance(features, 4 * source, 4 * target, 4)
    return simd.packed_distance(features, 6 * source, 6 * target, 6)
