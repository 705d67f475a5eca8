"""Write a case's four files in one pass over the video."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import vcmd
from vcmd.job import Progress
from vcmd_bench.inspection import wording
from vcmd_bench.inspection.case import Case, result_json
from vcmd_bench.inspection.excerpts import Excerpt, paired_frames
from vcmd_bench.inspection.folder import MASK, OVERLAY, REPORT, RESULT
from vcmd_bench.inspection.overlay import MAX_BOXED, SIDE_COLOURS, Frame, write_overlay
from vcmd_bench.reporting import markup
from vcmd_datasets.storage import sha256

MAX_PLAYED = 8
"""Clones whose pictures the report embeds."""


def write_outputs(folder: Path, case: Case, frames: Iterable[Frame], progress: Progress) -> None:
    """Write the overlay, report, mask (if there is one) and result into ``folder``, streaming the RGB ``frames``."""
    strongest = enumerate(case.detection.clones[:MAX_PLAYED], 1)
    excerpts = {number: Excerpt(clone) for number, clone in strongest if paired_frames(clone)}

    def excerpted() -> Iterator[Frame]:
        for index, frame in enumerate(frames):
            for excerpt in excerpts.values():
                excerpt.take(index, frame)
            progress("", index / case.shape[0])
            yield frame

    write_overlay(folder / OVERLAY, case, excerpted())
    report = (
        markup.environment("vcmd_bench.inspection")
        .get_template("findings.html")
        .render(
            case=case,
            excerpts=excerpts,
            wording=wording,
            version=vcmd.__version__,
            colours=SIDE_COLOURS,
            overlay=OVERLAY,
            max_played=MAX_PLAYED,
            max_boxed=MAX_BOXED,
        )
    )
    (folder / REPORT).write_text(report, "utf-8")
    written = [OVERLAY, REPORT]
    if case.detection.mask is not None:
        np.savez_compressed(folder / MASK, mask=case.detection.mask)  # compressed in pieces, without a copy
        written.append(MASK)
    (folder / RESULT).write_bytes(result_json(case, {name: sha256(folder / name) for name in written}))
