"""Decides a clone's mask, pixel by pixel."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified.comparison import REACH, Box, Pairing, compare
from vcmd.verified.extents import Extent
from vcmd.verified.tracing import Slice, coverage, far_image, spread, without_strays

_NEARBY_FRAMES = 2
"""To either side, whose support vouches for a frame's flat parts."""
_LEEWAY = 6
"""Pixels beyond the support's hull that are taken where agreement has no edge of its own."""
_SURROUND = 36
"""Pixels beyond the hull within which such an edge is looked for."""
_STRAY = 0.05
"""Share of the largest patch of support below which another does not widen the hull."""
_WHOLE_FRAME = 0.2
"""Share of the frame from which a copy in place that nothing contradicts is taken for a copy of whole frames."""
_CONTRADICTION = 12.0
"""Energy that compression does not explain."""
_MAX_FEATHER = 4
_BLENDED = 0.8
"""Share of the full mismatch below which a ring around the clone still holds some of the copy."""
_SQUARE = np.ones((5, 5), np.uint8)


class Outline(NamedTuple):
    """The clone's near side in one frame."""

    pairing: Pairing
    box: Box
    inside: NDArray[np.uint8]


def _hull(piece: Slice) -> NDArray[np.int32]:
    """Corners as (column, row), of the support without its specks."""
    contours, _ = cv2.findContours(piece.support, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE, offset=piece.box[1::-1])
    areas = np.array([cv2.contourArea(contour) for contour in contours])
    kept = [contour for contour, area in zip(contours, areas, strict=True) if area >= min(30, areas.max())]
    return np.asarray(cv2.convexHull(np.concatenate(kept)), np.int32)


def _swept_hull(shape: tuple[int, ...], slices: list[Slice], stray: float) -> NDArray[np.int32]:
    """The hull of all that the support ever covers, without stray patches."""
    counts = coverage(slices, shape)
    swept = without_strays((counts > 0).view(np.uint8), counts, stray)
    return np.asarray(cv2.convexHull(cv2.findNonZero(swept)), np.int32)


def _or_whole_frame(video: NDArray[np.uint8], slices: list[Slice], hull: NDArray[np.int32]) -> NDArray[np.int32]:
    """The frame's corners if the hull is large and nothing outside it says that it was not copied; else the hull."""
    _, rows, columns = video.shape
    if cv2.contourArea(hull) <= _WHOLE_FRAME * rows * columns:
        return hull
    shares = []
    for piece in spread(slices, 12):
        energy = compare(video, piece.pairing, Box(0, 0, rows, columns)).energy
        limit = max(_CONTRADICTION, 4 * cv2.mean(energy[piece.box.slices], piece.support)[0])
        shares.append(np.mean(energy[REACH:-REACH, REACH:-REACH] > limit))
    if np.quantile(shares, 0.8) >= 0.002:  # not the worst: a frame at either end may be one too many
        return hull
    return np.array([[(0, 0)], [(columns - 1, 0)], [(columns - 1, rows - 1)], [(0, rows - 1)]], np.int32)


def _pairings(slices: list[Slice]) -> Iterator[Pairing]:
    """One for every frame from the first slice to the last."""
    by_frame = {piece.pairing.frame: piece.pairing for piece in slices}
    frames, partners = list(by_frame), [pairing.partner for pairing in by_frame.values()]
    last = slices[0].pairing
    for t in range(frames[0], frames[-1] + 1):
        last = by_frame.get(t, last)
        yield last._replace(frame=t, partner=round(np.interp(t, frames, partners)))


def _disc(radius: int) -> NDArray[np.uint8]:
    return (np.hypot(*np.mgrid[-radius : radius + 1, -radius : radius + 1]) <= radius + 0.3).astype(np.uint8)


def _fill_holes(inside: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Without specks, and without the holes that noise or a saturated patch leaves."""
    contours, tree = cv2.findContours(inside, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    areas = [cv2.contourArea(contour) for contour in contours]
    out = inside.copy()
    for contour, area, (*_, parent) in zip(contours, areas, tree[0] if contours else (), strict=True):
        if parent >= 0 and area < 0.1 * areas[parent]:
            cv2.drawContours(out, [contour], 0, (1,), cv2.FILLED)
        elif parent < 0 and area < min(100, 0.1 * max(areas)):
            cv2.drawContours(out, [contour], 0, (0,), cv2.FILLED)
    return out


def _core(video: NDArray[np.uint8], pairing: Pairing, hull: NDArray[np.int32]) -> Outline:
    """What agrees within the hull, and beyond it where the agreement has an edge of its own."""
    left, top, width, height = cv2.boundingRect(hull)
    box = Box(top, left, top + height, left + width).grown(_SURROUND, video.shape)
    result = compare(video, pairing, box)
    envelope, corners = np.zeros_like(result.agrees), hull - np.array(box[1::-1], np.int32)
    cv2.fillConvexPoly(envelope, corners, (1,))
    cv2.polylines(envelope, [corners], True, (1,), 2 * _LEEWAY)
    agrees = cv2.morphologyEx(
        cv2.morphologyEx(result.agrees, cv2.MORPH_OPEN, _SQUARE[:3, :3]), cv2.MORPH_CLOSE, _SQUARE
    )
    count, labels, stats, _ = cv2.connectedComponentsWithStats(agrees, connectivity=4)
    within = np.bincount(labels[envelope.view(np.bool_)], minlength=count)
    backed = np.bincount(labels[(result.supports & envelope).view(np.bool_)], minlength=count) > 0
    enclosed = within >= 0.7 * stats[:, cv2.CC_STAT_AREA]
    kind = np.where(enclosed, 2, 1).astype(np.uint8) * (backed | pairing.transform.in_place) * (within > 0)
    kind[0] = 0
    inside = cv2.dilate(_fill_holes((kind[labels] + envelope >= 2).view(np.uint8)), _SQUARE)
    return Outline(pairing, box, np.asarray(inside, np.uint8))


def _uncontradicted(video: NDArray[np.uint8], pairing: Pairing, hull: NDArray[np.int32]) -> Outline:
    """The hull, less what differs far more than compression and the rest of the hull do."""
    left, top, width, height = cv2.boundingRect(hull)
    box = Box(top, left, top + height, left + width)
    result, inside = compare(video, pairing, box), np.zeros((height, width), np.uint8)
    cv2.fillConvexPoly(inside, hull - np.array((left, top), np.int32), (1,))
    typical = float(np.median(result.energy[::3, ::3][inside[::3, ::3] > 0])) if inside[::3, ::3].any() else 0.0
    limit = _CONTRADICTION * np.clip(typical, 2, _CONTRADICTION)
    differs = cv2.morphologyEx((result.energy > limit).view(np.uint8) & ~result.agrees, cv2.MORPH_OPEN, _SQUARE)
    return Outline(pairing, box, _fill_holes(inside & (differs == 0)))


def _rings(video: NDArray[np.uint8], core: Outline) -> NDArray[np.float64]:
    """The summed mismatch, and the number of pixels, at each distance from a core."""
    rings = (
        np.minimum(cv2.distanceTransform(1 - core.inside, cv2.DIST_L2, 3) + 0.6, _MAX_FEATHER + 3)
        .astype(np.uint8)
        .ravel()
    )
    mismatch = np.abs(compare(video, core.pairing, core.box).difference).ravel()
    rings[mismatch > 255] = 0  # beyond the far frame
    return np.array([np.bincount(rings, weights, _MAX_FEATHER + 4) for weights in (mismatch, None)])


def _feather(job: Job, cores: list[Outline]) -> int:
    """Rings over which the mismatch is still rising."""
    totals, counts = np.sum(job.map(lambda core: _rings(job.frames, core), cores[:: len(cores) // 8 + 1]), axis=0)
    mean = totals / np.maximum(counts, 1)
    return int(np.cumprod(mean[1 : _MAX_FEATHER + 1] < _BLENDED * mean[_MAX_FEATHER + 1]).sum())


def outline(job: Job, slices: list[Slice], echo: Extent | None, fit_edge: bool) -> list[Outline]:
    """The near side in every frame of a clone.

    Still background agrees with itself whether it was pasted or not. A copy in place is therefore taken to cover, in
    every frame, whatever agrees within all that it ever covers: a forger's mask mostly stands still. The hull
    of an ``echo`` has a sharp edge already, and only a clear mismatch is cut out of it.
    """
    if echo:
        hull = _swept_hull(job.frames.shape, slices[:1], 0)
        hull = hull if echo.confined else _or_whole_frame(job.frames, slices, hull)
        kept = job.map(lambda piece: _uncontradicted(job.frames, piece.pairing, hull), slices)
        return [found for found in kept if found.inside.any()]
    hulls, frames = job.map(_hull, slices), np.array([piece.pairing.frame for piece in slices])
    whole = None
    if slices[0].pairing.transform.in_place:
        whole = _or_whole_frame(job.frames, slices, _swept_hull(job.frames.shape, slices, _STRAY))

    def core(pairing: Pairing) -> Outline:
        gaps = np.abs(frames - pairing.frame)
        near = np.concatenate([hulls[i] for i in np.flatnonzero(gaps <= gaps.min() + _NEARBY_FRAMES)])
        return _core(job.frames, pairing, np.asarray(cv2.convexHull(near) if whole is None else whole, np.int32))

    cores = job.map(core, _pairings(slices))
    brush = _disc(_feather(job, cores) if fit_edge else 0)
    return [found._replace(inside=np.asarray(cv2.dilate(found.inside, brush))) for found in cores if found.inside.any()]


def paint(outlines: list[Outline], mask: NDArray[np.bool_]) -> tuple[Box, Box]:
    """Set both sides in ``mask``, and return the box around each."""
    bounds: list[list[Box]] = [[], []]
    for (pairing, box, inside), after in zip(outlines, [*outlines[1:], outlines[-1]], strict=True):
        far_box = box.across(pairing.transform).grown(1, mask.shape)
        far = far_image(inside, box, pairing.transform, far_box)
        mask[pairing.frame][box.slices] |= inside.view(np.bool_)
        step = after.pairing.partner - pairing.partner  # a slower far side has frames between the partners
        for partner in (
            range(pairing.partner, after.pairing.partner, np.sign(step)) if 1 < abs(step) <= 3 else [pairing.partner]
        ):
            mask[partner][far_box.slices] |= far.view(np.bool_)
        bounds[0].append(box.around(inside))
        bounds[1].append(far_box.around(far))
    near_box, far_box = (Box(*np.min(side, axis=0)[:2].tolist(), *np.max(side, axis=0)[2:].tolist()) for side in bounds)
    return near_box, far_box
