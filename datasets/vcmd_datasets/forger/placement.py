"""Where each copy lands, and the truth that follows from it. No pixel of the video is read here."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vcmd import InputError
from vcmd_datasets.forger.raster import Matrix, Window, raster
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.forger.regions import pose, scene_centre, similarity, source_region
from vcmd_datasets.model import Truth


@dataclass(frozen=True, eq=False)
class Stamp:
    """One frame of a copy.

    Attributes
    ----------
    origin, target
        The twin's frame that is read, and the forged video's frame that is written.
    window, mask
        A part of the target frame, and the copy's pixels in it.
    strength
        The opacity that the fade leaves, above 0 and at most 1.
    """

    origin: int
    target: int
    matrix: Matrix
    window: Window
    mask: NDArray[np.bool_]
    strength: float


@dataclass(frozen=True, eq=False)
class Placement:
    """One clone, laid out."""

    paste: Paste
    stamps: list[Stamp]


@dataclass(frozen=True, eq=False)
class Timeline:
    """How inserted runs push the twin's frames back. Frames pushed beyond the twin's length are dropped.

    Attributes
    ----------
    shown
        For each forged frame, the twin's frame that lies under its copies.
    position
        For each of the twin's frames, its number in the forged video.
    inserted
        By the clone's index, the forged frame at which its inserted run starts.
    """

    shown: NDArray[np.intp]
    position: NDArray[np.intp]
    inserted: dict[int, int]


def copy_frames(paste: Paste) -> tuple[list[int], range]:
    """For each frame of the copy, the twin's frame that it shows and the twin's frame on which it lands."""
    start, stop = paste.frames
    steps = np.arange(math.ceil(round((stop - start) / paste.speed, 6)))
    passed = np.resize(np.floor(np.round(steps * paste.speed, 6)).astype(int), paste.duration or len(steps))
    first = start + paste.offset[0]
    return (stop - 1 - passed if paste.reverse else start + passed).tolist(), range(first, first + len(passed))


def timeline(recipe: Recipe, frames: int) -> Timeline:
    """The order of a forged video's frames, for a twin of so many."""
    runs = {index: copy_frames(paste)[1] for index, paste in enumerate(recipe.clones) if paste.insert}
    repeats, inserted, pushed = np.ones(frames, np.intp), {}, 0
    for index, run in sorted(runs.items(), key=lambda item: item[1].start):
        if not 0 <= run.start < frames:
            raise InputError(f"{recipe.name}, clone {index + 1}: there is no frame {run.start} to insert before")
        inserted[index] = run.start + pushed
        repeats[run.start] += len(run)
        pushed += len(run)
    return Timeline(np.repeat(np.arange(frames), repeats)[:frames], np.cumsum(repeats) - 1, inserted)


def place(recipe: Recipe, shape: tuple[int, ...]) -> tuple[list[Placement], Truth]:
    """Lay a recipe's clones out in a twin of ``shape``, ``(T, H, W)``.

    The copy's truth is every pixel that takes any share of pasted content. The source's truth is its pre-image.
    """
    if any(paste.needs_estimates for paste in recipe.clones):
        raise ValueError(f"{recipe.name}: its paths and outlines must be estimated first")
    regions = [source_region(recipe, index, shape) for index in range(len(recipe.clones))]
    order, draw = timeline(recipe, shape[0]), raster(recipe)
    source, copy, taken = (np.zeros(shape, bool) for _ in range(3))
    for paste, region in zip(recipe.clones, regions, strict=True):
        for frame, plane in zip(order.position[slice(*paste.frames)], region, strict=True):
            taken[frame : frame + 1] |= plane
    placements = []
    for index, (paste, region) in enumerate(zip(recipe.clones, regions, strict=True)):
        label, stamps = f"{recipe.name}, clone {index + 1}", []
        centre = scene_centre(recipe, index, region)
        rigid = similarity(centre, paste.offset[:0:-1], paste.rotate, paste.scale, paste.mirror)
        origins, times = copy_frames(paste)
        for step, (origin, time) in enumerate(zip(origins, times, strict=True)):
            wanted = region[origin - paste.frames[0]]
            if not wanted.any():
                continue
            target = int(order.position[time]) if 0 <= time < shape[0] else time
            target = order.inserted[index] + step if paste.insert else target
            if not 0 <= target < shape[0]:
                if paste.trim:
                    continue
                raise InputError(f"{label}: at frame {target} the copy leaves the video; move it, or set trim = true")
            if order.position[origin] >= shape[0]:
                raise InputError(f"{label}: its source is pushed out of the video by inserted frames; take more frames")
            matrix = rigid
            if paste.source_path or paste.copy_path:
                to_scene = np.linalg.inv(pose(paste.source_path, origin, shape[1:]))
                matrix = pose(paste.copy_path, time, shape[1:]) @ rigid @ to_scene
            near, window, free = draw.window(wanted, np.eye(3)), draw.window(wanted, matrix), ~taken[target]
            landing = draw.move_mask(wanted, matrix, window)
            used = wanted[near] & draw.move_mask(free, matrix, near, backwards=True)
            mask = landing & free[window]
            if not paste.trim and not (np.array_equal(used, wanted[near]) and np.array_equal(mask, landing)):
                fault = "leaves the video" if np.array_equal(mask, landing) else "covers a source or another copy"
                raise InputError(f"{label}: at frame {target} the copy {fault}; move it, or set trim = true")
            if mask.any():
                strength = min(1, (step + 1) / (paste.fade[0] + 1), (len(times) - step) / (paste.fade[1] + 1))
                stamps.append(Stamp(origin, target, matrix, window, mask, strength))
                source[order.position[origin]][near] |= used
                copy[target][window] |= mask
                taken[target][window] |= mask
        if not stamps:
            raise InputError(f"{label}: nothing is copied: the region is empty, or none of it has a place to land")
        placements.append(Placement(paste, stamps))
    return placements, Truth(mask=source | copy, source=source, copy=copy)
