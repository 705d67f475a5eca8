"""Made-up tracks of `verified`, and the motion that its stages need."""

import numpy as np

import naive
from vcmd.scratch import Scratch
from vcmd.verified import weights
from vcmd.verified.core import motion, transitions
from vcmd.verified.core.types import Track

LEFT, RIGHT = (58, 55), (61, 160)


def track_of(query, reference, places=(RIGHT, LEFT), radius=28.0, origin="keypoints"):
    """A disc at the first of ``places`` in the frames ``query``, and at the second in the frames ``reference``."""
    offset = np.subtract(places[1], places[0])
    matrices = np.tile(np.column_stack([np.eye(2), offset]), (len(query), 1, 1))
    ellipses = np.tile(np.r_[places[0], radius, radius].astype(float), (len(query), 1))
    return Track(np.column_stack([query, reference]), matrices, ellipses, not offset.any(), origin)


def job_and_motion(frames):
    job = naive.job_for(frames)
    moves = motion.estimate(job, Scratch(job.budget, 0, []), 0)
    transitions.find(job, moves, weights.load().guides.transitions, 0)
    return job, moves


def analysed(frames):
    job, moves = job_and_motion(frames)
    return job.frames, moves
