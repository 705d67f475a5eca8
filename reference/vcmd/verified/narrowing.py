"""Applies a job's section and `Scope` to the cells, tracks and maps of the search."""

import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.scope import Scope
from vcmd.sparse import Patch
from vcmd.verified.core.regions import spiral
from vcmd.verified.core.types import Track

_POINTS = 64  # that stand for an ellipse or a box
_MOSTLY = 0.5  # share of a side in the excluded boxes, from which its track is dropped
_TOUCHING = 0.25  # share of a side that lies in the region, or of the region that lies in a side


def cell_points(shape: tuple[int, ...], side: int) -> NDArray[np.float64]:
    """Return ``(rows, columns, n, 2)``: points spread over each cell of a grid of ``shape``, of ``side`` pixels."""
    corners = np.moveaxis(np.indices(shape), 0, -1)
    return np.asarray((corners[:, :, None] + 0.5 + spiral(_POINTS) / 2) * side - 0.5)


def _points(ellipses: NDArray[np.float64]) -> NDArray[np.float64]:
    return ellipses[:, None, :2] + ellipses[:, None, 2:] * spiral(_POINTS)


def _touches_region(scope: Scope, ellipses: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return whether each ellipse shares enough with the region, measured by whichever of the two is smaller."""
    if scope.region is None:
        return np.ones(len(ellipses), np.bool_)
    low, high = np.reshape(scope.region, (2, 2))
    to_working = np.linalg.inv(scope.to_video)
    of_region = ((low + high) / 2 + (high - low) / 2 * spiral(_POINTS)) @ to_working[:2, :2].T + to_working[:2, 2]
    in_ellipses = np.linalg.norm((of_region - ellipses[:, None, :2]) / ellipses[:, None, 2:], axis=-1) <= 1
    return np.asarray(np.maximum(scope.wants(_points(ellipses)).mean(axis=1), in_ellipses.mean(axis=1)) >= _TOUCHING)


def is_wanted(job: Job, track: Track) -> bool:
    """Return whether a side of a track touches the region during the section, and neither side is excluded."""
    in_section = (job.section.start <= track.frames) & (track.frames < job.section.stop)
    if not job.scope.is_narrowed:
        return bool(in_section.any())
    sides = track.regions(0), track.regions(1)
    if any(job.scope.allows(_points(side)).mean() <= _MOSTLY for side in sides):
        return False
    return bool((in_section & np.column_stack([_touches_region(job.scope, side) for side in sides])).any())


def without_excluded(scope: Scope, marks: list[tuple[int, Patch]]) -> list[tuple[int, Patch]]:
    """Return a side's map with nothing in the excluded boxes. Frames that shared a patch still do."""
    if not scope.excluded:
        return marks
    distinct = {id(patch): patch for _, patch in marks}
    cleared = {key: one._replace(values=scope.cleared(one.values, one.top, one.left)) for key, one in distinct.items()}
    return [(t, cleared[id(patch)]) for t, patch in marks]


def searched_megapixels(job: Job) -> float:
    """Return the working pixels whose matches are looked for, in millions. The threshold rises with them."""
    if job.scope.region is None:
        return job.frames[0].size * len(job.section) / 1e6
    top, left, bottom, right = job.scope.region
    return (bottom - top) * (right - left) / job.source.view.shrink**2 * len(job.section) / 1e6
