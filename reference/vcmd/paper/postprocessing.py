"""From an offset field to coherent regions, and from regions to a map (Section III-C). Maps are on the field's grid."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.job import Job
from vcmd.paper.field import Field, grid_shape
from vcmd.paper.fitting import dense_linear_fit, disc, median_filter
from vcmd.paper.parameters import Parameters

COHERENT, MOVED, AT_REST = 1, 2, 4
"""Flags of a cell. Coherent: its offset fits the affine model and is long enough. Moved: it leads far across the frame.
At rest: it has not moved, and dy and dx fit the model, whatever dt does."""


class Patch(NamedTuple):
    """A connected region of one frame whose offsets are coherent."""

    frame: int
    top: int  # in cells
    left: int
    inside: NDArray[np.bool_]  # over the bounding box
    offsets: NDArray[np.int16]  # (3, cells inside), median filtered
    moved: bool  # most of its cells are `MOVED`

    def box(self) -> tuple[slice, slice]:
        """The bounding box, as an index into a frame of cells."""
        return slice(self.top, self.top + self.inside.shape[0]), slice(self.left, self.left + self.inside.shape[1])

    def cells(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Rows and columns, in the order of ``offsets``."""
        rows, columns = np.nonzero(self.inside)
        return rows + self.top, columns + self.left


def classify(field: Field, t: int, parameters: Parameters) -> NDArray[np.uint8]:
    """Median filter the field's frame ``t`` in place, and give each cell's flags.

    In a still scene any frame serves as a match, so dt is left out of the fit of a cell that has moved.
    """
    median_radius, fit_radius = parameters.radii(field.step)
    planes = field.offsets[t].transpose(1, 0, 2)
    planes[:] = offsets = median_filter(planes, median_radius)
    residuals = dense_linear_fit(offsets, fit_radius) / np.float32(len(disc(fit_radius)))
    lengths = np.array([parameters.min_distance, parameters.min_shift, parameters.min_moved_distance], np.float64)
    return _flags(offsets, residuals, float(parameters.max_residual), float(parameters.dt_weight), lengths)


@kernel
def _flags(
    offsets: NDArray[np.int16],
    residuals: NDArray[np.float32],
    limit: float,
    weight: float,
    lengths: NDArray[np.float64],
) -> NDArray[np.uint8]:
    distance, shift, moved_distance = lengths[0], lengths[1], lengths[2]
    flags = np.empty(offsets.shape[1:], np.uint8)
    for y in range(offsets.shape[1]):
        for x in range(offsets.shape[2]):
            across = np.float32(offsets[1, y, x]) ** 2 + np.float32(offsets[2, y, x]) ** 2
            whole = across + np.float32(offsets[0, y, x]) ** 2
            far, moved = whole >= distance**2, (across >= shift**2) & (whole >= moved_distance**2)
            in_space = residuals[1, y, x] <= limit
            in_time = residuals[1, y, x] + weight**2 * residuals[0, y, x] <= limit
            coherent = far & (in_time | (moved & in_space))
            flags[y, x] = COHERENT * coherent + MOVED * moved + AT_REST * (in_space & (not moved))
    return flags


def coherent_patches(field: Field, t: int, flags: NDArray[np.uint8], min_area: int) -> list[Patch]:
    """The regions of `COHERENT` cells in the field's frame ``t`` that cover ``min_area`` pixels or more."""
    step = field.step
    _, labels, stats, _ = cv2.connectedComponentsWithStats(flags & COHERENT, connectivity=4)
    patches = []
    for label in 1 + np.flatnonzero(stats[1:, cv2.CC_STAT_AREA] * step**2 >= min_area):
        left, top, width, height, area = map(int, stats[label])
        box = np.s_[top : top + height, left : left + width]
        inside = labels[box] == label
        moved = 2 * np.count_nonzero(flags[box][inside] & MOVED) > area
        frame, row, column = field.origin[0] + t, field.origin[1] // step + top, field.origin[2] // step + left
        patches.append(
            Patch(frame, row, column, inside, _gather(field.offsets[t], top, left, inside, area), bool(moved))
        )
    return patches


@kernel
def _gather(offsets: NDArray[np.int16], top: int, left: int, inside: NDArray[np.bool_], area: int) -> NDArray[np.int16]:
    out, n = np.empty((3, area), np.int16), 0
    for y in range(inside.shape[0]):
        for x in range(inside.shape[1]):
            if inside[y, x]:
                for axis in range(3):
                    out[axis, n] = offsets[top + y, axis, left + x]
                n += 1
    return out


@inline
def target_cell(patch: Patch, n: int, y: int, x: int, step: int, shape: tuple[int, ...]) -> tuple[int, int, int]:
    """The video's cell nearest to the match of the patch's ``n``-th cell, which is at ``(y, x)`` in its box."""
    t = min(max(patch.frame + patch.offsets[0, n], 0), shape[0] - 1)
    row = min(max(patch.top + y + int(np.rint(patch.offsets[1, n] / step)), 0), shape[1] - 1)
    column = min(max(patch.left + x + int(np.rint(patch.offsets[2, n] / step)), 0), shape[2] - 1)
    return t, row, column


@kernel
def _mark_targets(patch: Patch, step: int, cells: NDArray[np.bool_]) -> None:
    n = 0
    for y in range(patch.inside.shape[0]):
        for x in range(patch.inside.shape[1]):
            if patch.inside[y, x]:
                cells[target_cell(patch, n, y, x, step, cells.shape)] = True
                n += 1


def draw_map(job: Job, patches: list[Patch], step: int, grow: float, *, with_targets: bool = True) -> NDArray[np.bool_]:
    """The patches, and the cells that they match, dilated by ``grow`` pixels."""
    cells = np.zeros(grid_shape(job.frames.shape, step), np.bool_)
    for patch in patches:
        cells[patch.frame][patch.box()] |= patch.inside
        if with_targets:
            _mark_targets(patch, step, cells)
    reach = round(grow / step)
    brush = np.zeros((2 * reach + 1,) * 2, np.uint8)
    brush[tuple((disc(reach) + reach).T)] = 1

    def dilate(frame: NDArray[np.uint8]) -> None:
        left, top, width, height = cv2.boundingRect(frame)
        if width:
            part = frame[max(0, top - reach) : top + height + reach, max(0, left - reach) : left + width + reach]
            part[:] = cv2.dilate(part, brush)

    job.map(dilate, cells.view(np.uint8))
    return cells
