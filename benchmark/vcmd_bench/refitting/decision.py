"""Fits the model that tells a clone from a look-alike, and sets its threshold on scenes held out from the fit."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd.verified.verification.classifier import Calibration, Classifier, both_views, squashed
from vcmd_bench.refitting import network
from vcmd_bench.refitting.labelling import Labelled
from vcmd_bench.refitting.network import Bag
from vcmd_datasets.forger.training.examples import FOLDS, TRUE_REPEATS, Example, fold_of

Data = Sequence[tuple[Example, Labelled]]

FALSE_ALARM_RATE = 0.01
"""Share of the untouched videos that may reach the threshold."""
NETWORKS = 4
"""Fitted from different starts, and averaged."""
RISING = (
    *("tones", "match", "lag_peak", "shared_innovation", "innovation_t", "synchrony", "recurrence", "frame_peak"),
    *("transition", "second_transition"),
)
FALLING = ("other_cuts", "other_transitions", "clipped")
"""Measurements whose rise may only raise, or only lower, the odds."""

_NEAR_BEST = 0.7  # share of the best candidate's F that another needs, to stand for the forgery too
# Weights of bags, beside 1 for a forgery.
_WITHOUT_ENDS = 0.7  # the same forgery, seen by the first test alone
_UNTOUCHED = 3.0
_TRUE_REPEAT = 1.3
_BESIDE = 1.0  # the rest of a forged video
_SIZES = (15.0, 150.0)  # megapixels up to which the threshold is the same, and beyond which it rises twice as fast


def _bags(data: Data, views: Sequence[NDArray[np.float32]]) -> Iterator[Bag]:
    """Yield the bags of each example, whose candidates are in ``views``. A scene's untouched ones share its weight."""
    sightings = Counter(example.scene for example, _ in data if not example.truth)
    for (example, labelled), values in zip(data, views, strict=True):
        if not len(values):
            continue
        if not example.truth:
            weight = _TRUE_REPEAT if example.kind in TRUE_REPEATS else _UNTOUCHED
            yield Bag(np.concatenate(values), False, weight * (5 / sightings[example.scene]) ** 0.5)
            continue
        f, right = labelled.overlaps[:, 0], labelled.right
        if right.any():
            right = right & (labelled.whole_frames | (f >= _NEAR_BEST * f[right].max()))
            yield Bag(np.concatenate(values[right]), True, 1.0)
            if (playing := right & [bool(one.track.direction) for one in labelled.candidates]).any():
                yield Bag(values[playing, 0], True, _WITHOUT_ENDS)
        if not labelled.whole_frames and (beside := labelled.overlaps[:, 1:].max(axis=1) < 0.01).any():
            yield Bag(np.concatenate(values[beside]), False, _BESIDE)


def fit(data: Data, inputs: Sequence[str], seed: int, count: int = NETWORKS) -> dict[str, Any]:
    """Return the classifier, as the mean of ``count`` networks, in the form of the weights file."""
    tables = [squashed(labelled.measurements, inputs) for _, labelled in data]
    values = np.concatenate(tables)
    low, high = np.quantile(values, (0.0005, 0.9995), axis=0).round(3)
    mean, spread = values.mean(axis=0).round(4), (values.std(axis=0) + 0.02).round(4)
    views = [both_views(((table.clip(low, high) - mean) / spread).astype(np.float32), inputs) for table in tables]
    directions = [(name in RISING) - (name in FALLING) for name in inputs] + [0]
    scales = {"low": low.tolist(), "high": high.tolist(), "mean": mean.tolist(), "spread": spread.tolist()}
    return {"inputs": list(inputs), **scales, **network.fit(list(_bags(data, views)), directions, count, seed)}


def cross_validate(
    data: Data,
    inputs: Sequence[str],
    seed: int,
    count: int = NETWORKS,
    *,
    unseen_kinds: Sequence[str] = (),
    each: Callable[..., Iterable[Any]] = starmap,
) -> list[NDArray[np.float64]]:
    """Return each example's log odds, ``(candidates, 2 tests)``, from a model that saw nothing of its scene.

    Parameters
    ----------
    unseen_kinds
        Kinds of edit that no model sees, on any scene.
    each
        Runs the fits, as `itertools.starmap` does.
    """
    seen = [pair for pair in data if pair[0].kind not in unseen_kinds]
    parts = ([pair for pair in seen if fold_of(pair[0].scene) != fold] for fold in range(FOLDS))
    models = [Classifier.parse(stored) for stored in each(fit, [(part, inputs, seed, count) for part in parts])]
    return [models[fold_of(example.scene)].predict(labelled.measurements) for example, labelled in data]


def calibrate(data: Data, logits: Sequence[NDArray[np.float64]]) -> Calibration:
    """Return the threshold that `FALSE_ALARM_RATE` of the untouched videos reach, allowing for their sizes.

    The best log odds of a video have an exponential tail. If a video is e times as large and its parts are
    independent, they rise by that tail's mean. The parts of one scene are alike, and are allowed half of that.
    """
    untouched = [
        (example, labelled, odds.max(initial=-20.0))
        for (example, labelled), odds in zip(data, logits, strict=True)
        if not example.truth and example.kind not in TRUE_REPEATS
    ]
    examples, videos, best = zip(*untouched, strict=True)
    tail = np.sort(best)[-max(2, len(best) // 12) :]
    scenes, minutes = len({one.scene for one in examples}), sum(one.seconds for one in videos) / 60
    found = Calibration(0.0, list(_SIZES), round(float(np.mean(tail - tail[0])) / 2, 3), [], scenes, round(minutes, 1))
    margins = [top - found.allowance(one.megapixels) for top, one in zip(best, videos, strict=True)]
    found = replace(found, threshold=round(float(np.quantile(margins, 1 - FALSE_ALARM_RATE)), 3))
    scores = [round(float(found.score(top, one.megapixels)), 3) for top, one in zip(best, videos, strict=True)]
    return replace(found, scores=sorted(scores, reverse=True))


def scores_of(data: Data, logits: Sequence[NDArray[np.float64]], calibration: Calibration) -> list[NDArray[np.float64]]:
    """Return each example's log odds as scores."""
    return [calibration.score(odds, labelled.megapixels) for (_, labelled), odds in zip(data, logits, strict=True)]
