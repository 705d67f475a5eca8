"""Fits the network that tells where a pasted region begins to appear."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vcmd.job import Job
from vcmd.verified.core import transitions
from vcmd.verified.core.motion import CELL, Motion
from vcmd_bench.refitting import perceptron
from vcmd_bench.refitting.loading import as_searched, job_of, motion_of
from vcmd_bench.refitting.perceptron import Drawn
from vcmd_datasets.forger.recipe import SKILLED_EDITS
from vcmd_datasets.forger.training.examples import Example
from vcmd_datasets.forger.training.seeding import random_for

_STEP = 4  # pixels between the points at which the truth is read
_COVERED = 0.3  # share of a cell that a copy must cover
_UNSURE = (19, 5, 5)  # steps, rows and columns round a copy's ends that count neither way
_PER_END, _OTHERS = 24, 80  # cells that are drawn, at most, from an end and from the rest of a video
_UNITS, _EPOCHS, _DECAY = 32, 8, 0.3
_OVERDRAWN = 1.5  # taken off the log odds, since transitions are rarer in a video than among the drawn cells


def teaches(example: Example) -> bool:
    """Return whether cells are drawn from an example. A skilled forgery has no ends that its twin lacks."""
    return example.kind not in SKILLED_EDITS


def _covered(marks: NDArray[np.bool_], shape: tuple[int, ...]) -> NDArray[np.floating]:
    """Return the share of each cell that is pasted, from ``marks`` at every `_STEP` pixels."""
    side = CELL // _STEP
    marks = np.pad(marks, ((0, 0), (0, side * shape[1] - marks.shape[1]), (0, side * shape[2] - marks.shape[2])))
    return np.asarray(marks.reshape(shape[0], shape[1], side, shape[2], side).mean(axis=(2, 4)))


def labels_of(covered: NDArray[np.floating]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return for each step and cell whether a copy begins to appear there, and whether that is far from its ends."""
    shown = covered.max(axis=(1, 2), keepdims=True) > 0
    ends = (shown[1:] != shown[:-1]) & (covered[1:] + covered[:-1] > 0)
    return ends & (covered[1:] > _COVERED), ~ndimage.maximum_filter(ends, _UNSURE)


def draw_from(job: Job, motion: Motion, covered: NDArray[np.floating], random: np.random.Generator) -> Drawn:
    """Return cells of a video, played forwards and backwards. Away from a copy's ends, restless ones are likelier."""
    steps = range(len(job.frames) - 1)
    cues, visible = transitions.cues_of(job, motion, steps), transitions.is_visible(motion, steps)
    restless = 0.15 + motion.jump[:-1] + 0.1 * np.log1p(motion.innovation[:-1])
    values, labels = [np.zeros((0, transitions.INPUTS), np.float32)], []
    for way in (1, -1):
        appears, clear = (part[::way] & visible for part in labels_of(covered[::way]))
        for label, weights, most in ((True, appears * 1.0, _PER_END), (False, clear * restless.astype(float), _OTHERS)):
            if count := min(most, 2 * int(np.count_nonzero(weights))):
                picked = random.choice(weights.size, count, p=weights.ravel() / weights.sum())
                inputs = transitions.inputs_at(cues, np.column_stack(np.unravel_index(picked, weights.shape)))
                values.append(inputs[:, ::way].reshape(count, -1))
                labels += [label] * count
    return Drawn(np.concatenate(values), np.array(labels, np.bool_))


def draw(example: Example, seed: int) -> Drawn:
    """Return cells of an example, and whether a copy begins to appear in each."""
    job = job_of(example)
    motion = motion_of(job)
    covered: NDArray[np.floating] = np.zeros(motion.change.shape)
    if example.truth and (copy := example.read_truth().copy) is not None:
        covered = _covered(as_searched(copy, job)[:, _STEP // 2 :: _STEP, _STEP // 2 :: _STEP], covered.shape)
    return draw_from(job, motion, covered, random_for(example.name, seed))


def fit(drawn: Sequence[Drawn], seed: int) -> dict[str, Any]:
    """Return the network, in the form of the weights file."""
    stored = perceptron.fit(drawn, _UNITS, _EPOCHS, _DECAY, seed)
    return stored | {"offset": round(stored["offset"] - _OVERDRAWN, 3)}
