"""How anchors and the camera move, so that a point seen again is not taken for its own copy."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel
from vcmd.job import Job, spans
from vcmd.verified.anchors import NEAR, SCENE_X, SCENE_Y, VX, VY, Anchors, X, Y, distance, gather

_REACH = 16.0
"""Pixels a frame that an anchor is followed."""
_LINKED = 0.12
"""Descriptor distance below which two anchors in consecutive frames are one point."""
_CAMERA_POINTS = 150
_MIN_CAMERA_POINTS = 8
_STILL = 0.03
"""Pixels a frame below which the camera is at rest; chaining such noise would only drift."""


@kernel
def _link(anchors: Anchors, t: int) -> NDArray[np.float32]:
    """Set velocity and near distance of frame ``t``'s anchors; returns position and velocity of those followed."""
    places, descriptors = anchors.places, anchors.descriptors
    nearby, followed, count = np.empty(96, np.int64), np.empty((anchors.starts[t, -1], 4), np.float32), 0
    for a in range(t * anchors.capacity, t * anchors.capacity + anchors.starts[t, -1]):
        best, cost = -1, _LINKED
        for reach in (2.0, _REACH):
            if t and cost > _LINKED / 8:
                for n in range(gather(anchors, t - 1, places[a, Y], places[a, X], reach, nearby)):
                    d = distance(descriptors[a], descriptors[nearby[n]])
                    if d < cost:
                        best, cost = nearby[n], d
        places[a, NEAR] = cost
        if best >= 0:
            places[a, VY], places[a, VX] = places[a, Y] - places[best, Y], places[a, X] - places[best, X]
            for k in range(4):
                followed[count, k] = places[a, k]
            count += 1
    return followed[:count]


def _camera_step(followed: NDArray[np.float32]) -> NDArray[np.float64]:
    """The rigid motion, 3 × 3 on (row, column, 1), that takes most of a frame back to the frame before."""
    step = np.eye(3)
    points = followed[:: len(followed) // _CAMERA_POINTS + 1]
    if len(points) < _MIN_CAMERA_POINTS or np.abs(np.sort(points[:, 2:], axis=0)[len(points) // 2]).max() < _STILL:
        return step
    now = np.ascontiguousarray(points[:, :2])
    fit, _ = cv2.estimateAffinePartial2D(now, now - points[:, 2:], None, cv2.RANSAC, 1.0, 100, 0.99, 2)
    if fit is not None and 0.8 < (zoom := np.hypot(*fit[0, :2])) < 1.25:
        centre = now.mean(axis=0)
        step[:2, :2] = fit[:, :2] / zoom
        step[:2, 2] = fit[:, 2] + (fit[:, :2] - step[:2, :2]) @ centre
    return step


@kernel
def _place_in_scene(anchors: Anchors, path: NDArray[np.float64]) -> None:
    for t in range(len(path)):
        for place in anchors.places[t * anchors.capacity : t * anchors.capacity + anchors.starts[t, -1]]:
            for axis in range(2):
                place[SCENE_Y + axis] = path[t, axis, 0] * place[Y] + path[t, axis, 1] * place[X] + path[t, axis, 2]


def follow(job: Job, anchors: Anchors, share: float) -> NDArray[np.float64]:
    """Fill in the anchors' motion. Returns the camera's path: per frame, the 3 × 3 map from pixels to the scene."""
    frames = spans(range(len(anchors.starts)), 8)
    path = np.concatenate(job.map(lambda span: [_camera_step(_link(anchors, t)) for t in span], frames, share))
    for t in range(1, len(path)):
        path[t] = path[t - 1] @ path[t]
    _place_in_scene(anchors, path)
    return path


@inline
def on_camera_path(scene_gap: float, screen_gap: float, lag: int) -> bool:
    """Whether two points that are ``scene_gap`` apart in the scene are one, allowing for drift and parallax."""
    return scene_gap <= 4 + 0.15 * screen_gap + min(0.02 * abs(lag), 4.0)


@inline
def same_point(first: NDArray[np.float32], second: NDArray[np.float32], lag: int) -> bool:
    """Whether two rows of `Anchors.places`, ``lag`` frames apart, may well be one point of the scene."""
    dy, dx = second[Y] - first[Y], second[X] - first[X]
    gap = np.sqrt(dy * dy + dx * dx)
    if gap <= (12 if abs(lag) < 6 else 3):
        return True
    if on_camera_path(
        np.sqrt((second[SCENE_Y] - first[SCENE_Y]) ** 2 + (second[SCENE_X] - first[SCENE_X]) ** 2), gap, lag
    ):
        return True
    if abs(lag) > 24:
        return False
    vy, vx = (first[VY] + second[VY]) * lag / 2, (first[VX] + second[VX]) * lag / 2
    return (dy - vy) ** 2 + (dx - vx) ** 2 <= (4 + 0.3 * gap) ** 2
