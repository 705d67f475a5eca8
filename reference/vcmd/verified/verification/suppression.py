"""Non-maximum suppression: of the findings on one clone, the surest is kept."""

from collections.abc import Callable, Iterable

import numpy as np

from vcmd.verified.core.motion import Motion, with_camera
from vcmd.verified.core.types import Finding, Track
from vcmd.verified.tracking import merge

_COVERED = 0.5  # share of a side's steps that lie in a better finding, from which it is the same thing again
_IN_STEP = 2.0  # `innovation_t`, from which two sides surely share their innovation
_AS_WELL = 0.1  # units of match
_SAME_CUT = 6  # frames


def _is_covered(track: Track, side: int, others: list[Finding], motion: Motion | None = None) -> bool:
    """Return whether most of one side of a track lies on either side of other findings.

    With the video's ``motion``, it may lie there at any time: at that place on the screen, or in the scene.
    """
    steps = track.spread(12)
    times, poses = track.frames[steps, side], track.poses[steps, side]
    covered = np.zeros(len(steps), np.bool_)
    for other, other_side in ((one.track, which) for one in others for which in range(2)):
        reach, places = 1.2 + track.radii.mean() / other.radii.mean() / 2, [poses]
        if motion:
            nearest = other.frames[other.steps_at(other_side, times), other_side]
            places.append(np.array([with_camera(motion, *one) for one in zip(times, nearest, poses, strict=True)]))
        for place in places:
            is_there = np.hypot(*other.on_grid(other_side, times, place[:, :, 2]).T) < reach
            covered |= is_there & (other.covers(other_side, times) | bool(motion))
    return bool(covered.mean() >= _COVERED)


def _shares_a_cut(track: Track, others: list[Finding]) -> bool:
    ends = np.concatenate([np.zeros(0), *(other.track.frames[[0, -1]].ravel() for other in others)])
    return bool((np.abs(ends[:, None] - track.frames[[0, -1], 0]) <= _SAME_CUT).any())


def _is_new(finding: Finding, kept: list[Finding], threshold: float, motion: Motion) -> bool:
    """Return whether a finding shows a place that the ``kept`` ones do not.

    One that joins a new place to a known one must pass without its ends, since they may be the known copy's. A still
    source matches at any time, so a known place at another time counts only if it shares the copy's innovation.
    """
    if finding.track.origin == "cuts" and _shares_a_cut(finding.track, kept):
        return False
    known = sum(_is_covered(finding.track, side, kept) for side in range(2))
    if known != 1 or finding.score_without_ends < threshold:
        return known == 0
    is_elsewhere = not all(_is_covered(finding.track, side, kept, motion) for side in range(2))
    return is_elsewhere or finding.measurements["innovation_t"] >= _IN_STEP


def _plays_as_well(held: Finding, passing: list[Finding]) -> bool:
    """Return whether a source that plays matches a copy as well as its ``held`` frame does. A still source does."""
    return any(
        other.track.direction
        and other.measurements["match"] >= held.measurements["match"] - _AS_WELL
        and _is_covered(held.track, 0, [other])
        for other in passing
    )


def _absorbed(finding: Finding, kept: list[Finding]) -> bool:
    """Join a finding to the ``kept`` one of which it is a further part, and return whether there is one."""
    track = finding.track
    for number, old in enumerate(kept):
        for way in track.both_ways():
            if "cuts" not in (track.origin, old.track.origin) and merge.is_same_copy(old.track, way):
                kept[number] = old if old.is_whole_frames else old._replace(track=merge.joined(old.track, way))
                return True
    return False


def distinct(
    findings: Iterable[Finding], motion: Motion, threshold: float, completed: Callable[[Finding], Finding], most: int
) -> list[Finding]:
    """Return one finding for each clone, strongest first.

    Parameters
    ----------
    threshold
        The score from which a finding passes.
    completed
        Gives a finding its full extent before the weaker ones are compared with it.
    most
        The most findings under the threshold that are wanted.
    """
    kept: list[Finding] = []
    ranked = sorted(findings, key=lambda one: -one.score)
    passing = [one for one in ranked if one.score >= threshold]
    for finding in ranked:
        passes = finding.score >= threshold
        if passes and not finding.track.direction and _plays_as_well(finding, passing):
            continue
        if not passes and sum(one.score < threshold for one in kept) >= most:
            break
        if not (passes and _absorbed(finding, kept)) and _is_new(finding, kept, threshold, motion):
            kept.append(completed(finding))
    return kept
