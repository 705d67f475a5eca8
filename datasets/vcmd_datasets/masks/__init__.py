"""Read a ground-truth mask in any common format, and say where the reading is in doubt."""

import os
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd.errors import InputError, ResourceError, VcmdError
from vcmd_datasets.masks import arrays, pictures
from vcmd_datasets.masks.limits import check_shape
from vcmd_datasets.masks.options import MaskOptions
from vcmd_datasets.masks.reading import Reading, interpret
from vcmd_datasets.storage import digest, sha256

__all__ = [
    "MaskOptions",
    "MaskWarning",
    "Reading",
    "check_shape",
    "examine_mask",
    "mask_key",
    "read_labels",
    "read_mask",
]

_NOTHING_STATED = MaskOptions()


class MaskWarning(UserWarning):
    """A mask may not have been read as its author meant. The message gives the file, the share marked and a remedy."""


def read_mask(
    path: str | os.PathLike[str],
    shape: tuple[int, ...] | None = None,
    *,
    polarity: str | None = None,
    ignore: str | int | Iterable[str | int] | None = None,
    background: str | int | None = None,
    threshold: float | None = None,
) -> NDArray[np.bool_]:
    """Read a mask as bool ``(T, H, W)``, with a `MaskWarning` wherever the reading is in doubt.

    Parameters
    ----------
    path
        A MAT file (5 or 7.3; rows × columns × frames), ``.npy`` or ``.npz`` (frames first), a video, an animated or
        multi-page image, or a folder of images. Of several arrays in a file, ``GT`` or ``mask`` is taken.
    shape
        The video's ``(T, H, W)``. A mask of any other shape is an error: it is never resized or turned to fit.
    polarity
        What the forged pixels are: ``"white"`` (or any non-zero value), ``"black"`` or ``"transparent"``.
    ignore
        Labels to set aside, which come back unmarked: numbers, or colours such as ``"#00ff00"``; or ``"none"``.
    background
        The label of the unmarked pixels.
    threshold
        The share of its label's level above which a pixel on a soft edge is marked. The default is 0.5.
    """
    reading = examine_mask(path, shape, MaskOptions.parse(polarity, ignore, background, threshold))
    for doubt in reading.doubts:
        warnings.warn(f"{path}: {doubt}", MaskWarning, stacklevel=2)
    return reading.mask


def examine_mask(
    path: str | os.PathLike[str], shape: tuple[int, ...] | None = None, options: MaskOptions = _NOTHING_STATED
) -> Reading:
    """As `read_mask`, but with the pixels set aside too, and with the doubts returned instead of warned of."""
    path = Path(path)
    with _refusing(path):
        if path.suffix.lower() in arrays.SUFFIXES and not path.is_dir():
            stack = arrays.as_stack(arrays.read_array(path), options)
        else:
            stack = pictures.open_pictures(path, shape)
        if shape is not None and stack.shape is not None:
            check_shape(path, stack.shape, shape)
        reading = interpret(stack, options)
    if shape is not None:
        check_shape(path, reading.mask.shape, shape)
    return reading


def mask_key(path: Path, options: MaskOptions = _NOTHING_STATED) -> str:
    """A hash of all that decides a mask's reading: its bytes, what is stated about it, and the reader's code."""
    import PIL

    from vcmd_datasets.video_cache import toolchain

    names = sorted(f"{__name__}.{file.stem}" for file in Path(__file__).parent.glob("[a-z]*.py"))
    code = toolchain(*(sys.modules[name] for name in (__name__, *names)))
    return digest(sha256(path), path.suffix.lower(), astuple(options), code, PIL.__version__)


def read_labels(path: Path) -> NDArray[Any]:
    """The values of a MAT, ``.npy`` or ``.npz`` file as stored, frames first. They may be a detector's grades."""
    with _refusing(path):
        return arrays.read_array(path)


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    """Turn the libraries' errors into ones that name the file."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    try:
        yield
    except VcmdError:
        raise
    except MemoryError:
        raise ResourceError(f"{path}: the mask does not fit in memory") from None
    except (OSError, ValueError, EOFError, OverflowError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: cannot read the mask: {error}") from error
