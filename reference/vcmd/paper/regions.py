"""Joins coherent patches across frames, and describes each such volume as a clone."""

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from vcmd.geometry import describe_clone
from vcmd.paper.parameters import Parameters
from vcmd.paper.postprocessing import Patch
from vcmd.result import Clone, Region

_SAMPLES = 64
"""Cells of each patch that enter the fit of a clone's transform."""
_REVERSED_STEP = 2
"""Frames by which dt changes from one frame to the next in a copy that plays backwards."""
_SAME_CLONE = 0.3
"""Intersection over union above which two boxes in space and time are one region."""


def _offsets_within(patch: Patch, rows: range, columns: range, common: NDArray[np.bool_]) -> NDArray[np.int32]:
    chosen = np.zeros_like(patch.inside)
    chosen[rows.start - patch.top : rows.stop - patch.top, columns.start - patch.left : columns.stop - patch.left] = (
        common
    )
    return patch.offsets[:, chosen[patch.inside]].astype(np.int32)


def _continues(one: Patch, other: Patch, tolerance: int) -> bool:
    """Whether patches of consecutive frames have like offsets where they overlap.

    A fast object may leave no overlap. So two moved patches that lie less than their own size apart are compared by
    their median offsets.
    """
    rows, columns = (
        range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one.box(), other.box(), strict=True)
    )
    moved = one.moved and other.moved
    if rows and columns:
        first, second = (
            p.inside[rows.start - p.top : rows.stop - p.top, columns.start - p.left : columns.stop - p.left]
            for p in (one, other)
        )
        if (common := first & second).any():
            change = np.abs(np.subtract(*(_offsets_within(p, rows, columns, common) for p in (one, other))))
            alike = (change[1:].max(axis=0) <= tolerance) & (moved | (change[0] <= _REVERSED_STEP))
            return bool(alike.mean() > 0.5)
    gap = max(rows.start - rows.stop, columns.start - columns.stop)
    if not moved or gap > max(*one.inside.shape, *other.inside.shape):
        return False
    return bool(np.abs(np.subtract(*(np.median(p.offsets[1:], axis=1) for p in (one, other)))).max() <= tolerance)


def volumes(patches: list[Patch], step: int, length: int, parameters: Parameters) -> list[list[Patch]]:
    """Group patches that continue from one frame to the next, and drop the groups that are small or brief.

    ``length`` is the number of frames that were searched: no volume need last longer.
    """
    by_frame: dict[int, list[int]] = {}
    for index, patch in enumerate(patches):
        by_frame.setdefault(patch.frame, []).append(index)
    groups = DisjointSet(range(len(patches)))
    for index, patch in enumerate(patches):
        for earlier in by_frame.get(patch.frame - 1, ()):
            if _continues(patch, patches[earlier], parameters.pixel_tolerance):
                groups.merge(index, earlier)
    found = ([patches[index] for index in sorted(group)] for group in groups.subsets())
    return [
        volume
        for volume in found
        if size(volume) * step**2 >= parameters.min_volume
        and len({patch.frame for patch in volume}) >= min(parameters.min_frames, length)
    ]


def size(volume: list[Patch]) -> int:
    """Cells in a volume."""
    return sum(patch.offsets.shape[1] for patch in volume)


def _bounds(points: NDArray[np.integer], grow: int, shape: tuple[int, ...]) -> Region:
    low = np.clip(points.min(axis=0) - (0, grow, grow), 0, np.array(shape) - 1).tolist()
    high = np.clip(points.max(axis=0) + 1 + np.array((0, grow, grow)), 1, shape).tolist()
    return Region((low[0], high[0]), (low[1], low[2], high[1], high[2]))


def _clone(volume: list[Patch], grow: int, shape: tuple[int, ...]) -> Clone:
    here, there = [], []
    for patch in volume:
        pick = np.linspace(0, patch.offsets.shape[1] - 1, _SAMPLES).astype(int)
        rows, columns = (axis[pick] for axis in patch.cells())
        here.append(np.column_stack([np.full(_SAMPLES, patch.frame), rows, columns]))
        there.append(here[-1] + patch.offsets[:, pick].T)
    source, target = np.concatenate(here), np.concatenate(there)
    design = np.column_stack([source - source.mean(axis=0), np.ones(len(source))])
    keep = np.ones(len(source), bool)
    for _ in range(4):  # a volume can hold stray offsets, so trim the worst and fit again
        slopes = np.linalg.lstsq(design[keep], (target - source)[keep], rcond=None)[0]
        error = np.linalg.norm(design @ slopes - (target - source), axis=1)
        keep = error <= 2 * np.median(error) + 1
    matrix = np.column_stack([slopes[:3].T + np.eye(3), slopes[3] - source.mean(axis=0) @ slopes[:3]])
    first, second = _bounds(source[keep], grow, shape), _bounds(target[keep], grow, shape)
    return describe_clone(first, second, matrix, score=float(size(volume)))


def _overlap(one: Region, other: Region) -> float:
    low, high = (np.array([(r.frames[end], *r.box[2 * end : 2 * end + 2]) for r in (one, other)]) for end in (0, 1))
    common = np.maximum(0, high.min(axis=0) - low.max(axis=0)).prod()
    return float(common / ((high - low).prod(axis=1).sum() - common))


def clones(found: list[list[Patch]], grow: int, shape: tuple[int, ...]) -> tuple[Clone, ...]:
    """One clone per volume, largest first. A clone is seen from both sides, and is listed once."""
    listed: list[Clone] = []
    for volume in sorted(found, key=size, reverse=True):
        clone = _clone(volume, grow, shape)
        if not any(min(_overlap(clone.first, c.second), _overlap(clone.second, c.first)) > _SAME_CLONE for c in listed):
            listed.append(clone)
    return tuple(listed)
