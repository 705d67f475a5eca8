"""Small pictures for the report, gathered while the wanted frames stream past."""

import base64
import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from vcmd import Clone, Region
from vcmd.video import shrink_luma
from vcmd.video.pixels import Pixels, resize, rgb_to_luma
from vcmd_bench.inspection.alignment import Matrix, clone_matrix, difference, laid, paired_frames, shift
from vcmd_bench.inspection.case import Case, timecode
from vcmd_bench.inspection.overlay import SIDE_COLOURS, Colour, draw_box, tinted

MAX_STEPS = 60
"""Pairs of frames kept of one clone."""
MAX_SIDE = 400
"""Pixels: larger close-ups are shrunk."""
MAX_STILL_SIDE = 640
GAIN = 5
"""How many times a difference is amplified."""

_MARGIN = 0.15
_MAX_COMPARED_SIDE = 560
_MAX_OUTLINES = 20
_OUTSIDE = 110  # the grey of a difference beyond either frame's edge, where black would say "identical"


@dataclass(frozen=True)
class Still:
    """A whole frame, as a JPEG address."""

    index: int
    time: str
    picture: str


def _jpeg(picture: Pixels, zoom: float = 1) -> str:
    shrunk = resize(picture, (max(1, round(picture.shape[0] * zoom)), max(1, round(picture.shape[1] * zoom))))
    shown = shrunk if shrunk.ndim == 2 else cv2.cvtColor(shrunk, cv2.COLOR_RGB2BGR)
    _, encoded = cv2.imencode(".jpg", shown, [cv2.IMWRITE_JPEG_QUALITY, 80])
    return "data:image/jpeg;base64," + base64.b64encode(encoded.tobytes()).decode()


def _still_shrink(case: Case) -> int:
    return min(math.ceil(max(case.shape[1:]) / MAX_STILL_SIDE), *case.shape[1:])


def still(case: Case, index: int, small: Pixels, box: tuple[Region, Colour] | None = None) -> Still:
    """From `small_frame`: the frame with a region boxed, or else with the mask tinted."""
    marked = tinted(case, index, small, _still_shrink(case)) if box is None else small.copy()
    if box is not None:
        draw_box(marked, box[0].box, box[1], _still_shrink(case))
    return Still(index, timecode(case.timestamps[index]), _jpeg(marked))


def small_frame(case: Case, frame: Pixels) -> Pixels:
    """An RGB frame at the size of a still."""
    return resize(frame, (frame.shape[0] // _still_shrink(case), frame.shape[1] // _still_shrink(case)))


class _Side:
    """One region's pictures, by frame: a close-up, its outline, and the grey levels that are compared."""

    def __init__(self, case: Case, region: Region, colour: Colour, margin: int) -> None:
        self._case, self._region, self._colour = case, region, colour
        top, left, bottom, right = map(int, region.box)
        self._window = top - margin, left - margin, bottom + margin, right + margin
        self._box = slice(margin, margin + bottom - top), slice(margin, margin + right - left)
        self.close_ups: dict[int, str] = {}
        self.outlines: dict[int, list[list[int]]] = {}
        self.stills: dict[int, Still] = {}
        self.greys: dict[int, Pixels] = {}

    def from_frame(self, shrink: int) -> Matrix:
        """From a point of the frame to the same in one of `greys`."""
        centring = (shrink - 1) / 2
        return np.diag([1 / shrink, 1 / shrink, 1]) @ shift(-self._window[1] - centring, -self._window[0] - centring)

    def take(self, index: int, frame: Pixels, zoom: float, shrink: int, with_still: bool) -> None:
        close_up = self.cut(frame)
        self.close_ups[index] = _jpeg(close_up, zoom)
        self.greys[index] = shrink_luma(rgb_to_luma(close_up), shrink)
        contours, _ = cv2.findContours(self.inside(index), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        largest = sorted(contours, key=cv2.contourArea, reverse=True)[:_MAX_OUTLINES]
        corners = (cv2.approxPolyDP(contour, 0.6 / zoom, True).ravel() for contour in largest)
        self.outlines[index] = [np.rint(points * zoom).astype(int).tolist() for points in corners]
        if with_still:
            self.stills[index] = still(self._case, index, small_frame(self._case, frame), (self._region, self._colour))

    def inside(self, index: int) -> Pixels:
        """In the close-up: 1 where the mask marks the region's box, or on all of the box if it marks none."""
        top, left, bottom, right = self._window
        inside = np.zeros((bottom - top, right - left), np.uint8)
        if self._case.mask is not None:
            inside[self._box] = self.cut(self._case.mask[index])[self._box]
        if not inside.any():
            inside[self._box] = 1
        return inside

    def cut(self, frame: Pixels) -> Pixels:
        """Black beyond the frame's edge keeps the box in the centre, which the player turns it about."""
        top, left, bottom, right = self._window
        cut = np.zeros((bottom - top, right - left, *frame.shape[2:]), frame.dtype)
        seen = frame[max(0, top) : max(0, bottom), max(0, left) : max(0, right)]
        cut[max(0, -top) :, max(0, -left) :][: seen.shape[0], : seen.shape[1]] = seen
        return cut


class Excerpt:
    """Evenly spread pairs of a clone's frames, with its best pair. The clone must have `paired_frames`."""

    def __init__(self, case: Case, clone: Clone) -> None:
        self._case, self._clone = case, clone
        pairs = paired_frames(clone)
        self.total = len(pairs)
        self.pairs = [pairs[i] for i in np.linspace(0, self.total - 1, min(self.total, MAX_STEPS)).round().astype(int)]
        self._paced = int(clone.speed == 0)  # the side whose frames set the pace
        self.best = len(self.pairs) // 2
        if clone.best_pair is not None:
            first, second = map(int, clone.best_pair)
            self.best = int(np.argmin([abs(pair[self._paced] - (first, second)[self._paced]) for pair in self.pairs]))
            self.pairs[self.best] = first, second
        regions = clone.first, clone.second
        extent = int(max(region.box[axis + 2] - region.box[axis] for region in regions for axis in (0, 1)))
        margin = max(2, round(_MARGIN * extent))
        self._zoom = min(1, MAX_SIDE / (extent + 2 * margin))
        self._shrink = math.ceil((extent + 2 * margin) / _MAX_COMPARED_SIDE)
        self._sides = [
            _Side(case, region, colour, margin) for region, colour in zip(regions, SIDE_COLOURS, strict=True)
        ]
        self._differences: dict[int, str] = {}

    @property
    def frames(self) -> set[int]:
        """The frames that `take` must be offered."""
        return {index for pair in self.pairs for index in pair}

    @property
    def stills(self) -> list[Still]:
        """The whole frames of the best pair."""
        return [side.stills[index] for side, index in zip(self._sides, self.pairs[self.best], strict=True)]

    def take(self, index: int, frame: Pixels) -> None:
        """Keep what is needed of RGB frame number ``index``."""
        for number, side in enumerate(self._sides):
            if any(pair[number] == index for pair in self.pairs):
                may_be_best = self._clone.best_pair is None or self.pairs[self.best][number] == index
                side.take(index, frame, self._zoom, self._shrink, may_be_best)
        if index == max(self.frames):
            self._compare()

    def _compare(self) -> None:
        """Draw each pair's difference, from the best pair outwards, and find that pair if the detector did not say."""
        first, second = self._sides
        start = (
            second.from_frame(self._shrink) @ clone_matrix(self._clone) @ np.linalg.inv(first.from_frame(self._shrink))
        )
        whole = np.full(self._case.shape[1:], 255, np.uint8)
        seen_first, seen_second = (shrink_luma(side.cut(whole), self._shrink) for side in self._sides)
        errors, areas = np.zeros((2, len(self.pairs)))
        for steps in (range(self.best, len(self.pairs)), range(self.best - 1, -1, -1)):
            matrix = start
            for step in steps:
                a, b = self.pairs[step]
                inside = shrink_luma(first.inside(a), self._shrink)
                picture, errors[step], matrix = difference(first.greys[a], second.greys[b], inside, matrix)
                areas[step] = inside.sum()
                amplified = np.asarray(cv2.convertScaleAbs(picture, alpha=GAIN), np.uint8)
                amplified[(seen_first & laid(seen_second, matrix, seen_first.shape)) < 255] = _OUTSIDE
                self._differences[step] = _jpeg(amplified, self._zoom * self._shrink)
        if self._clone.best_pair is None:  # of equally good pairs, the one nearest the middle
            distances = np.abs(np.arange(len(errors)) - self.best)
            self.best = int(np.lexsort((distances, errors, areas < areas.max() / 2))[0])
        first.greys.clear()
        second.greys.clear()

    def player_data(self) -> dict[str, Any]:
        """What the report's script plays, once every frame has been offered to `take`."""
        times = self._case.timestamps
        return {
            "steps": [
                {
                    "frames": pair,
                    "seconds": times[pair[self._paced]],
                    "timecodes": [timecode(times[index]) for index in pair],
                    "difference": self._differences[step],
                }
                for step, pair in enumerate(self.pairs)
            ],
            "best": self.best,
            "pictures": [side.close_ups for side in self._sides],
            "outlines": [side.outlines for side in self._sides],
            "frameSeconds": 1 / self._case.fps,
            "pixelAspect": float(self._case.pixel_aspect),
            "rotation": float(self._clone.rotation),
            "scale": float(self._clone.scale),
            "mirrored": bool(self._clone.mirrored),
        }
