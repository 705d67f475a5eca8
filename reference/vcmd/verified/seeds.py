"""Turns matches into seeds: the one in each block of the video that its neighbours support best."""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.anchors import CELL, Anchors, X, Y, distance, gather
from vcmd.verified.hashing import MAX_DISTANCE, Matches, align

SEED = np.dtype(
    [("frame", np.int64), ("y", np.int64), ("x", np.int64), ("partner", np.int64), ("matrix", np.float64, (2, 3))]
)
"""Pixel ``(y, x)`` of ``frame`` may be a clone of pixel ``matrix @ (y, x, 1)`` of frame ``partner``."""
BLOCK_FRAMES = 8
"""A block is two cells square and this many frames long."""

_TRIED = 6
"""Matches of each block whose support is counted."""
_REACH = 15.0
_MIN_SUPPORTERS = 2
_FLOOR = 0.002
"""The descriptor distance that rounding alone leaves."""


@kernel
def _support(
    anchors: Anchors, a: int, b: int, lists: NDArray[np.int64], work: NDArray[np.float32]
) -> tuple[float, complex, bool]:
    """How well ``a``'s neighbours match ``b``'s; the similarity that they fit, as a complex factor; its mirroring."""
    places, descriptors = anchors.places, anchors.descriptors
    own, angle, mirrored = align(descriptors[a], descriptors[b], work)
    plain = distance(descriptors[a], descriptors[b])
    upright = plain < 1.2 * own + _FLOOR
    if upright:
        angle, mirrored = 0.0, False
    turn, flip = np.exp(1j * angle), -1 if mirrored else 1
    here = gather(anchors, a // anchors.capacity, places[a, Y], places[a, X], _REACH, lists[0])
    there = gather(anchors, b // anchors.capacity, places[b, Y], places[b, X], _REACH, lists[1])
    quality, count, product, spread = np.log(MAX_DISTANCE / (own + _FLOOR)), 0, 0j, 0.0
    for i in lists[0, :here]:
        arm = complex(places[i, X] - places[a, X], flip * (places[i, Y] - places[a, Y]))
        length = arm.real**2 + arm.imag**2
        if i == a or length > (_REACH + 5) ** 2:
            continue
        expected, tolerance = turn * arm + complex(places[b, X], places[b, Y]), 2.0 + 0.04 * length
        for j in lists[1, :there]:
            if (places[j, X] - expected.real) ** 2 + (places[j, Y] - expected.imag) ** 2 > tolerance:
                continue
            if upright:
                d = distance(descriptors[i], descriptors[j])
            else:
                d, other_angle, other_mirrored = align(descriptors[i], descriptors[j], work)
                if other_mirrored != mirrored or np.cos(other_angle - angle) < 0.9:
                    continue
            if d < MAX_DISTANCE:
                quality, count, spread = quality + np.log(MAX_DISTANCE / (d + _FLOOR)), count + 1, spread + length
                product += complex(places[j, X] - places[b, X], places[j, Y] - places[b, Y]) * arm.conjugate()
                break
    if count < _MIN_SUPPORTERS:
        return 0.0, turn, mirrored
    return quality / np.sqrt(count + 1), product / spread, mirrored


@kernel
def best_of_blocks(anchors: Anchors, matches: Matches, start: int, stop: int, out: NDArray[np.void]) -> int:
    """Write one seed for each block of frames ``start:stop`` that has a supported match; returns how many."""
    rows = (anchors.starts.shape[1] - 1) // anchors.columns
    lists, work, count = np.empty((2, 96), np.int64), np.empty(128, np.float32), 0
    tried, costs = np.empty(_TRIED, np.int64), np.empty(_TRIED, np.float32)
    for top in range(0, rows, 2):
        for left in range(0, anchors.columns, 2):
            tried[:], costs[:] = -1, MAX_DISTANCE
            for t in range(start, stop):
                for n in range(gather(anchors, t, (top + 1) * CELL, (left + 1) * CELL, CELL - 1, lists[0])):
                    a = lists[0, n]
                    # One slot for each part of the block, or a single static point would take them all.
                    slot = (int(anchors.places[a, Y]) % (2 * CELL) // CELL) * 3 + int(anchors.places[a, X]) % (
                        2 * CELL
                    ) // 11
                    if matches.distances[a] < costs[slot]:
                        tried[slot], costs[slot] = a, matches.distances[a]
            best = 0.0
            for slot in range(_TRIED):
                a = int(tried[slot])
                if a < 0:
                    continue
                b = int(np.int64(matches.partners[a]))
                quality, factor, mirrored = _support(anchors, a, b, lists, work)
                if quality > best:
                    best, seed, flip = quality, out[count], -1 if mirrored else 1
                    y, x = anchors.places[a, Y], anchors.places[a, X]
                    seed.frame, seed.y, seed.x, seed.partner = (
                        a // anchors.capacity,
                        round(y),
                        round(x),
                        b // anchors.capacity,
                    )
                    for axis, (per_row, per_column) in enumerate(
                        ((factor.real, factor.imag), (-factor.imag, factor.real))
                    ):
                        seed.matrix[axis, 0], seed.matrix[axis, 1] = flip * per_row, per_column
                        seed.matrix[axis, 2] = anchors.places[b, axis] - flip * per_row * y - per_column * x
            count += best > 0
    return count


def from_matches(anchors: Anchors, matches: Matches, frames: range) -> NDArray[np.void]:
    """The seeds of at most `BLOCK_FRAMES` frames."""
    out = np.zeros(anchors.starts.shape[1], SEED)
    return out[: best_of_blocks(anchors, matches, frames.start, frames.stop, out)]
