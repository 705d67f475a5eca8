"""PatchMatch for video (Sections II-A, II-B and III-B).

Random numbers are a hash of seed, iteration and pixel, and partitions depend only on the field's shape: the number of
threads cannot change the result.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.job import Job, spans
from vcmd.paper.candidates import (
    Batch,
    Row,
    Search,
    cost_of,
    ints,
    keep_best,
    load_offsets,
    new_batch,
    propose,
    read_run,
)
from vcmd.paper.field import UNMATCHED, Field
from vcmd.simd import LANES, prefetch, ramp, where_greater

Box = tuple[int, int, int, int, int, int]
"""Start and stop of a partition's frames, rows and columns."""

_NEIGHBOURS = ((0, 1, 0), (0, 1, 1), (0, 1, -1), (1, 0, 0))
"""Steps back to the predictors along the column, both diagonals and frames. The row is a chain of its own."""
_ANYWHERE = 1 << 16
"""A search radius that covers any video."""
_MAX_PARTS = 16
_OFFER_FRAMES = 16
"""Frames of one call of `offer_back`, so that an interrupt need not wait for the whole video."""


@inline
def _offset(field: Field, t: int, row: int, column: int) -> tuple[Any, Any, Any]:
    offsets, at = field.offsets, np.uint64(column)
    return np.int64(offsets[t, row, 0, at]), np.int64(offsets[t, row, 1, at]), np.int64(offsets[t, row, 2, at])


@inline
def _set(field: Field, t: int, row: int, column: int, offset: tuple[int, int, int], cost: int) -> None:
    field.costs[t, row, column] = cost
    for axis in range(3):
        field.offsets[t, row, axis, column] = offset[axis]


@inline
def _mix(state: np.uint32) -> np.uint32:
    state = np.uint32(np.uint32(state ^ (state >> np.uint32(16))) * np.uint32(0x7FEB352D))
    state = np.uint32(np.uint32(state ^ (state >> np.uint32(15))) * np.uint32(0x846CA68B))
    return np.uint32(state ^ (state >> np.uint32(16)))


@inline
def _draw(states: Any, here: Any, offset: Any, radius: int, extent: int) -> Any:
    """Per lane, an offset within ``radius`` of ``offset`` that stays in the video. The hash is `_mix`'s upper half."""
    states = (states ^ (states >> ints(16))) * ints(0x7FEB352D)
    share = ((states ^ (states >> ints(15))) * ints(0x846CA68B)) >> ints(16)
    low, high, last = here + offset - ints(radius), here + offset + ints(radius), ints(extent - 1)
    low, high = where_greater(low, ints(0), low, ints(0)), where_greater(high, last, last, high)
    return low + ((share * (high - low + ints(1))) >> ints(16)) - here


@inline
def _extrapolate(near: Any, far: Any) -> Any:
    """Equation 7, for numbers or vectors."""
    return near[0] + near[0] - far[0], near[1] + near[1] - far[1], near[2] + near[2] - far[2]


@kernel
def _predict(search: Search, field: Field, box: Box, row: Row, direction: int, along_row: bool, batch: Batch) -> None:
    """Propose the zero- and first-order predictors (equations 6 and 7): those along the row, or all the others."""
    count = 0
    for first in range(row.start, row.stop, LANES):
        run = read_run(field, row, first)
        for k in range(1 if along_row else len(_NEIGHBOURS)):
            back = (0, 0, 1) if along_row else _NEIGHBOURS[k]
            t, r, column = row.t, row.row, first
            near = run.offset
            for order in range(2):
                t, r, column = t - direction * back[0], r - direction * back[1], column - direction * back[2]
                if not (box[0] <= t < box[1] and box[2] <= r < box[3]):
                    break
                far = load_offsets(field, Row(t, r, row.start, row.stop), column)
                count = propose(search, batch, count, run, _extrapolate(near, far) if order else far)
                near = far
        batch.ends[(first - row.start) // LANES] = count


@kernel
def _propagate_along_row(search: Search, field: Field, row: Row, direction: int, batch: Batch) -> None:
    """The two predictors along the row, where each cell waits on the one before it.

    ``batch.costs`` holds what they would cost if no cell changed. So a cell needs a look only where that is a gain, or
    just after a cell that did change.
    """
    t, r = row.t, row.row
    first = row.start if direction > 0 else row.stop - 1
    stale = 1
    for n in range(1, row.stop - row.start):
        column = first + direction * n
        cost = field.costs[t, r, np.uint64(column)]
        if stale > 0 or batch.costs[np.uint64(column - row.start)] < cost:
            stale -= 1
            near, far = _offset(field, t, r, column - direction), _offset(field, t, r, column - direction * min(n, 2))
            for offset in (near, _extrapolate(near, far)):
                tried = cost_of(search, field, t, r, column, offset)
                if tried < cost:
                    cost, stale = tried, 2
                    _set(field, t, r, column, offset, cost)


@kernel
def propagate(search: Search, field: Field, box: Box, row: Row, direction: int, batch: Batch) -> None:
    """Try all ten predictors on one row, scanning forwards (``direction`` 1) or backwards (-1)."""
    for along_row in (False, True):
        _predict(search, field, box, row, direction, along_row, batch)
        keep_best(search, field, row, batch, along_row)
    _propagate_along_row(search, field, row, direction, batch)


@kernel
def random_search(search: Search, field: Field, row: Row, draw: int, radii: NDArray[np.int64], batch: Batch) -> None:
    """Try one offset per radius, uniform over the part of the cube around the current match that is in the video."""
    origin, (length, height, width, _) = field.origin, search.features.shape
    state = _mix(np.uint32(search.seed >> 32))
    for part in (search.seed, draw, origin[0] + row.t, origin[1] + field.step * row.row):
        state = _mix(np.uint32(state + np.uint32(part)))
    state = _mix(np.uint32(state + np.uint32(origin[2] + field.step * row.start)))
    states = batch.states
    for k in range(3 * len(radii)):
        states[k] = state = _mix(np.uint32(state + np.uint32(1)))
    count = 0
    for first in range(row.start, row.stop, LANES):
        run, cells = read_run(field, row, first), ramp() + ints(first - row.start)
        for k in range(len(radii)):
            dt = _draw(cells + ints(states[3 * k]), run.pixel[0], run.offset[0], radii[k], length)
            dy = _draw(cells + ints(states[3 * k + 1]), run.pixel[1], run.offset[1], radii[k], height)
            dx = _draw(cells + ints(states[3 * k + 2]), run.pixel[2], run.offset[2], radii[k], width)
            count = propose(search, batch, count, run, (dt, dy, dx))
        batch.ends[(first - row.start) // LANES] = count
    keep_best(search, field, row, batch, np.bool_(False))


@kernel
def initialize(search: Search, field: Field, box: Box) -> None:
    """Cost the offsets that the field holds, and replace illegal ones, such as zero, by random ones."""
    batch = new_batch(box[5] - box[4], 1)
    anywhere = np.full(1, _ANYWHERE)
    for t in range(box[0], box[1]):
        for r in range(box[2], box[3]):
            row, costs, count = Row(t, r, box[4], box[5]), field.costs[t, r, box[4] : box[5]], 0
            costs[:] = UNMATCHED
            for first in range(row.start, row.stop, LANES):
                run = read_run(field, row, first)
                batch.ends[(first - row.start) // LANES] = count = propose(search, batch, count, run, run.offset)
            keep_best(search, field, row, batch, np.bool_(False))
            if search.random_candidates and costs.max() == UNMATCHED:
                random_search(search, field, row, -field.step, anywhere, batch)


@inline
def _prefetch_cells(search: Search, field: Field, row: Row) -> None:
    """Start to load a row's offsets, costs and features, a cache line at a time. The row need not exist."""
    (_, rows, columns), (_, height, width, words), origin = field.costs.shape, search.features.shape, field.origin
    line, cells = row.t * rows + row.row, row.stop - row.start
    for k in range(cells // LANES + 2):
        prefetch(field.costs, line * columns + row.start + k * LANES)
        for axis in range(3):
            prefetch(field.offsets, (3 * line + axis) * columns + row.start + k * LANES)
    pixel = (
        ((origin[0] + row.t) * height + origin[1] + field.step * row.row) * width + origin[2] + field.step * row.start
    )
    stride = max(LANES, words * field.step)
    for k in range(words * field.step * cells // stride + 1):
        prefetch(search.features, words * pixel + k * stride)


@kernel
def sweep(search: Search, field: Field, box: Box, iteration: int) -> None:
    """One iteration over a partition: forwards if ``iteration`` is even, backwards if it is odd.

    Search radii double from 1, and the last covers the whole video, however long it is. Frames are the inner loop:
    that gives the same field as a scan frame by frame, and a row's targets are still in the cache for the next frame.
    """
    direction = 1 - 2 * (iteration % 2)
    batch = new_batch(box[5] - box[4], max(2 * len(_NEIGHBOURS), search.random_candidates))
    radii = np.full(search.random_candidates, _ANYWHERE)
    for k in range(min(len(radii) - 1, 16)):
        radii[k] = 1 << k
    for r in range(box[3] - box[2]):
        line = box[2] + r if direction > 0 else box[3] - 1 - r
        for t in range(box[1] - box[0]):
            row = Row(box[0] + t if direction > 0 else box[1] - 1 - t, line, box[4], box[5])
            _prefetch_cells(search, field, Row(row.t + direction, line, box[4], box[5]))
            propagate(search, field, box, row, direction, batch)
            if len(radii):
                random_search(search, field, row, 1024 * field.step + iteration, radii, batch)


@kernel
def offer_back(search: Search, field: Field, start: int, stop: int) -> None:
    """Offer the offset of each cell of these frames, reversed, to the cell at its target if that has a worse match.

    The paper has no such step. Without it a source can stay matched to itself in another frame although its copy
    has found it, and the pair then fails the test of equation 13.
    """
    (frames, rows, columns), scale = field.costs.shape, 1 / field.step
    for t in range(start, stop):
        for r in range(rows):
            for c in range(columns):
                dt, dy, dx = _offset(field, t, r, c)
                frame, row, column = t + dt, int(r + dy * scale + 0.5), int(c + dx * scale + 0.5)
                inside = 0 <= frame < frames and 0 <= row < rows and 0 <= column < columns
                if inside and field.costs[t, r, c] < field.costs[frame, row, column]:
                    cost = cost_of(search, field, frame, row, column, (-dt, -dy, -dx))
                    if cost < field.costs[frame, row, column]:
                        _set(field, frame, row, column, (-dt, -dy, -dx), cost)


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


def match(job: Job, search: Search, field: Field, iterations: int, share: float = 0.0, offers: int = 0) -> None:
    """Improve ``field`` in place. Partitions turn through columns, rows and frames after each pair of iterations.

    Offsets are offered back before each of the last ``offers`` iterations. That runs on one thread, since any cell may
    write to any other.
    """
    job.map(lambda box: initialize(search, field, box), partitions(field.costs.shape, 0))
    for iteration in range(iterations):
        if iteration >= iterations - offers:
            for frames in spans(range(len(field.costs)), _OFFER_FRAMES):
                offer_back(search, field, frames.start, frames.stop)
        boxes = partitions(field.costs.shape, 2 - iteration // 2 % 3)
        job.map(lambda box: sweep(search, field, box, iteration), boxes, share / iterations)  # noqa: B023
