"""Making a copy fit its new place: gradient-domain healing, and matching of colour and grain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.forger.raster import fixed
from vcmd_datasets.forger.stamps import Stamp

SURROUND = np.ones((9, 9), np.uint8)
"""Colour is compared up to 4 pixels outside the copy."""

_GAIN_LIMITS = (0.8, 1.25)
_GRAIN_LIMIT = 4.0  # grey levels
_TRIMMED_MEAN = 0.5147  # of the smallest three quarters of |x|, for a unit Gaussian
_NEIGHBOURS = ((0, 1), (0, -1), (1, 0), (-1, 0))
_RIM, _NO_PIXEL = -1, -2  # in place of a neighbour's number: it is unmarked, or beyond the frame
_MAX_BAND_ENTRIES = 16_000_000  # 128 MB: a larger system is factored as a sparse one, which is slower but smaller

Solver = Callable[[NDArray[np.float64]], NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class Layers:
    """A stamp, with the pasted pixels ``above`` and the covered ones ``below``, both RGB over its window."""

    stamp: Stamp
    above: NDArray[np.uint8]
    below: NDArray[np.uint8]


@cache
def _libraries() -> Any:
    """Return the control of the BLAS libraries' threads. It knows only those that are loaded, so SciPy's is first."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _factored(matrix: Any) -> Solver:
    """Return the solver of a sparse, positive definite system."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import splu

    lower = sparse.tril(matrix, format="coo")
    diagonal = lower.row - lower.col
    if (width := int(diagonal.max()) + 1) * matrix.shape[0] > _MAX_BAND_ENTRIES:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
    band = np.zeros((width, matrix.shape[0]), order="F")
    band[diagonal, lower.col] = lower.data
    with _libraries().limit(limits=1):  # the blocks are so small that more threads only spin
        factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return partial(linalg.cho_solve_banded, (factor, True), check_finite=False)


def _laplace_solver(beside: NDArray[np.intp], red: NDArray[np.intp], black: NDArray[np.intp]) -> Solver:
    """Return the solver of Laplace's equation on pixels whose neighbours are numbered in ``beside``, ``(4, N)``.

    ``red`` and ``black`` list the pixels of a chessboard's two colours. A black pixel has only red neighbours, so the
    black ones are eliminated first, which halves the system. It is quickest if ``red`` keeps neighbours close together.
    """
    from scipy import sparse

    degree, place = (beside != _NO_PIXEL).sum(axis=0, dtype=float), np.zeros(beside.shape[1], np.intp)
    place[red] = np.arange(len(red))
    others = beside[:, black].T
    linked = others >= 0
    links = sparse.csr_array(
        (np.ones(linked.sum()), place[others[linked]], np.r_[0, linked.sum(axis=1).cumsum()]), (len(black), len(red))
    )
    means = links.copy()
    means.data /= degree[black].repeat(np.diff(links.indptr))
    solve_red = _factored(sparse.diags_array(degree[red]) - links.T @ means)

    def solve(pull: NDArray[np.float64]) -> NDArray[np.float64]:
        surface = pull / degree[:, None]
        surface[red] = on_red = solve_red(pull[red] + means.T @ pull[black])
        surface[black] += means @ on_red
        return surface

    return solve


class Membrane:
    """The smoothest surface over a mask that meets given values round it (Pérez, Gangnet and Blake 2003).

    Adding it to a copy keeps the copy's gradients, and removes the step at its rim. The frame's border is no rim.
    """

    def __init__(self) -> None:
        self._mask = np.zeros((0, 0), bool)
        self._solve: Solver | None = None

    def __call__(self, mask: NDArray[np.bool_], values: NDArray[np.float32]) -> NDArray[np.float32]:
        """``(marked pixels, 3)``, from ``values``, ``(H, W, 3)``, of which those beside the mask are read."""
        rows, columns = np.nonzero(mask)
        count = len(rows)
        if count == mask.size:
            return np.zeros((count, 3), np.float32)
        numbers = np.pad(np.full(mask.shape, _RIM), 1, constant_values=_NO_PIXEL)
        numbers[rows + 1, columns + 1] = np.arange(count)
        beside = np.stack([numbers[rows + 1 + dy, columns + 1 + dx] for dy, dx in _NEIGHBOURS])
        pull = np.zeros((count, 3))
        for (dy, dx), rim in zip(_NEIGHBOURS, beside == _RIM, strict=True):
            pull[rim] += values[rows[rim] + dy, columns[rim] + dx]
        if self._solve is None or not np.array_equal(mask, self._mask):
            order = np.argsort(columns, kind="stable") if np.ptp(columns) > np.ptp(rows) else np.arange(count)
            is_red = (rows + columns)[order] % 2 == (rows[0] + columns[0]) % 2
            self._mask, self._solve = mask, _laplace_solver(beside, order[is_red], order[~is_red])
        # Rounded, so that the solver's last digits decide no pixel.
        return (fixed(self._solve(pull), 4) / 16).astype(np.float32)


def colour_match(layers: Sequence[Layers]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """One gain and one offset for each channel that give the source's surroundings the levels of the copy's."""
    count, sums = 0, np.zeros((2, 2, 3), np.int64)
    for layer in layers:
        mask = layer.stamp.mask
        ring = cv2.dilate(mask.view(np.uint8), SURROUND).view(bool) & ~mask if not mask.all() else mask
        pixels = np.stack([layer.above[ring], layer.below[ring]]).astype(np.int64)
        count, sums = count + pixels.shape[1], sums + np.stack([pixels.sum(axis=1), (pixels * pixels).sum(axis=1)])
    mean = sums[0] / count
    spread = np.sqrt(sums[1] / count - mean * mean + 1)
    gain = (spread[1] / spread[0]).clip(*_GAIN_LIMITS)
    return gain.astype(np.float32), (mean[1] - gain * mean[0]).astype(np.float32)


def _sigma(differences: list[NDArray[np.int16]], gain: float) -> float:
    """The noise that gives these differences through a filter of this gain. The largest quarter is taken for detail."""
    values = np.sort(np.abs(np.concatenate([np.zeros(0, np.int16), *differences])))
    kept = values[: 3 * len(values) // 4]
    return int(kept.sum(dtype=np.int64)) / len(kept) / _TRIMMED_MEAN / gain if len(kept) else _GRAIN_LIMIT


def _grain(stamps: Sequence[Stamp], pictures: Sequence[NDArray[np.uint8]]) -> float:
    """The lesser of two estimates, since detail inflates the one across pixels and motion the one across frames."""
    greens = [picture[..., 1].astype(np.int16) for picture in pictures]
    spatial = [
        np.diff(np.diff(green, 2, axis=0), 2, axis=1)[stamp.mask[1:-1, 1:-1]]
        for stamp, green in zip(stamps, greens, strict=True)
    ]
    temporal = [
        (greens[index] - greens[index - 1])[stamps[index].mask]
        for index in range(1, len(stamps))
        if stamps[index].window == stamps[index - 1].window
    ]
    return min(_sigma(spatial, 6), _sigma(temporal, 2**0.5), _GRAIN_LIMIT)


def missing_grain(layers: Sequence[Layers]) -> float:
    """The noise, in grey levels, that the copy lacks beside what it covers: a held or resampled picture has less."""
    stamps = [layer.stamp for layer in layers]
    above, below = (_grain(stamps, [getattr(layer, side) for layer in layers]) for side in ("above", "below"))
    return float(np.sqrt(max(0.0, below * below - above * above)))
