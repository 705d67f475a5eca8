"""Pointwise conversions to 8-bit full-range pixels. Nothing is dithered, so equal inputs stay equal."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]

DEFAULT_FPS = 25.0
"""Frames a second of a source that states none."""


class Frame(Protocol):
    """One picture, converted only when asked."""

    @property
    def time(self) -> float | None:
        """Presentation time in seconds, if the source has one."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns, as displayed."""

    def luma(self) -> Pixels:
        """``(H, W)``."""

    def rgb(self) -> Pixels:
        """``(H, W, 3)``."""


@dataclass(frozen=True)
class ArrayFrame:
    """A picture held as grey ``(H, W)`` or RGB ``(H, W, 3)``."""

    pixels: Pixels
    time: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    def luma(self) -> Pixels:
        return self.pixels if self.pixels.ndim == 2 else rgb_to_luma(self.pixels)

    def rgb(self) -> Pixels:
        return self.pixels if self.pixels.ndim == 3 else np.repeat(self.pixels[..., None], 3, axis=2)


def rgb_to_luma(rgb: Pixels) -> Pixels:
    """BT.601 luma ``(H, W)`` of one RGB frame ``(H, W, 3)``. A grey pixel keeps its value."""
    import cv2

    return np.asarray(cv2.cvtColor(np.ascontiguousarray(rgb), cv2.COLOR_RGB2GRAY))


def to_full_range(samples: NDArray[Any], bits: int, limited: bool = False) -> Pixels:
    """Map ``bits``-deep samples to 0..255; ``limited`` ones run from 16 to 235, scaled to their depth."""
    import cv2

    if bits == 8:
        return np.asarray(cv2.LUT(samples, _levels(8, True))) if limited else samples
    return _levels(bits, limited).take(samples, mode="clip")


@cache
def _levels(bits: int, limited: bool) -> Pixels:
    black, white = (16 << (bits - 8), 235 << (bits - 8)) if limited else (0, (1 << bits) - 1)
    return np.rint((np.arange(1 << bits) - black) * 255 / (white - black)).clip(0, 255).astype(np.uint8)
