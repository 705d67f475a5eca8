"""Puts a fitted transform into the terms of a `Clone`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd.result import Clone, Region


def describe_clone(first: Region, second: Region, matrix: NDArray[np.float64], **more: Any) -> Clone:
    """A clone from the 3 × 4 ``matrix`` that takes ``(frame, row, column, 1)`` in ``first`` to ``second``.

    ``more`` holds further fields of `Clone`.
    """
    top, left, bottom, right = first.box
    centre = (np.array([sum(first.frames), top + bottom, left + right]) - 1) / 2
    dt, dy, dx = (np.round(matrix[:, :3] @ centre + matrix[:, 3] - centre, 1) + 0.0).tolist()
    rate, linear = float(matrix[0, 0]), matrix[1:, 1:3]
    determinant = float(np.linalg.det(linear))
    turn = linear * (1, -1) if determinant < 0 else linear
    return Clone(
        first,
        second,
        (dt, dy, dx),
        rotation=round(float(np.degrees(np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1]))), 1) + 0.0,
        reversed=rate < 0,
        mirrored=determinant < 0,
        scale=round(abs(determinant) ** 0.5, 3),
        speed=round(1 / max(abs(rate), 1e-2), 3),
        **more,
    )
