"""The tables as CSV: one observation a row, and numbers as numbers."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from vcmd_bench.records import PHASES
from vcmd_bench.reporting.markup import csv_document
from vcmd_bench.reporting.paper import Paper
from vcmd_bench.reporting.tables import video_facts
from vcmd_bench.scoring.aggregate import Case, Scores, by_dataset
from vcmd_bench.scoring.estimates import Analysis
from vcmd_bench.scoring.phases import Bar

_Row = dict[str, Any]
_FIGURES = "detected false_alarms hits f f_pasted s_per_mpixel contended failed like_for_like"
_COLUMNS = {
    "table1.csv": "source dataset video rows columns frames kind truth rho_max d_max rotated flipped",
    "table2.csv": f"source dataset condition video detector {_FIGURES}",
    "table3.csv": f"source dataset condition detector forged pristine {_FIGURES}",
    "intervals.csv": "dataset condition detector figure value low high failed contended like_for_like",
    "paired.csv": "dataset condition figure first second clips difference low high p p_holm",
    "phases.csv": f"source detector family stage threads videos {' '.join(PHASES)} total contended",
}


def _figure_name(case: Case, figure: str) -> str:
    per_pixel = figure not in ("detected", "false_alarm", "hit", "auc", "time", "correct")
    return figure + "_pasted" * (per_pixel and case.pasted_only)


def _where(case: Case) -> _Row:
    return {"source": "measured", "dataset": case.dataset, "condition": case.condition}


def _figures(case: Case, scores: Scores) -> _Row:
    return _where(case) | {
        "detected": scores.total("detected"),
        "false_alarms": scores.total("false_alarm"),
        "hits": scores.total("hit"),
        _figure_name(case, "f"): scores.mean("f"),
        "s_per_mpixel": scores.time,
        "contended": scores.contended,
        "failed": len(scores.failures),
        "like_for_like": not any(outcome.video in case.unlike for outcome in scores.outcomes),
    }


def _measured(analyses: Sequence[Analysis], bars: Sequence[Bar]) -> Iterator[tuple[str, _Row]]:
    for cases in by_dataset(analysis.case for analysis in analyses).values():
        for facts in video_facts(cases):
            yield "table1.csv", _where(cases[0]) | facts | {"video": facts["name"]}
    for analysis in analyses:
        case = analysis.case
        for detector, scores in case.scores.items():
            for video in case.videos:
                yield "table2.csv", _figures(case, scores.of(video)) | {"video": video, "detector": detector}
            row = _figures(case, scores) | {"detector": detector}
            yield "table3.csv", row | {"forged": case.count(forged=True), "pristine": case.count(forged=False)}
            for figure, estimate in analysis.estimates[detector].items():
                if not math.isnan(estimate.value):
                    yield "intervals.csv", row | {"figure": _figure_name(case, figure)} | estimate._asdict()
        for pair in analysis.pairs:
            named = {"figure": _figure_name(case, pair.figure), "difference": pair.difference.value}
            yield "paired.csv", _where(case) | pair._asdict() | pair.difference._asdict() | named
    for bar in bars:
        yield "phases.csv", {"source": "measured", **vars(bar), **dict(zip(PHASES, bar.phases, strict=True))}


def _printed(paper: Paper) -> Iterator[tuple[str, _Row]]:
    grip = {"source": "paper", "dataset": "GRIP", "condition": "plain"}
    for index, video in enumerate(paper.videos):
        yield "table1.csv", grip | video.model_dump() | {"video": video.name}
        for detector, column in paper.plain.items():
            figures = {
                "detected": int(index + 1 not in column.missed),
                "false_alarms": int(index + 1 in column.false_alarms),
                "f": column.f[index] if column.f else None,
                "s_per_mpixel": column.time[index],
            }
            yield "table2.csv", grip | {"video": video.name, "detector": detector} | figures
    for case in paper.cases:
        where = {"source": "paper", "dataset": case.dataset, "condition": case.condition}
        for detector, printed in case.figures.items():
            row = {"detector": detector, "forged": case.videos, "pristine": case.pristine}
            yield "table3.csv", where | row | printed.model_dump() | {"s_per_mpixel": paper.time(case, detector)}
    for family, totals in paper.totals.items():
        for stage, total in totals.items():
            yield "phases.csv", {"source": "paper", "family": family, "stage": stage, "total": total}


def _cell(value: object) -> object:
    """Six significant digits, so that the last bits of a sum, which vary between machines, do not show."""
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{round(value, 12):.6g}") + 0
    return value


def csv_files(analyses: Sequence[Analysis], bars: Sequence[Bar], paper: Paper | None) -> dict[str, str]:
    """Each CSV file's text by its name. Rows whose ``source`` is ``paper`` hold the paper's figures."""
    files: dict[str, list[Sequence[object]]] = {name: [columns.split()] for name, columns in _COLUMNS.items()}
    for name, row in (*_measured(analyses, bars), *(_printed(paper) if paper else ())):
        files[name].append([_cell(row.get(column)) for column in _COLUMNS[name].split()])
    return {name: csv_document(rows) for name, rows in files.items()}
