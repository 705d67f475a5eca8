"""Measures a traced clone, and sums the measurements up as a score."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.verified import innocence, rivals, tracing, windows
from vcmd.verified.comparison import Comparison, compare
from vcmd.verified.levels import Level
from vcmd.verified.parameters import Parameters
from vcmd.verified.probes import is_seen_again
from vcmd.verified.tracing import Slice
from vcmd.verified.windows import Window

_SLICES = 7
_RELIT = 1.3
"""Times its residual that a clone counts as if its brightness had to be fitted."""
_RESAMPLING = 0.012
"""Energy of rounding, which a resampled copy cannot be without: a match that is closer still is merely flat."""
_SAME_OBJECT = 300.0
"""Ratio needed of a match that motion may explain, as when a forger pastes the scene onto itself."""
_MIN_DETAIL = 4.0
"""Texture ratio below which the timing of a moved copy counts for less: flat areas flicker together."""
_LENIENCE = (2.0, 1.4)
"""Times the residual that timing and texture may have if the copy moved by whole pixels, as look-alikes seldom do."""
_FAINT = 1.0
"""Energy of change below which a codec's own cycles can repeat it, though only briefly and in small patches."""
_PROMINENT = 3.0
"""Times any other lag's correlation that an echo needs in full: a codec's cycle and a steady pan have several."""
_SOLID = np.ones((5, 5), np.uint8)


class Evidence(NamedTuple):
    """See `parameters.EVIDENCE`."""

    timing: float
    texture: float
    residual: float
    area: float
    frames: float
    echo: float = 0.0

    def of_one_object(self) -> "Evidence":
        """What is left if the two sides may be one object, seen twice."""
        return self._replace(texture=0.0, timing=self.timing if self.timing >= _SAME_OBJECT else 0.0)


def _worth(ratio: float, at_threshold: float, size: float) -> float:
    """``size`` is the share that the clone has of the support asked for. Up to half, no ratio makes up for it."""
    worth = math.log1p(ratio) / math.log1p(at_threshold)
    return worth if size >= 1 else min(worth * math.sqrt(size), 1.95 * size)


def _length(frames: float, needed: float) -> float:
    return min(1.0, max(0.0, frames - 2) / max(1, needed - 2))


def echo_score(strength: float, clear_frames: int, prominence: float, parameters: Parameters) -> float:
    """An echo is faint evidence, so it must last as long as faint timing must, and stand out from every other lag."""
    alone = min(1.0, max(0.0, prominence - 1) / (_PROMINENT - 1))
    return _worth(strength, parameters.echo, _length(clear_frames, 2 * parameters.frames) * alone)


def score(found: Evidence, whole_pixels: bool, frame_size: int, parameters: Parameters) -> float:
    """The better of the timing and the texture evidence, with 1 at the threshold."""
    timing_discount, texture_discount = (
        max(1.0, found.residual / parameters.residual / (lenience if whole_pixels else 1)) for lenience in _LENIENCE
    )

    def size(area: float, frames: float) -> float:
        needed = area * max(1.0, frame_size / 1e5) ** 0.75
        return min(1.0, found.area / needed) * _length(found.frames, frames)

    faint = found.timing * (found.residual**2 + rivals.FLOOR) < _FAINT
    timing_size = size(parameters.timing_area * (4 if faint else 1), parameters.frames * (2 if faint else 1))
    return max(
        _worth(found.timing / timing_discount**2, parameters.timing, timing_size),
        _worth(
            found.texture / texture_discount**5, parameters.texture, size(parameters.texture_area, parameters.frames)
        ),
    )


def _sites(result: Comparison, scale: int, turn: int) -> NDArray[np.int64]:
    """Two pixels well inside the clone: where it changes most, and any one that supports it."""
    solid = cv2.morphologyEx(result.agrees, cv2.MORPH_CLOSE, _SOLID)
    depth = cv2.distanceTransform(cv2.copyMakeBorder(solid, 1, 1, 1, 1, cv2.BORDER_CONSTANT), cv2.DIST_L2, 3)
    depth = (1 + depth[1:-1, 1:-1]) * result.supports
    places = np.flatnonzero(depth >= min(depth.max() - 1, windows.RADIUS * scale))
    change = cv2.blur(np.sqrt(result.change), (9 * scale,) * 2).ravel()
    picks = places[[int(change[places].argmax()), int(len(places) * (turn * 0.618 % 1))]]
    return np.column_stack(np.unravel_index(picks, depth.shape))


def _timing(level: Level, window: Window, far: float, partner: int, there: tuple[float, float]) -> float:
    """The lesser of the two sides' timing ratios: something that passes in front of one side can spoil its rivals."""
    ratio = rivals.timing(level.frames, window, far, 1.0)
    if ratio > 1:
        other = windows.cut(level.frames, partner, *level.pixel(np.array(there)))
        ratio = min(ratio, rivals.timing(level.frames, other, far, 1.0))
    return ratio


def _measure_slice(video: NDArray[np.uint8], level: Level, piece: Slice, turn: int, wary: bool) -> Evidence:
    t, partner, transform, _ = piece.pairing
    box = piece.box.grown(windows.RADIUS * level.scale, video.shape)
    result, matrix = compare(video, piece.pairing, box), level.shrink(transform.matrix)
    timing = 0.0
    for site in _sites(result, level.scale, turn) + box[:2]:
        y, x = level.pixel(site // level.scale)
        window, there = windows.cut(level.frames, t, y, x), windows.apply(matrix, y, x)
        far = max(windows.compare(window, level.frames[partner], matrix, 0)[0], _RESAMPLING * transform.resamples)
        timing = max(timing, _timing(level, window, far, partner, there))
    texture = rivals.texture(level.frames, window, far, there, 0.0)
    timing *= 1.0 if transform.in_place else min(1.0, texture / _MIN_DETAIL) ** 2
    residual = math.sqrt(cv2.mean(result.energy, result.supports)[0]) * (_RELIT if transform.offset else 1)
    found = Evidence(timing, texture, residual, piece.area, 1)
    if not wary:
        return found
    if (
        innocence.is_coding_block(transform, window)
        or innocence.is_coding_cycle(video, piece, box, result)
        or innocence.is_text(video, piece)
    ):
        return found._replace(timing=0.0, texture=0.0)
    again = is_seen_again(level.path, t, (float(y), float(x)), partner, there)
    if innocence.within_reach(abs(partner - t), math.dist((y, x), there)):
        found = found._replace(timing=0.0, texture=texture if texture >= _SAME_OBJECT else 0.0)
    if again and not transform.in_place:
        return found.of_one_object()
    return found._replace(texture=0.0) if again or innocence.is_frozen_overlay(video, t, result) else found


def measure(video: NDArray[np.uint8], level: Level, slices: list[Slice], parameters: Parameters) -> Evidence:
    """Test discs from all along the clone, under its one transform, against their rivals; each figure is a median."""
    wary, chosen = parameters.rule_out_recurrence, tracing.spread(slices, _SLICES)
    rows = [_measure_slice(video, level, piece, turn, wary) for turn, piece in enumerate(chosen)]
    found = Evidence(*np.median(rows, axis=0).tolist())._replace(frames=len(slices))
    middle = chosen[len(chosen) // 2]
    transform = middle.pairing.transform
    promising = score(found, not transform.resamples, video[0].size, parameters) > parameters.threshold / 2
    if wary and promising and not transform.in_place:
        return (
            found.of_one_object()
            if innocence.is_whole_scene(video, tracing.whole(video, middle), found.residual)
            else found
        )
    return found
