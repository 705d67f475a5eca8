"""Seeds: regions of two frames that match pixel by pixel, grown from the best keypoint matches."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.job import Job, spans
from vcmd.verified.core import effort
from vcmd.verified.core.motion import CELL, Motion, advect, with_camera
from vcmd.verified.core.networks import Linear
from vcmd.verified.core.patch_alignment import (
    FLOOR,
    Image,
    align,
    cell_matches,
    cornerness,
    extract_patch,
    fit_affine,
    match,
    residual,
)
from vcmd.verified.core.poses import apply, compose, invert, placed, similarity, store
from vcmd.verified.core.regions import grow_region
from vcmd.verified.proposals import hashing, keypoints
from vcmd.verified.proposals.descriptors import best_turn, distance
from vcmd.verified.proposals.keypoints import CHUNK, SCALE, Keypoints, T, X, Y

CUES = ("cornerness", "match", "rival", "camera_gap", "flow_gap", "jump", "turned", "inliers", "fullness", "oversize")
"""What a seed is ranked by. The ranking only decides what is looked at first.

They are: cornerness over residual in a small patch; the match of a larger one's cells; the match of a rival; the
distances from where the camera and the flow carry the patch; a cut on its way; a turn or a change of size; how many
other matches agree; and, once its region is grown, how well that fills its ellipse and how far it exceeds `_LARGE`.
"""
_INLIERS, _FULLNESS, _OVERSIZE = (CUES.index(name) for name in ("inliers", "fullness", "oversize"))

SEED = np.dtype(
    [
        ("frames", np.int64, 2),
        ("point", np.float64, 2),
        ("matrix", np.float64, (2, 3)),
        ("region", np.float64, 6),
        ("cues", np.float64, len(CUES)),
        ("rank", np.float64),
    ]
)
"""``matrix`` takes ``point``, and the ``region`` round it (see `grow_region`), from one of ``frames`` to the other."""

_WINDOW = 24 * CHUNK
"""Frames whose keypoints are all matched with each other. Between windows, only the strongest are."""
_MATCHED = 60
"""Keypoints of a busy block, of which a long video matches only the strongest part. A short one matches all."""
_INDEXED = 10
"""Keypoints of each block that the index of the whole video keeps."""
_PROBED = (6, 2)
"""Matches of each block whose pixels are compared: from within its window, and from the index."""
_REGION_EFFORT = 4
"""Times as many are compared when only the matches of one box are wanted."""
_PROBE_SIDE = 24
_NEIGHBOURS = 24.0
"""Pixels within which other matches speak for a probe."""
_APART = 32.0
"""Pixels from which two places are no likelier to be one."""
_PIXELS_PER_SEED = 6000
"""Of one frame, for each region that is grown in a chunk."""
_LARGE = 2500.0
"""Pixels of area beyond which a region is often the whole scene, seen again."""


def both_points(seeds: NDArray[np.void]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the seeds' points in their first and in their second frames, each ``(seeds, 2)``."""
    matrices = seeds["matrix"]
    return seeds["point"], np.einsum("nij,nj->ni", matrices[..., :2], seeds["point"]) + matrices[..., 2]


@kernel
def _greatest_jump(motion: Motion, place: NDArray[np.float32]) -> float:
    """Along a keypoint's way through the frames round it."""
    _, rows, columns = motion.jump.shape
    greatest = 0.0
    for way in (-1, 1):
        y, x = float(place[Y]), float(place[X])
        for t in range(int(place[T]), min(max(int(place[T]) + 40 * way, 0), len(motion.jump) - 1), way):
            row, column = min(max(int(y / CELL), 0), rows - 1), min(max(int(x / CELL), 0), columns - 1)
            greatest = max(greatest, motion.jump[t - (way < 0), row, column])
            y, x = advect(motion, t, t + way, y, x)
    return min(greatest, 4.0)


@kernel
def _probe(
    frames: Image, motion: Motion, points: Keypoints, pairs: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each pair of keypoints, the matrix that aligns their patches, and the first `CUES`."""
    matrices, cues = np.zeros((len(pairs), 2, 3)), np.full((len(pairs), _INLIERS), np.nan)
    work = np.empty(128, np.float32)
    for n in range(len(pairs)):
        a, b = points.places[pairs[n, 0]], points.places[pairs[n, 1]]
        one, other = points.descriptors[pairs[n, 0]], points.descriptors[pairs[n, 1]]
        turned, angle, mirrored = best_turn(one, other, work)
        if distance(one, other) < 1.3 * turned + 0.002:
            angle, mirrored = 0.0, False
        pitch, t, partner = min(1.0, 1.5 / min(a[SCALE], b[SCALE])), int(a[T]), int(b[T])
        window = similarity(float(a[Y]), float(a[X]), pitch * a[SCALE], 0.0)
        pose = similarity(float(b[Y]), float(b[X]), pitch * b[SCALE], angle)
        if mirrored:
            pose[0, 0], pose[1, 0] = -pose[0, 0], -pose[1, 0]
        fixed, moving = extract_patch(frames[t], window, _PROBE_SIDE), extract_patch(frames[partner], pose, _PROBE_SIDE)
        if match(fixed, moving) < 0.6:
            continue
        pose, moving = align(fixed, moving, frames[partner], pose, 4, 3)
        if match(fixed, moving) < 0.9:
            continue
        matrix, cells = compose(pose, invert(window)), cell_matches(fixed, moving, _PROBE_SIDE)
        store(matrices, n, matrix)
        near, far = extract_patch(frames[t], window, 16), extract_patch(frames[partner], pose, 16)
        pinned, followed = window, (window[0, 2], window[1, 2])
        if abs(partner - t) <= hashing.FOLLOWED:
            pinned, followed = with_camera(motion, t, partner, window), advect(motion, t, partner, *followed)
        dy, dx = pinned[0, 2] - b[Y], pinned[1, 2] - b[X]
        gaps = min(np.hypot(dy, dx), _APART), min(np.hypot(followed[0] - b[Y], followed[1] - b[X]), _APART)
        if gaps[0] < 8 or np.hypot(a[Y] - b[Y], a[X] - b[X]) < 3:  # in place, the rival is the same place a moment on
            other_time = t + 2 if t + 2 < len(frames) else max(t - 2, 0)
            rival = extract_patch(frames[other_time], with_camera(motion, t, other_time, window), 16)
            gaps = _APART / 2, gaps[1]
        else:  # a pattern repeats at the opposite offset too
            opposite = placed(window, a[Y] + dy, a[X] + dx)
            rival = align(near, extract_patch(frames[t], opposite, 16), frames[t], opposite, 2, 1)[1]
        cues[n, 0] = min(np.log((cornerness(near) + FLOOR) / (residual(near, far) + FLOOR)), 6.0)
        cues[n, 1], cues[n, 2] = min(cells.mean(), 6.0), match(near, rival)
        cues[n, 3], cues[n, 4] = np.log((1 + gaps[0]) / (1 + _APART)), np.log((1 + gaps[1]) / (1 + _APART))
        cues[n, 5] = max(_greatest_jump(motion, a), _greatest_jump(motion, b))
        cues[n, 6] = np.log(1 + 200 * (abs(matrix[0, 0] - 1) + abs(matrix[0, 1]) + abs(matrix[1, 1] - 1)))
    return matrices, cues


@kernel
def _inliers(probes: NDArray[np.void], near: NDArray[np.float32], far: NDArray[np.float32]) -> NDArray[np.float64]:
    """For each probe, how many matches round it its matrix explains. ``near`` and ``far`` are in order of near rows."""
    counts = np.zeros(len(probes))
    for n in range(len(probes)):
        y, x, matrix = probes[n].point[0], probes[n].point[1], probes[n].matrix
        for k in range(np.searchsorted(near[:, Y], y - _NEIGHBOURS), len(near)):
            if near[k, Y] > y + _NEIGHBOURS:
                break
            if abs(near[k, X] - x) < _NEIGHBOURS:
                to_y, to_x = apply(matrix, float(near[k, Y]), float(near[k, X]))
                counts[n] += (to_y - far[k, Y]) ** 2 + (to_x - far[k, X]) ** 2 < 9
    return counts


@kernel
def _grow_seeds(frames: Image, probes: NDArray[np.void], limit: int) -> int:
    """Grow the first ``limit`` probes that are no part of an earlier one, move them to the front, and count them."""
    count = 0
    for n in range(len(probes)):
        probe, is_new = probes[n], count < limit
        y, x = probe.point[0], probe.point[1]
        to_y, to_x = apply(probe.matrix, y, x)
        for old in probes[: count * is_new]:
            within = ((y - old.region[0]) / old.region[2]) ** 2 + ((x - old.region[1]) / old.region[3]) ** 2 < 1.3
            old_y, old_x = apply(old.matrix, y, x)
            is_new = is_new and not (within and np.hypot(old_y - to_y, old_x - to_x) < 6)
        if not is_new:
            continue
        first, second = frames[probe.frames[0]], frames[probe.frames[1]]
        matrix = fit_affine(first, second, similarity(np.rint(y), np.rint(x), 1.0, 0.0), probe.matrix.copy(), 32)
        region = grow_region(first, second, matrix, y, x, 16.0)
        if region[4]:
            probes[count] = probe
            seed = probes[count]
            for k in range(6):
                seed.region[k], seed.matrix[k // 3, k % 3] = region[k], matrix[k // 3, k % 3]
            seed.cues[_FULLNESS] = np.log(region[4] / (np.pi * region[2] * region[3]))
            seed.cues[_OVERSIZE] = max(np.log(region[4] / _LARGE), 0.0)
            count += 1
    return count


def from_matches(
    job: Job, motion: Motion, ranking: Linear, points: Keypoints, matches: hashing.Matches, probed: int, rows: range
) -> NDArray[np.void]:
    """The seeds of one chunk, whose keypoints are ``rows``."""
    near = np.arange(rows.start, rows.stop)
    sides = points.places[np.stack([near, matches.partners[near]])]
    in_section = (job.section.start <= sides[..., T]) & (sides[..., T] < job.section.stop)
    wanted = (in_section & job.scope.wants(sides[..., Y : X + 1])).any(axis=0)
    matched = near[wanted & (matches.distances[near] < hashing.MAX_DISTANCE)]
    near = points.best_of_blocks(matches.distances, matched, probed)
    pairs = np.column_stack([near, matches.partners[near]])
    probes = np.zeros(len(pairs), SEED)
    probes["frames"], probes["point"] = points.places[pairs, T], points.places[near, Y : X + 1]
    probes["matrix"], probes["cues"][:, :_INLIERS] = _probe(job.frames, motion, points, pairs)
    probes = probes[np.isfinite(probes["cues"][:, 0])]
    matched = matched[np.argsort(points.places[matched, Y], kind="stable")]
    inliers = _inliers(probes, points.places[matched], points.places[matches.partners[matched]])
    probes["cues"][:, _INLIERS] = np.log1p(inliers)
    probes = probes[np.argsort(-ranking.predict(probes["cues"]), kind="stable")]
    limit = 8 + probed * job.frames[0].size // (_PROBED[0] * _PIXELS_PER_SEED)
    seeds = probes[: _grow_seeds(job.frames, probes, limit)]
    seeds["rank"] = ranking.predict(seeds["cues"])
    return seeds


def search(
    job: Job, motion: Motion, ranking: Linear, levels: int, tables: tuple[int, int], share: float
) -> NDArray[np.void]:
    """The seeds of the whole video that have a side in the job's section."""
    scene, count = keypoints.scene_path(motion), len(job.frames)
    is_thinned, probed_near, probed_far = effort.thinning(job) > 1, *(effort.thinned(job, one) for one in _PROBED)

    def extract(chunk: range) -> Keypoints:
        points = keypoints.extract(job.frames, chunk, motion, scene, levels, is_thinned)
        return points.strongest(effort.thinned(job, _MATCHED)) if is_thinned else points

    def seeds_of(parts: list[Keypoints], min_lag: int, probed: int, share: float) -> list[NDArray[np.void]]:
        if job.scope.excluded:
            parts[:] = [part.take(np.flatnonzero(job.scope.allows(part.places[:, Y : X + 1]))) for part in parts]
        probed *= _REGION_EFFORT if job.scope.region else 1
        edges = np.cumsum([0, *(len(part.places) for part in parts)]).tolist()
        points = keypoints.joined(parts)
        parts.clear()
        with job.phase("matching"):
            matches = hashing.match(job, points, motion, tables, min_lag, share / 2)
            chunks = map(range, edges, edges[1:])
            return job.map(partial(from_matches, job, motion, ranking, points, matches, probed), chunks, share / 2)

    found, index = [], []
    for window in spans(range(count), _WINDOW):
        part = 0.45 * share * len(window) / count
        with job.phase("features"):
            parts = job.map(extract, spans(window, CHUNK), part)
            if count > _WINDOW:
                index += job.map(lambda points: points.strongest(_INDEXED), parts)
        if window.start < job.section.stop and job.section.start < window.stop:
            found += seeds_of(parts, 0, probed_near, part)
    return np.concatenate(found + (seeds_of(index, CHUNK, probed_far, 0.1 * share) if index else []))
