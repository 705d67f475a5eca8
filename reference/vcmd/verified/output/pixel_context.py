"""What a first estimate of a clone's map says of each pixel: of its neighbours, and of the edge as a whole."""

from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified.output.pixel_features import EXACTNESS, MATCH, TEXTURE, Planes, blurred, nearby, tall
from vcmd.verified.output.shapes import Region, convex_hull
from vcmd.verified.output.stacks import Window

_RINGS = 6
"""To either side of the edge."""
_DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
_SHAPINGS = (
    (cv2.MORPH_DILATE, _DISC),
    (cv2.MORPH_ERODE, _DISC),
    (cv2.MORPH_CLOSE, np.ones((13, 13), np.uint8)),
    (cv2.MORPH_OPEN, np.ones((7, 7), np.uint8)),
)


def _depth(region: Region) -> NDArray[np.float32]:
    """Signed distance to a region's edge; positive inside."""
    depth, gap = (cv2.distanceTransform(part.view(np.uint8), cv2.DIST_L2, 3).clip(max=50) for part in (region, ~region))
    return np.asarray(depth - gap, np.float32)


def _hull_distance(plane: NDArray[np.floating]) -> NDArray[np.float32]:
    """The `_depth` in the convex hull of a plane's likely part, without its strays."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(
        (plane > max(0.25, min(0.5, 0.7 * plane.max()))).view(np.uint8)
    )
    if count == 1:
        return np.full(plane.shape, -4, np.float32)
    areas = stats[:, cv2.CC_STAT_AREA] * (np.arange(count) > 0)
    return np.asarray(np.arcsinh(_depth(convex_hull((areas >= 0.15 * areas.max())[labels]))), np.float32)


def _edge_profile(depth: Planes, exactness: Planes, within: NDArray[np.bool_]) -> list[Planes]:
    """How much the sides differ on a pixel's ring round the edge, on the two beside it, and inside.

    That is relative to the surroundings. A feather ends where it stops rising.
    """
    rings = (_RINGS - depth.clip(-_RINGS, _RINGS)).astype(np.intp)
    sampled = rings[within][::2].ravel()
    sums, counts = (
        np.bincount(sampled, weights, 2 * _RINGS + 1)
        for weights in (np.exp(0.75 * exactness[within][::2]).ravel(), None)
    )
    levels = (sums / counts.clip(1)) ** 2
    levels = np.pad(2 * (levels / (levels[-4:-1].mean() + 1e-3)).clip(0, 1.5) - 1, 1, "edge").astype(np.float32)
    return [*(levels[shift:].take(rings) for shift in range(3)), levels[None, None, 3:4]]


def _against_levels(plane: Planes, inside: Planes, around: Planes) -> list[Planes]:
    """A measurement beside the midpoint of its means ``inside`` the clone and ``around`` it; and their difference."""
    own, other = (np.vdot(plane, weights) / (weights.sum() + 1) for weights in (inside, around))
    gain = np.float32(np.tanh(2 * (own - other)))
    return [((blurred(plane, 3) - (own + other) / 2) * gain).clip(-3, 3), np.full((1, 1, 1), own - other, np.float32)]


def _where_textured(first: Planes, texture: Planes) -> list[Planes]:
    """The estimate of the neighbours that have texture, and whether a pixel has. A flat one shows little."""
    weights = 1 / (1 + np.exp(3 * (np.median(texture[::3, ::3, ::3]) - texture)))
    return [blurred(weights * (2 * first - 1), 9) / (blurred(weights, 9) + 1e-4), 2 * weights - 1]


def describe(job: Job, first: Planes, planes: list[Planes], window: Window) -> list[Planes]:
    """Further measurements of each pixel, from its ``planes`` and the ``first`` estimate that was made of them."""
    within = window.within
    smooth, lasting = nearby(blurred(first, 3)), first[within].mean(axis=0, keepdims=True)
    depths = job.each(lambda k: (_hull_distance(smooth[2 * k]), _depth(smooth[2 * k] > 0.5)), len(smooth[::2]))
    hulls, depth = (np.array(part).repeat(2, axis=0)[: len(first)] for part in zip(*depths, strict=True))
    sizes = smooth.sum(axis=(1, 2), keepdims=True) + 1
    inside, around = first * within[:, None, None], (1 - first) * (within[:, None, None] & (depth > -_RINGS))

    def averaged(estimate: Planes, side: int) -> list[Planes]:
        return [2 * blurred(estimate, side) - 1]

    def shaped(operation: int, element: NDArray[np.integer | np.floating]) -> list[Planes]:
        return [2 * np.asarray(cv2.morphologyEx(tall(smooth), operation, element), np.float32).reshape(first.shape) - 1]

    blurs = (first, 3), (smooth, 1), (smooth, 5), (smooth, 11), (lasting, 1), (lasting, 5)
    groups = job.together(
        *(partial(averaged, *given) for given in blurs),
        lambda: [hulls / 2, _hull_distance(lasting[0])[None] / 2, sizes / np.median(sizes[within]) - 1],
        lambda: [np.arcsinh(depth) / 2, *_edge_profile(depth, planes[EXACTNESS], within)],
        partial(_where_textured, first, planes[TEXTURE]),
        *(partial(_against_levels, planes[which], inside, around) for which in (MATCH, EXACTNESS)),
        *(partial(shaped, *given) for given in _SHAPINGS),
    )
    return [plane for group in groups for plane in group]
