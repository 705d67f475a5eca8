"""One video's examination, and its record in result.json."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pydantic_core
from numpy.typing import NDArray

import vcmd

FORMAT = "vcmd-findings"
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """A detection, and all that is needed to repeat it. It holds no pixels.

    Attributes
    ----------
    name
        The video's file name, without its folder.
    timestamps
        Each frame's time in seconds after the first.
    section
        ``(start, stop)`` if only those frames' matches were looked for.
    """

    name: str
    sha256: str
    shape: tuple[int, int, int]
    fps: float
    timestamps: NDArray[np.float64]
    detector: str
    parameters: dict[str, Any]
    seed: int
    section: tuple[int, int] | None
    detection: vcmd.Detection

    def seconds(self, region: vcmd.Region) -> tuple[float, float]:
        """The times of a region's first and last frames."""
        start, stop = region.frames
        return float(self.timestamps[start]), float(self.timestamps[stop - 1])


def timecode(seconds: float) -> str:
    """``seconds`` as HH:MM:SS.mmm."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _clone_record(case: Case, clone: vcmd.Clone) -> dict[str, Any]:
    record = dataclasses.asdict(clone)
    for side, region in (("first", clone.first), ("second", clone.second)):
        seconds = case.seconds(region)
        record[side] |= {"seconds": seconds, "timecodes": [timecode(time) for time in seconds]}
    return record


def result_json(case: Case, files: dict[str, str]) -> bytes:
    """The text of result.json; ``files`` gives the SHA-256 of each file written beside it."""
    frames, rows, columns = case.shape
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "vcmd_version": vcmd.__version__,
        "detected": bool(case.detection.detected),
        "score": case.detection.score,
        "clones": [_clone_record(case, clone) for clone in case.detection.clones],
        "video": {
            "name": case.name,
            "sha256": case.sha256,
            "frames": frames,
            "rows": rows,
            "columns": columns,
            "fps": case.fps,
        },
        "detector": case.detector,
        "parameters": case.parameters,
        "seed": case.seed,
        "section": case.section,
        "timings": case.detection.timings,
        "files": files,
    }
    return pydantic_core.to_json(record, indent=2, inf_nan_mode="null", fallback=lambda scalar: scalar.item()) + b"\n"
