"""The edge of an exact copy can be read off the pixels: it is where the two sides begin to differ.

So can that of a copy that is nearly exact, having only been turned, scaled or lightly compressed.
"""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified.output import feather
from vcmd.verified.output.shapes import Region, convex_hull, patches_on

Stack = NDArray[np.float32]
"""``(steps, rows, columns)``."""

_SAME = 0.01
"""Grey levels by which equal pixels may differ, once they are shrunk."""
_NEARLY = 4.0
"""The widest tolerance, in grey levels, of a copy that is nearly exact."""
_STANDS_OUT = 4.0
"""Times that tolerance by which its surroundings must differ."""
_SLIP = 0.1
"""Pixels by which such a copy may be misaligned."""
_DEEP, _POSSIBLE = 6.0, 0.3
"""Its edge is looked for up to so many pixels within the first estimate, and outwards to this probability."""
_STEADY = 0.9
"""Share of the steps in which a pixel of a still region agrees."""
_STILL, _STILL_NEARLY, _STILL_ELSEWHERE = 0.93, 0.97, 0.995
"""Share of what agrees in each step that must be steady, for the region to be taken as still.

In place, or within a tolerance, some of the background agrees by chance in any one step.
"""
_STRAY = 0.01
"""Share of it that may be unsteady in a still copy that was moved, beside what is blank."""
_MOST, _MOST_NEARLY, _MOST_OF_HULL = 0.65, 0.45, 0.3
"""Share of the first estimate that must agree. Less is a flat area, which compression made equal here and there.

A nearly exact copy stands out from what is round it, so it is no such area.
"""
_PLAIN = 0.9
"""Share of its convex hull that a plain shape fills."""
_NECKS = (3, 7, 15, 25)
"""Pixels: what hangs on a shape by less is cut off in turn, until the shape is plain."""
_SQUARE = np.ones((3, 3), np.uint8)


def _core(agrees: Region, blank: Region, likely: Region) -> tuple[Region, Region]:
    """The agreement that lies on the ``likely`` pixels; and where agreement says nothing of the edge.

    What is ``blank`` agrees whether it was copied or not. Unless the agreement has a plain shape, the first estimate
    stands there, and far from that estimate.
    """
    opened = cv2.morphologyEx(agrees.view(np.uint8), cv2.MORPH_OPEN, _SQUARE) > 0
    whole = patches_on(opened, likely)
    for neck in _NECKS:
        thick = cv2.morphologyEx(whole.view(np.uint8), cv2.MORPH_OPEN, np.ones((neck, neck), np.uint8))
        body = whole & (cv2.dilate(patches_on(thick > 0, likely).view(np.uint8), _SQUARE, iterations=neck // 5) > 0)
        if (
            max(_PLAIN * convex_hull(body).sum(), 0.7 * likely.sum())
            < body.sum()
            < min(4 * likely.sum(), 0.8 * body.size)
        ):
            return body, np.zeros_like(body)
    void = whole & ~likely & (blank | (cv2.dilate(likely.view(np.uint8), _SQUARE, iterations=8) == 0))
    core = whole & convex_hull(patches_on(whole & ~void, likely))
    void = cv2.morphologyEx((whole & ~core).view(np.uint8), cv2.MORPH_OPEN, _SQUARE)
    return core, (cv2.dilate(void, _SQUARE, iterations=4) > 0) & ~core


def _distance(region: Region) -> NDArray[np.float32]:
    return np.asarray(cv2.distanceTransform((~region).view(np.uint8), cv2.DIST_L2, 5), np.float32)


def _blank(near: Stack, in_place: bool) -> Region:
    """For each step: what never changes; or, for a copy that was moved, what has one grey level."""
    if in_place:
        lively = cv2.dilate((np.ptp(near, axis=0) > _SAME).view(np.uint8), _SQUARE)
        return np.broadcast_to(lively == 0, near.shape)
    flat = cv2.morphologyEx(near.reshape(-1, near.shape[2]), cv2.MORPH_GRADIENT, _SQUARE) <= _SAME
    return np.asarray(cv2.dilate(flat.view(np.uint8), _SQUARE) > 0).reshape(near.shape)


def _exact_steps(
    sides: Stack, coarse: Stack, within: NDArray[np.bool_], in_place: bool
) -> tuple[NDArray[np.intp], float, float]:
    """The steps in which the likely pixels differ by just one offset; that offset; and its tolerance."""
    sampled, likely = sides[0, :, ::2, ::2] - sides[1, :, ::2, ::2], coarse > 0.5
    samples = sampled[(coarse > 0.8) & within[:, None, None]]
    samples = samples[:: len(samples) // 2500 + 1] if len(samples) else np.zeros(1, np.float32)
    offset = float(np.median(samples))
    misses = np.abs(samples - offset)
    tolerance = 0.5 + 3 * float(np.median(misses))  # rounding, and two standard deviations
    around = np.abs(sampled[within][coarse[within] < 0.1][::7] - offset)
    stands_out = 2 * np.count_nonzero(around > _STANDS_OUT * tolerance) > len(around)
    if in_place or np.mean(misses <= _SAME) > 0.6 or tolerance > _NEARLY or not stands_out:
        tolerance = _SAME
    shares = ((np.abs(sampled - offset) <= tolerance) & likely).sum(axis=(1, 2)) / (likely.sum(axis=(1, 2)) + 1)
    return np.flatnonzero(shares > max(0.5, 0.85 * np.median(shares[within]))), offset, tolerance


def _nearly_agrees(job: Job, excess: Stack, far: Stack, first: Stack) -> Region:
    """Where the ``excess`` of the difference over its tolerance is no more than a slip explains."""

    def of_step(k: int) -> Region:
        agrees = excess[k] <= _SLIP / 2 * cv2.morphologyEx(far[k], cv2.MORPH_GRADIENT, _SQUARE)
        return np.asarray((agrees | (_distance(first[k] < 0.5) > _DEEP)) & (first[k] > _POSSIBLE))

    return np.array(job.each(of_step, len(first)))


def _is_skipped(agrees: Region, blank: Region, likely: Region) -> bool:
    """Whether a still background is equal only because a codec did not send it again, there and round it."""
    return bool(blank[::2, ::2][likely].mean() > 0.9 and agrees[::2, ::2][~likely].sum() > 0.3 * (~likely).sum())


def _decided(first: NDArray[np.float32], inside: Region, unsure: Region) -> NDArray[np.float32]:
    """A first estimate, made sure of what lies ``inside`` and of the rest. It keeps its say on holes."""
    contours, _ = cv2.findContours(inside.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    holes = (cv2.drawContours(inside.astype(np.uint8), contours, -1, (1,), cv2.FILLED) > 0) & (first > 0.5)
    return np.where(unsure, first, np.where(inside | holes, np.maximum(first, 0.95), np.minimum(first, 0.3)))


def _rings_left(rings: int, distances: Stack, first: Stack) -> int:
    """Of a feather round what agrees within a tolerance, which takes in its first ring.

    Two smooth grounds part slowly too, so it is no wider than the ``first`` estimate.
    """
    widest = np.quantile(distances, np.mean(first > 0.5), method="lower")
    return max(1, min(rings - (rings > 2), round(float(widest))))


def sharpen(
    job: Job, sides: Stack, coarse: Stack, within: NDArray[np.bool_], in_place: bool, from_hulls: bool = False
) -> Stack | None:
    """A map on the grid of the two ``sides``, from a ``coarse`` one of half its size. None unless the copy is exact.

    A copy that was only made brighter or darker counts as exact. A map ``from_hulls`` of equal pixels is no estimate
    of anything else, and may be much larger than the copy.
    """
    exact, offset, tolerance = _exact_steps(sides, coarse, within, in_place)
    if 2 * len(exact) < within.sum():
        return None
    steps: list[Callable[[], NDArray[Any]]] = [
        lambda: _blank(sides[0, exact], in_place),
        lambda: sides[0, exact] - sides[1, exact] - offset,
        lambda: np.array([cv2.resize(plane, sides.shape[:1:-1]) for plane in coarse], np.float32),
    ]
    blank, signed, fine = job.together(*steps)
    first, nearly, difference = fine[exact], tolerance > _SAME, np.abs(signed)
    agrees = _nearly_agrees(job, difference - tolerance, sides[1, exact], first) if nearly else difference <= _SAME
    if in_place and _is_skipped(agrees[0], blank[0], coarse[exact[0]] > 0.5):
        return None
    if in_place or from_hulls:  # in place, the background is much alike at any time
        fine[:] = 0
    steady = _core(agrees.mean(axis=0) >= _STEADY, np.asarray(blank.all(axis=0)), first.mean(axis=0) > 0.5)
    some = np.arange(len(exact))[len(exact) // 12 :: len(exact) // 6 + 1]
    cores = job.map(lambda k: _core(agrees[k], blank[k], first[k] > 0.5), some)
    least = _MOST_OF_HULL if from_hulls else _MOST_NEARLY if nearly else _MOST
    if (usual := np.median([core.sum() for core, _ in cores])) < least * (first[some] > 0.5).sum() / len(some):
        return None
    still = steady[0].sum() > (_STILL if in_place else _STILL_NEARLY if nearly else _STILL_ELSEWHERE) * usual
    if not (in_place or nearly):  # what agrees in some steps only may be blank
        surplus = [np.count_nonzero(core & ~steady[0] & ~blank[k]) for k, (core, _) in zip(some, cores, strict=True)]
        still |= np.mean(surplus) < _STRAY * usual and steady[0].sum() > _MOST * usual
    distances = np.array([_distance(steady[0] if still else core) for core, _ in cores])
    rings = feather.width(distances, signed[some], (1, 2))
    reach = (_rings_left(rings, distances, first[some]) if nearly else rings) + 0.5
    if still and steady[0].any():
        kept = agrees[:, steady[0]].mean(axis=1) > _STILL
        fine[exact[kept]] = _decided(first.mean(axis=0), distances[0] < reach, steady[1])
        return fine

    def decide(k: int) -> None:
        core, unsure = _core(agrees[k], blank[k], first[k] > 0.5)
        fine[exact[k]] = _decided(first[k], _distance(core) < reach, unsure)

    job.each(decide, len(exact))
    return fine
