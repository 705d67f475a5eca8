"""Finds each keypoint's best match by locality-sensitive hashing.

Each table sorts the keypoints by the signs of fixed random projections and compares neighbours in that order. Some
tables hash the moments, for copies that are upright; the others hash their invariants, for those turned or mirrored.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.job import Job, spans
from vcmd.simd import LANES, load, prefetch, splat, store
from vcmd.verified.core.motion import Motion, advect
from vcmd.verified.core.types import MIN_LAG
from vcmd.verified.proposals.descriptors import COMPLEX, CONTRAST, MEAN, MEAN_WEIGHT, MOMENTS, UNIT, WIDTH, best_turn
from vcmd.verified.proposals.keypoints import SCENE_X, SCENE_Y, VX, VY, Keypoints, T, X, Y

MAX_DISTANCE = 0.15
"""Descriptor distance beyond which two keypoints do not match."""
_RING = 12
"""Distinct points of the scene with which each keypoint is compared, in each table. At most `LANES`."""
_TASK = 1 << 13
_TURN_PENALTY = 0.002
"""Added to a turned match's distance, so that an upright one wins a tie."""
FOLLOWED = 100
"""Frames over which the flow is asked whether two keypoints are one."""
_MOVING = 1.0
"""Pixels a frame, against the camera's motion, from which a point may match another at its own place."""


class Matches(NamedTuple):
    """A row for each keypoint."""

    partners: NDArray[np.int64]
    distances: NDArray[np.float32]  # MAX_DISTANCE where there is no partner


@kernel
def _hash(
    descriptors: NDArray[np.int8],
    first: int,
    half: int,
    planes: NDArray[np.float32],
    bias: NDArray[np.float32],
    out: NDArray[np.uint64],
) -> None:
    """Polarity and 31 signs in the high word, the keypoint's index in the low one."""
    sides = np.empty(2 * LANES, np.float32)
    for n in range(len(out)):
        descriptor = descriptors[first + n, half:]
        dark = np.int64(descriptor[2 * COMPLEX + 1] < 0)
        low, high = load(bias, 2 * LANES * dark), load(bias, 2 * LANES * dark + LANES)
        for k in range(MOMENTS):
            value = splat(np.float32(descriptor[k]))
            low, high = low + value * load(planes, 2 * LANES * k), high + value * load(planes, 2 * LANES * k + LANES)
        store(sides, 0, low)
        store(sides, LANES, high)
        key = np.uint32(0)
        for k in range(2 * LANES):
            key = np.uint32(key | (np.uint32(sides[k] > 0) << np.uint32(k)))
        out[n] = (
            np.uint64(dark) << np.uint64(63) | np.uint64(key >> np.uint32(1)) << np.uint64(32) | np.uint64(first + n)
        )


@inline
def is_near(gap: float, travel: float, lag: float) -> bool:
    """Whether a point that was followed over ``travel`` pixels and ``lag`` frames may be one that is ``gap`` away."""
    return gap <= 4 + 0.15 * travel + min(0.02 * abs(lag), 4.0)


@inline
def _own_speed(motion: Motion, place: NDArray[np.float32]) -> float:
    step = motion.camera[int(place[T])]
    dy = (step[0, 0] - 1) * place[Y] + step[0, 1] * place[X] + step[0, 2] - place[VY]
    dx = step[1, 0] * place[Y] + (step[1, 1] - 1) * place[X] + step[1, 2] - place[VX]
    return float(min(abs(dy) + abs(dx), abs(place[VY]) + abs(place[VX])))


@inline
def _is_same_point(motion: Motion, first: NDArray[np.float32], second: NDArray[np.float32]) -> bool:
    """Whether two rows of `Keypoints.places` may well be one point, by their places and velocities alone."""
    lag, dy, dx = second[T] - first[T], second[Y] - first[Y], second[X] - first[X]
    gap = np.sqrt(dy * dy + dx * dx)
    if gap <= 12 and abs(lag) < MIN_LAG:
        return True
    vy, vx = (first[VY] + second[VY]) * lag / 2, (first[VX] + second[VX]) * lag / 2
    if abs(lag) <= 24 and (dy - vy) ** 2 + (dx - vx) ** 2 <= (4 + 0.3 * gap) ** 2:
        return True
    scene_gap = np.sqrt((second[SCENE_Y] - first[SCENE_Y]) ** 2 + (second[SCENE_X] - first[SCENE_X]) ** 2)
    if gap <= 3 or is_near(scene_gap, gap, lag):
        return min(_own_speed(motion, first), _own_speed(motion, second)) < _MOVING
    return False


@kernel
def _flows_to(motion: Motion, first: NDArray[np.float32], second: NDArray[np.float32]) -> bool:
    lag = second[T] - first[T]
    if lag == 0 or abs(lag) > FOLLOWED:
        return False
    early, late = (first, second) if lag > 0 else (second, first)
    y, x = advect(motion, int(early[T]), int(late[T]), float(early[Y]), float(early[X]))
    return is_near(np.hypot(y - late[Y], x - late[X]), np.hypot(y - early[Y], x - early[X]), lag)


@inline
def _distances(descriptor: NDArray[np.int8], columns: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Write 2 `UNIT`² times `descriptors.distance` to each of ``columns``, ``(WIDTH, LANES)``. The sums are exact."""
    even = odd = splat(np.float32(0))
    for k in range(0, CONTRAST + 1, 2):
        one = load(columns, k * LANES) - splat(np.float32(descriptor[k]))
        other = load(columns, (k + 1) * LANES) - splat(np.float32(descriptor[k + 1]))
        even, odd = even + one * one, odd + other * other
    store(out, 0, even + odd)
    for k in range(LANES):
        out[k] += abs(columns[MEAN, k] - np.float32(descriptor[MEAN])) * np.float32(MEAN_WEIGHT)


@kernel
def _scan(points: Keypoints, motion: Motion, keys: NDArray[np.uint64], half: int, min_lag: int, out: Matches) -> None:
    """Compare each keypoint with the last few distinct points before it. A point's many sightings take one slot."""
    descriptors, places = points
    ring, work, oldest = np.full(_RING, -1), np.empty(128, np.float32), 0
    columns, squares = np.zeros((WIDTH, LANES), np.float32), np.empty(LANES, np.float32)
    for n in range(len(keys)):
        ahead = np.int64(np.uint32(keys[min(n + 8, len(keys) - 1)]))
        prefetch(descriptors, ahead * descriptors.shape[1])
        prefetch(places, ahead * places.shape[1])
        prefetch(out.distances, ahead)
        a = np.int64(np.uint32(keys[n]))
        slot, best, cost = -1, -1, MAX_DISTANCE
        _distances(descriptors[a, half:], columns, squares)
        for k in range(_RING):
            b = ring[k]
            if b < 0:
                break
            d = squares[k] / (2 * UNIT**2)
            if d < cost:
                if _is_same_point(motion, places[a], places[b]):
                    slot = k
                elif abs(places[a, T] - places[b, T]) >= min_lag:
                    best, cost = b, d
        if slot < 0:
            slot, oldest = oldest, (oldest + 1) % _RING
        ring[slot] = a
        for k in range(MEAN + 1):
            columns[k, slot] = descriptors[a, np.uint64(half + k)]
        if best < 0 or cost >= max(out.distances[a], out.distances[best]):
            continue
        if half:
            cost = max(cost, best_turn(descriptors[a], descriptors[best], work)[0]) + _TURN_PENALTY
        if cost < max(out.distances[a], out.distances[best]) and not _flows_to(motion, places[a], places[best]):
            for one, other in ((a, best), (best, a)):
                if cost < out.distances[one]:
                    out.partners[one], out.distances[one] = other, cost


def match(job: Job, points: Keypoints, motion: Motion, tables: tuple[int, int], min_lag: int, share: float) -> Matches:
    """Each keypoint's nearest neighbour, ``min_lag`` frames away or more, that is not the same point seen again.

    ``tables`` are the numbers of upright and of invariant tables.
    """
    count = len(points.places)
    matches = Matches(np.zeros(count, np.int64), np.full(count, MAX_DISTANCE, np.float32))
    sample = points.descriptors[:: count // 4096 + 1].astype(np.float32)
    dark = sample[:, 2 * COMPLEX + 1] < 0
    centres = np.array([sample[side].sum(axis=0) / max(1, side.sum()) for side in (~dark, dark)], np.float32)
    tasks = [slice(span.start, span.stop) for span in spans(range(count), _TASK)]
    halves = [0] * tables[0] + [WIDTH] * tables[1]
    scans: list[partial[None]] = []
    for number, half in enumerate(halves):
        rotation = np.linalg.qr(np.random.default_rng(number).normal(size=(2 * LANES,) * 2))[0]
        planes, keys = np.ascontiguousarray(rotation[:MOMENTS], np.float32), np.empty(count, np.uint64)
        bias = -centres[:, half : half + MOMENTS] @ planes
        job.together(*(partial(_hash, points.descriptors, at.start, half, planes, bias, keys[at]) for at in tasks))
        job.together(keys.sort, *scans)  # a sort takes one thread, so the table before it is scanned meanwhile
        scans = [partial(_scan, points, motion, keys[task], half, min_lag, matches) for task in tasks]
        job.advance(share / len(halves))
    job.together(*scans)
    return matches
