"""Grows a seed into a clone, frame by frame."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified import rivals, transform, windows
from vcmd.verified.comparison import Box, Pairing, compare
from vcmd.verified.transform import Pixels, Transform

_MARGIN = 20
"""Pixels around the support in which the next frame's is looked for."""
_MIN_SUPPORT = 24
"""Pixels of support without which a frame counts for nothing."""
_QUIET_FRAMES = 40
"""Frames that a clone may go on agreeing without support: a frozen moment within it."""
_LOST_FRAMES = 2
"""Frames in a row that may disagree: one that a faster copy skips, or one that is badly coded."""
_TELLING = 30.0
"""Energy of chance mismatch beyond which a pixel tells no more about the noise."""
_FIT_PIXELS = 2400
_STRAY = 0.15
_SPECK = np.ones((3, 3), np.uint8)


class Slice(NamedTuple):
    """One frame of a clone."""

    pairing: Pairing
    box: Box  # around the support
    support: NDArray[np.uint8]  # over the box
    area: int  # of the support


@dataclass(frozen=True)
class Start:
    """Where a trace begins. ``direction`` is -1 if the far side plays backwards."""

    pairing: Pairing
    box: Box
    direction: int


class Extent(NamedTuple):
    """How far to trace."""

    frames: int  # to either side
    reach: int | None  # pixels to either side, roughly; None for all
    sliding: bool  # whether the offset may change from frame to frame


def without_strays(
    inside: NDArray[np.uint8], weights: NDArray[np.number], share: float, gap: int = 8
) -> NDArray[np.uint8]:
    """``inside``, less the patches over ``gap`` pixels from the rest that weigh under ``share`` of the heaviest."""
    count, labels = cv2.connectedComponents(cv2.dilate(inside, np.ones((gap + 1, gap + 1), np.uint8)))
    if count <= 2:
        return inside
    chosen = inside.view(np.bool_)
    mass = np.bincount(labels[chosen], weights[chosen], count)
    return np.asarray(inside * (mass >= share * mass.max())[labels], np.uint8)


def _slice(video: NDArray[np.uint8], pairing: Pairing, around: Box, reach: int | None) -> Slice:
    """The support near ``around``, followed outwards until it ends or spans ``reach`` pixels to either side."""
    box = around.grown(_MARGIN, video.shape)
    while True:
        supports = compare(video, pairing, box).supports
        support = np.asarray(cv2.morphologyEx(supports, cv2.MORPH_OPEN, _SPECK, borderValue=0), np.uint8)
        if not pairing.transform.in_place:
            support = without_strays(support, support, _STRAY)
        bounds, area = box.around(support), cv2.countNonZero(support)
        enough = reach is not None and box.area >= (2 * reach) ** 2
        if enough or area < _MIN_SUPPORT or box.union(bounds.grown(2, video.shape)) == box:
            rows, columns = bounds.top - box.top, bounds.left - box.left
            kept = support[rows : rows + bounds.bottom - bounds.top, columns : columns + bounds.right - bounds.left]
            return Slice(pairing, bounds, kept.copy(), area)
        box = box.union(bounds.grown(max(_MARGIN, int(box.area**0.5) // 3), video.shape))


def _still_agrees(video: NDArray[np.uint8], pairing: Pairing, last: Slice) -> bool:
    return 2 * cv2.countNonZero(compare(video, pairing, last.box).agrees & last.support) > last.area


def deepest(inside: NDArray[np.uint8], box: Box) -> tuple[int, int]:
    """The pixel of a region that is farthest from its edge."""
    depth = cv2.distanceTransform(np.pad(inside, 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
    y, x = np.unravel_index(depth.argmax(), depth.shape)
    return box.top + int(y), box.left + int(x)


def far_image(inside: NDArray[np.uint8], box: Box, forwards: Transform, far_box: Box) -> NDArray[np.uint8]:
    """A near region's image on the far side, over ``far_box``."""
    matrix = forwards.inverse().moved(-np.array(box[:2], np.float64)).for_opencv(*far_box[:2])
    size = far_box.right - far_box.left, far_box.bottom - far_box.top
    return np.asarray(cv2.warpAffine(inside, matrix, size, None, cv2.WARP_INVERSE_MAP | cv2.INTER_NEAREST), np.uint8)


def flipped(piece: Slice) -> Slice:
    """The same slice seen from its far side."""
    t, partner, forwards, noise = piece.pairing
    box = piece.box.across(forwards)
    return Slice(
        Pairing(partner, t, forwards.inverse(), noise),
        box,
        far_image(piece.support, piece.box, forwards, box),
        piece.area,
    )


def _realigned(video: NDArray[np.uint8], pairing: Pairing, last: Slice) -> Pairing:
    """For a copy that slides as it plays: the shift at which the middle of the last support matches now."""
    y, x = deepest(last.support, last.box)
    there = pairing.transform.apply(np.array((y, x)))
    row, column = np.rint(there).astype(int).tolist()
    moved_y, moved_x, _ = rivals.locate(video, last.pairing.frame, y, x, pairing.frame, 0, 0)
    dy, dx, _ = rivals.locate(video, last.pairing.partner, row, column, pairing.partner, 0, 0)
    centre = np.array((y + moved_y, x + moved_x))
    matrix = pairing.transform.moved(there + np.array((dy, dx)) - pairing.transform.apply(centre)).matrix
    windows.compare(windows.cut(video, pairing.frame, *centre.tolist()), video[pairing.partner], matrix, 5)
    shift = Transform(matrix).apply(centre) - pairing.transform.apply(centre)
    return pairing._replace(transform=pairing.transform.moved(shift if pairing.transform.resamples else np.rint(shift)))


def _next_slice(
    video: NDArray[np.uint8], options: Iterable[Pairing], found: Slice, last: Slice, around: Box, reach: int | None
) -> Slice:
    """``found``, unless one of the other pairings recovers far more of the last frame's support."""
    for option in options:
        if 0 <= option.partner < len(video):
            other = _slice(video, option, around, reach)
            found = other if other.area > max(2 * found.area, last.area / 2) else found
    return found


def _walk(video: NDArray[np.uint8], first: Slice, side: int, start: Start, extent: Extent) -> Iterator[Slice]:
    def clipped(piece: Slice) -> Box:
        return piece.box if extent.reach is None else piece.box.nearest(start.box, extent.reach)

    last, around, quiet, lost = first, clipped(first), 0, 0
    pairing, stalled = first.pairing, False
    for _ in range(extent.frames):
        pairing = pairing._replace(frame=pairing.frame + side, partner=pairing.partner + side * start.direction)
        if not (0 <= pairing.frame < len(video) and 0 <= pairing.partner < len(video)):
            return
        found = _slice(video, pairing, around, extent.reach)
        agrees = 2 * found.area >= last.area or _still_agrees(video, pairing, last)
        if not agrees:  # a change of speed skips a frame, or repeats one once
            options = [
                pairing._replace(partner=pairing.partner + slip)
                for slip in ([side * start.direction] if stalled else [-1, 1])
            ]
            if extent.sliding and not pairing.transform.in_place:
                options.append(_realigned(video, pairing, last))
            found = _next_slice(video, options, found, last, around, extent.reach)
            pairing = found.pairing
        if found.area >= max(_MIN_SUPPORT, 0 if agrees else last.area / 4):
            yield found
            stalled = pairing.partner == last.pairing.partner
            around = clipped(found).union(around) if 2 * found.area < last.area else clipped(found)
            last, quiet, lost = found, 0, 0
        else:
            quiet, lost = quiet + 1, 0 if agrees else lost + 1
            if quiet > _QUIET_FRAMES or lost > _LOST_FRAMES:
                return


def trace(video: NDArray[np.uint8], start: Start, extent: Extent, job: Job | None = None) -> list[Slice]:
    """The supported frames around ``start``, in order of time. With a ``job``, both ways are walked at once."""
    first = _slice(video, start.pairing, start.box, extent.reach)
    if first.area < _MIN_SUPPORT:
        return []

    def walk(side: int) -> list[Slice]:
        return list(_walk(video, first, side, start, extent))[::side]

    before, after = job.map(walk, (-1, 1)) if job else map(walk, (-1, 1))
    return [*before, first, *after]


def whole(video: NDArray[np.uint8], piece: Slice) -> Slice:
    """A slice that was traced with a limited reach, in full."""
    return _slice(video, piece.pairing, piece.box, None)


def volume(slices: list[Slice]) -> int:
    """Pixels of support."""
    return sum(piece.area for piece in slices)


def coverage(slices: list[Slice], shape: tuple[int, ...]) -> NDArray[np.float32]:
    """How many of the slices each pixel of a frame supports."""
    counts = np.zeros(shape[1:], np.float32)
    for piece in slices:
        counts[piece.box.slices] += piece.support
    return counts


def spread(slices: list[Slice], count: int) -> list[Slice]:
    """At most ``count`` slices, from all along the trace."""
    return [slices[i] for i in np.unique(np.linspace(0, len(slices) - 1, count).round().astype(int))]


def pixels_of(slices: list[Slice]) -> Pixels:
    """An even sample of the slices' support."""
    rows = []
    for piece in slices:
        places = np.argwhere(piece.support)[:: piece.area * len(slices) // _FIT_PIXELS + 1] + piece.box[:2]
        rows.append(np.column_stack([np.tile(piece.pairing[:2], (len(places), 1)), places]))
    table = np.concatenate(rows)
    return Pixels(table[:, 0], table[:, 1], table[:, 2:].astype(np.float64))


def noise_level(video: NDArray[np.uint8], pairings: list[tuple[Pairing, Box]]) -> float:
    """The typical residual where the two sides match far better than by chance.

    Pixels count by their detail: compression makes flat areas equal, copied or not, and they would pass for exact.
    """
    ratios, weights = [], []
    for pairing, box in pairings:
        result = compare(video, pairing, box)
        telling = result.chance > 3 * result.energy + 0.01
        chosen = telling if telling.sum() >= _MIN_SUPPORT else ...
        ratios.append((result.energy / result.busyness)[chosen].ravel())
        weights.append(np.clip(result.chance[chosen], 1e-3, _TELLING).ravel())
    step = sum(map(len, ratios)) // _FIT_PIXELS + 1
    return float(
        np.quantile(np.concatenate(ratios)[::step], 0.5, method="inverted_cdf", weights=np.concatenate(weights)[::step])
    )


def refit(video: NDArray[np.uint8], start: Start, slices: list[Slice]) -> Start:
    """``start`` with the transform and noise that its slices show."""
    steady = spread([s for s in slices if s.pairing.transform is start.pairing.transform], 4)
    fitted = transform.fit(video, pixels_of(steady), start.pairing.transform)
    noise = noise_level(video, [(s.pairing._replace(transform=fitted), s.box) for s in steady])
    return replace(start, pairing=start.pairing._replace(transform=fitted, noise=noise))
