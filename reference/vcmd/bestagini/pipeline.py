"""The baseline from frames to verdict: residual, one correlation per block, one comparison per start time."""

import math
from itertools import groupby, product

import numpy as np
from numpy.typing import NDArray

from vcmd import resources
from vcmd.bestagini.correlation import Correlator, Match, Triple, block_at, shrink
from vcmd.bestagini.parameters import Parameters
from vcmd.errors import InputError
from vcmd.job import Job
from vcmd.result import Clone, Detection, Region

# Bytes for each sample of the residual, with room for the padding to a fast FFT size.
_SHARED_BYTES, _THREAD_BYTES = 10, 16


def run(job: Job, parameters: Parameters) -> Detection:
    """Score a video: 1 or more is a detection. There is no mask; the clones are the pairs of blocks that matched."""
    if parameters.shrink > min(job.frames.shape[1:]):
        raise InputError(f"frames of shape {job.frames.shape[1:]} cannot be shrunk by {parameters.shrink}")
    _fit_memory(job, job.frames.size // parameters.shrink**2)
    with job.phase("features"):
        residual = np.diff([shrink(frame, parameters.shrink) for frame in job.frames], axis=0)
        size, origins = _blocks(residual, job.section, parameters)
    with job.phase("matching"):
        matches = []
        if origins:
            correlator = Correlator(residual, size)
            matches = job.map(lambda origin: correlator.match(origin, parameters.min_gap), origins, share=1.0)
    with job.phase("postprocessing"):
        pairs = [
            _compare(residual, _most_confident(list(group), parameters), size, parameters)
            for _, group in groupby(filter(None, matches), key=lambda match: match.origin[0])
        ]
        pairs.sort(key=lambda pair: -pair.score)
    clones = tuple(pair for pair in pairs if pair.score >= 1)
    return Detection(detected=bool(clones), score=pairs[0].score if pairs else 0.0, clones=clones)


def _fit_memory(job: Job, samples: int) -> None:
    """Refuse a job that one thread cannot do within the budget, and drop the threads that do not fit."""
    shared, each = job.frames.nbytes + _SHARED_BYTES * samples, _THREAD_BYTES * samples
    resources.require_memory(shared + each, job.budget)
    job.threads = min(job.threads, (job.budget - resources.FIXED_BYTES - shared) // each)


def _energy(block: NDArray[np.float32]) -> float:
    return float(np.square(block).mean())


def _blocks(residual: NDArray[np.float32], section: range, parameters: Parameters) -> tuple[Triple, list[Triple]]:
    """The blocks' size, and the corners of those in ``section`` that hold motion, in order of start time."""
    spans = range(section.start, section.stop - 1), range(residual.shape[1]), range(residual.shape[2])
    sides = parameters.block_frames, parameters.block_side, parameters.block_side
    frames, rows, columns = (min(side, len(span)) for side, span in zip(sides, spans, strict=True))
    size = frames, rows, columns
    if frames == 0:
        return size, []
    # The last block of each axis ends at the edge, so that no pixel is left out.
    times, tops, lefts = ([*span[:-side:side], span.stop - side] for span, side in zip(spans, size, strict=True))
    corners = product(times, tops, lefts)
    return size, [c for c in corners if _energy(block_at(residual, c, size)) >= parameters.min_energy]


def _most_confident(matches: list[Match], parameters: Parameters) -> Match:
    """The most confident match whose second peak is high enough; failing that, the nearest miss, for the score."""
    return max(matches, key=lambda match: (min(match.peak_ratio, parameters.peak_ratio), match.confidence))


def _compare(residual: NDArray[np.float32], match: Match, size: Triple, parameters: Parameters) -> Clone:
    """Score a match by the narrower of its two margins, so that it reaches 1 only if it passes both tests."""
    block = block_at(residual, match.origin, size)
    error = _energy(block - block_at(residual, match.target, size))
    if parameters.relative_error:
        error /= _energy(block)
    first, second = (_region(corner, size, parameters.shrink) for corner in (match.origin, match.target))
    return Clone(
        first=first,
        second=second,
        offset=(second.frames[0] - first.frames[0], second.box[0] - first.box[0], second.box[1] - first.box[1]),
        score=min(match.peak_ratio / parameters.peak_ratio, parameters.max_error / error if error else math.inf),
        evidence={"peak_ratio": match.peak_ratio, "confidence": match.confidence, "error": error},
    )


def _region(corner: Triple, size: Triple, factor: int) -> Region:
    """A block of the residual in the video's own frames and pixels; n differences span n + 1 frames."""
    (time, row, column), (frames, rows, columns) = corner, size
    box = row * factor, column * factor, (row + rows) * factor, (column + columns) * factor
    return Region(frames=(time, time + frames + 1), box=box)
