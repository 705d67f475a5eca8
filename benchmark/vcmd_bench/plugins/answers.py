"""Check what a detector returned, or left in files, and turn it into a `vcmd.Detection`."""

import dataclasses
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pydantic
from numpy.typing import NDArray

from vcmd import Detection, InputError
from vcmd.video.stills import IMAGE_SUFFIXES
from vcmd_datasets.masks import read_labels

MAP_THRESHOLD = 0.5
"""A map with no mask marks the pixels above this."""


class _Verdict(pydantic.BaseModel, strict=True):
    """``result.json``. Other keys are ignored."""

    detected: bool | None = None
    score: float | None = None
    seconds: float | None = pydantic.Field(default=None, ge=0, allow_inf_nan=False)


def _array(value: Any, what: str, shape: tuple[int, ...]) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        found = type(value).__name__ if array.ndim == 0 else f"dtype {array.dtype}"
        raise InputError(f"expected a bool mask, a float map in 0..1 or a vcmd.Detection; got {found}")
    if array.shape != shape:
        raise InputError(f"the {what} has shape {array.shape} but the video has shape {shape}: (frames, rows, columns)")
    return array


def _mask(value: Any, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    array = _array(value, "mask", shape)
    if array.dtype == bool:
        return array
    if array.dtype.kind == "f" and np.isnan(array).any():
        raise InputError("the mask holds NaN")
    mask = array != 0
    if (top := array.max()) not in (0, 1, 255) or np.count_nonzero(array == (top or 1)) != np.count_nonzero(mask):
        raise InputError(
            f"a mask of dtype {array.dtype} may hold only 0 and 1, or 0 and 255; this one runs from {array.min()} to "
            f"{top}. Give a bool mask, or a float map in 0..1"
        )
    return mask


def _map(value: Any, shape: tuple[int, ...]) -> NDArray[np.floating]:
    array = _array(value, "map", shape)
    low, high = float(array.min()), float(array.max())
    if math.isnan(low):
        raise InputError("the map holds NaN")
    if low < 0 or high > 1:
        raise InputError(f"a float map must lie in 0..1; this one runs from {low:g} to {high:g}")
    return array if array.dtype.kind == "f" else array.astype(np.float32)


def _complete(shape: tuple[int, ...], mask: Any, grades: Any, detected: Any, score: Any) -> Detection:
    """Check the parts that were given, and derive the others."""
    grades = None if grades is None else _map(grades, shape)
    mask = _mask(mask, shape) if mask is not None else None if grades is None else grades > MAP_THRESHOLD
    marked = None if mask is None else np.count_nonzero(mask) / mask.size
    if detected is None:
        if marked is None:
            raise InputError("the answer has no mask, no map and no `detected`")
        detected = marked > 0
    if np.ndim(detected) or isinstance(detected, str) or detected not in (0, 1):
        raise InputError(f"`detected` must be True or False, not {type(detected).__name__} {detected!s:.40}")
    if score is None:
        score = grades.max() if grades is not None else detected if marked is None else marked
    if np.ndim(score) or np.asarray(score).dtype.kind not in "biuf" or not math.isfinite(score):
        raise InputError(f"the score must be a finite number, neither NaN nor infinite; got {score!s:.40}")
    return Detection(bool(detected), float(score), mask, map=grades)


def _by_dtype(value: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """A bare array as ``(mask, map)``."""
    array = _array(value, "answer", shape)
    return (None, array) if array.dtype.kind == "f" else (array, None)


def as_detection(answer: Any, shape: tuple[int, ...]) -> Detection:
    """What a function returned, checked against the video's ``(T, H, W)``; `vcmd.InputError` gives the cause if bad."""
    if not isinstance(answer, Detection):
        return _complete(shape, *_by_dtype(answer, shape), None, None)
    timings = {str(phase): float(seconds) for phase, seconds in answer.timings.items()}
    if not all(0 <= seconds < math.inf for seconds in timings.values()):
        raise InputError(f"timings must be finite seconds, not {timings}")
    checked = _complete(shape, answer.mask, answer.map, answer.detected, answer.score)
    return dataclasses.replace(checked, timings=timings)


def _only(paths: list[Path]) -> Path | None:
    if len(paths) > 1:
        raise InputError(f"{' and '.join(sorted(path.name for path in paths))} both claim to be the answer")
    return paths[0] if paths else None


def _read_verdict(file: Path | None) -> _Verdict:
    try:
        return _Verdict() if file is None else _Verdict.model_validate(json.loads(file.read_bytes()))
    except pydantic.ValidationError as error:
        cause = error.errors()[0]
        raise InputError(": ".join(["the verdict", *map(str, cause["loc"]), cause["msg"]])) from None
    except ValueError as error:
        raise InputError(f"the verdict is not JSON: {error}") from None


def _read_pixels(path: Path) -> NDArray[Any]:
    """The values as they were saved. Unlike a truth's, they may be grades, so they are not made binary."""
    try:
        return np.array(read_labels(path))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot read {path.name}: {error}") from error


def read_answer(out: Path, shape: tuple[int, ...]) -> tuple[Detection, float | None]:
    """The answer left at ``out``, and the seconds that it claims, if any.

    The folder ``out`` may hold ``mask.*``, ``map.*`` and ``result.json``, or one image a frame. ``out.npy``,
    ``out.json`` and their like beside it serve as well.
    """
    inside = [path for path in out.iterdir() if not path.name.startswith(".")] if out.is_dir() else []
    beside = [path for path in out.parent.iterdir() if path.stem == out.name and path.is_file()]
    verdict_file = _only([p for p in inside if p.name == "result.json"] + [p for p in beside if p.suffix == ".json"])
    map_file = _only([path for path in inside if path.stem == "map"])
    mask_file = _only([p for p in inside if p.stem == "mask"] + [p for p in beside if p.suffix != ".json"])
    if not (mask_file or map_file) and any(path.suffix.lower() in IMAGE_SUFFIXES for path in inside):
        mask_file = out
    if not (mask_file or map_file or verdict_file):
        raise InputError(f"there is no answer: expected mask.npy, map.npy or result.json in {out}, or {out.name}.npy")
    mask, grades = (None, None) if mask_file is None else _by_dtype(_read_pixels(mask_file), shape)
    if map_file is not None:
        mask, grades = grades if mask is None else mask, _read_pixels(map_file)
    verdict = _read_verdict(verdict_file)
    return _complete(shape, mask, grades, verdict.detected, verdict.score), verdict.seconds
