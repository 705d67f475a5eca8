"""Faint copies in place: a lag at which a video's small changes come again, frame after frame.

Compression leaves too little of a still scene's noise for any one disc to match. Summed over a large cell and many
frames, what is left still correlates at the copy's lag, and at no other.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.job import Job, spans
from vcmd.verified.repeats import MIN_LAG

UNIT = 24
"""Steps of the 8-bit changes to their local root mean square."""
_MAX_SIDE = 200
"""Pixels: frames are averaged down until they are narrower."""
_WINDOW = (5, 5)
_QUIET = 0.02
"""Energy of change below which a neighbourhood counts for less."""
_CELL = 32
"""Averaged pixels."""
_ROWS = 64
"""Frames of a cell that vote together."""
_DRIFT = 1.0
"""Standard scores that each frame of a run costs."""
_CAP = 8.0
"""The most that one frame can give, so that a codec's key frames make no run."""
_FAR_RIVAL = 1.5
"""Times its best rival at any other lag that a run must exceed: cycles repeat at many lags."""
_NEAR_RIVAL = 3.0
"""The same for rivals of either sign 2 to 4 frames off: smooth motion comes again, but not to the frame."""
_NEAR = np.array([-4, -3, -2, 2, 3, 4])
_MIN_LAG = MIN_LAG + 4
"""Frames: a shorter lag lacks near rivals on one side."""


class Line(NamedTuple):
    """Frame ``t`` goes with frame ``shift + direction * t``."""

    direction: int
    shift: int

    def partner(self, t: int) -> int:
        return self.shift + self.direction * t

    def partner_change(self, t: int) -> int:
        """The change that goes with the one from frame ``t`` to the next."""
        return min(self.partner(t), self.partner(t + 1))


class Echo(NamedTuple):
    """A line, by how much its runs beat their rivals in all, and the cells in which they do."""

    line: Line
    strength: float
    cells: NDArray[np.bool_]


def step_of(shape: tuple[int, ...]) -> int:
    """Pixels of the video to the side of an averaged pixel."""
    return int(2 ** max(1, (min(shape[1:]) // _MAX_SIDE).bit_length()))


def changes_of(job: Job, share: float) -> NDArray[np.int8]:
    """Each frame's change to the next: averaged down, without its local mean, and of even local strength."""
    video, step = job.frames, step_of(job.frames.shape)
    rows, columns = video.shape[1] // step, video.shape[2] // step
    out = np.empty((len(video) - 1, rows, columns), np.int8)

    def work(frames: range) -> None:
        for t in frames:
            before, after = video[t : t + 2, : rows * step, : columns * step]
            change = cv2.subtract(after, before, dtype=cv2.CV_32F)
            change = cv2.resize(change, (columns, rows), interpolation=cv2.INTER_AREA)
            change -= cv2.blur(change, _WINDOW)
            out[t] = np.rint(UNIT * change / np.sqrt(cv2.blur(change * change, _WINDOW) + _QUIET))

    job.map(work, spans(range(len(out)), 16), share)
    return out


@kernel
def best_runs(scores: NDArray[np.float32], first: int) -> NDArray[np.float32]:
    """The best sum of a run along each diagonal of ``scores``, whose rows are the changes from ``first`` on.

    Returns ``[sign, direction, diagonal]``: for a copy's sign and the opposite one, and for the diagonals
    ``column - row + length`` and ``column + row``.
    """
    length = scores.shape[1]
    best, sums = np.zeros((2, 2, 2, 2 * length), np.float32)
    for i in range(len(scores)):
        t = first + i
        line = np.minimum(np.maximum(scores[i], np.float32(-_CAP)), np.float32(_CAP))
        line[max(0, t - MIN_LAG + 1) : t + MIN_LAG] = 0
        for sign in range(2):
            for back in range(2):
                start, factor = t if back else length - t, np.float32(1 if sign == back else -1)
                running, highest = sums[sign, back, start:], best[sign, back, start:]
                for j in range(length):
                    running[j] = max(running[j] + factor * line[j] - np.float32(_DRIFT), np.float32(0))
                    highest[j] = max(highest[j], running[j])
    return best


def _vote(runs: NDArray[np.float32], back: int) -> tuple[Line, float]:
    """The best line of one direction, and its lead over its rivals."""
    length, own = runs.shape[2] // 2, runs[0, back].copy()
    if not back:
        own[max(0, length - _MIN_LAG + 1) : length + _MIN_LAG] = 0
    peak = int(own.argmax())
    line = Line(-1, peak + 1) if back else Line(1, abs(peak - length))
    for same in (peak,) if back else (peak, 2 * length - peak):  # a frame at each end of the copy may be among the rows
        own[max(0, same - 1) : same + 2] = 0
    near = runs[:, back].take(peak + _NEAR, axis=1, mode="clip").max()
    lead = runs[0, back, peak] - max(_FAR_RIVAL * own.max(), _NEAR_RIVAL * near)
    return line, float(lead)


def correlations(cell: NDArray[np.int8], groups: list[range]) -> Iterator[NDArray[np.float32]]:
    """For each group of frames, the standard score of their changes' correlation with every frame's."""
    values = cell.reshape(len(cell), -1) / np.float32(UNIT)
    squares = values * values
    for rows in groups:
        yield np.asarray(values[rows] @ values.T / np.sqrt(squares[rows] @ squares.T + 1), np.float32)


def _votes(cell: NDArray[np.int8], section: range) -> list[tuple[Line, float]]:
    groups = spans(range(section.start, min(section.stop, len(cell))), _ROWS)
    runs = map(best_runs, correlations(cell, groups), (rows.start for rows in groups))
    return [_vote(found, back) for found in runs for back in range(2)]


def _cuts(extent: int) -> list[slice]:
    edges = np.linspace(0, extent, max(1, round(extent / _CELL)) + 1).astype(int).tolist()
    return list(map(slice, edges, edges[1:]))


def search(job: Job, changes: NDArray[np.int8], share: float) -> list[Echo]:
    """Every line that any cell votes for, strongest first."""
    cells = list(product(*map(_cuts, changes.shape[1:])))
    leads: dict[Line, float] = defaultdict(float)
    voters: dict[Line, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(changes.shape[1:], np.bool_))
    ballots = job.map(lambda cell: _votes(changes[:, *cell], job.section), cells, share)
    for cell, votes in zip(cells, ballots, strict=True):
        for line, lead in votes:
            if lead > 0:
                leads[line] += lead
                voters[line][cell] = True
    return sorted((Echo(line, lead, voters[line]) for line, lead in leads.items()), key=lambda echo: -echo.strength)
