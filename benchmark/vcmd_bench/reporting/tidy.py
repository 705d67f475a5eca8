"""The tables as CSV: one observation a row, and numbers as numbers."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from vcmd_bench.records import PHASES, Record
from vcmd_bench.reporting.markup import csv_document
from vcmd_bench.reporting.notes import as_text
from vcmd_bench.reporting.paper import Paper
from vcmd_bench.reporting.sheet import COUNTS, Sheet
from vcmd_bench.reporting.tables import video_facts
from vcmd_bench.scoring.aggregate import Case, Scores
from vcmd_bench.scoring.estimates import ROC_FIGURES, Analysis
from vcmd_bench.scoring.merge import Results
from vcmd_bench.scoring.phases import Bar
from vcmd_bench.scoring.statistics import Estimate

_Row = dict[str, Any]
_FIGURES = "detected false_alarms hits f f_pasted s_per_mpixel contended failed like_for_like located"
_ORIGIN = "partial detector_version reported"
_ESTIMATE = "figure value low high failed"
_COLUMNS = {
    "table1.csv": "source dataset video rows columns frames kind truth rho_max d_max rotated flipped "
    "edit delivery region_share",
    "table2.csv": f"source dataset condition video detector {_FIGURES} {_ORIGIN} same_pristine_as",
    "table3.csv": f"source dataset condition detector forged pristine {_FIGURES} {_ORIGIN} hardware",
    "intervals.csv": f"dataset condition detector {_ESTIMATE} contended like_for_like {_ORIGIN}",
    "breakdown.csv": f"dataset condition by group detector forged pristine {_ESTIMATE} like_for_like partial",
    "paired.csv": "dataset condition figure first second clips difference low high p p_holm p_mean",
    "phases.csv": f"source detector family stage threads videos {' '.join(PHASES)} total contended {_ORIGIN} hardware",
}


def _figure_name(case: Case, figure: str) -> str:
    per_pixel = figure not in (*COUNTS, *ROC_FIGURES, "time", "correct")
    return figure + "_pasted" * (per_pixel and case.pasted_only)


def _where(case: Case) -> _Row:
    return {"source": "measured", "dataset": case.dataset, "condition": case.condition}


def _origin(records: Sequence[Record]) -> _Row:
    return {
        "detector_version": next((record.detector_version for record in records), None),
        "contended": any(record.contended for record in records if record.status == "ok"),
        "reported": any(record.timing == "reported" for record in records),
    }


def _hardware(results: Results, records: Sequence[Record]) -> _Row:
    found = {as_text(results.hardware(record)) for record in records if record.status == "ok"}
    return {"hardware": "; and ".join(sorted(found))}


def _figures(case: Case, detector: str, scores: Scores) -> _Row:
    figures = {
        "detector": detector,
        "forged": scores.count(forged=True),
        "pristine": scores.count(forged=False),
        "detected": scores.total("detected"),
        "false_alarms": scores.total("false_alarm"),
        "hits": scores.total("hit"),
        "located": scores.total("located"),
        _figure_name(case, "f"): scores.mean("f"),
        "s_per_mpixel": scores.time,
        "failed": len(scores.failures),
        "like_for_like": not any(outcome.video in case.unlike for outcome in scores.outcomes),
        "partial": detector in case.partial,
    }
    return _where(case) | figures | _origin(scores.records)


def _estimates(case: Case, row: _Row, estimates: dict[str, Estimate]) -> Iterator[_Row]:
    for figure, estimate in estimates.items():
        if not math.isnan(estimate.value):
            yield row | {"figure": _figure_name(case, figure)} | estimate._asdict()


def _case_rows(results: Results, analysis: Analysis) -> Iterator[tuple[str, _Row]]:
    case = analysis.case
    for detector, scores in case.scores.items():
        for video in case.videos:
            if (twins := scores.of(video)).outcomes:
                named = {"video": video, "same_pristine_as": case.originals.get((video, False))}
                yield "table2.csv", _figures(case, detector, twins) | named
        row = _figures(case, detector, scores)
        yield "table3.csv", row | _hardware(results, scores.records)
        yield from (("intervals.csv", found) for found in _estimates(case, row, analysis.estimates[detector]))
        for part in analysis.parts:
            row = _figures(case, detector, part.scores[detector]) | {"by": part.by, "group": part.value}
            yield from (("breakdown.csv", found) for found in _estimates(case, row, part.estimates[detector]))
    for pair in analysis.pairs:
        difference = {"figure": _figure_name(case, pair.figure), "difference": pair.difference.value}
        yield "paired.csv", _where(case) | pair._asdict() | pair.difference._asdict() | difference


def _measured(sheets: Sequence[Sheet], bars: Sequence[Bar]) -> Iterator[tuple[str, _Row]]:
    results = sheets[0].results
    for sheet in sheets:
        for facts in video_facts(sheet.cases):
            yield "table1.csv", _where(sheet.cases[0]) | facts | {"video": facts["name"]}
        for analysis in sheet.analyses:
            yield from _case_rows(results, analysis)
    for bar in bars:
        row = {"source": "measured", **vars(bar), **dict(zip(PHASES, bar.phases, strict=True))}
        yield "phases.csv", row | _origin(bar.records) | _hardware(results, bar.records)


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


def csv_files(sheets: Sequence[Sheet], bars: Sequence[Bar], paper: Paper | None) -> dict[str, str]:
    """Each CSV file's text by its name. Rows whose ``source`` is ``paper`` hold the paper's figures."""
    files: dict[str, list[Sequence[object]]] = {name: [columns.split()] for name, columns in _COLUMNS.items()}
    for name, row in (*_measured(sheets, bars), *(_printed(paper) if paper else ())):
        files[name].append([_cell(row.get(column)) for column in _COLUMNS[name].split()])
    return {name: csv_document(rows) for name, rows in files.items()}
