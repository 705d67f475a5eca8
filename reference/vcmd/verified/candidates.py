"""From the frames to the tracks that may be clones, each with its measurements."""

from functools import partial

import numpy as np

from vcmd.job import Job
from vcmd.scratch import Scratch
from vcmd.verified import narrowing
from vcmd.verified.core import motion as motions
from vcmd.verified.core import transitions
from vcmd.verified.core.motion import Motion
from vcmd.verified.core.types import Candidate, Track
from vcmd.verified.parameters import Parameters
from vcmd.verified.proposals import cuts, lag_correlation, seeds
from vcmd.verified.tracking import initialize, merge, replays
from vcmd.verified.verification import measurements, rivals
from vcmd.verified.verification.meanings import MEANINGS
from vcmd.verified.weights import Guides

MIN_STEPS = 3
"""Frames that a clone must last."""
_REGION_TABLES = 2  # times as many hash tables, when only the matches of one box are wanted


def _for_cuts(job: Job, motion: Motion) -> Motion:
    """Return the motion without its jumps and transitions in excluded cells, which would crowd out those elsewhere."""
    if not job.scope.excluded:
        return motion
    allowed = job.scope.allows(narrowing.cell_points(motion.jump.shape[1:], motions.CELL)).all(axis=-1)
    return motion._replace(jump=motion.jump * allowed, transitions=motion.transitions * np.expand_dims(allowed, -1))


def _without_keypoints(
    job: Job, motion: Motion, scratch: Scratch, parameters: Parameters, guides: Guides
) -> list[Track]:
    transitions.find(job, motion, guides.transitions, 0.04)
    tracks: list[Track] = []
    intervals = cuts.search(job, _for_cuts(job, motion), 0.01) if parameters.cuts else []
    if parameters.repeats:
        signs = lag_correlation.signs_of(job, scratch, 0.02)
        if job.scope.is_narrowed:  # the few lags that are followed up are then those of the wanted cells
            points = narrowing.cell_points(signs.shape[:2], lag_correlation.SIGN_CELL)
            signs[~(job.scope.wants(points).any(axis=-1) & job.scope.allows(points).all(axis=-1))] = 0
        tracks += lag_correlation.search(job, motion, signs, 0.05)
    return [*tracks, *filter(None, job.map(partial(initialize.from_interval, job.frames, motion), intervals, 0.05))]


def propose(job: Job, parameters: Parameters, guides: Guides) -> tuple[Motion, list[Track]]:
    """Return the video's motion, and every track that has a side in the job's section and scope."""
    planned = [*motions.planned_bytes(job.frames.shape), lag_correlation.planned_bytes(job.frames.shape)]
    scratch = Scratch(job.budget, job.resident, planned)
    with job.phase("features"):
        motion = motions.estimate(job, scratch, 0.09)
    effort = _REGION_TABLES if job.scope.region else 1
    tables = effort * parameters.upright_tables, effort * parameters.invariant_tables
    with job.meanwhile(partial(_without_keypoints, job, motion, scratch, parameters, guides)) as others:
        found = seeds.search(job, motion, guides.ranking, parameters.levels, tables, 0.36)
        with job.phase("matching"):
            tracks = initialize.from_seeds(job, motion, found, parameters.retime, 0.15)
            tracks += replays.search(job, motion, found, 0.03) if parameters.repeats else []
            tracks = [track for track in tracks + others() if len(track) >= MIN_STEPS]
            tracks = merge.merged(tracks, 2 * initialize.MAX_STEPS)
    return motion, [track for track in tracks if narrowing.is_wanted(job, track)]


def measure(job: Job, motion: Motion, tracks: list[Track]) -> list[Candidate]:
    """Measure tracks, and leave out those whose sides are not alike."""
    with job.phase("matching"):
        found = list(filter(None, job.map(partial(measurements.measure, job.frames, motion), tracks, 0.15)))
    rows = [one.measurements | {"evidence_lead": lead} for one, lead in zip(found, rivals.leads(found), strict=True)]
    return [Candidate(one.track, {name: row[name] for name in MEANINGS}) for one, row in zip(found, rows, strict=True)]
