"""A detector's raw output as one NPZ file: its mask bit-packed, its map's marked frames, and a JSON header."""

import hashlib
import json
import math
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd import Detection

FORMAT_VERSION = 1


def _packed(mask: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Eight pixels a byte. An empty mask, as most pristine videos get, takes none."""
    return np.packbits(mask) if mask.any() else np.empty(0, np.uint8)


def _unpacked(bits: NDArray[np.uint8], shape: Sequence[int]) -> NDArray[np.bool_]:
    return np.unpackbits(bits, count=math.prod(shape)).view(bool).reshape(shape) if bits.size else np.zeros(shape, bool)


def _marked_frames(grades: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """A sparse map is blank in most frames. Those are left out, and never hashed or compressed."""
    marked = np.flatnonzero([np.count_nonzero(frame.view(np.uint8)) for frame in np.ascontiguousarray(grades)])
    return {"map": grades} if len(marked) == len(grades) else {"map": grades[marked], "map_frames": marked}


def write_output(file: Path, detection: Detection, shape: tuple[int, ...]) -> dict[str, Any]:
    """Write the arrays, and return the start of the header that `finish_output` adds."""
    arrays = {"mask": None if detection.mask is None else _packed(detection.mask)}
    arrays |= {} if detection.map is None else _marked_frames(detection.map)
    content = hashlib.sha256(repr((detection.detected, detection.score)).encode())
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            if array is not None:
                array = np.ascontiguousarray(array)
                content.update(name.encode())
                content.update(array.reshape(-1).view(np.uint8).data)
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array)
    return {
        "format_version": FORMAT_VERSION,
        "shape": shape,
        "detected": detection.detected,
        "score": detection.score,
        "timings": detection.timings,
        "sha256": content.hexdigest(),
    }


def finish_output(file: Path, header: Mapping[str, Any]) -> None:
    """Add the header, without which the file is not an output."""
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("header.json", json.dumps(header))


def read_header(file: Path) -> dict[str, Any] | None:
    """The header; None if the file is missing or damaged."""
    try:
        with zipfile.ZipFile(file) as archive:
            return dict(json.loads(archive.read("header.json")))
    except (OSError, ValueError, KeyError, zipfile.BadZipFile):
        return None


def read_output(file: Path) -> tuple[dict[str, Any], Detection] | None:
    """The header and the answer; None if the file is missing or fails its checksums."""
    try:
        with zipfile.ZipFile(file) as archive:
            header = json.loads(archive.read("header.json"))
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name: np.lib.format.read_array(archive.open(name)) for name in names}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None
    mask = _unpacked(arrays["mask.npy"], header["shape"]) if "mask.npy" in arrays else None
    grades = arrays.get("map.npy")
    if "map_frames.npy" in arrays:
        grades = np.zeros(header["shape"], arrays["map.npy"].dtype)
        grades[arrays["map_frames.npy"]] = arrays["map.npy"]
    return header, Detection(header["detected"], header["score"], mask, map=grades)
