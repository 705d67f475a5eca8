"""Finds how the picture of one video lies in the other's: keypoint matches give seeds, which grow to whole frames."""

from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.comparison.canvas import Canvas, Side
from vcmd.job import Job, spans
from vcmd.verified.core.motion import THUMBNAIL, with_camera
from vcmd.verified.core.networks import Linear
from vcmd.verified.core.patch_alignment import AFFINE, Image, align, cell_matches, extract_patch
from vcmd.verified.core.poses import Pose, at, compose, invert
from vcmd.verified.proposals import hashing, keypoints, seeds
from vcmd.verified.proposals.keypoints import CHUNK, SCENE_Y, Keypoints, T, X, Y
from vcmd.verified.tracking.screen import SIDE

_RANKING = Linear(np.array([name in ("match", "inliers") for name in seeds.CUES], np.float64), 0.0)
_TABLES = (3, 3)  # upright and invariant hash tables
_MAX_KEYPOINTS = 1_000_000  # of one video, roughly; a longer one keeps fewer in each block
_BLOCKS = 130  # of a frame of the canvas
_MIN_KEPT = 8  # keypoints of each block in each chunk
_APART = 10_000.0  # pixels between the videos, as the hashing sees them
_PROBED = 3  # matches of each block whose pixels are compared
_TRIED = 64  # seeds, from all along the first video
_SEEDS_PER_CHUNK = (1, 8)  # the fewest and the most that are tried
_FINE_SIDE = 96  # samples along each side of the shared picture
_STEPS = 8  # of each alignment
_MAX_CLIMB = 24  # steps along the second video, in search of the frame that fits best
_BETTER = 0.02  # units of match that such a step must gain
_CELL_MATCH, _MIN_MATCHING = 1.5, 0.25  # the match that this share of the shared picture's cells must reach
_MIN_SHARED = 0.2  # of the smaller picture's area
_TO_THUMBNAIL = np.column_stack([np.eye(2), np.full(2, -(THUMBNAIL - 1) / 2)]) / THUMBNAIL


class Transform(NamedTuple):
    """A ``matrix`` that takes one of a ``pair`` of the canvas's frames onto the other, and each cell's match."""

    pair: NDArray[np.int64]
    matrix: Pose
    cells: NDArray[np.float64]

    @property
    def quality(self) -> float:
        """The cells' mean match, which a caption lowers no more than its area warrants."""
        return float(self.cells.mean())


def _keypoints(job: Job, canvas: Canvas, side: Side, share: float) -> list[Keypoints]:
    scene, chunks = keypoints.scene_path(canvas.motion), spans(side.frames, CHUNK)
    kept = max(_MIN_KEPT, _MAX_KEYPOINTS // (_BLOCKS * len(chunks)))

    def of_chunk(chunk: range) -> Keypoints:
        points = keypoints.extract(canvas.frames, chunk, canvas.motion, scene, len(keypoints.LEVELS))
        places = points.places[:, Y : X + 1]
        return points.take(np.flatnonzero((places < side.shape).all(axis=1) & side.scope.allows(places))).strongest(
            kept
        )

    return job.map(of_chunk, chunks, share)


def _seeds(job: Job, canvas: Canvas, share: float) -> list[np.void]:
    """Return the best seeds of chunks from all along the first video. Each has its second frame in the other."""
    own, other = (_keypoints(job, canvas, side, share / 3) for side in canvas.sides)
    edges = np.cumsum([0, *(len(part.places) for part in own)]).tolist()
    points = keypoints.joined(own + other)
    if not 0 < edges[-1] < len(points.places):
        return []
    # The hashing is shown each video as one frame, far from the other. So it pairs only points of different videos,
    # and does not take a point that both show at one place for a point seen again.
    places = points.places.copy()
    places[:, T] = np.arange(len(places)) >= edges[-1]
    places[edges[-1] :, [Y, SCENE_Y]] += _APART
    matches = hashing.match(job, points._replace(places=places), canvas.motion, _TABLES, 1, share / 6)
    chunks = list(map(range, edges, edges[1:]))[:: len(own) // _TRIED + 1]
    found = job.map(
        partial(seeds.from_matches, job, canvas.motion, _RANKING, points, matches, _PROBED), chunks, share / 6
    )
    count = int(np.clip(_TRIED // len(chunks), *_SEEDS_PER_CHUNK))
    return list(chain.from_iterable(part[np.argsort(-part["region"][:, 4], kind="stable")[:count]] for part in found))


def _aligned(images: Image, pair: NDArray[np.int64], matrix: Pose, window: Pose, side: int) -> Pose:
    start = compose(matrix, window)
    fixed, moving = extract_patch(images[pair[0]], window, side), extract_patch(images[pair[1]], start, side)
    return compose(align(fixed, moving, images[pair[1]], start, AFFINE, _STEPS)[0], invert(window))


def _fitted(canvas: Canvas, pair: NDArray[np.int64], matrix: Pose) -> Transform:
    """Return a transform fitted to all that two frames share: first on their thumbnails, then on their pixels."""
    small = compose(_TO_THUMBNAIL, compose(matrix, invert(_TO_THUMBNAIL)))
    small = _aligned(canvas.motion.thumbnails, pair, small, canvas.overlap(matrix).pose(0), SIDE)
    matrix = compose(invert(_TO_THUMBNAIL), compose(small, _TO_THUMBNAIL))
    window = canvas.overlap(matrix).window * (SIDE / _FINE_SIDE, SIDE / _FINE_SIDE, 1)
    matrix = _aligned(canvas.frames, pair, matrix, window, _FINE_SIDE)
    fixed = extract_patch(canvas.frames[pair[0]], window, _FINE_SIDE)
    moving = extract_patch(canvas.frames[pair[1]], compose(matrix, window), _FINE_SIDE)
    return Transform(pair, matrix, cell_matches(fixed, moving, _FINE_SIDE))


def _grown(canvas: Canvas, seed: np.void) -> Transform | None:
    """Return a seed's transform of whole frames, or None if they do not match.

    Under a moving camera a wrong frame fits too, with a wrong transform. So the frames beside it are tried in turn.
    """
    pair, matrix = np.array(seed["frames"]), np.array(seed["matrix"])
    for pitch in (1.0, 2.0):
        matrix = _aligned(canvas.frames, pair, matrix, at(seed["region"][:2], pitch), SIDE)
    best = _fitted(canvas, pair, matrix)
    for _ in range(_MAX_CLIMB):
        t, partner = best.pair.tolist()
        rivals = [
            _fitted(canvas, np.array([t, other]), with_camera(canvas.motion, partner, other, best.matrix))
            for other in (partner - 3, partner - 1, partner + 1, partner + 3)
            if other in canvas.sides[1].frames
        ]
        if (rival := max(rivals, key=lambda one: one.quality, default=best)).quality < best.quality + _BETTER:
            break
        best = rival
    areas = np.prod(canvas.sides[0].shape), np.prod(canvas.sides[1].shape) / abs(np.linalg.det(best.matrix[:, :2]))
    is_large = canvas.overlap(best.matrix).area >= _MIN_SHARED * min(areas)
    return best if is_large and np.mean(best.cells >= _CELL_MATCH) >= _MIN_MATCHING else None


def search(job: Job, canvas: Canvas, share: float) -> list[Transform]:
    """Return transforms under which a frame of the first video matches one of the second, the best first."""
    found = job.map(partial(_grown, canvas), _seeds(job, canvas, 0.8 * share), 0.2 * share)
    return sorted(filter(None, found), key=lambda one: -one.quality)
