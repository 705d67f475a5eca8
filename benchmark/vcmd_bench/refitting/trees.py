"""Fits the trees that choose how a clone is drawn: by which of its candidates, and whether as whole frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from vcmd_bench.refitting.measuring import Measured

_FRAME_INPUTS = (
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


def fit_trees(
    rows: Sequence[tuple[dict[str, float], Any, float]], inputs: Sequence[str], count: int, depth: int, seed: int
) -> dict[str, Any]:
    """Boosted trees in the form of the weights file. A row is measurements, a truth value or number, and a weight."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    measurements, labels, weights = zip(*rows, strict=True)
    classifies = np.array(labels).dtype == np.bool_
    boosting = (HistGradientBoostingClassifier if classifies else HistGradientBoostingRegressor)(
        learning_rate=(10 if classifies else 5) / count,
        max_iter=count,
        max_depth=depth,
        min_samples_leaf=12,
        l2_regularization=1.0,
        max_features=0.25,
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    )
    with threadpool_limits(1):
        boosting.fit([[row[name] for name in inputs] for row in measurements], labels, weights)
    trees = [_level_order(tree.nodes, depth) for (tree,) in boosting._predictors]
    trees[0][2] = [round(leaf + float(boosting._baseline_prediction.item()), 4) for leaf in trees[0][2]]
    return {"inputs": list(inputs), "trees": trees}


def fit_overlap(measured: Sequence[Measured], inputs: Sequence[str], seed: int) -> dict[str, Any]:
    """The trees that tell, of the candidates on a clone, the F that each one's ellipses reach."""
    rows = [
        (features, f, 1 / np.sqrt(np.count_nonzero(one.overlaps[:, 0] > 0.1)))
        for one in measured
        for features, f in zip(one.features, one.overlaps[:, 0], strict=True)
        if f > 0.1
    ]
    return fit_trees(rows, inputs, 120, 4, seed)


def fit_whole_frame(measured: Sequence[Measured], seed: int) -> dict[str, Any]:
    """The trees that tell, of a copy in place, whether it is one of whole frames."""
    rows = [
        (features, one.whole_frames, 1.0)
        for one in measured
        for features, right in zip(one.features, one.right, strict=True)
        if right and features["in_place"]
    ]
    return fit_trees(rows, _FRAME_INPUTS, 40, 3, seed)
