"""Fits the trees that tell, of a copy in place, whether it is one of whole frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from vcmd_bench.refitting.measuring import Measured

_TREES, _DEPTH = 40, 3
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
    return [splits, limits, [round(float(nodes[k]["value"]), 4) for k in level]]


def fit_whole_frame(measured: Sequence[Measured], seed: int) -> dict[str, Any]:
    """Boosted trees, in the form of the weights file."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    rows = [
        ([features[name] for name in _INPUTS], one.whole_frames)
        for one in measured
        for features, right in zip(one.features, one.right, strict=True)
        if right and features["in_place"]
    ]
    boosting = HistGradientBoostingClassifier(
        learning_rate=10 / _TREES,
        max_iter=_TREES,
        max_depth=_DEPTH,
        min_samples_leaf=12,
        l2_regularization=1.0,
        max_features=0.25,
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    )
    with threadpool_limits(1):
        boosting.fit(*zip(*rows, strict=True))
    trees = [_level_order(tree.nodes, _DEPTH) for (tree,) in boosting._predictors]
    trees[0][2] = [round(leaf + float(boosting._baseline_prediction.item()), 4) for leaf in trees[0][2]]
    return {"inputs": list(_INPUTS), "trees": trees}
