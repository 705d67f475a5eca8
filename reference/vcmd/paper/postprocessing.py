"""From an offset field to a detection map (Section III-C). Maps are on the field's grid."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.job import Job
from vcmd.paper.field import Field
from vcmd.paper.fitting import dense_linear_fit, disc, median_filter
from vcmd.paper.parameters import Parameters


class Patch(NamedTuple):
    """A connected region of one frame whose offsets are coherent."""

    frame: int
    top: int  # in cells
    left: int
    inside: NDArray[np.bool_]  # over the bounding box
    offsets: NDArray[np.int16]  # (3, cells inside), median filtered

    def cells(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Rows and columns, in the order of ``offsets``."""
        rows, columns = np.nonzero(self.inside)
        return rows + self.top, columns + self.left


def coherent_patches(field: Field, t: int, parameters: Parameters) -> list[Patch]:
    """The regions of the field's frame ``t`` that fit an affine model, lead far enough, and are not small."""
    step = field.step
    median_radius, fit_radius = parameters.radii(step)
    offsets = median_filter(field.offsets[t].transpose(1, 0, 2), median_radius)
    coherent = dense_linear_fit(offsets, fit_radius) <= parameters.max_residual * len(disc(fit_radius))
    _drop_near(offsets, parameters.min_distance, coherent)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(coherent.view(np.uint8), connectivity=4)
    patches = []
    for label in 1 + np.flatnonzero(stats[1:, cv2.CC_STAT_AREA] * step**2 >= parameters.min_area):
        left, top, width, height, area = map(int, stats[label])
        inside = labels[top : top + height, left : left + width] == label
        frame, row, column = field.origin[0] + t, field.origin[1] // step + top, field.origin[2] // step + left
        patches.append(Patch(frame, row, column, inside, _gather(offsets, top, left, inside, area)))
    return patches


@kernel
def _drop_near(offsets: NDArray[np.int16], distance: float, keep: NDArray[np.bool_]) -> None:
    for y in range(keep.shape[0]):
        dt, dy, dx = offsets[0, y], offsets[1, y], offsets[2, y]
        for x in range(keep.shape[1]):
            keep[y, x] &= np.float32(dt[x]) ** 2 + np.float32(dy[x]) ** 2 + np.float32(dx[x]) ** 2 >= distance**2


@kernel
def _gather(offsets: NDArray[np.int16], top: int, left: int, inside: NDArray[np.bool_], area: int) -> NDArray[np.int16]:
    out, n = np.empty((3, area), np.int16), 0
    for y in range(inside.shape[0]):
        for x in range(inside.shape[1]):
            if inside[y, x]:
                for axis in range(3):
                    out[axis, n] = offsets[axis, top + y, left + x]
                n += 1
    return out


@kernel
def _visit_targets(patch: Patch, step: int, cells: NDArray[np.bool_], mark: bool) -> int:
    """Count the patch's targets that are set in ``cells``, and set them all if ``mark``."""
    length, rows, columns = cells.shape
    n = found = 0
    for y in range(patch.inside.shape[0]):
        for x in range(patch.inside.shape[1]):
            if patch.inside[y, x]:
                t = min(max(patch.frame + patch.offsets[0, n], 0), length - 1)
                row = min(max(patch.top + y + np.int64(np.rint(patch.offsets[1, n] / step)), 0), rows - 1)
                column = min(max(patch.left + x + np.int64(np.rint(patch.offsets[2, n] / step)), 0), columns - 1)
                found += cells[t, row, column]
                if mark:
                    cells[t, row, column] = True
                n += 1
    return found


def _paint(patches: list[Patch], cells: NDArray[np.bool_]) -> None:
    for frame, top, left, inside, _ in patches:
        cells[frame, top : top + inside.shape[0], left : left + inside.shape[1]] |= inside


def pointing_into_map(
    job: Job, patches: list[Patch], shape: tuple[int, int, int], step: int, share: float
) -> list[Patch]:
    """Keep the patches of which at least ``share`` points into the preliminary map (equation 13, weakened).

    Frames outside the job's section have no map, and a patch that points there is kept.
    """
    preliminary = np.zeros(shape, np.bool_)
    preliminary[: job.section.start] = preliminary[job.section.stop :] = True
    _paint(patches, preliminary)
    return [p for p in patches if _visit_targets(p, step, preliminary, False) >= share * p.offsets.shape[1]]


def draw_map(job: Job, patches: list[Patch], shape: tuple[int, int, int], step: int, grow: float) -> NDArray[np.bool_]:
    """The patches and the cells that they match, dilated by ``grow`` pixels."""
    cells = np.zeros(shape, np.bool_)
    _paint(patches, cells)
    for patch in patches:
        _visit_targets(patch, step, cells, True)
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
