"""Tests for things that match without being forged: one object seen twice, graphics, and a codec's own repeats."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.verified import rivals
from vcmd.verified.comparison import Box, Comparison, compare
from vcmd.verified.levels import Level
from vcmd.verified.repeats import MIN_LAG
from vcmd.verified.tracing import Slice
from vcmd.verified.transform import Transform
from vcmd.verified.windows import Window

_MAX_SPEED = 60
"""Pixels a frame."""
_FOLLOWED_FRAMES = 400
_SCENE_SHARE = 0.3
"""Share of the rest of the frame that must match too for the camera to have moved."""
_LIVE = 0.5
"""Energy of change from which a picture is live."""
_FROZEN = 0.03
"""Share of a live picture's change below which a region is a graphic."""
_BLOCK = 8
_BANDING = 1.0
"""Energy of texture below which there are only steps of a grey level or two."""
_MAX_CYCLE = 32
"""Frames."""
_LINE_HEIGHT = 0.15
"""Of the frame: the tallest line of text."""


def within_reach(lag: int, gap: float) -> bool:
    """Whether an object may simply have moved ``gap`` pixels, in a time too short to tell otherwise."""
    return lag < MIN_LAG and gap < _MAX_SPEED * lag


def is_tracked(level: Level, t: int, here: NDArray[np.float64], partner: int, there: NDArray[np.float64]) -> bool:
    """Whether tracking leads from either of two full-resolution points to the other."""
    ends = [(t, level.reduce(here)), (partner, level.reduce(there))]
    lag, gap = abs(partner - t), float(np.hypot(*(ends[0][1] - ends[1][1])))
    for (start, place), (goal, expected) in (ends, ends[::-1]) if lag <= _FOLLOWED_FRAMES else ():
        reached, *arrived = rivals.follow(level.frames, start, *level.pixel(place), goal)
        if np.hypot(*(arrived - expected)) <= 4 + 0.15 * gap if reached == goal else within_reach(lag, gap):
            return True
    return False


def is_whole_scene(video: NDArray[np.uint8], piece: Slice, residual: float) -> bool:
    """Whether the rest of the frame matches about as well under the same transform, as when the camera has moved."""
    result = compare(video, piece.pairing, Box(0, 0, *video.shape[1:]))
    limit = 8 * residual**2 + 0.05
    telling = (result.chance > 2 * limit) & (result.energy < 255**2)
    telling[piece.box.slices] = False
    matching = np.count_nonzero(telling & (result.energy < limit))
    return bool(matching > _SCENE_SHARE * np.count_nonzero(telling) + 0.2 * piece.area)


def is_frozen_overlay(video: NDArray[np.uint8], t: int, result: Comparison) -> bool:
    """Whether the support stands quite still while the picture around it lives, as a logo does."""
    other = t + rivals.RIVAL_LAG if t + rivals.RIVAL_LAG < len(video) else max(0, t - rivals.RIVAL_LAG)
    step = max(1, min(video.shape[1:]) // 48)
    change = float(np.median(cv2.absdiff(video[t], video[other])[::step, ::step])) ** 2 / 3  # as the blur leaves it
    return change > _LIVE and cv2.mean(result.change, result.supports)[0] < _FROZEN * change


def is_coding_block(transform: Transform, window: Window) -> bool:
    """Whether a nearly flat disc moved along the codec's grid: smooth walls are drawn from a few kinds of block."""
    on_grid = not transform.resamples and not transform.in_place and not (transform.matrix[:, 2] % _BLOCK).any()
    return on_grid and window.texture < _BANDING


def is_coding_cycle(video: NDArray[np.uint8], piece: Slice, box: Box, result: Comparison) -> bool:
    """Whether a frozen picture shimmers in a short, endless cycle, as each group of frames is coded like the last."""
    t, partner, transform, _ = piece.pairing
    if not transform.in_place or cv2.mean(result.change, result.supports)[0] > _LIVE:
        return False
    periods = [period for period in range(MIN_LAG, _MAX_CYCLE + 1) if (partner - t) % period == 0]
    others = {end + side * period for end in (t, partner) for side in (-1, 1) for period in periods} - {t, partner}
    limit = 2 * cv2.mean(result.energy, result.supports)[0] + rivals.FLOOR
    return any(
        cv2.mean(compare(video, piece.pairing._replace(partner=other), box).energy, result.supports)[0] < limit
        for other in others
        if 0 <= other < len(video)
    )


def is_text(video: NDArray[np.uint8], piece: Slice) -> bool:
    """Whether the support is a line of pure white or black strokes: clocks and tickers repeat themselves exactly."""
    if piece.box.bottom - piece.box.top > _LINE_HEIGHT * video.shape[1] + 8:
        return False
    part, window = video[piece.pairing.frame][piece.box.slices], np.ones((9, 9), np.uint8)
    high, low = cv2.dilate(part, window), cv2.erode(part, window)
    strokes = ((high >= 235) & (high - low >= 25)) | ((low <= 20) & (high - low >= 150))
    return bool(np.count_nonzero(strokes & piece.support) > 0.7 * piece.area)
