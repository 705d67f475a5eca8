"""All that the detector has learned, as read from the text file beside this one. `vcmd refit` writes it."""

import json
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from vcmd.errors import InputError
from vcmd.verified.core import transitions
from vcmd.verified.core.networks import Linear, Network
from vcmd.verified.localization import whole_frames
from vcmd.verified.localization.outline import PixelModel
from vcmd.verified.proposals import seeds
from vcmd.verified.verification.classifier import Calibration, Classifier
from vcmd.verified.verification.meanings import MEANINGS

FORMAT_VERSION = 7
PACKAGED = Path(__file__).with_name("weights.json")
_EARLIER_FORMATS = range(3, 7)
_EARLIER_PARTS = ("clone", "calibration", "whole_frame", "pixels")  # that each of those formats has


class RetiredWeightsWarning(UserWarning):
    """A weights file was fitted to measurements that `verified` no longer makes."""


class Guides(NamedTuple):
    """The fitted parts that guide the search."""

    ranking: Linear  # of the keypoint matches that may be followed
    transitions: Network  # the log odds that a pasted region begins to appear in a cell

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> "Guides":
        """Read them from the content of a weights file."""
        ranking = Linear.parse(stored["ranking"], len(seeds.CUES))
        return cls(ranking, Network.parse(stored["transitions"], transitions.INPUTS))


class Weights(NamedTuple):
    """The fitted parts, in the order in which they act."""

    guides: Guides
    classifier: Classifier
    calibration: Calibration
    whole_frames: Network  # the log odds that a finding is of whole frames
    pixels: PixelModel


def parse(stored: dict[str, Any]) -> Weights:
    """Return the weights in the content of a file of the current format."""
    classifier = Classifier.parse(stored["clone"])
    if unknown := set(classifier.inputs) - set(MEANINGS):
        raise ValueError(f"nothing measures {', '.join(sorted(unknown))}")
    return Weights(
        Guides.parse(stored),
        classifier,
        Calibration(**stored["calibration"]),
        Network.parse(stored["whole_frames"], len(whole_frames.CUES)),
        PixelModel.parse(stored["pixels"]),
    )


def _migrated(stored: dict[str, Any], path: Path) -> tuple[Weights, str]:
    """Return the weights that stand in for those of an earlier format, and a warning of what no longer acts.

    Each earlier network reads measurements that are gone. Run without them, it would give scores that only look
    calibrated, so none of them is used.
    """
    if missing := [name for name in _EARLIER_PARTS if name not in stored]:
        raise KeyError(missing[0])
    parts = ", ".join(f"`{name}`" for name in (*_EARLIER_PARTS, "transitions") if name in stored)
    return load(), (
        f"{path}: these weights are of format {stored['format_version']}, and were fitted to measurements that "
        f"`verified` no longer makes. Their {parts} no longer act, and the packaged weights are used instead; "
        "run `vcmd refit` to fit your own again"
    )


@cache
def _parsed(text: str, path: Path) -> tuple[Weights, str]:
    try:
        stored = json.loads(text)
        if (version := stored["format_version"]) == FORMAT_VERSION:
            return parse(stored), ""
        if version in _EARLIER_FORMATS:
            return _migrated(stored, path)
        remedy = (
            "upgrade vcmd" if version > FORMAT_VERSION else "they fit an earlier `verified`; run `vcmd refit` again"
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a weights file of `vcmd refit` ({type(error).__name__}: {error})") from None
    raise InputError(f"{path}: these weights are of format {version}; {remedy}")


def load(path: str = "") -> Weights:
    """Return the weights in a file, or the packaged ones."""
    file = Path(path).expanduser() if path else PACKAGED
    try:
        weights, warning = _parsed(file.read_text("utf-8-sig", "replace"), file)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    if warning:
        warnings.warn(warning, RetiredWeightsWarning, stacklevel=2)
    return weights
