"""The match of every frame of one video with every frame of the other, under the transform that suits them best."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.comparison.canvas import Canvas
from vcmd.comparison.transforms import Transform
from vcmd.job import Job, spans
from vcmd.scratch import Scratch
from vcmd.verified.core.poses import Pose
from vcmd.verified.tracking import time_map
from vcmd.verified.tracking.screen import SIDE, Overlap
from vcmd.verified.tracking.tubes import Tube

_MAX_TRANSFORMS = 12
_NEW = 0.4  # units of match by which a further transform must improve on those that are known
_TILE = 128  # frames of the first video that are compared at once
_STEEP = 8.0  # grey levels a sample, towards which gradients are limited, so that text does not outweigh the picture
_NEAR = 96  # frames to either side of a transform's own pair, in which overlays and the speed are looked for
_OVERLAID = 6.0  # times the median residual, from which a sample always differs
_MAX_OVERLAID = 0.4  # of the samples
_BLANK = 0.1  # grey levels²: the gradient energy under which a frame shows nothing, as in a fade to black
_BLANK_MATCH = 1.0  # of two such frames: enough to carry a span on, and too little to be a scene
_STRAIGHT = 1.5  # frames within which nine in ten pairs of a ridge must lie on a line


class Alignment(NamedTuple):
    """An overlap, and which of its samples count: not those of an excluded box, or of a caption that one side has."""

    overlap: Overlap
    counted: NDArray[np.bool_]

    def tube(self, canvas: Canvas, side: int, frames: Iterable[int]) -> Tube:
        """Return a side's tube through some of its own ``frames``, which count from its first."""
        start = canvas.sides[side].frames.start
        patches = (self.overlap.patches(canvas.motion, side, [start + t])[0][1:3] for t in frames)
        limited = [(one * self.counted / np.sqrt(1 + np.square(one / _STEEP).sum(axis=0))).ravel() for one in patches]
        return Tube(0, np.zeros((len(limited), 2, 3)), np.array(limited, np.float32))


class Table(NamedTuple):
    """Rows are frames of the first video, and columns frames of the second.

    Attributes
    ----------
    matches, chosen
        Each pair's best match, and the index of the alignment that gave it.
    rates
        The slopes of the ridges that were seen, in columns a row.
    """

    matches: NDArray[np.float32]
    chosen: NDArray[np.uint8]
    alignments: list[Alignment]
    rates: list[float]

    def matrix(self, pair: NDArray[np.int64]) -> Pose:
        """Return the transform of a row and a column."""
        return self.alignments[self.chosen[*pair]].overlap.matrix

    def usual(self, pairs: NDArray[np.int64]) -> Alignment:
        """Return the alignment that suits most of these ``pairs``."""
        return self.alignments[np.bincount(self.chosen[*pairs.T]).argmax()]


def _tubes_round(canvas: Canvas, alignment: Alignment, pair: NDArray[np.int64]) -> tuple[Tube, Tube]:
    first, second = (
        alignment.tube(canvas, number, range(max(0, t - _NEAR), min(len(side.frames), t + _NEAR)))
        for number, (side, t) in enumerate(zip(canvas.sides, pair.tolist(), strict=True))
    )
    return first, second


def _alignment(canvas: Canvas, matrix: Pose, pair: NDArray[np.int64]) -> Alignment:
    """Return a transform's alignment, without the samples that differ even in the pairs that match best."""
    overlap = canvas.overlap(matrix)
    grid = np.indices((SIDE, SIDE)).reshape(2, -1).T - SIDE // 2
    plain = Alignment(overlap, canvas.sides[0].scope.allows(grid @ overlap.window[:, :2].T + overlap.window[:, 2]))
    first, second = _tubes_round(canvas, plain, pair)
    matches = time_map.compare(first, second, False).matches
    rows = np.flatnonzero(matches.max(axis=1) >= min(matches.max(axis=1).mean(), matches.max()))
    residuals = np.square(first.gradients[rows] - second.gradients[matches[rows].argmax(axis=1)])
    usual = np.median(residuals.reshape(len(rows), 2, -1).sum(axis=1), axis=0)
    limit = max(_OVERLAID * np.median(usual), np.quantile(usual, 1 - _MAX_OVERLAID), 1.0)
    return Alignment(overlap, plain.counted & (usual <= limit))


def _ridge_rate(first: Tube, second: Tube) -> float | None:
    """Return the slope of the ridge between two tubes, if there is one and it is straight."""
    if (ridge := time_map.best_ridge(time_map.compare(first, second, False))) is None:
        return None
    rows, columns = ridge.pairs.T[:: -1 if ridge.swapped else 1]
    line = np.polyfit(rows, columns, 1)
    return float(line[0]) if np.quantile(np.abs(np.polyval(line, rows) - columns), 0.9) <= _STRAIGHT else None


def _is_new(canvas: Canvas, table: Table, transform: Transform) -> bool:
    """Return whether a transform matches its frame of the first video better than the table does."""
    if not table.alignments:
        return True
    row = int(transform.pair[0])
    column = int(table.matches[row].argmax())
    known = table.alignments[table.chosen[row, column]].overlap
    old = known.matches(canvas.motion, np.array([(row, canvas.sides[1].frames[column])]))
    return bool(canvas.overlap(transform.matrix).matches(canvas.motion, transform.pair[None]) > old + _NEW)


def _is_blank(tube: Tube) -> NDArray[np.bool_]:
    return np.asarray(np.einsum("ij,ij->i", tube.gradients, tube.gradients) < _BLANK * tube.gradients.shape[1])


def _enter(job: Job, canvas: Canvas, table: Table, alignment: Alignment) -> None:
    other = alignment.tube(canvas, 1, range(table.matches.shape[1]))
    blank = _is_blank(other)

    def fill(tile: range) -> None:
        rows = slice(tile.start, tile.stop)
        own = alignment.tube(canvas, 0, tile)
        matches = time_map.compare(own, other, False).matches
        matches[np.ix_(_is_blank(own), blank)] = _BLANK_MATCH
        table.chosen[rows][matches > table.matches[rows]] = len(table.alignments)
        np.maximum(table.matches[rows], matches, out=table.matches[rows])

    job.map(fill, spans(range(len(table.matches)), _TILE))
    table.alignments.append(alignment)


def fill(job: Job, canvas: Canvas, scratch: Scratch, transforms: list[Transform]) -> Table:
    """Return the table under those of ``transforms``, the best first, that each add something."""
    shape = tuple(len(side.frames) for side in canvas.sides)
    table = Table(scratch.zeros(shape, np.float32), scratch.zeros(shape, np.uint8), [], [])
    stretches = set()
    for transform in transforms:
        pair = transform.pair - (0, shape[0])
        is_new = len(table.alignments) < _MAX_TRANSFORMS and _is_new(canvas, table, transform)
        if is_new:
            _enter(job, canvas, table, _alignment(canvas, transform.matrix, pair))
        if is_new or pair[0] // _NEAR not in stretches:
            stretches.add(pair[0] // _NEAR)
            table.rates.extend(filter(None, [_ridge_rate(*_tubes_round(canvas, table.usual(pair[None]), pair))]))
    return table
