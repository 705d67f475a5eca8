"""Whole frames that come again, at any speed: as they are, mirrored, or under the transform of a large seed."""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job, spans
from vcmd.verified.core import effort
from vcmd.verified.core.motion import Motion
from vcmd.verified.core.patch_alignment import CELL, Image, cell_matches
from vcmd.verified.core.poses import Pose, invert
from vcmd.verified.core.regions import enclosing_ellipse
from vcmd.verified.core.types import MIN_LAG, Track, with_fixed_transform
from vcmd.verified.tracking import screen, time_map
from vcmd.verified.tracking.screen import RIVAL_LAG, SIDE, Overlap

_TILE = 192  # frames that are compared at once
_LATER_TILES = 2  # with which each tile is compared as it is and mirrored
_LARGE_SEED = 6000  # pixels of matching area
_MIN_OVERLAP = 0.3  # of the frame
_SEEDS_PER_TILE = 3
_SAME_TRANSFORM = 6.0  # pixels, at the frame's corners
_RESIZED = 0.03  # the least change of size, or turn in radians, that sets a transform apart from a pan
_STEPS = 10  # in which the region is looked for
_FRINGE = 0.25  # share of the best cell's evidence, below which a cell is left out of the region


def _moving_region(motion: Motion, overlap: Overlap, pairs: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the ellipse round the cells that match their partners better than they do other frames."""
    query = overlap.patches(motion, 0, pairs[:, 0].tolist())
    own, earlier, later = (
        np.array([cell_matches(*both, SIDE) for both in zip(query, overlap.patches(motion, 1, times), strict=True)])
        for times in ((pairs[:, 1] + lag).tolist() for lag in (0, -RIVAL_LAG, RIVAL_LAG))
    )
    evidence = (own - np.maximum(earlier, later)).mean(axis=0)
    cells = np.argwhere(evidence >= min(_FRINGE * evidence.max(), evidence.max()))
    pitch = np.diag(overlap.window[:, :2])
    centres = ((cells + 0.5) * CELL - SIDE / 2) * pitch + overlap.window[:, 2]
    radii = np.broadcast_to(0.6 * CELL * pitch, centres.shape)
    return enclosing_ellipse(np.column_stack([centres, radii]), np.ones(len(cells)))


def _track(frames: Image, motion: Motion, task: tuple[Pose, range, range]) -> Track | None:
    """Return the track along the highest ridge between two runs of frames, under a transform."""
    matrix, *runs = task
    overlap, in_place = Overlap.of(matrix, frames.shape[1:]), bool(np.array_equal(matrix, np.eye(2, 3)))
    query, reference = (overlap.tube(motion, side, run) for side, run in enumerate(runs))
    similarity = time_map.compare(query, reference, in_place)
    if runs[0] == runs[1] and np.allclose(matrix, invert(matrix)):
        # The matrix is symmetric, and a path that plays backwards would run on from one of its halves into the other.
        similarity = similarity._replace(allowed=np.triu(similarity.allowed))
    if (found := time_map.best_ridge(similarity)) is None:
        return None
    matrix = invert(matrix) if found.swapped else matrix
    matrix = matrix if in_place else screen.refine_transform(frames, matrix, found.pairs[found.matches.argmax()])
    overlap = Overlap.of(matrix, frames.shape[1:])
    pairs = screen.full_extent(motion, overlap, found.pairs, in_place, _TILE)
    if len(pairs) < MIN_LAG:
        return None
    ellipse = _moving_region(motion, overlap, found.pairs[:: len(found.pairs) // _STEPS + 1])
    return replace(with_fixed_transform(pairs, matrix, ellipse, "frames"), synchrony=found.synchrony)


def _mirrors(shape: tuple[int, ...]) -> list[Pose]:
    """Return both mirrorings, since the frames may have been given a quarter turn."""
    return [np.array([[1.0, 0, 0], [0, -1, shape[1] - 1]]), np.array([[-1.0, 0, shape[0] - 1], [0, 1, 0]])]


def _of_seeds(frames: Image, seeds: NDArray[np.void], known: list[Pose]) -> list[tuple[Pose, range, range]]:
    """Return the distinct transforms of one tile's largest resized or turned seeds, each with the frames round it."""
    shape, tasks = frames.shape[1:], list[tuple[Pose, range, range]]()
    corners = np.array([(y, x, 1) for y in (0, shape[0]) for x in (0, shape[1])], np.float64).T
    for seed in seeds[np.argsort(-seeds["region"][:, 4] * seeds["region"][:, 5], kind="stable")][: 4 * _SEEDS_PER_TILE]:
        matrix = np.array(seed["matrix"])
        if len(tasks) == _SEEDS_PER_TILE or Overlap.of(matrix, shape).area < _MIN_OVERLAP * frames[0].size:
            continue
        matrix = screen.refine_transform(frames, matrix, seed["frames"])
        if all(np.abs((matrix - other) @ corners).max() > _SAME_TRANSFORM for other in known):
            known = [*known, matrix, invert(matrix)]
            query, reference = (range(max(0, t - _TILE // 2), min(len(frames), t + _TILE // 2)) for t in seed["frames"])
            tasks.append((matrix, query, reference))
    return tasks


def search(job: Job, motion: Motion, seeds: NDArray[np.void], share: float) -> list[Track]:
    """Return the tracks of whole frames, or of large parts of them, that have a side in the job's section."""
    tiles, usual = spans(range(len(job.frames)), _TILE), [np.eye(2, 3), *_mirrors(job.frames.shape[1:])]
    tasks = [
        (matrix, tile, later)
        for number, tile in enumerate(tiles)
        for later in tiles[number : number + 1 + effort.thinned(job, _LATER_TILES)]
        for matrix in usual
        if any(run.start < job.section.stop and job.section.start < run.stop for run in (tile, later))
    ]
    is_resized = np.abs(seeds["matrix"][:, :, :2] - np.eye(2)).max(axis=(1, 2), initial=0) > _RESIZED
    large = seeds[is_resized & (seeds["region"][:, 4] > _LARGE_SEED)]
    by_tile = [large[large["frames"][:, 0] // _TILE == number] for number in range(len(tiles))]
    tasks += chain.from_iterable(job.map(lambda own: _of_seeds(job.frames, own, usual), by_tile))
    return [track for track in job.map(partial(_track, job.frames, motion), tasks, share) if track is not None]
