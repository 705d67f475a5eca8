"""The report's entries for a comparison: each span and difference in words, with frames of both files."""

from typing import NamedTuple

import numpy as np

from vcmd import Clone, Difference, Video
from vcmd.scope import Box
from vcmd.video.pixels import resize
from vcmd_bench.inspection import comparison_wording as words
from vcmd_bench.inspection.case import Case
from vcmd_bench.inspection.compared import Compared
from vcmd_bench.inspection.folder import MAX_PLAYED
from vcmd_bench.inspection.overlay import SIDE_COLOURS, draw_box
from vcmd_bench.inspection.stills import MAX_SIDE, jpeg

_MARGIN = 0.008  # of the frame's longer side: a box is drawn so far outside what it shows


class Shot(NamedTuple):
    """A frame of this video (side 0) or of the other file (1), with a box to draw on it."""

    side: int
    frame: int
    box: Box | None = None


class Entry(NamedTuple):
    """A sentence, its details, and the frames that show it."""

    said: str
    details: str
    shots: list[Shot]


class Section(NamedTuple):
    """A comparison's entries by heading, and each shot as a JPEG address."""

    entries: dict[str, list[Entry]]
    pictures: dict[Shot, str]


def _shots(one: Clone | Difference) -> list[Shot]:
    regions = one.first, one.second
    if one.best_pair is not None:
        return [Shot(side, one.best_pair[side], regions[side].box) for side in range(2)]
    if all(len(range(*region.frames)) for region in regions):
        return []  # a reordered span has its pictures among the spans
    side = int(one.first.frames[0] == one.first.frames[1])
    start, stop = regions[side].frames
    return [Shot(side, frame) for frame in dict.fromkeys((start, stop - 1))]


def _pictures(video: Video, shots: set[Shot], threads: int) -> dict[Shot, str]:
    numbers, pictures = sorted({shot.frame for shot in shots}), {}
    shrink = max(1, max(video.shape[1:]) / MAX_SIDE)
    rows, columns = (max(1, round(side / shrink)) for side in video.shape[1:])
    for number, frame in zip(numbers, video.pick(numbers, threads), strict=True):
        for shot in (shot for shot in shots if shot.frame == number):
            picture = resize(frame.rgb(), (rows, columns)).copy()
            if shot.box is not None:
                box = np.add(shot.box, _MARGIN * max(video.shape[1:]) * np.array([-1, -1, 1, 1]))
                draw_box(picture, tuple(box.clip(0, video.shape[1:] * 2)), SIDE_COLOURS[shot.side], shrink)
            pictures[shot] = jpeg(picture)
    return pictures


def section(case: Case, compared: Compared, video: Video, threads: int) -> Section:
    """Return a comparison's entries. Under each heading the first `MAX_PLAYED` have pictures."""
    found = compared.found
    entries = {
        "What matches": [Entry(*words.span(case, compared, one), _shots(one)) for one in found.spans],
        "Where they differ": [Entry(*words.difference(case, compared, one), _shots(one)) for one in found.differences],
        "The same scene": [Entry(*words.same_scene(case, compared, one), _shots(one)) for one in found.same_scene],
    }
    for listed in entries.values():
        listed[MAX_PLAYED:] = [entry._replace(shots=[]) for entry in listed[MAX_PLAYED:]]
    shots = {shot for listed in entries.values() for entry in listed for shot in entry.shots}
    pictures: dict[Shot, str] = {}
    for side, source in enumerate((video, compared.video)):
        pictures |= _pictures(source, {shot for shot in shots if shot.side == side}, threads)
    return Section({heading: listed for heading, listed in entries.items() if listed}, pictures)
