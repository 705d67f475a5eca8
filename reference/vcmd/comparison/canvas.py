"""Lays two videos end to end as one, without their black bars and at about one size, so that one search covers both."""

import dataclasses
import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import loading
from vcmd.detectors import naming, working_section
from vcmd.job import Job
from vcmd.loading import Footage
from vcmd.result import Region
from vcmd.scope import Box, Scope
from vcmd.scratch import Scratch
from vcmd.verified.core import motion as motions
from vcmd.verified.core.motion import Motion
from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.poses import Pose, square
from vcmd.verified.tracking.screen import Overlap
from vcmd.video import Video

_AREA = 480 * 270  # pixels: the most that a picture has on the canvas
_READ_SIDE = 300  # pixels: frames are read shrunk by a whole factor, to a shorter side of no less than this
_BAR_FRAMES = 24  # in which black bars are looked for
_BLACK = 12  # grey levels: the highest mean of a row or column of a bar


class Source(NamedTuple):
    """A video that has been read: the ``frames`` of its ``footage`` that count, and the ``box`` of its picture."""

    video: Video
    footage: Footage
    frames: range
    box: Box  # in the shrunk, unturned frames
    scope: Scope

    @property
    def size(self) -> NDArray[np.float64]:
        """The height and width of the box, in square pixels."""
        return np.asarray(np.subtract(self.box[2:], self.box[:2]) * (1.0, float(self.video.pixel_aspect)))

    def picture(self, index: int) -> Image:
        """Return the box of a working frame."""
        top, left, bottom, right = self.box
        return np.ascontiguousarray(
            np.rot90(self.footage.frames[index], -self.footage.view.turns)[top:bottom, left:right]
        )


def _without_bars(source: Source) -> Source:
    shown = [source.picture(t) for t in source.frames[:: len(source.frames) // _BAR_FRAMES + 1]]
    rows, columns = (np.flatnonzero(np.max([one.mean(axis) for one in shown], axis=0) > _BLACK) for axis in (1, 0))
    if min(len(rows), len(columns)) < loading.MIN_SIDE:
        return source
    box = np.array([rows[0], columns[0], rows[-1] + 1, columns[-1] + 1]) + source.box[:2] * 2
    return source._replace(box=tuple(box.tolist()))


def read(job: Job, video: Video, section: tuple[int, int | None] | None, scope: Scope, share: float) -> Source:
    """Read the part of a video that is to be compared. ``share`` is the part of the run that this makes up."""
    box = np.array(scope.region or (0, 0, *video.estimated_shape[1:]))
    shrink = max(1, int(min(box[2:] - box[:2])) // _READ_SIDE)
    with naming(video):
        footage = loading.reduced(video, shrink, job.budget // 2, job.threads, lambda done: job.advance(share * done))
        frames = working_section(footage, section)
    return _without_bars(Source(video, footage, frames, tuple((box // shrink).tolist()), scope))


class Side(NamedTuple):
    """One video on the canvas. Its pictures lie in the top left corner.

    Attributes
    ----------
    frames, shape
        Its frames of the canvas, and the height and width of its pictures there.
    numbers, seconds
        Each frame's number and time in the video.
    scope
        Its ``to_video`` takes the canvas's pixels to the video's.
    """

    frames: range
    shape: tuple[int, int]
    numbers: NDArray[np.intp]
    seconds: NDArray[np.float64]
    video: Video
    scope: Scope

    def region(self, frames: NDArray[np.integer], corners: NDArray[np.floating]) -> Region:
        """Return the video's own frames and box round some of this side's ``frames`` and ``corners``, ``(n, 2)``."""
        points = corners @ self.scope.to_video[:2, :2].T + self.scope.to_video[:2, 2] + 0.5
        box = np.rint(np.r_[points.min(axis=0), points.max(axis=0)]).clip(0, self.video.shape[1:] * 2).astype(int)
        return Region((int(self.numbers[frames.min()]), int(self.numbers[frames.max()]) + 1), tuple(box.tolist()))


class Canvas(NamedTuple):
    """The frames of both videos, and their motion."""

    frames: Image
    motion: Motion
    sides: tuple[Side, Side]

    def shared_box(self, matrix: Pose) -> NDArray[np.float64]:
        """Return the two corners of the box of the first side that ``matrix`` takes into the second's picture."""
        rows, columns = self.sides[1].shape
        corners = np.array([(y - 0.5, x - 0.5, 1) for y in (0, rows) for x in (0, columns)])
        back = np.sort(corners @ np.linalg.inv(square(matrix))[:2].T, axis=0)
        return np.asarray(back[1:3].clip(-0.5, np.subtract(self.sides[0].shape, 0.5)))

    def overlap(self, matrix: Pose) -> Overlap:
        """Return the `shared_box` as a grid of samples."""
        return Overlap.of_box(matrix, *self.shared_box(matrix))

    def regions(self, pairs: NDArray[np.int64], matrix: Pose, box: NDArray[np.floating]) -> tuple[Region, Region]:
        """Return both videos' regions for ``pairs`` of their frames, and a ``box`` of the first side's, ``(2, 2)``."""
        corners = np.array([(y, x) for y in box[:, 0] for x in box[:, 1]])
        first, second = self.sides
        return first.region(pairs[:, 0], corners), second.region(pairs[:, 1], corners @ matrix[:, :2].T + matrix[:, 2])

    def in_videos(self, pair: NDArray[np.int64], matrix: Pose) -> tuple[tuple[int, int], tuple[tuple[float, ...], ...]]:
        """Return a pair of frames and its transform in the videos' own frames and pixels."""
        first, second = self.sides
        between = second.scope.to_video @ square(matrix) @ np.linalg.inv(first.scope.to_video)
        numbers = int(first.numbers[pair[0]]), int(second.numbers[pair[1]])
        return numbers, tuple(map(tuple, (between[:2].round(5) + 0.0).tolist()))


def _side(source: Source, start: int, area: float) -> Side:
    rows, columns = np.rint(source.size * math.sqrt(area / source.size.prod())).clip(1).astype(int).tolist()
    pitch = np.subtract(source.box[2:], source.box[:2]) / (rows, columns)
    to_shrunk = square(np.column_stack([np.diag(pitch), source.box[:2] + (pitch - 1) / 2]))
    scope = dataclasses.replace(source.scope, to_video=source.footage.view.enlargement @ to_shrunk)
    numbers = source.footage.numbers[source.frames.start : source.frames.stop]
    frames = range(start, start + len(numbers))
    return Side(frames, (rows, columns), numbers, source.video.timestamps[numbers], source.video, scope)


def lay_out(
    job: Job, sources: tuple[Source, Source], zooms: tuple[float, float], share: float
) -> tuple[Canvas, Scratch]:
    """Make the canvas the job's frames. The pictures get equal areas, and are then resized by their ``zooms``.

    Returns the canvas, and what is left of the memory budget.
    """
    area = min(_AREA, max(float(source.size.prod()) for source in sources))
    first = _side(sources[0], 0, area * zooms[0] ** 2)
    second = _side(sources[1], first.frames.stop, area * zooms[1] ** 2)
    shape = second.frames.stop, *np.maximum(first.shape, second.shape).clip(loading.MIN_SIDE).tolist()
    resident = sum(source.footage.frames.size for source in sources if not source.footage.on_disk)
    scratch = Scratch(job.budget, resident, [math.prod(shape), *motions.planned_bytes(shape)])
    frames = scratch.zeros(shape, np.uint8)

    def fill(t: int) -> None:
        source, side = (sources[0], first) if t in first.frames else (sources[1], second)
        picture, (rows, columns) = source.picture(source.frames[t - side.frames.start]), side.shape
        method = cv2.INTER_AREA if picture.size > rows * columns else cv2.INTER_CUBIC
        resized = cv2.resize(picture, (columns, rows), interpolation=method)
        frames[t] = cv2.copyMakeBorder(resized, 0, shape[1] - rows, 0, shape[2] - columns, cv2.BORDER_REPLICATE)

    job.each(fill, len(frames))
    frames.flags.writeable = False
    job.frames, job.section = frames, range(len(frames))
    return Canvas(frames, motions.estimate(job, scratch, share), (first, second)), scratch
