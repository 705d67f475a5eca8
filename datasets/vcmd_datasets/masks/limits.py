"""Checks of a mask's shape, made on its header before any pixel is read."""

import math
from pathlib import Path

from vcmd.errors import InputError, LimitError
from vcmd.resources import memory_budget
from vcmd.video.limits import check_memory

MAX_VALUES = 2**36
"""In one mask: 18 minutes of 1080p at 30 frames a second."""


def check_size(path: Path, shape: tuple[int, ...], bytes_each: int = 1) -> None:
    """Refuse a mask that is past the limit, or whose values, at ``bytes_each``, are past the memory budget."""
    shape = tuple(map(int, shape))
    values = math.prod(shape)
    if values > MAX_VALUES or min(shape, default=0) < 0:
        raise LimitError(
            f"{path}: the mask claims shape {shape}, past the limit of {MAX_VALUES:,} values; is its header damaged?"
        )
    check_memory(path, f"a mask of shape {shape}", values * bytes_each, memory_budget())


def check_shape(path: Path, mask: tuple[int, ...], video: tuple[int, ...]) -> None:
    """Raise `InputError`, with both shapes, if the mask in ``path`` does not fit its video."""
    if tuple(mask) != tuple(video):
        raise InputError(f"{path}: the mask has shape {tuple(mask)}, its video {tuple(video)} (frames, rows, columns)")
