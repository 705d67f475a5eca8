"""Write a case's files, decoding only the frames that they show."""

from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

import vcmd
from vcmd.job import Progress
from vcmd.pool import Pool
from vcmd.video.ahead import read_ahead
from vcmd.video.pixels import Pixels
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
from vcmd_bench.inspection.case import Case, Match, result_json
from vcmd_bench.inspection.excerpts import Excerpt
from vcmd_bench.inspection.folder import MASK, MAX_PLAYED, OVERLAY, REPORT, RESULT
from vcmd_bench.inspection.mask_file import write_mask
from vcmd_bench.inspection.proof import Proof, write_proof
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
    proved = [match for match in shown if paired_frames(match.clone)]
    played = {match.id: Excerpt(case, match) for match in proved}
    with closing(Pool(min(threads, _PROOFS_AT_ONCE))) as pool:
        pending = pool.submit(partial(_prove, folder, case, one, played[one.id], video, threads) for one in proved)
        overview = _write_overlay(folder, case, video, thumbnails, threads, progress)
        proofs = dict(zip(played, map(pool.result, pending), strict=True))
    fullest = _most_marked(case)
    marked = [stills.still(case, t, frame.rgb()) for t, frame in zip(fullest, video.pick(fullest), strict=True)]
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


def _prove(folder: Path, case: Case, match: Match, excerpt: Excerpt, video: vcmd.Video, threads: int) -> Proof:
    """Fill a match's excerpt, and write its proof."""
    numbers = sorted(excerpt.frames)
    for number, frame in zip(numbers, video.pick(numbers, threads), strict=True):
        excerpt.take(number, frame.rgb())
    return write_proof(folder, case, match, excerpt, video, threads)


def _write_overlay(
    folder: Path, case: Case, video: vcmd.Video, thumbnails: Thumbnails | None, threads: int, progress: Progress
) -> list[Still]:
    """Write the overlay, and return some of its frames, from all along the video."""
    numbers = overlay.reduced_frames(case, thumbnails.step) if thumbnails else list(range(case.shape[0]))
    moments = (np.arange(MAX_STILLS) + 0.5) / MAX_STILLS * (case.shape[0] - 1)
    in_overview = {numbers[position] for position in np.searchsorted(numbers, moments)}
    shrink, overview = thumbnails.shrink if thumbnails else 1, []

    def pictures() -> Generator[Pixels, None, None]:
        decoded = video.pick([number for number in numbers if not (thumbnails and number in thumbnails)], threads)
        for number in numbers:
            yield thumbnails[number] if thumbnails and number in thumbnails else next(decoded).rgb(shrink)

    def watched(ready: Iterator[Pixels]) -> Iterator[Pixels]:
        for done, (number, picture) in enumerate(zip(numbers, ready, strict=True)):
            progress("", done / len(numbers))
            if number in in_overview:
                boxed = overlay.draw_scope(case, picture.copy(), shrink)
                overview.append(stills.plain_still(case, number, boxed, _OVERVIEW_SIDE))
            yield picture

    with closing(read_ahead(pictures()) if threads > 1 else pictures()) as ready:
        overlay.write_overlay(folder / OVERLAY, case, numbers, watched(ready), shrink)
    return overview


def _most_marked(case: Case) -> list[int]:
    """The fullest frame of each run of marked frames, for the fullest runs; none if the clones say more."""
    if case.mask is None or case.detection.clones or not case.marked:
        return []
    areas = case.mask.sum(axis=(1, 2))
    peaks = [start + int(np.argmax(areas[start:stop])) for start, stop in spans(case.marked)]
    return sorted(sorted(peaks, key=lambda index: -areas[index])[:MAX_STILLS])
