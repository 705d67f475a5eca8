"""The built-in detectors by name, and the one call that runs them. Importing this module compiles nothing."""

import dataclasses
import hashlib
import importlib
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vcmd import resources
from vcmd.errors import InputError
from vcmd.job import Job, Progress
from vcmd.result import Detection
from vcmd.sparse import SparseFrames
from vcmd.video import Video, open_video

DEFAULT_DETECTOR = "verified"
MIN_SIDE = 32
"""Pixels: two patch diameters."""

# Each family is a package with ``parameters.PRESETS`` (name to frozen dataclass), ``parameters.VERSION`` and
# ``pipeline.run(job, parameters)``.
_FAMILIES = {
    "basic-2d": "paper",
    "basic-3d": "paper",
    "fast-2d": "paper",
    "fast-3d": "paper",
    "bestagini": "bestagini",
    "verified": "verified",
}
DETECTORS = tuple(_FAMILIES)


def _family(detector: str) -> str:
    if detector not in _FAMILIES:
        raise InputError(f"unknown detector {detector!r}; choose from {', '.join(DETECTORS)}")
    return _FAMILIES[detector]


def _preset(detector: str, overrides: dict[str, Any]) -> Any:
    import pydantic

    preset = importlib.import_module(f"vcmd.{_family(detector)}.parameters").PRESETS[detector]
    if not overrides:
        return preset
    values = dataclasses.asdict(preset)
    if unknown := sorted(overrides.keys() - values.keys()):
        raise InputError(f"{detector} has no parameter {unknown[0]!r}; it has {', '.join(values)}")
    try:
        return pydantic.TypeAdapter(type(preset)).validate_python(values | overrides)
    except pydantic.ValidationError as error:
        causes = "; ".join(f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())
        raise InputError(f"bad parameter for {detector}: {causes}") from None


def parameters(detector: str, /, **overrides: Any) -> dict[str, Any]:
    """Every parameter that ``detector`` would run with, after checking ``overrides``."""
    return dataclasses.asdict(_preset(detector, overrides))


def version(detector: str) -> int:
    """The version of ``detector``, which rises whenever a change alters its results."""
    return int(importlib.import_module(f"vcmd.{_family(detector)}.parameters").VERSION)


def evidence(detector: str) -> dict[str, str]:
    """What each name in the `Clone.evidence` of ``detector`` means."""
    return dict(getattr(importlib.import_module(f"vcmd.{_family(detector)}.parameters"), "EVIDENCE", {}))


def fingerprint(detector: str) -> str:
    """SHA-256 of the source that decides ``detector``'s output: its own package and the code that all share."""
    root = Path(__file__).parent
    foreign = {*_FAMILIES.values(), "video"} - {_family(detector)}
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        if name.split("/")[0] not in foreign:
            digest.update(name.encode() + b"\0" + (root / name).read_text("utf-8").encode())
    return digest.hexdigest()


def _checked_frames(frames: ArrayLike) -> NDArray[np.uint8]:
    array = np.asarray(frames)
    if array.ndim != 3 or array.dtype != np.uint8:
        raise InputError(f"frames must be uint8 luma of shape (T, H, W), not {array.dtype} of shape {array.shape}")
    if len(array) == 0 or min(array.shape[1:]) < MIN_SIDE:
        raise InputError(f"video of shape {array.shape} is too small: it needs a frame of {MIN_SIDE}×{MIN_SIDE} pixels")
    # A read-only view, always: one compiled signature serves every input, and no kernel can write to it.
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def detect(
    frames: ArrayLike | str | os.PathLike[str] | Video,
    detector: str = DEFAULT_DETECTOR,
    seed: int = 0,
    *,
    section: tuple[int, int | None] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Detection:
    """Look for copy-moves in a video.

    Parameters
    ----------
    frames
        Luma, uint8, ``(T, H, W)``, as from `read_video`.
    detector
        One of `DETECTORS`.
    seed
        One seed gives one result, on any number of threads.
    section
        ``(start, stop)``: look only for these frames' matches, anywhere in the video.
    threads
        By default ``$NUMBA_NUM_THREADS``, or else every core that the process may use.
    memory
        Budget in bytes, or as text such as ``"6GB"``; by default a share of the machine's memory.
    progress
        Called now and then with the phase's name and the share of the run that is done.
    **overrides
        Values in place of the detector's own `parameters`.
    """
    preset = _preset(detector, overrides)
    if isinstance(frames, str | os.PathLike | Video):
        luma = (frames if isinstance(frames, Video) else open_video(frames)).luma
        found = detect(
            luma, detector, seed, section=section, threads=threads, memory=memory, progress=progress, **overrides
        )
        return dataclasses.replace(found, mask=None if found.mask is None else SparseFrames.from_dense(found.mask))
    video = _checked_frames(frames)
    start, stop = section or (0, None)
    stop = len(video) if stop is None else stop
    if not 0 <= start < stop <= len(video):
        raise InputError(f"frames {start}:{stop} are not a section of this video's 0:{len(video)}")
    job = Job(
        frames=video,
        seed=int(seed) % 2**63,
        section=range(start, stop),
        threads=resources.thread_count(threads),
        budget=resources.memory_budget(memory),
        progress=progress,
    )
    pipeline = importlib.import_module(f"vcmd.{_family(detector)}.pipeline")
    with resources.single_threaded_libraries():
        result: Detection = pipeline.run(job, preset)
    job.advance(1.0)
    return dataclasses.replace(result, timings=job.timings, threshold=getattr(preset, "threshold", None))
