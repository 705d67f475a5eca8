"""Resizing in integer arithmetic, so that every machine gives the same bytes."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_UNIT = 256  # the sum of a pixel's weights: a weighted sum of bytes then fits 16 bits


@lru_cache(maxsize=64)
def _taps(old: int, new: int) -> tuple[NDArray[np.intp], NDArray[np.uint16]]:
    """For each of ``new`` pixels along an axis, the ``old`` ones that it mixes and their weights: ``(taps, new)``."""
    index = np.arange(new)
    if new <= old:
        edges = index * old // new + np.arange(-(-old // new) + 2)[:, None]
        covered = ((edges * new - index * old).clip(0, old) * _UNIT + old // 2) // old
        pixels, weights = edges[:-1], np.diff(covered, axis=0)
    else:
        first, part = np.divmod(((2 * index + 1) * old - new) * _UNIT // (2 * new), _UNIT)
        pixels, weights = np.stack([first, first + 1]), np.stack([_UNIT - part, part])
    used = weights.any(axis=1)
    return pixels[used].clip(0, old - 1), weights[used].astype(np.uint16)


def _resize_rows(image: NDArray[np.uint8], rows: int) -> NDArray[np.uint8]:
    if rows == len(image):
        return image
    flat = image.reshape(len(image), -1)
    total = np.full((rows, flat.shape[1]), _UNIT // 2, np.uint16)
    for pixels, weights in zip(*_taps(len(image), rows), strict=True):
        total += flat.take(pixels, axis=0) * weights[:, None]
    total //= _UNIT
    return total.astype(np.uint8).reshape(rows, *image.shape[1:])


def resize(image: NDArray[np.uint8], size: tuple[int, int]) -> NDArray[np.uint8]:
    """``(H, W)`` or ``(H, W, 3)`` at ``size``, ``(rows, columns)``: shrunk by area averaging, enlarged linearly."""
    import cv2

    for length in size:
        image = np.asarray(cv2.transpose(_resize_rows(image, length)), np.uint8)
    return image
