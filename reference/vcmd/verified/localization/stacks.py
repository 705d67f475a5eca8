"""A clone's two sides, sampled on one grid that follows its region, step by step."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from vcmd.job import Job
from vcmd.verified.core.motion import Motion, halved, with_camera
from vcmd.verified.core.patch_alignment import Image, fit_affine, sample
from vcmd.verified.core.poses import at, square
from vcmd.verified.core.types import Track
from vcmd.verified.tracking import time_map

MARGIN = 6
"""Steps before and after a track that are looked at too, since a copy may fade in and out."""
_MAX_STEPS = 80  # that are held at once
_MAX_SAMPLES = 70_000  # of one step; a larger window is sampled more coarsely
_BORDER = 16  # pixels round a region, beyond its share of room
_STILL = 0.6  # of its radii: a region that wanders less has a window that stands still
_FILLS_FRAME = 0.8  # share of the frame's side from which a window takes all of it


class Window(NamedTuple):
    """Some steps of a track and its margins, on a grid round the region.

    Attributes
    ----------
    poses
        ``(steps, 2, 3, 3)``: from the grid, counted from its middle, to each side's frame.
    ellipses
        ``(steps, 4)``: the track's own region on the grid.
    beyond
        For each step: how far it lies before (negative) or after the track.
    wanted
        The steps that this window answers for. The others overlap with its neighbours.
    pitch
        Pixels of the frame for each sample: 1, 2, 4 and so on.
    """

    frames: NDArray[np.int64]
    poses: NDArray[np.float64]
    ellipses: NDArray[np.float64]
    beyond: NDArray[np.int64]
    wanted: slice
    shape: tuple[int, int]
    pitch: int

    @property
    def within(self) -> NDArray[np.bool_]:
        """Whether each step is one of the track's own."""
        return np.asarray(self.beyond == 0)


def _realigned(job: Job, track: Track) -> NDArray[np.float64]:
    """Return the track's matrices, each fitted again to its whole region."""
    if track.in_place:
        return track.matrices

    def refit(step: int) -> NDArray[np.float64]:
        radius, (query, reference) = np.sqrt(track.radii[step].prod()), track.frames[step]
        pitch = max(1, round(radius / 48))
        window, side = at(np.rint(track.ellipses[step]), pitch), int(np.clip(1.4 * radius / pitch, 16, 64))
        return fit_affine(job.frames[query], job.frames[reference], window, track.matrices[step].copy(), side)

    return np.array(job.each(refit, len(track)))


def windows(job: Job, motion: Motion, track: Track, room: float) -> list[Window]:
    """Return a track in parts, whose windows are ``room`` times the size of its region."""
    centres, reaches, frame = track.ellipses[:, :2], track.extent * track.radii, np.array(job.frames.shape[1:])
    radii = np.quantile(reaches, 0.8, axis=0)
    path = centres
    if not track.in_place:  # in place, the region follows the camera already
        is_still = (np.ptp(centres, axis=0) < _STILL * radii).all()
        smooth = gaussian_filter1d(centres, 2, axis=0, mode="nearest")
        path = np.broadcast_to(np.median(centres, axis=0), centres.shape) if is_still else smooth
    size = 2 * (room * radii + _BORDER)
    size, path = np.where(fills := size > _FILLS_FRAME * frame, frame, size), np.where(fills, frame // 2, path)
    pitch = 2 ** max(0, int(np.ceil(np.log2(size.prod() / _MAX_SAMPLES) / 2)))
    query = square(np.array([at(pitch * np.rint(point / pitch) + (pitch - 1) / 2, pitch) for point in path]))
    poses = np.stack([query, square(_realigned(job, track)) @ query], axis=1)
    ellipses = np.column_stack([centres - query[:, :2, 2], reaches]) / pitch

    before, after = (time_map.continued(track.frames, way, MARGIN, len(job.frames)) for way in (-1, 1))
    frames, steps = (
        np.concatenate([before[::-1], track.frames, after]),
        np.arange(-len(before), len(track) + len(after)),
    )
    nearest = steps.clip(0, len(track) - 1)
    beyond, poses, ellipses = steps - nearest, poses[nearest], ellipses[nearest]
    if np.ptp(track.matrices, axis=0).any():  # a copy that is pinned to the scene stays so beyond its ends
        for step, side in ((step, side) for step in np.flatnonzero(beyond) for side in range(2)):
            end = track.frames[nearest[step], side]
            poses[step, side, :2] = with_camera(motion, end, frames[step, side], poses[step, side, :2].copy())
    rows, columns = (2 * np.ceil(size / pitch / 2).astype(int)).tolist()
    parts = []
    for start, stop in pairwise(np.linspace(0, len(steps), -(-len(steps) // _MAX_STEPS) + 1).astype(int).tolist()):
        held = slice(max(0, start - 2), stop + 2)
        wanted = slice(start - held.start, stop - held.start)
        parts.append(Window(frames[held], poses[held], ellipses[held], beyond[held], wanted, (rows, columns), pitch))
    return parts


def sample_sides(job: Job, window: Window) -> NDArray[np.float32]:
    """Return both sides on the window's grid, ``(2, steps, rows, columns)``."""
    out = np.empty((2, len(window.frames), *window.shape), np.float32)
    to_shrunk = np.column_stack([np.eye(2), np.full(2, -(window.pitch - 1) / 2)]) / window.pitch

    def fill(step: int) -> None:
        for side, t in enumerate(window.frames[step]):
            image: Image = job.frames[t]
            for _ in range(window.pitch.bit_length() - 1):
                image = halved(image)
            sample(image, to_shrunk @ window.poses[step, side], out[side, step])

    job.each(fill, len(window.frames))
    return out
