"""PatchMatch for video (Sections II-A, II-B and III-B).

Matching is bound by memory latency, so a row's candidates are drawn together and their features prefetched. Random
numbers are a hash of seed, iteration and pixel, and partitions depend only on the field's shape: the number of
threads cannot change the result.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.job import Job
from vcmd.paper.field import UNMATCHED, Field
from vcmd.simd import packed_distance, prefetch

Box = tuple[int, int, int, int, int, int]
"""Start and stop of a partition's frames, rows and columns."""

_NEIGHBOURS = ((0, 1, 0), (0, 1, 1), (0, 1, -1), (1, 0, 0))
"""Steps back to the predictors along the column, both diagonals and frames. The row is a chain of its own."""
_AHEAD = 24
"""Candidates between a prefetch and its use."""
_ANYWHERE = 1 << 16
"""A search radius that covers any video."""
_MAX_PARTS = 16


class Search(NamedTuple):
    """What stays the same throughout one run."""

    features: NDArray[np.uint32]  # (T, H, W, words), packed
    min_offset: int  # Euclidean, over frames and pixels
    random_candidates: int
    seed: int


class _Batch(NamedTuple):
    """Candidates for the cells of one row; candidate ``k`` of cell ``i`` is entry ``k * cells + i``."""

    offsets: NDArray[np.int32]  # (3, entries)
    targets: NDArray[np.int64]  # flat pixel index, or -1 for a candidate not worth a look
    queue: NDArray[np.int64]  # (3, entries): target, entry and cell of those that are


@inline
def _distance(features: NDArray[np.uint32], first: int, second: int) -> int:
    if features.shape[3] == 4:
        return packed_distance(features, 4 * first, 4 * second, 4)
    return packed_distance(features, 6 * first, 6 * second, 6)


@inline
def _fetch(features: NDArray[np.uint32], pixel: int) -> None:
    words = features.shape[3]
    prefetch(features, words * pixel)
    if words != 4:  # these may lie across two cache lines
        prefetch(features, words * pixel + words - 1)


@inline
def _target(shape: tuple[int, ...], min_offset: int, t: int, y: int, x: int, dt: int, dy: int, dx: int) -> int:
    """Flat index of the pixel that an offset leads to, or -1 if it is outside the video or too near."""
    t, y, x = np.int32(t + dt), np.int32(y + dy), np.int32(x + dx)  # type: ignore[assignment]
    inside = (np.uint32(t) < np.uint32(shape[0])) & (np.uint32(y) < np.uint32(shape[1]))
    inside &= np.uint32(x) < np.uint32(shape[2])
    far = np.float32(dt) ** 2 + np.float32(dy) ** 2 + np.float32(dx) ** 2 >= np.float32(min_offset) ** 2
    index = np.uint64(np.uint32(np.uint32(t) * np.uint32(shape[1]) + np.uint32(y))) * np.uint32(shape[2]) + np.uint32(x)
    return np.int64(index) if inside & far else -1  # type: ignore[return-value]


@inline
def _pixel(field: Field, t: int, row: int, column: int) -> tuple[int, int, int]:
    return field.origin[0] + t, field.origin[1] + field.step * row, field.origin[2] + field.step * column


@inline
def _offset(row: NDArray[np.int16], column: int | np.uint64) -> tuple[Any, Any, Any]:
    return np.int64(row[0, column]), np.int64(row[1, column]), np.int64(row[2, column])


@inline
def _mix(state: np.uint32) -> np.uint32:
    state = np.uint32(np.uint32(state ^ (state >> np.uint32(16))) * np.uint32(0x7FEB352D))
    state = np.uint32(np.uint32(state ^ (state >> np.uint32(15))) * np.uint32(0x846CA68B))
    return np.uint32(state ^ (state >> np.uint32(16)))


@kernel
def _keep_best(
    search: Search, field: Field, t: int, row: int, start: int, cells: int, batch: _Batch, count: int
) -> None:
    """Give each cell the best of its own offset and its ``count`` candidates (equations 2 and 3)."""
    features, step, min_offset = search.features, field.step, search.min_offset
    shape = features.shape
    frame, y, x = _pixel(field, t, row, start)
    own, costs = field.offsets[t, row], field.costs[t, row, start:]
    own_t, own_y, own_x = own[0, start:], own[1, start:], own[2, start:]
    targets, queue = batch.targets, batch.queue
    waiting = np.uint64(0)
    for k in range(count):
        dt, dy, dx = batch.offsets[0, k * cells :], batch.offsets[1, k * cells :], batch.offsets[2, k * cells :]
        for i in range(cells):
            known = (dt[i] == own_t[i]) & (dy[i] == own_y[i]) & (dx[i] == own_x[i]) & (costs[i] != UNMATCHED)
            target = _target(shape, min_offset, frame, y, x + step * i, dt[i], dy[i], dx[i])
            targets[i] = -1 if known else target
        for i in range(cells):
            queue[0, waiting], queue[1, waiting], queue[2, waiting] = targets[i], k * cells + i, i
            waiting += np.uint64(targets[i] >= 0)
    source = (frame * shape[1] + y) * shape[2] + x
    ahead = queue[0, _AHEAD:]
    for n in range(min(_AHEAD, int(np.int64(waiting)))):
        _fetch(features, queue[0, n])
    for n in range(np.int64(waiting)):
        _fetch(features, ahead[n])
        cell = np.uint64(queue[2, n])
        cost = _distance(features, source + step * queue[2, n], queue[0, n])
        if cost < costs[cell]:
            entry = np.uint64(queue[1, n])
            costs[cell] = cost
            own_t[cell], own_y[cell] = batch.offsets[0, entry], batch.offsets[1, entry]
            own_x[cell] = batch.offsets[2, entry]


@kernel
def _predict(field: Field, box: Box, t: int, row: int, direction: int, batch: _Batch) -> int:
    """Zero- and first-order predictors (equations 6 and 7) from rows already visited; returns how many per cell."""
    start, cells = box[4], box[5] - box[4]
    count = 0
    for neighbour in _NEIGHBOURS:
        back_t, back_row, back_column = direction * neighbour[0], direction * neighbour[1], direction * neighbour[2]
        for order in (1, 2):
            if not (box[0] <= t - order * back_t < box[1] and box[2] <= row - order * back_row < box[3]):
                break
            first, last = min(cells, max(0, order * back_column)), max(0, cells + min(0, order * back_column))
            for axis in range(3):
                out = batch.offsets[axis, count * cells :]
                for i in range(min(2, cells)):  # a cell whose neighbour is outside the box proposes nothing
                    out[i] = out[cells - 1 - i] = _ANYWHERE
                out = out[first:]
                near = field.offsets[t - back_t, row - back_row, axis, start + first - back_column :]
                far = field.offsets[
                    t - order * back_t, row - order * back_row, axis, start + first - order * back_column :
                ]
                for i in range(last - first):
                    out[i] = 2 * near[i] - far[i]
            count += 1
    return count


@kernel
def _propagate_along_row(search: Search, field: Field, box: Box, t: int, row: int, direction: int) -> None:
    """The two predictors along the row, where each cell waits on the one before it."""
    features, step, min_offset = search.features, field.step, search.min_offset
    shape = features.shape
    frame, y, left = _pixel(field, t, row, 0)
    own, costs = field.offsets[t, row], field.costs[t, row]
    first = box[4] if direction > 0 else box[5] - 1
    near = far = _offset(own, first)
    for n in range(1, box[5] - box[4]):
        column = first + direction * n
        cell, x = np.uint64(column), left + step * column
        best = _offset(own, cell)
        linear = (2 * near[0] - far[0], 2 * near[1] - far[1], 2 * near[2] - far[2])
        if near != best or linear != best:
            cost = costs[cell]
            for dt, dy, dx in (near, linear):
                target = _target(shape, min_offset, frame, y, x, dt, dy, dx)
                if target >= 0:
                    tried = _distance(features, (frame * shape[1] + y) * shape[2] + x, target)
                    if tried < cost:
                        cost, best = tried, (dt, dy, dx)
            costs[cell] = cost
            own[0, cell], own[1, cell], own[2, cell] = best
        near, far = best, near


@kernel
def _prefetch_row(search: Search, field: Field, box: Box, t: int, row: int, direction: int) -> None:
    """Start to load what `_propagate_along_row` will need if the row's offsets stay as they are."""
    features, own = search.features, field.offsets[t, row]
    _, height, width, _ = features.shape
    frame, y, x = _pixel(field, t, row, 0)
    source, near, far = (frame * height + y) * width + x, 0, 0
    for n in range(box[5] - box[4]):
        column = box[4] + n if direction > 0 else box[5] - 1 - n
        _fetch(features, source + field.step * column + near)
        _fetch(features, source + field.step * column + 2 * near - far)
        cell = np.uint64(column)
        near, far = (own[0, cell] * height + own[1, cell]) * width + own[2, cell], near


@kernel
def propagate(search: Search, field: Field, box: Box, t: int, row: int, direction: int, batch: _Batch) -> None:
    """Try all ten predictors on one row, scanning forwards (``direction`` 1) or backwards (-1)."""
    count = _predict(field, box, t, row, direction, batch)
    _keep_best(search, field, t, row, box[4], box[5] - box[4], batch, count)
    _prefetch_row(search, field, box, t, row, direction)
    _propagate_along_row(search, field, box, t, row, direction)


@kernel
def random_search(
    search: Search, field: Field, box: Box, t: int, row: int, draw: int, radii: NDArray[np.int64], batch: _Batch
) -> None:
    """Try one offset per radius, uniform over the part of the cube around the current match that is in the video."""
    start, cells = box[4], box[5] - box[4]
    pixel = _pixel(field, t, row, start)
    state = _mix(np.uint32(search.seed >> 32))
    for part in (search.seed, draw, pixel[0], pixel[1], pixel[2]):
        state = _mix(np.uint32(state + np.uint32(part)))
    for k in range(len(radii)):
        radius = np.int32(radii[k])
        for axis in range(3):
            state = _mix(np.uint32(state + np.uint32(1)))
            own, out = field.offsets[t, row, axis, start:], batch.offsets[axis, k * cells :]
            base, step = np.int32(pixel[axis]), np.int32(field.step if axis == 2 else 0)
            last = np.int32(search.features.shape[axis] - 1)
            for i in range(cells):
                here = np.int32(base + step * np.int32(i))
                low = max(np.int32(here + own[i] - radius), np.int32(0))
                high = min(np.int32(here + own[i] + radius), last)
                share = np.uint32(_mix(np.uint32(state + np.uint32(i))) >> np.uint32(16))
                out[i] = low + np.int32(np.uint32(share * np.uint32(high - low + 1)) >> np.uint32(16)) - here
    _keep_best(search, field, t, row, start, cells, batch, len(radii))


@inline
def _new_batch(search: Search, cells: int) -> _Batch:
    entries = cells * max(2 * len(_NEIGHBOURS), search.random_candidates) + _AHEAD + 1
    return _Batch(np.zeros((3, entries), np.int32), np.zeros(cells, np.int64), np.zeros((3, entries), np.int64))


@kernel
def initialize(search: Search, field: Field, box: Box) -> None:
    """Cost the offsets that the field holds, and replace illegal ones, such as zero, by random ones."""
    start, cells = box[4], box[5] - box[4]
    batch = _new_batch(search, cells)
    anywhere = np.full(1, _ANYWHERE)
    for t in range(box[0], box[1]):
        for row in range(box[2], box[3]):
            costs = field.costs[t, row, start : start + cells]
            for i in range(cells):
                costs[i] = UNMATCHED
                for axis in range(3):
                    batch.offsets[axis, i] = field.offsets[t, row, axis, start + i]
            _keep_best(search, field, t, row, start, cells, batch, 1)
            if search.random_candidates and costs.max() == UNMATCHED:
                random_search(search, field, box, t, row, -field.step, anywhere, batch)


@kernel
def sweep(search: Search, field: Field, box: Box, iteration: int) -> None:
    """One iteration over a partition: forwards if ``iteration`` is even, backwards if it is odd.

    Search radii double from 1, and the last covers the whole video, however long it is.
    """
    direction = 1 - 2 * (iteration % 2)
    batch = _new_batch(search, box[5] - box[4])
    radii = np.array([min(_ANYWHERE, 1 << min(k, 30)) for k in range(search.random_candidates)])
    if len(radii):
        radii[-1] = _ANYWHERE
    for t in range(box[1] - box[0]):
        frame = box[0] + t if direction > 0 else box[1] - 1 - t
        for r in range(box[3] - box[2]):
            row = box[2] + r if direction > 0 else box[3] - 1 - r
            propagate(search, field, box, frame, row, direction, batch)
            if len(radii):
                random_search(search, field, box, frame, row, 1024 * field.step + iteration, radii, batch)


def partitions(shape: tuple[int, ...], axis: int) -> list[Box]:
    """Cut a field along one axis into a power of two of slabs, each at least 32 columns or 8 rows or frames thick."""
    extent = shape[axis]
    parts = min(_MAX_PARTS, extent, 2 ** max(1, (extent // (32 if axis == 2 else 8)).bit_length() - 1))
    boxes = []
    for part in range(parts):
        box = [0, shape[0], 0, shape[1], 0, shape[2]]
        box[2 * axis : 2 * axis + 2] = extent * part // parts, extent * (part + 1) // parts
        boxes.append((box[0], box[1], box[2], box[3], box[4], box[5]))
    return boxes


def match(job: Job, search: Search, field: Field, iterations: int, share: float = 0.0) -> None:
    """Improve ``field`` in place. Partitions turn through columns, rows and frames after each pair of iterations."""
    job.map(lambda box: initialize(search, field, box), partitions(field.costs.shape, 0))
    for iteration in range(iterations):
        boxes = partitions(field.costs.shape, 2 - iteration // 2 % 3)
        job.map(lambda box: sweep(search, field, box, iteration), boxes, share / iterations)  # noqa: B023
