"""Masks with soft or noisy edges: each label is cut at half its own contrast with the background."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.masks.census import NOISE_LEVEL, Census
from vcmd_datasets.masks.stack import Picture, Stack, colours_of

Levels = NDArray[np.uint8]

# RGB to luma and chroma. Chroma counts for less, because codecs keep it at half the resolution.
_CHANNELS = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]]) * [[1], [0.4], [0.4]]
_FLAT = 12  # grey levels: the most that a 3×3 window on a label varies
_WIDTH = 4  # grey levels to each side of a label that count for it
_FAINTEST = 20  # grey levels: a fainter label cannot be told from noise
_LEAST_SHARE = 0.005  # of the pixels above the noise, for a level to be a label
_REACH = 17  # pixels: the side of the window in which an edge causes ringing
_SPECK = 0.8  # of the weakest label: a small region loses some of its contrast
_MOST_GHOSTS = 0.25  # of the marked pixels: more faint area than this is not a codec's doing
_SHARP = 0.15  # in-between pixels for each pixel of outline; antialiasing alone gives about 0.4
_SHARP_THRESHOLD = 0.4
_COLOUR_NOISE = 4  # grey levels: rounded chroma tints whole blocks
_FEW_VALUES = 8
_LEAST_PEAK = 64  # in a lossless file, smaller numbers are labels and not shades
_SOFT_RIM = 0.85  # of the inner pixels' contrast
_FAINT_SHARE = 0.02


def is_graded(stack: Stack, census: Census, background: int) -> bool:
    """Whether the mask has been through compression or smoothing, so that not every value is a label."""
    distance = census.distance(background)
    other = census.codes != background
    if other.sum() < 2 or distance.max() < (NOISE_LEVEL if stack.noise else _LEAST_PEAK):
        return False
    thin, faint = census.thin & other, other & (distance < NOISE_LEVEL)
    if stack.noise:
        return bool(faint.any() or thin.sum() > 2)
    if thin.sum() <= 2:
        return False
    if len(distance) > _FEW_VALUES and census.counts[thin & faint].sum() > _FAINT_SHARE * census.counts[other].sum():
        return True
    rim, inner = census.rim * other, (census.counts - census.rim) * other
    if not (rim.any() and inner.any()):
        return False
    return bool(np.average(distance, weights=rim) < _SOFT_RIM * np.average(distance, weights=inner))


@dataclass(frozen=True, eq=False)
class Cut:
    """The marked pixels, and how many pixels were near the threshold or were faint areas left unmarked."""

    mask: NDArray[np.bool_]
    between: int
    lost: int


def cut(stack: Stack, census: Census, background: int, stated: float | None) -> Cut:
    """Mark the pixels whose contrast is above a share of that of the label that they lie by: half, unless stated.

    Where edges are sharp the share is a little lower, so that a sliver of mid-grey beside white is kept.
    """
    import cv2

    every, flat = np.zeros(256, np.int64), np.zeros(256, np.int64)
    for picture in stack:
        contrast = _contrast(picture, background, census.scale)
        above = contrast > 2
        every += np.bincount(contrast[above], minlength=256)
        flat += np.bincount(contrast[above & _is_flat(contrast)], minlength=256)
    labels = _plateaus(every, flat)
    threshold = 0.5 if stated is None else stated
    noise = max(stack.noise, _COLOUR_NOISE if census.codes[0] < 0 else 1)
    floor = noise if len(census.codes) > _FEW_VALUES else 1
    mask, between, lost, ghosts, outline = np.zeros(census.shape, bool), 0, 0, 0, 0
    nearly = []
    for frame, picture in zip(mask, stack, strict=True):
        contrast = _contrast(picture, background, census.scale)
        if contrast.any():
            share = contrast / _label_levels(contrast, labels, threshold).astype(np.float32)
            frame[...] = share > threshold
            between += int(np.count_nonzero((share > 0.25) & (share < 0.75)))
            nearly.append((frame, np.nonzero((share > _SHARP_THRESHOLD) & ~frame)))
            outline += int(np.count_nonzero(frame > cv2.erode(frame.view(np.uint8), _square(3))))
            away = cv2.dilate(frame.view(np.uint8), _square(_REACH)) == 0
            areas = cv2.erode(contrast, _square(5))[away]
            lost += int(np.count_nonzero(areas >= floor))
            ghosts += int(np.count_nonzero(areas)) * (census.codes[0] >= 0)
    if stated is None and between < _SHARP * outline:
        for frame, pixels in nearly:
            frame[pixels] = True
    return Cut(mask, between, int(ghosts) if ghosts > _MOST_GHOSTS * np.count_nonzero(mask) else lost)


def near(picture: Picture, code: int, tolerance: float) -> NDArray[np.bool_]:
    """The areas of about this value, with their edges. Soft edges that merely pass through the value are left out."""
    import cv2

    colours, wanted = picture.visible(), colours_of(code).astype(np.float32)
    close = np.abs(np.atleast_3d(colours) - wanted).max(axis=2) <= tolerance
    return np.asarray(cv2.dilate(cv2.erode(close.view(np.uint8), _square(3)), _square(7)) > 0)


def _square(side: int) -> Levels:
    return np.ones((side, side), np.uint8)


def _contrast(picture: Picture, background: int, scale: float) -> Levels:
    """Each pixel's distance from the background. It grows in step as a label is blended in."""
    import cv2

    colours = picture.visible()
    if colours.ndim == 2 and background >= 0:
        distance = np.abs(colours.astype(np.float32) - np.float32(background))
    else:
        difference = np.atleast_3d(colours).astype(np.float32) - colours_of(background).astype(np.float32)
        distance = np.sqrt(cv2.transform(np.square(cv2.transform(difference, _CHANNELS)), np.ones((1, 3))))
    return np.asarray(cv2.convertScaleAbs(distance, alpha=scale), np.uint8)


def _is_flat(contrast: Levels) -> NDArray[np.bool_]:
    import cv2

    return np.asarray(cv2.morphologyEx(contrast, cv2.MORPH_GRADIENT, _square(3)) <= _FLAT)


def _plateaus(every: NDArray[np.int64], flat: NDArray[np.int64]) -> list[int]:
    """The labels' contrasts, strongest first, from the histograms of all pixels and of those on flat ground.

    A label is a peak. The slope of a wide feather is flat too, but has as many pixels just below it.
    """
    window = np.ones(2 * _WIDTH + 1, np.int64)
    mass, support = np.convolve(every, window, "same"), np.convolve(flat, window, "same")
    least = max(4, _LEAST_SHARE * every[_FAINTEST:].sum())
    labels: list[int] = []
    for level in np.lexsort((-flat, -support)).tolist():
        if level < _FAINTEST or support[level] < least or any(abs(level - other) <= 3 * _WIDTH for other in labels):
            continue
        if mass[level] >= 2 * mass[max(0, level - 5 * _WIDTH) : level - 3 * _WIDTH + 1].max():
            labels.append(level - _WIDTH + int(flat[level - _WIDTH : level + _WIDTH + 1].argmax()))
    # Regions too small or too blurred to have flat ground.
    cumulative = np.cumsum(every[_FAINTEST:])
    top = _FAINTEST + int(np.searchsorted(cumulative, 0.99 * cumulative[-1]))
    if not labels or max(labels) < 0.7 * top:
        labels.append(top)
    return sorted(labels, reverse=True)


def _label_levels(contrast: Levels, labels: list[int], threshold: float) -> NDArray[Any]:
    """The contrast of the label that each pixel lies by. Between two labels it is the weaker, so no crack opens."""
    import cv2

    flat, distances = _is_flat(contrast), []
    for label in labels:
        core = flat & (np.abs(contrast.astype(np.int16) - label) <= 2 * _WIDTH)
        core = cv2.morphologyEx(core.view(np.uint8), cv2.MORPH_OPEN, _square(2)) > 0
        distances.append(cv2.distanceTransform((~core).view(np.uint8), cv2.DIST_L2, 3))
    nearest = np.minimum.reduce(distances)
    levels = np.full(contrast.shape, labels[0], np.uint8)
    for label, distance in zip(labels, distances, strict=True):
        levels[distance <= nearest + 2] = label
    # A speck with no flat ground is judged by the strongest pixel near it: so ringing goes and small regions stay.
    weakest = int(_SPECK * labels[-1])
    count, parts = cv2.connectedComponents((contrast > threshold * weakest).view(np.uint8), connectivity=4)
    grounded = np.bincount(parts[nearest == 0], minlength=count) > 0
    grounded[0] = False
    return np.where(
        grounded.take(parts.astype(np.intp)), levels, np.maximum(cv2.dilate(contrast, _square(_REACH)), weakest)
    )
