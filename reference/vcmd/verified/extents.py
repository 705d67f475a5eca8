"""Where and when a copy in place holds, from the correlation of its two sides' changes."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.verified.echoes import UNIT, Line, correlations
from vcmd.verified.repeats import MIN_LAG
from vcmd.verified.tracing import without_strays

_WINDOW = (7, 7)
_SIGNIFICANT = 4.0
"""Standard score from which a window of averaged pixels belongs to the copy."""
_EDGE = 0.5
"""Share of the strongest correlation nearby at which the region ends, since the window smears it."""
_SPECK, _STRAY = 0.01, 0.04
"""Shares of the heaviest patch below which another is dropped: anywhere, and far from the rest."""
_CLEAR = 2.0
"""Standard score from which a frame belongs to the copy."""
_TYPICAL = 0.3
"""Share of a strong run's median score that takes the place of `_CLEAR`."""
_FAINT, _FAINT_TOTAL = 0.2, 15.0
"""A run goes on over frames that score above the first on average, if their surplus adds up to the second."""
_HALF_SHARED = 0.65
"""Share of its neighbours' score below which a run's outermost change is the one into, or out of, the copy."""
_ASTIR = 0.05
"""Mean square of the changes, 1 at most, from which a part of the frame could show a copy."""
_UNCOPIED = 0.05
"""Share of the region's correlation below which such a part is no copy."""
_SAMPLED_PIXELS, _SAMPLED_FRAMES = 8192, 128


class Extent(NamedTuple):
    """Near frames, the averaged pixels that correlate in them, and the number of frames that clearly do."""

    frames: range
    region: NDArray[np.uint8]
    clear: int
    confined: bool = False  # whether the rest of the frame changes too, and does not correlate

    @property
    def some_changes(self) -> range:
        return self.frames[: -1 : len(self.frames) // _SAMPLED_FRAMES + 1]


def _products(changes: NDArray[np.int8], line: Line, t: int, pixels: NDArray[np.intp] | slice) -> NDArray[np.float32]:
    far = changes[min(line.partner_change(t), len(changes) - 1)]
    return np.asarray(changes[t].ravel()[pixels] * np.float32(line.direction / UNIT**2) * far.ravel()[pixels])


def _scores(changes: NDArray[np.int8], line: Line, times: list[int], pixels: NDArray[np.intp]) -> NDArray[np.float64]:
    """Each frame's correlation over ``pixels``, as a standard score."""
    products = (_products(changes, line, t, pixels) for t in times)
    return np.array([p.sum() / np.sqrt(p @ p + 1) for p in products], np.float64)


def _best_stretch(gains: NDArray[np.float64]) -> tuple[int, int]:
    totals = np.cumsum([0, *gains])
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    return int(totals[: stop + 1].argmin()), stop


def _run(scores: NDArray[np.float64], rivals: NDArray[np.float64]) -> range:
    """The stretch of high ``scores``. Where they are faint, only their lead over ``rivals`` counts."""
    start, stop = _best_stretch(scores - _CLEAR)
    if stop > start:
        start, stop = _best_stretch(scores - max(_CLEAR, _TYPICAL * float(np.median(scores[start:stop]))))
    if stop - start < 4:
        return range(start, stop)

    def reach(inner: NDArray[np.float64], outer: NDArray[np.float64]) -> int:
        surplus = np.cumsum([0, *(np.clip(outer, -3, 3) - _FAINT)])
        if surplus.max() >= _FAINT_TOTAL:
            return int(surplus.argmax())
        return -int(inner[0] < _HALF_SHARED * inner[1:3].mean())

    run, leads = scores[start:stop], scores - rivals
    return range(start - reach(run, leads[:start][::-1]), stop + reach(run[::-1], leads[stop:]))


def _region(changes: NDArray[np.int8], line: Line, times: range) -> NDArray[np.uint8]:
    sums, squares = np.zeros((2, *changes.shape[1:]), np.float32)
    for t in times:
        products = _products(changes, line, t, slice(None)).reshape(sums.shape)
        sums += products
        squares += products**2
    pooled, spread = (cv2.boxFilter(total, -1, _WINDOW, normalize=False) for total in (sums, squares))
    surplus = pooled / np.sqrt(spread + 1) - _SIGNIFICANT
    inside = (surplus > 0) & (pooled >= _EDGE * cv2.dilate(pooled, np.ones(_WINDOW, np.uint8)))
    return without_strays(without_strays(inside.view(np.uint8), surplus, _SPECK, gap=0), surplus, _STRAY)


def _is_confined(changes: NDArray[np.int8], line: Line, extent: Extent) -> bool:
    outside = cv2.dilate(extent.region, np.ones(_WINDOW, np.uint8), iterations=2) == 0
    times = extent.some_changes

    def sums(along: Line, part: NDArray[np.generic]) -> float:
        return sum(float(_products(changes, along, t, np.flatnonzero(part)).sum()) for t in times)

    (rest, rest_energy), (own, own_energy) = ((sums(line, p), sums(Line(1, 0), p)) for p in (outside, extent.region))
    return rest_energy > _ASTIR * len(times) * int(outside.sum()) and rest * own_energy < _UNCOPIED * own * rest_energy


def locate(changes: NDArray[np.int8], line: Line, guess: NDArray[np.bool_]) -> Extent | None:
    """Take turns at the frames in which a region correlates and the region that correlates in those frames.

    The near side is the earlier one. ``guess`` is the first region, in averaged pixels.
    """
    possible = [t for t in range(len(changes)) if t + MIN_LAG <= line.partner_change(t) < len(changes)]
    found, region = None, guess.view(np.uint8)
    for _ in range(2):
        pixels = np.flatnonzero(region)
        scores, early, late = (
            _scores(changes, line._replace(shift=line.shift + slip), possible, pixels) for slip in (0, -2, 2)
        )
        if not (run := _run(scores, (early + late) / 2)):
            return None
        times = range(possible[run.start], possible[run.stop - 1] + 1)
        if not (region := _region(changes, line, times)).any():
            return None
        found = Extent(range(times.start, times.stop + 1), region, int((scores[run] >= _CLEAR).sum()))
    return found and found._replace(confined=_is_confined(changes, line, found))


def prominence(changes: NDArray[np.int8], line: Line, extent: Extent) -> float:
    """How many times better the extent correlates along its line than along any other that runs the same way."""
    rows, columns = (places[:: len(places) // _SAMPLED_PIXELS + 1] for places in np.nonzero(extent.region))
    times = extent.some_changes
    (scores,) = correlations(changes[:, rows, columns], [times])
    near, far = np.array(times)[:, None], np.arange(len(changes))
    labels = np.abs(far - line.direction * near)
    totals = np.zeros((2, 2 * len(changes)))  # by whether the other frame is later, or a cycle would count twice
    apart = np.abs(far - near) >= MIN_LAG
    np.add.at(totals, (((far > near) | (line.direction < 0))[apart].astype(int), labels[apart]), scores[apart])
    own = line.partner_change(0)
    found = line.direction * totals[1, own]
    totals[:, own - 1 : own + 2] = 0
    return float(found / (np.abs(totals).max() + 1))
