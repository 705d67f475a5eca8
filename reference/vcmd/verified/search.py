"""Features and matching: from the video to the seeds that passed their probes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job, spans
from vcmd.scratch import Scratch
from vcmd.verified import anchors, hashing, levels, motion, probes, repeats, seeds
from vcmd.verified.levels import Level
from vcmd.verified.parameters import Parameters
from vcmd.verified.transform import Transform

_ANCHOR_BYTES = 2 * anchors.WIDTH, 4 * (anchors.NEAR + 1)
"""Descriptors and places, which may be mapped from disk."""
_MATCHING_BYTES = 24
"""Per anchor: its match, its index and its key."""
_MAX_REPEAT_SIDE = 600
"""Pixels: copies in place are looked for only at levels that are narrower."""
_PROBES = 128
"""Seeds in one task."""


class Candidate(NamedTuple):
    """A seed, in full-resolution pixels, with the level at which it was found."""

    level: Level
    frame: int
    partner: int
    centre: NDArray[np.float64]
    transform: Transform
    timing: float
    texture: float
    residual: float

    @property
    def lag(self) -> int:
        return abs(self.partner - self.frame)

    @property
    def moving(self) -> bool:
        """Whether the picture changes at either end, beyond what noise does."""
        frames = self.level.frames
        for t, point in ((self.frame, self.centre), (self.partner, self.transform.apply(self.centre))):
            y, x = self.level.reduce(point).astype(int).clip(8, np.array(frames.shape[1:]) - 8)
            part = frames[max(0, t - 3) : t + 4 : 3, y - 8 : y + 8, x - 8 : x + 8].astype(np.float32)
            if part.var(axis=0).mean() > 4:
                return True
        return False


def _spacing(shape: tuple[int, ...]) -> int:
    """Large frames have large clones, and can do with fewer anchors."""
    return 3 if levels.count(shape) <= 2 else 5


def _candidates(
    job: Job, level: Level, found: NDArray[np.void], parameters: Parameters, share: float
) -> list[Candidate]:
    gates = parameters.probe_timing, parameters.probe_texture
    batches = [found[start : start + _PROBES] for start in range(0, len(found), _PROBES)]
    results = job.map(lambda batch: probes.probe(level.frames, level.path, batch, *gates), batches, share)
    ratios = np.concatenate([np.zeros((0, 3)), *results])
    passed = (ratios[:, :2] >= gates).any(axis=1)
    return [
        Candidate(
            level,
            int(seed["frame"]),
            int(seed["partner"]),
            level.enlarge(np.array((seed["y"], seed["x"]))),
            Transform(level.restore(seed["matrix"])),
            *measured,
        )
        for seed, measured in zip(found[passed], ratios[passed].tolist(), strict=True)
    ]


def _search_level(
    job: Job, frames: NDArray[np.uint8], scale: int, scratch: Scratch, parameters: Parameters
) -> list[Candidate]:
    share = 0.6 / scale**2
    with job.phase("features"):
        points = anchors.extract(job, frames, _spacing(frames.shape), scratch, 0.3 * share)
    with job.phase("matching"):
        level = Level(frames, scale, motion.follow(job, points, 0.05 * share))
        matches = hashing.match(job, points, parameters.upright_tables, parameters.invariant_tables, 0.35 * share)
        blocks = spans(job.section, seeds.BLOCK_FRAMES)
        found = job.map(lambda span: seeds.from_matches(points, matches, span), blocks, 0.05 * share)
        if parameters.repeats and min(frames.shape[1:]) < _MAX_REPEAT_SIDE:
            found += job.map(
                lambda top: repeats.search(frames, top, job.section), repeats.corners(frames.shape[1]), 0.05 * share
            )
    with job.phase("postprocessing"):
        return _candidates(job, level, np.concatenate(found), parameters, 0.2 * share)


def search(job: Job, parameters: Parameters) -> list[Candidate]:
    """The seeds of every level."""
    slots = len(job.frames) * anchors.capacity(job.frames.shape, _spacing(job.frames.shape))
    resident = job.frames.size * 4 // 3 + max(_MATCHING_BYTES * slots, job.frames.size)  # the mask comes later
    candidates, frames = [], job.frames
    for depth in range(min(parameters.levels, levels.count(frames.shape))):
        scratch = Scratch(job.budget, resident, [slots * size for size in _ANCHOR_BYTES])
        if depth:
            with job.phase("features"):
                frames = levels.halve(job, frames)
        candidates += _search_level(job, frames, 2**depth, scratch, parameters)
    return candidates
