"""Dense Zernike features: 12 per pixel in 2D (equation 9), 18 flip-invariant ones in 3D (equations 11 and 12).

Features are rounded and packed three to a 32-bit word, 16 bytes a pixel in 2D and 24 in 3D. Feature ``i`` of a
vector of ``w`` words is field ``i // w`` of word ``i % w``; the patch means come first and get the wide fields.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd import zernike
from vcmd.jit import inline, kernel
from vcmd.job import Job
from vcmd.simd import FIELD_LIMITS, FIELD_SHIFTS, LANES, load, splat, store

_HALF = zernike.DIAMETER // 2
_GROUP = 3
_TILE = (32, 32)
"""Frames and rows of one task."""


def word_count(temporal: bool) -> int:
    """Words in one packed vector."""
    return 6 if temporal else 4


def gain(temporal: bool) -> float:
    """Steps per grey level: the most that lets the largest possible patch mean fit its field."""
    return 11.0 if temporal else 16.0


class _Bank(NamedTuple):
    """The filters' lower right quadrants, in groups of three that share a symmetry."""

    taps: NDArray[np.int64]  # (taps, 2): row and column within the quadrant, where some filter is not zero
    weights: NDArray[np.float32]  # (groups, taps, 3)
    odd: NDArray[np.int64]  # (groups, 2): 1 if antisymmetric along rows, along columns
    planes: NDArray[np.int64]  # (groups, 3): 2k for moment k's real part, 2k + 1 for its imaginary part


@cache
def _bank(temporal: bool) -> _Bank:
    order = 3 if temporal else 5
    quadrants = zernike.filters(order)[:, _HALF:, _HALF:] * gain(temporal)
    taps = np.argwhere(np.abs(quadrants).max(axis=0) > 1e-12)
    spare = 2 * len(quadrants)
    parts = np.zeros((spare + 1, len(taps)))
    parts[0:spare:2], parts[1:spare:2] = (part[:, taps[:, 0], taps[:, 1]] for part in (quadrants.real, quadrants.imag))
    by_symmetry: dict[tuple[int, int], list[int]] = {}
    for k, (_, m) in enumerate(zernike.orders(order)):
        by_symmetry.setdefault((0, m % 2), []).append(2 * k)
        if m:
            by_symmetry.setdefault((1, 1 - m % 2), []).append(2 * k + 1)
    groups = [
        (symmetry, (members + [spare] * _GROUP)[start : start + _GROUP])
        for symmetry, members in by_symmetry.items()
        for start in range(0, len(members), _GROUP)
    ]
    planes = np.array([members for _, members in groups])
    weights = np.ascontiguousarray(parts[planes].transpose(0, 2, 1), np.float32)
    return _Bank(np.ascontiguousarray(taps), weights, np.array([symmetry for symmetry, _ in groups]), planes)


@kernel
def _fold_rows(frame: NDArray[np.uint8], y: int, folded: NDArray[np.float32]) -> None:
    """Sums and differences of the patch's mirrored rows, with the frame's edge repeated."""
    height, width = frame.shape
    for i in range(_HALF):
        below, above = frame[min(y + 1 + i, height - 1)], frame[max(y - i, 0)]
        sums, differences = folded[0, i, _HALF - 1 :], folded[1, i, _HALF - 1 :]
        for x in range(width):
            sums[x] = np.float32(below[x]) + np.float32(above[x])
            differences[x] = np.float32(below[x]) - np.float32(above[x])
        for odd in range(2):
            for x in range(_HALF):
                folded[odd, i, x] = folded[odd, i, _HALF - 1]
                folded[odd, i, width + _HALF - 1 + x] = folded[odd, i, width + _HALF - 2]


@kernel
def _filter_row(folded: NDArray[np.float32], bank: _Bank, moments: NDArray[np.float32]) -> None:
    """Real and imaginary parts of every moment along one row."""
    taps, weights, odd, planes = bank
    stride, width = folded.shape[2], moments.shape[1]
    for group in range(len(planes)):
        sign = splat(np.float32(1 - 2 * odd[group, 1]))
        for x in range(0, width, LANES):
            origin = odd[group, 0] * _HALF * stride + x + _HALF
            first = second = third = splat(np.float32(0))
            for tap in range(len(taps)):
                centre = origin + taps[tap, 0] * stride
                value = load(folded, centre + taps[tap, 1]) + sign * load(folded, centre - 1 - taps[tap, 1])
                first = first + value * splat(weights[group, tap, 0])
                second = second + value * splat(weights[group, tap, 1])
                third = third + value * splat(weights[group, tap, 2])
            store(moments, planes[group, 0] * width + x, first)
            store(moments, planes[group, 1] * width + x, second)
            store(moments, planes[group, 2] * width + x, third)


@kernel
def _magnitudes(moments: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    for k in range(len(out)):
        for x in range(out.shape[1]):
            out[k, x] = np.sqrt(moments[2 * k, x] ** 2 + moments[2 * k + 1, x] ** 2)


@kernel
def _even_odd(
    before: NDArray[np.float32], now: NDArray[np.float32], after: NDArray[np.float32], out: NDArray[np.float32]
) -> None:
    """Equation 12, on the complex moments: per moment, the centre, even and odd magnitudes."""
    half = np.float32(0.5)
    for k in range(len(out) // 3):
        re, im = 2 * k, 2 * k + 1
        for x in range(out.shape[1]):
            out[3 * k, x] = np.sqrt(now[re, x] ** 2 + now[im, x] ** 2)
        for part in (1, 2):
            sign, row = np.float32(3 - 2 * part), out[3 * k + part]
            for x in range(len(row)):
                real, imaginary = after[re, x] + sign * before[re, x], after[im, x] + sign * before[im, x]
                row[x] = np.sqrt(half * (real * real + imaginary * imaginary))


@inline
def _field(value: float, field: int) -> int:
    return np.int32(min(value + np.float32(0.5), np.float32(FIELD_LIMITS[field]))) << FIELD_SHIFTS[field]  # type: ignore[return-value]


@kernel
def _pack(values: NDArray[np.float32], line: NDArray[np.uint32], out: NDArray[np.uint32]) -> None:
    width, words = out.shape
    for word in range(words):
        low, middle, high = values[word], values[words + word], values[2 * words + word]
        for x in range(width):
            line[x] = _field(low[x], 0) | _field(middle[x], 1) | _field(high[x], 2)
        for x in range(width):
            out[x, word] = line[x]


@kernel
def _extract_tile(
    frames: NDArray[np.uint8], bank: _Bank, temporal: bool, tile: tuple[int, int], out: NDArray[np.uint32]
) -> None:
    length, height, width = frames.shape
    padded = -(-width // LANES) * LANES
    folded = np.zeros((2, _HALF, padded + 2 * _HALF), np.float32)
    recent = np.zeros((3, bank.planes.max() + 2, padded), np.float32)
    values = np.empty((3 * out.shape[3], padded), np.float32)
    line = np.empty(width, np.uint32)
    start, reach = tile[0], 1 if temporal else 0
    for y in range(tile[1], min(tile[1] + _TILE[1], height)):
        for t in range(start - reach, min(start + _TILE[0], length) + reach):
            _fold_rows(frames[min(max(t, 0), length - 1)], y, folded)
            _filter_row(folded, bank, recent[t % 3])
            if t - reach < start:
                continue
            if temporal:
                _even_odd(recent[(t - 2) % 3], recent[(t - 1) % 3], recent[t % 3], values)
            else:
                _magnitudes(recent[t % 3], values)
            _pack(values, line, out[t - reach, y])


def extract(job: Job, temporal: bool, out: NDArray[np.uint32], share: float = 0.0) -> None:
    """Fill ``out``, of shape ``(T, H, W, word_count(temporal))``, with every pixel's packed features."""
    length, height, _ = job.frames.shape
    bank = _bank(temporal)
    tiles = [(t, y) for t in range(0, length, _TILE[0]) for y in range(0, height, _TILE[1])]
    job.map(lambda tile: _extract_tile(job.frames, bank, temporal, tile, out), tiles, share)
