"""A clone's transform in space and in brightness, fitted to pixels."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.probes import IN_PLACE

_STEPS = 4
_WORTH_FITTING = 2.0
"""Times by which gain and offset must lower the residual before they are believed."""


@dataclass(frozen=True)
class Transform:
    """Pixel ``p`` on the near side equals ``gain`` times pixel ``matrix @ (p, 1)`` on the far side, plus ``offset``."""

    matrix: NDArray[np.float64]
    gain: float = 1.0
    offset: float = 0.0

    def apply(self, points: NDArray[np.number]) -> NDArray[np.float64]:
        """Far places of near ``(..., 2)`` points."""
        return np.asarray(points @ self.matrix[:, :2].T + self.matrix[:, 2])

    def inverse(self) -> "Transform":
        """The same clone seen from its far side."""
        return Transform(np.asarray(cv2.invertAffineTransform(self.matrix)), 1 / self.gain, -self.offset / self.gain)

    def moved(self, shift: NDArray[np.float64]) -> "Transform":
        """With the far side shifted."""
        return replace(self, matrix=np.column_stack([self.matrix[:, :2], self.matrix[:, 2] + shift]))

    def for_opencv(self, top: int = 0, left: int = 0) -> NDArray[np.float64]:
        """The matrix on (column, row), for a near image whose corner is at ``(top, left)``."""
        return np.column_stack([self.matrix[:, 1::-1], self.apply(np.array((top, left)))])[::-1].copy()

    def keeps(self, point: NDArray[np.float64]) -> bool:
        """Whether a point stays where it is."""
        return bool(np.hypot(*(self.apply(point) - point)) <= IN_PLACE)

    @property
    def resamples(self) -> bool:
        """Whether pixels fall between pixels."""
        return bool((self.matrix != np.rint(self.matrix)).any())

    @property
    def upright(self) -> bool:
        """Whether it is as good as a translation."""
        return bool(np.abs(self.matrix[:, :2] - np.eye(2)).max() < 0.03)

    @property
    def in_place(self) -> bool:
        """Whether the copy lies where its source does."""
        return self.upright and self.keeps(np.full(2, 100.0))


class Pixels(NamedTuple):
    """Near pixels with the frames that they are in and that they match."""

    frames: NDArray[np.int64]
    partners: NDArray[np.int64]
    places: NDArray[np.float64]  # (n, 2)


@kernel
def _read(video: NDArray[np.uint8], frames: NDArray[np.int64], places: NDArray[np.float64]) -> NDArray[np.float64]:
    out = np.empty(len(frames))
    for n in range(len(frames)):
        y, x = min(max(places[n, 0], 0), video.shape[1] - 1.0001), min(max(places[n, 1], 0), video.shape[2] - 1.0001)
        row, column, image = int(y), int(x), video[frames[n]]
        upper = image[row, column] * (column + 1 - x) + image[row, column + 1] * (x - column)
        lower = image[row + 1, column] * (column + 1 - x) + image[row + 1, column + 1] * (x - column)
        out[n] = upper + (y - row) * (lower - upper)
    return out


def read(video: NDArray[np.uint8], frames: NDArray[np.int64], places: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bilinear samples, one from each of ``frames``, with the edge repeated."""
    return _read(video, np.ascontiguousarray(frames), np.ascontiguousarray(places))


def _spread(values: NDArray[np.float64]) -> float:
    """The mean square of all but the largest tenth."""
    squares = np.sort(values**2)
    return float(squares[: max(1, len(squares) * 9 // 10)].mean())


def residual(video: NDArray[np.uint8], pixels: Pixels, transform: Transform) -> float:
    """A robust mean square of the difference between the pixels and their matches."""
    far = read(video, pixels.partners, transform.apply(pixels.places))
    return _spread(read(video, pixels.frames, pixels.places) - transform.gain * far - transform.offset)


def _nearest_similarity(matrix: NDArray[np.float64], centre: NDArray[np.float64]) -> NDArray[np.float64]:
    left, sizes, right = np.linalg.svd(matrix[:, :2])
    linear = sizes.mean() * left @ right
    return np.column_stack([linear, matrix[:, 2] + (matrix[:, :2] - linear) @ centre])


def fit(video: NDArray[np.uint8], pixels: Pixels, start: Transform) -> Transform:
    """The similarity, gain and offset that best explain the pixels; whole pixels and no gain if they do as well."""
    centre = pixels.places.mean(axis=0)
    transform = Transform(_nearest_similarity(start.matrix, centre))
    near = read(video, pixels.frames, pixels.places)
    gy, gx = (
        (read(video, pixels.frames, pixels.places + d) - read(video, pixels.frames, pixels.places - d)) / 2
        for d in np.eye(2)
    )
    v, u = (pixels.places - centre).T
    terms = np.array([gy, gx, gy * v + gx * u, gx * v - gy * u, np.ones(len(near)), near - near.mean()])
    for _ in range(_STEPS):
        error = read(video, pixels.partners, transform.apply(pixels.places)) - near
        weighted = terms / (1 + (error - error.mean()) ** 2 / (9 * _spread(error - error.mean()) + 1))
        dy, dx, zoom, turn, _, _ = -np.linalg.solve(weighted @ terms.T + np.eye(6), weighted @ error)
        change = np.array([[zoom, -turn], [turn, zoom]])
        transform = Transform(
            transform.matrix + transform.matrix[:, :2] @ np.column_stack([change, (dy, dx) - change @ centre])
        )
    whole = np.rint(transform.matrix[:, :2])
    snapped = Transform(np.column_stack([whole, np.rint(transform.apply(centre) - whole @ centre)]))
    gap = np.abs(snapped.apply(pixels.places) - transform.apply(pixels.places)).max()
    snapped, transform = (with_brightness(video, pixels, option) for option in (snapped, transform))
    # Interpolation averages noise away, which flatters a transform that resamples.
    if (
        gap < 1
        and residual(video, pixels, snapped) <= (1.6 if gap < 0.3 else 1.05) * residual(video, pixels, transform) + 1e-3
    ):
        return snapped
    return transform


def with_brightness(video: NDArray[np.uint8], pixels: Pixels, plain: Transform) -> Transform:
    """``plain`` with an offset, or a gain and an offset, if they explain the pixels far better."""
    near, far = read(video, pixels.frames, pixels.places), read(video, pixels.partners, plain.apply(pixels.places))
    best, energy = plain, _spread(near - far)
    for gain in (1.0, float(np.clip((near.std() + 0.1) / (far.std() + 0.1), 0.5, 2))):
        offset = float(np.median(near - gain * far))
        if (_WORTH_FITTING if best is plain else 1.1) * (fitted := _spread(near - gain * far - offset)) < energy:
            best, energy = replace(plain, gain=gain, offset=offset), fitted
    return best
