"""Settings of `verified`. docs/verified.md says how each was chosen and what each step contributes."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

_Ratio = Annotated[float, Field(gt=1)]

EVIDENCE = {
    "timing": "Times better the two regions match than each matches itself three frames away. Footage never "
    "repeats its own noise and motion, so a high value means the same moment twice.",
    "texture": "Times better the two regions match than anything near them does. It is 0 where they may be one "
    "object seen twice, or a graphic laid over the picture.",
    "echo": "How much more the two regions' faint frame-to-frame changes correlate at this lag than at any other, in "
    "summed standard scores. Where it is given, it is the whole evidence.",
    "residual": "Root mean square difference between the regions, in grey levels: 0 for an exact copy, about 1 "
    "after light compression.",
    "area": "Pixels in a typical frame that match where chance would not.",
    "frames": "Frames that hold such pixels.",
    "gain": "Contrast of the second region over that of the first.",
    "brightness": "Grey levels added to the second region, after the gain.",
}


@dataclass(frozen=True)
class Parameters:
    """All were chosen on the tuning data."""

    threshold: PositiveFloat = 1.0
    """Score from which a clone is reported."""
    timing: _Ratio = 7.0
    """The timing ratio that scores 1."""
    texture: _Ratio = 16.0
    """The texture ratio that scores 1."""
    echo: _Ratio = 40.0
    """The strength of an echo that scores 1."""
    residual: PositiveFloat = 1.35
    """Grey levels of residual beyond which both ratios are discounted: look-alikes match, but not this well."""
    timing_area: PositiveInt = 200
    """Pixels of support in a frame below which the timing score shrinks."""
    texture_area: PositiveInt = 400
    """The same for the texture score, in a frame of 100,000 pixels or less; it grows with the frame."""
    frames: PositiveInt = 5
    """Supported frames below which both scores shrink."""
    probe_timing: PositiveFloat = 3.0
    """Timing ratio from which a seed is traced."""
    probe_texture: PositiveFloat = 10.0
    """Texture ratio from which a seed is traced."""
    failures: NonNegativeInt = 8
    """Traces that may come to nothing in a short video; each further 4 Mpixel allow one more."""
    resolution: PositiveInt = 360
    """The most pixels on the frame's shorter side at which it is searched."""
    levels: PositiveInt = 4
    """Resolutions searched, each half the last."""
    upright_tables: NonNegativeInt = 2
    """Hash tables for copies that are not turned."""
    invariant_tables: NonNegativeInt = 3
    """Hash tables for copies that are turned or mirrored."""
    repeats: bool = True
    """Search for frame differences that come again in place."""
    echoes: bool = True
    """Search for faint changes that come again over a large area, and bound compressed copies in place by them."""
    rule_out_recurrence: bool = True
    """Set aside matches that the motion of the camera or of an object explains."""
    retime: bool = True
    """Search every lag for a clone that hardly changes."""
    fit_edge: bool = True
    """Widen the mask over the copy's feathered edge."""


VERSION = 1
PRESETS = {"verified": Parameters()}
