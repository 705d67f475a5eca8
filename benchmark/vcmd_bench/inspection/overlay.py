"""The video with the mask tinted, each clone boxed, and every frame numbered."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import cv2
import numpy as np

from vcmd.video import write_video
from vcmd.video.pixels import Pixels
from vcmd.video.source import spans
from vcmd_bench.inspection.case import Case, timecode

Colour = tuple[int, int, int]

SIDE_COLOURS: tuple[Colour, Colour] = ((86, 180, 233), (230, 159, 0))
"""RGB of sides A and B: blue and orange, which colour-blind viewers can tell apart."""
MAX_BOXED = 50
MAX_DETAILED = 1800
"""Frames of findings that a reduced overlay shows at the full rate."""

_TINT, _OPACITY = (255, 0, 160), 0.35
_TINTING = np.column_stack([(1 - _OPACITY) * np.eye(3), _OPACITY * np.array(_TINT)])
_WHITE = 255, 255, 255
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_box(frame: Pixels, box: tuple[int, int, int, int], colour: Colour, shrink: float = 1) -> None:
    """Outline ``(top, left, bottom, right)`` in place, on a frame that is ``shrink`` times smaller."""
    top, left, bottom, right = (round(edge / shrink) for edge in box)
    cv2.rectangle(frame, (left, top), (right - 1, bottom - 1), colour, 1 + max(frame.shape) // 300)


def draw_label(frame: Pixels, text: str, row: int, column: int, colour: Colour) -> None:
    """Write on a coloured patch whose top left corner is at (row, column), moved inside the frame if need be."""
    size = max(0.35, min(frame.shape[:2]) / 1000)
    (width, height), descent = cv2.getTextSize(text, _FONT, size, 1)
    top = max(0, min(int(row), frame.shape[0] - height - descent - 2))
    left = max(0, min(int(column), frame.shape[1] - width - 2))
    frame[top : top + height + descent + 2, left : left + width + 2] = colour
    cv2.putText(frame, text, (left + 1, top + height + 1), _FONT, size, (0, 0, 0), 1, cv2.LINE_AA)


def draw_scope(case: Case, frame: Pixels, shrink: int = 1) -> Pixels:
    """Box and label, in place, the region that was asked about and the boxes that were left out. Return the frame."""
    for label, boxes in (("left out", case.excluded), ("asked about", [case.region] if case.region else [])):
        for box in boxes:
            draw_box(frame, box, _WHITE, shrink)
            draw_label(frame, label, box[0] // shrink, box[1] // shrink, _WHITE)
    return frame


def tinted(case: Case, index: int, frame: Pixels, shrink: int = 1) -> Pixels:
    """A copy of RGB frame number ``index``, which is ``shrink`` times smaller than the video, with the mask tinted."""
    marked = frame.copy()
    if case.mask is not None and (patch := case.mask.patch(index)) is not None:
        top, left = -(-patch.top // shrink), -(-patch.left // shrink)
        values = patch.values[-patch.top % shrink :: shrink, -patch.left % shrink :: shrink]
        area = marked[top : top + values.shape[0], left : left + values.shape[1]]
        if area.size:
            np.copyto(area, cv2.transform(area, _TINTING), where=values[: area.shape[0], : area.shape[1], None])
    return marked


def annotate(case: Case, index: int, frame: Pixels, shrink: int = 1) -> Pixels:
    """`tinted`, with the clones boxed and the frame's number and time."""
    marked = draw_scope(case, tinted(case, index, frame, shrink), shrink)
    # Weakest first, so that the strongest is drawn on top.
    for number, clone in reversed(list(enumerate(case.detection.clones[:MAX_BOXED], 1))):
        for letter, region, colour in zip("AB", (clone.first, clone.second), SIDE_COLOURS, strict=True):
            if region.frames[0] <= index < region.frames[1]:
                draw_box(marked, region.box, colour, shrink)
                draw_label(marked, f"{number}{letter}", region.box[0] // shrink, region.box[1] // shrink, colour)
    label = f"{index}  {timecode(case.timestamps[index])}" + "  damaged" * case.is_damaged(index)
    draw_label(marked, label, len(marked), 0, _WHITE)
    return marked


def reduced_frames(case: Case, step: int) -> list[int]:
    """What a reduced overlay shows: every ``step``-th frame, the last, and each one of the strongest findings."""
    detection, length = case.detection, case.shape[0]
    runs = [region.frames for clone in detection.clones[:MAX_BOXED] for region in (clone.first, clone.second)]
    detailed: set[int] = set()
    for start, stop in (runs or spans(case.marked)[:MAX_BOXED]) if detection.detected else ():
        if len(detailed) + stop - start <= MAX_DETAILED:  # a longer one is seen well enough at the reduced rate
            detailed.update(range(start, stop))
    return sorted({*range(0, length, step), *detailed, length - 1})


def write_overlay(path: Path, case: Case, numbers: Sequence[int], frames: Iterable[Pixels], shrink: int = 1) -> None:
    """Stream the RGB ``frames`` with these ``numbers`` into an H.264 file, each at its own time."""
    times = case.timestamps[numbers]
    is_even = np.abs(times * case.fps - np.arange(len(times))).max() < 0.1
    write_video(
        path,
        (annotate(case, index, frame, shrink) for index, frame in zip(numbers, frames, strict=True)),
        case.fps,
        codec="libx264",
        options={"preset": "ultrafast", "crf": 23},
        pixel_aspect=case.pixel_aspect,
        timestamps=None if is_even else times,
    )
