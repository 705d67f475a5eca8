"""Fits the trees that tell a clone from a look-alike, and sets their threshold on scenes held out from the fit."""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from vcmd.verified.decision.model import Calibration, Trees
from vcmd_bench.refitting.examples import Example
from vcmd_bench.refitting.measuring import Measured

FOLDS = 6
FALSE_ALARM_RATE = 0.02
"""Share of the untouched videos that may reach the threshold."""
RISING = (
    *("match", "total_evidence", "evidence_lead", "same_motion_lead", "same_noise", "same_motion", "same_change"),
    *("synchrony", "recurrence", "cut", "second_cut", "one_sided", "flow_gap", "frames", "rest_repeats"),
)
FALLING = ("residual", "over_noise", "survival", "blank", "look_alike", "other_cuts", "split_screen", "elongation")
"""Measurements whose rise may only raise, or only lower, the odds. That keeps the trees from learning scenes."""
_TREES, _DEPTH = 250, 4
_RIGHT, _ON_TRUTH = 0.25, 0.4
"""A candidate is right from this F on, if this much of one of its sides is forged."""
_FULL_WEIGHT = 0.6
"""F below which even a forgery's best candidate weighs less."""
_UNCUT = {"survival": 3.0, "source_survival": 3.0} | dict.fromkeys(
    ("cut", "second_cut", "cut_elsewhere", "one_sided"), 0.0
)
"""What a copy measures if it lasts from a video's first frame to its last."""
_IN_PLACE = {"in_place": 1.0, "recurrence": 4.0, "rest_differs": -0.5, "rest_repeats": 0.1, "turned": -5.3} | (
    dict.fromkeys(("evidence_lead", "synchrony"), 0.0)
)
"""What a copy of moving content measures if it is pasted over its own place."""
_TRUE_REPEATS = ("scroll", "graphics", "screen")
"""Untouched kinds that really do show the same pixels twice. They weigh less, and do not set the threshold."""
_CLEAR_RECURRENCE, _HALF_PICTURE = 4.8, 5000
_RECURRENCE_WEIGHT = 3.0
"""Copies whose very noise repeats are common in lightly compressed video, and few in the training set."""
_SMALL = 15.0
"""Megapixels up to which the threshold is the same."""


class Rows(NamedTuple):
    """Candidates to fit to."""

    features: list[dict[str, float]]
    labels: NDArray[Any]
    weights: NDArray[np.float64]
    folds: NDArray[np.int64]


def fold_of(example: Example) -> int:
    """The part of the cross-validation in which an example's scene is held out."""
    return zlib.crc32(example.scene.encode()) % FOLDS


def is_right(measured: Measured) -> NDArray[np.bool_]:
    """For each candidate, whether it is the forgery."""
    f, near, far = measured.overlaps.T
    if measured.whole_frames:  # its ellipse holds only what moves
        return np.array([track.in_place for track in measured.tracks], np.bool_) & (near > 0.7) & (f > 0.02)
    return np.asarray((f >= _RIGHT) & (np.maximum(near, far) >= _ON_TRUTH))


def _variants(features: dict[str, float]) -> list[tuple[dict[str, float], bool, float]]:
    """A right candidate, and what it would measure in other circumstances, each with its label and weight.

    Trees do not extrapolate, and the training videos are short and their edits mostly abrupt.
    """
    rows = [(features, True, 1.0 if features["from_cuts"] else 2.0)]
    if features["recurrence"] > _CLEAR_RECURRENCE:
        seamless = features | _UNCUT | dict.fromkeys(("survival", "source_survival"), features["match"])
        longer = {
            "frames": 5 * features["frames"],
            "lag": 5 * features["lag"],
            "recurrence": features["recurrence"] + np.log(5),
        }
        rows += [(seamless, True, 2.0), (seamless | longer, True, 2.0)]
        rows = [(row, label, _RECURRENCE_WEIGHT * weight) for row, label, weight in rows]
        if features["activity"] < 1:  # as a still picture, which a codec refreshes in the same way again and again
            rows.append((seamless | {"activity": -2.5, "match": 9.0, "lag": 15.0, "frames": 80.0}, False, 12.0))
    elif not (features["in_place"] or features["from_cuts"]) and features["match"] > 3:
        rows.append((features | _UNCUT, True, 0.6))
        if features["area"] > _HALF_PICTURE:  # as one half of a stereo pair
            rows.append((features | _UNCUT | {"split_screen": 1.0, "lag": 0.0}, False, 2.0))
    if features["same_motion"] > 2 and features["tones"] > 1.8:  # on a plain ground
        rows.append((features | {"blank": 0.7}, True, 0.5))
    if features["same_motion"] > 1.5 and features["lag"] > 10 and not (features["in_place"] or features["from_cuts"]):
        rows.append((features | _IN_PLACE | {"flow_gap": features["flow_gap"] / 3}, True, 0.7))
    return rows


def _rows(data: Sequence[tuple[Example, Measured]]) -> Rows:
    """A forgery weighs the same for each search that finds it, mostly in the best candidate. Scenes weigh alike."""
    sightings = Counter(example.scene for example, _ in data if not example.truth)
    rows: list[tuple[dict[str, float], bool, float, int]] = []
    for example, measured in data:
        fold = fold_of(example)
        if not example.truth:
            weight = (3 / sightings[example.scene]) ** 0.5 * (0.3 if example.kind in _TRUE_REPEATS else 1.5)
            rows += [(features, False, weight, fold) for features in measured.features]
            continue
        shares = is_right(measured) * measured.overlaps[:, 0] ** 3
        families = np.array([2 if track.from_cuts else track.in_place for track in measured.tracks], np.int64)
        shares /= np.maximum(np.bincount(families, shares, 3)[families], _FULL_WEIGHT**3)
        for features, share in zip(measured.features, shares, strict=True):
            if share > 0.02:
                rows += [(row, label, weight * share, fold) for row, label, weight in _variants(features)]
    measurements, labels, weights, folds = zip(*rows, strict=True)
    return Rows(list(measurements), np.array(labels), np.array(weights), np.array(folds))


def _level_order(nodes: NDArray[np.void], depth: int) -> list[list[Any]]:
    """One of scikit-learn's trees, filled up to its full depth."""
    level, splits, limits = [0], [], []
    for _ in range(depth):
        splits += [int(nodes[k]["feature_idx"]) for k in level]
        limits += [round(float(nodes[k]["num_threshold"]), 4) for k in level]
        level = [
            child for k in level for child in ((k, k) if nodes[k]["is_leaf"] else (nodes[k]["left"], nodes[k]["right"]))
        ]
    return [splits, limits, [round(float(nodes[k]["value"]), 4) for k in level]]


def fit_trees(
    rows: Rows, inputs: Sequence[str], kept: NDArray[np.bool_], count: int, depth: int, seed: int
) -> dict[str, Any]:
    """Boosted trees on the ``kept`` rows, in the form of the weights file."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    values = np.array([[row[name] for name in inputs] for row in rows.features])
    is_clone = rows.labels.dtype == np.bool_
    boosting = (HistGradientBoostingClassifier if is_clone else HistGradientBoostingRegressor)(
        learning_rate=(20 if is_clone else 5) / count,
        max_iter=count,
        max_depth=depth,
        min_samples_leaf=12,
        l2_regularization=1.0,
        max_features=0.25,
        max_bins=63,
        monotonic_cst=[(name in RISING) - (name in FALLING) for name in inputs] if is_clone else None,
        early_stopping=False,
        random_state=seed,
    )
    with threadpool_limits(1):
        boosting.fit(values[kept], rows.labels[kept], rows.weights[kept])
    trees = [_level_order(tree.nodes, depth) for (tree,) in boosting._predictors]
    trees[0][2] = [round(leaf + float(boosting._baseline_prediction.item()), 4) for leaf in trees[0][2]]
    return {"inputs": list(inputs), "trees": trees}


def cross_validate(
    data: Sequence[tuple[Example, Measured]], inputs: Sequence[str], seed: int
) -> list[NDArray[np.float64]]:
    """Each example's log odds, from trees that saw nothing of its scene."""
    rows = _rows(data)
    models = [Trees.parse(fit_trees(rows, inputs, rows.folds != fold, _TREES, _DEPTH, seed)) for fold in range(FOLDS)]
    return [models[fold_of(example)].predict(measured.features) for example, measured in data]


def calibrate(data: Sequence[tuple[Example, Measured]], logits: Sequence[NDArray[np.float64]]) -> Calibration:
    """The threshold that `FALSE_ALARM_RATE` of the untouched videos reach, allowing for their sizes.

    The best log odds of a video have an exponential tail. If a video is e times as large and its parts are
    independent, they rise by that tail's mean; a video's parts are alike, so this errs on the safe side.
    """
    untouched = [
        (example, measured, odds)
        for (example, measured), odds in zip(data, logits, strict=True)
        if not example.truth and example.kind not in _TRUE_REPEATS
    ]
    best = np.array([odds.max(initial=-20.0) for _, _, odds in untouched])
    sizes = np.log(np.maximum([measured.megapixels / _SMALL for _, measured, _ in untouched], 1))
    tail = np.sort(best)[-max(2, len(best) // 8) :]
    slope = float(np.mean(tail - tail[0])) / 2
    threshold = float(np.quantile(best - slope * sizes, 1 - FALSE_ALARM_RATE))
    scenes, minutes = (
        len({example.scene for example, _, _ in untouched}),
        sum(one.seconds for _, one, _ in untouched) / 60,
    )
    found = Calibration(round(threshold, 3), _SMALL, round(slope, 3), [], scenes, round(minutes, 1))
    scores = [
        round(float(found.score(top, one.megapixels)), 3) for top, (_, one, _) in zip(best, untouched, strict=True)
    ]
    found.scores.extend(sorted(scores, reverse=True))
    return found


def fit_clone(data: Sequence[tuple[Example, Measured]], inputs: Sequence[str], seed: int) -> dict[str, Any]:
    """The trees that tell a clone, on all the examples."""
    rows = _rows(data)
    return fit_trees(rows, inputs, rows.folds >= 0, _TREES, _DEPTH, seed)


def fit_overlap(data: Sequence[tuple[Example, Measured]], inputs: Sequence[str], seed: int) -> dict[str, Any]:
    """The trees that tell, of the candidates on a clone, the F that each one's ellipses reach."""
    picked = [
        (features, f, 1 / np.sqrt(np.count_nonzero(one.overlaps[:, 0] > 0.1)))
        for _, one in data
        for features, f in zip(one.features, one.overlaps[:, 0], strict=True)
        if f > 0.1
    ]
    features, overlaps, weights = zip(*picked, strict=True)
    rows = Rows(list(features), np.array(overlaps), np.array(weights), np.zeros(len(picked), np.int64))
    return fit_trees(rows, inputs, rows.folds == 0, 80, 4, seed)


def fit_whole_frame(data: Sequence[tuple[Example, Measured]], seed: int) -> dict[str, Any]:
    """The trees that tell, of a copy in place, whether it is one of whole frames."""
    picked = [
        (features, measured.whole_frames)
        for _, measured in data
        for features, right in zip(measured.features, is_right(measured), strict=True)
        if right and features["in_place"]
    ]
    features, labels = zip(*picked, strict=True)
    rows = Rows(list(features), np.array(labels), np.ones(len(picked)), np.zeros(len(picked), np.int64))
    inputs = (
        "rest_differs",
        "rest_repeats",
        "same_around",
        "area",
        "cut_elsewhere",
        "stiller_than_rest",
        "held",
        "surroundings",
    )
    return fit_trees(rows, inputs, rows.folds == 0, 30, 2, seed)
