"""Which frames a copy came from. A still source matches at any lag, so all are weighed, over the whole region."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.verified.core.motion import Motion
from vcmd.verified.core.patch_alignment import CELL, Image, sample
from vcmd.verified.core.poses import square
from vcmd.verified.core.types import Track
from vcmd.verified.output import resampling
from vcmd.verified.tracking.lag_search import SURE
from vcmd.verified.tracking.tubes import follow

Cells = NDArray[np.float32]
"""``(cells, frames, pixels of a cell)``."""

_REACH = 200
"""Frames to either side of the supposed source."""
_STEPS = 48
"""Of the copy, that are compared."""
_AT_REST = 0.7
"""Pixels within which a region is taken not to move. Resampling would blur the noise that tells frames apart."""
_STRAYED = 0.7
"""Share of the copy's radii by which what it shows may move from its middle."""
_SPAN = 2
"""Steps over which a change is taken."""
_WEIGHTS = np.array([-1.1, -0.7, 1.1, -0.5, -1.3, -1.0, -0.5, 1.25])
"""Rounded from a multinomial fit on the training set.

They weigh: a line's residual beside the least; the same for the wavering of its difference in brightness; how its
changes correlate, and how they differ in size; a held source, and by how many such lines outnumber the others;
playing backwards; and the track's synchrony, on its own line.
"""


class _Path(NamedTuple):
    """The pose of one thing in each frame from ``first`` on."""

    first: int
    poses: NDArray[np.float64]

    def at(self, times: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.asarray(self.poses[(times - self.first).clip(0, len(self.poses) - 1)])


def _path(frames: Image, motion: Motion, track: Track, side: int) -> _Path:
    """What the middle of one side shows, followed through the copy's frames or round the source's."""
    t, pose = int(track.frames[len(track) // 2, side]), track.poses[len(track) // 2, side]
    pitch, times = np.clip(np.rint(np.sqrt(track.usual_radii.prod()) / 22), 1, 4), track.frames[:, side].tolist()
    span = min(times) - _REACH * side, max(times) + 1 + _REACH * side
    tube = follow(frames, motion, t, pose * (pitch, pitch, 1), 32, span, track.in_place)
    poses = tube.poses / (pitch, pitch, 1)
    poses[np.abs((poses - pose) * (CELL, CELL, 1)).max(axis=(1, 2)) < _AT_REST] = pose
    return _Path(tube.first, poses)


def _cells(frames: Image, times: NDArray[np.int64], poses: NDArray[np.float64], radii: NDArray[np.float64]) -> Cells:
    rows, columns = np.rint(1.5 * radii / CELL).clip(2, 10).astype(int).tolist()
    views = np.empty((len(times), rows * CELL, columns * CELL), np.float32)
    for t, pose, view in zip(times.tolist(), poses, views, strict=True):
        sample(frames[t], pose.copy(), view)
    return views.reshape(-1, rows, CELL, columns, CELL).transpose(1, 3, 0, 2, 4).reshape(-1, len(times), CELL**2)


def _log_residual(squares: NDArray[np.floating]) -> NDArray[np.floating]:
    return np.log(squares.clip(0) / CELL**2 + 0.05)


def _unit(change: Cells) -> tuple[Cells, NDArray[np.float32]]:
    """Each cell's change at unit size, and the log of its energy."""
    energies = np.square(change).mean(axis=2) + 0.01
    return change / np.sqrt(energies)[..., None], np.log(energies)


def _lines(track: Track, others: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rate, and the far frame at each step, of every line that keeps to the frames ``others``."""
    times, rates = track.frames[:, 0], np.repeat((1, -1, 0), len(others))
    partners = np.tile(others, 3)[:, None] + rates[:, None] * (times - times[0])
    allowed = (others[0] <= partners) & (partners <= others[-1])
    allowed &= ~(track.in_place & (times[0] <= partners) & (partners <= times[-1]))
    return rates[allowed.all(axis=1)], partners[allowed.all(axis=1)]


def _residuals(copy: Cells, source: Cells, weights: NDArray[np.floating]) -> NDArray[np.floating]:
    """Of each of the copy's frames with each of the source's."""
    a, b = (cells - copy.mean(axis=1, keepdims=True) for cells in (copy, source))  # to keep the sums small
    squares = np.square(a).sum(axis=2)[..., None] + np.square(b).sum(axis=2)[:, None] - 2 * a @ b.mT
    return np.tensordot(weights, _log_residual(squares), 1)


def _likeliest(frames: Image, track: Track, near: _Path, far: _Path) -> tuple[int, NDArray[np.int64]] | None:
    """The rate and the far frames of the best line. None if that is the track's own, or its own is not offered."""
    times, others = track.frames[:, 0], far.first + np.arange(len(far.poses))
    rates, partners = _lines(track, others)
    if not (is_own := (partners == track.line.partners(times)).all(axis=1)).any():
        return None
    steps, poses, radii = track.spread(_STEPS), near.at(times), track.usual_radii
    earlier, tracked = (steps - _SPAN).clip(0), track.poses[:, 1] @ np.linalg.inv(square(track.poses[:, 0]))
    copy, before = (_cells(frames, times[some], poses[some], radii) for some in (steps, earlier))
    own = _cells(frames, track.frames[steps, 1], (tracked @ square(poses))[steps], radii)
    source = _cells(frames, others, far.poses, radii)
    misfit = (copy - own).var(axis=2).mean(axis=1)  # a cell that the track does not explain is no part of the copy
    weights = 1 / (1 + misfit / (2 * np.median(misfit) + 0.05))
    weights /= weights.sum()
    rows, columns = np.arange(len(steps)), partners[:, steps] - far.first

    residuals = _residuals(copy, source, weights)[rows, columns].mean(axis=1)
    as_tracked = weights @ _log_residual(np.square(copy - own).sum(axis=2)).mean(axis=1)
    residuals[is_own] = residuals[is_own].clip(max=as_tracked)
    wavering = np.log((weights @ copy.mean(axis=2) - (weights @ source.mean(axis=2))[columns]).var(axis=1) + 0.002)
    changes, sizes = _unit(copy - before)
    far_changes, far_sizes = _unit(source - source[:, (np.arange(len(others)) - _SPAN).clip(0)])
    later = np.maximum(columns, partners[:, earlier] - far.first)
    agreement = np.tensordot(weights, changes @ far_changes.mT, 1)[rows, later].mean(axis=1) * rates / CELL**2
    amount, held = np.sqrt(len(steps) / (weights @ weights)), rates == 0
    facts = (
        np.arcsinh((residuals - residuals.min()) * amount),
        wavering - wavering.min(),
        np.arcsinh(3 * agreement * amount),
        ~held * np.log(0.05 + np.abs(weights @ sizes - (weights @ far_sizes)[later]).mean(axis=1)),
        held,
        held * np.log(len(others) / (1 + np.count_nonzero(rates))),
        rates < 0,
        is_own * np.arcsinh(track.synchrony),
    )
    best = int(np.argmax(_WEIGHTS @ np.array(facts) + 1e-6 * is_own))
    return None if is_own[best] else (int(rates[best]), partners[best])


def retimed(frames: Image, motion: Motion, track: Track) -> Track:
    """The track with its near side, the copy, paired with the likeliest far frames."""
    if track.synchrony >= SURE or (track.in_place and track.rate and not track.from_cuts):
        return track
    times, upright = track.frames[:, 0], resampling.on_near_pixels(track)
    near = _path(frames, motion, upright, 0)
    if np.mean(np.hypot(*upright.locate(0, times, near.at(times)[..., 2]).T) > _STRAYED) > 0.2:
        return track
    far = _path(frames, motion, upright, 1)
    if (found := _likeliest(frames, upright, near, far)) is None:
        return track
    (rate, partners), poses = found, track.poses.copy()
    poses[:, 1] = far.at(partners) @ np.linalg.inv(square(near.at(times))) @ square(poses[:, 0])
    return replace(track, frames=np.column_stack([times, partners]), poses=poses, rate=rate)
