"""Outlines an exact copy that was not turned or scaled, from step to step, whatever way its region moves."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.sparse import Patch, SparseFrames
from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.types import MIN_LAG, Track
from vcmd.verified.output import edges, feather
from vcmd.verified.output.equal_regions import Shift, copied, equal
from vcmd.verified.output.masks import Slice
from vcmd.verified.output.shapes import Region, swept

_KEPT = 0.3
"""Share of its pixels that a region must keep from one step to the next."""
_REACH, _PART = 250, 80
"""Steps beyond a track in which its copy may go on; and that are held at once."""
_WHOLLY, _PARTLY = 0.97, 0.92
"""If the first share of a region is usually equal, it has ended where less than the second is."""


def _follow(frames: Image, shift: Shift, steps: list[int], region: Region, found: SparseFrames) -> None:
    """Add the region in each of ``steps``, for as long as it lasts. Up to two steps without it are bridged."""
    missed: list[int] = []
    for t in steps:
        following = copied(frames, shift, t, region)
        if following is not None and np.count_nonzero(following & region) > _KEPT * region.sum():
            for step in (*missed, t):
                found.add(step, Patch(0, 0, following))
            region, missed = following, []
        elif len(missed := [*missed, t]) > 2:
            break


def _trimmed(frames: Image, shift: Shift, found: SparseFrames) -> list[int]:
    """The steps that were found, less those at the ends in which a still background is equal here and there."""

    def share(t: int) -> float:
        return float(equal(frames, shift, t, region := found[t])[region].mean())

    times = found.marked
    if times and np.median([share(t) for t in times[:: len(times) // 9 + 1]]) > _WHOLLY:
        for end in (0, -1):
            while share(times[end]) < _PARTLY:
                times.pop(end)
    return times


def _slices(job: Job, shift: Shift, times: NDArray[np.int64], found: SparseFrames) -> list[Slice]:
    view, regions = job.source.view, np.array([found[t] for t in times.tolist()])
    left, top, width, height = cv2.boundingRect(regions.view(np.uint8).max(axis=0))
    rows, columns = (
        slice(first := max(0, start - 24), first + (min(side, start + length + 24) - first) // 2 * 2)
        for start, length, side in zip((top, left), (height, width), job.frames.shape[1:], strict=True)
    )
    coarse = 0.95 * regions[:, rows, columns][:, ::2, ::2].astype(np.float32)
    far = [shift.far(job.frames, t)[rows, columns] for t in times.tolist()]
    sides = np.array([job.frames[times, rows, columns], far], np.float32)
    fine = edges.sharpen(job, sides, coarse, np.ones(len(times), np.bool_), not any(shift.offset), from_hulls=True)
    corners = np.array([np.eye(3)] * 2)
    corners[:, :2, 2] = np.add([(0, 0), shift.offset], (rows.start, columns.start))
    poses, pairs = view.enlargement @ view.to_shrunk @ corners, np.column_stack([times, shift.line.partners(times)])
    maps = [] if fine is None else zip(pairs.tolist(), fine.astype(np.float16), strict=True)
    return [Slice((t, partner), poses, values, 0.0) for (t, partner), values in maps if values.any()]


def _fade(frames: Image, shift: Shift, end: Slice, region: Region, way: int) -> list[Slice]:
    """The steps beyond an ``end`` in which the copy fades."""
    pairs = np.array(end.frames) + np.arange(feather.WIDEST + 3)[:, None] * (way, way * shift.line.rate)
    pairs = pairs[((pairs >= 0) & (pairs < len(frames))).all(axis=1)]
    sides = np.array([(frames[t][region], shift.far(frames, t)[region]) for t in pairs[:, 0].tolist()], np.float32)
    differences = sides[:, 0] - sides[:, 1] - np.median(sides[0, 0] - sides[0, 1])
    distances = np.broadcast_to(np.arange(len(pairs), dtype=np.float32)[:, None], differences.shape)
    steps = feather.width(distances, differences, (0,))
    levels = np.abs(differences[: steps + 2]).mean(axis=1)
    if not steps or levels[1] * (steps + 1) >= 1.5 * levels[-1]:  # what moves is never smooth, faded or not
        return []
    return [end._replace(frames=(t, partner)) for t, partner in pairs[1 : steps + 1].tolist()]


def _shift_of(track: Track) -> Shift:
    dy, dx = np.rint(np.median(np.diff(track.poses[..., 2], axis=1), axis=(0, 1))).astype(int).tolist()
    return Shift(track.line, (0, 0) if track.in_place else (dy, dx))


def is_confined(frames: Image, track: Track) -> bool:
    """Whether a track in place is an exact copy of a part of the frame: the rest is not equal."""
    shift, likely, votes = _shift_of(track), swept(track, frames.shape[1:], 1), 0
    times = [t for t in track.frames[track.spread(5), 0].tolist() if 0 <= shift.line.partners(t) < len(frames)]
    for t in times:
        if (region := copied(frames, shift, t, likely)) is not None and 0.1 < region.mean() < 0.85:
            solid = equal(frames, shift, t, region)
            votes += solid[region].mean() > _PARTLY and solid[~region].mean() < 0.7
    return 2 * votes > len(times)


def outline(job: Job, track: Track) -> list[Slice]:
    """The map of each step. There is none unless the track is exact in most of its steps."""
    frames, near, shift = job.frames, track.frames[:, 0], _shift_of(track)
    steps = np.arange(max(0, near.min() - _REACH), min(len(frames), near.max() + _REACH))
    far, way = shift.line.partners(steps), np.sign(max(np.diff(track.frames)[:, 0], key=abs))
    steps = steps[(far >= 0) & (far < len(frames)) & (any(shift.offset) | ((far - steps) * way >= MIN_LAG))]
    likely, tried = swept(track, frames.shape[1:], 1), np.intersect1d(near, steps)
    tried, length = tried[len(tried) // 14 :: len(tried) // 7 + 1].tolist(), len(tried)
    starts = [(t, one) for t in tried if (one := copied(frames, shift, t, likely)) is not None]
    if 2 * len(starts) <= len(tried):
        return []
    start, region = starts[len(starts) // 2]
    sides = steps[steps <= start][::-1].tolist(), steps[steps > start].tolist()
    found = SparseFrames(frames.shape, np.bool_)
    job.map(lambda side: _follow(frames, shift, side, region, found), sides)
    parts = np.array_split(times, -(-len(times) // _PART)) if (times := _trimmed(frames, shift, found)) else []
    slices = [one for part in parts for one in _slices(job, shift, part, found)]
    if 2 * len(slices) <= length:
        return []
    ends = (slices[0], -1), (slices[-1], 1)
    before, after = (_fade(frames, shift, end, found[end.frames[0]], way) for end, way in ends)
    return [*before[::-1], *slices, *after]
