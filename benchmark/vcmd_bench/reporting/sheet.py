"""One dataset's figures, as every table and chart of it needs them."""

import dataclasses
import math
from collections.abc import Sequence

from vcmd_bench.reporting import notes
from vcmd_bench.reporting.layout import Cell, number, seconds, with_best
from vcmd_bench.scoring.aggregate import Case, Scores, aggregate, by_dataset, detector_order
from vcmd_bench.scoring.estimates import Analysis, analyse
from vcmd_bench.scoring.merge import Results
from vcmd_bench.scoring.phases import retimed_detectors
from vcmd_bench.scoring.statistics import Estimate

COUNTS = ("detected", "false_alarm", "hit", "located")
_MAIN_DATASET = "open100"


class Sheet:
    """The cases of one dataset, analysed.

    Attributes
    ----------
    lead
        The case of its leaderboard and of its Table II: the first that one of the user's detectors ran, if any did.
    """

    def __init__(self, results: Results, cases: Sequence[Case]) -> None:
        self.results, self.cases, self.dataset = results, cases, cases[0].dataset
        self.title = results.title(self.dataset)
        self.analyses = [analyse(case) for case in cases]
        self.detectors = detector_order(name for case in cases for name in case.scores)
        self.yours = results.yours().intersection(self.detectors)
        self.lead: Analysis = next((a for a in self.analyses if self.yours & a.case.scores.keys()), self.analyses[0])
        self.times = notes.Times(results, (record for case in cases for record in case.records))
        self.has_forged = any(case.count(forged=True) for case in cases)

    def label(self, name: str, *cases: Case) -> str:
        """A detector as it is shown beside figures of ``cases``, by default all."""
        return notes.label(name, partial=any(name in case.partial for case in cases or self.cases))

    def cell(self, scores: Scores | None, figure: str) -> Cell:
        """A count, a mean or the time, with its marks. A time is withheld if a run failed."""
        if scores is None or not scores.outcomes:
            return Cell()
        if figure == "time":
            return Cell("failed") if scores.failures else seconds(scores.time, self.times.marks(scores.records))
        mark = notes.failure_mark(scores, figure)
        return number(scores.total(figure), 0, mark) if figure in COUNTS else number(scores.mean(figure), 2, mark)

    def contest(self, case: Case, figure: str, names: Sequence[str], cells: Sequence[Cell]) -> list[Cell]:
        """The ``cells`` of the detectors ``names``, with the best of the whole runs marked."""
        rivals = [name in case.scores and name not in case.partial for name in names]
        whole = (r for name, rival in zip(names, rivals, strict=True) if rival for r in case.scores[name].records)
        if figure == "time" and not self.times.comparable(whole):
            return list(cells)
        return with_best(cells, rivals, lowest=figure in ("false_alarm", "time"))

    def notes(self, *cases: Case, timed: bool = True) -> list[str]:
        """What must be printed beside figures of ``cases``, by default all."""
        return [*(self.times.notes if timed else ()), *notes.case_notes(self.results, cases or self.cases)]


def with_interval(cell: Cell, estimate: Estimate, form: str = "({}, {})", *, time: bool = False) -> Cell:
    """``cell`` with the interval of ``estimate`` as its detail."""
    if math.isnan(estimate.low):
        return cell
    ends = (seconds(end) if time else number(end) for end in (estimate.low, estimate.high))
    return dataclasses.replace(cell, detail=form.format(*ends))


def make_sheets(results: Results) -> list[Sheet]:
    """A sheet for each dataset: those that the user ran first, open100 first among equals, pristine-only ones last."""
    retimed = retimed_detectors(results.records)
    cases = aggregate((record for record in results.records.values() if record.detector not in retimed), results.trials)
    own = {record.dataset for record in results.unpublished()}
    sheets = [Sheet(results, group) for group in by_dataset(cases).values()]
    return sorted(sheets, key=lambda s: (s.dataset not in own, s.dataset != _MAIN_DATASET, not s.has_forged))
