"""Decides a clone's map, pixel by pixel, with two small networks: one on each pixel alone, one with its context."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vcmd.job import Job
from vcmd.verified.core.types import Network, Track
from vcmd.verified.output import edges, pixel_context, pixel_features, stacks
from vcmd.verified.output.pixel_features import Planes
from vcmd.verified.output.stacks import MARGIN, Window

POOLING = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])
"""From the grid of the maps to the window's, both counted from their corners."""
_LINKED, _STRAY = 0.4, 0.3
"""Probability that connects two pixels; and the share of the largest part below which another is left out."""
_MARKED, _MAX_GAIN = 0.92, 40.0
"""Share of a track's inner region that is to be marked, and the most by which the odds are multiplied for that."""
_FADING = 0.15
"""Match that the first step beyond a track needs, for the copy to be fading there and not gone."""
_FAINT = 0.05
"""Probability below which the map is 0."""


class Slice(NamedTuple):
    """One step of a clone's map. Each pose takes ``(row, column, 1)`` of ``values`` to the video's own pixels."""

    frames: tuple[int, int]
    poses: NDArray[np.float64]  # (2, 3, 3)
    values: NDArray[np.float16] | None  # None for the whole frame
    match: float

    @property
    def area(self) -> float:
        pixels = 1 if self.values is None else np.count_nonzero(self.values >= 0.5)
        return float(pixels * abs(np.linalg.det(self.poses[0])))


def probabilities(job: Job, network: Network, planes: list[Planes]) -> Planes:
    """A network's answer for each pixel. Inputs that are the same in every step are weighed only once."""
    steps, rows, columns = planes[0].shape
    groups: dict[tuple[int, ...], list[int]] = {}
    for number, plane in enumerate(planes):
        groups.setdefault(plane.shape, []).append(number)
    varying = groups.pop(planes[0].shape)
    fixed = [
        np.stack([planes[k] for k in numbers], axis=-1).reshape(shape[0], -1, len(numbers)) @ network.hidden[numbers]
        for shape, numbers in groups.items()
    ]
    out, weights = np.empty((steps, rows * columns), np.float32), network.hidden[varying]
    offset = np.float32(network.bias @ network.output + network.offset)

    def answer(step: int) -> None:
        hidden = np.stack([planes[k][step].ravel() for k in varying]).T @ weights
        for part in fixed:
            hidden += part[min(step, len(part) - 1)]
        logits = np.maximum(hidden, -network.bias, out=hidden) @ network.output + offset
        out[step] = 1 / (1 + np.exp(-logits.clip(-20, 20)))

    job.each(answer, steps)
    return out.reshape(steps, rows, columns)


def _trusting_the_track(values: Planes, window: Window) -> Planes:
    """With the odds raised, if need be, until most of the track's own region is marked. That region matches."""
    inner = values[window.within][pixel_features.distances(window)[window.within] < 0.8]
    level = float(np.quantile(inner[:: len(inner) // 4000 + 1], 1 - _MARKED)) if len(inner) else 1.0
    gain = float(np.clip((1 - level) / (level + 1e-6), 1, _MAX_GAIN))
    return values if gain == 1 else np.asarray(gain * values / (1 + (gain - 1) * values), np.float32)


def _without_strays(values: Planes) -> Planes:
    """Only the part that holds most of the clone, and any that is nearly as large, connected in space and time."""
    labels, count = ndimage.label(values > _LINKED)
    masses = np.bincount(labels.ravel(), (values >= 0.5).ravel(), count + 1)
    kept = (masses >= max(1, _STRAY * masses.max()))[labels]
    near = pixel_features.blurred(kept.astype(np.float32), 5) > 0.01
    return np.asarray(values * (near & (values >= _FAINT) & (kept | (labels == 0))))


def _in_view(values: Planes, poses: NDArray[np.float64], shape: tuple[int, int]) -> NDArray[np.float16]:
    """One step's map, less what lies well outside the frame on either side. Nothing was copied from there."""
    rows, columns = np.ogrid[: values.shape[0], : values.shape[1]]
    for (down, across, start), side in zip(poses[:, :2].reshape(4, 3), shape * 2, strict=True):
        slack, reaches = abs(down) + abs(across), np.array([down * len(rows), across * columns.size])
        if start + reaches.clip(max=0).sum() < -slack or start + reaches.clip(0).sum() > side + slack:
            values = values * (np.abs(start + down * rows + across * columns - (side - 1) / 2) < side / 2 + slack)
    return values.astype(np.float16)


def grid_poses(poses: NDArray[np.float64], window: Window) -> NDArray[np.float64]:
    """Poses that start from the corner of the maps' grid."""
    corner = np.eye(3)
    corner[:2, 2] = -(np.array(window.shape) // 2)
    return np.asarray(poses @ corner @ POOLING)


def outline(job: Job, track: Track, window: Window, networks: tuple[Network, ...]) -> list[Slice]:
    """The map of each step that a window answers for."""
    if not window.within.any():
        return []
    sides, poses = stacks.cut_out(job, window, not track.in_place or job.source.view.shrink > 1)
    planes = pixel_features.describe(job, sides, window, track)
    values = probabilities(job, networks[0], planes)
    for network in networks[1:]:
        values = probabilities(job, network, planes + pixel_context.describe(job, values, planes, window))
    if not (track.in_place or track.from_cuts):
        values = _trusting_the_track(values, window)
    values = _without_strays(values)
    matches = 2 * (planes[pixel_features.MATCH] * values).sum(axis=(1, 2)) / (values.sum(axis=(1, 2)) + 1)
    past_a_cut = np.isin(np.sign(window.beyond), window.beyond[(np.abs(window.beyond) == 1) & (matches < _FADING)])
    poses = grid_poses(poses, window)
    if len(networks) > 1 and (fine := edges.sharpen(job, sides, values, window.within, track.in_place)) is not None:
        values, poses = fine, poses @ np.linalg.inv(POOLING)
    stored = job.each(lambda step: _in_view(values[step], poses[step], job.source.view.shape), len(values))
    return [
        Slice(tuple(window.frames[step].tolist()), poses[step], stored[step], float(matches[step]))
        for step in range(len(values))[window.wanted]
        if abs(window.beyond[step]) <= MARGIN and not past_a_cut[step]
    ]


def touches_edge(slices: list[Slice]) -> bool:
    """Whether a clone may go on beyond its window."""
    rims = [
        np.r_[one.values[[2, -3]].ravel(), one.values[:, [2, -3]].ravel()] for one in slices if one.values is not None
    ]
    return bool(np.mean(np.concatenate(rims) > 0.5) > 0.03)


def solid(job: Job, slices: list[Slice]) -> list[Slice]:
    """Without the steps in which only a speck is left."""
    areas = job.each(lambda k: slices[k].area, len(slices))
    usual = np.quantile(areas or [0], 0.7)
    return [one for one, area in zip(slices, areas, strict=True) if area > 0.1 * usual]
