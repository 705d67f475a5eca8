"""What every kind of video source offers, and what a pass over one finds out."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from vcmd.errors import DamageError
from vcmd.video.pixels import Frame

_MAX_SPANS = 12


@dataclass(frozen=True)
class Compression:
    """How a video is stored.

    Attributes
    ----------
    codec
        FFmpeg's name for it, such as ``h264``; for pictures and arrays, their format.
    bits_per_pixel
        Of the video stream, colour included.
    quantizer
        The mean, on the codec's own scale: 0..51 for H.264, 1..31 for MPEG-1, 2 and 4, 0..255 for VP9. Otherwise None.
    """

    codec: str
    bits_per_pixel: float
    quantizer: float | None = None


@dataclass(frozen=True)
class Scan:
    """What is known after a whole pass. The fields are those of `Video`."""

    timestamps: NDArray[np.float64]
    compression: Compression
    notices: tuple[str, ...] = ()
    damaged: tuple[int, ...] = ()


class Source(Protocol):
    """A file or folder that gives frames. It holds nothing open between calls."""

    salvage: bool

    @property
    def fps(self) -> float:
        """Mean frames a second."""

    @property
    def pixel_aspect(self) -> Fraction:
        """A displayed pixel's width over its height."""

    def count(self) -> int:
        """An estimate of the number of frames, made without decoding."""

    def read(self, threads: int = 1, alpha: bool = False, room: int = 0) -> Generator[Frame, None, Scan]:
        """Every frame in order. ``alpha`` asks for transparency even where that takes a slower decoder.

        Several ``threads`` may fill ``room`` bytes with frames that are not yet asked for.
        """

    def pick(self, numbers: Sequence[int], threads: int = 1) -> Iterator[Frame]:
        """The frames with these rising numbers. `read` must have run to its end."""


def damage(path: Path, cause: str) -> DamageError:
    """The error that refuses a damaged video."""
    return DamageError(
        f"{path}: the video is truncated or corrupt: {cause}; "
        "--salvage (in Python, salvage=True) reads what decodes and reports the damage"
    )


def depth_notices(bits: int) -> list[str]:
    """What to say of 16-bit samples that hold ``bits``-deep data."""
    if bits == 16:
        return []
    return [f"The 16-bit samples hold {bits}-bit data, so 0 to {2**bits - 1} was taken as black to white."]


def spans(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """Rising numbers as runs ``(start, stop)``, with ``stop`` excluded."""
    runs: list[tuple[int, int]] = []
    for number in numbers:
        start = runs.pop()[0] if runs and runs[-1][1] == number else number
        runs.append((start, number + 1))
    return runs


def listed(numbers: Iterable[int]) -> str:
    """Rising numbers in words, such as ``3, 7–9``."""
    names = [f"{start}–{stop - 1}" if stop - start > 1 else str(start) for start, stop in spans(numbers)]
    return ", ".join(names[:_MAX_SPANS]) + " and more" * (len(names) > _MAX_SPANS)


def counted(count: int, noun: str) -> str:
    """``1 frame``, or ``2 frames``."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
