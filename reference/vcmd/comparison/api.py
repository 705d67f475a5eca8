"""The one call that compares two videos."""

import importlib
import os
from collections.abc import Iterable, Sequence

import numpy as np

from vcmd import loading, resources
from vcmd.comparison.result import Comparison
from vcmd.detectors import naming
from vcmd.errors import InputError
from vcmd.job import Job, Progress
from vcmd.scope import Scope
from vcmd.video import Video, open_video


def compare_videos(
    video: str | os.PathLike[str] | Video,
    other: str | os.PathLike[str] | Video,
    *,
    section: tuple[int, int | None] | None = None,
    region: Sequence[int] | None = None,
    exclude: Iterable[Sequence[int]] = (),
    threads: int | None = None,
    memory: int | str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Look for a video's content in another, which may have any size, frame rate and crop.

    Parameters
    ----------
    video, other
        Paths, or videos from `open_video`. Only their luma is compared.
    section, region, exclude
        The frames and the box of ``video`` to look for, and boxes of it to leave out, as for `detect`.
    threads, memory, progress
        As for `detect`. The result does not depend on them.

    Returns
    -------
    Comparison
        The spans that match, and where the two differ, in each video's own frames and pixels.

    Raises
    ------
    InputError
        If a video cannot be read, or if the section or a box is not valid.
    ResourceError
        If the search fits neither in the memory budget nor on disk.

    Examples
    --------
    >>> import vcmd
    >>> from vcmd.video import write_video
    >>> from vcmd.warmup import clip
    >>> write_video("whole.avi", clip())
    >>> write_video("part.avi", clip()[5:20, 10:90, 20:140])
    >>> (span,) = vcmd.compare_videos("part.avi", "whole.avi", threads=1).spans
    >>> span.first.frames, span.second.frames, span.second.box
    ((0, 15), (5, 20), (10, 20, 90, 140))
    """
    budget = resources.memory_budget(memory)
    first, second = (one if isinstance(one, Video) else open_video(one, memory=budget) for one in (video, other))
    with naming(first):
        scope = Scope.of(region, exclude, loading.shape_of(first)[1:])
        if scope.region and min(np.subtract(scope.region[2:], scope.region[:2])) < loading.MIN_SIDE:
            raise InputError(f"to be looked for in another file, the region needs {loading.MIN_SIDE} pixels a side")
    with naming(second):
        loading.shape_of(second)
    job = Job(np.zeros((0, 0, 0), np.uint8), 0, range(0), resources.thread_count(threads), budget, progress)
    try:
        with resources.single_threaded_libraries():
            pipeline = importlib.import_module("vcmd.comparison.pipeline")  # only now, since it imports numba
            found: Comparison = pipeline.run(job, first, second, section, scope)
    finally:
        job.close()
    job.rest = 1.0
    job.advance(1.0)
    return found
