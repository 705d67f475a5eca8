"""How well a pasted region matches some place in the video.

A matrix is 2×3 and takes a pasted pixel's ``(column, row, 1)`` to its source's ``(column, row)``.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Floats = NDArray[np.floating[Any]]

IDENTITY = np.eye(2, 3)
NO_MATCH = 4.0
"""The cost of a place that shows too little to be compared."""
SURE, POSSIBLE = 0.65, 0.3
"""The `Footage.detail` of a match that is beyond doubt, and of one that may be chance."""
SLIVER = 0.02
"""The least share of a source that is still found when the copy covers the rest."""

_SAMPLES = 1024
_LEAST_PIXELS = 12
_ROUNDING = 0.25  # grey levels squared: differences that mean nothing
_FEATHER = 12  # pixels: the widest border of a copy that is left out, since it may be blended


@dataclass(frozen=True, eq=False)
class Patch:
    """Samples of a pasted region in one frame.

    Attributes
    ----------
    points, values
        ``(column, row)`` and luma of each sample.
    least
        The share of them whose source must be in view and not pasted over.
    """

    frame: int
    points: NDArray[np.intp]
    values: Floats
    least: float

    @classmethod
    def of(cls, luma: NDArray[np.uint8], frame: int, region: NDArray[np.bool_], least: float = 0.25) -> "Patch":
        """Sample the inner part of ``region``, or all of it if ``least`` is small."""
        rows, columns = np.nonzero(inner(region) if least >= 0.25 else region)
        if len(rows) > (samples := _SAMPLES if least >= 0.25 else 4 * _SAMPLES):
            chosen = np.sort(np.random.default_rng(0).choice(len(rows), samples, replace=False))
            rows, columns = rows[chosen], columns[chosen]
        return cls(frame, np.column_stack([columns, rows]), luma[frame, rows, columns].astype(np.float64), least)


@dataclass(frozen=True, eq=False)
class Match:
    """A place that ``patch`` may have come from."""

    patch: Patch
    source: int
    matrix: Matrix
    cost: float


def depth(region: NDArray[np.bool_]) -> Floats:
    """Each pixel's distance from the outside of ``region``. The frame's own border is not an outside."""
    import cv2

    return np.minimum(cv2.distanceTransform(region.view(np.uint8), cv2.DIST_L2, 3), max(region.shape), dtype="f4")


def inner(region: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """``region`` without its border."""
    distance = depth(region)
    return distance > min(0.25 * distance.max(), _FEATHER)


def is_whole(matrix: Matrix) -> bool:
    """Whether it takes pixels to pixels."""
    return bool((matrix == np.rint(matrix)).all())


def shifted(matrix: Matrix, shift: Any) -> Matrix:
    """``matrix`` with its source moved by ``(columns, rows)``."""
    return np.column_stack([matrix[:, :2], matrix[:, 2] + shift])


def cost(sums: Any, pixels: Any, least: float) -> Floats:
    """The variance of copy minus source over that of the copy: 0 for an exact copy, about 1 or more for none.

    ``sums`` holds n, Σa, Σa², Σb, Σb² and Σab over the n of the copy's ``pixels`` a that have a visible source b.
    A change of brightness costs next to nothing, and a match of only a part costs more than one of the whole.
    """
    n, a, aa, b, bb, ab = sums
    count = np.maximum(n, 1)
    mean = (a - b) / count
    residual = np.maximum((aa + bb - 2 * ab) / count - mean**2, 0) + _ROUNDING * (1 + np.minimum(mean**2, 1))
    variance = np.maximum(aa / count - (a / count) ** 2, 0) + _ROUNDING
    costs = np.minimum(residual / variance * np.sqrt(pixels / count), NO_MATCH / 2)
    return np.where(n + 0.5 >= np.maximum(least * pixels, np.minimum(_LEAST_PIXELS, pixels)), costs, NO_MATCH)


@dataclass(frozen=True, eq=False)
class Footage:
    """A forged video's luma and its pasted pixels, which cannot be a source."""

    luma: NDArray[np.uint8]
    pasted: NDArray[np.bool_]

    def sample(self, frame: int, points: NDArray[Any]) -> tuple[Floats, Floats]:
        """The luma at ``(N, M, 2)`` points, and 1 where it could be a source; both are 0 elsewhere."""
        import cv2

        where, border = points.astype(np.float32), cv2.BORDER_CONSTANT
        hidden = cv2.remap(self.pasted[frame].view(np.uint8), where, None, cv2.INTER_NEAREST, None, border, (1,))
        values = cv2.remap(self.luma[frame], where, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        visible = (hidden == 0).astype(np.float64)
        return values * visible, visible

    def sample_copy(self, frame: int, points: NDArray[Any]) -> tuple[Floats, Floats]:
        """As `sample`, of the pasted pixels."""
        return Footage(self.luma[frame : frame + 1], ~self.pasted[frame : frame + 1]).sample(0, points)

    def best_shift(self, patch: Patch, source: int, matrix: Matrix, reach: float, step: float = 1) -> Match:
        """The best match within ``reach`` pixels of ``matrix``. Of equal ones it takes the nearest."""
        steps = np.arange(-reach, reach + step / 2, step)
        shifts = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        shifts = shifts[np.argsort(np.hypot(*shifts.T), kind="stable")]
        b, seen = self.sample(source, moved(patch.points, matrix) + shifts[:, None])
        a = patch.values
        sums = seen.sum(axis=1), seen @ a, seen @ a**2, b.sum(axis=1), np.einsum("ij,ij->i", b, b), b @ a
        costs = cost(sums, len(a), patch.least)
        return Match(patch, source, shifted(matrix, shifts[costs.argmin()]), float(costs.min()))

    def align(self, patch: Patch, source: int, matrix: Matrix, reach: int) -> Match:
        """As `best_shift`, and by fractions of a pixel where that helps more than interpolation's smoothing does."""
        whole = self.best_shift(patch, source, matrix, reach)
        fine = self.best_shift(patch, source, whole.matrix, 0.5, 0.25)
        return fine if fine.cost < 0.6 * whole.cost else whole

    def detail(self, match: Match) -> float:
        """The correlation of the fine detail of copy and source, along the axis on which it is lower.

        Places that merely look alike agree in their shading, and not in this.
        """
        patch, correlations = match.patch, []
        for step in ((1, 0), (0, 1)):
            ends = np.stack([patch.points + step, patch.points - step])
            a, inside = self.sample_copy(patch.frame, ends)
            b, seen = self.sample(match.source, moved(ends, match.matrix))
            usable = (inside * seen).all(axis=0)
            if usable.sum() >= _LEAST_PIXELS:
                x, y = ((side[0] - side[1])[usable] for side in (a, b))
                x, y = x - x.mean(), y - y.mean()
                correlations.append((x @ y + _ROUNDING) / np.sqrt((x @ x + _ROUNDING) * (y @ y + _ROUNDING)))
        return float(min(correlations, default=0.0))


def moved(points: NDArray[Any], matrix: NDArray[Any]) -> Floats:
    """``(..., 2)`` points under a matrix."""
    return points @ matrix[:, :2].T + matrix[:, 2]


def frames_within(count: int, key: int, places: float, budget: int) -> range:
    """As many frames as the budget allows, the key among them."""
    step = max(1, math.ceil(count * places / budget))
    return range(key % step, count, step)


def varied(found: list[tuple[float, int, Matrix]], patch: Patch, cell: int, most: int) -> Iterator[tuple[int, Matrix]]:
    """The best candidates, with only a few frames for any one place, since a still scene repeats each."""
    taken: Counter[tuple[float, ...]] = Counter()
    done = set()
    for _, source, matrix in sorted(found, key=lambda candidate: candidate[0]):
        place = tuple(moved(patch.points.mean(axis=0), matrix) // (2 * cell))
        if taken[place] < 3 and (source, place) not in done and taken.total() < most:
            taken[place] += 1
            done.add((source, place))
            yield source, matrix
