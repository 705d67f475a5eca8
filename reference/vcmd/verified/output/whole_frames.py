"""A copy of whole frames needs no outline, only its first and last frames."""

import numpy as np

from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.regions import compare_frames
from vcmd.verified.core.types import Track
from vcmd.verified.output.masks import Slice
from vcmd.verified.output.stacks import MARGIN


def slices(frames: Image, track: Track) -> list[Slice]:
    """The track's steps, less those at its ends that differ, and with those beyond them that clearly repeat."""
    differs, repeats = np.median(
        [compare_frames(frames, *pair) for pair in track.frames[track.spread(7)].tolist()], axis=0
    )
    pairs = track.frames.tolist()
    for way in (1, -1):
        while len(pairs) > 3 and compare_frames(frames, *pairs[-1])[0] > 2 * differs + max(0.004, repeats / 4):
            pairs.pop()
        for _ in range(MARGIN):
            t, partner = pairs[-1][0] + way, pairs[-1][1] + way * track.rate
            if not (0 <= min(t, partner) < max(t, partner) < len(frames)):
                break
            wrong, right = compare_frames(frames, t, partner)
            if right < max(0.01, repeats / 2) or wrong > 2 * differs + right / 4:
                break
            pairs.append([t, partner])
        pairs.reverse()
    return [Slice((t, partner), np.array([np.eye(3)] * 2), None, 0.0) for t, partner in pairs]
