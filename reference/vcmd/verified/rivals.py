"""Innocent explanations of a match: the same point a moment later, a pattern, or a point that has moved."""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.simd import LANES, load, splat, store, where_greater
from vcmd.verified.windows import RADIUS, Window, apply, compare, cut, shift

FLOOR = 0.003
"""Energy below which a match is as good as exact: a few pixels off by one level."""
RIVAL_LAG = 3
"""Frames to a disc's own neighbours in time, which a clone must beat: past a frame-rate conversion's repeats."""
_ALIASING = 0.02
"""Share of a moving disc's gradient energy that interpolation cannot recover, and that is no evidence."""
_SEARCH = 16
"""Pixels by which a disc is looked for around the place where it is expected."""


@kernel
def locate(frames: NDArray[np.uint8], t: int, y: int, x: int, other: int, dy: int, dx: int) -> tuple[int, int, float]:
    """The whole-pixel shift near ``(dy, dx)`` at which frame ``other`` is most like frame ``t`` around ``(y, x)``.

    The third value is its cost, to compare one search with another.
    """
    _, height, width = frames.shape
    reach, span = 10, 2 * _SEARCH
    area = np.empty((span + 2 * reach, span + 2 * reach), np.int16)
    for i in range(len(area)):
        row = frames[other, min(max(y + dy + i - _SEARCH - reach, 0), height - 1)]
        for j in range(len(area)):
            area[i, j] = row[np.uint64(min(max(x + dx + j - _SEARCH - reach, 0), width - 1))]
    costs = np.zeros((span, span), np.int16)
    for i in range(0, 2 * reach + 1, 2):
        for j in range(0, 2 * reach + 1, 2):
            value = splat(
                np.int16(frames[t, min(max(y + i - reach, 0), height - 1), min(max(x + j - reach, 0), width - 1)])
            )
            for v in range(span):
                for u in range(0, span, LANES):
                    seen = load(area, (i + v) * len(area) + j + u)
                    store(
                        costs,
                        v * span + u,
                        load(costs, v * span + u) + where_greater(seen, value, seen - value, value - seen),
                    )
    best, place = np.inf, (dy, dx)
    for v in range(span):
        for u in range(span):
            cost = (costs[v, u] + 16) * (1 + 0.01 * (abs(v - _SEARCH) + abs(u - _SEARCH)))
            if cost < best:
                best, place = cost, (dy + v - _SEARCH, dx + u - _SEARCH)
    return place[0], place[1], best


@inline
def _inside(frames: NDArray[np.uint8], y: float, x: float, margin: float) -> bool:
    return margin <= y < frames.shape[1] - margin and margin <= x < frames.shape[2] - margin


@kernel
def timing(frames: NDArray[np.uint8], window: Window, far: float, at_least: float) -> float:
    """How many times better a match of energy ``far`` is than the disc's own best match a few frames away.

    A disc cannot tell more than it holds, so its variance is the limit. The search stops as soon as the ratio is
    known to be below ``at_least``.
    """
    t, y, x = window.frame, window.y, window.x
    near = np.inf
    for search in range(2):
        for side in (-1, 1):
            other, dy, dx = t + side * RIVAL_LAG, 0, 0
            if not 0 <= other < len(frames) or near < at_least * (far + FLOOR):
                continue
            if search:
                dy, dx, _ = locate(frames, t, y, x, t + side, 0, 0)
                dy, dx, _ = locate(frames, t, y, x, other, RIVAL_LAG * dy, RIVAL_LAG * dx)
                if dy == 0 and dx == 0:
                    continue
            matrix = shift(dy, dx)
            energy = compare(window, frames[other], matrix, 3)[0]
            seen_y, seen_x = apply(matrix, y, x)
            near = min(near, energy - _ALIASING * window.slope * min(1.0, 2 * np.hypot(seen_y - y, seen_x - x)))
    return max(0.0, min(near, window.variance)) / (far + FLOOR) if near < np.inf else 0.0


@kernel
def texture(
    frames: NDArray[np.uint8], window: Window, far: float, partner: tuple[float, float], at_least: float
) -> float:
    """How many times better a match of energy ``far`` is than the disc's best match elsewhere nearby in its frame.

    Edges, flat areas and patterns match all around themselves. The place of the disc's ``partner`` does not count.
    """
    t, y, x = window.frame, window.y, window.x
    best = window.texture
    if best >= at_least * (far + FLOOR):
        found = [
            locate(frames, t, y, x, t, 2 * _SEARCH * (k // 3 - 1), 2 * _SEARCH * (k % 3 - 1))
            for k in range(9)
            if k != 4
        ]
        dy, dx = round(partner[0]) - y, round(partner[1]) - x
        if max(abs(dy), abs(dx)) > 2 * _SEARCH:  # a row of windows goes on beyond the pair
            found += [locate(frames, t, y, x, t, times * dy, times * dx) for times in (-1, 2)]
        for k in np.argsort(np.array([place[2] for place in found]))[:4]:
            dy, dx, _ = found[k]
            if best >= at_least * (far + FLOOR) and np.hypot(y + dy - partner[0], x + dx - partner[1]) > 4:
                best = min(best, compare(window, frames[t], shift(dy, dx), 3)[0])
    return best / (far + FLOOR)


@kernel
def follow(frames: NDArray[np.uint8], t: int, y: int, x: int, goal: int) -> tuple[int, float, float]:
    """Track a disc towards frame ``goal``. Returns the last frame in which it was seen, and where."""
    side, dy, dx, at_y, at_x = 1 if goal > t else -1, 0, 0, float(y), float(x)
    while t != goal:
        y, x = round(at_y), round(at_x)
        window = cut(frames, t, y, x)
        stride = side * (min(16, abs(goal - t)) if dy == 0 and dx == 0 else 1)
        matrix = shift(0, 0)
        if stride == side or compare(window, frames[t + stride], matrix, 2)[0] > 0.05 * window.variance:
            stride = side
            dy, dx, _ = locate(frames, t, y, x, t + side, dy, dx)
            matrix = shift(dy, dx)
            if compare(window, frames[t + side], matrix, 2)[0] > 0.35 * window.variance + 1:
                break
        next_y, next_x = apply(matrix, at_y, at_x)
        if not _inside(frames, next_y, next_x, RADIUS / 3):
            break
        t, at_y, at_x = t + stride, next_y, next_x
    return t, at_y, at_x
