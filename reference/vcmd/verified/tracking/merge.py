"""Joins the tracks of one copy, so that it is measured once, and over its whole region."""

from dataclasses import replace

import numpy as np

from vcmd.verified.core.regions import enclosing_ellipse
from vcmd.verified.core.types import Track

_SAME_PLACE = 3.0  # pixels between where two tracks take one point
_SAME_LAG = 0.6  # frames, on average, between the reference frames that two tracks give one query frame
_MAX_GAP = 6  # frames between two parts of one track
_NEIGHBOURS = 1.5  # times their summed radii, within which two regions that were moved are one


def is_same_copy(track: Track, other: Track) -> bool:
    """Return whether two tracks pair the same frames by the same transform, where they overlap or meet in time."""
    if (track.direction, track.in_place) != (other.direction, other.in_place):
        return False
    times = other.frames[:, 0]
    distances = np.maximum(track.frames[0, 0] - times, times - track.frames[-1, 0]).clip(0)
    if distances.min() > _MAX_GAP:
        return False
    nearest = distances == distances.min()
    steps = track.steps_at(0, times[nearest])
    gaps = other.frames[nearest] - track.frames[steps]
    if np.abs(gaps[:, 1] - track.rate * gaps[:, 0]).mean() > _SAME_LAG * max(1, abs(track.rate)):
        return False
    ellipses, difference = other.ellipses[nearest], other.matrices[nearest] - track.matrices[steps]
    errors = np.einsum("nij,nj->ni", difference[..., :2], ellipses[:, :2]) + difference[..., 2]
    if np.mean(np.hypot(*errors.T) > _SAME_PLACE) > 0.5:
        return False
    apart = (ellipses[:, :2] - track.ellipses[steps, :2]) / (ellipses[:, 2:] + track.radii[steps])
    return track.in_place or bool(np.mean(np.hypot(*apart.T) < _NEIGHBOURS) > 0.5)


def joined(track: Track, other: Track) -> Track:
    """Return ``track``, with its region grown to hold the other's, and with the other's further steps."""
    shared = other.covers(0, track.frames[:, 0])
    both = np.stack([track.ellipses, other.ellipses[other.steps_at(0, track.frames[:, 0])]], axis=1)
    ellipses = enclosing_ellipse(both, both[..., 2:].prod(axis=2) ** 2 * np.column_stack([shared | True, shared]))
    before, after = other[other.frames[:, 0] < track.frames[0, 0]], other[other.frames[:, 0] > track.frames[-1, 0]]
    return replace(
        track,
        frames=np.concatenate([before.frames, track.frames, after.frames]),
        matrices=np.concatenate([before.matrices, track.matrices, after.matrices]),
        ellipses=np.concatenate([before.ellipses, ellipses, after.ellipses]),
        synchrony=max(track.synchrony, other.synchrony),
    )


def merged(tracks: list[Track], max_steps: int) -> list[Track]:
    """Return one track for each copy, of up to about ``max_steps`` steps.

    Tracks between cuts stay as they are, since their ends are their evidence.
    """
    kept: list[Track] = []
    spans = np.zeros((len(tracks), 2, 2), np.int64)  # [track, side, first or last frame]
    for track in sorted((track for track in tracks if track.origin != "cuts"), key=len, reverse=True):
        for way in track.both_ways():
            first, last = way.frames.min(axis=0), way.frames.max(axis=0)
            meets = (spans[: len(kept), :, 0] <= last + _MAX_GAP) & (first - _MAX_GAP <= spans[: len(kept), :, 1])
            options = (number for number in np.flatnonzero(meets.all(axis=1)).tolist() if len(kept[number]) < max_steps)
            if (number := next((one for one in options if is_same_copy(kept[one], way)), None)) is not None:
                kept[number] = joined(kept[number], way)
                break
        else:
            number = len(kept)
            kept.append(track)
        spans[number] = np.column_stack([kept[number].frames.min(axis=0), kept[number].frames.max(axis=0)])
    return kept + [track for track in tracks if track.origin == "cuts"]
