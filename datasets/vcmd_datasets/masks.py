"""Read a ground-truth mask in any common format."""

import os
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd.errors import InputError
from vcmd.video import iter_rgb
from vcmd.video.stills import image_files, map_array, open_image

_VARIABLES = ("gt", "mask")
_LOSSY_IMAGES = (".jpg", ".jpeg", ".webp")
_PNG_DEPTH_BYTE = 24
_NOISE_LEVEL = 16  # of 255: compression leaves levels below this around every edge
_MARKED_SHARE = 0.4  # of the brightest level: under a half, so that a mid-grey label beside a white one is kept


def read_mask(path: str | os.PathLike[str], shape: tuple[int, ...] | None = None) -> NDArray[np.bool_]:
    """Read a mask as bool ``(T, H, W)``. Zero, or black, is background, and any other value is marked.

    Parameters
    ----------
    path
        A MAT file (5 or 7.3; rows × columns × frames), ``.npy`` or ``.npz`` (frames first), a video, or a folder
        of images. Of several arrays in a file, the one named ``GT`` or ``mask`` is taken.
    shape
        The video's ``(T, H, W)``. A mask of any other shape is an error: it is never resized or turned to fit.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    try:
        mask = _marked(read_labels(path))
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: cannot read the mask: {error}") from error
    if shape is not None:
        check_shape(path, mask.shape, shape)
    return mask


def check_shape(path: Path, mask: tuple[int, ...], video: tuple[int, ...]) -> None:
    """Raise `InputError`, with both shapes, if the mask in ``path`` does not fit its video."""
    if tuple(mask) != tuple(video):
        raise InputError(f"{path}: the mask has shape {tuple(mask)}, its video {tuple(video)} (frames, rows, columns)")


def read_labels(path: Path) -> NDArray[Any]:
    """The values that a mask file or folder holds, ``(T, H, W)``, before they are taken as marked or not."""
    if path.is_dir():
        files = image_files(path)
        labels = _stack(_image_labels(file) for file in files)
        return _denoised(labels) if any(file.suffix.lower() in _LOSSY_IMAGES for file in files) else labels
    match path.suffix.lower():
        case ".mat":
            return _matlab(path)
        case ".npy":
            return map_array(path)
        case ".npz":
            with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
                return _choose(arrays)
    return _denoised(_stack(_brightest(frame) for frame in iter_rgb(path)))


def _marked(labels: NDArray[Any]) -> NDArray[np.bool_]:
    if labels.ndim == 4 and labels.shape[3] in (1, 3):
        labels = labels.max(axis=3)
    if labels.ndim != 3 or labels.size == 0:
        raise ValueError(f"it must have frames, rows and columns, not shape {labels.shape}")
    if labels.dtype.kind not in "buif":
        raise ValueError(f"it holds {labels.dtype}, not numbers")
    low, high = labels.min(), labels.max()
    if not low >= 0 or (labels.dtype.kind == "f" and any((frame != np.rint(frame)).any() for frame in labels)):
        raise ValueError("it holds negative, fractional or NaN values; save it as 0 and 1")
    if 0 < low < high:
        raise ValueError("it has no background: unmarked pixels must be 0, or black")
    return np.ascontiguousarray(labels != 0)


def _choose(arrays: Mapping[str, Any]) -> NDArray[Any]:
    names = [name for name in arrays if not name.startswith(("__", "#"))]
    chosen = [name for name in names if name.lower() in _VARIABLES]
    chosen = chosen or [name for name in names if np.ndim(arrays[name]) >= 3]
    if len(chosen) != 1:
        raise ValueError(f"name one array GT or mask; it holds {', '.join(names) or 'none'}")
    return np.asarray(arrays[chosen[0]])


def _matlab(path: Path) -> NDArray[Any]:
    import h5py
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            # HDF5 lists MATLAB's axes backwards.
            array = _choose({name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}).T
    else:
        try:
            array = _choose(loadmat(path))
        except (MatReadError, NotImplementedError, IndexError, TypeError) as error:
            raise ValueError(f"not a complete MAT file ({error})") from error
    return np.moveaxis(np.atleast_3d(array), -1, 0)


def _image_labels(path: Path) -> NDArray[Any]:
    image = open_image(path)
    if image.mode == "P" and any((image.getpalette() or [])[:3]):
        image = image.convert("RGBA")  # index 0 is not black, so the indices are not labels
    if len(image.getbands()) == 1:
        return np.asarray(image)
    colours, data = np.asarray(image.convert("RGBA")), np.fromfile(path, np.uint8)
    if data[1:4].tobytes() == b"PNG" and data[_PNG_DEPTH_BYTE] == 16:
        import cv2

        colours = np.asarray(cv2.imdecode(data, cv2.IMREAD_UNCHANGED))  # Pillow drops the low byte of 16-bit colour
    return _brightest(colours) * colours[..., 3:].all(axis=2)


def _brightest(colours: NDArray[Any]) -> NDArray[Any]:
    return np.maximum(np.maximum(colours[..., 0], colours[..., 1]), colours[..., 2])


def _stack(frames: Iterable[NDArray[Any]]) -> NDArray[Any]:
    listed = list(frames)
    for index, frame in enumerate(listed):
        if frame.shape != listed[0].shape:
            raise ValueError(f"frame {index} has shape {frame.shape}, the first {listed[0].shape}")
    return np.stack(listed)


def _denoised(levels: NDArray[Any]) -> NDArray[Any]:
    """Threshold pictures that show compression noise; clean ones keep every label."""
    peak = levels.max()
    if peak >= _NOISE_LEVEL and any(((frame > 0) & (frame < _NOISE_LEVEL)).any() for frame in levels):
        return levels > int(_MARKED_SHARE * peak)
    return levels
