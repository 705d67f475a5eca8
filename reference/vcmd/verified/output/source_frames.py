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
_SPAN = 2
"""Steps over which a change is taken."""
_WEIGHTS = np.array([-1.1, -0.7, 1.0, -0.7, -1.5, -0.5, 0.3, 1.1])
"""Rounded from a multinomial fit on the training set.

They weigh: a line's residual beside the least; the same for the wavering of its difference in brightness; how its
changes correlate, and how they differ in size; a held source; playing backwards; the track's own line; and that
line's synchrony.
"""


class Choices(NamedTuple):
    """The lines that a track may lie on: each one's rate, far frame at each step, and measurements."""

    rates: NDArray[np.int64]
    partners: NDArray[np.int64]
    facts: NDArray[np.float64]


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


def choices(frames: Image, track: Track, near: _Path, far: _Path) -> Choices | None:
    """Every line that keeps within the far path. None if there is none."""
    times, others = track.frames[:, 0], far.first + np.arange(len(far.poses))
    rates = np.repeat((1, -1, 0), len(others))
    partners = np.tile(others, 3)[:, None] + rates[:, None] * (times - times[0])
    allowed = (others[0] <= partners) & (partners <= others[-1])
    allowed &= ~(track.in_place & (times[0] <= partners) & (partners <= times[-1]))
    if not (kept := allowed.all(axis=1)).any():
        return None
    rates, partners, steps = rates[kept], partners[kept], track.spread(_STEPS)
    earlier, poses = (steps - _SPAN).clip(0), near.at(times)
    tracked = track.poses[:, 1] @ np.linalg.inv(square(track.poses[:, 0])) @ square(poses)
    copy, before, own, source = (
        _cells(frames, *where, track.usual_radii)
        for where in (
            (times[steps], poses[steps]),
            (times[earlier], poses[earlier]),
            (track.frames[steps, 1], tracked[steps]),
            (others, far.poses),
        )
    )
    misfit = (copy - own).var(axis=2).mean(axis=1)  # a cell that the track does not explain is no part of the copy
    weights = 1 / (1 + misfit / (2 * np.median(misfit) + 0.05))
    weights /= weights.sum()
    rows, columns = np.arange(len(steps)), partners[:, steps] - far.first
    is_own = (partners == track.line.partners(times)).all(axis=1)

    a, b = (cells - copy.mean(axis=1, keepdims=True) for cells in (copy, source))
    squares = np.square(a).sum(axis=2)[..., None] + np.square(b).sum(axis=2)[:, None] - 2 * a @ b.mT
    residuals = np.tensordot(weights, _log_residual(squares), 1)[rows, columns].mean(axis=1)
    as_tracked = weights @ _log_residual(np.square(copy - own).sum(axis=2)).mean(axis=1)
    residuals[is_own] = residuals[is_own].clip(max=as_tracked)
    wavering = np.log((weights @ a.mean(axis=2) - (weights @ b.mean(axis=2))[columns]).var(axis=1) + 0.002)

    one, sizes = _unit(copy - before)
    other, far_sizes = _unit(source - source[:, (np.arange(len(others)) - _SPAN).clip(0)])
    later = np.maximum(columns, partners[:, earlier] - far.first)
    agreement = np.tensordot(weights, one @ other.mT, 1)[rows, later].mean(axis=1) * rates / CELL**2
    unlike = np.log(0.05 + np.abs(weights @ sizes - (weights @ far_sizes)[later]).mean(axis=1)) * (rates != 0)
    amount = np.sqrt(len(steps) / (weights @ weights))
    facts = (
        np.arcsinh((residuals - residuals.min()) * amount),
        wavering - wavering.min(),
        np.arcsinh(3 * agreement * amount),
        unlike,
        rates == 0,
        rates < 0,
        is_own,
        is_own * np.arcsinh(track.synchrony),
    )
    return Choices(rates, partners, np.column_stack(facts))


def retimed(frames: Image, motion: Motion, track: Track) -> Track:
    """The track with its near side, the copy, paired with the likeliest far frames."""
    if track.synchrony >= SURE or (track.in_place and track.rate and not track.from_cuts):
        return track
    upright = resampling.on_near_pixels(track)
    near, far = (_path(frames, motion, upright, side) for side in range(2))
    found = choices(frames, upright, near, far)
    if found is None or not found.facts[:, -2].any() or found.facts[best := (found.facts @ _WEIGHTS).argmax(), -2]:
        return track
    times, partners, poses = track.frames[:, 0], found.partners[best], track.poses.copy()
    poses[:, 1] = far.at(partners) @ np.linalg.inv(square(near.at(times))) @ square(poses[:, 0])
    return replace(track, frames=np.column_stack([times, partners]), poses=poses, rate=int(found.rates[best]))
