"""The regions in which two aligned frames differ by more than resizing, regrading and compression explain."""

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vcmd.comparison.canvas import Canvas
from vcmd.comparison.result import Difference
from vcmd.comparison.table import Table
from vcmd.job import Job

_CELL = 6  # pixels
_BLUR = 1.0  # pixels of the coarser video
_EDGE = 3  # pixels along the rim of the shared picture, which are not compared
_MIN_CHANGE = 10.0  # grey levels
_NOISE_FACTOR = 8.0  # times the median difference, from which a pixel has changed
_TONE_STRIDE = 6  # pixels between the samples to which the tone curve is fitted
_TONE_SCALES = (40.0, 15.0, 6.0)  # grey levels: the residual that halves a sample's weight, in each round
_CHANGED_CELL = 0.25  # share of its pixels
_MIN_CELLS, _MIN_STEPS = 4, 3  # cells that a change must reach in a frame, and the pairs of frames that it must last
_LARGE = 0.02  # share of the cells, from which one frame is enough
_JOINED = (5, 3, 5)  # pairs, rows and columns of cells within which changes are one, as the words of a caption are


def _regraded(
    values: NDArray[np.float32], target: NDArray[np.float32], valid: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """Return ``values`` under the quadratic tone curve that takes most of them nearest to ``target``."""
    x, y = (one[::_TONE_STRIDE, ::_TONE_STRIDE][valid[::_TONE_STRIDE, ::_TONE_STRIDE]] for one in (values, target))
    terms, residuals = np.vander(x / 255, 3), y - x
    for scale in _TONE_SCALES:
        weights = 1 / (1 + np.square(residuals / scale))
        curve = np.linalg.lstsq(terms * weights[:, None], y * weights)[0]
        residuals = y - terms @ curve
    return np.asarray(np.polyval(curve, values / 255), np.float32)


def _changed_cells(
    canvas: Canvas, table: Table, allowed: NDArray[np.bool_], pair: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Return the cells of the first side in which a pair of frames differs."""
    (first, second), matrix = canvas.sides, table.matrix(pair)
    (rows, columns), in_xy = first.shape, matrix[::-1][:, [1, 0, 2]]

    def brought(image: NDArray[np.generic], border: int) -> NDArray[np.float32]:
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return np.asarray(cv2.warpAffine(image.astype(np.float32), in_xy, (columns, rows), None, flags, border))

    inside = (brought(np.ones(second.shape), cv2.BORDER_CONSTANT) > 0.5).view(np.uint8)
    rim = np.ones((2 * _EDGE + 1,) * 2, np.uint8)
    valid = allowed & (cv2.erode(inside, rim, borderType=cv2.BORDER_CONSTANT, borderValue=(0,)) > 0)
    if not valid.any():
        return np.zeros((rows // _CELL, columns // _CELL), np.bool_)
    to_videos = first.scope.to_video[:2, :2], second.scope.to_video[:2, :2] @ matrix[:, :2], matrix[:, :2], np.eye(2)
    blur = _BLUR / min(abs(np.linalg.det(one)) for one in to_videos) ** 0.5
    own = canvas.frames[pair[0], :rows, :columns].astype(np.float32)
    other = brought(canvas.frames[second.frames[pair[1]]], cv2.BORDER_REPLICATE)
    own, other = (np.asarray(cv2.GaussianBlur(one, (0, 0), blur), np.float32) for one in (own, other))
    other = _regraded(other, own, valid)
    limit = max(_MIN_CHANGE, _NOISE_FACTOR * float(np.median(np.abs(own - other)[valid][::_TONE_STRIDE])))
    # A value that the other frame has a pixel away is no change: edges are never aligned or sharpened quite alike.
    near = np.ones((3, 3), np.uint8)
    excess = np.max(
        [np.maximum(a - cv2.dilate(b, near), cv2.erode(b, near) - a) for a, b in ((own, other), (other, own))], axis=0
    )
    changed = ((excess > limit) & valid)[: rows // _CELL * _CELL, : columns // _CELL * _CELL]
    return np.asarray(changed.reshape(rows // _CELL, _CELL, columns // _CELL, _CELL).mean(axis=(1, 3)) >= _CHANGED_CELL)


def search(job: Job, canvas: Canvas, table: Table, pairs: NDArray[np.int64]) -> list[Difference]:
    """Return the changed regions of ``pairs`` of frames. One that outlasts a cut, as a caption does, stays one."""
    allowed = canvas.sides[0].scope.allows(np.moveaxis(np.indices(canvas.sides[0].shape, np.float64), 0, -1))
    cells = np.array(job.each(lambda k: _changed_cells(canvas, table, allowed, pairs[k]), len(pairs)))
    if not cells.any():
        return []
    labels = ndimage.label(ndimage.maximum_filter(cells, _JOINED))[0] * cells
    found = []
    for label, (steps, rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        sizes = (labels[steps, rows, columns] == label).sum(axis=(1, 2))
        if np.count_nonzero(sizes >= _MIN_CELLS) < _MIN_STEPS and sizes.max() < _LARGE * cells[0].size:
            continue
        best = pairs[steps][sizes.argmax()]
        box = _CELL * np.array([(rows.start, columns.start), (rows.stop, columns.stop)]) - 0.5
        matrix = table.matrix(best)
        found.append(Difference("changed", *canvas.regions(pairs[steps], matrix, box), *canvas.in_videos(best, matrix)))
    return found
