"""A track beside the others in its frames. In a scene of windows, tiles or flashing lights, one more means little."""

import numpy as np

from vcmd.verified.core.types import Candidate

_SAME_OFFSET = 15.0  # pixels
_MIN_STEPS = 8  # that a rival must last
_RANKS = slice(1, 3)  # of the rivals that count; the best may be a further part of the same clone


def leads(candidates: list[Candidate]) -> list[float]:
    """Return by how much each candidate's corners match better than those of its rivals at other offsets.

    A rival has a side in some of the frames of the candidate's copy, so other shots of the video do not count. The
    lead is 0 for a candidate in place, where all that stands still matches.
    """
    tracks = [candidate.track for candidate in candidates]
    firsts = np.reshape([track.frames.min(axis=0) for track in tracks], (-1, 2))
    lasts = np.reshape([track.frames.max(axis=0) for track in tracks], (-1, 2))
    offsets = np.reshape([np.diff(track.poses[len(track) // 2, :, :, 2], axis=0) for track in tracks], (-1, 2))
    matches = np.array([candidate.measurements["corner_match"] for candidate in candidates])
    may_rival = np.array([not track.in_place and len(track) >= _MIN_STEPS for track in tracks], np.bool_)

    def lead(number: int) -> float:
        shares_frames = ((firsts <= lasts[number, 0]) & (firsts[number, 0] <= lasts)).any(axis=1)
        others = np.flatnonzero(may_rival & shares_frames)
        apart = np.minimum(*(np.hypot(*(offsets[others] + sign * offsets[number]).T) for sign in (-1, 1)))
        best = np.sort(np.r_[matches[others[apart > _SAME_OFFSET]], np.zeros(_RANKS.stop)])[::-1]
        return float(matches[number] - best[_RANKS].mean())

    return [0.0 if track.in_place else lead(number) for number, track in enumerate(tracks)]
