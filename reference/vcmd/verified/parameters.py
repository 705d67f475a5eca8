"""Settings of `verified`. What it has learned is in weights.json; docs/verified.md explains both."""

import warnings
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from vcmd.verified.verification.meanings import MEANINGS

VERSION = 10
EVIDENCE = MEANINGS

_Ratio = Annotated[float, Field(gt=1)]
RETIRED = (
    *("timing", "texture", "echo", "residual", "timing_area", "texture_area", "frames"),
    *("probe_timing", "probe_texture", "failures", "echoes", "rule_out_recurrence"),
)


class RetiredParameterWarning(UserWarning):
    """A parameter of version 1 was set that no longer acts."""


@dataclass(frozen=True)
class Parameters:
    """Only the defaults are calibrated: with other settings a score of 1 may be rarer or commoner."""

    threshold: PositiveFloat = 1.0
    """Score from which a clone is reported."""
    resolution: Annotated[int, Field(ge=64)] = 360
    """Pixels: frames are shrunk by the whole factor that brings their shorter side nearest to this."""
    levels: PositiveInt = 4
    """Sizes at which keypoints are taken: full, half, and two between for copies that were scaled."""
    upright_tables: NonNegativeInt = 2
    """Hash tables for copies that are not turned."""
    invariant_tables: NonNegativeInt = 3
    """Hash tables for copies that are turned or mirrored."""
    repeats: bool = True
    """Search for changes that come again in place."""
    cuts: bool = True
    """Search between local cuts and transitions."""
    retime: bool = True
    """Search the lags round a seed for the one that explains most."""
    fit_edge: bool = True
    """Decide each pixel a second time, in the light of its neighbours."""
    weights: str = ""
    """A file from `vcmd refit`, in place of the packaged weights."""

    # The rules of version 1. They are accepted, and do nothing.
    timing: _Ratio = 7.0
    texture: _Ratio = 16.0
    echo: _Ratio = 40.0
    residual: PositiveFloat = 1.35
    timing_area: PositiveInt = 200
    texture_area: PositiveInt = 400
    frames: PositiveInt = 5
    probe_timing: PositiveFloat = 3.0
    probe_texture: PositiveFloat = 10.0
    failures: NonNegativeInt = 8
    echoes: bool = True
    rule_out_recurrence: bool = True

    def __post_init__(self) -> None:
        for name in RETIRED:
            if getattr(self, name) != getattr(Parameters, name):
                message = (
                    f"verified's parameter {name!r} no longer has any effect; use 'threshold' to flag more or fewer"
                )
                warnings.warn(message, RetiredParameterWarning, stacklevel=2)


def reduction(shape: tuple[int, ...], parameters: Parameters) -> int:
    """Return the whole factor by which frames of ``shape`` are shrunk to be searched."""
    return max(1, int(min(shape) / parameters.resolution + 0.5))


PRESETS = {"verified": Parameters()}
