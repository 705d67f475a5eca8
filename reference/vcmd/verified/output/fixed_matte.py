"""Outlines a copy in place whose region stands still, by where and when its noise repeats.

A still background matches itself whether it was pasted or not. But pasted background changes as its source did, in
its noise and flicker too. That is faint in one frame, and clear over all of them.
"""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.runs import best_span
from vcmd.verified.core.types import MIN_LAG, Line, Track
from vcmd.verified.output.shapes import Region, convex_hull, swept

Plane = NDArray[np.float32]

_REACH = 200
"""Frames beyond a track in which its copy may go on."""
_SAMPLED = 160
"""Steps from which the region is estimated."""
_SLIP = 3
"""Frames by which the lag is put off, to learn what agrees by chance."""
_WINDOW = (7, 7)
_CLEAR, _SIGNIFICANT, _SURE = 2.0, 4.0, 8.0
"""Standard scores: of a frame that belongs, of a window that does, and of the whole region where nothing moves."""
_FAINT, _FAINT_TOTAL = 0.2, 12.0
"""A run goes on over frames that score above the first on average, if their surplus adds up to the second."""
_UNLIKE = 2.5
"""Times the usual mismatch from which two frames are no copy."""
_EXACT = 1e-3
"""Mismatch that counts as none."""
_MOVING = 4.0
"""Grey levels of change that are motion, and not noise."""
_SOLID, _CONFINED = 0.55, 0.65
"""Share of its convex hull that the region must fill; and to rule out a copy of whole frames."""
_REPEATED, _MOSTLY = 0.85, 0.5
"""Agreement, about 1 at most, that shows a still region although what is in it moves for this share of the time."""
_AT_REST, _NOISY, _FRESH = 0.3, 0.03, 0.05
"""Of a fresh ground: its least share of the frame, its least mean squared agreement, and the most that it agrees."""


class Matte(NamedTuple):
    """Pairs of frames, and their region on a grid of 2 × 2 pixels.

    It is ``confined`` if it is a lesser part of the frame, and the rest does not repeat.
    """

    frames: NDArray[np.int64]
    region: Region
    confined: bool


class _Changes:
    """The changes from frame to frame on both sides of a line."""

    def __init__(self, frames: Image, line: Line) -> None:
        self._frames, self._line = frames, line
        self.picture, self.step = lru_cache(8)(self._picture), lru_cache(512)(self._step)

    def _picture(self, t: int) -> Plane:
        rows, columns = (side // 2 for side in self._frames.shape[1:])
        frame = self._frames[t, : 2 * rows, : 2 * columns].astype(np.float32)
        return np.asarray(cv2.resize(frame, (columns, rows), interpolation=cv2.INTER_AREA), np.float32)

    def _step(self, t: int) -> tuple[NDArray[np.int8], Region]:
        """The softened sign of the change's detail, in tenths; and where nothing moves nearby."""
        change = self.picture(t + 1) - self.picture(t)
        moving = (cv2.blur(np.abs(change), (3, 3)) > _MOVING).view(np.uint8)
        quiet = cv2.dilate(moving, np.ones((13, 13), np.uint8)) == 0
        return (16 * (change - cv2.blur(change, (3, 3)))).clip(-10, 10).astype(np.int8), quiet

    def mismatch(self, t: int, region: Region) -> float:
        """The variance of the difference between a near frame's region and its partner's."""
        return float(np.var((self.picture(t) - self.picture(self._line.partners(t)))[region]))

    def agreement(self, t: int, slip: int = 0) -> Plane:
        """From -1 to 1: the product of the near side's signs with the far side's."""
        rate, shift = self._line
        far = min(max(shift + rate * t - (rate < 0) + slip, 0), len(self._frames) - 2)
        return np.asarray(self.step(t)[0] * self.step(far)[0] * np.float32(rate / 100), np.float32)


def _standard(sums: NDArray[np.floating], region: Region) -> float:
    """The standard score of a region, from planes of sums and of summed squares."""
    return float(sums[0][region].sum() / np.sqrt(sums[1][region].sum() + 1))


def _run(changes: _Changes, steps: NDArray[np.int64], region: Region) -> NDArray[np.int64]:
    """Those of ``steps`` in which the region's changes repeat."""
    products = (changes.agreement(t, slip)[region] for t in steps.tolist() for slip in (0, -_SLIP, _SLIP))
    own, *rivals = np.reshape([part.sum() / np.sqrt(part @ part + 1) for part in products], (-1, 3)).T
    span = best_span(own - _CLEAR)
    if len(own[span]):
        span = best_span(own - max(_CLEAR, 0.3 * np.median(own[span])))
    if len(own[span]) < MIN_LAG:
        return steps[:0]

    inner = ndimage.binary_erosion(region, iterations=2)
    inner = inner if inner.any() else region
    mismatches = np.array([changes.mismatch(t, inner) for t in [*steps.tolist(), steps[-1] + 1]])
    mismatches = np.maximum(mismatches[:-1], mismatches[1:])
    usual = np.quantile(mismatches[span][own[span] >= np.median(own[span])], 0.8)
    alike, lead = mismatches <= _UNLIKE * usual + _EXACT, (own - np.mean(rivals, axis=0)).clip(-3, 3)
    # Where all other frames differ a little, equal ones are copies even if nothing changes in them.
    gains = np.where(alike, _FAINT_TOTAL if usual < _EXACT else lead - _FAINT, -_FAINT_TOTAL)
    kept = span.start + np.flatnonzero(alike[span])

    def reach(outer: NDArray[np.floating]) -> int:
        surplus = np.cumsum([0, *outer])
        return int(surplus.argmax()) if surplus.max() >= _FAINT_TOTAL else 0

    return steps[kept[0] - reach(gains[: kept[0]][::-1]) : kept[-1] + 1 + reach(gains[kept[-1] + 1 :])]


def _sums(changes: _Changes, run: NDArray[np.int64]) -> Plane:
    """Over the run: the agreement and its square; the same where nothing moves; and the agreement by chance."""
    sums = np.zeros((5, *changes.picture(0).shape), np.float32)
    for number, t in enumerate(run[:: len(run) // _SAMPLED + 1].tolist()):
        own = changes.agreement(t)
        quiet = own * changes.step(t)[1]
        sums += own, own * own, quiet, quiet * quiet, changes.agreement(t, _SLIP * (-1) ** number)
    return sums


def _region(sums: Plane) -> Region:
    """Where the agreement is significant, up to half the height of its edge, and without specks."""
    pooled, spread, chance = (cv2.boxFilter(sums[k], -1, _WINDOW, normalize=False) for k in (0, 1, 4))
    pooled = pooled - chance.clip(0)
    surplus = pooled / np.sqrt(spread + 1) - _SIGNIFICANT
    inside = (surplus > 0) & (pooled >= cv2.dilate(pooled, np.ones(_WINDOW, np.uint8)) / 2)
    labels = ndimage.label(inside)[0]
    masses = np.bincount(labels.ravel(), (surplus * inside).ravel())
    return np.asarray((masses > 0.04 * masses.max())[labels])


def locate(frames: Image, track: Track) -> Matte | None:
    """The frames and the region, each estimated from the other in turn. None unless they show a still, solid region."""
    if not (track.rate and track.keeps_its_place):
        return None
    near, line = track.frames[:, 0], track.line
    steps = np.arange(max(0, near.min() - _REACH), min(len(frames) - 1, near.max() + _REACH))
    far, way = line.partners(np.array([steps, steps + 1])), np.sign(np.diff(track.frames[len(track) // 2]))
    steps = steps[((far >= 0) & (far < len(frames)) & ((far - steps) * way >= MIN_LAG)).all(axis=0)]
    changes = _Changes(frames, line)
    region = swept(track, changes.picture(0).shape, 2)
    for _ in range(3):
        if not len(run := _run(changes, steps, region)) or not (region := _region(sums := _sums(changes, run))).any():
            return None
    hull = convex_hull(region)
    busy = np.mean([changes.step(t)[1][hull].mean() for t in run[:: len(run) // 16 + 1].tolist()]) < _MOSTLY
    repeated = busy and sums[0][hull].sum() > _REPEATED * sums[1][hull].sum()
    stands_still = repeated or _standard(sums[2:], hull) > _SURE
    if not stands_still or region.sum() < _SOLID * hull.sum():
        return None
    confined = hull.mean() < 0.4 and _standard(sums, ~ndimage.binary_dilation(hull, iterations=4)) < _SIGNIFICANT
    near = np.arange(run[0], run[-1] + 2)
    return Matte(
        np.column_stack([near, line.partners(near)]), hull, bool(confined and region.sum() > _CONFINED * hull.sum())
    )


def ground_is_fresh(frames: Image, track: Track) -> bool:
    """Whether a still scene round a track has noise that does not repeat. Then no whole frames were copied."""
    steps = track.frames[track.spread(16)[:-1], 0]
    if not (track.rate and len(steps)):
        return False
    changes = _Changes(frames, track.line)
    ground = ~swept(track, changes.picture(0).shape, 2)
    quiet = sum(np.count_nonzero(changes.step(t)[1] & ground) for t in steps.tolist())
    agreement, noise = _sums(changes, steps)[2:4, ground].sum(axis=1)
    return bool(quiet > _AT_REST * ground.size * len(steps) and noise > _NOISY * quiet and agreement < _FRESH * noise)
