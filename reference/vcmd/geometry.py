"""Puts a fitted transform into the terms of a `Clone`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd.result import Clone, Region


def _centre(region: Region) -> NDArray[np.float64]:
    top, left, bottom, right = region.box
    return np.array([sum(region.frames), top + bottom, left + right]) / 2


def describe_clone(first: Region, second: Region, linear: NDArray[np.float64], rate: float, **more: Any) -> Clone:
    """A clone from the transform that takes ``first`` to ``second``.

    Parameters
    ----------
    linear
        ``(2, 2)``, acting on ``(row, column)``.
    rate
        Frames of ``second`` per frame of ``first``; negative if it plays backwards.
    **more
        Further fields of `Clone`.
    """
    determinant = float(np.linalg.det(linear))
    turn = linear * (1, -1) if determinant < 0 else linear
    dt, dy, dx = (_centre(second) - _centre(first)).tolist()
    return Clone(
        first,
        second,
        (dt, dy, dx),
        rotation=round(float(np.degrees(np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1]))), 1) + 0.0,
        reversed=bool(rate < 0),
        mirrored=determinant < 0,
        scale=round(abs(determinant) ** 0.5, 3),
        speed=round(1 / max(abs(float(rate)), 1e-2), 3),
        **more,
    )
