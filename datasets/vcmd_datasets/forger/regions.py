"""A clone's source region, frame by frame."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import InputError
from vcmd.video import open_video
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.forger.twin import interpolate, prepare
from vcmd_datasets.masks import read_mask

_ANGLES = np.linspace(0, 2 * np.pi, 96, endpoint=False)
_SUBPIXEL_BITS = 4


def _polygon(paste: Paste, seed: tuple[int, int]) -> NDArray[np.float64]:
    """The shape's ``(row, column)`` corners, stretched over the unit square."""
    if paste.outline:
        corners = np.array(paste.outline, float)
    elif paste.shape == "rectangle":
        corners = np.array([(0, 0), (0, 1), (1, 1), (1, 0)], float)
    else:
        radius = np.ones_like(_ANGLES)
        if paste.shape == "blob":
            # SeedSequence's output is stable across NumPy versions, which Generator's methods are not.
            phases = np.random.SeedSequence(seed).generate_state(4) / 2**32 * 2 * np.pi
            for harmonic, phase in enumerate(phases, start=2):
                radius += 0.25 / harmonic * np.cos(harmonic * _ANGLES + phase)
        corners = np.stack([radius * np.sin(_ANGLES), radius * np.cos(_ANGLES)], axis=1)
    return (corners - corners.min(axis=0)) / np.ptp(corners, axis=0)


def _box(paste: Paste, frame: int) -> NDArray[np.float64]:
    if paste.track:
        return interpolate(paste.track, frame)
    return np.array(paste.box or (*np.min(paste.outline, axis=0), *np.max(paste.outline, axis=0) + 1), float)


def source_region(recipe: Recipe, index: int, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """The region of ``recipe.clones[index]`` in a twin of ``shape``: ``(the clone's frames, H, W)``."""
    paste = recipe.clones[index]
    start, stop = paste.frames
    if stop > shape[0]:
        raise InputError(f"{recipe.name}: clone frames [{start}, {stop}] run past the twin's {shape[0]} frames")
    if paste.masks is not None:
        masks = read_mask(paste.masks, open_video(recipe.clip).shape)
        return np.stack(list(prepare(recipe, (mask * np.uint8(255) for mask in masks))))[start:stop] > 127
    region = np.full((stop - start, *shape[1:]), paste.shape == "frame", np.uint8)
    if paste.shape != "frame":
        polygon = _polygon(paste, (recipe.seed, index))
        for frame, plane in enumerate(region, start=start):
            first, beyond = _box(paste, frame).reshape(2, 2)
            corners = (first + polygon * (beyond - 1 - first))[:, ::-1] * 2**_SUBPIXEL_BITS
            cv2.fillPoly(plane, [np.rint(corners).astype(np.int32)], (1,), shift=_SUBPIXEL_BITS)
    return region.view(bool)
