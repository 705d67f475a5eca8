"""The largest videos that are read. Each limit is checked from headers, before the pixels are allocated."""

from pathlib import Path

from vcmd import resources
from vcmd.errors import LimitError, ResourceError

MAX_SIDE = 16_384
MAX_PIXELS = 80_000_000
"""In one frame. 12K cinema has 79.6 million."""
MAX_FRAMES = 1_000_000
"""Nine hours at 30 frames a second."""


def check_frame_size(path: Path, rows: int, columns: int) -> None:
    """Raise `LimitError` if a frame of this size is too large."""
    if max(rows, columns) > MAX_SIDE or rows * columns > MAX_PIXELS:
        raise LimitError(
            f"{path}: a frame of {columns}×{rows} is past the limit of {MAX_SIDE} pixels a side "
            f"and {MAX_PIXELS // 10**6} million in all"
        )


def check_length(path: Path, frames: int) -> None:
    """Raise `LimitError` if a video of this many frames is too long."""
    if frames > MAX_FRAMES:
        raise LimitError(f"{path}: the video is longer than the limit of {MAX_FRAMES:,} frames; cut it into parts")


def check_memory(path: Path, what: str, needed: int, budget: int) -> None:
    """Raise `ResourceError` if ``what``, which takes ``needed`` bytes, does not fit in ``budget``."""
    if needed > budget:
        raise ResourceError(
            f"{path}: {what} needs {resources.format_size(needed)} of memory and the budget is "
            f"{resources.format_size(budget)}; raise it with --memory or VCMD_MEMORY"
        )
