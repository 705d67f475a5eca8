"""Time per phase, for the detectors whose records have it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from vcmd_bench.records import PHASES, Key, Record
from vcmd_bench.scoring.aggregate import detector_order, mean

FAMILIES = ("2D", "3D", "other")
_VARIANTS = {
    "basic-2d": ("2D", "basic"),
    "fast-2d": ("2D", "multiresolution"),
    "basic-3d": ("3D", "basic"),
    "fast-3d": ("3D", "multiresolution"),
}


@dataclass(frozen=True)
class Bar:
    """One detector at one thread count. Times are mean s/Mpixel, and NaN if a run failed.

    Attributes
    ----------
    family
        One of `FAMILIES`: the paper's feature type.
    stage
        The paper's bar: ``basic``, ``multiresolution`` (one thread) or ``parallel``; empty for other detectors.
    """

    detector: str
    family: str
    stage: str
    threads: int | None
    videos: int
    phases: tuple[float, ...]
    total: float
    contended: bool


def _per_mpixel(record: Record, column: str) -> float:
    if record.status != "ok" or not record.mpixels:
        return math.nan
    return (getattr(record, column) or 0.0) / record.mpixels


def _bar(records: list[Record], family: str, stage: str) -> Bar:
    detector, threads = records[0].detector, records[0].threads
    phases = tuple(mean(_per_mpixel(record, f"{phase}_s") for record in records) for phase in PHASES)
    total = mean(_per_mpixel(record, "wall_s") for record in records)
    stage = "parallel" if stage == "multiresolution" and (threads or 1) > 1 else stage
    return Bar(detector, family, stage, threads, len(records), phases, total, any(r.contended for r in records))


def retimed_detectors(records: Mapping[Key, Record]) -> set[str]:
    """Labels under which a built-in detector only repeats, on another number of threads, what it found already."""
    findings = ("status", "detected", "score", "marked", "tp", "fp", "seed", "video_sha256", "detector_sha256")
    repeats: dict[str, bool] = {}
    for key, record in records.items():
        original = records.get((*key[:4], record.base_detector))
        repeats[record.detector] = (
            repeats.get(record.detector, True)
            and original is not None
            and original.threads != record.threads
            and record.matching_s is not None
            and all(getattr(original, name) == getattr(record, name) for name in findings)
        )
    return {name for name, repeated in repeats.items() if repeated}


def phase_bars(records: Iterable[Record]) -> list[Bar]:
    """The bars of the phase chart. Those of one family are means over the videos that they share, if any."""
    records = list(records)
    timed = {r.detector for r in records if any(getattr(r, f"{phase}_s") is not None for phase in PHASES)}
    bases = {r.detector: r.base_detector for r in records if r.base_detector}
    threads = {r.detector: r.threads for r in records if r.threads}
    groups: dict[tuple[str, int | None], list[Record]] = defaultdict(list)
    for name in detector_order(timed):
        for record in (r for r in records if r.detector == name):
            count = record.threads or threads.get(name)  # a failed run may not have recorded it
            groups[name, count].append(record.model_copy(update={"threads": count}))

    bars = []
    for family in FAMILIES:
        variants = ((_VARIANTS.get(bases.get(name, name), ("other", "")), group) for (name, _), group in groups.items())
        members = [(stage, group) for (own, stage), group in variants if own == family]
        seen = [{record.key[:4] for record in group} for _, group in members]
        shared = set.intersection(*seen) if seen else set()
        found = [_bar([r for r in group if r.key[:4] in shared] or group, family, stage) for stage, group in members]
        bars += sorted(found, key=lambda bar: (bar.stage, bar.threads or 0) if bar.stage else ())
    return bars
