"""Fits a network with one hidden layer to labelled rows of measurements."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Drawn(NamedTuple):
    """Rows of measurements, and their labels."""

    values: NDArray[np.float32]
    labels: NDArray[np.bool_]


def joined(parts: Sequence[Drawn], inputs: int) -> Drawn:
    """The rows of all the parts, of which there may be none."""
    empty = Drawn(np.empty((0, inputs), np.float32), np.empty(0, np.bool_))
    return Drawn(*map(np.concatenate, zip(empty, *parts, strict=True)))


def fit(drawn: Drawn, units: int, epochs: int, decay: float, seed: int) -> dict[str, Any]:
    """The network, in the form of the weights file. Three further epochs take smaller steps."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    network = MLPClassifier(
        (units,),
        alpha=decay,
        batch_size=1024,
        learning_rate_init=0.004,
        max_iter=epochs,
        random_state=seed,
        warm_start=True,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(*drawn)
        network._optimizer.learning_rate_init /= 6
        for _ in range(3):
            network.partial_fit(*drawn)
    (hidden, output), (bias, offset) = (
        [part.astype(float).round(3) for part in parts] for parts in (network.coefs_, network.intercepts_)
    )
    return {"hidden": hidden.tolist(), "bias": bias.tolist(), "output": output[:, 0].tolist(), "offset": offset.item()}
