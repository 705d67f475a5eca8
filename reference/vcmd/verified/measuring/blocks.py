"""Compares small blocks of a track's two sides, and each with itself a few frames on."""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.core.motion import Motion, advect, with_camera
from vcmd.verified.core.patch_alignment import Image, Patch, align, cornerness, cut, moments, product, residual
from vcmd.verified.core.poses import Pose, compose, placed, similarity
from vcmd.verified.core.regions import is_inside
from vcmd.verified.core.types import Track

BLOCK = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("texture", "near_texture", "cornerness", "residual"),  # gradient energies
            *("difference", "misaligned", "clipped"),  # of the values: mean square; what a shift explains; a share
            *("contrast", "brightness", "tones"),  # of the values: variance, difference in mean, kurtosis less skew²
            *("near_noise", "far_noise", "shared_noise"),  # against itself a few frames on, followed
            *("near_change", "far_change", "shared_change"),  # the same at a fixed place
        )
    ]
)
"""Energies, and mean products where two things share one."""

_SIDE = 16
_LATER = 3
"""Frames."""
_STEPS = 14
_ZONES = np.repeat(np.arange(3), (8, 4, 4))
"""The blocks of each step: inside the region, on its rim, and round it."""
_BLACK, _WHITE = 20, 232
_GOLDEN = np.pi * (3 - np.sqrt(5))


@kernel
def _less(first: Patch, second: Patch) -> Patch:
    out = np.empty((3, first.shape[1]), np.float32)
    for plane in range(1, 3):
        for k in range(first.shape[1]):
            out[plane, k] = first[plane, k] - second[plane, k]
    return out


@kernel
def _tones(patch: Patch, mean: float, variance: float) -> float:
    third = fourth = np.float32(0)
    for k in range(patch.shape[1]):
        value = patch[0, k] - np.float32(mean)
        third, fourth = third + value * value * value, fourth + value * value * value * value
    return fourth / patch.shape[1] / (variance + 0.1) ** 2 - (third / patch.shape[1]) ** 2 / (variance + 0.1) ** 3


@kernel
def _clipped(patch: Patch) -> float:
    count = 0
    for k in range(patch.shape[1]):
        count += (patch[0, k] < _BLACK) | (patch[0, k] > _WHITE)
    return count / patch.shape[1]


@kernel
def _misaligned(first: Patch, second: Patch, offset: float) -> float:
    """The mean square of the difference that a small shift explains. The values differ by ``offset`` anyway."""
    y = x = yy = xx = xy = ey = ex = np.float32(0)
    count = first.shape[1]
    for k in range(count):
        gy, gx, error = first[1, k] + second[1, k], first[2, k] + second[2, k], first[0, k] - second[0, k]
        error -= np.float32(offset)
        y, x, ey, ex = y + gy, x + gx, ey + error * gy, ex + error * gx
        yy, xx, xy = yy + gy * gy, xx + gx * gx, xy + gx * gy
    a, b, c = yy - y * y / count + 0.4 * count, xx - x * x / count + 0.4 * count, xy - x * y / count
    return (b * ey * ey + a * ex * ex - 2 * c * ey * ex) / (a * b - c * c) / count


@kernel
def _later(frames: Image, motion: Motion, t: int, to: int, pose: Pose, patch: Patch) -> tuple[Patch, Patch]:
    """A patch in frame ``to``: followed and aligned, and at its own place on the screen or in the scene."""
    still, pinned = cut(frames[to], pose, _SIDE), with_camera(motion, t, to, pose)
    best = pose
    if abs(pinned[0, 2] - pose[0, 2]) + abs(pinned[1, 2] - pose[1, 2]) > 0.2:
        moved = cut(frames[to], pinned, _SIDE)
        if residual(patch, moved) < residual(patch, still):
            still, best = moved, pinned
    followed, guess = still, placed(pinned, *advect(motion, t, to, pose[0, 2], pose[1, 2]))
    if abs(guess[0, 2] - best[0, 2]) + abs(guess[1, 2] - best[1, 2]) > 0.7:
        moved = cut(frames[to], guess, _SIDE)
        if residual(patch, moved) < residual(patch, still):
            followed, best = moved, guess
    return align(patch, followed, frames[to], best, 2, 1)[1], still


@kernel
def _measure(
    frames: Image,
    motion: Motion,
    times: NDArray[np.int64],
    poses: NDArray[np.float64],
    points: NDArray[np.float64],
    out: NDArray[np.void],
) -> None:
    """``times`` holds, for each block, its two frames and the two later ones, or -1 if those are not wanted.

    What is not measured stays NaN, as does a block outside a frame.
    """
    for n in range(len(out)):
        offset = similarity(points[n, 0], points[n, 1], 1.0, 0.0)
        near, far = compose(poses[n, 0], offset), compose(poses[n, 1], offset)
        if not (is_inside(frames[0], near[0, 2], near[1, 2], 5.0) and is_inside(frames[0], far[0, 2], far[1, 2], 5.0)):
            continue
        a, b, block = cut(frames[times[n, 0]], near, _SIDE), cut(frames[times[n, 1]], far, _SIDE), out[n]
        block.near_texture = product(a, a)
        block.texture, block.cornerness = block.near_texture + product(b, b), min(cornerness(a), cornerness(b))
        block.residual = residual(a, b)
        mean_a, mean_b, aa, bb, ab = moments(a, b)
        block.difference, block.misaligned = max(aa + bb - 2 * ab, 0.0), _misaligned(a, b, mean_a - mean_b)
        block.clipped = _clipped(a)
        block.contrast, block.brightness, block.tones = aa + bb, abs(mean_a - mean_b), _tones(a, mean_a, aa)
        if times[n, 2] < 0:
            continue
        followed_a, still_a = _later(frames, motion, times[n, 0], times[n, 2], near, a)
        followed_b, still_b = _later(frames, motion, times[n, 1], times[n, 3], far, b)
        one, other = _less(followed_a, a), _less(followed_b, b)
        block.near_noise, block.far_noise, block.shared_noise = (
            product(one, one),
            product(other, other),
            product(one, other),
        )
        one, other = _less(still_a, a), _less(still_b, b)
        block.near_change, block.far_change = product(one, one), product(other, other)
        block.shared_change = product(one, other)


def measure(frames: Image, motion: Motion, track: Track) -> list[NDArray[np.void]]:
    """Blocks from all over a track's region, from its rim, and from a ring round it."""
    steps = np.repeat(track.spread(_STEPS), len(_ZONES))
    numbers = np.arange(len(steps))
    zones, radii = np.resize(_ZONES, len(steps)), track.radii[steps]
    reach = np.sqrt(numbers * 0.754877666 % 1)[:, None]
    reaches = (radii - _SIDE / 2) * reach, radii * (0.9 + 0.4 * reach) + 2, radii * 1.25 + _SIDE * (1 + reach)
    radii = np.choose(zones[:, None], reaches)
    points = np.rint(radii * np.column_stack([np.sin(numbers * _GOLDEN), np.cos(numbers * _GOLDEN)]))
    ways = np.where(2 * steps < len(track), _LATER, -_LATER)[:, None] * (1, track.rate or 1)
    times = np.column_stack([track.frames[steps], (track.frames[steps] + ways).clip(0, len(frames) - 1)])
    times[zones == 1, 2:] = -1
    blocks = np.full(len(steps), np.nan, BLOCK)
    _measure(frames, motion, times, track.poses[steps], points, blocks)
    return [blocks[np.isfinite(blocks["texture"]) & (zones == zone)] for zone in range(3)]
