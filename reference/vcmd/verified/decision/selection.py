"""Of the tracks that pass, keeps one for each clone."""

from dataclasses import replace

import numpy as np

from vcmd.verified.core.types import Finding, Track
from vcmd.verified.tracking.lag_search import SURE

_COVERED = 0.5
"""Share of a side's steps that lie in a better finding, from which it is the same thing again."""
_GAP = 12
"""Frames across which two parts of a clone are joined."""
_AS_SURE = 0.7
"""Share of the best score from which a further side of a clone counts."""


def _covered(track: Track, side: int, others: list[Finding], sides: tuple[int, ...]) -> float:
    """The share of a side's steps that lie on some of the ``sides`` of other findings."""
    steps = track.spread(12)
    times, points = track.frames[steps, side], track.poses[steps, side, :, 2]
    covered = np.zeros(len(steps), np.bool_)
    for other in others:
        reach = np.inf if other.whole_frames else 1.2 + track.radii.mean() / other.track.radii.mean() / 2
        for other_side in sides:
            covered |= np.hypot(*other.track.locate(other_side, times, points).T) < reach
    return float(covered.mean())


def _continued(first: Track, second: Track) -> Track | None:
    """One track of two, if the second carries the first on."""
    for other in (second, second.swapped()) if second.rate else (second,):
        early, late = sorted((first, other), key=lambda track: track.frames[0, 0])
        late = late[late.frames[:, 0] > early.frames[-1, 0]]
        if not len(late) or (first.rate, first.in_place) != (second.rate, second.in_place):
            continue
        near, far = late.frames[0] - early.frames[-1]
        moved = np.abs(late.poses[0] - early.poses[-1])
        if (
            near <= _GAP
            and far == first.rate * near
            and moved[..., 2].max() < early.radii[-1].max()
            and moved[..., :2].max() < 0.1
        ):
            steps = np.r_[: len(early), np.full(near - 1, len(early) - 1)]
            early = early[steps]
            early.frames[:] += (np.arange(len(steps)) - steps)[:, None] * (1, first.rate)
            frames, poses, radii = (
                np.r_[early.frames, late.frames],
                np.r_[early.poses, late.poses],
                np.r_[early.radii, late.radii],
            )
            return replace(first, frames=frames, poses=poses, radii=radii)
    return None


def _shares_a_cut(track: Track, others: list[Finding]) -> bool:
    ends = np.concatenate([np.zeros(0), *(other.track.frames[[0, -1]].ravel() for other in others)])
    return bool((np.abs(ends[:, None] - track.frames[[0, -1], 0]) <= _GAP / 2).any())


def _adds_a_side(finding: Finding, kept: list[Finding]) -> bool:
    """Whether a third place moves in step with a clone. Two copies may match each other better than their source."""
    track = finding.track
    in_step = track.synchrony >= SURE and not track.in_place
    return in_step and finding.score >= _AS_SURE * kept[0].score and not _covered(track, 1, kept, (0, 1))


def distinct(findings: list[Finding], threshold: float) -> list[Finding]:
    """One finding for each clone that reaches the threshold, with its parts joined. Strongest first."""
    kept: list[Finding] = []
    for finding in sorted((one for one in findings if one.score >= threshold), key=lambda one: -one.score):
        track = finding.track
        joins = ((number, _continued(old.track, track)) for number, old in enumerate(kept))
        number, joined = next((join for join in joins if join[1] is not None), (0, None))
        if joined is not None:
            kept[number] = kept[number]._replace(track=joined)
        elif track.from_cuts and _shares_a_cut(track, kept):
            continue
        elif track.in_place and any(_covered(old.track, 0, [finding], (0, 1)) >= _COVERED for old in kept):
            continue  # a place that shows a copy matches its source's neighbours in time too
        elif (
            _covered(track, 0, kept, (0, 1)) < _COVERED and _covered(track, 1, kept, (0,)) < _COVERED
        ) or _adds_a_side(finding, kept):
            kept.append(finding)
    return kept
