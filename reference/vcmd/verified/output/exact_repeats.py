"""Outlines an exact copy in place, whatever way its region moves: its pixels are equal, though they changed between.

Pixels that a codec did not send again are equal too, but they stay so all the while.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.sparse import Patch, SparseFrames
from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.types import MIN_LAG, Line, Track
from vcmd.verified.output import edges
from vcmd.verified.output.masks import Slice
from vcmd.verified.output.shapes import Region, convex_hull, swept

_SOLID = np.ones((5, 5), np.uint8)
"""Pixels that are not all equal by chance."""
_NEIGHBOURS = np.ones((3, 3), np.uint8)
_BETWEEN = 5
"""Frames between a pair in which a change is looked for."""
_LEAST = 150
"""Pixels of a region."""
_PLAIN = 0.6
"""Share of its convex hull that a region must fill. Less is what an encoder predicted from the source."""
_KEPT = 0.3
"""Share of its pixels that a region must keep from one step to the next."""
_REACH, _PART = 250, 80
"""Steps beyond a track in which its copy may go on; and that are held at once."""


def _opened(region: Region) -> Region:
    return np.asarray(cv2.morphologyEx(region.view(np.uint8), cv2.MORPH_OPEN, _SOLID) > 0)


def _repeated(frames: Image, line: Line, t: int, likely: Region) -> Region | None:
    """The convex hull of what is equal in two frames and changed between them, where that meets ``likely``.

    What was only made brighter or darker counts as equal.
    """
    near, partner = frames[t], line.shift + line.rate * t
    difference = near - frames[partner]
    equal = difference == np.bincount(difference[likely][::7], minlength=1).argmax()
    solid = _opened(equal)
    if np.count_nonzero(solid & likely) < _LEAST / 2:
        return None
    between = np.unique(np.rint(np.linspace(t, partner, _BETWEEN + 2))).astype(int)
    changed = (frames[between] != near).any(axis=0) & (cv2.morphologyEx(near, cv2.MORPH_GRADIENT, _NEIGHBOURS) > 0)
    telling = _opened(solid & (cv2.dilate(changed.view(np.uint8), _NEIGHBOURS) > 0))
    count, labels = cv2.connectedComponents((solid & (cv2.dilate(telling.view(np.uint8), _SOLID) > 0)).view(np.uint8))
    masses = np.bincount(labels[telling & likely], minlength=count)
    hull = convex_hull(telling & (masses > 0.25 * masses.max())[labels])
    found = np.count_nonzero(solid & hull)
    return hull if found >= max(_LEAST, _PLAIN * hull.sum()) else None


def _follow(frames: Image, line: Line, steps: list[int], region: Region, found: SparseFrames) -> None:
    """Add the region in each of ``steps``, for as long as it lasts. Up to two steps without it are bridged."""
    missed: list[int] = []
    for t in steps:
        following = _repeated(frames, line, t, region)
        if following is not None and np.count_nonzero(following & region) > _KEPT * region.sum():
            for step in (*missed, t):
                found.add(step, Patch(0, 0, following))
            region, missed = following, []
        elif len(missed := [*missed, t]) > 2:
            break


def _slices(job: Job, line: Line, times: NDArray[np.int64], found: SparseFrames) -> list[Slice]:
    view, regions = job.source.view, np.array([found[t] for t in times.tolist()])
    left, top, width, height = cv2.boundingRect(regions.view(np.uint8).max(axis=0))
    rows, columns = (
        slice(first := max(0, start - 24), first + (min(side, start + length + 24) - first) // 2 * 2)
        for start, length, side in zip((top, left), (height, width), job.frames.shape[1:], strict=True)
    )
    pairs = np.column_stack([times, line.partners(times)])
    coarse = regions[:, rows, columns][:, ::2, ::2].astype(np.float32)
    sides = job.frames[pairs.T, rows, columns].astype(np.float32)
    fine = edges.sharpen(job, sides, 0.95 * coarse, np.ones(len(times), np.bool_), True)
    pose = view.enlargement @ view.to_shrunk @ np.array([[1, 0, rows.start], [0, 1, columns.start], [0, 0, 1]])
    maps = [] if fine is None else zip(pairs.tolist(), fine.astype(np.float16), strict=True)
    return [Slice((t, partner), np.array([pose, pose]), values, 0.0) for (t, partner), values in maps if values.any()]


def outline(job: Job, track: Track) -> list[Slice]:
    """The map of each step. There is none unless the track is in place, and exact in most of its steps."""
    if not track.in_place:
        return []
    frames, near, line = job.frames, track.frames[:, 0], track.line
    steps = np.arange(max(0, near.min() - _REACH), min(len(frames), near.max() + _REACH))
    far, way = line.partners(steps), np.sign(max(np.diff(track.frames)[:, 0], key=abs))
    steps = steps[(far >= 0) & (far < len(frames)) & ((far - steps) * way >= MIN_LAG)]
    likely, tried = swept(track, frames.shape[1:], 1), np.intersect1d(near, steps)
    tried, length = tried[len(tried) // 14 :: len(tried) // 7 + 1].tolist(), len(tried)
    starts = [(t, one) for t in tried if (one := _repeated(frames, line, t, likely)) is not None]
    if 2 * len(starts) <= len(tried):
        return []
    start, region = starts[len(starts) // 2]
    sides = steps[steps <= start][::-1].tolist(), steps[steps > start].tolist()
    found = SparseFrames(frames.shape, np.bool_)
    job.map(lambda side: _follow(frames, line, side, region, found), sides)
    parts = np.array_split(times, -(-len(times) // _PART)) if (times := found.marked) else []
    slices = [one for part in parts for one in _slices(job, line, part, found)]
    return slices if 2 * len(slices) > length else []
