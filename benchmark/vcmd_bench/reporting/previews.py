"""A few small frames of a run, colour-coded against the truth, for the report's slider."""

import base64
import io
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pydantic
from numpy.typing import NDArray
from PIL import Image

from vcmd import Detection, InputError
from vcmd_bench.records import Record
from vcmd_bench.scoring.metrics import declared_mask
from vcmd_datasets.storage import atomic_write, digest

if TYPE_CHECKING:
    from vcmd_datasets.model import Truth

FORMAT_VERSION = 1
COLOURS = {"TP": (0, 200, 80), "FP": (235, 40, 40), "FN": (255, 215, 0), "not counted": (70, 130, 255)}
"""Entries 1 to 4 of an overlay's palette. Entry 0, the true negatives, is transparent."""

_LONG_SIDE = 320
_PALETTE = bytes([0, 0, 0, *(level for colour in COLOURS.values() for level in colour)])
_OPACITY = bytes([0, 150, 170, 150, 120])


class Frame(pydantic.BaseModel):
    """``picture`` is a JPEG and ``overlay`` a PNG, both in base64; an overlay with nothing to show is empty."""

    index: int
    picture: str
    overlay: str


class Preview(pydantic.BaseModel):
    """What `make_preview` returns, as read back."""

    frames: list[Frame]


def _spread(indices: NDArray[np.intp], count: int) -> set[int]:
    """The middles of ``count`` equal parts of ``indices``."""
    return {int(indices[(2 * part + 1) * len(indices) // (2 * count)]) for part in range(count) if len(indices)}


def _encode(image: Image.Image, kind: str, **options: Any) -> str:
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return base64.b64encode(buffer.getvalue()).decode()


def _overlay(marked: NDArray[np.bool_], positive: NDArray[np.bool_], ignore: NDArray[np.bool_]) -> str:
    labels = np.select([marked & positive, marked & ~ignore, positive, marked], [1, 2, 3, 4]).astype(np.uint8)
    if not labels.any():
        return ""
    image = Image.fromarray(labels)
    image.putpalette(_PALETTE)
    return _encode(image, "PNG", transparency=_OPACITY, compress_level=3)


def make_preview(luma: NDArray[np.uint8], detection: Detection, truth: "Truth | None") -> dict[str, Any]:
    """Up to ten reduced frames with their overlays, JSON-safe.

    All but the frame with the most marked pixels depend on the video and its truth alone, so that detectors share
    their pictures.
    """
    step = math.ceil(max(luma.shape[1:]) / _LONG_SIDE)
    blank = np.broadcast_to(False, luma.shape)
    layers = (declared_mask(detection), *((None, None) if truth is None else (truth.mask, truth.ignore)))
    marked, positive, ignore = (blank if layer is None else layer for layer in layers)
    chosen = _spread(np.arange(len(luma)), 3)
    if truth is not None:
        chosen |= _spread(np.flatnonzero([frame.any() for frame in positive]), 6)
    if marked is not blank and any(areas := [np.count_nonzero(frame) for frame in marked]):
        chosen.add(int(np.argmax(areas)))
    frames = [
        Frame(
            index=index,
            picture=_encode(Image.fromarray(luma[index]).reduce(step), "JPEG", quality=55),
            overlay=_overlay(*(layer[index, ::step, ::step].copy() for layer in (marked, positive, ignore))),
        )
        for index in sorted(chosen)
    ]
    return {"format_version": FORMAT_VERSION, **Preview(frames=frames).model_dump()}


def preview_path(folder: Path, record: Record | Mapping[str, Any]) -> Path:
    """Where a run's folder keeps the preview of ``record``. The name changes with the video, truth, code and seed."""
    row = Record.model_validate(record)
    identity = digest(*row.key, row.video_sha256, row.truth_sha256, row.detector_sha256, row.seed, row.marked)
    return folder / "previews" / f"{identity[:24]}.json"


def write_preview(folder: Path, record: Record | Mapping[str, Any], preview: Mapping[str, Any]) -> None:
    """Store what `make_preview` returned at `preview_path`."""
    atomic_write(preview_path(folder, record), json.dumps(preview))


def read_preview(folder: Path, record: Record) -> Preview | None:
    """The preview of ``record``, if ``folder`` has one."""
    path = preview_path(folder, record)
    if not path.is_file():
        return None
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] <= FORMAT_VERSION:
            return Preview.model_validate(stored)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a preview: delete it") from None
    raise InputError(f"{path} has a format version above {FORMAT_VERSION}: upgrade vcmd")
