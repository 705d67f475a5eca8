"""Every figure of a case with its interval, and the paired tests between its detectors."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

from vcmd_bench.scoring import statistics
from vcmd_bench.scoring.aggregate import Case, Scores
from vcmd_bench.scoring.breakdown import Part, break_down
from vcmd_bench.scoring.statistics import Estimate

ROC_FIGURES = {
    "auc": statistics.auc,
    "detected_at_5": statistics.detection_at(0.05),
    "detected_at_10": statistics.detection_at(0.10),
}
_MEANS = ("detected", "false_alarm", "hit", "located", "f", "precision", "recall", "iou", "mcc", "pixel_ap")


class Pair(NamedTuple):
    """A paired test of ``first`` minus ``second`` on a per-video figure: ``f`` or ``correct``."""

    figure: str
    first: str
    second: str
    clips: int
    difference: Estimate
    p: float
    p_holm: float
    p_mean: float


@dataclass(frozen=True)
class Analysis:
    """A case with its estimates, by detector and then by figure, its paired tests, and its parts."""

    case: Case
    estimates: dict[str, dict[str, Estimate]]
    pairs: list[Pair]
    parts: list[Part]


def _pooled_f(scores: Scores) -> Estimate:
    """Undefined if a run failed or withheld its mask, since no bound holds on the pixels that it might have marked."""
    outcomes = scores.having("f")
    found, total = [], []
    for record in (outcome.finished for outcome in outcomes):
        if record is None:
            return Estimate()
        if record.detected and record.tp is not None and record.fp is not None and record.fn is not None:
            found.append(2 * record.tp)
            total.append(2 * record.tp + record.fp + record.fn)
        elif not record.detected and record.truth_pixels is not None:
            found.append(0)
            total.append(record.truth_pixels)
        else:
            return Estimate()
    return statistics.ratio(found, total, [outcome.clip for outcome in outcomes])


def _estimates(scores: Scores) -> dict[str, Estimate]:
    found = {figure: scores.estimate(figure) for figure in _MEANS} | {"pooled_f": _pooled_f(scores)}
    values, forged, clips = zip(*((o.score, o.forged, o.clip) for o in scores.distinct), strict=True)
    found |= {name: statistics.roc_estimate(figure, values, forged, clips) for name, figure in ROC_FIGURES.items()}
    found["time"] = statistics.unbounded_mean([o.time for o in scores.outcomes], [o.clip for o in scores.outcomes])
    return found


def _pairs(case: Case, figure: str) -> list[Pair]:
    whole = {name: scores.having(figure) for name, scores in case.scores.items() if name not in case.partial}
    tests = []
    for first, second in itertools.combinations((name for name in whole if whole[name]), 2):
        differences = [a.figures[figure] - b.figures[figure] for a, b in zip(whole[first], whole[second], strict=True)]
        clips = [outcome.clip for outcome in whole[first]]
        estimate, p, p_mean = statistics.paired(differences, clips)
        tests.append(Pair(figure, first, second, len(set(clips)), estimate, p, p, p_mean))
    adjusted = statistics.holm([test.p for test in tests])
    return [test._replace(p_holm=p) for test, p in zip(tests, adjusted, strict=True)]


def analyse(case: Case) -> Analysis:
    """Estimate a case's figures, and test its detectors against each other unless they saw different data."""
    pairs = [] if case.unlike else [*_pairs(case, "f"), *_pairs(case, "correct")]
    return Analysis(case, {name: _estimates(scores) for name, scores in case.scores.items()}, pairs, break_down(case))
