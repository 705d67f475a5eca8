"""Finds each anchor's best match by locality-sensitive hashing, so that no clone hangs on a lucky draw.

Each table sorts the anchors by the signs of random projections and compares neighbours in that order. Some tables
hash the moments, for copies that are upright; the others hash their invariants, for copies turned or mirrored.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.job import Job
from vcmd.simd import LANES, load, prefetch, splat, store
from vcmd.verified.anchors import COMPLEX, HARMONICS, MOMENTS, NEAR, UNIT, WIDTH, Anchors, X, Y, distance
from vcmd.verified.motion import same_point

MAX_DISTANCE = 0.2
"""Descriptor distance beyond which two anchors do not match."""
_RING = 12
"""Distinct points of the scene with which each anchor is compared, in each table."""
_CHUNK = 1 << 14
_TURN_PENALTY = 0.002
"""Added to a turned match's distance, so that an upright one wins a tie."""
_BEATS_NEAR = 0.1
"""A point that is seen again counts only if it matches this much better than in the frame before."""
_ANGLES = 4 * LANES
_WAVES = np.array(
    [[wave(m * 2 * np.pi * np.arange(_ANGLES) / _ANGLES) for wave in (np.cos, np.sin)] for m in range(1, 7)], np.float32
)


class Matches(NamedTuple):
    """Per anchor."""

    partners: NDArray[np.uint32]
    distances: NDArray[np.float32]  # MAX_DISTANCE where there is no partner


@kernel
def align(first: NDArray[np.int8], second: NDArray[np.int8], work: NDArray[np.float32]) -> tuple[float, float, bool]:
    """Distance of two descriptors at the best turn, that turn in radians, and whether it follows a mirroring.

    ``work`` holds 128 values. Angles run from the column axis to the row axis; a mirroring negates rows.
    """
    sums = work[_ANGLES:]
    sums[:24] = 0
    energy = fixed = np.float32(0)
    for k in range(MOMENTS):
        energy += np.float32(first[k]) ** 2 + np.float32(second[k]) ** 2
        fixed += np.float32(first[k]) * np.float32(second[k]) * (k >= 2 * COMPLEX)
    for k in range(COMPLEX):
        a, b = np.float32(first[k]), np.float32(first[COMPLEX + k])
        c, d = np.float32(second[k]), np.float32(second[COMPLEX + k])
        at = np.uint64(2 * HARMONICS[k] - 2)
        sums[at] += a * c + b * d
        sums[at + np.uint64(1)] += b * c - a * d
        sums[at + np.uint64(12)] += a * c - b * d
        sums[at + np.uint64(13)] -= b * c + a * d
    best, angle, mirrored = np.float32(-np.inf), 0.0, False
    for flip in range(2):
        for start in range(0, _ANGLES, LANES):
            total = splat(np.float32(0))
            for k in range(12):
                total = total + splat(sums[12 * flip + k]) * load(_WAVES, k * _ANGLES + start)
            store(work, start, total)
        peak, top = 0, work[0]
        for k in range(_ANGLES):
            if work[k] > top:
                peak, top = k, work[k]
        before, after = work[(peak - 1) % _ANGLES], work[(peak + 1) % _ANGLES]
        shift = (after - before) / (2 * (2 * top - before - after) + np.float32(1e-3))
        if top + shift * (after - before) / 4 > best:
            best, angle, mirrored = top + shift * (after - before) / 4, (peak + shift) * 2 * np.pi / _ANGLES, flip == 1
    return max(0.0, float((energy - 2 * (best + fixed)) / (2 * UNIT**2))), angle, mirrored


@kernel
def _hash(
    descriptors: NDArray[np.int8],
    indices: NDArray[np.uint32],
    half: int,
    planes: NDArray[np.float32],
    bias: NDArray[np.float32],
    out: NDArray[np.uint64],
) -> None:
    """Polarity and 31 signs in the high word, the anchor's index in the low one."""
    sides = np.empty(2 * LANES, np.float32)
    for n in range(len(indices)):
        descriptor = descriptors[indices[n], half:]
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
            np.uint64(dark) << np.uint64(63) | np.uint64(key >> np.uint32(1)) << np.uint64(32) | np.uint64(indices[n])
        )


@kernel
def _scan(anchors: Anchors, keys: NDArray[np.uint64], half: int, section: tuple[int, int], matches: Matches) -> None:
    """Compare each anchor with the last few distinct points before it. A point's many sightings take one slot."""
    descriptors, places = anchors.descriptors, anchors.places
    ring, frames = np.full(_RING, -1), np.zeros(_RING, np.int64)
    work, oldest = np.empty(128, np.float32), 0
    for n in range(len(keys)):
        ahead = np.int64(np.uint32(keys[min(n + 8, len(keys) - 1)]))
        prefetch(descriptors, ahead * descriptors.shape[1])
        prefetch(places, ahead * places.shape[1])
        prefetch(matches.distances, ahead)
        a = np.int64(np.uint32(keys[n]))
        t = a // anchors.capacity
        slot, best, cost = -1, -1, MAX_DISTANCE
        for k in range(_RING):
            b = ring[k]
            if b < 0:
                break
            d = distance(descriptors[a, half:], descriptors[b, half:])
            if d >= cost:
                continue
            if same_point(places[a], places[b], frames[k] - t):
                slot = k
                moved = abs(places[a, Y] - places[b, Y]) + abs(places[a, X] - places[b, X]) > 3
                if (
                    half
                    or not moved
                    or abs(frames[k] - t) < 6
                    or d >= _BEATS_NEAR * min(places[a, NEAR], places[b, NEAR])
                ):
                    continue
            if section[0] <= t < section[1] or section[0] <= frames[k] < section[1]:
                best, cost = b, d
        if slot < 0:
            slot, oldest = oldest, (oldest + 1) % _RING
        ring[slot], frames[slot] = a, t
        if best < 0 or cost >= max(matches.distances[a], matches.distances[best]):
            continue
        if half:
            cost = max(cost, align(descriptors[a], descriptors[best], work)[0]) + _TURN_PENALTY
        for one, other in ((a, best), (best, a)):
            if cost < matches.distances[one]:
                matches.partners[one], matches.distances[one] = other, cost


def match(job: Job, anchors: Anchors, upright_tables: int, invariant_tables: int, share: float) -> Matches:
    """Each anchor's nearest neighbour among those that are not the same point of the scene."""
    slots = len(anchors.places)
    matches = Matches(np.zeros(slots, np.uint32), np.full(slots, MAX_DISTANCE, np.float32))
    indices = np.flatnonzero(np.arange(anchors.capacity) < anchors.starts[:, -1:]).astype(np.uint32)
    if not len(indices):
        return matches
    random = np.random.default_rng(job.seed)
    sample = anchors.descriptors[random.choice(indices, 4096)].astype(np.float32)
    dark = sample[:, 2 * COMPLEX + 1] < 0
    centres = np.array([sample[side].sum(axis=0) / max(1, side.sum()) for side in (~dark, dark)], np.float32)
    keys = np.empty(len(indices), np.uint64)
    chunks = [slice(start, start + _CHUNK) for start in range(0, len(keys), _CHUNK)]
    halves = [0] * upright_tables + [WIDTH] * invariant_tables
    section = job.section.start, job.section.stop

    def search_table(half: int) -> None:
        planes = np.ascontiguousarray(np.linalg.qr(random.normal(size=(2 * LANES,) * 2))[0][:MOMENTS], np.float32)
        bias = -centres[:, half : half + MOMENTS] @ planes
        job.map(lambda chunk: _hash(anchors.descriptors, indices[chunk], half, planes, bias, keys[chunk]), chunks)
        keys.sort()
        job.map(lambda chunk: _scan(anchors, keys[chunk], half, section, matches), chunks, share / len(halves))

    for half in halves:
        search_table(half)
    return matches
