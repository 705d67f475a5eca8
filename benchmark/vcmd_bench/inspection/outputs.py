"""Write a case's files, decoding only the frames that they show."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

import vcmd
from vcmd.job import Progress
from vcmd.video.ahead import read_ahead
from vcmd.video.pixels import ArrayFrame, Pixels
from vcmd.video.source import spans
from vcmd_bench.inspection import (
    comparison_stills,
    comparison_wording,
    excerpts,
    lag_plot,
    narration,
    overlay,
    quantities,
    stills,
    timeline,
    wording,
)
from vcmd_bench.inspection.alignment import paired_frames
from vcmd_bench.inspection.case import Case, result_json
from vcmd_bench.inspection.excerpts import Excerpt
from vcmd_bench.inspection.folder import MASK, MAX_PLAYED, OVERLAY, REPORT, RESULT
from vcmd_bench.inspection.mask_file import write_mask
from vcmd_bench.inspection.proof import write_proof
from vcmd_bench.inspection.stills import Still
from vcmd_bench.inspection.thumbnails import Thumbnails
from vcmd_bench.reporting import markup
from vcmd_datasets.storage import sha256

MAX_STILLS = 6
"""Frames that the report shows of the whole video, and of a mask that comes without clones."""

_OVERVIEW_SIDE = 640  # pixels
_PROOFS_AT_ONCE = 2  # each holds a decoder and the frames of its clip


def write_outputs(
    folder: Path, case: Case, video: vcmd.Video, thumbnails: Thumbnails | None, threads: int, progress: Progress
) -> None:
    """Write the overlay, proofs, report, mask (if there is one) and result. ``thumbnails`` reduce the overlay."""
    shown = [match for match in (*case.findings, *case.unconfirmed) if match.number <= MAX_PLAYED]
    played = {match.id: Excerpt(case, match) for match in shown if paired_frames(match.clone)}
    overview, marked = _write_overlay(folder, case, video, list(played.values()), thumbnails, threads, progress)
    proved = [one for one in shown if one.id in played]
    with ThreadPoolExecutor(min(threads, _PROOFS_AT_ONCE)) as pool:
        made = pool.map(lambda one: write_proof(folder, case, one, played[one.id], video, threads), proved)
        proofs = dict(zip(played, made, strict=True))
    groups = [event for event in case.events[:MAX_PLAYED] if event.places]
    template = markup.environment("vcmd_bench.inspection").get_template("findings.html")
    page = template.render(
        case=case,
        excerpts=played,
        proofs=proofs,
        groups={event.numbers: stills.group_stills(case, event, video, threads) for event in groups},
        comparisons=[comparison_stills.section(case, other, video, threads) for other in case.against],
        comparing=comparison_wording,
        overview=overview,
        stills=marked,
        reduced=thumbnails,
        wording=wording,
        narration=narration,
        quantities=quantities,
        timeline=timeline,
        lag_plot=lag_plot,
        version=vcmd.__version__,
        colours=overlay.SIDE_COLOURS,
        overlay=OVERLAY,
        gain=excerpts.GAIN,
        max_played=MAX_PLAYED,
        max_boxed=overlay.MAX_BOXED,
    )
    (folder / REPORT).write_text(page, "utf-8")
    written = [OVERLAY, REPORT, *(name for proof in proofs.values() for name in proof.files)]
    if case.mask is not None:
        write_mask(folder / MASK, case.mask)
        written.append(MASK)
    (folder / RESULT).write_bytes(result_json(case, {name: sha256(folder / name) for name in written}))


def _write_overlay(
    folder: Path,
    case: Case,
    video: vcmd.Video,
    played: list[Excerpt],
    thumbnails: Thumbnails | None,
    threads: int,
    progress: Progress,
) -> tuple[list[Still], list[Still]]:
    """In the same pass, feed the excerpts and take stills: some spread over the video, and the most marked."""
    most_marked = _most_marked(case)
    in_report = set(most_marked).union(*(excerpt.frames for excerpt in played))
    in_overlay = overlay.reduced_frames(case, thumbnails.step) if thumbnails else list(range(case.shape[0]))
    moments = (np.arange(MAX_STILLS) + 0.5) / MAX_STILLS * (case.shape[0] - 1)
    in_overview = {in_overlay[position] for position in np.searchsorted(in_overlay, moments)}
    shrink = thumbnails.shrink if thumbnails else 1
    numbers, shown = sorted({*in_report, *in_overlay}), set(in_overlay)
    decoded = [number for number in numbers if number in in_report or not (thumbnails and number in thumbnails)]
    overview, marked = [], []

    def overlay_frames(pictures: Iterator[Pixels]) -> Iterator[Pixels]:
        for done, number in enumerate(numbers):
            progress("", done / len(numbers))
            is_kept = thumbnails and number in thumbnails and number not in in_report
            picture = thumbnails[number] if thumbnails and is_kept else next(pictures)
            if number in in_report:
                for excerpt in played:
                    excerpt.take(number, picture)
                if number in most_marked:
                    marked.append(stills.still(case, number, picture))
                picture = ArrayFrame(picture).rgb(shrink)
            if number in in_overview:
                boxed = overlay.draw_scope(case, picture.copy(), shrink)
                overview.append(stills.plain_still(case, number, boxed, _OVERVIEW_SIDE))
            if number in shown:
                yield picture

    picked = zip(decoded, video.pick(decoded, threads), strict=True)
    pictures = (frame.rgb(1 if number in in_report else shrink) for number, frame in picked)
    with closing(read_ahead(pictures, 3 * case.shape[1] * case.shape[2]) if threads > 1 else pictures) as ready:
        overlay.write_overlay(folder / OVERLAY, case, in_overlay, overlay_frames(ready), shrink)
    return overview, marked


def _most_marked(case: Case) -> list[int]:
    """The fullest frame of each run of marked frames, for the fullest runs; none if the clones say more."""
    if case.mask is None or case.detection.clones or not case.marked:
        return []
    areas = case.mask.sum(axis=(1, 2))
    peaks = [start + int(np.argmax(areas[start:stop])) for start, stop in spans(case.marked)]
    return sorted(sorted(peaks, key=lambda index: -areas[index])[:MAX_STILLS])
