"""Conversions to 8-bit full-range pixels. Nothing is dithered, so equal inputs stay equal."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]

DEFAULT_FPS = 25.0
"""Frames a second of a source that states none."""

_DEEPEST_GUESS = 14


class Frame(Protocol):
    """One picture, converted only when asked. ``shrink`` divides both sides, by averaging."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns, as displayed."""

    def luma(self, shrink: int = 1) -> Pixels:
        """``(H // shrink, W // shrink)``."""

    def rgb(self, shrink: int = 1) -> Pixels:
        """``(H // shrink, W // shrink, 3)``."""

    def alpha(self) -> Pixels:
        """``(H, W)``; 255 is opaque."""


@dataclass(frozen=True)
class ArrayFrame:
    """A picture held as grey ``(H, W)`` or RGB ``(H, W, 3)``."""

    pixels: Pixels
    opacity: Pixels | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    def luma(self, shrink: int = 1) -> Pixels:
        return shrink_luma(self.pixels if self.pixels.ndim == 2 else rgb_to_luma(self.pixels), shrink)

    def rgb(self, shrink: int = 1) -> Pixels:
        if self.pixels.ndim == 2:
            return np.repeat(self.luma(shrink)[..., None], 3, axis=2)
        return resize(self.pixels, (self.shape[0] // shrink, self.shape[1] // shrink))

    def alpha(self) -> Pixels:
        return np.full(self.shape, 255, np.uint8) if self.opacity is None else self.opacity


@dataclass(frozen=True)
class ResizedFrame:
    """A frame stretched to the size of the video's first."""

    frame: Frame
    shape: tuple[int, int]

    def luma(self, shrink: int = 1) -> Pixels:
        return shrink_luma(resize(self.frame.luma(), self.shape), shrink)

    def rgb(self, shrink: int = 1) -> Pixels:
        return resize(self.frame.rgb(), (self.shape[0] // shrink, self.shape[1] // shrink))

    def alpha(self) -> Pixels:
        return resize(self.frame.alpha(), self.shape)


def resize(pixels: Pixels, shape: tuple[int, int]) -> Pixels:
    """One picture at another size, ``(rows, columns)``."""
    import cv2

    if pixels.shape[:2] == shape:
        return pixels
    smaller = shape[0] <= pixels.shape[0] and shape[1] <= pixels.shape[1]
    method = cv2.INTER_AREA if smaller else cv2.INTER_LINEAR_EXACT
    return np.asarray(cv2.resize(pixels, shape[::-1], interpolation=method))


def shrink_luma(samples: NDArray[Any], factor: int) -> NDArray[Any]:
    """Shrink one frame by averaging blocks of pixels.

    Parameters
    ----------
    samples
        Unsigned integer levels, ``(H, W)``.
    factor
        The side of a block, in pixels. Rows and columns that do not fill a block are dropped.

    Returns
    -------
    ndarray, shape (H // factor, W // factor)
        Each block's rounded mean, in the type of ``samples``.
    """
    import cv2

    if factor == 1:
        return samples
    rows, columns, area = samples.shape[0] // factor, samples.shape[1] // factor, factor * factor
    samples = samples[: rows * factor, : columns * factor]
    if factor == 2:  # OpenCV is ten times faster than NumPy at this factor, and slower at the others
        return np.asarray(cv2.resize(samples, (columns, rows), interpolation=cv2.INTER_AREA))
    wide = np.min_scalar_type(area << 8 * samples.itemsize)
    strips = samples[::factor].astype(wide, order="C")
    for row in range(1, factor):
        strips += samples[row::factor]
    # Sums at every column, of which most are dropped, cost less than additions that stride through memory.
    line, starts = strips.ravel(), strips.size - factor + 1
    sums = line[:starts] + area // 2
    for column in range(1, factor):
        sums += line[column : column + starts]
    sums //= area
    return sums[::factor].astype(samples.dtype).reshape(rows, columns)


def rgb_to_luma(rgb: Pixels) -> Pixels:
    """BT.601 luma ``(H, W)`` of one RGB frame ``(H, W, 3)``. A grey pixel keeps its value."""
    import cv2

    return np.asarray(cv2.cvtColor(np.ascontiguousarray(rgb), cv2.COLOR_RGB2GRAY))


def to_full_range(samples: NDArray[Any], bits: int, limited: bool = False) -> Pixels:
    """Map ``bits``-deep samples to 0..255; ``limited`` ones run from 16 to 235, scaled to their depth."""
    import cv2

    if bits == 8 and samples.itemsize == 1:
        return np.asarray(cv2.LUT(samples, _levels(8, True))) if limited else samples
    return _levels(bits, limited).take(samples, mode="clip")


def used_bits(pictures: Iterable[NDArray[Any]]) -> int:
    """The depth of the data in a video's 16-bit samples: the fewest bits from 8 to 14 that hold it all, or else 16."""
    peak, widened = 0, True
    for samples in pictures:
        peak = max(peak, int(samples.max()))
        if peak >> _DEEPEST_GUESS:
            return 16
        widened = widened and not (samples % 257).any()  # 8 bits stretched to 16, in a dark video
    return 16 if widened else max(8, peak.bit_length())


@cache
def _levels(bits: int, limited: bool) -> Pixels:
    black, white = (16 << (bits - 8), 235 << (bits - 8)) if limited else (0, (1 << bits) - 1)
    return np.rint((np.arange(1 << bits) - black) * 255 / (white - black)).clip(0, 255).astype(np.uint8)
