"""Fits a small network to whole videos: a video is forged if any one of its candidates is a clone.

That is multiple-instance learning. Its loss falls on each video's best candidate, as a verdict does. No library that
vcmd could depend on has it together with monotonic inputs, so the gradient is written out.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float32]

_UNITS, _STEPS = 32, 600
_DECAY, _NOISE = 7e-4, 0.25
"""Weight decay; and noise on the inputs, in standard deviations, which keeps the answer from hanging on one of them."""
_CONTENDERS, _REFRESH = 3, 25
"""The best candidates of each video that the loss looks at, and the steps after which they are chosen again."""
_RATE = 0.02
_TRACELESS = 0.02
"""Share of the forged videos whose right candidate is so by chance, and shows nothing to learn from."""


class Bag(NamedTuple):
    """Candidates of one video, ``(candidates, inputs)``, standardized. If it is ``forged``, at least one is a clone."""

    values: Values
    forged: bool
    weight: float


def _gradients(
    weights: list[Values], values: Values, owners: NDArray[np.intp], labels: Values, shares: Values
) -> list[Values]:
    """Of the log loss of each bag's soft maximum. The rows are in order of their ``owners``."""
    hidden, bias, output, offset = weights
    units = np.maximum(values @ hidden + bias, 0)
    odds, starts = np.exp((units @ output + offset).clip(-30, 30)), np.searchsorted(owners, np.arange(len(labels)))
    totals = np.add.reduceat(odds, starts)
    chances = totals / (1 + totals)
    trust = 1 - labels * _TRACELESS / (chances + _TRACELESS)
    errors = ((chances - labels) * trust * shares / totals)[owners] * odds
    inner = np.outer(errors, output) * (units > 0)
    return [values.T @ inner + _DECAY * hidden, inner.sum(0), units.T @ errors + _DECAY * output, errors.sum()[None]]


def _fit_one(bags: Sequence[Bag], directions: Values, random: np.random.Generator) -> list[Values]:
    """By Adam. Half the units raise the odds and half lower them, so that an input's direction can be enforced."""
    values = np.concatenate([bag.values for bag in bags])
    owners = np.repeat(np.arange(len(bags)), [len(bag.values) for bag in bags])
    labels, shares = np.array([bag[1:] for bag in bags], np.float32).T
    shares, signs = shares / shares.sum(), np.resize(np.array([1, -1], np.float32), _UNITS)
    hidden = random.normal(0, 0.7 / np.sqrt(len(directions)), (len(directions), _UNITS))
    weights = [np.asarray(part, np.float32) for part in (hidden, np.zeros(_UNITS), 0.25 * signs, [0])]
    means, squares = ([np.zeros_like(part) for part in weights] for _ in range(2))
    for step in range(_STEPS):
        if step % _REFRESH == 0:
            order = np.lexsort((-np.maximum(values @ weights[0] + weights[1], 0) @ weights[2], owners))
            best = order[np.arange(len(owners)) - np.searchsorted(owners, owners) < _CONTENDERS]
            contenders = values[best]
            is_given = (contenders != 0).astype(np.float32)  # a hidden input stays hidden
            is_given[:, -1] = 0
            noise = _NOISE * random.standard_normal((len(best) + 7 * _REFRESH, len(directions)), np.float32)
        noisy = contenders + is_given * noise[7 * (step % _REFRESH) :][: len(best)]
        gradients = _gradients(weights, noisy, owners[best], labels, shares)
        for part, gradient, mean, square in zip(weights, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            size = np.sqrt(square / (1 - 0.99 ** (step + 1))) + 1e-6
            part -= _RATE * (1.05 - step / _STEPS) * mean / (1 - 0.9 ** (step + 1)) / size
        weights[0][weights[0] * np.outer(directions, signs) < 0] = 0
        weights[2][weights[2] * signs < 0] = 0
    return weights


def fit(bags: Sequence[Bag], directions: Sequence[int], count: int, seed: int) -> dict[str, Any]:
    """Return the mean of ``count`` networks, as one, in the form of the weights file.

    An input whose direction is 1 may only raise the odds, and one whose direction is -1 may only lower them.
    """
    random = np.random.default_rng(seed)
    fitted = [_fit_one(bags, np.array(directions, np.float32), random) for _ in range(count)]
    hidden, bias, output, offset = (np.concatenate(parts, axis=-1).astype(float) for parts in zip(*fitted, strict=True))
    used = np.abs(output) * np.linalg.norm(hidden, axis=0) > 0.003
    return {
        "hidden": hidden[:, used].round(3).tolist(),
        "bias": bias[used].round(3).tolist(),
        "output": (output[used] / count).round(4).tolist(),
        "offset": round(offset.mean(), 3),
    }
