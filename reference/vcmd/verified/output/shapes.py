"""Regions of one frame."""

import cv2
import numpy as np
from numpy.typing import NDArray

Region = NDArray[np.bool_]


def convex_hull(region: Region) -> Region:
    """The least convex region that holds another."""
    hull = np.zeros(region.shape, np.uint8)
    if contours := cv2.findContours(region.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        cv2.fillConvexPoly(hull, cv2.convexHull(np.concatenate(contours)), (1,))
    return hull.view(np.bool_)
