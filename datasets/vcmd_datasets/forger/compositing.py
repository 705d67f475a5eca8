"""Pasting the copies into the twin."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import InputError
from vcmd_datasets.forger.placement import place
from vcmd_datasets.forger.recipe import Recipe
from vcmd_datasets.model import Truth


def opacity(stamp: NDArray[np.bool_], feather: float) -> NDArray[np.float32]:
    """``min(1, d / (feather + 1))``, with d the distance to the nearest pixel of the frame outside ``stamp``."""
    distance = cv2.distanceTransform(stamp.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    return np.minimum(distance / np.float32(feather + 1), 1, dtype=np.float32)


def composite(recipe: Recipe, twin: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], Truth]:
    """The forged RGB frames, ``(T, H, W, 3)``, and their truth. Outside ``truth.copy`` they equal ``twin``."""
    placements, truth = place(recipe, twin.shape[:3])
    forged = twin.copy()
    for number, placement in enumerate(placements, start=1):
        changed = False
        for origin, target, stamp in placement.stamps:
            moved = cv2.warpAffine(
                twin[origin], placement.matrix, stamp.shape[::-1], None, cv2.INTER_LINEAR, cv2.BORDER_REPLICATE
            )
            above = np.clip(moved[stamp] + np.float32(placement.paste.brighten), 0, 255)
            below = twin[target][stamp]
            blend = np.rint(below + opacity(stamp, placement.paste.feather)[stamp][:, None] * (above - below))
            forged[target][stamp] = blend
            changed = changed or bool((blend != below).any())
        if not changed:
            raise InputError(f"{recipe.name}, clone {number}: the copy changes no pixel, so it is not a forgery")
    return forged, truth
