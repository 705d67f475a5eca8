"""The outlines of moving objects, by background subtraction under a moving camera."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.forger.tracking import Motion, Points, Trajectory

CORNERS = 16
"""Of an outline."""
DIRECTIONS = np.exp(2j * np.pi * np.arange(CORNERS) / CORNERS)

_WORKING_PIXELS = 40_000
_KEY_STEP = 3
_BACKGROUND_LAGS = (-21, -13, -6, 6, 13, 21)
_MIN_CONTRAST = 18  # grey levels against the background
_AREA = (0.0012, 0.14)  # of the frame
_GROWTH = 1.8  # the most by which an object's area changes between key frames


@dataclass(frozen=True, eq=False)
class Subject:
    """Something to copy or to hide.

    Attributes
    ----------
    outlines
        Its polygon in each of ``frames``, ``(len(frames), CORNERS)``.
    shape
        ``outlines`` if they trace the object; else the recipe's shape that they stand for.
    """

    frames: range
    outlines: Points
    shape: str = "outlines"

    def during(self, frames: range) -> "Subject":
        """The same in fewer frames."""
        first = frames.start - self.frames.start
        return Subject(frames, self.outlines[first : first + len(frames)], self.shape)


def reduced(frames: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], int]:
    """The frames shrunk to about the size at which they are analysed, and the whole factor by which."""
    factor = max(1, round((frames[0, ..., 0].size / _WORKING_PIXELS) ** 0.5))
    rows, columns = (max(1, side // factor) for side in frames.shape[1:3])
    cut = frames[:, : rows * factor, : columns * factor]
    return np.stack([cv2.resize(frame, (columns, rows), interpolation=cv2.INTER_AREA) for frame in cut]), factor


def _median(pictures: list[NDArray[np.uint8]]) -> NDArray[np.uint8]:
    for done in range(len(pictures) // 2 + 1):  # bubble sort, on all pixels at once
        for index in range(len(pictures) - 1 - done):
            pair = pictures[index : index + 2]
            pictures[index : index + 2] = np.minimum(*pair), np.maximum(*pair)
    return pictures[len(pictures) // 2]


def _background(small: NDArray[np.uint8], factor: int, camera: Trajectory, frame: int) -> NDArray[np.uint8]:
    """The median of a frame and of some before and after it, brought into line."""
    views, path = [small[frame]], camera.anchored(frame)
    for other in (np.add(frame, _BACKGROUND_LAGS) % len(small)).tolist():
        gain, shift = path.gain[other], path.shift[other] / factor
        matrix = np.array([[gain.real, -gain.imag, shift.real], [gain.imag, gain.real, shift.imag]])
        flags, view = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, small[frame].copy()
        cv2.warpAffine(small[other], matrix, view.shape[1::-1], view, flags, cv2.BORDER_TRANSPARENT)
        views.append(view)
    return _median(views)


def _foreground(picture: NDArray[np.uint8], background: NDArray[np.uint8]) -> NDArray[np.uint8]:
    # Against the background's range nearby, so that an edge that is out of line by a pixel does not count.
    square = np.ones((3, 3), np.uint8)
    above, below = cv2.dilate(background, square), cv2.erode(background, square)
    beyond = cv2.max(cv2.subtract(picture, above), cv2.subtract(below, picture))
    red, green, blue = cv2.split(beyond)
    marked = (np.maximum(np.maximum(red, green), blue) > _MIN_CONTRAST).view(np.uint8)
    closed = cv2.morphologyEx(marked, cv2.MORPH_CLOSE, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 9)))
    return np.asarray(cv2.morphologyEx(closed, cv2.MORPH_OPEN, square), np.uint8)


def _outline(mask: NDArray[np.bool_], factor: int) -> Points:
    """A polygon round the mask, whose corners lie in fixed directions from the centre of its box."""
    rows, columns = np.nonzero(mask)
    centre = complex(columns.min() + columns.max(), rows.min() + rows.max()) / 2
    width, height = np.ptp(columns) / 2 + 1, np.ptp(rows) / 2 + 1
    points = (columns - centre.real) / width + 1j * (rows - centre.imag) / height
    sector, radii = np.angle(points) / (2 * np.pi) * CORNERS, np.full(CORNERS, 0.25)
    for nudge in (-0.3, 0.3):
        np.maximum.at(radii, np.rint(sector + nudge).astype(int) % CORNERS, np.abs(points))
    corners = centre + radii * (DIRECTIONS.real * width + 1j * DIRECTIONS.imag * height)
    return corners * factor + (factor - 1) / 2 * (1 + 1j)


def moving_objects(small: NDArray[np.uint8], factor: int, motion: Motion) -> list[Subject]:
    """What moves against the background of `reduced` frames, each for as long as it neither splits nor merges."""
    is_still = motion.travel(range(len(small))) < factor
    overall = _median(list(small[np.linspace(0, len(small) - 1, 15).astype(int)]))
    chains: list[dict[int, Points]] = []
    previous: list[tuple[NDArray[np.bool_], int, dict[int, Points]]] = []
    for frame in sorted({*range(0, len(small), _KEY_STEP), len(small) - 1}):
        background = overall if is_still else _background(small, factor, motion.camera, frame)
        _, labels, facts, _ = cv2.connectedComponentsWithStats(_foreground(small[frame], background))
        areas, current = facts[:, cv2.CC_STAT_AREA], []
        for label in np.argsort(-areas)[:12]:
            if label and _AREA[0] < areas[label] / labels.size < _AREA[1]:
                mask, area = labels == label, int(areas[label])
                shared = [
                    np.count_nonzero(mask & old) * (1 / _GROWTH < area / size < _GROWTH) for old, size, _ in previous
                ]
                if max(shared, default=0) > 0.1 * area:
                    chain = previous.pop(int(np.argmax(shared)))[2]
                else:
                    chains.append(chain := {})
                chain[frame] = _outline(mask, factor)
                current.append((mask, area, chain))
        previous = current
    subjects = []
    for chain in (chain for chain in chains if len(chain) > 2):
        frames = range(min(chain), max(chain) + 1)
        corners = [np.interp(frames, list(chain), corner) for corner in np.transpose(list(chain.values()))]
        subjects.append(Subject(frames, np.transpose(corners)))
    return subjects
