"""A clone's two sides, cut from the video's own pixels and laid over each other, frame by frame."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from vcmd.job import Job
from vcmd.loading import Footage
from vcmd.verified.core.patch_alignment import Image, fit, sample
from vcmd.verified.core.poses import square
from vcmd.verified.core.types import Track
from vcmd.verified.output import resampling

MARGIN = 6
"""Steps before and after a track that are looked at too: a copy may fade in and out."""
_PART = 80
"""The most steps that are held at once."""
_LARGEST = 280
"""Grid steps from the middle of a window to its edge."""
_RESAMPLED = 0.02
"""The turn, in radians, or the change of size from which a copy's pixels are not its source's."""


class Window(NamedTuple):
    """Steps of a track with its margins, on a grid of ``shape`` that follows the region smoothly."""

    frames: NDArray[np.int64]
    poses: NDArray[np.float64]
    shape: tuple[int, int]
    ellipses: NDArray[np.float64]  # (steps, 4): the track's own region on the grid
    beyond: NDArray[np.int64]  # steps before (negative) or after the track; `MARGIN` + 1 beyond the video
    wanted: slice  # the steps that this window answers for

    @property
    def within(self) -> NDArray[np.bool_]:
        return np.asarray(self.beyond == 0)


def _shifted(poses: NDArray[np.float64], shifts: NDArray[np.float64]) -> NDArray[np.float64]:
    out = poses.copy()
    out[..., 2] += np.einsum("nsij,nj->nsi", poses[..., :2], shifts)
    return out


def windows(camera: NDArray[np.float64], track: Track, room: float) -> list[Window]:
    """A track in parts. The windows are ``room`` times the size of its region."""
    centres = track.poses[:, 0, :, 2]
    radii = np.quantile(track.radii, 0.8, axis=0)
    path = centres
    if not track.in_place:  # there, it follows the camera already
        still = (np.ptp(centres, axis=0) < 0.6 * radii).all()
        path = np.median(centres, axis=0) if still else gaussian_filter1d(centres, 2, axis=0, mode="nearest")
    shifts = np.rint(np.linalg.solve(track.poses[:, 0, :, :2], (path - centres)[..., None])[..., 0])
    track = replace(track, poses=_shifted(track.poses, shifts))
    steps = np.arange(-MARGIN, len(track) + MARGIN)
    nearest = steps.clip(0, len(track) - 1)
    beyond, poses = steps - nearest, track.poses[nearest]
    wished = track.frames[nearest] + beyond[:, None] * (1, track.rate)
    frames = wished.clip(0, len(camera) - 1)
    if np.ptp(track.poses[:, 0, :, 2], axis=0).any():
        for step in np.flatnonzero(beyond):
            for side, (t, to) in enumerate(zip(track.frames[nearest[step]], frames[step], strict=True)):
                moved = reduce(lambda total, one: one @ total, square(camera[min(t, to) : max(t, to)]), np.eye(3))
                poses[step, side] = (moved if to > t else np.linalg.inv(moved))[:2] @ square(poses[step, side])
    beyond[(wished != frames).any(axis=1)] = MARGIN + 1
    rows, columns = (2 * np.minimum(room * radii + 16, _LARGEST).astype(int)).tolist()
    ellipses = np.column_stack([-shifts, track.radii])[nearest]
    edges = np.linspace(0, len(steps), -(-len(steps) // _PART) + 1).astype(int).tolist()
    parts = []
    for start, stop in pairwise(edges):
        held = slice(max(0, start - 2), stop + 2)
        wanted = slice(start - held.start, stop - held.start)
        parts.append(Window(frames[held], poses[held], (rows, columns), ellipses[held], beyond[held], wanted))
    return parts


def _crops(
    footage: Footage, times: NDArray[np.int64], corners: NDArray[np.float64]
) -> tuple[dict[int, Image], NDArray[np.float64]]:
    """The video's own frames, cut to the box that holds ``corners``; and that box's corner."""
    shape = np.array(footage.view.shape)
    low = np.clip(corners.min(axis=0) - 8, 0, shape - 16).astype(int)
    high = np.clip(corners.max(axis=0) + 8, low + 16, shape).astype(int)
    numbers, crops = np.unique(times).tolist(), {}
    for t, frame in zip(numbers, footage.originals(numbers), strict=True):
        crops[t] = frame[low[0] : high[0], low[1] : high[1]].copy()
        crops[t].flags.writeable = False
    return crops, low.astype(np.float64)


def cut_out(job: Job, window: Window, realign: bool) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Both sides on the window's grid, ``(2, steps, rows, columns)``, and their poses in the video's own pixels.

    They are aligned at full size and only then shrunk, so that an exact copy is still exact.
    """
    footage = job.source
    view, (rows, columns) = footage.view, window.shape
    poses = view.enlargement @ view.to_shrunk @ square(window.poses)
    fine = poses @ np.linalg.inv(view.enlargement)
    corners = np.array([(y, x, 1) for y in (-rows / 2, rows / 2) for x in (-columns / 2, columns / 2)])
    reach = np.einsum("nsij,cj->snci", poses[:, :, :2], corners).reshape(2, -1, 2)
    crops, origins = zip(
        *job.map(lambda side: _crops(footage, window.frames[:, side], reach[side]), range(2)), strict=True
    )
    fine[:, :, :2, 2] -= origins
    out = np.empty((2, len(poses), rows, columns), np.float32)

    def fill(step: int) -> None:
        full = np.empty((rows * view.shrink, columns * view.shrink), np.float32)
        images, (near, far) = [crops[side][t] for side, t in enumerate(window.frames[step].tolist())], fine[step]
        if realign and not window.beyond[step]:
            y, x, *radii = window.ellipses[step] * view.shrink
            pitch = max(1, round(np.sqrt(np.prod(radii)) / 48))
            patch = near[:2] @ np.array([[pitch, 0, np.rint(y)], [0, pitch, np.rint(x)], [0, 0, 1]])
            side = int(np.clip(1.4 * np.sqrt(np.prod(radii)) / pitch, 16, 64))
            matrix = fit(images[0], images[1], patch, (far @ np.linalg.inv(near))[:2].copy(), side)
            if np.abs(matrix[:, :2] - np.rint(matrix[:, :2])).max() > _RESAMPLED:
                matrix = resampling.polished(images[0], images[1], patch, matrix, np.array(radii) / pitch)
            far[:2] = matrix @ near
        for side, pose in enumerate((near, far)):
            sample(images[side], pose[:2].copy(), full)
            out[side, step] = cv2.resize(full, (columns, rows), interpolation=cv2.INTER_AREA)

    job.each(fill, len(poses))
    fine[:, :, :2, 2] += origins
    return out, fine @ view.enlargement
