"""The first look at a seed's pixels: is the match good enough to be worth tracing?"""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.verified import rivals
from vcmd.verified.motion import on_camera_path
from vcmd.verified.repeats import MIN_LAG
from vcmd.verified.rivals import FLOOR
from vcmd.verified.windows import RADIUS, Window, apply, compare, cut

IN_PLACE = 3.0
"""Pixels within which a copy has not moved."""
_MAX_UNEXPLAINED = 0.35
"""Share of a disc's variance."""
_RELIT = 4.0
"""Times its fitted residual that a match counts as, if only a change of brightness makes it one."""
_MAX_SHEAR = 0.1
_MAX_ZOOM = 1.45


@inline
def _is_similarity(matrix: NDArray[np.float64]) -> bool:
    a, b, c, d = matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]
    turning, mirroring = np.hypot(a + d, b - c) / 2, np.hypot(a - d, b + c) / 2
    return min(turning, mirroring) < _MAX_SHEAR and 1 / _MAX_ZOOM < max(turning, mirroring) < _MAX_ZOOM


@kernel
def _climb(frames: NDArray[np.uint8], window: Window, seed: np.void, far: float) -> float:
    """Move the seed's partner frame while that improves the match: anchors often land a few frames off."""
    for side in (-1, 1):
        for _ in range(16):
            other = seed["partner"] + side
            if not 0 <= other < len(frames) or far < FLOOR:
                break
            y, x = apply(seed["matrix"], window.y, window.x)
            dy, dx, _ = rivals.locate(frames, seed["partner"], round(y), round(x), other, 0, 0)
            matrix = seed["matrix"].copy()
            matrix[0, 2], matrix[1, 2] = matrix[0, 2] + dy, matrix[1, 2] + dx
            energy = compare(window, frames[other], matrix, 2)[0]
            if energy > 0.95 * far:
                break
            far, seed["partner"] = energy, other
            for k in range(6):
                seed["matrix"][k // 3, k % 3] = matrix[k // 3, k % 3]
    return far


@kernel
def _lasting(frames: NDArray[np.uint8], seed: np.void, at_least: float) -> float:
    """The timing ratio in the better of the two frames next to the seed's, whichever way the partner plays."""
    best = 0.0
    for t in (seed["frame"] - 1, seed["frame"] + 1):
        if 0 <= t < len(frames):
            window, far = cut(frames, t, seed["y"], seed["x"]), np.inf
            for other in range(max(0, seed["partner"] - 2), min(len(frames), seed["partner"] + 3)):
                if other != seed["partner"]:
                    far = min(far, compare(window, frames[other], seed["matrix"].copy(), 1)[0])
            best = max(best, rivals.timing(frames, window, far, at_least))
    return best


@inline
def is_seen_again(
    path: NDArray[np.float64], t: int, here: tuple[float, float], other: int, there: tuple[float, float]
) -> bool:
    """Whether the camera's motion alone takes a point of frame ``t`` to a point of frame ``other``."""
    first, second = apply(path[t], here[0], here[1]), apply(path[other], there[0], there[1])
    scene_gap = np.hypot(first[0] - second[0], first[1] - second[1])
    return on_camera_path(scene_gap, np.hypot(here[0] - there[0], here[1] - there[1]), other - t)


@kernel
def probe(
    frames: NDArray[np.uint8], path: NDArray[np.float64], seeds: NDArray[np.void], min_timing: float, min_texture: float
) -> NDArray[np.float64]:
    """Refine the seeds in place. Returns each one's timing and texture ratios and its residual; zeros if it fails."""
    ratios = np.zeros((len(seeds), 3))
    for n in range(len(seeds)):
        seed = seeds[n]
        window = cut(frames, seed.frame, seed.y, seed.x)
        far = compare(window, frames[seed.partner], seed.matrix, 4)[0]
        if far > _MAX_UNEXPLAINED * window.variance + FLOOR or not _is_similarity(seed.matrix):
            continue
        y, x = apply(seed.matrix, seed.y, seed.x)
        if np.hypot(y - seed.y, x - seed.x) > IN_PLACE and window.texture > min_texture / 4 * far:
            far = _climb(frames, window, seed, far)
            y, x = apply(seed.matrix, seed.y, seed.x)
        gap = np.hypot(y - seed.y, x - seed.x)
        if abs(seed.partner - seed.frame) < MIN_LAG and gap < RADIUS:
            continue
        timing = rivals.timing(frames, window, far, min_timing)
        if timing >= min_timing:
            ratios[n, 0] = min(timing, _lasting(frames, seed, min_timing))
        ratios[n, 2] = np.sqrt(min(compare(window, frames[seed.partner], seed.matrix, 0)[1], _RELIT * far))
        if not is_seen_again(path, seed.frame, (float(seed.y), float(seed.x)), seed.partner, (y, x)):
            ratios[n, 1] = rivals.texture(frames, window, far, (y, x), min_texture)
    return ratios
