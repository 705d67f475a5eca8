"""What lets a reader judge a match: an honest pair, the agreement at other lags, lossless frames and a clip."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from vcmd import Video
from vcmd.video import write_video
from vcmd.video.pixels import Pixels, resize
from vcmd_bench.inspection.alignment import paired_frames
from vcmd_bench.inspection.case import Case, Match, timecode
from vcmd_bench.inspection.events import is_in_place, stated_event
from vcmd_bench.inspection.excerpts import Excerpt
from vcmd_bench.inspection.folder import proof_names
from vcmd_bench.inspection.overlay import SIDE_COLOURS, draw_box, draw_label

MAX_CLIP_PAIRS = 60
MAX_CLIP_SIDE = 640
"""Pixels, of each half of the clip."""

_LAGS = 30  # frames on either side of the match; for a loop, a little more than one period, up to
_MAX_LAGS = 150
_HONEST_GAP_S = 0.5
_NEAR_LAG = 1  # frames: a pair this close to a clone's lag is no honest pair
_TELLING = 1.5  # times the match's difference that the honest pair's must reach, plus
_NOISE = 0.5  # grey levels
_JUDGE = "Judge whether A and B could look so alike by nature."


class Control(NamedTuple):
    """A's frame against the same place in another ``frame``: their mean ``difference``, and its picture."""

    frame: int
    difference: float
    picture: str


@dataclass(frozen=True)
class Proof:
    """Measurements on a match's best ``pair`` of frames. Differences are means in grey levels, well inside A's outline.

    Attributes
    ----------
    by_lag
        The difference between A's frame and B's place that many frames later.
    files
        The names of A's frame, B's frame and the clip.
    """

    pair: tuple[int, int]
    difference: float
    control: Control | None
    by_lag: dict[int, float]
    files: tuple[str, str, str]

    @property
    def is_telling(self) -> bool:
        """Whether the honest pair differs clearly more than the match does."""
        return self.control is not None and self.control.difference >= _TELLING * self.difference + _NOISE

    @property
    def reading(self) -> str:
        """What the comparison with the honest pair shows."""
        said = f"In the best pair, A and B differ by {self.difference:.1f} grey levels on average"
        if self.control is None:
            return f"{said}. The video has no honest pair to compare that with."
        said += f", and the honest pair by {self.control.difference:.1f}."
        if self.is_telling:
            return f"{said} So B is more like A than A is like itself at another moment."
        return f"{said} The match is not clearly the darker, so its difference alone proves nothing. {_JUDGE}"


def honest_frame(case: Case, match: Match, frame: int) -> int | None:
    """A frame about half a second from ``frame`` that nothing found makes a copy of it; None if there is none."""
    clone, event = match.clone, case.event_of(match)
    repeat = (event or stated_event(clone)).repeat
    in_place = [one.clone for one in (*case.findings, match) if is_in_place(one.clone)]
    partners = {b if a == frame else a for one in in_place for a, b in paired_frames(one) if frame in (a, b)}
    wanted = max(2, round(_HONEST_GAP_S * case.fps))
    if repeat and repeat.period > 1:
        wanted = min(wanted, repeat.period // 2)

    def is_honest(other: int) -> bool:
        if repeat and repeat.start <= other < repeat.stop:
            return (other - frame) % repeat.period != 0
        return other != frame and all(other + step not in partners for step in range(-_NEAR_LAG, _NEAR_LAG + 1))

    def cost(other: int) -> tuple[int, bool]:
        return abs(abs(other - frame) - wanted), not clone.first.frames[0] <= other < clone.first.frames[1]

    usable = (other for other in range(case.shape[0]) if is_honest(other) and not case.is_damaged(other))
    return min(usable, key=cost, default=None)


def write_proof(folder: Path, case: Case, match: Match, excerpt: Excerpt, video: Video, threads: int) -> Proof:
    """Measure a match whose ``excerpt`` is complete, and save its best pair of frames and a clip of both sides."""
    first, second = pair = excerpt.pairs[excerpt.best]
    honest, lagged, played = honest_frame(case, match, first), _lagged(case, match, pair), _played(match, pair)
    in_clip = {frame for both in played for frame in both}
    numbers = sorted({*pair, *lagged, *in_clip, *([] if honest is None else [honest])})
    names, zoom = proof_names(match.id), min(1, MAX_CLIP_SIDE / max(case.shape[1:]))
    shape = max(1, round(case.shape[1] * zoom)), max(1, round(case.shape[2] * zoom))
    small, differences, control = {}, {}, None
    for number, frame in zip(numbers, video.pick(numbers, threads), strict=True):
        picture = frame.rgb()
        for name in (name for name, index in zip(names[:2], pair, strict=True) if index == number):
            Image.fromarray(picture).save(folder / name, compress_level=1)
        if number in in_clip:
            small[number] = resize(picture, shape)
        if number in lagged:
            differences[number - first] = excerpt.difference_at_b(picture)
        if number == honest:
            control = Control(number, *excerpt.difference_at_a(picture))
    write_video(
        folder / names[2],
        (_side_by_side(case, match, both, small, 1 / zoom) for both in played),
        case.fps,
        codec="libx264",
        options={"preset": "ultrafast", "crf": 18},
        pixel_aspect=case.pixel_aspect,
    )
    return Proof(pair, differences[second - first], control, differences, names)


def _lagged(case: Case, match: Match, pair: tuple[int, int]) -> set[int]:
    """The frames round B's, except damaged ones, and A's own where that would compare a place with itself."""
    event = case.event_of(match)
    reach = max(_LAGS, min(_MAX_LAGS, math.ceil(1.25 * event.repeat.period))) if event and event.repeat else _LAGS
    near = range(max(0, pair[1] - reach), min(case.shape[0], pair[1] + reach + 1))
    itself = pair[0] if is_in_place(match.clone) else None
    return {pair[1], *(frame for frame in near if frame != itself and not case.is_damaged(frame))}


def _played(match: Match, best: tuple[int, int]) -> list[tuple[int, int]]:
    """Consecutive pairs of frames round the best."""
    pairs = paired_frames(match.clone)
    middle = int(np.abs(np.subtract(pairs, best)).sum(axis=1).argmin())
    start = max(0, min(middle - MAX_CLIP_PAIRS // 2, len(pairs) - MAX_CLIP_PAIRS))
    return pairs[start : start + MAX_CLIP_PAIRS]


def _side_by_side(case: Case, match: Match, pair: tuple[int, int], small: dict[int, Pixels], shrink: float) -> Pixels:
    halves = [small[frame].copy() for frame in pair]
    regions = match.clone.first, match.clone.second
    for half, letter, frame, region, colour in zip(halves, "AB", pair, regions, SIDE_COLOURS, strict=True):
        draw_box(half, region.box, colour, shrink)
        draw_label(half, f"{letter}  {frame}  {timecode(case.timestamps[frame])}", len(half), 0, colour)
    return np.asarray(cv2.hconcat(halves), np.uint8)
