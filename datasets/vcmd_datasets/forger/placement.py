"""Where each copy lands, and the truth that follows from it. No pixel of the video is read here."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import InputError
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.forger.regions import source_region
from vcmd_datasets.model import Truth


@dataclass(frozen=True, eq=False)
class Placement:
    """One clone, laid out.

    Attributes
    ----------
    matrix
        The 2×3 map from a source ``(column, row, 1)`` to the copy's ``(column, row)``, the same in every frame.
    stamps
        ``(source frame, copy frame, the copy's mask)`` for each frame of the copy.
    """

    paste: Paste
    matrix: NDArray[np.float64]
    stamps: list[tuple[int, int, NDArray[np.bool_]]]


def _matrix(paste: Paste, region: NDArray[np.bool_]) -> NDArray[np.float64]:
    left, top, columns, rows = cv2.boundingRect(np.asarray(region.any(axis=0), np.uint8))
    centre = np.array([left + (columns - 1) / 2, top + (rows - 1) / 2])
    linear = cv2.getRotationMatrix2D((0, 0), paste.rotate, paste.scale)[:, :2] * (-1 if paste.mirror else 1, 1)
    return np.column_stack([linear, centre + paste.offset[:0:-1] - linear @ centre])


def _frame_pairs(paste: Paste) -> list[tuple[int, int]]:
    start, stop = paste.frames
    steps = np.arange(math.ceil(round((stop - start) / paste.speed, 6)))
    passed = np.floor(np.round(steps * paste.speed, 6)).astype(int)
    sources = stop - 1 - passed if paste.reverse else start + passed
    return list(zip(sources.tolist(), (start + paste.offset[0] + steps).tolist(), strict=True))


def _warp(mask: NDArray[np.bool_], matrix: NDArray[np.float64], flags: int = 0) -> NDArray[np.bool_]:
    return cv2.warpAffine(mask.view(np.uint8), matrix, mask.shape[::-1], flags=cv2.INTER_NEAREST | flags).view(bool)


def place(recipe: Recipe, shape: tuple[int, ...]) -> tuple[list[Placement], Truth]:
    """Lay a recipe's clones out in a twin of ``shape``, ``(T, H, W)``.

    The copy's truth is every pixel that takes any share of pasted content. The source's truth is its pre-image.
    """
    regions = [source_region(recipe, index, shape) for index in range(len(recipe.clones))]
    source, copy, taken = (np.zeros(shape, bool) for _ in range(3))
    for paste, region in zip(recipe.clones, regions, strict=True):
        taken[slice(*paste.frames)] |= region
    placements = []
    for number, (paste, region) in enumerate(zip(recipe.clones, regions, strict=True), start=1):
        label = f"{recipe.name}, clone {number}"
        placement = Placement(paste, _matrix(paste, region), [])
        for origin, target in _frame_pairs(paste):
            wanted = region[origin - paste.frames[0]]
            if not wanted.any():
                continue
            in_time = 0 <= target < shape[0]
            free = ~taken[target] if in_time else np.zeros_like(wanted)
            landing = _warp(wanted, placement.matrix)
            used = wanted & _warp(free, placement.matrix, cv2.WARP_INVERSE_MAP)
            stamp = landing & free
            if not paste.trim and not (np.array_equal(used, wanted) and np.array_equal(stamp, landing)):
                fault = "covers a source or another copy" if in_time and (landing & ~free).any() else "leaves the video"
                raise InputError(f"{label}: at frame {target} the copy {fault}; move it, or set trim = true")
            if stamp.any():
                placement.stamps.append((origin, target, stamp))
                source[origin] |= used
                copy[target] |= stamp
                taken[target] |= stamp
        if not placement.stamps:
            raise InputError(f"{label}: nothing is copied: the region is empty, or none of it has a place to land")
        placements.append(placement)
    return placements, Truth(mask=source | copy, source=source, copy=copy)
