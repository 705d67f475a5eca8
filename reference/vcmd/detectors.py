"""The built-in detectors by name, and the one call that runs them. Importing this module compiles nothing."""

import dataclasses
import hashlib
import importlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vcmd import loading, resources
from vcmd.code_hash import hash_code
from vcmd.errors import InputError, VcmdError
from vcmd.families import DETECTORS, FAMILIES, Family
from vcmd.job import Job, Progress
from vcmd.loading import Footage, Frames
from vcmd.result import Clone, Detection, Region
from vcmd.scope import Scope
from vcmd.sparse import SparseFrames
from vcmd.video import Video, open_video

MIN_SIDE = loading.MIN_SIDE
DEFAULT_DETECTOR = "verified"
_READING_SHARE = 0.35
"""Of the progress of a run that streams a file."""
_WORKING_FRAMES = 16
"""Bytes for each pixel of one frame that such a run needs at the least."""


def _family(detector: str) -> Family:
    if detector not in FAMILIES:
        raise InputError(f"unknown detector {detector!r}; choose from {', '.join(DETECTORS)}")
    return FAMILIES[detector]


def _module(detector: str, name: str) -> ModuleType:
    return importlib.import_module(f"vcmd.{_family(detector).package}.{name}")


def _preset(detector: str, overrides: dict[str, Any]) -> Any:
    import pydantic

    preset = _module(detector, "parameters").PRESETS[detector]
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
    """List the parameters that a built-in detector would run with.

    Parameters
    ----------
    detector
        One of `DETECTORS`.
    **overrides
        Values in place of the defaults. They are checked as `detect` checks them.

    Returns
    -------
    dict
        Every parameter's value, by name. The detector's page in the manual gives the meanings and units.

    Raises
    ------
    InputError
        If the detector or a parameter is unknown, or a value is not valid.

    Examples
    --------
    >>> import vcmd
    >>> vcmd.parameters("bestagini", min_gap=3)["min_gap"]
    3
    """
    return dataclasses.asdict(_preset(detector, overrides))


def version(detector: str) -> int:
    """The version of ``detector``, which rises whenever a change alters its results."""
    return int(_module(detector, "parameters").VERSION)


def evidence(detector: str) -> dict[str, str]:
    """Explain the measurements that a detector reports in `Clone.evidence`.

    Parameters
    ----------
    detector
        One of `vcmd.DETECTORS`.

    Returns
    -------
    dict of str to str
        The meaning of each name. It is empty for a detector that explains none.
    """
    return dict(getattr(_module(detector, "parameters"), "EVIDENCE", {}))


def retired_parameters(detector: str) -> tuple[str, ...]:
    """Those of the `parameters` of ``detector`` that it still accepts, but that no longer act."""
    return tuple(getattr(_module(detector, "parameters"), "RETIRED", ()))


def fingerprint(detector: str) -> str:
    """SHA-256 of the files that decide ``detector``'s output: its own packages, and the code that all share."""
    root, family = Path(__file__).parent, _family(detector)
    packages = {package for other in FAMILIES.values() for package in (other.package, *other.imports)}
    foreign = (packages - {family.package, *family.imports}) | {"video", "comparison", "families.py"}
    parts = (path for path in sorted(root.iterdir()) if path.name not in foreign)
    code = hash_code(*(path for path in parts if path.is_dir() or path.suffix == ".py"))
    return hashlib.sha256(f"{family!r}{code}".encode()).hexdigest()


def require_boxes(detector: str) -> None:
    """Raise an `InputError` unless ``detector`` names one that can keep to a region and leave boxes out."""
    able = [name for name, family in FAMILIES.items() if family.takes_boxes]
    if detector not in able:
        raise InputError(f"{detector} cannot keep to a region or leave a box out; only {', '.join(able)} can")


def _load(source: Frames | Video, detector: str, preset: Any, job: Job) -> Footage:
    """The working frames of a detector that streams, or else the whole video."""
    shape = loading.shape_of(source)
    pipeline = _module(detector, "pipeline")
    if not _family(detector).streams:
        return loading.whole(source, job.budget)
    resources.require_memory(_WORKING_FRAMES * shape[1] * shape[2], job.budget)
    share, room = _READING_SHARE * isinstance(source, Video), job.budget - resources.FIXED_BYTES
    with job.phase("reading" if share else "features"):
        footage = loading.reduced(
            source, pipeline.reduction(shape[1:], preset), room, job.threads, lambda done: job.advance(share * done)
        )
    job.timings.pop("reading", None)
    job.rest = 1 - share
    return footage


def working_section(footage: Footage, section: tuple[int, int | None] | None) -> range:
    """The working frames that a user's ``(start, stop)`` holds. An `InputError` says why if there are none."""
    start, stop = section or (0, None)
    stop = footage.length if stop is None else stop
    if not 0 <= start < stop <= footage.length:
        raise InputError(f"frames {start}:{stop} are not a section of this video's 0:{footage.length}")
    if not (found := range(*np.searchsorted(footage.numbers, (start, stop)).tolist())):
        raise InputError(f"frames {start}:{stop} are all damaged")
    return found


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Make the block's errors name the file, if ``source`` is a `Video`."""
    try:
        yield
    except VcmdError as error:
        if isinstance(source, Video) and str(source.path) not in str(error):
            raise type(error)(f"{source.path}: {error}") from None
        raise


def _renumbered(clone: Clone, numbers: NDArray[np.intp]) -> Clone:
    """With the video's own frame numbers, for a search that left its damaged frames out."""
    first, second = (
        Region((int(numbers[side.frames[0]]), int(numbers[side.frames[1] - 1]) + 1), side.box)
        for side in (clone.first, clone.second)
    )
    skipped = (second.frames[0] - clone.second.frames[0]) - (first.frames[0] - clone.first.frames[0])
    offset = (clone.offset[0] + skipped, *clone.offset[1:])
    pair = clone.best_pair and (int(numbers[clone.best_pair[0]]), int(numbers[clone.best_pair[1]]))
    return dataclasses.replace(clone, first=first, second=second, offset=offset, best_pair=pair)


def _dense(job: Job, sparse: SparseFrames) -> NDArray[Any]:
    out, times = np.zeros(sparse.shape, sparse.dtype), sparse.marked
    job.each(lambda k: sparse.write(times[k], out[times[k]]), len(times))
    return out


def _for_source(job: Job, found: Detection) -> Detection:
    """With arrays for an array, and `SparseFrames` for a file."""
    footage = job.source

    def layer(values: Any) -> Any:
        if values is None or not isinstance(footage.source, Video):
            return _dense(job, values) if isinstance(values, SparseFrames) else values
        sparse = values if isinstance(values, SparseFrames) else SparseFrames.from_dense(values)
        return sparse.spread(footage.numbers, footage.length)

    clones, unconfirmed = (
        tuple(_renumbered(clone, footage.numbers) for clone in listed) for listed in (found.clones, found.unconfirmed)
    )
    layers = {name: layer(getattr(found, name)) for name in ("mask", "map", "copy_mask")}
    frame_scores = None
    if found.frame_scores is not None:
        frame_scores = np.zeros(footage.length, found.frame_scores.dtype)
        frame_scores[footage.numbers] = found.frame_scores
    return dataclasses.replace(found, clones=clones, unconfirmed=unconfirmed, frame_scores=frame_scores, **layers)


def detect(
    frames: ArrayLike | str | os.PathLike[str] | Video,
    detector: str = DEFAULT_DETECTOR,
    seed: int = 0,
    *,
    section: tuple[int, int | None] | None = None,
    region: Sequence[int] | None = None,
    exclude: Iterable[Sequence[int]] = (),
    threads: int | None = None,
    memory: int | str | None = None,
    progress: Progress | None = None,
    unconfirmed: int = 0,
    **overrides: Any,
) -> Detection:
    """Look for copy-moves in a video.

    Parameters
    ----------
    frames
        Luma, uint8, ``(T, H, W)``, as from `read_video`; or a path, or a video from `open_video`. `verified` streams
        a file, and never holds all of it. Damaged frames of a salvaged video are left out.
    detector
        One of `DETECTORS`.
    seed
        One seed gives one result, on any number of threads.
    section
        ``(start, stop)``: look only for these frames' matches, anywhere in the video. A ``stop`` of None is the end.
    region
        ``(top, left, bottom, right)`` in pixels of the upright frame, with ``bottom`` and ``right`` excluded: look only
        for this box's matches, anywhere in the video, and look harder. The threshold is that of a video with as many
        pixels as the box has in the ``section``. Only `verified` takes it.
    exclude
        Boxes of the same form in which nothing is looked for or marked. Only `verified` takes them.
    threads
        By default ``$NUMBA_NUM_THREADS``, or else every core that the process may use.
    memory
        Budget in bytes, or as text such as ``"6GB"``; by default a share of the machine's memory.
    progress
        Called now and then with the phase's name and the share of the run that is done.
    unconfirmed
        How many of the best candidates under the threshold to describe, in `Detection.unconfirmed`. Only `verified`
        keeps any. The rest of the result is the same.
    **overrides
        Values in place of the detector's own `parameters`.

    Returns
    -------
    Detection
        The verdict, the score, the clones and, if the detector localizes, a bool ``(T, H, W)`` mask of both sides.

    Raises
    ------
    InputError
        If the video cannot be read, or if the detector, a parameter, the section or a box is not valid.
    ResourceError
        If the search does not fit in the memory budget.

    Examples
    --------
    In this synthetic clip, a block is copied 4 frames later, 4 rows down and 84 columns to the right.

    >>> import vcmd
    >>> from vcmd.warmup import clip
    >>> found = vcmd.detect(clip(), "fast-2d", threads=1)
    >>> found.detected, found.mask.shape
    (True, (24, 96, 160))
    >>> [round(step) for step in found.clones[0].offset]
    [4, 4, 84]
    """
    preset, exclude = _preset(detector, overrides), tuple(exclude)
    if region is not None or exclude:
        require_boxes(detector)
    threads, budget = resources.thread_count(threads), resources.memory_budget(memory)
    source = open_video(frames, memory=budget) if isinstance(frames, str | os.PathLike) else frames
    job = Job(np.zeros((0, 0, 0), np.uint8), int(seed) % 2**63, range(0), threads, budget, progress)
    job.unconfirmed = unconfirmed
    try:
        with naming(source), resources.single_threaded_libraries():
            given = source if isinstance(source, Video) else np.asarray(source)
            scope = Scope.of(region, exclude, loading.shape_of(given)[1:])
            footage = _load(given, detector, preset, job)
            job.scope = dataclasses.replace(scope, to_video=footage.view.to_video)
            job.frames, job.footage, job.section = footage.frames, footage, working_section(footage, section)
            found: Detection = _module(detector, "pipeline").run(job, preset)
            found = _for_source(job, found)
    finally:
        job.close()
    job.rest = 1.0
    job.advance(1.0)
    return dataclasses.replace(found, timings=job.timings, threshold=getattr(preset, "threshold", 1.0))
