"""Local cuts: places where the picture jumps, or where its motion stops or starts, with no cause in the motion.

A clean plate, a freeze, or a still background pasted over something repeats no motion. It shows only at its ends.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vcmd.job import Job, spans
from vcmd.verified.core import effort
from vcmd.verified.core.motion import CELL, Motion, widened, with_camera
from vcmd.verified.core.poses import at

_SEGMENT = 128
"""Frames whose cuts compete."""
_CUTS, _PAIRS, _SINGLES = 5, 5, 2
"""Kept in each segment: cuts of each kind, pairs of an opening and a closing one, and cuts without a partner."""
_DURATION = (6, 400)
"""Frames between two cuts that are paired."""
_SINGLE_DURATION = 100
_FRINGE = 0.2
"""Share of a cut's strongest cell below which another is left out of its box."""
_STILL_FLOOR = 0.15
"""Mean square change that counts as none."""
_QUIET = 6
"""Frames that a stillness must last."""


class Cut(NamedTuple):
    """Between ``frame`` and the next, in a box of two corners. It is ``gentle`` if nothing jumps there."""

    strength: float
    frame: int
    corners: NDArray[np.float64]
    gentle: bool


class Interval(NamedTuple):
    """Frames between two cuts, and the ellipse in the first of them that holds both."""

    frames: range
    centre: NDArray[np.float64]
    radii: NDArray[np.float64]


def _halts(motion: Motion, segment: range, way: int) -> NDArray[np.float32]:
    """For each step and cell: log(the change up to it / that round the cell afterwards), with time running ``way``."""
    steps, last = np.arange(segment.start - _QUIET, segment.stop + _QUIET), len(motion.change) - 2
    change = motion.change[steps.clip(0, None).clip(None, max(last, 0))][::way]
    own = slice(_QUIET, -_QUIET)
    # Two steps of three, so that a key frame's pulse is no motion.
    before = np.minimum(change[own], np.maximum(np.roll(change, 1, axis=0), np.roll(change, 2, axis=0))[own])
    around = widened(change)
    after = np.mean([around[_QUIET + step :][: len(segment)] for step in range(1, _QUIET + 1)], axis=0)
    known = (
        (steps - 2 * way >= 0)
        & (steps - 2 * way <= last)
        & (steps + way * _QUIET >= 0)
        & (steps + way * _QUIET <= last)
    )[own]
    return np.asarray(np.log((before + _STILL_FLOOR) / (after + _STILL_FLOOR))[::way] * known[:, None, None])


def _strongest(jump: NDArray[np.float32], halt: NDArray[np.float32], start: int) -> list[Cut]:
    """The best connected patches of evidence, each within one step."""
    evidence, plane = jump + halt / 2, np.zeros((3, 3, 3), np.bool_)
    plane[1] = True
    labels, count = ndimage.label(ndimage.maximum_filter(evidence > 0, (1, 2, 2)), plane)
    strengths = np.bincount(labels.ravel(), evidence.ravel(), count + 1)
    found: list[Cut] = []
    for label in np.argsort(-strengths, kind="stable")[: min(count, 3 * _CUTS)]:
        own = (labels == label) * evidence
        cells = np.argwhere(own > _FRINGE * own.max())
        corners = np.array([cells.min(axis=0)[1:], cells.max(axis=0)[1:] + 1]) * float(CELL)
        cut = Cut(
            float(strengths[label]), start + int(cells[0, 0]), corners, jump[*cells.T].sum() < strengths[label] / 5
        )
        if not any(
            abs(old.frame - cut.frame) < _QUIET
            and (old.corners[0] < corners[1]).all()
            and (corners[0] < old.corners[1]).all()
            for old in found
        ):
            found.append(cut)
    return found[:_CUTS]


def _cuts(motion: Motion, segment: range) -> list[list[Cut]]:
    """The jumps and halts that may open a copy, and those that may close one."""
    jump = motion.jump[segment.start : segment.stop]
    # Against the rest of the frame, which jumps too when the camera jerks.
    jump = (jump - 0.6 - np.quantile(jump, 0.9, axis=(1, 2), keepdims=True).clip(max=1)).clip(0) ** 1.5
    halts = ((_halts(motion, segment, way) - 1.0).clip(0) for way in (1, -1))
    return [_strongest(jump, halt, segment.start) for halt in halts]


def _interval(motion: Motion, frames: range, cuts: list[Cut]) -> Interval:
    """Where the picture stops gently, its first still frame is the source of the others, and so is left out."""
    if any(cut.gentle and cut.frame < frames.start for cut in cuts):
        frames = frames[1:]
    corners = np.array(
        [with_camera(motion, cut.frame, frames.start, at(corner))[:, 2] for cut in cuts for corner in cut.corners]
    ).clip(0, np.array(motion.change.shape[1:]) * CELL)
    low, high = corners.min(axis=0), corners.max(axis=0)
    return Interval(frames, np.rint((low + high) / 2), (high - low) / 2 + 2)


def _until_stirred(motion: Motion, cut: Cut, way: int) -> range:
    """The frames on one side of a cut until its place changes again."""
    (top, left), (bottom, right) = (cut.corners // CELL).astype(int)
    changes = motion.innovation[cut.frame :: way, top:bottom, left:right][:_SINGLE_DURATION].mean(axis=(1, 2))
    length = min(3, len(changes)) + int(np.cumprod(changes[3:] < changes[:2].max() / 2).sum())
    if way > 0:
        return range(cut.frame + 1, min(cut.frame + 1 + length, len(motion.change)))
    return range(cut.frame + 1 - length, cut.frame + 1)


def _paired(motion: Motion, found: list[list[list[Cut]]], reach: float, most: tuple[int, int]) -> list[Interval]:
    """The intervals between the cuts that were ``found`` in each segment, and beside those that have no partner.

    A segment keeps at ``most`` so many pairs, and so many single cuts of each kind.
    """
    intervals: list[Interval] = []
    for number, (openings, closings) in enumerate(found):
        later = [cut for _, cuts in found[number : number + _DURATION[1] // _SEGMENT + 2] for cut in cuts]
        pairs = []
        for opening, closing in ((one, other) for one in openings for other in later):
            if _DURATION[0] <= closing.frame - opening.frame <= _DURATION[1]:
                interval = _interval(motion, range(opening.frame + 1, closing.frame + 1), [opening, closing])
                extents = np.ptp(opening.corners, axis=0) + np.ptp(closing.corners, axis=0)
                gap = np.hypot(*(2 * interval.radii - extents / 2))
                pairs.append((np.log(opening.strength * closing.strength) - (gap / reach) ** 2, interval))
        intervals += [interval for _, interval in sorted(pairs, key=lambda pair: -pair[0])[: most[0]]]
        for way, cut in [*((1, cut) for cut in openings[: most[1]]), *((-1, cut) for cut in closings[: most[1]])]:
            frames = _until_stirred(motion, cut, way)
            if len(frames) >= _DURATION[0] and all(frames != other.frames for other in intervals[-_PAIRS:]):
                intervals.append(_interval(motion, frames, [cut]))
    return intervals


def search(job: Job, motion: Motion, share: float) -> list[Interval]:
    """Return the intervals between, and beside, the strongest local cuts of each segment."""
    found = job.map(partial(_cuts, motion), spans(range(len(job.frames)), _SEGMENT), share)
    most = effort.thinned(job, _PAIRS), effort.thinned(job, _SINGLES)
    intervals = _paired(motion, found, 0.25 * max(job.frames.shape[1:]), most)
    return list({(one.frames, *one.centre, *one.radii): one for one in intervals}.values())
