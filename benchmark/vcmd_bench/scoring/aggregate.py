"""The scoring protocol above the single video: what a miss or a failed run is charged, and the Σ,μ figures."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from natsort import natsorted

from vcmd import DETECTORS
from vcmd_bench.records import Key, Record
from vcmd_bench.scoring import metrics, statistics
from vcmd_bench.scoring.merge import differences

Subject = tuple[str, bool]
"""A video's name, and whether it is the forged twin."""

_WORST = {"f": 0.0, "precision": 0.0, "recall": 0.0, "iou": 0.0, "mcc": -1.0}


@dataclass(frozen=True)
class Outcome:
    """What one detector is charged for one video. ``record`` is None if it has no run on that video.

    Attributes
    ----------
    clip
        The scene, which statistics resample.
    original
        The first pristine video of the case with these very pixels; otherwise ``video``.
    figures
        The per-video figures that are defined, by name: ``detected`` or ``false_alarm``, ``correct``, ``hit``,
        ``located``, ``f``, ``precision``, ``recall``, ``iou``, ``mcc``, ``pixel_ap``.
    """

    video: str
    forged: bool
    clip: str
    original: str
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

    @functools.cached_property
    def distinct(self) -> list[Outcome]:
        """The outcomes that count: of pristine videos with the same pixels, only the worst."""
        groups: dict[Subject, list[Outcome]] = defaultdict(list)
        for outcome in self.outcomes:
            groups[outcome.original, outcome.forged].append(outcome)
        return [min(group, key=lambda o: (o.figures["correct"], -o.score)) for group in groups.values()]

    def having(self, figure: str) -> list[Outcome]:
        """The `distinct` outcomes for which ``figure`` is defined."""
        return [outcome for outcome in self.distinct if figure in outcome.figures]

    def total(self, figure: str) -> int | None:
        """How many videos count towards a yes-or-no figure; None if it is defined for none."""
        values = [outcome.figures[figure] for outcome in self.having(figure)]
        return round(sum(values)) if values else None

    def mean(self, figure: str) -> float:
        """The mean over videos, misses and failures included."""
        return mean(outcome.figures[figure] for outcome in self.having(figure))

    def estimate(self, figure: str) -> statistics.Estimate:
        """`mean` with its interval."""
        outcomes = self.having(figure)
        values, clips = [outcome.figures[figure] for outcome in outcomes], [outcome.clip for outcome in outcomes]
        return statistics.mean(values, clips, (_WORST.get(figure, 0), 1))

    def count(self, *, forged: bool) -> int:
        """How many forged, or distinct pristine, videos there are."""
        return sum(outcome.forged == forged for outcome in self.distinct)

    @functools.cached_property
    def _by_video(self) -> dict[str, list[Outcome]]:
        videos: dict[str, list[Outcome]] = defaultdict(list)
        for outcome in self.outcomes:
            videos[outcome.video].append(outcome)
        return videos

    def of(self, *videos: str) -> "Scores":
        """The outcomes of some forged videos and of their pristine twins."""
        return Scores(tuple(outcome for video in videos for outcome in self._by_video.get(video, ())))

    @property
    def records(self) -> list[Record]:
        """The records of the runs that are not missing."""
        return [outcome.record for outcome in self.outcomes if outcome.record]

    @property
    def failures(self) -> list[Outcome]:
        """The runs that failed or are missing."""
        return [outcome for outcome in self.outcomes if outcome.finished is None]

    @property
    def time(self) -> float:
        """Mean s/Mpixel over forged and pristine runs; NaN if one failed, since it may have been the slowest."""
        return mean(outcome.time for outcome in self.outcomes)


@dataclass
class Case:
    """One dataset under one condition.

    Attributes
    ----------
    subjects
        Every video that any detector has a record of, with the record that describes it best.
    scores
        By detector, for those with at least one record here. Each has an outcome for every subject, in one order,
        unless it is ``partial``.
    partial
        Detectors that had only a trial here. They have outcomes for the videos of that trial.
    originals
        For each video that has the pixels of an earlier one on its side, forged or pristine, that one's name.
    unlike
        Videos whose pixels or truth were not the same for every detector.
    """

    dataset: str
    condition: str
    subjects: dict[Subject, Record] = field(default_factory=dict)
    scores: dict[str, Scores] = field(default_factory=dict)
    partial: list[str] = field(default_factory=list)
    originals: dict[Subject, str] = field(default_factory=dict)
    unlike: list[str] = field(default_factory=list)

    @property
    def videos(self) -> list[str]:
        """The videos' names, each once."""
        return list(dict.fromkeys(video for video, _ in self.subjects))

    def count(self, *, forged: bool) -> int:
        """How many forged, or distinct pristine, videos there are."""
        return sum(key[1] == forged and (forged or key not in self.originals) for key in self.subjects)

    @property
    def records(self) -> list[Record]:
        """Every detector's records."""
        return [record for scores in self.scores.values() for record in scores.records]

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
        return _WORST | {"hit": 0.0, "located": 0.0}
    if not record.detected or record.f_measure is None:
        return dict.fromkeys([*_WORST, "hit", "located"], 0.0)
    figures = {"f": record.f_measure, "hit": float(record.f_measure > 0)}
    figures["located"] = float(record.f_measure >= metrics.LOCATED_F)
    tp, fp, fn, tn = record.tp, record.fp, record.fn, record.tn
    if tp is not None and fp is not None and fn is not None and tn is not None:
        figures["precision"], figures["recall"] = metrics.precision(tp, fp), metrics.recall(tp, fn)
        figures["iou"], figures["mcc"] = metrics.iou(tp, fp, fn), metrics.mcc(tp, fp, fn, tn)
    return figures


def _charge(subject: Record, record: Record | None, *, localized: bool, graded: bool) -> dict[str, float]:
    finished = record if record and record.status == "ok" else None
    correct = finished is not None and finished.detected == subject.forged
    figures = {"correct": float(correct)}
    figures |= {"detected": float(correct)} if subject.forged else {"false_alarm": float(not correct)}
    if localized:
        figures |= _localization(finished)
    if graded:
        figures["pixel_ap"] = finished.pixel_ap or 0.0 if finished else 0.0
    return figures


def _originals(subjects: dict[Subject, Record]) -> dict[Subject, str]:
    first: dict[tuple[str, bool], str] = {}
    known = {
        key: first.setdefault((r.video_sha256, r.forged), r.video) for key, r in subjects.items() if r.video_sha256
    }
    return {key: original for key, original in known.items() if original != key[0]}


def _scenes(case: Case) -> dict[Subject, str]:
    """Each video's source clip. Clips that gave the very same pixels are one scene, whatever their names."""
    scenes = {key: record.clip or record.video for key, record in case.subjects.items()}
    for key, original in case.originals.items():
        if (old := scenes[key]) != (new := scenes[original, key[1]]):
            scenes = {other: new if scene == old else scene for other, scene in scenes.items()}
    return scenes


def _describe(runs: dict[Subject, dict[str, Record]], trials: Collection[Key]) -> Case:
    """A case but for its scores, from the records of each video by detector."""
    records = [record for own in runs.values() for record in own.values()]
    case = Case(records[0].dataset, records[0].condition)
    for key, own in runs.items():
        ordered = (own[name] for name in detector_order(own))
        subject = max(ordered, key=lambda r: (_has_truth(r), r.status == "ok", r.region_share is not None))
        case.subjects[key] = subject
        if subject.video not in case.unlike and any(differences(subject, run) for run in own.values()):
            case.unlike.append(subject.video)
    case.originals = _originals(case.subjects)
    whole = {record.detector for record in records if record.key not in trials}
    tried = detector_order({record.detector for record in records} - whole)
    case.partial = [name for name in tried if not (whole and all(name in own for own in runs.values()))]
    return case


def aggregate(records: Iterable[Record], trials: Collection[Key] = ()) -> list[Case]:
    """Group records into cases, in order of first appearance, dataset by dataset.

    A detector that has a record in a case answers for every video of that case: a run that failed or is missing is
    charged the worst outcome. One whose records there are all among ``trials`` answers for those videos alone, and is
    partial unless they are all the videos of a whole run. One that gave a mask anywhere localizes everywhere.
    """
    records = list(records)
    localizing = {r.detector for r in records if r.marked is not None or r.f_measure is not None}
    grading = {r.detector for r in records if r.pixel_ap is not None}
    with_truth = {r.dataset for r in records if _has_truth(r)}
    grouped: dict[tuple[str, str], dict[Subject, dict[str, Record]]] = defaultdict(lambda: defaultdict(dict))
    for record in records:
        grouped[record.dataset, record.condition][record.video, record.forged][record.detector] = record

    cases = []
    for runs in grouped.values():
        cases.append(case := _describe(runs, trials))
        scenes = _scenes(case)
        for name in detector_order(itertools.chain(*runs.values())):
            outcomes = []
            for key, subject in case.subjects.items():
                if (run := runs[key].get(name)) is None and name in case.partial:
                    continue
                unseen = subject.status != "ok" and subject.frames is None
                scored = subject.forged and (_has_truth(subject) or (unseen and case.dataset in with_truth))
                figures = _charge(
                    subject, run, localized=scored and name in localizing, graded=scored and name in grading
                )
                original = subject.video if subject.forged else case.originals.get(key, subject.video)
                outcomes.append(Outcome(*key, scenes[key], original, run, figures))
            case.scores[name] = Scores(tuple(outcomes))
    datasets = list(dict.fromkeys(case.dataset for case in cases))
    return sorted(cases, key=lambda case: (datasets.index(case.dataset), case.condition != "plain"))


def by_dataset(cases: Iterable[Case]) -> dict[str, list[Case]]:
    """The cases that `aggregate` gave, by dataset. The first of each is ``plain``, if that was run."""
    return {name: list(group) for name, group in itertools.groupby(cases, key=lambda case: case.dataset)}
