"""The video with the mask tinted, each clone boxed, and every frame numbered."""

from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.video import write_video
from vcmd_bench.inspection.case import Case, timecode

Frame = NDArray[np.uint8]
Colour = tuple[int, int, int]

SIDE_COLOURS: tuple[Colour, Colour] = ((86, 180, 233), (230, 159, 0))
"""RGB of sides A and B: blue and orange, which colour-blind viewers can tell apart."""
MAX_BOXED = 50

_TINT, _OPACITY = (255, 0, 160), 0.35
_TINTING = np.column_stack([(1 - _OPACITY) * np.eye(3), _OPACITY * np.array(_TINT)])
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_box(frame: Frame, box: tuple[int, int, int, int], colour: Colour) -> None:
    """Outline ``(top, left, bottom, right)`` in place, with a line that suits the frame's size."""
    top, left, bottom, right = map(int, box)
    cv2.rectangle(frame, (left, top), (right - 1, bottom - 1), colour, max(1, max(frame.shape) // 400))


def _draw_label(frame: Frame, text: str, row: int, column: int, colour: Colour) -> None:
    """Write on a coloured patch whose top left corner is at (row, column), moved inside the frame if need be."""
    size = max(0.35, min(frame.shape[:2]) / 1000)
    (width, height), descent = cv2.getTextSize(text, _FONT, size, 1)
    top = max(0, min(int(row), frame.shape[0] - height - descent - 2))
    left = max(0, min(int(column), frame.shape[1] - width - 2))
    frame[top : top + height + descent + 2, left : left + width + 2] = colour
    cv2.putText(frame, text, (left + 1, top + height + 1), _FONT, size, (0, 0, 0), 1, cv2.LINE_AA)


def annotate(case: Case, index: int, frame: Frame) -> Frame:
    """A marked copy of RGB frame number ``index``."""
    marked, mask = frame.copy(), case.detection.mask
    if mask is not None and mask[index].any():
        np.copyto(marked, cv2.transform(frame, _TINTING), where=mask[index][..., None])
    # Weakest first, so that the strongest is drawn on top.
    for number, clone in reversed(list(enumerate(case.detection.clones[:MAX_BOXED], 1))):
        for letter, region, colour in zip("AB", (clone.first, clone.second), SIDE_COLOURS, strict=True):
            if region.frames[0] <= index < region.frames[1]:
                draw_box(marked, region.box, colour)
                _draw_label(marked, f"{number}{letter}", *region.box[:2], colour)
    _draw_label(marked, f"{index}  {timecode(case.timestamps[index])}", len(marked), 0, (255, 255, 255))
    return marked


def write_overlay(path: Path, case: Case, frames: Iterable[Frame]) -> None:
    """Stream the video's RGB ``frames`` into an H.264 file, one frame out for each frame in."""
    marked = (annotate(case, index, frame) for index, frame in enumerate(frames))
    write_video(path, marked, case.fps, codec="libx264", options={"preset": "ultrafast", "crf": 23})
