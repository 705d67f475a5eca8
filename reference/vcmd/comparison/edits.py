"""The cuts between two versions: frames that only one of them has, and spans that come in another order."""

from itertools import pairwise

import numpy as np

from vcmd.comparison.canvas import Canvas
from vcmd.comparison.result import Difference
from vcmd.comparison.spans import Span
from vcmd.result import Clone, Region
from vcmd.video.source import spans as runs


def only_in(canvas: Canvas, spans: list[Span], number: int) -> list[Difference]:
    """Return the runs of frames of the first (0) or the second (1) video that none of ``spans`` has."""
    side, other = canvas.sides[number], canvas.sides[1 - number]
    is_missing = np.ones(len(side.frames), np.bool_)
    for span in spans:
        is_missing[span.pairs[:, number].min() : span.pairs[:, number].max() + 1] = False
    pairs = np.concatenate([span.pairs for span in spans])
    owners = [span for span in spans for _ in span.pairs]
    found = []
    for start, stop in runs(np.flatnonzero(is_missing).tolist()):
        beside = int(np.flatnonzero(pairs[:, number] == (start - 1 if start else stop))[-1 if start else 0])
        if stop - start > owners[beside].slack[number]:
            at = int(other.numbers[pairs[beside, 1 - number]]) + (bool(start) == (owners[beside].rate > 0))
            own = Region((int(side.numbers[start]), int(side.numbers[stop - 1]) + 1), (0, 0, *side.video.shape[1:]))
            place = Region((at, at), (0, 0, *other.video.shape[1:]))
            found.append(Difference("only_second", place, own) if number else Difference("only_first", own, place))
    return found


def reordered(clones: tuple[Clone, ...]) -> list[Difference]:
    """Return the spans that begin no later in the second video than the span before them does."""
    return [
        Difference("reordered", clone.first, clone.second)
        for before, clone in pairwise(clones)
        if clone.second.frames[0] <= before.second.frames[0]
    ]
