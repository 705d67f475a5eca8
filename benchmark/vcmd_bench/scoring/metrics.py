"""Figures for one detector on one video, from its raw output and the ground truth."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vcmd import Detection, InputError

if TYPE_CHECKING:
    from vcmd_datasets.model import Truth

LOCATED_F = 0.2
"""A forged video is located if its F reaches this."""
_BLOCK_PIXELS = 2**23
"""Pixels of a map that are sorted at a time."""

_Mask = NDArray[np.bool_]
_Counts = NDArray[np.int64]


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else 0.0


def f_measure(tp: int, fp: int, fn: int) -> float:
    """2TP / (2TP + FP + FN). Like every ratio here, it is 0 where its denominator is."""
    return _ratio(2 * tp, 2 * tp + fp + fn)


def precision(tp: int, fp: int) -> float:
    """The share of marked pixels that are forged."""
    return _ratio(tp, tp + fp)


def recall(tp: int, fn: int) -> float:
    """The share of forged pixels that are marked."""
    return _ratio(tp, tp + fn)


def iou(tp: int, fp: int, fn: int) -> float:
    """Intersection over union."""
    return _ratio(tp, tp + fp + fn)


def mcc(tp: int, fp: int, fn: int, tn: int) -> float:
    """Matthews' correlation coefficient, -1..1."""
    tp, fp, fn, tn = int(tp), int(fp), int(fn), int(tn)  # the product overflows 64 bits
    return _ratio(tp * tn - fp * fn, math.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)))


def _count_by_sorting(grades: NDArray[Any], positive: _Mask, ignore: _Mask | None) -> tuple[_Counts, _Counts]:
    """For each rising threshold, the positive pixels at it, and the negative ones at or above it."""
    thresholds, gained = np.unique(grades[positive], return_counts=True)
    false = np.zeros(len(thresholds), np.int64)
    step = max(1, _BLOCK_PIXELS // grades[0].size)
    for start in range(0, len(grades), step):
        block = slice(start, start + step)
        negatives = np.sort(grades[block][~(positive[block] if ignore is None else positive[block] | ignore[block])])
        false += len(negatives) - np.searchsorted(negatives, thresholds)
    return gained, false


def _count_by_histogram(grades: NDArray[Any], positive: _Mask, ignore: _Mask | None) -> tuple[_Counts, _Counts]:
    """The same for half precision, which is slow to sort but has only 2¹⁶ values. Zeros are counted by subtraction."""
    counts = np.zeros((2, 2**16), np.int64)
    for index, frame in enumerate(grades.view(np.uint16)):
        graded = frame != 0 if ignore is None else (frame != 0) & ~ignore[index]
        for side, pixels in enumerate((graded & positive[index], graded & ~positive[index])):
            found = np.bincount(frame[pixels])
            counts[side, : len(found)] += found
    positives = _count(positive)
    counts[:, 0] = np.array([positives, grades.size - positives - _count(ignore)]) - counts.sum(axis=1)
    used = np.flatnonzero(counts.any(axis=0))
    levels = np.unique(used.astype(np.uint16).view(np.float16).astype(np.float32), return_inverse=True)[1]
    gained, negatives = (np.bincount(levels, side[used]).astype(np.int64) for side in counts)
    return gained, np.cumsum(negatives[::-1])[::-1]


def average_precision(grades: NDArray[Any], positive: _Mask, ignore: _Mask | None) -> float:
    """Exact average precision of a ``(T, H, W)`` map: precision at each grade, weighted by the recall gained."""
    count = _count_by_histogram if grades.dtype == np.float16 else _count_by_sorting
    gained, false = count(grades, positive, ignore)
    true = np.cumsum(gained[::-1])[::-1]
    return _ratio(float(np.sum(gained * true / (true + false))), int(gained.sum()))


def geometry(region: NDArray[np.bool_]) -> tuple[float, int]:
    """The paper's ρmax, in pixels, and dmax, in frames, of a ``(T, H, W)`` region."""
    depth = np.zeros(region.shape[1:], np.min_scalar_type(len(region)))
    largest = 0
    for frame in region:
        if area := np.count_nonzero(frame):
            largest = max(largest, int(area))
            depth += frame
    return math.sqrt(largest / math.pi), int(depth.max())


def declared_mask(detection: Detection) -> NDArray[np.bool_] | None:
    """The pixels that the detector stands by: none unless it flags the video, so that a miss scores 0."""
    return detection.mask if detection.detected else None


def _count(mask: NDArray[np.bool_] | None) -> int:
    return 0 if mask is None else int(np.count_nonzero(mask))


def _overlap(first: NDArray[np.bool_] | None, second: NDArray[np.bool_] | None) -> int:
    if first is None or second is None:
        return 0
    return sum(_count(a & b) for a, b in zip(first, second, strict=True))


def _check_shape(what: str, array: NDArray[Any] | None, shape: tuple[int, ...]) -> None:
    if array is not None and array.shape != shape:
        raise InputError(f"{what} has shape {array.shape} but the video has shape {shape}")


def describe_video(truth: "Truth | None", shape: tuple[int, ...]) -> dict[str, Any]:
    """The record columns that no detector decides: size and truth geometry. A failed run has them too."""
    frames, rows, columns = shape = tuple(map(int, shape))
    size = {"frames": frames, "rows": rows, "columns": columns, "mpixels": math.prod(shape) / 1e6}
    if truth is None:
        return size
    _check_shape("the ground truth", truth.mask, shape)
    rho_max, d_max = geometry(truth.mask)
    return size | {
        "truth": "pasted" if truth.pasted_only else "both",
        "truth_pixels": _count(truth.mask),
        "rho_max": rho_max,
        "d_max": d_max,
    }


def score_output(detection: Detection, truth: "Truth | None", shape: tuple[int, ...]) -> dict[str, Any]:
    """Score one raw output.

    Parameters
    ----------
    detection
        What the detector returned.
    truth
        None for a pristine video, or for a forged one without a mask.
    shape
        The video's ``(T, H, W)``.

    Returns
    -------
    dict
        JSON-safe columns of `vcmd_bench.records.Record`, those of `describe_video` among them. A figure that is not
        defined is left out: the pixel counts need a truth and a mask, and ``pixel_ap`` a truth and a map.
    """
    shape = tuple(map(int, shape))
    _check_shape("the mask", detection.mask, shape)
    _check_shape("the map", detection.map, shape)
    columns = describe_video(truth, shape) | {"detected": bool(detection.detected), "score": float(detection.score)}
    if detection.mask is not None:
        mask = declared_mask(detection)
        columns["marked"] = marked = _count(mask)
        if truth is not None:
            mask = mask if marked else None
            tp = _overlap(mask, truth.mask)
            fp = marked - tp - _overlap(mask, truth.ignore)
            fn = int(columns["truth_pixels"]) - tp
            tn = math.prod(shape) - _count(truth.ignore) - tp - fp - fn
            columns |= {"tp": tp, "fp": fp, "fn": fn, "tn": tn, "f_measure": f_measure(tp, fp, fn), "hit": tp > 0}
    if truth is not None and detection.map is not None:
        columns["pixel_ap"] = average_precision(detection.map, truth.mask, truth.ignore)
    return columns
