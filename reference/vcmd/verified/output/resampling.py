"""A copy that was turned or scaled is its source, resampled. It is compared best on its own pixels."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vcmd.simd import LANES
from vcmd.verified.core.patch_alignment import Image, sample
from vcmd.verified.core.poses import Pose, compose, invert, similarity
from vcmd.verified.core.types import Track

_CLEARLY = 0.6
"""Times the other way's difference below which one side is known to be the resampled one."""
_LARGEST, _INNER = 80, 0.85
"""The side of the largest patch that is fitted, and the share of a region's radii that it takes in."""
_ROUNDS = 6
_ROUNDING = 0.6
"""Grey levels: the median difference between a lossless copy and its source, resampled."""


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


def _linearized(
    second: Image, pose: Pose, fixed: NDArray[np.float32]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The slopes of the patch at ``pose`` by brightness, row, column, zoom and turn; and what it lacks of ``fixed``."""
    moving = np.empty_like(fixed)
    sample(second, pose, moving)
    (gy, gx), (v, u) = np.gradient((moving + fixed) / 2), np.indices(fixed.shape, np.float32) - len(fixed) // 2
    return np.stack([np.ones_like(gy), gy, gx, gy * v + gx * u, gy * u - gx * v]), fixed - moving


def polished(first: Image, second: Image, window: Pose, matrix: Pose, radii: NDArray[np.float64]) -> Pose:
    """``matrix``, fitted to the unblurred pixels of an ellipse in ``window``, if they then agree but for rounding."""
    side = int(np.clip(2 * radii.max(), LANES, _LARGEST))
    fixed, pose = np.empty((side, side), np.float32), compose(matrix, window)
    sample(first, window, fixed)
    inside = np.hypot(*((np.indices(fixed.shape) - side // 2) / radii[:, None, None])) < _INNER
    for _ in range(_ROUNDS):
        slopes, errors = (part[..., inside] for part in _linearized(second, pose, fixed))
        misses = np.abs(errors - np.median(errors))
        usual = float(np.median(misses))
        weighted = slopes / (1 + (misses / (2 * usual + 0.2)) ** 2) ** 2
        _, dy, dx, zoom, turn = np.linalg.solve(weighted @ slopes.T + np.eye(5), weighted @ errors).tolist()
        pose = compose(pose, similarity(dy, dx, 1 + zoom, turn))
        if max(abs(dy), abs(dx), abs(zoom) * side, abs(turn) * side) < 0.01:
            break
    return compose(pose, invert(window)) if usual < _ROUNDING else matrix
