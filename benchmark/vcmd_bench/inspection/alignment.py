"""Which frames of a clone's two regions show the same moment, and how one picture lies on the other."""

from contextlib import suppress

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import Clone
from vcmd.video.pixels import Pixels

Matrix = NDArray[np.float64]
"""3 × 3, on ``(x, y, 1)``."""

_ALIGNED = 1.0  # grey levels of mean difference below which no shift is tried
_SEARCH = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 1e-4


def paired_frames(clone: Clone) -> list[tuple[int, int]]:
    """Each frame of ``first`` with the frame of ``second`` that shows the same moment, where there is one."""
    start, stop = clone.first.frames
    if clone.speed == 0:
        return [(start, partner) for partner in range(*clone.second.frames)]
    frames, centre = np.arange(start, stop), (start + stop - 1) / 2
    pace = (-1 if clone.reversed else 1) / clone.speed
    partners = np.floor(centre + clone.offset[0] + pace * (frames - centre) + 0.5).astype(int)
    inside = (clone.second.frames[0] <= partners) & (partners < clone.second.frames[1])
    return list(zip(frames[inside].tolist(), partners[inside].tolist(), strict=True))


def shift(x: float, y: float) -> Matrix:
    """A translation."""
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def clone_matrix(clone: Clone) -> Matrix:
    """From a point of ``first`` to its match in ``second``."""
    if clone.best_matrix is not None:
        return np.vstack([np.array(clone.best_matrix)[::-1][:, [1, 0, 2]], [0, 0, 1]])
    top, left, bottom, right = clone.first.box
    x, y = (left + right - 1) / 2, (top + bottom - 1) / 2
    turn = np.vstack([cv2.getRotationMatrix2D((0, 0), float(clone.rotation), float(clone.scale)), [0, 0, 1]])
    mirror = np.diag([-1 if clone.mirrored else 1, 1, 1])
    return shift(x + clone.offset[2], y + clone.offset[1]) @ turn @ mirror @ shift(-x, -y)


def laid(picture: Pixels, matrix: Matrix, shape: tuple[int, ...]) -> Pixels:
    """``picture`` as seen from another of ``shape``, whose points ``matrix`` takes into it."""
    return np.asarray(cv2.warpAffine(picture, matrix[:2], shape[::-1], flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP))


def difference(first: Pixels, second: Pixels, inside: Pixels, matrix: Matrix) -> tuple[Pixels, float, Matrix]:
    """The absolute difference of two grey pictures once ``second`` is laid on ``first``, and its mean ``inside``.

    ``matrix`` leads from ``first`` to ``second``. A copy may drift, so a shift is added if that fits better; the matrix
    that was used is returned.
    """

    def measured(matrix: Matrix) -> tuple[Pixels, float, Matrix]:
        picture = np.asarray(cv2.absdiff(first, laid(second, matrix, first.shape)), np.uint8)
        return picture, cv2.mean(picture, inside)[0], matrix

    best = measured(matrix)
    if best[1] > _ALIGNED:
        with suppress(cv2.error):  # a flat picture has no best shift
            start = np.eye(2, 3, dtype=np.float32)
            _, found = cv2.findTransformECC(
                first, laid(second, matrix, first.shape), start, cv2.MOTION_TRANSLATION, _SEARCH, inside, 5
            )
            best = min(best, measured(matrix @ shift(*found[:, 2])), key=lambda result: result[1])
    return best
