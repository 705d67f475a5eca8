"""The model that tells a clone from a look-alike, and the calibration that turns its odds into a score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd.verified.core.networks import Network
from vcmd.verified.verification.meanings import ENDS

_LINEAR_RANGE = 3.0  # of a measurement; beyond it, its scale is logarithmic
_LOGITS_PER_DOUBLING = 2.0  # of the score


def squashed(rows: Sequence[dict[str, float]], inputs: Sequence[str]) -> NDArray[np.float64]:
    """Return ``(rows, inputs)``: measurements on one scale, which is linear up to a few and logarithmic beyond."""
    values = np.array([[row[name] for name in inputs] for row in rows], np.float64).reshape(len(rows), len(inputs))
    return np.arcsinh(values / _LINEAR_RANGE)


def both_views(values: NDArray[np.floating], inputs: Sequence[str]) -> NDArray[np.floating]:
    """Return ``(rows, 2, inputs + 1)``: standardized ``values`` with the ends hidden, and with them shown.

    The last input says which of the two it is.
    """
    shown = np.column_stack([values, np.ones(len(values), values.dtype)])
    return np.stack([shown * np.array([name not in ENDS for name in inputs] + [False]), shown], axis=1)


@dataclass(frozen=True, eq=False)
class Classifier:
    """One small network, which judges each candidate twice.

    The first test sees nothing of how the candidate begins and ends, so it rests on what the two sides share. The
    second sees the ends too, for copies that have too little motion for the first.

    Attributes
    ----------
    low, high, mean, spread
        Each `squashed` input is held to the range of the fit, and standardized.
    """

    inputs: list[str]
    low: list[float]
    high: list[float]
    mean: list[float]
    spread: list[float]
    network: Network

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> "Classifier":
        """Read the entry ``clone`` of a weights file."""
        scales = (stored[name] for name in ("inputs", "low", "high", "mean", "spread"))
        return cls(*scales, Network.parse(stored, len(stored["inputs"]) + 1))  # type: ignore[call-arg]

    def predict(self, rows: Sequence[dict[str, float]]) -> NDArray[np.float64]:
        """Return ``(rows, 2)``: the log odds of each row of measurements, by the first test and by the second."""
        values = (squashed(rows, self.inputs).clip(self.low, self.high) - self.mean) / self.spread
        return self.network.predict(both_views(values, self.inputs))


@dataclass(frozen=True)
class Calibration:
    """How high untouched footage reaches, measured on scenes that the network was not fitted to.

    Attributes
    ----------
    threshold, megapixels, slope
        The log odds that score 1 in a small video. A larger one has more chances of a false alarm, so they rise by
        ``slope`` for each factor of e by which it exceeds each of these sizes.
    scores
        The score of every untouched video, highest first.
    scenes, minutes
        How much footage that is.
    """

    threshold: float
    megapixels: list[float]
    slope: float
    scores: list[float]
    scenes: int
    minutes: float

    def allowance(self, megapixels: float) -> float:
        """Return by how much the threshold is raised for a video of so many searched megapixels."""
        return float(self.slope * np.log(np.maximum(megapixels / np.array(self.megapixels), 1)).sum())

    def score(self, logits: NDArray[np.float64], megapixels: float) -> NDArray[np.float64]:
        """Return 1 at the threshold, and twice as much for each `_LOGITS_PER_DOUBLING` above it."""
        return np.asarray(2 ** ((logits - self.threshold - self.allowance(megapixels)) / _LOGITS_PER_DOUBLING))

    def rarity(self, score: float) -> str:
        """Return what a score means, for the analyst."""
        reached = sum(other >= score for other in self.scores)
        return (
            f"{reached or 'None'} of {len(self.scores)} untouched camera videos scored that much or more "
            f"in calibration. They were {self.minutes:.0f} minutes of footage from {self.scenes} scenes, "
            "plain and compressed."
        )
