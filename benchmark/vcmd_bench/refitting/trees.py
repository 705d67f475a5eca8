"""Fits boosted trees: those that join the network in telling a clone, and those that tell a copy of whole frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from vcmd_bench.refitting.measuring import Measured
from vcmd_bench.refitting.network import Bag

_INPUTS = (
    *("rest_differs", "rest_repeats", "same_around", "area", "cut_elsewhere", "stiller_than_rest", "held"),
    *("surroundings", "isolated"),
)


def _level_order(nodes: NDArray[np.void], depth: int) -> list[list[Any]]:
    """One of scikit-learn's trees, filled up to its full depth."""
    level, splits, limits = [0], [], []
    for _ in range(depth):
        splits += [int(nodes[k]["feature_idx"]) for k in level]
        limits += [round(float(nodes[k]["num_threshold"]), 4) for k in level]
        level = [
            child for k in level for child in ((k, k) if nodes[k]["is_leaf"] else (nodes[k]["left"], nodes[k]["right"]))
        ]
    return [splits, limits, [float(nodes[k]["value"]) for k in level]]


def _boosted(
    values: ArrayLike, labels: ArrayLike, weights: ArrayLike | None, share: float, **settings: Any
) -> list[list[list[Any]]]:
    """Trees whose sum is ``share`` of the log odds, in the form of the weights file."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    boosting = HistGradientBoostingClassifier(max_bins=63, early_stopping=False, **settings)
    with threadpool_limits(1):
        boosting.fit(values, labels, weights)
    trees = [_level_order(tree.nodes, settings["max_depth"]) for (tree,) in boosting._predictors]
    trees[0][2] = [leaf + float(boosting._baseline_prediction.item()) for leaf in trees[0][2]]
    return [[splits, limits, [round(share * leaf, 4) for leaf in leaves]] for splits, limits, leaves in trees]


def fit_clone(bags: Sequence[Bag], directions: Sequence[int], share: float, seed: int) -> list[list[list[Any]]]:
    """On every candidate in ``bags``. An input whose direction is 1 or -1 may only raise, or lower, the odds."""
    sizes = [len(bag.values) for bag in bags]
    labels, weights = np.repeat([bag[1:] for bag in bags], sizes, axis=0).T
    return _boosted(
        np.concatenate([bag.values for bag in bags]),
        labels,
        weights,
        share,
        learning_rate=0.17,
        max_iter=120,
        max_depth=4,
        l2_regularization=3.0,
        max_features=0.15,
        monotonic_cst=directions,
        random_state=seed,
    )


def fit_whole_frame(measured: Sequence[Measured], seed: int) -> dict[str, Any]:
    """On the right candidates that are in place."""
    rows = [
        ([features[name] for name in _INPUTS], one.whole_frames)
        for one in measured
        for features, right in zip(one.features, one.right, strict=True)
        if right and features["in_place"]
    ]
    values, labels = zip(*rows, strict=True)
    trees = _boosted(
        values,
        labels,
        None,
        1.0,
        learning_rate=0.25,
        max_iter=40,
        max_depth=3,
        min_samples_leaf=12,
        l2_regularization=1.0,
        max_features=0.25,
        random_state=seed,
    )
    return {"inputs": list(_INPUTS), "trees": trees}
