"""Sources of a copy that was turned or scaled."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.source_search import matching
from vcmd_datasets.source_search.matching import (
    IDENTITY,
    Floats,
    Footage,
    Match,
    Matrix,
    Patch,
    frames_within,
    moved,
    shifted,
    varied,
)

_BUDGET = 8 * 10**6  # places tried; past this, frames are skipped
_RADIUS = 6  # pixels of the shrunk disc that is compared at every angle
_ANGLES = range(0, 360, 15)
_SCALES = 2 ** (np.arange(-4, 5) / 4)


def turned(footage: Footage, key: int, region: NDArray[np.bool_]) -> list[Match]:
    """Compare the largest disc in the region, at every angle and mirrored, with every place at several scales."""
    import cv2

    distance = matching.depth(np.pad(region, 1))[1:-1, 1:-1]
    centre, radius = np.array(np.unravel_index(distance.argmax(), region.shape)[::-1]), 0.85 * float(distance.max())
    if radius < _RADIUS:
        return []
    grid = np.stack(np.meshgrid(*[np.arange(-_RADIUS, _RADIUS + 1)] * 2), axis=-1)
    disc = np.hypot(grid[..., 0], grid[..., 1]) <= _RADIUS + 0.25
    turns = [cv2.getRotationMatrix2D((0, 0), angle, 1)[:, :2] * (flip, 1) for angle in _ANGLES for flip in (1, -1)]
    step = radius / _RADIUS
    smooth = cv2.GaussianBlur(footage.luma[key].astype(np.float32), (0, 0), 0.5 * step)
    points = np.stack([centre + step * grid[disc] @ turn for turn in turns]).astype(np.float32)
    bank = cv2.remap(smooth, points[..., 0], points[..., 1], cv2.INTER_LINEAR)
    bank = bank - bank.mean(axis=1, keepdims=True)
    bank /= np.linalg.norm(bank, axis=1, keepdims=True) + 1e-3
    steps = [step * scale for scale in _SCALES if 0.9 <= step * scale <= min(region.shape) / (2 * _RADIUS + 2)]
    places, found = sum(region.size / size**2 for size in steps), []
    for source, size in product(frames_within(len(footage.luma), key, places, _BUDGET), steps):
        score, place, turn = _best_disc(footage, source, size, disc, bank)
        linear = turns[turn] * size / step
        found.append((-score, source, np.column_stack([linear, place - linear @ centre])))
    patch = Patch.of(footage.luma, key, region)
    matches = [fitted(footage, patch, region, *candidate) for candidate in varied(found, patch, int(step) + 1, 24)]
    if matches:  # the frame may have been a skipped one's neighbour
        best = min(matches, key=lambda match: match.cost)
        in_time = (footage.best_shift(patch, source, best.matrix, 0) for source in range(len(footage.luma)))
        matches.append(fitted(footage, patch, region, min(in_time, key=lambda m: m.cost).source, best.matrix))
    return matches


def _best_disc(
    footage: Footage, source: int, size: float, disc: NDArray[np.bool_], bank: Floats
) -> tuple[float, Floats, int]:
    """The best correlation in a frame shrunk by ``size``, its ``(column, row)``, and the row of ``bank``."""
    import cv2

    small, pasted = (
        cv2.resize(image.astype(np.float32), None, fx=1 / size, fy=1 / size, interpolation=cv2.INTER_AREA)
        for image in (footage.luma[source], footage.pasted[source])
    )
    smooth = cv2.GaussianBlur(small - small.mean(), (0, 0), 0.45)
    rows, columns = (side - 2 * _RADIUS for side in smooth.shape)
    discs = np.stack([smooth[y : y + rows, x : x + columns] for y, x in np.argwhere(disc)]).reshape(disc.sum(), -1)
    spread = np.sqrt(np.maximum(np.einsum("ij,ij->j", discs, discs) - discs.sum(axis=0) ** 2 / len(discs), 0) + 25)
    products = bank @ discs
    free = cv2.blur(pasted, disc.shape)[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS].ravel() < 0.2
    scores = products.max(axis=0) / spread * free
    best = int(scores.argmax())
    place = (np.array([best % columns, best // columns]) + _RADIUS + 0.5) * size - 0.5
    return float(scores[best]), place, int(products[:, best].argmax())


def fitted(footage: Footage, patch: Patch, region: NDArray[np.bool_], source: int, matrix: Matrix) -> Match:
    """Refine all six numbers of a matrix, and round them if the copy turns out not to have been resampled."""
    import cv2

    left, top, columns, rows = cv2.boundingRect(region.view(np.uint8))
    box, corner = np.s_[top : top + rows, left : left + columns], np.array([left, top])
    copy, inside = footage.luma[patch.frame][box].astype(np.float32), matching.inner(region)[box].astype(np.uint8)
    local = np.column_stack([matrix[:, :2], moved(corner, matrix)])
    flags, stop = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-4)
    for blur in (5, 1):
        seen = cv2.warpAffine(footage.luma[source], local, (columns, rows), None, flags, cv2.BORDER_REPLICATE)
        try:
            start = IDENTITY.astype(np.float32)
            _, warp = cv2.findTransformECC(seen.astype(np.float32), copy, start, cv2.MOTION_AFFINE, stop, inside, blur)
        except cv2.error:  # it did not converge
            break
        if np.abs(warp[:, :2] - np.eye(2)).max() > 0.4:
            break
        local = local @ np.vstack([cv2.invertAffineTransform(warp), [0, 0, 1]])
    free = footage.best_shift(patch, source, shifted(local, -local[:, :2] @ corner), 0)
    middle, linear = patch.points.mean(axis=0), np.rint(local[:, :2])
    if abs(abs(np.linalg.det(linear)) - 1) > 0.5:
        return free
    whole = np.column_stack([linear, np.rint(moved(middle, free.matrix) - linear @ middle)])
    rounded = footage.best_shift(patch, source, whole, 1)
    return rounded if rounded.cost < 1.3 * free.cost else free
