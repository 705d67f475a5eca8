"""The fitted parts of the detector, as read from the text file beside this one. `vcmd refit` writes it."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.errors import InputError
from vcmd.verified.core.transitions import INPUTS as TRANSITION_INPUTS
from vcmd.verified.core.types import Network

FORMAT_VERSION = 6
PACKAGED = Path(__file__).with_name("weights.json")
_PIXEL_INPUTS = {3: (35, 9), 4: (48, 24), 5: (48, 24), 6: (48, 24)}
"""For each format that is read: the measurements of a pixel, and of its context. A later one only appends."""
_LINEAR = 3.0
_LOGITS_PER_DOUBLING = 2.0
"""Of the score."""


def squashed(values: NDArray[np.floating]) -> NDArray[np.float64]:
    """Measurements on one scale: linear up to a few, and logarithmic beyond."""
    return np.arcsinh(values / _LINEAR, dtype=np.float64)


def _table(rows: list[dict[str, float]], inputs: list[str]) -> NDArray[np.float64]:
    return np.array([[row[name] for name in inputs] for row in rows]).reshape(len(rows), len(inputs))


@dataclass(frozen=True, eq=False)
class Trees:
    """Boosted trees of one depth, each stored level by level: node ``k`` leads to ``2k + 1`` and ``2k + 2``."""

    inputs: list[str]
    splits: NDArray[np.int64]  # (trees, inner nodes): which input
    limits: NDArray[np.float64]  # at or below which the first branch is taken
    leaves: NDArray[np.float64]

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> "Trees":
        return cls(stored["inputs"], *(np.array(part) for part in zip(*stored["trees"], strict=True)))

    def predict(self, rows: list[dict[str, float]]) -> NDArray[np.float64]:
        """The sum of the trees for each row of measurements."""
        values = _table(rows, self.inputs)
        trees, inner = np.arange(len(self.splits)), self.splits.shape[1]
        nodes = np.zeros((len(rows), len(trees)), np.int64)
        for _ in range(inner.bit_length()):
            nodes = (
                2 * nodes + 1 + (np.take_along_axis(values, self.splits[trees, nodes], 1) > self.limits[trees, nodes])
            )
        return np.asarray(self.leaves[trees, nodes - inner].sum(axis=1))


@dataclass(frozen=True, eq=False)
class Classifier:
    """The sum of a network and of trees. The network's inputs are `squashed`, and held to the range of the fit."""

    inputs: list[str]
    low: list[float]
    high: list[float]
    network: Network
    trees: Trees | None = None

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> "Classifier":
        trees = Trees.parse(stored) if "trees" in stored else None
        return cls(stored["inputs"], stored["low"], stored["high"], network_of(stored), trees)

    def predict(self, rows: list[dict[str, float]]) -> NDArray[np.float64]:
        """The log odds of each row of measurements."""
        hidden, bias, output, offset = self.network
        values = squashed(_table(rows, self.inputs)).clip(self.low, self.high)
        logits = np.maximum(values @ hidden + bias, 0) @ output + offset
        return np.asarray(logits + self.trees.predict(rows) if self.trees else logits)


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
        """By how much the threshold is raised for a video of so many searched megapixels."""
        return float(self.slope * np.log(np.maximum(megapixels / np.array(self.megapixels), 1)).sum())

    def score(self, logits: NDArray[np.float64], megapixels: float) -> NDArray[np.float64]:
        """1 at the threshold, and twice as much for each `_LOGITS_PER_DOUBLING` above it."""
        return np.asarray(2 ** ((logits - self.threshold - self.allowance(megapixels)) / _LOGITS_PER_DOUBLING))

    def rarity(self, score: float) -> str:
        """What a score means, for the analyst."""
        reached = sum(other >= score for other in self.scores)
        return (
            f"{reached or 'None'} of {len(self.scores)} untouched camera videos scored {score:.2f} or more "
            f"in calibration. They were {self.minutes:.0f} minutes of footage from {self.scenes} scenes, "
            "plain and compressed."
        )


class Model(NamedTuple):
    """The log odds that a track is a clone; whether it is of whole frames; its pixels; and the search's transitions."""

    clone: Classifier
    calibration: Calibration
    whole_frame: Trees
    pixels: tuple[Network, ...]
    transitions: Network


def network_of(stored: dict[str, Any]) -> Network:
    """A network in a weights file."""
    hidden, bias, output = (np.array(stored[name], np.float32) for name in ("hidden", "bias", "output"))
    return Network(hidden, bias, output, stored["offset"])


def _with_all_inputs(network: Network, version: int) -> Network:
    """A network on pixels, which gives no weight to the measurements that its format did not have."""
    if len(network.hidden) not in np.cumsum(_PIXEL_INPUTS[version]):
        raise ValueError(f"a network on pixels has {len(network.hidden)} inputs")
    parts = zip(np.split(network.hidden, _PIXEL_INPUTS[version][:1]), _PIXEL_INPUTS[FORMAT_VERSION], strict=True)
    padded = [np.pad(part, ((0, count - len(part)), (0, 0))) for part, count in parts if len(part)]
    return network._replace(hidden=np.concatenate(padded))


def parse(stored: dict[str, Any]) -> Model:
    """The model in the content of a weights file. Before format 6, the packaged network finds its transitions."""
    networks = (_with_all_inputs(network_of(one), stored["format_version"]) for one in stored["pixels"])
    calibration = Calibration(**stored["calibration"])
    clone, whole_frame = Classifier.parse(stored["clone"]), Trees.parse(stored["whole_frame"])
    transitions = network_of(stored["transitions"]) if stored["format_version"] > 5 else load().transitions
    if len(transitions.hidden) != TRANSITION_INPUTS:
        raise ValueError(f"the network on transitions has {len(transitions.hidden)} inputs")
    return Model(clone, calibration, whole_frame, tuple(networks), transitions)


@cache
def _parsed(text: str, path: Path) -> Model:
    try:
        stored = json.loads(text)
        if (version := stored["format_version"]) not in _PIXEL_INPUTS:
            remedy = (
                "upgrade vcmd" if version > FORMAT_VERSION else "they fit an earlier `verified`; run `vcmd refit` again"
            )
            raise InputError(f"{path}: these weights are of format {version}; {remedy}")
        return parse(stored)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a weights file of `vcmd refit` ({type(error).__name__}: {error})") from None


def load(path: str = "") -> Model:
    """The model in a weights file, or the packaged one."""
    file = Path(path).expanduser() if path else PACKAGED
    try:
        return _parsed(file.read_text("utf-8-sig", "replace"), file)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
