"""Check what a detector returned, and turn it into a `vcmd.Detection`. Errors name the adapter to add."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd import Detection, InputError

MAP_THRESHOLD = 0.5
"""A map with no mask marks the pixels above this."""

_HALF, _ONE = np.array([MAP_THRESHOLD, 1], np.float16).view(np.uint16)
"""NumPy compares float16 slowly. From 0 to 1 its bits, read as integers, have the same order."""
_EIGHT_BITS = "For 8-bit probabilities add @vcmd_bench.from_uint8, or from a command save them as map/ or map.avi"


def _is_pair(value: Any) -> bool:
    """Whether ``value`` looks like ``(mask, score)``."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    return len({math.prod(getattr(item, "shape", ())) == 1 and not isinstance(item, list) for item in value}) == 2


def to_array(value: Any) -> NDArray[Any]:
    """``value`` as an array, computed now if it is lazy."""
    if _is_pair(value):
        raise InputError("the answer is a pair: for (mask, score), add @vcmd_bench.with_score")
    try:
        return np.asarray(value)
    except (TypeError, RuntimeError, ValueError) as error:
        first = value[0] if isinstance(value, list | tuple) and value else value
        if hasattr(first, "detach") or hasattr(first, "cpu"):
            raise InputError(f"for a tensor, add @vcmd_bench.from_tensors: {error}") from None
        raise


def computed(answer: Any) -> Any:
    """``answer`` with nothing left to compute. Call it on the clock: JAX and its like work only when asked."""
    if not isinstance(answer, Detection):
        return array if (array := to_array(answer)).dtype.kind in "biuf" else answer
    parts = {name: getattr(answer, name) for name in ("detected", "score", "mask", "map")}
    lazy = {name: part for name, part in parts.items() if not isinstance(part, str | int | float | None)}
    done: dict[str, Any] = {name: to_array(part)[()] for name, part in lazy.items()}
    return dataclasses.replace(answer, **done)


def _shape_advice(found: tuple[int, ...], shape: tuple[int, ...]) -> str:
    if len(found) == 2:
        return ". For a detector of single frames, add @vcmd_bench.per_frame"
    if len(found) > 3 and 1 in found:
        return ". @vcmd_bench.from_tensors drops axes of length 1"
    if len(found) == 3 and found[0] == shape[0] and found[1:] != shape[:0:-1]:
        return ". For output at another resolution, add @vcmd_bench.upscaled"
    if len(found) == 3 and found[1:] == shape[1:] and found[0] < shape[0]:
        return ". Answer for every frame; for a model of N frames at a time, add @vcmd_bench.per_window(N)"
    return ""


def _array(value: Any, what: str, shape: tuple[int, ...]) -> NDArray[Any]:
    array = to_array(value)
    if array.dtype.kind not in "biuf":
        found = type(value).__name__ if array.ndim == 0 else f"dtype {array.dtype}"
        advice = ". For a function that returns its model, add @vcmd_bench.load_once" * callable(value)
        advice += ". For bfloat16, add @vcmd_bench.from_tensors" * ("bfloat16" in str(array.dtype))
        raise InputError(f"expected a bool mask, a float map in 0..1 or a vcmd.Detection; got {found}{advice}")
    if array.shape != shape:
        raise InputError(
            f"the {what} has shape {array.shape} but the video has shape {shape}: (frames, rows, columns)"
            + _shape_advice(array.shape, shape)
        )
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
            f"{top}. Give a bool mask, or a float map in 0..1. {_EIGHT_BITS}"
        )
    return mask


def _map(value: Any, shape: tuple[int, ...]) -> tuple[NDArray[np.floating], float]:
    """The checked map, and its peak."""
    array = _array(value, "map", shape)
    if array.dtype == np.float16 and (bits := array.view(np.uint16).max()) <= _ONE:
        return array, float(bits.view(np.float16))
    low, high = float(array.min()), float(array.max())
    if math.isnan(low):
        raise InputError("the map holds NaN")
    if low < 0 or high > 1:
        advice = "For logits, add @vcmd_bench.from_logits" + f". {_EIGHT_BITS}" * (low >= 0 and high <= 255)
        raise InputError(f"a float map must lie in 0..1; this one runs from {low:g} to {high:g}. {advice}")
    if array.dtype == np.float16:
        return np.abs(array), high  # it holds -0, whose bits are out of order
    return array if array.dtype.kind == "f" else array.astype(np.float32), high


def _above_threshold(grades: NDArray[np.floating]) -> NDArray[np.bool_]:
    return grades.view(np.uint16) > _HALF if grades.dtype == np.float16 else grades > MAP_THRESHOLD


def complete(shape: tuple[int, ...], mask: Any, grades: Any, detected: Any, score: Any) -> Detection:
    """Check the parts that were given, and derive the others."""
    grades, peak = (None, None) if grades is None else _map(grades, shape)
    mask = _mask(mask, shape) if mask is not None else None if grades is None else _above_threshold(grades)
    marked = None if mask is None else np.count_nonzero(mask) / mask.size
    if detected is None:
        if marked is None:
            raise InputError("the answer has no mask, no map and no `detected`")
        detected = marked > 0
    if np.ndim(detected) or isinstance(detected, str) or detected not in (0, 1):
        raise InputError(f"`detected` must be True or False, not {type(detected).__name__} {detected!s:.40}")
    if score is None:
        score = peak if peak is not None else detected if marked is None else marked
    if np.ndim(score) or np.asarray(score).dtype.kind not in "biuf" or not math.isfinite(score):
        raise InputError(f"the score must be a finite number, neither NaN nor infinite; got {score!s:.40}")
    return Detection(bool(detected), float(score), mask, map=grades)


def by_dtype(value: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """A bare array as ``(mask, map)``."""
    array = _array(value, "answer", shape)
    return (None, array) if array.dtype.kind == "f" else (array, None)


def as_detection(answer: Any, shape: tuple[int, ...]) -> Detection:
    """What a function returned, checked against the video's ``(T, H, W)``; `vcmd.InputError` gives the cause if bad."""
    if not isinstance(answer, Detection):
        return complete(shape, *by_dtype(answer, shape), None, None)
    timings = {str(phase): float(seconds) for phase, seconds in answer.timings.items()}
    if not all(0 <= seconds < math.inf for seconds in timings.values()):
        raise InputError(f"timings must be finite seconds, not {timings}")
    checked = complete(shape, answer.mask, answer.map, answer.detected, answer.score)
    return dataclasses.replace(checked, timings=timings, clones=answer.clones)
