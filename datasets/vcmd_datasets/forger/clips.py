"""Footage to forge: finding the clips under a folder, and a first look at each."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from natsort import natsorted

from vcmd import InputError
from vcmd.video import open_video
from vcmd.video.limits import MAX_FRAMES
from vcmd.video.stills import IMAGE_SUFFIXES
from vcmd_datasets.footage import reserved_scene
from vcmd_datasets.forger.tracking import Motion
from vcmd_datasets.resampling import resize
from vcmd_datasets.storage import digest, remember, sha256
from vcmd_datasets.video_cache import pixel_version

_VIDEO_SUFFIXES = ".3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .mts .mxf .npy .ogv .ts .webm .wmv .y4m .yuv"
_PUBLISHED_SETS = re.compile(r"\d\d_(original|forged)(_enc\d+)?|VIDEO_(ORI|FORG)_.*", re.IGNORECASE)  # REWIND, GRIP
_MIN_FRAMES, _MIN_SIDE = 8, 64
_PROBE_PERIOD, _PROBE_LAG = 30, 4  # frames: how often the camera is looked at, and over how long
_PROBE_PIXELS = 60_000
_PROBE_TRAVEL = 0.6  # pixels at that size
_SURVEY_VERSION = 1


class FootageWarning(UserWarning):
    """Footage is left out, or used in a way that its owner should know of."""


@dataclass(frozen=True)
class Clip:
    """One video, or folder of frames.

    Attributes
    ----------
    name
        Distinct among the clips that were surveyed together.
    shape
        ``(T, H, W)`` of what was read.
    moving
        Frames at which the camera was seen to move, if it does for much of the clip.
    """

    path: Path
    name: str
    shape: tuple[int, int, int]
    fps: float
    moving: tuple[int, ...]


def _warn(message: str) -> None:
    warnings.warn(message, FootageWarning, stacklevel=3)


def find_clips(folder: Path) -> list[Path]:
    """Every video and folder of frames under ``folder``. It warns of what it leaves out, and of test footage."""
    folder = folder.absolute()
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    clips, seen = [], set()
    for name, folders, files in os.walk(folder, onerror=lambda error: _warn(f"Left out: {error}"), followlinks=True):
        parent, files = Path(name), [file for file in files if not file.startswith(".")]
        is_forged = "training.json" in files or {"manifest.csv", "recipes.toml"} <= set(files)
        if parent.resolve() in seen or (is_forged and parent != folder):
            if is_forged:
                _warn(f"Left out: {parent}, which vcmd forge wrote")
            folders.clear()
            continue
        seen.add(parent.resolve())
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        clips += [parent / file for file in files if Path(file).suffix.lower() in _VIDEO_SUFFIXES.split()]
        images = sum(Path(file).suffix.lower() in IMAGE_SUFFIXES for file in files) * (parent != folder)
        if images >= _MIN_FRAMES:
            clips.append(parent)
        elif images:
            _warn(f"Left out: the images in {parent}, which are too few for a clip")
    if not clips:
        raise InputError(f"{folder} holds no videos and no subfolders of frames")
    clips = natsorted(clips)
    if reserved := [clip.name for clip in clips if _PUBLISHED_SETS.fullmatch(clip.stem) or reserved_scene(clip)]:
        _warn(
            f"{len(reserved)} of the clips belong to a test set (open100, open15 and honest50, or by their names "
            f"REWIND or GRIP): {', '.join(reserved)}. A detector that is trained or tuned on them must not be reported "
            "on that set. `vcmd forge training=FOLDER` takes only the tuning scenes from the published footage."
        )
    return clips


def _look(path: Path, limit: int | None, progress: Callable[[int, int], None]) -> dict[str, Any]:
    video, count, pictures, moving = open_video(path), 0, [], []
    expected = min(video.estimated_shape[0], limit or MAX_FRAMES)
    for count, frame in enumerate(islice(video.frames(), limit), start=1):
        rows, columns = frame.shape
        if limit and (count - 1) % _PROBE_PERIOD in (0, _PROBE_LAG) and min(rows, columns) >= _MIN_SIDE:
            shrink = max(1, (rows * columns / _PROBE_PIXELS) ** 0.5)
            pictures.append(resize(frame.luma(), (round(rows / shrink), round(columns / shrink))))
            if len(pictures) == 2:
                if Motion(np.stack(pictures)[..., None].repeat(3, axis=3)).travel(range(2)) > _PROBE_TRAVEL:
                    moving.append(count - 1)
                pictures.clear()
        progress(count, max(count, expected))
    if count < _MIN_FRAMES or min(rows, columns) < _MIN_SIDE:
        raise InputError(
            f"{path}: shape {count, rows, columns} is under {_MIN_FRAMES} frames of {_MIN_SIDE}×{_MIN_SIDE}"
        )
    often = len(moving) >= 0.4 * (count // _PROBE_PERIOD)
    return {"shape": (count, rows, columns), "fps": video.fps, "moving": moving * often}


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest that tells each clip from the rest: its stem, its name, or its path under their common folder."""
    root = os.path.commonpath([path.parent for path in paths])
    choices = [(path.stem, path.name, path.relative_to(root).as_posix()) for path in paths]
    counts = Counter(name for names in choices for name in set(names))
    return [next((name for name in names if counts[name] == 1), names[-1]) for names in choices]


def survey_all(
    paths: Sequence[Path], limit: int | None = None, progress: Callable[[str, float], None] = lambda clip, done: None
) -> list[Clip]:
    """Decode each clip, unless its facts are cached. One `vcmd.InputError` lists all that cannot be used.

    Parameters
    ----------
    limit
        Read only so many frames of each, and look for a moving camera in them.
    progress
        Called with what is being read, and the share of the clips that is done.
    """
    clips, problems = [], []
    for index, (path, name) in enumerate(zip(paths, _names(paths), strict=True)):

        def report(frames: int, total: int, index: int = index, name: str = name) -> None:
            progress(f"{name}, frame {frames}", (index + frames / total) / len(paths))

        try:
            key = digest("survey", _SURVEY_VERSION, sha256(path), path.name, limit, pixel_version(opencv=True))
            facts = remember(key, partial(_look, path, limit, report))
            frames, rows, columns = facts["shape"]
            clips.append(Clip(path, name, (frames, rows, columns), facts["fps"], tuple(facts["moving"])))
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n  ".join(["some of the footage cannot be used:", *problems]))
    return clips
