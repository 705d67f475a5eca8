"""One video's examination, and its record in result.json."""

import dataclasses
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pydantic_core
from numpy.typing import NDArray

import vcmd
from vcmd.scope import Box
from vcmd.video import Compression
from vcmd.video.source import spans
from vcmd_bench.inspection.compared import Compared
from vcmd_bench.inspection.events import Event

FORMAT = "vcmd-findings"
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Match:
    """A clone as it is presented: a finding, or else an unconfirmed match. Each kind is numbered from 1."""

    clone: vcmd.Clone
    number: int
    confirmed: bool

    @property
    def id(self) -> str:
        """Its name in links and files."""
        return f"{'finding' if self.confirmed else 'unconfirmed'}-{self.number}"

    @property
    def title(self) -> str:
        """Its name for people."""
        return f"{'Finding' if self.confirmed else 'Unconfirmed'} {self.number}"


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
    region, excluded
        The box whose matches were looked for, and the boxes that were left out.
    meanings
        What each name in a clone's evidence means.
    notices, damaged, compression, pixel_aspect
        As on `vcmd.Video`.
    retired
        Those of the ``parameters`` that no longer act.
    events
        The findings, grouped into loops, freezes and copies of one source.
    against
        Its comparisons with other files.
    """

    name: str
    sha256: str
    size: int
    created: datetime
    command: str
    shape: tuple[int, int, int]
    fps: float
    timestamps: NDArray[np.float64]
    pixel_aspect: Fraction
    notices: tuple[str, ...]
    damaged: tuple[int, ...]
    compression: Compression
    stream: int | None
    salvage: bool
    detector: str
    detector_version: int | None
    meanings: dict[str, str]
    parameters: dict[str, Any]
    retired: tuple[str, ...]
    seed: int
    section: tuple[int, int] | None
    detection: vcmd.Detection
    events: tuple[Event, ...]
    region: Box | None = None
    excluded: tuple[Box, ...] = ()
    against: tuple[Compared, ...] = ()

    @cached_property
    def findings(self) -> list[Match]:
        """The clones of a flagged video."""
        clones = self.detection.clones if self.detection.detected else ()
        return [Match(clone, number, True) for number, clone in enumerate(clones, 1)]

    @cached_property
    def unconfirmed(self) -> list[Match]:
        """The candidates under the threshold, with any clones that were given for a video that is not flagged."""
        clones = (*(() if self.detection.detected else self.detection.clones), *self.detection.unconfirmed)
        return [Match(clone, number, False) for number, clone in enumerate(clones, 1)]

    def event_of(self, match: Match) -> Event | None:
        """The event to which a finding belongs, or the loop or freeze that explains an unconfirmed match."""
        if match.confirmed:
            return next((event for event in self.events if match.number in event.numbers), None)
        return next((event for event in self.events if event.explains(match.clone)), None)

    def time(self, index: int) -> float:
        """The second at which a frame starts; for the one after the last, the `duration`."""
        return float(self.timestamps[index]) if index < len(self.timestamps) else self.duration

    @property
    def duration(self) -> float:
        """Seconds, with the last frame's own."""
        return float(self.timestamps[-1]) + 1 / self.fps

    @cached_property
    def mask(self) -> vcmd.SparseFrames | None:
        """The detection's mask, however it was given."""
        mask = self.detection.mask
        return mask if mask is None or isinstance(mask, vcmd.SparseFrames) else vcmd.SparseFrames.from_dense(mask)

    @property
    def marked(self) -> list[int]:
        """The frames in which the mask marks anything."""
        return [] if self.mask is None else self.mask.marked

    def is_damaged(self, index: int) -> bool:
        """Whether that frame is among the `damaged`."""
        return bisect_left(self.damaged, index) < bisect_right(self.damaged, index)

    def seconds(self, region: vcmd.Region) -> tuple[float, float]:
        """The times of a region's first and last frames."""
        start, stop = region.frames
        return float(self.timestamps[start]), float(self.timestamps[stop - 1])


def timecode(seconds: float) -> str:
    """``seconds`` as HH:MM:SS.mmm."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _pair_record(case: Case, pair: vcmd.Clone | vcmd.Difference, other: Compared | None = None) -> dict[str, Any]:
    """Its fields, and the times of both regions. The second lies in the ``other`` file, if there is one."""
    record = dataclasses.asdict(pair)
    for side, video, (start, stop) in (
        ("first", case, pair.first.frames),
        ("second", other or case, pair.second.frames),
    ):
        seconds = video.time(start), video.time(max(start, stop - 1))
        record[side] |= {"seconds": seconds, "timecodes": [timecode(time) for time in seconds]}
    return record


def _event_record(event: Event) -> dict[str, Any]:
    return {
        "kind": event.kind,
        "clones": [number - 1 for number in event.numbers],
        "frames": event.repeat and (event.repeat.start, event.repeat.stop),
        "period": event.repeat and event.repeat.period,
        "places": [place.region for place in event.places],
        "live": event.live,
    }


def _comparison_record(case: Case, other: Compared) -> dict[str, Any]:
    frames, rows, columns = other.video.shape
    video = {"name": other.name, "sha256": other.sha256, "bytes": other.size, "frames": frames, "rows": rows}
    found = {name: [_pair_record(case, one, other) for one in listed] for name, listed in vars(other.found).items()}
    return {
        "video": video | {"columns": columns, "fps": other.video.fps, "seconds": other.duration},
        "notices": other.video.notices,
        "matched": bool(other.found.spans),
        **found,
    }


def result_json(case: Case, files: dict[str, str]) -> bytes:
    """The text of result.json; ``files`` gives the SHA-256 of each file written beside it."""
    frames, rows, columns = case.shape
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "vcmd_version": vcmd.__version__,
        "detected": bool(case.detection.detected),
        "score": case.detection.score,
        "threshold": case.detection.threshold,
        "rarity": case.detection.rarity,
        "searched": case.detection.searched,
        "notices": case.notices,
        "damaged": spans(case.damaged),
        "clones": [_pair_record(case, clone) for clone in case.detection.clones],
        "unconfirmed": [_pair_record(case, match.clone) for match in case.unconfirmed],
        "events": [_event_record(event) for event in case.events],
        "against": [_comparison_record(case, other) for other in case.against],
        "video": {
            "name": case.name,
            "sha256": case.sha256,
            "bytes": case.size,
            "frames": frames,
            "rows": rows,
            "columns": columns,
            "fps": case.fps,
            "seconds": case.duration,
            "pixel_aspect": float(case.pixel_aspect),
            "compression": case.compression,
        },
        "created": case.created.isoformat(timespec="seconds"),
        "command": case.command,
        "detector": case.detector,
        "detector_version": case.detector_version,
        "parameters": case.parameters,
        "seed": case.seed,
        "section": case.section,
        "region": case.region,
        "exclude": case.excluded,
        "stream": case.stream,
        "salvage": case.salvage,
        "timings": case.detection.timings,
        "files": files,
    }
    return to_json(record)


def to_json(record: dict[str, Any]) -> bytes:
    """Strict JSON, in which a number that is not finite is null."""
    return pydantic_core.to_json(record, indent=2, inf_nan_mode="null", fallback=lambda scalar: scalar.item()) + b"\n"
