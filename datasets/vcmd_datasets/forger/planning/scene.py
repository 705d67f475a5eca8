"""A twin as the planner sees it: its motion, and the things in it that are worth copying or hiding."""

import random
from functools import cached_property
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.forger.planning.briefs import Brief
from vcmd_datasets.forger.segmentation import DIRECTIONS, Subject, moving_objects, reduced
from vcmd_datasets.forger.tracking import Motion, Points

_SQUARE = DIRECTIONS / np.maximum(np.abs(DIRECTIONS.real), np.abs(DIRECTIONS.imag))
_ASPECTS = (0.45, 0.7, 1.0, 1.45, 2.2)  # height over width
_SIZES = (0.65, 1.0, 1.5)  # of the brief's share
_PLAIN_VARIANCE = 80  # squared levels: surroundings that vary less are all equally plain


def extent(points: Points) -> tuple[Points, Points]:
    """The centre, and half the width + i·height, of the box round the last axis of ``points``."""
    low = points.real.min(axis=-1) + 1j * points.imag.min(axis=-1)
    high = points.real.max(axis=-1) + 1j * points.imag.max(axis=-1)
    return (low + high) / 2, (high - low) / 2


def area(outlines: Points) -> NDArray[np.float64]:
    """Of the polygons along the last axis."""
    return np.abs((outlines.conj() * np.roll(outlines, -1, axis=-1)).imag.sum(axis=-1)) / 2


def drawn(shape: str, centre: Any, half: Any) -> Points:
    """The outline of a recipe's shape in a box, along a new last axis."""
    unit, half = _SQUARE if shape == "rectangle" else DIRECTIONS, np.asarray(half)[..., None]
    return np.asarray(centre)[..., None] + unit.real * half.real + 1j * unit.imag * half.imag


class Scene:
    """RGB frames, ``(T, H, W, 3)``, and what is measured in them, each thing once and only if needed."""

    def __init__(self, frames: NDArray[np.uint8]) -> None:
        self.frames, self.size = frames, (frames.shape[1], frames.shape[2])
        self.small, self._factor = reduced(frames)

    @cached_property
    def motion(self) -> Motion:
        """Of the camera, and near any point."""
        return Motion(self.frames)

    @cached_property
    def movers(self) -> list[Subject]:
        """The moving objects."""
        return moving_objects(self.small, self._factor, self.motion)

    def holds(self, points: Points, slack: float = 0) -> NDArray[np.bool_]:
        """Whether each point is in the frame, or no more than ``slack`` pixels outside it."""
        middle = complex(self.size[1] - 1, self.size[0] - 1) / 2
        offset = points - middle
        return (np.abs(offset.real) <= middle.real + slack) & (np.abs(offset.imag) <= middle.imag + slack)

    def clipped(self, points: Points) -> Points:
        """The nearest points in the frame."""
        return points.real.clip(0, self.size[1] - 1) + 1j * points.imag.clip(0, self.size[0] - 1)

    def colours(self, points: Points, frames: NDArray[np.intp]) -> NDArray[np.float32]:
        """RGB at ``points`` in ``frames``, which broadcast, along a new first axis."""
        _, rows, columns, _ = self.small.shape
        row = (points.imag / self._factor).astype(np.intp).clip(0, rows - 1)
        column = (points.real / self._factor).astype(np.intp).clip(0, columns - 1)
        found = self.small.reshape(-1, 3).take((frames * rows + row) * columns + column, axis=0)
        return np.moveaxis(found, -1, 0).astype(np.float32, order="C")

    def followed(self, centre: complex, half: complex, shape: str, anchor: int, frames: range) -> Subject:
        """What is in a box in frame ``anchor``, as it moves through ``frames``."""
        path = self.motion.around(centre, 0.8 * (half.real * half.imag) ** 0.5, anchor, frames, inside=True)
        times = np.array(frames)
        return Subject(frames, drawn(shape, path.to_frame(centre, times), half * np.abs(path.gain[times])), shape)

    def landmarks(self, brief: Brief, frames: range, count: int, draw: random.Random) -> list[Subject]:
        """Things of about the brief's size that stand out from plain surroundings, whether they move or not."""
        anchor, step = frames[len(frames) // 2], 2 * self._factor
        picture = cv2.resize(self.small[anchor], None, None, 0.5, 0.5, cv2.INTER_AREA).astype(np.float32)
        moments = np.dstack([picture, np.square(picture).sum(axis=2)])
        found = []
        for size, aspect in ((size, aspect) for size in _SIZES for aspect in _ASPECTS):
            width = (size * brief.share * picture[..., 0].size * 4 / np.pi / aspect) ** 0.5
            boxes = [(int(width * part) | 1, int(width * aspect * part) | 1) for part in (0.6, 0.8, 1.1)]
            left, top = int(width / 2) + 1, int(width * aspect / 2) + 1
            if 2 * top >= picture.shape[0] or 2 * left >= picture.shape[1] or boxes[1] == boxes[2]:
                continue
            core, inner, outer = (
                cv2.boxFilter(moments, -1, box, normalize=False)[top:-top, left:-left] for box in boxes
            )
            core, ring = core / np.prod(boxes[0]), (outer - inner) / (np.prod(boxes[2]) - np.prod(boxes[1]))
            level = np.einsum("ijk,ijk->ij", ring[..., :3], ring[..., :3])
            contrast = core[..., 3] - 2 * np.einsum("ijk,ijk->ij", core[..., :3], ring[..., :3]) + level
            salience = contrast / (ring[..., 3] - level + _PLAIN_VARIANCE)
            for _ in range(2):
                row, column = np.unravel_index(salience.argmax(), salience.shape)
                centre, half = (
                    complex(left + column + 0.5, top + row + 0.5) * step,
                    complex(1, aspect) * width / 2 * step,
                )
                found.append((float(salience[row, column]) * draw.uniform(0.7, 1), centre, half))
                salience[max(0, row - top) : row + top, max(0, column - left) : column + left] = 0
        chosen: list[tuple[complex, complex]] = []
        for _, centre, half in sorted(found, key=lambda entry: -entry[0]):
            if len(chosen) < count and all(abs(centre - other) > 0.4 * abs(half) for other, _ in chosen):
                chosen.append((centre, half))
        shapes = draw.choices(("ellipse", "blob", "rectangle"), (11, 5, 4), k=len(chosen))
        return [self.followed(*box, shape, anchor, frames) for box, shape in zip(chosen, shapes, strict=True)]
