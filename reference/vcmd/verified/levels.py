"""The video at several resolutions: a clone is found at whichever suits its size and the noise."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job

MIN_SIDE = 100
"""Pixels: no level is made whose frames would be narrower."""


class Level(NamedTuple):
    """The video shrunk ``scale`` times, and the camera's path in its pixels."""

    frames: NDArray[np.uint8]
    scale: int
    path: NDArray[np.float64]

    def enlarge(self, points: NDArray[np.generic]) -> NDArray[np.float64]:
        """Full-resolution places of this level's points."""
        return self.scale * (np.asarray(points, np.float64) + 0.5) - 0.5

    def reduce(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """The inverse of `enlarge`."""
        return (points + 0.5) / self.scale - 0.5

    def pixel(self, point: NDArray[np.generic]) -> tuple[int, int]:
        """The pixel of this level that is nearest to one of its points."""
        y, x = np.clip(np.rint(point), 0, np.array(self.frames.shape[1:]) - 1).astype(int).tolist()
        return y, x

    def restore(self, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
        """A 2 × 3 matrix on this level's pixels, on full-resolution pixels."""
        return np.column_stack([matrix[:, :2], self.enlarge(matrix[:, 2]) - matrix[:, :2] @ self.enlarge(np.zeros(2))])

    def shrink(self, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
        """The inverse of `restore`."""
        moved = matrix[:, 2] + matrix[:, :2] @ self.enlarge(np.zeros(2))
        return np.column_stack([matrix[:, :2], self.reduce(moved)])


def count(shape: tuple[int, ...]) -> int:
    """Levels of a video, the video itself included."""
    return max(1, (min(shape[1:]) // MIN_SIDE).bit_length())


def halve(job: Job, frames: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Means of 2 × 2 pixels; an odd last row or column is left out."""
    rows, columns = frames.shape[1] // 2, frames.shape[2] // 2
    out = np.empty((len(frames), rows, columns), np.uint8)

    def work(start: int) -> None:
        for t in range(start, min(start + 16, len(frames))):
            cv2.resize(frames[t, : 2 * rows, : 2 * columns], (columns, rows), out[t], interpolation=cv2.INTER_AREA)

    job.map(work, range(0, len(frames), 16))
    out.flags.writeable = False
    return out
