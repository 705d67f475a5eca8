"""95% intervals and paired tests that treat the source clip, not the video, as the independent unit."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

TAIL = 0.025
"""The probability left out on each side of an interval."""
RESAMPLES = 4000
FEW_CLIPS = 8
EXACT_CLIPS = 16
"""Up to this many clips, a paired test tries every assignment of signs."""

Floats = NDArray[np.float64]
Statistic = Callable[[Floats], Floats]
"""From ``(R, N)`` weights, each the times that a video is drawn in a resample, to ``R`` values."""


class Estimate(NamedTuple):
    """A figure and its 95% interval; NaN where either is not defined."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def _generator() -> np.random.RandomState:
    return np.random.RandomState(0)  # unlike `Generator`, its stream is the same in every NumPy release


def _units(clips: Sequence[str]) -> tuple[NDArray[np.intp], int]:
    names, index = np.unique(clips, return_inverse=True)
    return index, len(names)


@functools.cache
def _draws(count: int) -> Floats:
    picks = _generator().randint(count, size=(RESAMPLES, count), dtype=np.int32)
    flat = picks + count * np.arange(RESAMPLES)[:, None]
    return np.bincount(flat.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)


def proportion(successes: ArrayLike, clips: Sequence[str]) -> Estimate:
    """A rate with its Clopper–Pearson interval, in which the videos of one clip count as a single trial.

    The number of trials is Kish's effective size, (Σm)² / Σm² over clips of m videos: exact with one video a clip.
    """
    if not clips:
        return Estimate()
    rate = float(np.mean(np.asarray(successes)))
    sizes = np.bincount(_units(clips)[0])
    trials = sizes.sum() ** 2 / np.sum(sizes**2)
    won, lost = rate * trials, (1 - rate) * trials
    low = special.betaincinv(won, lost + 1, TAIL) if won else 0.0
    high = special.betaincinv(won + 1, lost, 1 - TAIL) if lost else 1.0
    return Estimate(rate, float(low), float(high))


def bootstrap(statistic: Statistic, clips: Sequence[str], bounds: tuple[float, float]) -> Estimate:
    """A statistic with its expanded percentile interval, from resampling whole clips.

    The percentiles are moved outwards by Student's t, since a plain bootstrap is too narrow on few clips; below
    `FEW_CLIPS`, where even the resamples' whole range is too narrow, the interval is at least Student's. Where every
    resample agrees, it comes from the share of other clips that could still lie at either of ``bounds``.
    """
    if not clips:
        return Estimate()
    index, count = _units(clips)
    with np.errstate(invalid="ignore", divide="ignore"):
        value = float(statistic(np.ones((1, len(clips))))[0])
        if math.isnan(value) or count < 2:
            return Estimate(value)
        values = statistic(_draws(count)[:, index])
    values = values[~np.isnan(values)]
    deviations = math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, 1 - TAIL)
    low, high = np.quantile(values, special.ndtr([-deviations, deviations]))
    if count < FEW_CLIPS:
        reach = deviations * values.std()
        low, high = np.clip([min(low, value - reach), max(high, value + reach)], *bounds)
    if not math.isclose(low, high, abs_tol=1e-10):
        return Estimate(value, float(low), float(high))
    if math.isinf(bounds[1]):
        return Estimate(value)
    unseen = 1 - TAIL ** (1 / count)
    return Estimate(value, value + unseen * (bounds[0] - value), value + unseen * (bounds[1] - value))


def ratio_of(numerators: ArrayLike, denominators: ArrayLike) -> Statistic:
    """The sum of ``numerators`` over the sum of ``denominators``."""
    return lambda weights: (weights @ np.asarray(numerators, float)) / (weights @ np.asarray(denominators, float))


def mean_of(values: Sequence[float]) -> Statistic:
    """The mean over videos."""
    return ratio_of(values, np.ones(len(values)))


def auc_of(scores: ArrayLike, forged: ArrayLike) -> Statistic:
    """The area under the ROC curve: the chance that a forged video outscores a pristine one, a tie counting half."""
    values, positive = np.asarray(scores, float), np.asarray(forged, bool)
    high, low = values[positive, None], values[~positive]
    wins = np.where(np.isnan(values).any(), np.nan, (high > low) + 0.5 * (high == low))

    def area(weights: Floats) -> Floats:
        first, second = weights[:, positive], weights[:, ~positive]
        return ((first @ wins) * second).sum(axis=1) / (first.sum(axis=1) * second.sum(axis=1))

    return area


def roc_curve(scores: ArrayLike, forged: ArrayLike) -> tuple[Floats, Floats]:
    """False-alarm and detection rates, from (0, 0), as the threshold falls through each distinct score."""
    values, positive = np.asarray(scores, float), np.asarray(forged, bool)
    flagged = values >= np.unique(values)[::-1, None]
    return np.r_[0, flagged[:, ~positive].mean(axis=1)], np.r_[0, flagged[:, positive].mean(axis=1)]


@functools.cache
def _signs(count: int) -> Floats:
    if count <= EXACT_CLIPS:
        return np.where(np.arange(2**count)[:, None] >> np.arange(count) & 1, -1.0, 1.0)
    drawn = 1.0 - 2 * _generator().randint(2, size=(5 * RESAMPLES, count), dtype=np.int32)
    return np.vstack([np.ones(count), drawn])


def sign_flip_test(differences: Sequence[float], clips: Sequence[str]) -> float:
    """The two-sided p-value of a paired permutation test that swaps two detectors' results clip by clip."""
    sums = np.bincount(_units(clips)[0], weights=differences)
    sums = sums[sums != 0]
    return float(np.mean(np.abs(_signs(len(sums)) @ sums) >= abs(sums.sum()) - 1e-12))


def holm(p_values: Sequence[float]) -> list[float]:
    """p-values adjusted by Holm's method for having been tested together."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()
