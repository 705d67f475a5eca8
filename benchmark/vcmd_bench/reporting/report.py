"""report.html: one offline file with the tables, the charts and each video's frames."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from vcmd_bench.records import Key
from vcmd_bench.reporting import markup, notes
from vcmd_bench.reporting.charts import Chart
from vcmd_bench.reporting.layout import Table
from vcmd_bench.reporting.previews import COLOURS, Frame, read_preview
from vcmd_bench.scoring.aggregate import Case, Outcome
from vcmd_bench.scoring.merge import Results

PREVIEW_BYTES = 10 * 10**6
"""Beyond this size in all, each run shows fewer frames."""
_FEWEST_FRAMES = 2
_ERROR_CHARACTERS = 2000

Section = Sequence[Table | Chart]


def _thinned(previews: dict[Key, list[Frame]]) -> dict[Key, list[Frame]]:
    """Drop frames without an overlay first, then in an order that detectors share, as they share the pictures."""
    ranked = {
        key: sorted(frames, key=lambda frame: (not frame.overlay, zlib.crc32(str(frame.index).encode())))
        for key, frames in previews.items()
    }
    keep = max(map(len, ranked.values()), default=0)
    while keep > _FEWEST_FRAMES:
        images = {image for frames in ranked.values() for f in frames[:keep] for image in (f.picture, f.overlay)}
        if sum(map(len, images)) <= PREVIEW_BYTES:
            break
        keep -= 1
    return {key: sorted(frames[:keep], key=lambda frame: frame.index) for key, frames in ranked.items()}


def _verdict(case: Case, outcome: Outcome) -> str:
    if (record := outcome.finished) is None:
        return f"failed: {outcome.status}"
    words = (("no alarm", "false alarm"), ("missed", "detected"))[outcome.forged][bool(record.detected)]
    if "f" in outcome.figures:
        return f"{words}, {case.f_name} {outcome.figures['f']:.2f}"
    return words + ", no mask" * (record.marked is None)


def _viewer(results: Results, cases: Sequence[Case]) -> dict[str, Any]:
    """What the page's script shows; each distinct image is stored once and named by its place in ``images``."""
    shown = (outcome.finished for case in cases for scores in case.scores.values() for outcome in scores.outcomes)
    stored = {r.key: read_preview(results.origins[r.key].folder, results.stored[r.key]) for r in shown if r}
    previews = _thinned({key: preview.frames for key, preview in stored.items() if preview})
    images = {"": 0}

    def tile(case: Case, detector: str, outcome: Outcome) -> dict[str, Any]:
        record = outcome.record
        frames = previews.get(record.key, []) if record else []
        return {
            "detector": notes.label(detector, partial=detector in case.partial),
            "verdict": _verdict(case, outcome),
            "right": bool(outcome.figures["correct"]),
            "error": record.error[-_ERROR_CHARACTERS:] if record else "",
            "frames": [[f.index, *(images.setdefault(i, len(images)) for i in (f.picture, f.overlay))] for f in frames],
        }

    listed = [
        {
            "name": f"{case.dataset}, {case.condition}",
            "videos": [
                {
                    "name": f"{video} ({'forged' if forged else 'pristine'})",
                    "tiles": [
                        tile(case, name, outcome)
                        for name, scores in case.scores.items()
                        for outcome in scores.of(video).outcomes
                        if outcome.forged == forged
                    ],
                }
                for video, forged in case.subjects
            ],
        }
        for case in cases
    ]
    return {"cases": listed, "images": list(images)}


def render_report(
    results: Results,
    cases: Sequence[Case],
    sections: Mapping[str, Section],
    folded: Mapping[str, Sequence[Table]],
    sources: Sequence[str],
    bibtex: str,
) -> str:
    """The report's HTML. ``sections`` are shown open and ``folded`` closed, each under its heading."""
    viewer = _viewer(results, cases)
    return (
        markup.environment()
        .get_template("report.html")
        .render(
            sections=sections,
            folded=folded,
            sources=sources,
            bibtex=bibtex,
            viewer=viewer,
            has_frames=len(viewer["images"]) > 1,
            colours=COLOURS,
            provenance=[json.dumps(run.provenance, indent=2, ensure_ascii=False) for run in results.runs],
            encode=lambda svg: base64.b64encode(svg).decode(),
        )
    )
