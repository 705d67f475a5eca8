"""From the frames to the tracks that may be clones, each with its measurements."""

from vcmd.job import Job
from vcmd.scratch import Scratch
from vcmd.verified.core import motion as motions
from vcmd.verified.core.motion import Motion
from vcmd.verified.core.types import Track
from vcmd.verified.measuring import features, rivals
from vcmd.verified.measuring.meanings import MEANINGS
from vcmd.verified.parameters import Parameters
from vcmd.verified.proposals import cuts, lag_correlation, seeds
from vcmd.verified.tracking import initialize

MIN_STEPS = 3
"""Frames that a clone must last."""


def find(job: Job, parameters: Parameters) -> tuple[Motion, list[tuple[Track, dict[str, float]]]]:
    """The video's motion, and every track that has a side in the job's section."""
    frames = job.frames
    planned = [*motions.planned_bytes(frames.shape), lag_correlation.planned_bytes(frames.shape)]
    scratch = Scratch(job.budget, job.resident, planned)
    with job.phase("features"):
        motion = motions.estimate(job, scratch, 0.12)
    found = seeds.search(job, motion, parameters.levels, (parameters.upright_tables, parameters.invariant_tables), 0.4)
    with job.phase("matching"):
        tracks = initialize.from_seeds(job, motion, found, parameters.retime, 0.15)
        if parameters.repeats:
            tracks += lag_correlation.search(job, motion, lag_correlation.signs_of(job, scratch, 0.02), 0.05)
        if parameters.cuts:
            intervals = cuts.search(job, motion, 0.01)
            tracks += filter(None, job.map(lambda one: initialize.from_interval(frames, motion, one), intervals, 0.05))
    wanted = [
        track
        for track in tracks
        if len(track) >= MIN_STEPS and ((job.section.start <= track.frames) & (track.frames < job.section.stop)).any()
    ]
    with job.phase("postprocessing"):
        measured = list(filter(None, job.map(lambda track: features.describe(frames, motion, track), wanted, 0.15)))
        rivals.add(measured)
    return motion, [(track, {name: row[name] for name in MEANINGS}) for track, row in measured]
