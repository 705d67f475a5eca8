"""Shrunken frame differences, and the search for one block of them by 3D phase correlation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Triple = tuple[int, int, int]
"""``(frame, row, column)`` in the shrunken residual."""

_SILENCE = np.float32(1e-3)
"""Grey levels: a spectral line this weak is rounding error, and has no phase."""


@dataclass(frozen=True)
class Match:
    """A block and its best likeness at another time.

    Attributes
    ----------
    origin, target
        The first corner of the block and of its second correlation peak.
    peak_ratio
        The second peak over the first, which is the block itself.
    confidence
        ``max(c) / mean(c)``, where ``c(t)`` is the largest correlation magnitude at time ``t``.
    """

    origin: Triple
    target: Triple
    peak_ratio: float
    confidence: float


def shrink(frame: NDArray[np.uint8], factor: int) -> NDArray[np.float32]:
    """Mean of each whole ``factor`` × ``factor`` cell of a frame."""
    rows, columns = frame.shape[0] // factor, frame.shape[1] // factor
    strips = frame[: rows * factor, : columns * factor].reshape(rows, factor, -1).sum(axis=1, dtype=np.float32)
    return np.sum([strips[:, start::factor] for start in range(factor)], axis=0) / np.float32(factor**2)


def block_at(volume: NDArray[np.float32], corner: Triple, size: Triple) -> NDArray[np.float32]:
    """A view of the block of ``size`` that starts at ``corner``."""
    return volume[tuple(slice(start, start + length) for start, length in zip(corner, size, strict=True))]


def _phase(spectrum: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Divide a spectrum by its magnitude, in place."""
    weight = np.abs(spectrum)
    np.maximum(weight, _SILENCE, out=weight)
    spectrum *= np.reciprocal(weight, out=weight)
    return spectrum


class Correlator:
    """Phase-correlates blocks with one residual, whose spectrum it computes once. Threads may share it."""

    def __init__(self, residual: NDArray[np.float32], size: Triple) -> None:
        self._residual = residual
        self._size = size
        self._padded = [fft.next_fast_len(length, real=True) for length in residual.shape]
        self._phase = _phase(fft.rfftn(residual, self._padded))

    def magnitudes(self, origin: Triple) -> NDArray[np.float32]:
        """Correlation magnitude of the block at ``origin`` with every corner where a whole block fits."""
        frames, rows, columns = self._padded
        # One axis at a time, so that only the last transform has the residual's size.
        spectrum = fft.rfft(block_at(self._residual, origin, self._size), columns, axis=2)
        spectrum = _phase(fft.fft(fft.fft(spectrum, rows, axis=1), frames, axis=0))
        np.conjugate(spectrum, out=spectrum)
        spectrum *= self._phase
        fit = [length - side + 1 for length, side in zip(self._residual.shape, self._size, strict=True)]
        spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)[: fit[0]]
        spectrum = fft.ifft(spectrum, axis=1, overwrite_x=True)[:, : fit[1]]
        return np.abs(fft.irfft(spectrum, columns, axis=2)[:, :, : fit[2]])

    def match(self, origin: Triple, min_gap: int) -> Match | None:
        """The block's second peak, at least ``min_gap`` frames away; None if there is no room or no signal."""
        magnitudes = self.magnitudes(origin)
        curve = magnitudes.max(axis=(1, 2))
        elsewhere = np.where(np.abs(np.arange(len(curve)) - origin[0]) >= min_gap, curve, 0)
        time = int(elsewhere.argmax())
        if elsewhere[time] == 0:
            return None
        row, column = divmod(int(magnitudes[time].argmax()), magnitudes.shape[2])
        return Match(
            origin=origin,
            target=(time, row, column),
            peak_ratio=float(curve[time] / curve[origin[0]]),
            confidence=float(curve.max() / curve.mean()),
        )
