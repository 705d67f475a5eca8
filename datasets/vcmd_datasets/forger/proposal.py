"""Seeded recipes for a folder of footage, placed by where each clip is busy and where it is quiet."""

import math
import os
import random
from collections import Counter
from pathlib import Path

import cv2
import numpy as np
from natsort import natsorted
from numpy.typing import NDArray

from vcmd import InputError
from vcmd.video import iter_rgb, open_video
from vcmd.video.stills import IMAGE_SUFFIXES
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.forger.twin import prepare

_VIDEO_SUFFIXES = ".3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .mts .mxf .npy .ogv .ts .webm .wmv .y4m .yuv"
_FRAMES = 90
_FRAME_PIXELS = 111_000  # with _FRAMES, 10 Mpixel a video
_MIN_FRAMES, _MIN_SIDE = 8, 64
_SIDE = (0.18, 0.26)  # of the frame's shorter side: any larger, and two turned regions may not fit in a square frame
_REACH = 0.75  # of the region's side: beyond its corners at any rotation


def _is_clip(path: Path) -> bool:
    if path.is_dir():
        return any(file.suffix.lower() in IMAGE_SUFFIXES for file in path.glob("[!.]*"))
    return path.suffix.lower() in _VIDEO_SUFFIXES.split()


def _activity(frames: NDArray[np.uint8], side: int) -> NDArray[np.floating]:
    """Motion and detail around each pixel."""
    grey = frames.mean(axis=3, dtype=np.float32)
    detail = np.abs(cv2.Laplacian(grey[len(grey) // 2], cv2.CV_32F))
    return np.asarray(cv2.blur(grey.std(axis=0) + detail, (side, side)), np.float32)


def _centres(activity: NDArray[np.floating], side: int, draw: random.Random) -> tuple[NDArray[np.intp], ...]:
    """The busiest place, and a rather quiet one clear of it. The quietest may be a blank bar, with nothing to find."""
    reach = math.ceil(_REACH * side)
    inner = activity[reach:-reach, reach:-reach]
    places = np.column_stack(np.unravel_index(np.argsort(inner, axis=None, kind="stable"), inner.shape)) + reach
    clear = places[np.linalg.norm(places - places[-1], axis=1) >= 2 * _REACH * side]
    return places[-1], clear[int(draw.uniform(0.25, 0.5) * len(clear))]


def _propose(clip: Path, name: str, shape: tuple[int, int, int], additive: bool, seed: int) -> Recipe:
    draw = random.Random(f"{seed}/{name}")
    length = min(shape[0], _FRAMES)
    start = draw.randint(0, shape[0] - length)
    shrink = max(1.0, math.sqrt(shape[1] * shape[2] / _FRAME_PIXELS))
    size = round(shape[1] / shrink), round(shape[2] / shrink)
    section = Recipe.model_construct(name=name, clip=clip, frames=(start, start + length), size=size, clones=())
    depth = round(draw.uniform(0.25, 0.6) * length)
    origin, target = (draw.randint(0, length - depth) for _ in range(2))
    side = round(draw.uniform(*_SIDE) * min(size))
    shown = origin if additive else target  # the frames in which the busy place is copied, or hidden
    frames = np.stack(list(prepare(section, iter_rgb(clip)))[shown : shown + depth])
    busy, quiet = _centres(_activity(frames, side), side, draw)
    source, copy = (busy, quiet) if additive else (quiet, busy)
    (top, left), (dy, dx) = (source - side // 2).tolist(), (copy - source).tolist()
    paste = Paste(
        frames=(origin, origin + depth),
        offset=(target - origin, dy, dx),
        shape="blob",
        box=(top, left, top + side, left + side),
    )
    kind = "additive" if additive else "occlusive"
    return section.model_copy(update={"kind": kind, "seed": draw.getrandbits(31), "clones": (paste,)})


def propose_recipes(folder: str | os.PathLike[str], seed: int = 0, per_clip: int = 1) -> list[Recipe]:
    """Recipes for every video, and every subfolder of frames, in ``folder``: two additive to one occlusive.

    An additive one copies the clip's busiest place, and an occlusive one covers it. No object is recognized.

    Parameters
    ----------
    seed
        The same footage and seed give the same recipes.
    per_clip
        Forgeries made from each clip.
    """
    folder = Path(folder).absolute()
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    clips = natsorted(path for path in folder.glob("[!.]*") if _is_clip(path))
    if not clips:
        raise InputError(f"{folder} holds no videos and no subfolders of frames")
    stems = Counter(clip.stem for clip in clips)
    recipes: list[Recipe] = []
    problems = []
    for clip in clips:
        try:
            shape = open_video(clip).shape
            if shape[0] < _MIN_FRAMES or min(shape[1:]) < _MIN_SIDE:
                raise InputError(f"{clip}: shape {shape} is under {_MIN_FRAMES} frames of {_MIN_SIDE}×{_MIN_SIDE}")
            stem = clip.stem if stems[clip.stem] == 1 else clip.name
            for number in range(1, per_clip + 1):
                name = stem if per_clip == 1 else f"{stem}-{number}"
                recipes.append(_propose(clip, name, shape, len(recipes) % 3 != 1, seed))
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n  ".join([f"{folder} holds footage that cannot be used:", *problems]))
    return recipes
