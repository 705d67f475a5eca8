"""The scoring protocol above the single video: what a miss or a failed run is charged, and the Σ,μ figures."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from natsort import natsorted

from vcmd import DETECTORS
from vcmd_bench.records import Record
from vcmd_bench.scoring import metrics
from vcmd_bench.scoring.merge import differences

Subject = tuple[str, bool]
"""A video's name, and whether it is the forged twin."""

_WORST = {"f": 0.0, "precision": 0.0, "recall": 0.0, "iou": 0.0, "mcc": -1.0}


@dataclass(frozen=True)
class Outcome:
    """What one detector is charged for one video. ``record`` is None if it has no run on that video.

    Attributes
    ----------
    figures
        The per-video figures that are defined, by name: ``detected`` or ``false_alarm``, ``correct``, ``hit``, ``f``,
        ``precision``, ``recall``, ``iou``, ``mcc``, ``pixel_ap``.
    """

    video: str
    forged: bool
    clip: str
    record: Record | None
    figures: dict[str, float]

    @property
    def status(self) -> str:
        """The record's status, or ``missing``."""
        return "missing" if self.record is None else self.record.status

    @property
    def finished(self) -> Record | None:
        """The record, if its run finished."""
        return self.record if self.status == "ok" else None

    @property
    def score(self) -> float:
        """For ROC curves. A failed run ranks on the wrong side of every other; NaN if a finished one gave none."""
        if self.finished is None:
            return -math.inf if self.forged else math.inf
        return math.nan if self.finished.score is None else self.finished.score

    @property
    def time(self) -> float:
        """Elapsed s/Mpixel; NaN if the run failed or was not timed."""
        record = self.finished
        return record.wall_s / record.mpixels if record and record.wall_s is not None and record.mpixels else math.nan


def mean(values: Iterable[float]) -> float:
    """The mean, whatever the order of the values; NaN if there are none, or if one is NaN."""
    values = list(values)
    return math.fsum(values) / len(values) if values else math.nan


@dataclass(frozen=True)
class Scores:
    """One detector's outcomes on a set of videos."""

    outcomes: tuple[Outcome, ...]

    def having(self, figure: str) -> list[Outcome]:
        """The outcomes for which ``figure`` is defined."""
        return [outcome for outcome in self.outcomes if figure in outcome.figures]

    def total(self, figure: str) -> int | None:
        """How many videos count towards a yes-or-no figure; None if it is defined for none."""
        values = [outcome.figures[figure] for outcome in self.having(figure)]
        return round(sum(values)) if values else None

    def mean(self, figure: str) -> float:
        """The mean over videos, misses and failures included."""
        return mean(outcome.figures[figure] for outcome in self.having(figure))

    def of(self, video: str) -> "Scores":
        """The outcomes of one forged video and its pristine twin."""
        return Scores(tuple(outcome for outcome in self.outcomes if outcome.video == video))

    @property
    def failures(self) -> list[Outcome]:
        """The runs that failed or are missing."""
        return [outcome for outcome in self.outcomes if outcome.finished is None]

    @property
    def time(self) -> float:
        """Mean s/Mpixel over forged and pristine runs; NaN if one failed, since it may have been the slowest."""
        return mean(outcome.time for outcome in self.outcomes)

    @property
    def contended(self) -> bool:
        """Whether any timing was taken while the machine did other work."""
        return any(outcome.finished.contended for outcome in self.outcomes if outcome.finished)


@dataclass
class Case:
    """One dataset under one condition.

    Attributes
    ----------
    subjects
        Every video that any detector has a record of, with the record that describes it best.
    scores
        By detector, for those with at least one record here. Each has an outcome for every subject, in one order.
    unlike
        Videos whose pixels or truth were not the same for every detector.
    """

    dataset: str
    condition: str
    subjects: dict[Subject, Record] = field(default_factory=dict)
    scores: dict[str, Scores] = field(default_factory=dict)
    unlike: list[str] = field(default_factory=list)

    @property
    def videos(self) -> list[str]:
        """The videos' names, each once."""
        return list(dict.fromkeys(video for video, _ in self.subjects))

    def count(self, *, forged: bool) -> int:
        """How many forged, or pristine, videos there are."""
        return sum(is_forged == forged for _, is_forged in self.subjects)

    @property
    def pasted_only(self) -> bool:
        """Whether the truth leaves the source out, which makes F a different figure from the paper's."""
        return any(record.truth == "pasted" for record in self.subjects.values())

    @property
    def f_name(self) -> str:
        """What this case's F is called."""
        return "F-pasted" if self.pasted_only else "F"


def detector_order(names: Iterable[str]) -> list[str]:
    """The built-in detectors in their own order, then the rest by name."""
    names = set(names)
    return [name for name in DETECTORS if name in names] + natsorted(sorted(names.difference(DETECTORS)))


def _has_truth(record: Record) -> bool:
    return bool(record.truth) or record.f_measure is not None


def _localization(record: Record | None) -> dict[str, float]:
    """Pixel figures of a forged video that has a truth, for a detector that localizes."""
    if record is None:
        return _WORST | {"hit": 0.0}
    if not record.detected or record.f_measure is None:
        return dict.fromkeys([*_WORST, "hit"], 0.0)
    figures = {"f": record.f_measure, "hit": float(record.f_measure > 0)}
    tp, fp, fn, tn = record.tp, record.fp, record.fn, record.tn
    if tp is not None and fp is not None and fn is not None and tn is not None:
        figures["precision"], figures["recall"] = metrics.precision(tp, fp), metrics.recall(tp, fn)
        figures["iou"], figures["mcc"] = metrics.iou(tp, fp, fn), metrics.mcc(tp, fp, fn, tn)
    return figures


def _charge(subject: Record, record: Record | None, *, localized: bool, graded: bool) -> Outcome:
    finished = record if record and record.status == "ok" else None
    correct = finished is not None and finished.detected == subject.forged
    figures = {"correct": float(correct)}
    figures |= {"detected": float(correct)} if subject.forged else {"false_alarm": float(not correct)}
    if localized:
        figures |= _localization(finished)
    if graded:
        figures["pixel_ap"] = finished.pixel_ap or 0.0 if finished else 0.0
    return Outcome(subject.video, subject.forged, subject.clip or subject.video, record, figures)


def aggregate(records: Iterable[Record]) -> list[Case]:
    """Group records into cases, in order of first appearance, dataset by dataset.

    A detector that has a record in a case answers for every video of that case: a run that failed or is missing is
    charged the worst outcome. One that gave a mask anywhere is taken to localize everywhere.
    """
    records = list(records)
    localizing = {r.detector for r in records if r.marked is not None or r.f_measure is not None}
    grading = {r.detector for r in records if r.pixel_ap is not None}
    with_truth = {r.dataset for r in records if _has_truth(r)}
    grouped: dict[tuple[str, str], dict[Subject, dict[str, Record]]] = defaultdict(lambda: defaultdict(dict))
    for record in records:
        grouped[record.dataset, record.condition][record.video, record.forged][record.detector] = record

    cases = []
    for (dataset, condition), subjects in grouped.items():
        case = Case(dataset, condition)
        outcomes: dict[str, list[Outcome]] = {name: [] for name in detector_order(itertools.chain(*subjects.values()))}
        for key, runs in subjects.items():
            ordered = (runs[name] for name in outcomes if name in runs)
            subject = case.subjects[key] = max(ordered, key=lambda r: (_has_truth(r), r.status == "ok"))
            unseen = subject.status != "ok" and subject.frames is None
            scored = subject.forged and (_has_truth(subject) or (unseen and dataset in with_truth))
            for name, charged in outcomes.items():
                localized, graded = scored and name in localizing, scored and name in grading
                charged.append(_charge(subject, runs.get(name), localized=localized, graded=graded))
            if subject.video not in case.unlike and any(differences(subject, run) for run in runs.values()):
                case.unlike.append(subject.video)
        case.scores = {name: Scores(tuple(charged)) for name, charged in outcomes.items()}
        cases.append(case)
    datasets = list(dict.fromkeys(case.dataset for case in cases))
    return sorted(cases, key=lambda case: (datasets.index(case.dataset), case.condition != "plain"))


def by_dataset(cases: Iterable[Case]) -> dict[str, list[Case]]:
    """The cases that `aggregate` gave, by dataset. The first of each is ``plain``, if that was run."""
    return {name: list(group) for name, group in itertools.groupby(cases, key=lambda case: case.dataset)}
