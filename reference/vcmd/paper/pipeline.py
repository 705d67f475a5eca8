"""Features, matching and post-processing, at full resolution or as Algorithm 1."""

import math
from itertools import chain

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.errors import InputError
from vcmd.job import Job, spans
from vcmd.paper import features, mutual, patchmatch, postprocessing, regions
from vcmd.paper.candidates import Search
from vcmd.paper.field import CELL_BYTES, MAX_EXTENT, Field, grid_shape, upsample
from vcmd.paper.parameters import Parameters
from vcmd.paper.postprocessing import Patch
from vcmd.result import Detection
from vcmd.scratch import Scratch

_SLAB = 4
"""Frames of the volume of interest that are refined together, so that its field is never held whole."""
_RESIDENT_BYTES = 3
"""Per pixel: the video, one map, and the offsets of coherent regions."""


def _section_shape(job: Job, step: int) -> tuple[int, int, int]:
    return grid_shape((len(job.section), *job.frames.shape[1:]), step)


def _new_field(job: Job, scratch: Scratch, step: int) -> Field:
    frames, rows, columns = _section_shape(job, step)
    offsets = scratch.zeros((frames, rows, 3, columns), np.int16)
    return Field(offsets, scratch.zeros((frames, rows, columns), np.int32), (job.section.start, 0, 0), step)


def _detect(job: Job, field: Field, parameters: Parameters, share: float) -> list[list[Patch]]:
    """The whole post-processing, on a field that covers the job's section: the volumes that pass."""
    flags = np.empty(field.costs.shape, np.uint8)

    def analyse(t: int) -> list[Patch]:
        flags[t] = postprocessing.classify(field, t, parameters)
        return postprocessing.coherent_patches(field, t, flags[t], parameters.min_area)

    patches = list(chain.from_iterable(job.map(analyse, range(len(flags)), share)))
    shares = mutual.mutual_shares(field, flags, patches, len(job.frames), parameters)
    kept = [patch for patch, share in zip(patches, shares, strict=True) if share >= parameters.mutual(patch.moved)]
    return regions.volumes(kept, field.step, len(job.section), parameters)


def _basic(job: Job, search: Search, scratch: Scratch, parameters: Parameters) -> list[list[Patch]]:
    with job.phase("matching"):
        field = _new_field(job, scratch, 1)
        patchmatch.match(job, search, field, parameters.iterations, 0.9, parameters.reverse_offers)
    with job.phase("postprocessing"):
        return _detect(job, field, parameters, 0.05)


def _refine(search: Search, coarse: Field, interest: NDArray[np.bool_], frames: range, iterations: int) -> Field:
    """Level 0 for a few frames, within the box around their volume of interest, and with no random search."""
    step, (_, height, width, _) = coarse.step, search.features.shape
    box = cv2.boundingRect(interest[frames.start : frames.stop].view(np.uint8).max(axis=0))
    left, top, columns, rows = (step * cells for cells in box)
    shape = len(frames), min(rows, height - top), min(columns, width - left)
    offsets = np.empty((*shape[:2], 3, shape[2]), np.int16)
    field = Field(offsets, np.empty(shape, np.int32), (frames.start, top, left), 1)
    upsample(coarse, field)
    search, whole = search._replace(random_candidates=0), (0, shape[0], 0, shape[1], 0, shape[2])
    patchmatch.initialize(search, field, whole)
    for iteration in range(iterations):
        patchmatch.sweep(search, field, whole, iteration)
    return field


def _outline(field: Field, t: int, interest: NDArray[np.bool_], parameters: Parameters) -> list[Patch]:
    """The coherent patches of a refined field's frame ``t`` that lie in the volume of interest."""
    flags = postprocessing.classify(field, t, parameters)
    frame, top, left = field.origin
    rows, columns = (
        np.arange(at, at + n) // parameters.subsampling for at, n in zip((top, left), flags.shape, strict=True)
    )
    flags *= interest[frame + t][rows][:, columns]
    return postprocessing.coherent_patches(field, t, flags, parameters.min_area)


def _localize(job: Job, search: Search, coarse: Field, found: list[Patch], parameters: Parameters) -> list[list[Patch]]:
    """The outline at level 0 of what was detected at level 1."""
    with job.phase("postprocessing"):
        interest = postprocessing.draw_map(
            job, found, coarse.step, parameters.fit_radius + coarse.step, with_targets=False
        )
    slabs = [slab for slab in spans(job.section, _SLAB) if interest[slab.start : slab.stop].any()]
    patches: list[Patch] = []
    for start in range(0, len(slabs), 4 * job.threads):
        batch = slabs[start : start + 4 * job.threads]
        with job.phase("matching"):
            fields = job.map(lambda slab: _refine(search, coarse, interest, slab, parameters.level0_iterations), batch)
        with job.phase("postprocessing"):
            frames = [(field, t) for field in fields for t in range(len(field.costs))]
            patches += chain.from_iterable(job.map(lambda at: _outline(*at, interest, parameters), frames))
        job.advance(0.2 * len(batch) / len(slabs))
    with job.phase("postprocessing"):
        return regions.volumes(patches, 1, len(job.section), parameters)


def _multiresolution(job: Job, search: Search, scratch: Scratch, parameters: Parameters) -> list[list[Patch]]:
    step = parameters.subsampling
    with job.phase("matching"):
        level2, level1 = _new_field(job, scratch, step**2), _new_field(job, scratch, step)
        patchmatch.match(job, search, level2, parameters.iterations, 0.05, parameters.reverse_offers)
        upsample(level2, level1)
        patchmatch.match(job, search, level1, parameters.level1_iterations, 0.45, parameters.reverse_offers)
    with job.phase("postprocessing"):
        found = list(chain.from_iterable(_detect(job, level1, parameters, 0.03)))
    return _localize(job, search, level1, found, parameters)


def _search(job: Job, parameters: Parameters) -> list[list[Patch]]:
    shape = (*job.frames.shape, features.word_count(parameters.temporal))
    steps = (parameters.subsampling**2, parameters.subsampling) if parameters.multiresolution else (1,)
    cells = [math.prod(_section_shape(job, step)) for step in steps]
    planned = [4 * math.prod(shape), *(CELL_BYTES * count for count in cells)]
    scratch = Scratch(job.budget, _RESIDENT_BYTES * job.frames.size, planned)
    with job.phase("features"):
        packed = scratch.zeros(shape, np.uint32)
        features.extract(job, parameters.temporal, packed, 0.25 if parameters.multiresolution else 0.04)
    search = Search(packed, parameters.min_offset, parameters.random_candidates, job.seed)
    return (_multiresolution if parameters.multiresolution else _basic)(job, search, scratch, parameters)


def run(job: Job, parameters: Parameters) -> Detection:
    """Detect and localize. The score is the size of the map, which is returned only with a detection."""
    if max(job.frames.shape) > MAX_EXTENT:
        raise InputError(f"the paper's detectors take at most {MAX_EXTENT} frames, rows or columns: {job.frames.shape}")
    found = _search(job, parameters)
    with job.phase("postprocessing"):
        shape = grid_shape(job.frames.shape, 1)
        mask = postprocessing.draw_map(job, list(chain.from_iterable(found)), 1, parameters.dilation)
        score = float(np.count_nonzero(mask))
        if score <= parameters.threshold:
            return Detection(False, score, np.zeros(shape, np.bool_))
        return Detection(True, score, mask, regions.clones(found, parameters.dilation, shape))
