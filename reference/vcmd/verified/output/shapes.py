"""Regions of one frame."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.verified.core.types import Track

Region = NDArray[np.bool_]


def convex_hull(region: Region) -> Region:
    """The least convex region that holds another."""
    hull = np.zeros(region.shape, np.uint8)
    if contours := cv2.findContours(region.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        cv2.fillConvexPoly(hull, cv2.convexHull(np.concatenate(contours)), (1,))
    return hull.view(np.bool_)


def patches_on(region: Region, likely: Region) -> Region:
    """The connected parts of a region that hold much of what is ``likely``."""
    count, labels = cv2.connectedComponents(region.view(np.uint8), connectivity=4)
    masses = np.bincount(labels[likely & region], minlength=count)
    return np.asarray((masses > 0.1 * masses.max())[labels])


def swept(track: Track, shape: tuple[int, ...], pitch: int) -> Region:
    """All that a track's near region passes over, on a grid of ``pitch`` pixels."""
    region = np.zeros(shape, np.uint8)
    for centre, radii in np.rint(np.stack([track.poses[:, 0, ::-1, 2], track.radii[:, ::-1]], 1) / pitch).astype(int):
        cv2.ellipse(region, centre.tolist(), radii.tolist(), 0, 0, 360, (1,), -1)
    return region > 0
