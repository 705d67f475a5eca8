"""Masks stored as arrays: npy, npz and MAT. Each header is checked before its data is read."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from vcmd.video.stills import map_array
from vcmd_datasets.masks.limits import check_size
from vcmd_datasets.masks.options import MaskOptions
from vcmd_datasets.masks.stack import Picture, Stack

SUFFIXES = (".mat", ".npy", ".npz")

_VARIABLES = ("gt", "mask")
_MATLAB_BYTES = {"logical": 1, "single": 4, "double": 8} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MOST_DEFLATED = 1032  # no deflate stream unpacks to more than this many times its length


def read_array(path: Path) -> NDArray[Any]:
    """The file's array, frames first."""
    match path.suffix.lower():
        case ".mat":
            return _matlab(path)
        case ".npz":
            return _npz(path)
    with path.open("rb") as file:
        check_size(path, _npy_header(file)[0])
    return map_array(path)


def read_sides(path: Path, mask: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]] | None:
    """The arrays ``source`` and ``copy`` that the forger writes beside a mask, if they make up that mask."""
    if path.suffix.lower() != ".npz" or path.is_dir():
        return None
    try:
        source, copy = _npz(path, "source"), _npz(path, "copy")
    except (KeyError, ValueError):
        return None
    alike = all((side.shape, side.dtype) == (mask.shape, mask.dtype) for side in (source, copy))
    return (source, copy) if alike and np.array_equal(source | copy, mask) else None


def as_stack(array: NDArray[Any], options: MaskOptions) -> Stack:
    """An array's frames, if it can be a mask. Negative labels are allowed where they are to be set aside."""
    if array.ndim == 4 and array.shape[3] == 1:
        array = array[..., 0]
    if array.ndim < 3 or array.shape[3:] not in ((), (3,), (4,)) or array.size == 0:
        raise ValueError(f"it must have frames, rows and columns, not shape {array.shape}")
    if array.dtype.kind not in "buif":
        raise ValueError(f"it holds {array.dtype}, not numbers")
    negative = [label for label in options.ignore or () if isinstance(label, int) and label < 0 and array.ndim == 3]

    def decode() -> Iterator[Picture]:
        for stored in np.asarray(array):
            frame = np.where(np.isin(stored, negative), 0, stored) if negative else stored
            whole = frame.dtype.kind != "f" or (np.isfinite(frame).all() and (frame == np.rint(frame)).all())
            if not whole or frame.min() < 0:
                raise ValueError(
                    "it holds negative, fractional or NaN values; save it as 0 and 1, or list a negative label "
                    "under `ignore`"
                )
            yield Picture.of(np.ascontiguousarray(frame), stored if negative else None)

    return Stack(decode, array.shape[:3], numeric=True)


def _choose(shapes: Mapping[str, tuple[int, ...]]) -> str:
    names = [name for name in shapes if not name.startswith(("__", "#"))]
    chosen = [name for name in names if name.lower() in _VARIABLES]
    chosen = chosen or [name for name in names if len(shapes[name]) >= 3]
    if len(chosen) != 1:
        raise ValueError(f"name one array GT or mask; it holds {', '.join(names) or 'none'}")
    return chosen[0]


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)
    return shape, dtype


def _npz(path: Path, wanted: str = "") -> NDArray[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            members, headers = {}, {}
            for member in archive.infolist():
                with archive.open(member) as file:
                    if file.read(6) == np.lib.format.MAGIC_PREFIX:
                        file.seek(0)
                        name = member.filename.removesuffix(".npy")
                        members[name], headers[name] = member, _npy_header(file)
            name = wanted or _choose({name: shape for name, (shape, _) in headers.items()})
            shape, dtype = headers[name]
            check_size(path, shape, dtype.itemsize + 1)
            if not dtype.hasobject and math.prod(shape) * dtype.itemsize > members[name].file_size:
                raise ValueError(f"the file is too short for the shape {shape} that it claims")
            with archive.open(members[name]) as file:
                return np.lib.format.read_array(file, allow_pickle=False)
    except RuntimeError as error:  # encrypted, or compressed in an unknown way
        raise ValueError(error) from error


def _matlab(path: Path) -> NDArray[Any]:
    import h5py

    array = _matlab_hdf5(path) if h5py.is_hdf5(path) else _matlab_5(path)
    # MATLAB keeps frames last, after the colour channels.
    return np.moveaxis(np.atleast_3d(array), -1, 0)


def _matlab_hdf5(path: Path) -> NDArray[Any]:
    import h5py

    with h5py.File(path, "r") as file:
        items = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        item = items[_choose({name: item.shape or () for name, item in items.items()})]
        check_size(path, item.shape or (), item.dtype.itemsize + 1)
        return np.asarray(item).T  # HDF5 lists MATLAB's axes backwards


def _matlab_5(path: Path) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    try:
        listed = {name: (shape, kind) for name, shape, kind in whosmat(path)}
        name = _choose({name: shape for name, (shape, _) in listed.items()})
        shape, kind = listed[name]
        if kind not in _MATLAB_BYTES:
            raise ValueError(f"{name} is a {kind} array, not one of numbers")
        # MATLAB stores whole doubles as bytes, and they are read as stored.
        most = path.stat().st_size * _MOST_DEFLATED
        check_size(path, shape, 1 + max(1, min(_MATLAB_BYTES[kind], most // max(1, math.prod(map(int, shape))))))
        return np.asarray(loadmat(path, variable_names=[name])[name])
    except (MatReadError, NotImplementedError, IndexError, KeyError, TypeError) as error:
        raise ValueError(f"not a complete MAT file ({error})") from error
