"""Decides a clone's map, pixel by pixel, with two small networks: one on each pixel alone, one with its context."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vcmd.loading import Footage
from vcmd.sparse import Patch
from vcmd.verified.core.types import Track
from vcmd.verified.decision.model import Network
from vcmd.verified.output import pixel_features, stacks
from vcmd.verified.output.pixel_features import Planes
from vcmd.verified.output.stacks import MARGIN, Window

POOLING = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])
"""From the grid of the maps to the window's, both counted from their corners."""
_LINKED, _STRAY = 0.4, 0.3
"""Probability that connects two pixels; and the share of the largest part below which another is left out."""
_FAINT = 0.05
"""Probability below which the map is 0."""


class Slice(NamedTuple):
    """One step of a clone's map. Each pose takes ``(row, column, 1)`` of ``values`` to the video's own pixels."""

    frames: tuple[int, int]
    poses: NDArray[np.float64]  # (2, 3, 3)
    values: NDArray[np.float16] | None  # None for the whole frame
    match: float
    error: float = 0.0  # median square difference of the two sides, where the map is surest

    @property
    def area(self) -> int:
        return 1 if self.values is None else int(np.count_nonzero(self.values >= 0.5))


def probabilities(network: Network, planes: list[Planes]) -> Planes:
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
    for step in range(steps):
        hidden = np.stack([planes[k][step].ravel() for k in varying]).T @ weights
        for part in fixed:
            hidden += part[min(step, len(part) - 1)]
        out[step] = np.maximum(hidden, -network.bias, out=hidden) @ network.output
    logits = out.reshape(steps, rows, columns) + np.float32(network.bias @ network.output + network.offset)
    return np.asarray(1 / (1 + np.exp(-logits.clip(-20, 20))))


def _without_strays(values: Planes) -> Planes:
    """Only the part that holds most of the clone, and any that is nearly as large, connected in space and time."""
    labels, count = ndimage.label(values > _LINKED)
    masses = np.bincount(labels.ravel(), (values >= 0.5).ravel(), count + 1)
    kept = (masses >= max(1, _STRAY * masses.max()))[labels]
    near = pixel_features.blurred(kept.astype(np.float32), 5) > 0.01
    return np.asarray(values * (near & (values >= _FAINT) & (kept | (labels == 0))))


def grid_poses(poses: NDArray[np.float64], window: Window) -> NDArray[np.float64]:
    """Poses that start from the corner of the maps' grid."""
    corner = np.eye(3)
    corner[:2, 2] = -(np.array(window.shape) // 2)
    return np.asarray(poses @ corner @ POOLING)


def outline(footage: Footage, track: Track, window: Window, networks: tuple[Network, ...]) -> list[Slice]:
    """The map of each step that a window answers for."""
    if not window.within.any():
        return []
    sides, poses = stacks.cut_out(footage, window, not track.in_place or footage.view.shrink > 1)
    planes = pixel_features.describe(sides, window, track)
    values = probabilities(networks[0], planes)
    for network in networks[1:]:
        values = probabilities(network, planes + pixel_features.context(values, window))
    values = _without_strays(values)
    matches = 2 * (planes[0] * values).sum(axis=(1, 2)) / (values.sum(axis=(1, 2)) + 1)
    surest = values[window.within].mean(axis=0) >= 0.9 * values[window.within].mean(axis=0).max()
    errors = np.median(np.square(sides[0, :, ::2, ::2] - sides[1, :, ::2, ::2])[:, surest], axis=1)
    poses, facts = grid_poses(poses, window), np.column_stack([matches, errors]).tolist()
    return [
        Slice(tuple(window.frames[step].tolist()), poses[step], values[step].astype(np.float16), *facts[step])
        for step in range(len(values))[window.wanted]
        if abs(window.beyond[step]) <= MARGIN
    ]


def touches_edge(slices: list[Slice]) -> bool:
    """Whether a clone may go on beyond its window."""
    edges = [
        np.r_[one.values[[1, -2]].ravel(), one.values[:, [1, -2]].ravel()] for one in slices if one.values is not None
    ]
    return bool(np.mean(np.concatenate(edges) > 0.5) > 0.03)


def _warped(values: NDArray[np.floating], pose: NDArray[np.float64], shape: tuple[int, int]) -> Patch | None:
    left, top, width, height = cv2.boundingRect((values > 0).view(np.uint8))
    corners = pose[:2] @ np.array([(y, x, 1) for y in (top - 1, top + height) for x in (left - 1, left + width)]).T
    low, high = (
        np.floor(corners.min(axis=1)).clip(0, shape).astype(int),
        np.ceil(corners.max(axis=1) + 1).clip(0, shape).astype(int),
    )
    if not width or (high <= low).any():
        return None
    matrix = np.column_stack([pose[:2, :2], pose[:2, 2] - low])[::-1][:, [1, 0, 2]]
    warped = cv2.warpAffine(values.astype(np.float32), matrix, (high - low)[::-1].tolist())
    return Patch(int(low[0]), int(low[1]), warped.astype(np.float16))


def patches(slices: list[Slice], side: int, shape: tuple[int, int]) -> Iterator[tuple[int, Patch]]:
    """One side's map in frames of ``shape``."""
    if len({one.frames[side] for one in slices}) == 1:
        slices = [max(slices, key=lambda one: one.match * np.sqrt(one.area))]
    for one, following in zip(slices, slices[1:] + slices[-1:], strict=True):
        patch = (
            Patch(0, 0, np.broadcast_to(np.float16(1), shape))
            if one.values is None
            else _warped(one.values, one.poses[side], shape)
        )
        t, skipped = one.frames[side], following.frames[side] - one.frames[side]
        for frame in range(t, t + skipped, np.sign(skipped)) if abs(skipped) == 2 else [t]:
            if patch is not None:
                yield frame, patch


def solid(slices: list[Slice], in_place: bool) -> list[Slice]:
    """Without the steps in which only a speck is left; and, of an exact copy, without inexact ones at its ends."""
    usual = np.quantile([one.area for one in slices] or [0], 0.7)
    slices = [one for one in slices if one.area > 0.1 * usual]
    exact = np.flatnonzero([one.error == 0 for one in slices])
    return slices[exact[0] : exact[-1] + 1] if in_place and 2 * len(exact) > len(slices) else slices
