"""Shrunken frame differences, and the search for one block of them by 3D phase correlation."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Triple = tuple[int, int, int]
"""``(frame, row, column)`` in the shrunken residual."""

_SILENCE = np.float32(1e-3)
"""Grey levels: a spectral line this weak is rounding error, and has no phase."""
_SLAB_SAMPLES = 2**15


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


def _slabs(length: int, samples: int) -> list[slice]:
    """Cut an axis, each step of which holds ``samples``, into pieces that stay in the processor's cache."""
    step = max(1, _SLAB_SAMPLES // samples)
    return [slice(start, start + step) for start in range(0, length, step)]


class Correlator:
    """Phase-correlates blocks with one residual, whose spectrum it computes once. Threads may share it.

    Arrays are ``(column, row, frame)`` inside. Time is the long axis, so it is the contiguous one, and each step works
    on a slab that fits the cache.
    """

    def __init__(self, residual: NDArray[np.float32], size: Triple) -> None:
        self._residual = residual
        self._size = size
        self._fit = [length - side + 1 for length, side in zip(residual.shape, size, strict=True)]
        self._padded = frames, _, _ = [fft.next_fast_len(length, real=True) for length in residual.shape]
        self._phase = _phase(np.ascontiguousarray(fft.rfftn(residual, self._padded).T))
        self._phase /= np.float32(math.prod(self._padded))
        # A block has few frames, so its transform along time is cheapest as a product. This gives the conjugate.
        self._waves = np.exp(2j * np.pi / frames * np.outer(range(size[0]), range(frames))).astype(np.complex64)

    def _halfway(self, origin: Triple) -> NDArray[np.complex64]:
        """The block's correlation, transformed back along rows and frames but not yet along columns."""
        (frames, rows, columns), fit = self._padded, self._fit
        block = fft.rfft2(block_at(self._residual, origin, self._size), (rows, columns))
        block = np.ascontiguousarray(block.T).conj()
        halfway = np.empty((len(block), fit[1], fit[0]), np.complex64)
        for slab in _slabs(len(block), rows * frames):
            spectrum = _phase(block[slab].reshape(-1, self._size[0]) @ self._waves).reshape(-1, rows, frames)
            spectrum *= self._phase[slab]
            spectrum = fft.ifft(spectrum, axis=1, norm="forward", overwrite_x=True)[:, : fit[1]]
            halfway[slab] = fft.ifft(spectrum, axis=2, norm="forward", overwrite_x=True)[:, :, : fit[0]]
        return halfway

    def _finish(self, halfway: NDArray[np.complex64]) -> NDArray[np.float32]:
        values: NDArray[np.float32] = fft.irfft(halfway, self._padded[2], axis=0, norm="forward")[: self._fit[2]]
        return np.abs(values, out=values)

    def magnitudes(self, origin: Triple) -> NDArray[np.float32]:
        """Correlation magnitude of the block at ``origin`` with every corner where a whole block fits."""
        return self._finish(self._halfway(origin)).T

    def match(self, origin: Triple, min_gap: int) -> Match | None:
        """The block's second peak, at least ``min_gap`` frames away; None if there is no room or no signal."""
        halfway = self._halfway(origin)
        slabs = _slabs(halfway.shape[1], halfway[:, 0].size)
        curve = np.max([self._finish(halfway[:, slab]).max(axis=0).max(axis=0) for slab in slabs], axis=0)
        elsewhere = np.where(np.abs(np.arange(len(curve)) - origin[0]) >= min_gap, curve, 0)
        time = int(elsewhere.argmax())
        if elsewhere[time] == 0:
            return None
        plane = self._finish(halfway[:, :, time]).T
        row, column = divmod(int(plane.argmax()), plane.shape[1])
        return Match(
            origin=origin,
            target=(time, row, column),
            peak_ratio=float(curve[time] / curve[origin[0]]),
            confidence=float(curve.max() / curve.mean()),
        )
