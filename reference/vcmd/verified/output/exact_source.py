"""Finds the very pixels that an exact copy came from. Tracking may be off by a fraction of a pixel, or by its lag."""

from collections import Counter
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.types import MIN_LAG, Line, Track
from vcmd.verified.output.equal_regions import Shift

_PLACES = np.array([(0, 0), (-1, 0), (0, 1), (0, 0), (1, 0), (0, -1)] * 2) * 0.4
"""Of the probes, in the region's radii. Each is taken from another step."""
_AGREED = 2
"""Probes that must be found at one shift."""
_SIDE, _DETAILED = 7, 12
"""Pixels along a probe; and how many of all its pixels must show detail."""
_PIXELS, _FRAMES = 80, 100
"""How far from the track's far side a probe is looked for."""
_PLAIN = 400
"""Places that equal a probe which says nothing."""
_TIED = 60
"""The most shifts that are compared over the whole region."""
_NEARLY = 0.9
"""Share of the track's own equal pixels that a shift must keep. No one shift explains a change of speed."""
_GOLDEN = 0.618
"""A stride that spreads any number of probes evenly."""


def _probe(frame: Image, centre: NDArray[np.float64], radii: NDArray[np.float64]) -> tuple[int, int]:
    """The corner of the square near ``centre`` in which most pixels differ from their neighbours."""
    low, high = (
        (centre - _SIDE // 2 + way * (0.25 * radii).clip(max=16)).clip(0, np.array(frame.shape) - _SIDE).astype(int)
        for way in (-1, 1)
    )
    box = frame[low[0] : high[0] + _SIDE, low[1] : high[1] + _SIDE].astype(np.float32)
    detail = np.abs(np.diff(np.diff(box, axis=0), axis=1)).clip(max=3)
    totals = cv2.matchTemplate(detail, np.ones((_SIDE - 1, _SIDE - 1), np.float32), cv2.TM_CCORR).round()
    top, left = low + np.unravel_index(totals.argmax(), totals.shape)
    return int(top), int(left)


def _places(block: Image, probe: Image) -> NDArray[np.int64]:
    """The frame, row and column of each square in ``block`` that is ``probe``, or that made brighter or darker."""
    steps, wanted = np.diff(block).ravel(), np.diff(probe)
    sizes = np.abs(wanted.view(np.int8).astype(int))
    rows, columns = np.unravel_index(np.argsort(-sizes, axis=None, kind="stable"), wanted.shape)  # the rarest first
    shape, moves = (*block.shape[:2], block.shape[2] - 1), rows * (block.shape[2] - 1) + columns
    found = np.flatnonzero(steps[moves[0] : len(steps) - moves.max() + moves[0]] == wanted[rows[0], columns[0]])
    for move, value in zip(moves, wanted[rows, columns], strict=True):
        if not len(found := found[steps[found + move] == value]):
            break
    places = np.column_stack(np.unravel_index(found, shape))
    places = places[(places[:, 1:] <= np.array(block.shape[1:]) - _SIDE).all(axis=1)]
    t, y, x = places.T[:, :, None]
    return np.asarray(places[(np.diff(block[t, y + np.arange(_SIDE), x]) == np.diff(probe[:, 0])).all(axis=1)])


def _shifts(frames: Image, track: Track, step: int, place: NDArray[np.float64]) -> list[Shift]:
    """All that take a ``place`` in one step's near side to equal pixels round its far side."""
    (t, partner), (near, far) = track.frames[step].tolist(), track.poses[step, :, :, 2]
    top, left = _probe(frames[t], near + place * track.radii[step], track.radii[step])
    probe = frames[t, top : top + _SIDE, left : left + _SIDE]
    middle = np.r_[partner, far.clip(0, frames.shape[1:])].astype(int)
    low, high = ((middle + way * np.array((_FRAMES, _PIXELS, _PIXELS))).clip(0) for way in (-1, 1))
    if np.count_nonzero(np.diff(np.diff(probe, axis=0))) < _DETAILED:
        return []
    places = _places(frames[tuple(map(slice, low, high))], probe) + low - (0, top, left)
    moved, strayed = (np.hypot(*(places[:, 1:] - start).T) for start in (0, far - near))
    if track.in_place:
        lingers = np.count_nonzero(np.abs(places[moved == 0, 0] - t) < MIN_LAG) > 1  # a codec did not send it again
        apart = (np.abs(places[:, 0] - t) >= MIN_LAG) & (strayed < 3) & (not lingers)
    else:  # or it is the near side itself, at another time
        apart = 2 * moved > strayed
    found = places[apart].tolist() if len(places) < _PLAIN else []
    return [Shift(Line(rate, u - rate * t), (dy, dx)) for u, dy, dx in found for rate in (1, -1, 0)]


def _at(track: Track, shift: Shift) -> Track:
    """A track's near side, with the far side that a shift gives it. That may lie outside the video."""
    times, poses = track.frames[:, 0], track.poses[:, [0, 0]].copy()
    poses[:, 1, :, 2] += shift.offset
    pairs = np.column_stack([times, shift.line.partners(times)])
    return replace(track, frames=pairs, poses=poses, rate=shift.line.rate, in_place=not any(shift.offset))


def _equal_pixels(frames: Image, track: Track) -> NDArray[np.int64]:
    """In each step: how many pixels in the middle of the two sides differ by one and the same amount."""
    counts, centres = np.zeros(len(track), np.int64), track.poses[:, 0, :, 2]
    offsets = np.rint(track.poses[:, 1, :, 2] - centres).astype(int)
    limits = (-offsets).clip(0), frames.shape[1:] - offsets.clip(0)
    low, high = ((centres + way * 0.7 * track.radii).astype(int).clip(*limits) for way in (-1, 1))
    for step in np.flatnonzero((track.frames[:, 1] >= 0) & (track.frames[:, 1] < len(frames))):
        near, far = (
            frames[t][tuple(map(slice, low[step] + by, high[step] + by))]
            for t, by in zip(track.frames[step], (0, offsets[step]), strict=True)
        )
        counts[step] = np.bincount((near - far).ravel(), minlength=1).max()
    return counts


def _likeliest(frames: Image, track: Track) -> list[Shift]:
    """The shifts at which most probes are found."""
    steps, votes = (np.arange(1, len(_PLACES) + 1) * _GOLDEN % 1 * len(track)).astype(int), Counter[Shift]()
    for tried, (step, place) in enumerate(zip(steps.tolist(), _PLACES, strict=True)):
        if 2 * tried == len(_PLACES) and not votes:
            break
        votes.update(_shifts(frames, track, step, place))
    most = max([_AGREED, *votes.values()])
    return [shift for shift, count in votes.items() if count == most]


def located(frames: Image, track: Track) -> Track | None:
    """The steps of a track that are exact, with their true far side. None unless one shift explains them."""
    some = track[track.spread(24)]

    def strays(shift: Shift) -> float:
        other = _at(some, shift)
        return float(np.abs(other.frames - some.frames).sum() + np.abs(other.poses - some.poses)[..., 2].sum())

    if not (shifts := sorted(_likeliest(frames, track), key=strays)[:_TIED]):
        return None
    exact = _at(track, max(shifts, key=lambda shift: _equal_pixels(frames, _at(some, shift)).sum()))
    counts = _equal_pixels(frames, exact)
    if counts.sum() <= _NEARLY * _equal_pixels(frames, track).sum():
        return None
    equal = np.flatnonzero(counts > 0.5 * np.quantile(counts, 0.75))
    return exact[equal[0] : equal[-1] + 1]
