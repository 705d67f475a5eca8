"""Small pictures of a clone's two regions, paired frame by frame, gathered while the video streams past."""

import base64
from typing import Any

import cv2
import numpy as np

from vcmd import Clone, Region
from vcmd_bench.inspection.case import Case, timecode
from vcmd_bench.inspection.overlay import SIDE_COLOURS, Colour, Frame, draw_box

MAX_STEPS = 120
"""Pairs of frames kept of one clone."""
MAX_SIDE = 320
"""Pixels: larger pictures are shrunk."""

_MARGIN = 0.1


def paired_frames(clone: Clone) -> list[tuple[int, int]]:
    """Each frame of ``first`` with the frame of ``second`` that shows the same moment, where there is one."""
    start, stop = clone.first.frames
    frames, centre = np.arange(start, stop), (start + stop - 1) / 2
    pace = (-1 if clone.reversed else 1) / clone.speed
    partners = np.floor(centre + clone.offset[0] + pace * (frames - centre) + 0.5).astype(int)
    inside = (clone.second.frames[0] <= partners) & (partners < clone.second.frames[1])
    return list(zip(frames[inside].tolist(), partners[inside].tolist(), strict=True))


def _jpeg(picture: cv2.typing.MatLike, zoom: float) -> str:
    size = [max(1, round(length * zoom)) for length in picture.shape[1::-1]]
    shrunk = cv2.cvtColor(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), cv2.COLOR_RGB2BGR)
    _, encoded = cv2.imencode(".jpg", shrunk, [cv2.IMWRITE_JPEG_QUALITY, 80])
    return "data:image/jpeg;base64," + base64.b64encode(encoded.tobytes()).decode()


class _Side:
    """One region's pictures: a close-up of each wanted frame, and one whole frame that shows where it is."""

    def __init__(self, region: Region, frames: list[int], colour: Colour) -> None:
        self._box, self._wanted, self._middle, self._colour = region.box, set(frames), frames[len(frames) // 2], colour
        self.close_ups: dict[int, str] = {}
        self.whole = ""

    def take(self, index: int, frame: Frame, margin: int, zoom: float) -> None:
        if index not in self._wanted:
            return
        top, left, bottom, right = map(int, self._box)
        # Black beyond the frame's edge keeps the box in the centre, which the player turns it about.
        padded = cv2.copyMakeBorder(frame, margin, margin, margin, margin, cv2.BORDER_CONSTANT)
        self.close_ups[index] = _jpeg(padded[top : bottom + 2 * margin, left : right + 2 * margin], zoom)
        if index == self._middle:
            marked = frame.copy()
            draw_box(marked, self._box, self._colour)
            self.whole = _jpeg(marked, min(1, MAX_SIDE / max(frame.shape)))


class Excerpt:
    """At most `MAX_STEPS` evenly spread pairs of a clone's frames. The clone must have `paired_frames`."""

    def __init__(self, clone: Clone) -> None:
        self._clone = clone
        pairs = paired_frames(clone)
        self.total = len(pairs)
        self.pairs = [pairs[i] for i in np.linspace(0, self.total - 1, min(self.total, MAX_STEPS)).round().astype(int)]
        regions = clone.first, clone.second
        extent = int(max(region.box[axis + 2] - region.box[axis] for region in regions for axis in (0, 1)))
        self._margin = round(_MARGIN * extent)
        self._zoom = min(1, MAX_SIDE / (extent + 2 * self._margin))
        self.sides = [
            _Side(region, [pair[side] for pair in self.pairs], SIDE_COLOURS[side])
            for side, region in enumerate(regions)
        ]

    def take(self, index: int, frame: Frame) -> None:
        """Keep what is needed of RGB frame number ``index``."""
        for side in self.sides:
            side.take(index, frame, self._margin, self._zoom)

    def player_data(self, case: Case) -> dict[str, Any]:
        """What the report's script plays, once every frame has been offered to `take`."""
        times = case.timestamps
        return {
            "steps": [
                {"frames": pair, "seconds": times[pair[0]], "timecodes": [timecode(times[index]) for index in pair]}
                for pair in self.pairs
            ],
            "pictures": [side.close_ups for side in self.sides],
            "frameSeconds": 1 / case.fps,
            "rotation": float(self._clone.rotation),
            "scale": float(self._clone.scale),
            "mirrored": bool(self._clone.mirrored),
        }
