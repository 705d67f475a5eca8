"""How much of the search a long video gets.

A long video has a high threshold, which only a plain copy reaches, and such a copy is among the best few proposals of
its part of the video. So fewer of the others are tried.
"""

import math

from vcmd.job import Job

FULL_FRAMES = 3000
"""Frames up to which the search is whole. At 640×360, the threshold is then about three times a short clip's."""
_MAX_THINNING = 6


def thinning(job: Job) -> int:
    """Return the factor by which the search's limits are divided: 1, and one more for each further `FULL_FRAMES`."""
    return min(math.ceil(len(job.section) / FULL_FRAMES), _MAX_THINNING)


def thinned(job: Job, limit: int) -> int:
    """Return what is left of a short video's ``limit`` in the job's. It is at least 1."""
    return math.ceil(limit / thinning(job))


def notices(job: Job) -> tuple[str, ...]:
    """Return what a user must be told of a search that was thinned."""
    notice = (
        "A long video is searched less closely, so a brief or faint copy is more easily missed. "
        f"--frames gives a section of up to {FULL_FRAMES:,} frames the whole search."
    )
    return (notice,) if thinning(job) > 1 else ()
