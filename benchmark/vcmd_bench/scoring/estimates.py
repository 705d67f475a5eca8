"""Every figure of a case with its interval, and the paired tests between its detectors."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from vcmd_bench.scoring import statistics
from vcmd_bench.scoring.aggregate import Case, Scores
from vcmd_bench.scoring.statistics import Estimate


class Pair(NamedTuple):
    """A paired test of ``first`` minus ``second`` on a per-video figure: ``f`` or ``correct``."""

    figure: str
    first: str
    second: str
    clips: int
    difference: Estimate
    p: float
    p_holm: float


@dataclass(frozen=True)
class Analysis:
    """A case with its estimates, by detector and then by figure, and its paired tests."""

    case: Case
    estimates: dict[str, dict[str, Estimate]]
    pairs: list[Pair]


def _column(scores: Scores, figure: str) -> tuple[list[float], list[str]]:
    outcomes = scores.having(figure)
    return [outcome.figures[figure] for outcome in outcomes], [outcome.clip for outcome in outcomes]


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
    return statistics.bootstrap(statistics.ratio_of(found, total), [outcome.clip for outcome in outcomes], (0, 1))


def _estimates(scores: Scores) -> dict[str, Estimate]:
    found = {figure: statistics.proportion(*_column(scores, figure)) for figure in ("detected", "false_alarm", "hit")}
    for figure in ("f", "precision", "recall", "iou", "mcc", "pixel_ap"):
        values, clips = _column(scores, figure)
        found[figure] = statistics.bootstrap(statistics.mean_of(values), clips, (-1 if figure == "mcc" else 0, 1))
    found["pooled_f"] = _pooled_f(scores)
    outcomes = scores.outcomes
    clips = [outcome.clip for outcome in outcomes]
    auc = statistics.auc_of([outcome.score for outcome in outcomes], [outcome.forged for outcome in outcomes])
    found["auc"] = statistics.bootstrap(auc, clips, (0, 1))
    found["time"] = statistics.bootstrap(
        statistics.mean_of([outcome.time for outcome in outcomes]), clips, (0, math.inf)
    )
    return found


def _pairs(case: Case, figure: str) -> list[Pair]:
    columns = {name: _column(scores, figure) for name, scores in case.scores.items() if scores.having(figure)}
    tests = []
    for first, second in itertools.combinations(columns, 2):
        (ours, clips), (theirs, _) = columns[first], columns[second]
        differences = [a - b for a, b in zip(ours, theirs, strict=True)]
        estimate = statistics.bootstrap(statistics.mean_of(differences), clips, (-1, 1))
        p = statistics.sign_flip_test(differences, clips)
        tests.append(Pair(figure, first, second, len(set(clips)), estimate, p, p))
    adjusted = statistics.holm([test.p for test in tests])
    return [test._replace(p_holm=p) for test, p in zip(tests, adjusted, strict=True)]


def analyse(case: Case) -> Analysis:
    """Estimate a case's figures, and test its detectors against each other unless they saw different data."""
    pairs = [] if case.unlike else [*_pairs(case, "f"), *_pairs(case, "correct")]
    return Analysis(case, {name: _estimates(scores) for name, scores in case.scores.items()}, pairs)
