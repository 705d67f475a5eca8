"""From the frames to the tracks that may be clones, each with its measurements."""

from functools import partial

from vcmd.job import Job
from vcmd.scratch import Scratch
from vcmd.verified.core import motion as motions
from vcmd.verified.core import transitions
from vcmd.verified.core.motion import Motion
from vcmd.verified.core.types import Network, Track
from vcmd.verified.measuring import features, rivals
from vcmd.verified.measuring.meanings import MEANINGS
from vcmd.verified.parameters import Parameters
from vcmd.verified.proposals import cuts, lag_correlation, seeds
from vcmd.verified.tracking import initialize

MIN_STEPS = 3
"""Frames that a clone must last."""


def _without_keypoints(job: Job, motion: Motion, scratch: Scratch, parameters: Parameters) -> list[Track]:
    tracks: list[Track] = []
    intervals = cuts.search(job, motion, 0.01) if parameters.cuts else []
    if parameters.repeats:
        tracks += lag_correlation.search(job, motion, lag_correlation.signs_of(job, scratch, 0.02), 0.05)
    return [*tracks, *filter(None, job.map(partial(initialize.from_interval, job.frames, motion), intervals, 0.05))]


def _measured(job: Job, motion: Motion, tracks: list[Track]) -> list[tuple[Track, dict[str, float]]]:
    wanted = [
        track
        for track in tracks
        if len(track) >= MIN_STEPS and ((job.section.start <= track.frames) & (track.frames < job.section.stop)).any()
    ]
    return list(filter(None, job.map(partial(features.describe, job.frames, motion), wanted, 0.075)))


def find(job: Job, parameters: Parameters, network: Network) -> tuple[Motion, list[tuple[Track, dict[str, float]]]]:
    """The video's motion, and every track that has a side in the job's section. The ``network`` finds transitions."""
    planned = [*motions.planned_bytes(job.frames.shape), lag_correlation.planned_bytes(job.frames.shape)]
    scratch = Scratch(job.budget, job.resident, planned)
    with job.phase("features"):
        motion = motions.estimate(job, scratch, 0.09)
        transitions.find(job, motion, network, 0.03)
    tables = parameters.upright_tables, parameters.invariant_tables
    with job.meanwhile(lambda: _measured(job, motion, _without_keypoints(job, motion, scratch, parameters))) as others:
        found = seeds.search(job, motion, parameters.levels, tables, 0.4)
        with job.phase("matching"):
            measured = _measured(job, motion, initialize.from_seeds(job, motion, found, parameters.retime, 0.15))
            measured += others()
    rivals.add(measured)
    return motion, [(track, {name: row[name] for name in MEANINGS}) for track, row in measured]
