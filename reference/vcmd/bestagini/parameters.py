"""The baseline's parameters. docs/baseline.md says how each unpublished value was chosen."""

from dataclasses import dataclass, fields
from math import inf


@dataclass(frozen=True)
class Parameters:
    """Settings of the phase-correlation baseline.

    Attributes
    ----------
    shrink
        Frames are made this many times smaller. Published.
    peak_ratio
        The share of the first correlation peak that the second must reach. Published.
    block_frames, block_side
        A block's length in frame differences, and its side in shrunken pixels. Tuned.
    min_gap
        Frames between a block and its second peak, at least. Tuned.
    min_energy
        Blocks whose mean square is below this, in squared grey levels, are not searched for. Tuned.
    max_error
        τ: the mean squared error between the two blocks, in squared grey levels, up to which they are copies. Tuned.
    """

    shrink: int = 5
    peak_ratio: float = 0.6
    block_frames: int = 20
    block_side: int = 16
    min_gap: int = 10
    min_energy: float = 0.1
    max_error: float = 2.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 < getattr(self, field.name) < inf:
                raise ValueError(f"{field.name} must be positive and finite")


PRESETS = {"bestagini": Parameters()}

EVIDENCE = {
    "peak_ratio": "correlation of A's motion with B, as a share of its correlation with itself",
    "confidence": "how far the correlation's peak stands above its average over time",
    "error": "mean squared difference between the two blocks' motion, in squared grey levels; 0 is identical",
}
"""What each of a clone's measurements means."""
