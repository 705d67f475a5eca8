"""The tables that the paper does not have: intervals, paired tests, time per phase, and where the figures came from."""

import json
import math
from collections.abc import Collection, Sequence

from vcmd_bench.records import PHASES
from vcmd_bench.reporting.paper import Paper
from vcmd_bench.reporting.render import UNDEFINED, Cell, Group, Table, number, seconds
from vcmd_bench.reporting.tables import CONTENDED, FAILED, case_notes, time_cell, time_notes
from vcmd_bench.scoring.aggregate import detector_order
from vcmd_bench.scoring.estimates import Analysis
from vcmd_bench.scoring.merge import Results
from vcmd_bench.scoring.phases import Bar
from vcmd_bench.scoring.statistics import Estimate


def _with_interval(cell: Cell, estimate: Estimate, *, time: bool = False) -> Cell:
    if math.isnan(estimate.low):
        return cell
    low, high = (seconds(end) if time else number(end) for end in (estimate.low, estimate.high))
    return Cell(cell.text, cell.value, f"({low}, {high})")


def interval_table(results: Results, analysis: Analysis) -> Table:
    """Every figure of one case, with its 95% interval. A figure that no detector has is left out."""
    case = analysis.case
    headings = {
        "detected": "det. rate",
        "false_alarm": "f.a. rate",
        "hit": "hit rate",
        "auc": "ROC AUC",
        "f": f"mean {case.f_name}",
        "pooled_f": f"pooled {case.f_name}",
        "precision": "precision",
        "recall": "recall",
        "iou": "IoU",
        "mcc": "MCC",
        "pixel_ap": "pixel AP",
    }
    shown = [name for name in headings if not all(math.isnan(e[name].value) for e in analysis.estimates.values())]
    rows = []
    for detector, estimates in analysis.estimates.items():
        scores = case.scores[detector]
        cells = [_with_interval(number(estimates[name].value), estimates[name]) for name in shown]
        time = _with_interval(time_cell(scores), estimates["time"], time=True)
        rows.append([Cell(detector + f" {FAILED}" * bool(scores.failures)), *cells, time])
    clips = len({record.clip or record.video for record in case.subjects.values()})
    notes = [
        f"In brackets: 95% intervals, with each of the {clips} source clips as one independent unit. "
        "Pixel figures are means over forged videos, but for the pooled one, which sums their pixels first.",
        *time_notes(results, contended=any(scores.contended for scores in case.scores.values())),
        *case_notes(results, [case]),
    ]
    groups = [Group("", ["detector"]), Group("", [*(headings[name] for name in shown), "s/Mpx"])]
    return Table(f"Intervals. {results.title(case.dataset)}, {case.condition}", groups, rows, notes=notes)


def _p_value(p: float) -> Cell:
    return Cell("<0.001", p) if p < 0.001 else number(p, 3)


def paired_table(results: Results, analysis: Analysis) -> Table:
    """The paired tests of one case, a row for each two detectors."""
    case = analysis.case
    tests = {(pair.first, pair.second, pair.figure): pair for pair in analysis.pairs}
    rows = []
    for first, second in (key[:2] for key in tests if key[2] == "correct"):
        row = [Cell(first), Cell(second)]
        for pair in (tests.get((first, second, figure)) for figure in ("f", "correct")):
            if pair is None:
                row += [Cell(UNDEFINED)] * 3
            else:
                difference = _with_interval(number(pair.difference.value), pair.difference)
                row += [difference, _p_value(pair.p), _p_value(pair.p_holm)]
        rows.append(row)
    columns = ["A − B", "p", "p (Holm)"]
    groups = [Group("", ["A", "B"]), Group(f"mean {case.f_name}", columns), Group("share of right verdicts", columns)]
    notes = [
        "Two-sided permutation tests that swap A and B clip by clip; Holm's p allows for the other pairs of its "
        "column. In brackets: 95% intervals.",
        *case_notes(results, [case]),
    ]
    return Table(f"Paired tests. {results.title(case.dataset)}, {case.condition}", groups, rows, notes=notes)


def phase_table(results: Results, bars: Sequence[Bar], retimed: Collection[str], paper: Paper | None) -> Table:
    """The figures of the phase chart. ``retimed`` names the detectors that no other table shows."""
    rows = []
    for bar in bars:
        times = [seconds(time, CONTENDED * bar.contended) for time in (*bar.phases, bar.total)]
        row = [Cell(bar.detector), Cell(bar.stage), number(bar.threads, 0), number(bar.videos, 0)]
        row += [Cell("failed")] * len(times) if math.isnan(bar.total) else times
        rows.append([*row, number(paper.totals.get(bar.family, {}).get(bar.stage))] if paper else row)
    notes = ["Mean elapsed seconds per megapixel. The total also holds any time outside the three phases."]
    if retimed:
        names = ", ".join(detector_order(retimed))
        notes.append(f"Listed only here, since their results are those of the same detector on other threads: {names}.")
    notes += time_notes(results, contended=any(bar.contended for bar in bars))
    if paper:
        notes.append(
            paper.caveat("GRIP and REWIND", "the videos timed here") + " It prints 3.47 for two different bars."
        )
    columns = ["threads", "videos", *PHASES, "total", *["total (paper)"] * bool(paper)]
    return Table("Time per phase", [Group("", ["detector", "stage"]), Group("", columns)], rows, notes=notes)


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_text(item)}" for key, item in value.items())
    return value if isinstance(value, str) else json.dumps(value)


def source_notes(results: Results) -> list[str]:
    """The command and the hardware behind each detector's figures."""
    notes = set()
    for run in results.runs:
        detectors = ", ".join(detector_order(record.detector for record in run.records))
        facts = {"Command": run.provenance.get("command"), "Hardware": run.hardware}
        if stated := " ".join(f"{name}: {_text(value)}." for name, value in facts.items() if value):
            notes.add(f"{detectors}. {stated}")
    return sorted(notes)
