"""The pristine twin: a section of a clip, cropped and shrunk."""

from collections.abc import Iterable, Iterator, Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import InputError
from vcmd_datasets.forger.recipe import Recipe

TWIN_FIELDS = {"frames", "step", "crop", "pan", "size"}
"""What decides a twin, besides its clip."""


def interpolate(keys: Sequence[Sequence[int]], frame: int) -> NDArray[np.float64]:
    """The values at ``frame`` of key frames ``(frame, *values)``: linear between keys, held beyond them."""
    frames, *columns = np.transpose(keys)
    return np.array([np.interp(frame, frames, column) for column in columns])


def _window(recipe: Recipe, frame: NDArray[np.uint8], index: int) -> NDArray[np.uint8]:
    if recipe.crop is None:
        return frame
    shift = np.rint(interpolate(recipe.pan, index)).astype(int) if recipe.pan else (0, 0)
    top, left, bottom, right = np.add(recipe.crop, np.tile(shift, 2))
    if min(top, left) < 0 or bottom > frame.shape[0] or right > frame.shape[1]:
        raise InputError(
            f"{recipe.name}: at frame {index} the crop [{top}, {left}, {bottom}, {right}] leaves "
            f"the {frame.shape[0]} rows × {frame.shape[1]} columns of {recipe.clip}"
        )
    return frame[top:bottom, left:right]


def _shrunk(recipe: Recipe, frame: NDArray[np.uint8]) -> NDArray[np.uint8]:
    rows, columns = recipe.size or frame.shape[:2]
    if rows > frame.shape[0] or columns > frame.shape[1]:
        raise InputError(
            f"{recipe.name}: size [{rows}, {columns}] is larger than the footage's "
            f"{frame.shape[0]} rows × {frame.shape[1]} columns; footage is never enlarged"
        )
    return np.asarray(cv2.resize(frame, (columns, rows), interpolation=cv2.INTER_AREA), np.uint8)


def prepare(recipe: Recipe, frames: Iterable[NDArray[np.uint8]]) -> Iterator[NDArray[np.uint8]]:
    """Take the recipe's section, window and size from a clip's frames, or from its masks. No frame is repeated."""
    start, stop = recipe.frames or (0, None)
    count = 0
    for count, frame in enumerate(frames, start=1):
        index, skipped = divmod(count - 1 - start, recipe.step)
        if index >= 0 and not skipped:
            yield _shrunk(recipe, _window(recipe, frame, index))
        if count == stop:
            return
    if stop is not None:
        raise InputError(f"{recipe.name}: frames [{start}, {stop}] run past the {count} frames of {recipe.clip}")
