"""Makes tracks of seeds, and of the intervals between cuts."""

from dataclasses import replace
from functools import partial
from itertools import chain

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified.core import effort
from vcmd.verified.core.motion import Motion, halved, with_camera
from vcmd.verified.core.patch_alignment import Image, fit_affine, sample
from vcmd.verified.core.poses import Pose, at, compose, invert, square
from vcmd.verified.core.types import MIN_LAG, Origin, Track
from vcmd.verified.proposals.cuts import Interval
from vcmd.verified.proposals.seeds import both_points
from vcmd.verified.tracking import time_map
from vcmd.verified.tracking.propagate import walk
from vcmd.verified.tracking.time_map import TimeMap
from vcmd.verified.tracking.tubes import Tube, follow

_REACH = 72
"""Frames to either side of a seed in which its lag is looked for."""
_SOURCE_REACH = 200
"""Frames to either side of an interval in which its source is looked for."""
_SAME_PLACE = 0.7
"""Match from which an interval is taken to show what its own place shows at another time."""
_ELSEWHERE = (-30, -12, 0, 12, 30)
"""Otherwise: the frames, from its middle, in which other places are tried."""
MAX_STEPS = 250
"""To either side of a seed. A longer clone is found in parts, so that no track costs more than so much."""
_SEGMENT = 128
"""Frames whose seeds compete."""
_CHOICES, _BATCH = (2, 1, 1, 1, 1), 4
"""Time maps tried in each round, and seeds in a round. It is fixed, so that threads cannot change the result."""
_MIN_RANK = -1.2
"""Log odds below which a seed is not followed."""
_RETRY = 0.2
"""By which the seeds of a neighbourhood fall in rank each time that one of them is tried."""
_MOVER_RADIUS = 20.0
"""Pixels: taken for a moving thing that is copied in place, where the background matches as well."""


def _is_in_place(motion: Motion, frames: NDArray[np.int64], query: Pose, reference: Pose) -> bool:
    """Return whether two poses are one place on the screen or in the scene."""
    if abs(frames[1] - frames[0]) < MIN_LAG or np.linalg.det(query[:, :2] @ reference[:, :2]) < 0:
        return False
    screen = float(np.hypot(*(reference[:, 2] - query[:, 2])))
    if screen < 3 or abs(frames[1] - frames[0]) > MAX_STEPS:
        return screen < 3
    carried = with_camera(motion, frames[0], frames[1], query)
    return bool(np.hypot(*(reference[:, 2] - carried[:, 2])) < 4 + 0.1 * screen)


def _is_one_thing(tubes: list[Tube]) -> bool:
    """Return whether two tubes are at one place in many of the frames that they share."""
    shared = np.arange(max(tube.first for tube in tubes), min(tube.first + len(tube.poses) for tube in tubes))
    one, other = (tube.poses[shared - tube.first, :, 2] for tube in tubes)
    return bool(np.count_nonzero(np.hypot(*(one - other).T) < 5) > 0.3 * len(shared))


def _of_tubes(tubes: list[Tube], pairs: NDArray[np.int64], radii: NDArray[np.float64], origin: Origin) -> Track:
    """Return the track in place whose two sides move as two tubes do."""
    query, reference = (tube.poses[pairs[:, side] - tube.first] for side, tube in enumerate(tubes))
    ellipses = np.column_stack([query[:, :, 2], np.tile(radii, (len(pairs), 1))])
    return Track(pairs, reference @ np.linalg.inv(square(query)), ellipses, True, origin)


def propagate(
    frames: Image, motion: Motion, pairs: NDArray[np.int64], start: int, matrix: Pose, ellipse: NDArray[np.float64]
) -> Track:
    """Return the track through a match in step ``start`` of ``pairs``, along those pairs and beyond them."""
    plans = (
        np.concatenate([pairs[start::way], time_map.continued(pairs, way, MAX_STEPS, len(frames))])[:MAX_STEPS]
        for way in (-1, 1)
    )
    back, on = (walk(frames, motion, plan, matrix, ellipse) for plan in plans)
    followed, matrices, ellipses = (np.r_[one[:0:-1], other] for one, other in zip(back, on, strict=True))
    return Track(followed, matrices, ellipses, False, "keypoints")


def _along(frames: Image, motion: Motion, seed: np.void, tubes: list[Tube], timing: TimeMap) -> Track | None:
    """Return the track of a seed's tubes on one time map."""
    tubes, pairs, matches = tubes[:: -1 if timing.swapped else 1], timing.pairs, timing.matches
    # Of the pairs that match well, the nearest to the seed, where the region is known.
    gaps = np.abs(pairs[:, 0] - seed["frames"][int(timing.swapped)])
    best = int(np.argmin(np.where(matches < 0.8 * matches.max(), np.inf, gaps)))
    query, reference = (tube.poses[t - tube.first] for tube, t in zip(tubes, pairs[best], strict=True))
    if np.ptp(pairs[:, 1]) and _is_in_place(motion, pairs[best], query, reference):
        breaks = np.flatnonzero(matches < min(0.5 * matches.max(), 1.5))
        run = slice(breaks[breaks < best].max(initial=-1) + 1, breaks[breaks > best].min(initial=len(matches)))
        track = _of_tubes(tubes, pairs[run], np.full(2, _MOVER_RADIUS), "keypoints")
    else:
        matrix = fit_affine(
            frames[pairs[best, 0]], frames[pairs[best, 1]], query, compose(reference, invert(query)), 32
        )
        track = propagate(frames, motion, pairs, best, matrix, np.r_[query[:, 2], seed["region"][2:4].clip(max=50)])
    return replace(track, synchrony=timing.synchrony) if len(track) > 1 else None


def from_seed(frames: Image, motion: Motion, seed: np.void, retime: bool, choices: int) -> list[Track]:
    """Return the tracks of a seed on its best ``choices`` of time map, and along a ridge if that is another."""
    query, matrix, region = at(np.rint(seed["point"])), np.array(seed["matrix"]), seed["region"]
    in_place = _is_in_place(motion, seed["frames"], query, compose(matrix, query))
    if not in_place and (radius := np.sqrt(region[2] * region[3])) < 50:
        query = at(np.rint(region[:2]), 1.0 if radius < 28 else 2.0)
    reach = _REACH if retime else 2
    tubes = [
        follow(frames, motion, t, pose, 24, (t - reach, t + reach + 1), False)
        for t, pose in zip(seed["frames"].tolist(), (query, compose(matrix, query)), strict=True)
    ]
    if _is_one_thing(tubes):
        return []
    similarity = time_map.compare(tubes[0], tubes[1], in_place)
    timings = time_map.search(similarity, in_place)[:choices]
    if (ridge := time_map.best_ridge(similarity)) and not any(time_map.follows(ridge, other) for other in timings):
        timings.append(ridge)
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
    """Return the track from an interval to other frames that show the same there; failing that, to another place."""
    span, pitch = interval.frames, float(np.clip(np.rint(np.sqrt(interval.radii.prod()) / 18), 1, 8))
    middle = span[len(span) // 2]
    centre = np.rint(with_camera(motion, span.start, middle, at(interval.centre))[:, 2])
    reach = span.start - _SOURCE_REACH, span.stop + _SOURCE_REACH
    tube = follow(frames, motion, middle, at(centre, pitch), 32, reach, True)
    own = slice(max(0, span.start - tube.first), span.stop - tube.first)
    tubes = [Tube(tube.first + own.start, tube.poses[own], tube.gradients[own]), tube]
    if not MIN_LAG <= len(tubes[0].poses) < len(tube.poses):
        return None
    similarity = time_map.compare(tubes[0], tube, False, span)
    timing = time_map.search(similarity, True)[0]
    if timing.synchrony < time_map.SURE_SYNCHRONY:  # all that can be said is which frame looks most like it
        timing = time_map.held_frame(similarity)
    if len(timing.pairs) >= MIN_LAG and np.median(timing.matches) >= _SAME_PLACE:
        return replace(_of_tubes(tubes, timing.pairs, interval.radii, "cuts"), synchrony=timing.synchrony)
    if np.pi * interval.radii.prod() > frames[0].size / 4:
        return None
    other, pose = _elsewhere(frames, middle, centre, interval.radii)
    query = tube.poses[middle - tube.first] / (pitch, pitch, 1)
    pose = compose(fit_affine(frames[middle], frames[other], query, compose(pose, invert(query)), 24), query)
    tubes[1] = Tube(other, pose[None] * (pitch, pitch, 1), tube.gradients[:1])
    times = tubes[0].first + np.arange(len(tubes[0].poses))
    pairs = np.column_stack([times, np.full_like(times, other)])
    return replace(_of_tubes(tubes, pairs, interval.radii, "cuts"), in_place=False)


def _is_explained(track: Track, seeds: NDArray[np.void]) -> NDArray[np.bool_]:
    """Return for each seed whether the track has both its points, though perhaps not at the same step."""
    points, times = both_points(seeds), seeds["frames"].T
    explained = np.zeros(len(seeds), np.bool_)
    for sides in ((0, 1), (1, 0)):
        one, other = map(track.on_grid, sides, times, points)
        alike = np.hypot(*((one - other) * track.radii.mean(axis=0)).T) < 8
        explained |= np.logical_or(*map(track.covers, sides, times)) & alike & (np.hypot(*one.T) < 1.4)
    return explained


def from_seeds(job: Job, motion: Motion, seeds: NDArray[np.void], retime: bool, share: float) -> list[Track]:
    """Tracks of the best seeds in each segment, skipping those that an earlier track explains."""
    seeds = seeds[seeds["rank"] > _MIN_RANK]
    segments = seeds["frames"][:, 0] // _SEGMENT
    waiting = {int(segment): seeds[segments == segment] for segment in np.unique(segments)}
    tracks: list[Track] = []
    rounds = _CHOICES[: effort.thinned(job, len(_CHOICES))]
    for choices in rounds:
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
        for track in chain.from_iterable(job.map(work, batch, share / len(rounds))):
            tracks.append(track)
            for segment in set(np.unique(track.frames // _SEGMENT).tolist()) & waiting.keys():
                waiting[segment] = waiting[segment][~_is_explained(track, waiting[segment])]
    return tracks
