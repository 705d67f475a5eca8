"""Write a case's four files, decoding only the frames that they show."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

import vcmd
from vcmd.job import Progress
from vcmd.video.ahead import read_ahead
from vcmd.video.pixels import ArrayFrame, Pixels
from vcmd.video.source import spans
from vcmd_bench.inspection import excerpts, overlay, timeline, wording
from vcmd_bench.inspection.alignment import paired_frames
from vcmd_bench.inspection.case import Case, result_json
from vcmd_bench.inspection.excerpts import Excerpt, Still
from vcmd_bench.inspection.folder import MASK, OVERLAY, REPORT, RESULT
from vcmd_bench.inspection.mask_file import write_mask
from vcmd_bench.inspection.thumbnails import Thumbnails
from vcmd_bench.reporting import markup
from vcmd_datasets.storage import sha256

MAX_PLAYED = 8
"""Clones whose pictures the report embeds."""
MAX_STILLS = 6
"""Frames that it shows of a mask that comes without clones."""


def write_outputs(
    folder: Path, case: Case, video: vcmd.Video, thumbnails: Thumbnails | None, threads: int, progress: Progress
) -> None:
    """Write the overlay, report, mask (if there is one) and result. With ``thumbnails`` the overlay is reduced."""
    strongest = enumerate(case.detection.clones[:MAX_PLAYED], 1)
    played = {number: Excerpt(case, clone) for number, clone in strongest if paired_frames(clone)}
    stills: dict[int, Still | None] = dict.fromkeys(_most_marked(case))
    in_report = set(stills).union(*(excerpt.frames for excerpt in played.values()))
    in_overlay = overlay.reduced_frames(case, thumbnails.step) if thumbnails else list(range(case.shape[0]))
    shrink = thumbnails.shrink if thumbnails else 1
    numbers, shown = sorted({*in_report, *in_overlay}), set(in_overlay)
    decoded = [number for number in numbers if number in in_report or not (thumbnails and number in thumbnails)]

    def overlay_frames(pictures: Iterator[Pixels]) -> Iterator[Pixels]:
        for done, number in enumerate(numbers):
            progress("", done / len(numbers))
            if thumbnails and number in thumbnails and number not in in_report:
                yield thumbnails[number]
                continue
            picture = next(pictures)
            if number in in_report:
                for excerpt in played.values():
                    excerpt.take(number, picture)
                if number in stills:
                    stills[number] = excerpts.still(case, number, excerpts.small_frame(case, picture))
                picture = ArrayFrame(picture).rgb(shrink)
            if number in shown:
                yield picture

    picked = zip(decoded, video.pick(decoded, threads), strict=True)
    pictures = (frame.rgb(1 if number in in_report else shrink) for number, frame in picked)
    with closing(read_ahead(pictures, 3 * case.shape[1] * case.shape[2]) if threads > 1 else pictures) as ready:
        overlay.write_overlay(folder / OVERLAY, case, in_overlay, overlay_frames(ready), shrink)
    (folder / REPORT).write_text(_report(case, played, stills, thumbnails), "utf-8")
    written = [OVERLAY, REPORT]
    if case.mask is not None:
        write_mask(folder / MASK, case.mask)
        written.append(MASK)
    (folder / RESULT).write_bytes(result_json(case, {name: sha256(folder / name) for name in written}))


def _most_marked(case: Case) -> list[int]:
    """The fullest frame of each run of marked frames, for the fullest runs; none if the clones say more."""
    if case.mask is None or case.detection.clones or not case.marked:
        return []
    areas = case.mask.sum(axis=(1, 2))
    peaks = [start + int(np.argmax(areas[start:stop])) for start, stop in spans(case.marked)]
    return sorted(sorted(peaks, key=lambda index: -areas[index])[:MAX_STILLS])


def _report(case: Case, played: dict[int, Excerpt], stills: dict[int, Still | None], reduced: Thumbnails | None) -> str:
    template = markup.environment("vcmd_bench.inspection").get_template("findings.html")
    return template.render(
        case=case,
        excerpts=played,
        stills=list(stills.values()),
        reduced=reduced,
        wording=wording,
        timeline=timeline,
        version=vcmd.__version__,
        colours=overlay.SIDE_COLOURS,
        overlay=OVERLAY,
        gain=excerpts.GAIN,
        max_played=MAX_PLAYED,
        max_boxed=overlay.MAX_BOXED,
    )
