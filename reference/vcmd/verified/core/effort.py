"""How much of the search a long video gets.

A long video has a high threshold, which only a plain copy reaches, and such a copy is among the best few proposals of
its part of the video. So fewer of the others are tried.
"""

import math

from vcmd.job import Job

FULL_FRAMES = 3000
"""Frames up to which the search is whole. The threshold is then about three times that of a short clip."""
_MAX_THINNING = 6


def thinning(job: Job) -> int:
    """Return the factor by which the search's limits are divided: 1, and one more for each further `FULL_FRAMES`."""
    return min(math.ceil(len(job.section) / FULL_FRAMES), _MAX_THINNING)


def thinned(job: Job, limit: int) -> int:
    """Return what is left of a short video's ``limit`` in the job's. It is at least 1."""
    return math.ceil(limit / thinning(job))
