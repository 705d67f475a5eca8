"""Examine one video: open it, run the detector, and write the outputs."""

import dataclasses
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import vcmd
from vcmd import Clone, Detection, InputError, SparseFrames, Video, resources, warmup
from vcmd.scope import Box, Scope
from vcmd.video.opening import RAW_SUFFIXES
from vcmd_bench.inspection import folder, thumbnails
from vcmd_bench.inspection.case import Case
from vcmd_bench.inspection.compared import Compared
from vcmd_bench.inspection.events import find_events
from vcmd_bench.inspection.outputs import write_outputs
from vcmd_bench.progress import progress, say
from vcmd_datasets.storage import sha256

if TYPE_CHECKING:
    from vcmd_bench.plugins.detector import Detector

COMPILING = "Compiling the detector for this computer. That takes about a minute, and only on the first run."
UNCONFIRMED = 3
"""Candidates under the threshold that are asked for."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The command's options, checked. ``plugin`` is None for a built-in detector."""

    command: str
    detector: str
    plugin: "Detector | None"
    overrides: dict[str, Any]
    section: tuple[int, int | None] | None
    seed: int
    threads: int
    budget: int
    size: str | None
    stream: int | None
    salvage: bool
    region: Box | None = None
    excluded: tuple[Box, ...] = ()
    against: tuple[Video, ...] = ()

    def among_others(self, path: Path) -> "Settings":
        """For one of several videos, of which only the raw ones take a size."""
        return self if path.suffix.lower() in RAW_SUFFIXES else dataclasses.replace(self, size=None)


def printable(name: str | os.PathLike[str]) -> str:
    """A file's name as valid text, whatever its bytes."""
    return os.fsencode(name).decode(errors="replace")


def examine(path: Path, out: Path, settings: Settings, announce: Callable[[Case], None]) -> Case:
    """Check the video at ``path`` and write to ``out``. ``announce`` hears the result before the files are written."""
    video = vcmd.open_video(
        path, size=settings.size, stream=settings.stream, salvage=settings.salvage, memory=settings.budget
    )
    with vcmd.detectors.naming(video):
        Scope.of(settings.region, settings.excluded, video.estimated_shape[1:])
    for other in settings.against:
        folder.check_folder(out, other.path)
    with folder.staged(out, path) as stage, tempfile.TemporaryFile(dir=stage) as spool:
        kept = thumbnails.Thumbnails(video, spool) if thumbnails.is_long(video) else None
        against = tuple(_compare(video, other, settings) for other in settings.against)
        try:
            detection = _run_builtin(video, settings) if settings.plugin is None else _run_plugin(video, settings)
        except vcmd.VcmdError as error:
            raise error if str(path) in str(error) else type(error)(f"{path}: {error}") from None
        vars(video).pop("luma", None)
        with resources.single_threaded_libraries():
            case = _case(video, settings, detection, against)
        announce(case)
        with progress("Writing") as report, resources.single_threaded_libraries():
            write_outputs(stage, case, video, kept, settings.threads, report)
    return case


def _search_options(settings: Settings) -> dict[str, Any]:
    """The arguments that a detection and a comparison share: where to look, and with what resources."""
    return {
        "section": settings.section,
        "region": settings.region,
        "exclude": settings.excluded,
        "threads": settings.threads,
        "memory": settings.budget,
    }


def _compare(video: Video, other: Video, settings: Settings) -> Compared:
    warmup.prepare("verified", lambda: say(COMPILING))
    with progress("Comparing") as report:
        found = vcmd.compare_videos(video, other, progress=report, **_search_options(settings))
    return Compared(printable(other.path.absolute().name), sha256(other.path), _size(other.path), other, found)


def _run_builtin(video: Video, settings: Settings) -> Detection:
    # Before the minute of compiling. Every detector but `verified` holds the whole video.
    held = video.estimated_shape[0] if settings.detector != "verified" else 1
    resources.require_memory(held * video.estimated_shape[1] * video.estimated_shape[2], settings.budget)
    warmup.prepare(settings.detector, lambda: say(COMPILING))
    with progress("Detecting") as report:
        return vcmd.detect(
            video,
            settings.detector,
            settings.seed,
            progress=report,
            unconfirmed=UNCONFIRMED,
            **_search_options(settings),
            **settings.overrides,
        )


def _run_plugin(video: Video, settings: Settings) -> Detection:
    from vcmd_bench.execution.single import run_detector

    assert settings.plugin is not None
    with progress("Detecting"):
        detection = run_detector(settings.plugin, video, settings.seed)
    _check_clones(settings.plugin.label, detection.clones, video.shape)
    return _without(detection, set(video.damaged)) if video.damaged else detection


def _check_clones(label: str, clones: tuple[Clone, ...], shape: tuple[int, int, int]) -> None:
    for region in (region for clone in clones for region in (clone.first, clone.second)):
        ranges = region.frames, region.box[::2], region.box[1::2]
        if not all(0 <= start < stop <= length for (start, stop), length in zip(ranges, shape, strict=True)):
            raise InputError(f"detector {label!r} gave {region}, which is not within a video of shape {shape}")


def _without(detection: Detection, damaged: set[int]) -> Detection:
    """A plug-in's answer less what it found in damaged frames, of which it knows nothing."""
    clones = tuple(
        clone
        for clone in detection.clones
        if all(damaged.isdisjoint(range(*region.frames)) for region in (clone.first, clone.second))
    )
    mask = None if detection.mask is None else SparseFrames.from_dense(detection.mask)
    had_marks = bool(detection.clones) or (mask is not None and mask.any())
    if mask is not None:
        whole, mask = mask, SparseFrames(mask.shape, bool)
        for index in set(whole.marked) - damaged:
            if patch := whole.patch(index):
                mask.add(index, patch)
    has_marks = bool(clones) if detection.clones else mask is not None and mask.any()
    detected = detection.detected and (has_marks or not had_marks)
    return dataclasses.replace(detection, detected=detected, mask=mask, clones=clones)


def _size(path: Path) -> int:
    """Bytes of a file, or of the files under a folder that its SHA-256 covers."""
    inner = (file for file in path.rglob("*") if "/." not in f"/{file.relative_to(path).as_posix()}")
    return sum(file.stat().st_size for file in (inner if path.is_dir() else [path]) if file.is_file())


def _case(video: Video, settings: Settings, detection: Detection, against: tuple[Compared, ...]) -> Case:
    name, plugin, section = settings.detector, settings.plugin, settings.section
    return Case(
        name=printable(video.path.absolute().name),
        sha256=sha256(video.path),
        size=_size(video.path),
        created=datetime.now(UTC),
        command=settings.command,
        shape=video.shape,
        fps=video.fps,
        timestamps=video.timestamps,
        pixel_aspect=video.pixel_aspect,
        notices=(*video.notices, *detection.notices),
        damaged=video.damaged,
        compression=video.compression,
        stream=settings.stream,
        salvage=settings.salvage,
        detector=plugin.label if plugin else name,
        detector_version=None if plugin else vcmd.detectors.version(name),
        meanings={} if plugin else vcmd.detectors.evidence(name),
        parameters=dict(plugin.parameters) if plugin else vcmd.parameters(name, **settings.overrides),
        retired=() if plugin else vcmd.detectors.retired_parameters(name),
        seed=settings.seed,
        section=section and (section[0], section[1] or video.shape[0]),
        region=settings.region,
        excluded=settings.excluded,
        against=against,
        detection=detection,
        events=find_events(video, detection.clones if detection.detected else (), settings.threads),
    )
