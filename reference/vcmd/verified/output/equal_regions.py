"""Where one pair of frames shows an exact copy: its pixels are equal, though those on the way between them differ.

Pixels that a codec did not send again are equal too, and so are those along a bar. But they stay so all the way.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.types import Line
from vcmd.verified.output.shapes import Region, convex_hull, patches_on

_SOLID = np.ones((5, 5), np.uint8)
"""Pixels that are not all equal by chance."""
_NEIGHBOURS = np.ones((3, 3), np.uint8)
_BETWEEN = 5
"""Points on the way from one side to the other at which a change is looked for."""
_LEAST = 150
"""Pixels of a region."""
_FILLED, _PLAIN = 0.6, 0.85
"""Share of its convex hull that a region must fill (less is what an encoder predicted), and a plain one does."""
_LEAKING = 1.2
"""Times its telling part from which an equal area of no plain shape hides the edge of a copy that was moved."""


class Shift(NamedTuple):
    """The far side is the near side at ``line``, moved by ``offset`` rows and columns."""

    line: Line
    offset: tuple[int, int]

    def far(self, frames: Image, t: int) -> Image:
        """The partner of frame ``t``, laid over it."""
        return _moved(frames[self.line.partners(t)], *self.offset)


def _moved(frame: Image, dy: int, dx: int) -> Image:
    return np.roll(frame, (-dy, -dx), (0, 1)) if dy or dx else frame


def _opened(region: Region) -> Region:
    return np.asarray(cv2.morphologyEx(region.view(np.uint8), cv2.MORPH_OPEN, _SOLID) > 0)


def equal(frames: Image, shift: Shift, t: int, likely: Region) -> Region:
    """The solid areas of frame ``t`` that equal their partners, or are brighter or darker as most of ``likely`` is."""
    difference, same = frames[t] - shift.far(frames, t), np.zeros(likely.shape, np.bool_)
    in_both = tuple(slice(max(0, -by), side - max(0, by)) for side, by in zip(likely.shape, shift.offset, strict=True))
    same[in_both] = difference[in_both] == np.bincount(difference[likely][::7], minlength=1).argmax()
    return _opened(same)


def _telling(frames: Image, shift: Shift, t: int, solid: Region, likely: Region) -> Region:
    """The convex hull of the ``solid`` pixels that have detail and change on the way, where they meet ``likely``."""
    way = np.linspace((t, 0, 0), (shift.line.partners(t), *shift.offset), _BETWEEN + 2)[1:]
    between = np.array([_moved(frames[u], dy, dx) for u, dy, dx in np.rint(way).astype(int).tolist()])
    changed = (between != frames[t]).any(axis=0) & (cv2.morphologyEx(frames[t], cv2.MORPH_GRADIENT, _NEIGHBOURS) > 0)
    telling = _opened(solid & (cv2.dilate(changed.view(np.uint8), _NEIGHBOURS) > 0))
    count, labels = cv2.connectedComponents((solid & (cv2.dilate(telling.view(np.uint8), _SOLID) > 0)).view(np.uint8))
    masses = np.bincount(labels[telling & likely], minlength=count)
    return convex_hull(telling & (masses > 0.25 * masses.max())[labels])


def _stands_out(solid: Region, region: Region) -> bool:
    """Whether a region is equal, and most of what is round it is not."""
    around = (cv2.dilate(region.view(np.uint8), _SOLID, iterations=4) > 0) & ~region
    return bool(solid[region].mean() > 0.9 and 2 * np.count_nonzero(solid & around) < around.sum())


def copied(frames: Image, shift: Shift, t: int, likely: Region) -> Region | None:
    """The convex hull of the copy that meets ``likely`` in frame ``t``. Flat parts with a clear edge belong."""
    solid = equal(frames, shift, t, likely)
    if np.count_nonzero(solid & likely) < _LEAST / 2:
        return None
    hull = _telling(frames, shift, t, solid, likely)
    whole = patches_on(solid, hull)
    if _PLAIN * (outer := convex_hull(whole)).sum() < whole.sum() < 0.8 * whole.size:
        hull = outer
    elif any(shift.offset) and whole.sum() > _LEAKING * hull.sum():
        hull[:] = False
    found = np.count_nonzero(solid & hull)
    is_region = found >= max(_LEAST, _FILLED * hull.sum())
    if not (is_region and 2 * found > likely.sum()) and _stands_out(solid, likely):
        return likely
    return hull if is_region else None
