"""Videos stored as plain pictures: a folder of images, or a NumPy array."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vcmd.errors import InputError
from vcmd.video.pixels import ArrayFrame, Pixels, to_full_range

if TYPE_CHECKING:
    from PIL.Image import Image

IMAGE_SUFFIXES = frozenset({".bmp", ".gif", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"})


def image_files(folder: Path) -> list[Path]:
    """The folder's images in natural order (``2.png`` before ``10.png``), without hidden files."""
    from natsort import natsorted, ns

    files = [file for file in folder.iterdir() if file.suffix.lower() in IMAGE_SUFFIXES and file.name[0] != "."]
    if not files:
        raise InputError(f"{folder}: the folder holds no images")
    files = natsorted(sorted(files), key=lambda file: file.stem, alg=ns.IGNORECASE)
    for first, second in pairwise(files):
        if first.stem == second.stem:
            raise InputError(f"{folder}: {first.name} and {second.name} are the same frame twice; keep one format")
    return files


def open_image(path: Path) -> "Image":
    """One image, fully decoded and turned as its EXIF orientation says."""
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as image:
            if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:
                raise ValueError("it holds several frames")
            return ImageOps.exif_transpose(image)
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: cannot read the image: {error}") from error


def folder_frames(folder: Path) -> Iterator[ArrayFrame]:
    """Each image of a folder as a frame."""
    for file in image_files(folder):
        image = open_image(file)
        if image.mode.startswith("I"):  # 16-bit grey, which some formats open as 32-bit
            yield ArrayFrame(to_full_range(np.asarray(image), 16))
        else:
            yield ArrayFrame(_to_bytes(np.array(image if image.mode in ("L", "F") else image.convert("RGB")), file))


def map_array(path: Path) -> NDArray[Any]:
    """The array of a ``.npy`` file, mapped from disk. Nothing is unpickled."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError) as error:
        raise InputError(f"{path}: not a complete .npy array of numbers: {error}") from error


def array_frames(path: Path) -> Iterator[ArrayFrame]:
    """Each slice of a ``.npy`` file as a frame."""
    array = map_array(path)
    if array.ndim == 4 and array.shape[3] == 1:
        array = array[..., 0]
    if array.ndim < 3 or array.shape[3:] not in ((), (3,)) or array.size == 0:
        raise InputError(f"{path}: a video array has shape (T, H, W) or (T, H, W, 3), not {array.shape}")
    for frame in array:
        yield ArrayFrame(_to_bytes(np.array(frame), path))


def _to_bytes(frame: NDArray[Any], path: Path) -> Pixels:
    if frame.dtype == np.uint8:
        return frame
    if frame.dtype.kind == "u" and frame.itemsize == 2:
        return to_full_range(frame, 16)
    white = {"b": 1, "f": 1, "i": 255, "u": 255}.get(frame.dtype.kind)
    if white is None:
        raise InputError(f"{path}: pixels of type {frame.dtype} are not supported; save them as uint8")
    if not 0 <= frame.min() <= frame.max() <= white:
        raise InputError(
            f"{path}: {frame.dtype} pixels must lie in 0..{white}, not {frame.min()}..{frame.max()}; save them as uint8"
        )
    return np.rint(frame * (255 / white)).astype(np.uint8)
