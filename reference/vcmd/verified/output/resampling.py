"""A copy that was turned or scaled is its source, resampled. It is compared best on its own pixels."""

from dataclasses import replace

import numpy as np

from vcmd.simd import LANES
from vcmd.verified.core.patch_alignment import Image, sample
from vcmd.verified.core.types import Track

_CLEARLY = 0.6
"""Times the other way's difference below which one side is known to be the resampled one."""


def on_near_pixels(track: Track) -> Track:
    """The same regions, on a grid whose points are the near side's pixels."""
    near = track.poses[:, 0]
    linear = track.poses[..., :2] @ np.linalg.inv(near[:, None, :, :2])
    centres = track.poses[..., 2:] + linear @ (np.rint(near[:, None, :, 2:]) - near[:, None, :, 2:])
    radii = np.sqrt(np.einsum("nij,nj->ni", near[..., :2] ** 2, track.radii**2))
    return replace(track, poses=np.concatenate([linear, centres], axis=3), radii=radii)


def _difference(frames: Image, track: Track) -> float:
    """How much the middles of the two sides differ in their finest detail."""
    steps = track.spread(5)
    sides = np.empty((len(steps), 2, LANES, LANES), np.float32)
    for step, pair in zip(steps, sides, strict=True):
        for t, pose, out in zip(track.frames[step], track.poses[step], pair, strict=True):
            sample(frames[t], pose.copy(), out)
    return float(np.median(np.diff(sides[:, 0] - sides[:, 1]).std(axis=(1, 2))))


def copy_first(frames: Image, track: Track) -> tuple[Track, bool]:
    """The track on its near side's pixels; and whether the sides were exchanged, since the far one is the resampled."""
    if track.in_place:
        return track, False
    own = on_near_pixels(track)
    if track.rate:
        other = on_near_pixels(track.swapped())
        if _difference(frames, other) < _CLEARLY * _difference(frames, own):
            return other, True
    return own, False
