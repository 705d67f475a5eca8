"""Straight time maps through the table, and the choice among them for each frame.

A span that both videos have is a line in the table, and a cut is a jump from one line to another. Viterbi's algorithm
gives each frame of the first video the line that explains it best, or none, at a cost for each jump.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from vcmd.comparison.canvas import Canvas
from vcmd.comparison.table import Table

MIN_MATCH = 0.7
"""The match below which two frames show different things. It is a correlation of one half."""
MISFIT = -2.0
"""The lowest fit of a pair of frames, so that a few spoiled frames do not break a span."""

_JUMP_COST = 1.5  # units of match
_SAME_RATE = 0.02  # the relative difference within which two slopes are one
_MAX_PACES = 6
_UNLIKELY = 0.08  # units of match that each frame costs at a pace that the files' clocks do not suggest
_PAIRED = -0.15  # the fit from which two frames near a line are one frame
_ONE_SIDED = 0.25  # units of match: the most that a lenient fit loses if a pair is the best for only one of its frames
_JITTER = 0.3  # frames by which times may stray while the videos still go frame for frame


class Pace(NamedTuple):
    """Parallel lines. On line ``shift``, a row goes with ``columns[ticks[row] + shift]``, unless that is -1.

    Attributes
    ----------
    rate, cost
        The columns that pass for each row, and what each row on such a line costs, in units of match.
    reach
        The rows and the columns by which a pair may lie off the line, since frames were dropped or repeated.
    """

    ticks: NDArray[np.int64]
    columns: NDArray[np.int64]
    rate: float
    reach: tuple[int, int]
    cost: float

    @property
    def lines(self) -> int:
        """The number of lines."""
        return len(self.columns) - int(self.ticks.max())


def _pace(own: NDArray[np.floating], other: NDArray[np.floating], rate: float, cost: float) -> Pace:
    """Return the pace at which rows at the times ``own`` go with columns at ``other``, in the columns' frames."""
    own, other = own - own.min(), other - other[0]
    is_exact = abs(rate) == 1 and all(np.abs(one - np.rint(one)).max() < _JITTER for one in (own, other))
    reach = (0, 0) if is_exact else (math.ceil(0.5 / abs(rate)) * (abs(rate) < 1), math.ceil(abs(rate) / 2))
    ticks = np.rint(own).astype(np.int64)
    nearest = np.searchsorted((other[1:] + other[:-1]) / 2, np.arange(round(other[-1]) + 1))
    return Pace(ticks, np.pad(nearest, int(ticks.max()), constant_values=-1), rate, reach, cost)


def paces(canvas: Canvas, table: Table) -> list[Pace]:
    """Return the paces to try: by the files' clocks, frame for frame, and at the slopes of the table's ridges."""
    first, second = canvas.sides
    own, other = first.numbers.astype(np.float64), second.numbers.astype(np.float64)
    fps = second.video.fps
    found = [_pace(first.seconds * fps, second.seconds * fps, fps / first.video.fps, 0.0)]
    if found[0].reach != (0, 0):
        found.append(_pace(own, other, 1.0, _UNLIKELY / 4))
    for slope in table.rates:
        rate = -1.0 if abs(slope + 1) < _SAME_RATE else slope
        if len(found) < _MAX_PACES and all(abs(rate / pace.rate - 1) > _SAME_RATE for pace in found):
            found.append(_pace(rate * own, other, rate, _UNLIKELY))
    return found


class Piece(NamedTuple):
    """Rows that follow one line. Lines are numbered through all the paces."""

    rows: range
    line: int


class Lines:
    """Every line of several paces through a table.

    If it is ``lenient``, a pair need only be the best for one of its frames. A frame with a changed region is a poor
    partner even for its own original.
    """

    def __init__(self, table: Table, paces: list[Pace], lenient: bool = False) -> None:
        self.matches, self.paces, self.lenient = table.matches, paces, lenient
        self._best_of_rows, self._best_of_columns = self.matches.max(axis=1), self.matches.max(axis=0)
        self._starts = np.cumsum([0, *(pace.lines for pace in paces)])

    def fit(self, rows: NDArray[np.integer], columns: NDArray[np.integer] | slice = slice(None)) -> NDArray[np.float32]:
        """Return by how much pairs match worse than the best partners of their two frames do. A true pair has 0."""
        matches = self.matches[rows, columns]
        own, other = self._best_of_rows[rows].reshape(-1, *[1] * (matches.ndim - 1)), self._best_of_columns[columns]
        best = (own + other) / 2
        if self.lenient:
            best = np.minimum(best, np.minimum(own, other) + np.float32(_ONE_SIDED))
        return np.where(matches < MIN_MATCH, np.float32(MISFIT), (matches - best).clip(MISFIT))

    def _fit_of_lines(self, pace: Pace, row: int) -> NDArray[np.float32]:
        rows = np.arange(max(0, row - pace.reach[0]), min(len(self.matches), row + pace.reach[0] + 1))
        fits = maximum_filter1d(self.fit(rows).max(axis=0), 2 * pace.reach[1] + 1) - np.float32(pace.cost)
        return np.append(fits, np.float32(-np.inf))[pace.columns[pace.ticks[row] :][: pace.lines]]

    def follow(self, unmatched: float, allowed: list[int] | None = None) -> list[Piece]:
        """Return the pieces of the best choice of lines, or of the ``allowed`` ones, in the order of their rows.

        ``unmatched`` is the fit of a row that is left on no line.
        """
        lines = np.arange(self._starts[-1]) if allowed is None else np.array(allowed, np.intp)
        totals, since = np.zeros(len(lines) + 1), np.zeros(len(lines) + 1, np.intp)
        best = []
        for row in range(len(self.matches)):
            jumps = totals < (least := totals.max() - _JUMP_COST)
            totals[jumps], since[jumps] = least, row
            totals[:-1] += np.concatenate([self._fit_of_lines(pace, row) for pace in self.paces])[lines]
            totals[-1] += unmatched
            best.append((state := int(totals.argmax()), int(since[state])))
        pieces, stop = [], len(best)
        while stop:
            state, start = best[stop - 1]
            if state < len(lines):
                pieces.append(Piece(range(start, stop), int(lines[state])))
            stop = start
        return pieces[::-1]

    def pace_of(self, piece: Piece) -> tuple[Pace, int]:
        """Return a piece's pace, and the shift of its line."""
        number = int(np.searchsorted(self._starts, piece.line, "right")) - 1
        return self.paces[number], piece.line - int(self._starts[number])

    def pairs(self, piece: Piece) -> NDArray[np.int64]:
        """Return ``(n, 2)``: a piece's rows and columns, without the frames that a change of rate left unpaired."""
        pace, shift = self.pace_of(piece)
        rows = np.array(piece.rows)
        columns = pace.columns[pace.ticks[rows] + shift]
        if pace.reach == (0, 0):
            return np.column_stack([rows, columns])
        reach = pace.reach[1] + 1
        near = (columns[:, None] + np.arange(-reach, reach + 1)).clip(0, self.matches.shape[1] - 1)
        columns = near[np.arange(len(rows)), self.matches[rows[:, None], near].argmax(axis=1)]
        fits = self.fit(rows, columns)
        return np.column_stack([rows, columns])[fits >= min(float(np.median(fits)), _PAIRED)]
