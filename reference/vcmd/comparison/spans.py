"""The spans that two videos share, and the test that they show the same moment and not just the same place."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.comparison.canvas import Canvas
from vcmd.comparison.lines import MIN_MATCH, MISFIT, Lines, Piece, paces
from vcmd.comparison.result import EXACT_LEAD
from vcmd.comparison.table import Table
from vcmd.verified.core.runs import best_span

MIN_PAIRS = 5
"""Frames that a span must last."""

_UNMATCHED = -0.5  # the fit that a line must exceed to be followed
_IN_STEP = 0.5  # the correlation of two sides' changes, from which they show the same moment
_SAMPLED = 48  # pairs of a span, whose changes are compared
_SHARED_FRAME = 0.25  # units of match by which a pair may be worse than another span's pair for the same frame
_SAME_SCENE = 1.5  # the least match of frames that show one view
_AS_WELL = 0.7  # units of match by which such frames may be worse than the true spans


class Span(NamedTuple):
    """Rows and columns of the table that go together.

    Attributes
    ----------
    rate
        The columns that pass for each row.
    slack
        The frames of each video that a change of rate, or a lack of motion, may leave unpaired at an end.
    """

    pairs: NDArray[np.int64]
    rate: float
    slack: tuple[int, int]


def agreement(canvas: Canvas, table: Table, pairs: NDArray[np.int64]) -> float:
    """Return the correlation of the two sides' changes from pair to pair. A still background adds nothing to it.

    A step counts as much as its smaller change, so an edit that appears on one side hardly does.
    """
    alignment, sampled = table.usual(pairs), pairs[:: len(pairs) // _SAMPLED + 1]
    first, second = (np.diff(alignment.tube(canvas, side, sampled[:, side]).gradients, axis=0) for side in range(2))
    smaller, larger = np.sort([np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1)], axis=0)
    return float(((first * second).sum(axis=1) * smaller / larger.clip(1)).sum() / (np.square(smaller).sum() + 1))


def frame_lead(table: Table, pairs: NDArray[np.int64], rate: float) -> float:
    """Return by how much ``pairs`` match better, on average, than they would one frame earlier or later."""
    rows, columns = pairs.T
    own, *rivals = (
        float(table.matches[rows, (columns + way * math.ceil(abs(rate))).clip(0, table.matches.shape[1] - 1)].mean())
        for way in (0, -1, 1)
    )
    return own - max(rivals)


def _span(table: Table, lines: Lines, piece: Piece) -> Span:
    pace, pairs = lines.pace_of(piece)[0], lines.pairs(piece)
    reach = np.maximum(pace.reach, lines.paces[0].reach)
    is_exact = not reach.any() and frame_lead(table, pairs, pace.rate) >= EXACT_LEAD
    rows, columns = (2 * reach.clip(1) * (not is_exact)).tolist()
    return Span(pairs, pace.rate, (rows, columns))


def _trimmed(table: Table, spans: list[Span]) -> list[Span]:
    """Cut off the ends whose frames of the second video go better with another span. In a slow scene lines run on."""
    best = np.zeros(table.matches.shape[1], np.float32)
    for span in spans:
        np.maximum.at(best, span.pairs[:, 1], table.matches[*span.pairs.T])
    trimmed = []
    for span in spans:
        matches = table.matches[*span.pairs.T]
        gains = np.where(matches < MIN_MATCH, MISFIT, matches - best[span.pairs[:, 1]]) + _SHARED_FRAME
        trimmed.append(span._replace(pairs=span.pairs[best_span(gains.clip(-_SHARED_FRAME))]))
    return [span for span in trimmed if len(span.pairs) >= MIN_PAIRS]


def _joined(spans: list[Span]) -> list[Span]:
    """Join the spans between which no more is missing than their slack explains."""
    joined: list[Span] = []
    for span in spans:
        if joined and span.rate * joined[-1].rate > 0:
            last = joined[-1]
            gap = (span.pairs[0] - last.pairs[-1]) * (1, np.sign(span.rate)) - 1
            if (np.abs(gap) <= np.maximum(span.slack, last.slack)).all():
                span = max(joined.pop(), span, key=lambda one: len(one.pairs))._replace(
                    pairs=np.concatenate([last.pairs, span.pairs])
                )
        joined.append(span)
    return joined


def _same_scene(table: Table, tried: list[Span], true: list[Span]) -> list[Span]:
    """Return the runs of rows that no ``true`` span has, but that match some frame about as well."""
    levels = [float(np.median(table.matches[*span.pairs.T])) - _AS_WELL for span in true]
    least = max(_SAME_SCENE, min(levels, default=0.0))
    pairs = np.concatenate([np.zeros((0, 2), np.int64), *(span.pairs for span in tried)])
    pairs = pairs[table.matches[*pairs.T] >= least]
    for span in true:
        pairs = pairs[(pairs[:, 0] < span.pairs[0, 0]) | (pairs[:, 0] > span.pairs[-1, 0])]
        pairs = pairs[(pairs[:, 1] < span.pairs[:, 1].min()) | (pairs[:, 1] > span.pairs[:, 1].max())]
    runs = np.split(pairs, np.flatnonzero(np.diff(pairs[:, 0]) > 2 * MIN_PAIRS) + 1)
    return [Span(run, 1.0, (MIN_PAIRS, MIN_PAIRS)) for run in runs if len(run) >= MIN_PAIRS]


def search(canvas: Canvas, table: Table) -> tuple[list[Span], list[Span]]:
    """Return the spans that show the same moment, and those that show only the same scene.

    The lines are followed twice. The second time only those are allowed on which the changes agreed, so that they
    carry on through the still parts of their spans.
    """
    lines = Lines(table, paces(canvas, table))
    pieces = lines.follow(_UNMATCHED)
    tried = [_span(table, lines, piece) for piece in pieces]
    known = [
        piece
        for piece, span in zip(pieces, tried, strict=True)
        if len(span.pairs) >= MIN_PAIRS and agreement(canvas, table, span.pairs) >= _IN_STEP
    ]
    lines = Lines(table, lines.paces, lenient=True)
    again = lines.follow(_UNMATCHED, sorted({piece.line for piece in known}))
    kept = [
        _span(table, lines, piece)
        for piece in again
        if any(
            old.line == piece.line and old.rows[0] <= piece.rows[-1] and piece.rows[0] <= old.rows[-1] for old in known
        )
    ]
    true = _joined(_trimmed(table, kept))
    return true, _same_scene(table, tried, true)
