"""Makes tracks of seeds, and of the intervals between cuts."""

from dataclasses import replace
from functools import partial
from itertools import chain

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified.core.motion import Motion, halved, with_camera
from vcmd.verified.core.patch_alignment import Image, fit, sample
from vcmd.verified.core.poses import Pose, at, compose, invert, square
from vcmd.verified.core.types import MIN_LAG, Line, Track
from vcmd.verified.proposals.cuts import Interval
from vcmd.verified.tracking import lag_search
from vcmd.verified.tracking.propagate import walk
from vcmd.verified.tracking.tubes import Tube, follow

_REACH = 72
"""Frames to either side of a seed in which its lag is looked for."""
_SOURCE_REACH = 200
"""Frames to either side of an interval in which its source is looked for."""
_SAME_PLACE = 0.7
"""Match from which an interval is taken to show what its own place shows at another time."""
_ELSEWHERE = (-30, -12, 0, 12, 30)
"""Otherwise: the frames, from its middle, in which other places are tried."""
_MAX_STEPS = 250
"""To either side of a seed. A longer clone is found in parts, so that no track costs more than so much."""
_SEGMENT = 128
"""Frames whose seeds compete."""
_CHOICES, _BATCH = (2, 1, 1, 1, 1), 4
"""Timings tried in each round, and seeds in a round. It is fixed, so that threads cannot change the result."""
_MIN_RANK = -0.5
_RETRY = 0.4
"""By which the seeds of a neighbourhood fall in rank each time that one of them is tried."""
_MOVER_RADIUS = 20.0
"""Pixels: taken for a moving thing that is copied in place, where the background matches as well."""


def _is_in_place(motion: Motion, frames: NDArray[np.int64], near: Pose, far: Pose) -> bool:
    """Whether two poses are one place on the screen or in the scene."""
    if abs(frames[1] - frames[0]) < MIN_LAG:
        return False
    screen = float(np.hypot(*(far[:, 2] - near[:, 2])))
    if screen < 3 or abs(frames[1] - frames[0]) > _MAX_STEPS:
        return screen < 3
    return bool(np.hypot(*(far[:, 2] - with_camera(motion, frames[0], frames[1], near)[:, 2])) < 4 + 0.1 * screen)


def _is_one_thing(tubes: list[Tube]) -> bool:
    """Whether two tubes are at one place in many of the frames that they share."""
    shared = np.arange(max(tube.first for tube in tubes), min(tube.first + len(tube.poses) for tube in tubes))
    one, other = (tube.poses[shared - tube.first, :, 2] for tube in tubes)
    return bool(np.count_nonzero(np.hypot(*(one - other).T) < 5) > 0.3 * len(shared))


def _on_line(tubes: list[Tube], line: Line) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rows of two tubes that a line pairs."""
    rows = np.arange(len(tubes[0].poses))
    columns = line.partners(rows + tubes[0].first) - tubes[1].first
    within = (columns >= 0) & (columns < len(tubes[1].poses))
    return rows[within], columns[within]


def _of_tubes(tubes: list[Tube], steps: tuple[NDArray[np.int64], ...], radii: NDArray[np.float64], rate: int) -> Track:
    """The track in place whose near and far poses are rows of two tubes."""
    poses = np.stack([tube.poses[rows] for tube, rows in zip(tubes, steps, strict=True)], axis=1)
    poses[..., :2] /= np.hypot(*poses[len(poses) // 2, 0, 0, :2])
    frames = np.column_stack([tube.first + rows for tube, rows in zip(tubes, steps, strict=True)])
    return Track(frames, poses, np.tile(radii, (len(frames), 1)), rate, True)


def propagate(frames: Image, motion: Motion, pair: tuple[int, int], matrix: Pose, ellipse: Pose, rate: int) -> Track:
    """The track through a match in one pair of frames."""
    back, on = (walk(frames, motion, pair, matrix, ellipse, (way, way * rate), _MAX_STEPS) for way in (-1, 1))
    pairs, matrices, ellipses = (np.r_[one[:0:-1], other] for one, other in zip(back, on, strict=True))
    near = np.tile(np.eye(2, 3), (len(pairs), 1, 1))
    near[:, :, 2] = np.rint(ellipses[:, :2])
    return Track(pairs, np.stack([near, matrices @ square(near)], axis=1), ellipses[:, 2:].copy(), rate, False)


def _along(frames: Image, motion: Motion, seed: np.void, tubes: list[Tube], timing: lag_search.Timing) -> Track | None:
    """The track of a seed's tubes at one timing. None if they are one thing, seen twice."""
    tubes = tubes[:: -1 if timing.swapped else 1]
    rows, columns = _on_line(tubes, timing.line)
    if _is_one_thing(tubes) or not len(rows):
        return None
    along = timing.matches[rows, columns]
    # Of the pairs that match well, the nearest to the seed, where the region is known.
    gaps = np.abs(rows + tubes[0].first - seed["frames"][int(timing.swapped)])
    best = int(np.argmin(np.where(along < 0.8 * along.max(), np.inf, gaps)))
    pair = int(rows[best] + tubes[0].first), int(columns[best] + tubes[1].first)
    near, far = tubes[0].poses[rows[best]], tubes[1].poses[columns[best]]
    if timing.line.rate and _is_in_place(motion, np.array(pair), near, far):
        breaks = np.flatnonzero(along < min(0.5 * along.max(), 1.5))
        run = slice(breaks[breaks < best].max(initial=-1) + 1, breaks[breaks > best].min(initial=len(along)))
        if run.stop - run.start < 2:
            return None
        track = _of_tubes(tubes, (rows[run], columns[run]), np.full(2, _MOVER_RADIUS), timing.line.rate)
    else:
        matrix = fit(frames[pair[0]], frames[pair[1]], near, compose(far, invert(near)), 32)
        ellipse = np.r_[near[:, 2], seed["region"][2:4].clip(max=50)]
        track = propagate(frames, motion, pair, matrix, ellipse, timing.line.rate)
    return replace(track, synchrony=timing.synchrony) if len(track) else None


def from_seed(frames: Image, motion: Motion, seed: np.void, retime: bool, choices: int) -> list[Track]:
    """The tracks of a seed at its best timings, up to ``choices`` of them."""
    near, matrix, region = at(np.rint(seed["point"])), np.array(seed["matrix"]), seed["region"]
    in_place, radius = _is_in_place(motion, seed["frames"], near, compose(matrix, near)), np.sqrt(region[2] * region[3])
    if not in_place and radius < 50:
        near = at(np.rint(region[:2]), 1.0 if radius < 28 else 2.0)
    reach = _REACH if retime else 2
    tubes = [
        follow(frames, motion, t, pose, 24, (t - reach, t + reach + 1), False)
        for t, pose in zip(seed["frames"].tolist(), (near, compose(matrix, near)), strict=True)
    ]
    timings = lag_search.search(tubes[0], tubes[1], in_place)[:choices]
    return list(filter(None, (_along(frames, motion, seed, tubes, timing) for timing in timings)))


def _elsewhere(frames: Image, t: int, centre: NDArray[np.float64], radii: NDArray[np.float64]) -> tuple[int, Pose]:
    """The frame near ``t``, and the other place in it, whose values are most like the middle of an ellipse."""
    template = np.empty((0.6 * radii).clip(8, 24).astype(int) + np.array((0, 16)), np.float32)
    sample(halved(frames[t]), at(centre / 2), template)
    template = np.ascontiguousarray(template[: frames.shape[1] // 2, 8:-8][:, : frames.shape[2] // 2])
    middle, options = np.array(template.shape) // 2, []
    for other in np.unique(np.clip(t + np.array(_ELSEWHERE), 0, len(frames) - 1)).tolist():
        costs = cv2.matchTemplate(halved(frames[other]).astype(np.float32), template, cv2.TM_SQDIFF)
        (top, left), (bottom, right) = (
            (centre / 2 - middle + way * (radii / 2 + middle / 2)).clip(0).astype(int) for way in (-1, 1)
        )
        costs[top:bottom, left:right] = np.inf
        options.append((float(costs.min()), other, *(2.0 * (np.unravel_index(costs.argmin(), costs.shape) + middle))))
    _, other, y, x = min(options)
    return int(other), at(np.array((y, x)))


def from_interval(frames: Image, motion: Motion, interval: Interval) -> Track | None:
    """The track from an interval to the frames outside it that show the same there; failing that, to another place."""
    span, pitch = interval.frames, float(np.clip(np.rint(np.sqrt(interval.radii.prod()) / 18), 1, 8))
    middle = span[len(span) // 2]
    centre = np.rint(with_camera(motion, span.start, middle, at(interval.centre))[:, 2])
    reach = span.start - _SOURCE_REACH, span.stop + _SOURCE_REACH
    tube = follow(frames, motion, middle, at(centre, pitch), 32, reach, True)
    own = slice(max(0, span.start - tube.first), span.stop - tube.first)
    tubes = [Tube(tube.first + own.start, tube.poses[own], tube.gradients[own]), tube]
    if not MIN_LAG <= len(tubes[0].poses) < len(tube.poses):
        return None
    line, _, matches, synchrony = lag_search.search(tubes[0], tube, True, span)[0]
    if synchrony < lag_search.SURE:  # all that can be said is which frame looks most like it
        line = Line(0, tube.first + int(matches.mean(axis=0).argmax()))
    steps = _on_line(tubes, line)
    if len(steps[0]) >= MIN_LAG and np.median(matches[steps]) >= _SAME_PLACE:
        return replace(_of_tubes(tubes, steps, interval.radii, line.rate), synchrony=synchrony, from_cuts=True)
    if np.pi * interval.radii.prod() > frames[0].size / 4:
        return None
    other, pose = _elsewhere(frames, middle, centre, interval.radii)
    near = tube.poses[middle - tube.first] / (pitch, pitch, 1)
    pose = compose(fit(frames[middle], frames[other], near, compose(pose, invert(near)), 24), near) * (pitch, pitch, 1)
    tubes[1] = Tube(other, pose[None], tube.gradients[:1])
    return replace(_of_tubes(tubes, _on_line(tubes, Line(0, other)), interval.radii, 0), in_place=False, from_cuts=True)


def _is_explained(track: Track, seeds: NDArray[np.void]) -> NDArray[np.bool_]:
    """For each seed, whether the track has both its ends, though perhaps not at the same step."""
    ends = [seeds["point"], np.einsum("nij,nj->ni", seeds["matrix"][..., :2], seeds["point"]) + seeds["matrix"][..., 2]]
    explained = np.zeros(len(seeds), np.bool_)
    for sides in ((0, 1), (1, 0)):
        times = [seeds["frames"][:, end] for end in range(2)]
        within = [
            (track.frames[:, side].min() <= t) & (t <= track.frames[:, side].max())
            for side, t in zip(sides, times, strict=True)
        ]
        one, other = (
            track.locate(side, t.clip(track.frames[:, side].min(), track.frames[:, side].max()), points)
            for side, t, points in zip(sides, times, ends, strict=True)
        )
        alike = np.hypot(*((one - other) * track.radii.mean(axis=0)).T) < 8
        explained |= (within[0] | within[1]) & alike & (np.hypot(*one.T) < 1.4)
    return explained


def from_seeds(job: Job, motion: Motion, seeds: NDArray[np.void], retime: bool, share: float) -> list[Track]:
    """Tracks of the best seeds in each segment, skipping those that an earlier track explains."""
    seeds = seeds[seeds["rank"] > _MIN_RANK]
    segments = seeds["frames"][:, 0] // _SEGMENT
    waiting = {int(segment): seeds[segments == segment] for segment in np.unique(segments)}
    tracks: list[Track] = []
    for choices in _CHOICES:
        batch = []
        for segment, queue in waiting.items():
            # One from each neighbourhood, or a round would be spent on a single clone.
            queue = queue[np.argsort(-queue["rank"], kind="stable")]
            places = (queue["region"][:, :2] // 48) @ (4096, 1)
            firsts = np.sort(np.unique(places, return_index=True)[1])[:_BATCH]
            batch += list(queue[firsts])
            queue["rank"] -= _RETRY * np.isin(places, places[firsts])
            waiting[segment] = np.delete(queue, firsts)
        work = partial(from_seed, job.frames, motion, retime=retime, choices=choices)
        for track in chain.from_iterable(job.map(work, batch, share / len(_CHOICES))):
            tracks.append(track)
            for segment in set(np.unique(track.frames // _SEGMENT).tolist()) & waiting.keys():
                waiting[segment] = waiting[segment][~_is_explained(track, waiting[segment])]
    return tracks
