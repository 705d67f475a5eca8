"""Poses: 2 × 3 matrices that take ``(row, column, 1)`` of a patch, counted from its middle, into a frame."""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel

Pose = NDArray[np.float64]


@kernel
def similarity(y: float, x: float, scale: float, angle: float) -> Pose:
    """The pose at ``(y, x)``. The angle is in radians, from the column axis to the row axis."""
    pose = np.empty((2, 3))
    pose[0, 0] = pose[1, 1] = scale * np.cos(angle)
    pose[0, 1] = scale * np.sin(angle)
    pose[1, 0], pose[0, 2], pose[1, 2] = -pose[0, 1], y, x
    return pose


@kernel
def apply(pose: Pose, y: float, x: float) -> tuple[float, float]:
    """Where a pose takes a point."""
    return pose[0, 0] * y + pose[0, 1] * x + pose[0, 2], pose[1, 0] * y + pose[1, 1] * x + pose[1, 2]


@kernel
def compose(outer: Pose, inner: Pose) -> Pose:
    """First ``inner``, then ``outer``."""
    pose = np.empty((2, 3))
    for i in range(2):
        for j in range(3):
            pose[i, j] = outer[i, 0] * inner[0, j] + outer[i, 1] * inner[1, j]
        pose[i, 2] += outer[i, 2]
    return pose


@kernel
def invert(pose: Pose) -> Pose:
    """From the frame to the patch."""
    out, determinant = np.empty((2, 3)), pose[0, 0] * pose[1, 1] - pose[0, 1] * pose[1, 0]
    out[0, 0], out[0, 1] = pose[1, 1] / determinant, -pose[0, 1] / determinant
    out[1, 0], out[1, 1] = -pose[1, 0] / determinant, pose[0, 0] / determinant
    for i in range(2):
        out[i, 2] = -out[i, 0] * pose[0, 2] - out[i, 1] * pose[1, 2]
    return out


@kernel
def placed(pose: Pose, y: float, x: float) -> Pose:
    """``pose`` with its middle at ``(y, x)``."""
    out = pose.copy()
    out[0, 2], out[1, 2] = y, x
    return out


@kernel
def store(poses: NDArray[np.float64], index: int, pose: Pose) -> None:
    """``poses[index] = pose``, which numba is slow to compile."""
    for i in range(2):
        for j in range(3):
            poses[index, i, j] = pose[i, j]


def square(poses: NDArray[np.float64]) -> NDArray[np.float64]:
    """``(..., 3, 3)``, so that NumPy can multiply and invert them."""
    out = np.zeros((*poses.shape[:-2], 3, 3))
    out[..., :2, :], out[..., 2, 2] = poses, 1
    return out


def at(point: NDArray[np.floating], pitch: float = 1.0) -> Pose:
    """The upright pose at a point, whose grid has steps of ``pitch`` pixels."""
    return similarity(float(point[0]), float(point[1]), pitch, 0.0)
