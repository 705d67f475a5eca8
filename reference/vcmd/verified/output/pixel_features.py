"""What is known of each pixel of a clone's window, on a grid of 2 × 2 pixels. The mask is decided from it."""

from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.simd import LANES
from vcmd.verified.core.motion import halved
from vcmd.verified.core.patch_alignment import FLOOR, Image, sample
from vcmd.verified.core.types import Track
from vcmd.verified.output.shapes import Region
from vcmd.verified.output.stacks import MARGIN, Window

Planes = NDArray[np.floating]
"""``(steps, rows, columns)``, or what broadcasts to that."""

MATCH, EXACTNESS, TEXTURE = 0, 2, 3
"""Places in what `describe` returns."""

_OTHER_TIMES = (3, 8, 15, 25, 40)
"""Frames before and after a track that show its background."""
_SLOPE = np.array([1, 2, 0, -2, -1], np.float32) / 8
_BLUR = np.array([1, 2, 1], np.float32) / 4


def tall(planes: Planes) -> NDArray[np.float32]:
    """One image for OpenCV. What a filter carries from one step to the next stays in the window's rim."""
    return np.ascontiguousarray(planes, np.float32).reshape(-1, planes.shape[-1])


def blurred(planes: Planes, side: int) -> Planes:
    """Each step, averaged twice over squares."""
    once = cv2.blur(tall(planes), (side, side))
    return np.asarray(once if side <= 3 else cv2.blur(once, (side, side)), np.float32).reshape(planes.shape)


def _pooled(planes: Planes) -> Planes:
    steps, rows, columns = planes.shape
    small = cv2.resize(tall(planes), (columns // 2, steps * rows // 2), interpolation=cv2.INTER_AREA)
    return np.asarray(small, np.float32).reshape(steps, rows // 2, -1)


def _local(planes: Planes) -> Planes:
    return blurred(_pooled(planes), 3).clip(0)


def _gradient_energy(planes: Planes) -> Planes:
    down, across = (cv2.sepFilter2D(tall(planes), -1, *pair) for pair in ((_BLUR, _SLOPE), (_SLOPE, _BLUR)))
    return _local((down * down + across * across).reshape(planes.shape))


def nearby(planes: Planes) -> Planes:
    """The mean over five steps."""
    return np.asarray(cv2.blur(np.ascontiguousarray(planes).reshape(len(planes), -1), (1, 5)), np.float32).reshape(
        planes.shape
    )


def _cuts(sides: NDArray[np.float32], window: Window, inner: int, outer: int) -> Planes:
    """At each end that the window has: how much more the near side changes across it than the far side does."""
    steps, ends = np.flatnonzero(window.within), np.zeros((2, 1, sides.shape[2] // 2, sides.shape[3] // 2), np.float32)
    for end, (step, way) in enumerate(((steps[0], -1), (steps[-1], 1))):
        before, after = np.clip((step - way * inner, step + way * outer), 0, sides.shape[1] - 1)
        if window.beyond[after]:
            changes = _local((sides[:, after] - sides[:, before]) ** 2) + 2
            ends[end] = np.log(changes[0] / changes[1]).clip(0)
    return ends


def _background(frames: Image, window: Window, track: Track) -> Planes:
    """What the near side's place on the screen usually shows, at times when neither side is there."""
    (first, far_first), (last, far_last) = track.frames.min(axis=0), track.frames.max(axis=0)
    times = np.r_[first - np.array(_OTHER_TIMES), last + np.array(_OTHER_TIMES)]
    times = times[(times >= 0) & (times < len(frames)) & ~(track.in_place & (far_first <= times) & (times <= far_last))]
    times = times if len(times) > 2 else np.r_[times, np.linspace(0, len(frames) - 1, 7).astype(int)]
    views = [halved(frames[t]) for t in times.tolist()]
    for done in range(len(views) // 2 + 1):  # half a bubble sort, which is many times as fast as NumPy's median
        for k in range(len(views) - 1 - done):
            views[k : k + 2] = np.minimum(views[k], views[k + 1]), np.maximum(views[k], views[k + 1])
    usual, (rows, columns) = views[(len(views) - 1) // 2], np.array(window.shape) // 2
    usual.flags.writeable = False
    out, poses = np.empty((len(window.poses), rows, max(columns, LANES)), np.float32), window.poses[:, 0].copy()
    middle = 2 * (np.array(out.shape[1:]) // 2) + 0.5 - np.array(window.shape) // 2
    poses[..., 2] = (poses[..., :2] @ middle + poses[..., 2] - 0.5) / 2
    for pose, view in zip(poses, out, strict=True):
        sample(usual, pose, view)
    return out[..., :columns]


def _foreground(near: Planes, background: Planes, raw: Planes, synchrony: Planes, within: Region) -> list[Planes]:
    """Where the near side differs from its background, and more than from the far side.

    A copy's region may keep close to that. If it stands still, the noise repeats while nothing passes too.
    """
    level, mismatch = (
        np.log(blurred(part, 3).clip(0) + 4) / 3 for part in (np.square(_pooled(near) - background), raw)
    )
    usual = np.median(level[within][::2, ::2, ::2])
    surplus = (level - np.maximum(mismatch, usual)).clip(0, 1.5)
    grown = np.asarray(cv2.dilate(tall(surplus), np.ones((7, 7), np.uint8)), np.float32).reshape(surplus.shape)
    wide, quiet = blurred(surplus, 13), (grown < 0.25)[within]
    noise = (synchrony[within] * quiet).sum(axis=0, keepdims=True) / np.sqrt(quiet.sum(axis=0, dtype=np.float32) + 1)
    passed = wide[within].max(axis=0) * quiet.mean(axis=0)
    planes = [level - 1, surplus, 2 * blurred(surplus, 5), 3 * wide, grown, 3 * wide.max(axis=(1, 2), keepdims=True)]
    planes += [
        2 * surplus[within].mean(axis=0, keepdims=True),
        *(np.arcsinh(2 * blurred(noise, side)) for side in (5, 13)),
    ]
    planes += [blurred(mismatch[within].max(axis=0, keepdims=True) - 1, 5)]
    return planes + [
        np.full((1, 1, 1), fact) for fact in (usual - 1, np.arcsinh(4 * np.vdot(noise, passed) / (passed.sum() + 1)))
    ]


def distances(window: Window) -> Planes:
    """Of each pixel from the middle of the track's region, in its radii."""
    y, x, height, width = window.ellipses.astype(np.float32).T[:, :, None, None]
    rows, columns = (np.arange(0.5, side, 2, dtype=np.float32) - side // 2 for side in window.shape)
    return np.asarray(np.sqrt(((rows[:, None] - y) / height) ** 2 + ((columns - x) / width) ** 2))


def describe(job: Job, sides: NDArray[np.float32], window: Window, track: Track) -> list[Planes]:
    """The measurements of each pixel, each of about unit size."""
    near, far = sides
    within, count = window.within, len(near)
    inner = slice(within.argmax(), within.argmax() + within.sum())
    distance = distances(window)
    core = (distance < np.maximum(0.7, distance.min(axis=(1, 2), keepdims=True) + 0.1)).astype(np.float32)
    core_sizes = core.sum(axis=(1, 2))

    def of_core(planes: Planes) -> Planes:
        return np.asarray(np.einsum("tij,tij->t", planes, core) / core_sizes)[:, None, None]

    def throughout(planes: Planes) -> Planes:
        return np.asarray(planes[inner].mean(axis=0, keepdims=True))

    def change_of(side: int) -> Planes:
        return np.asarray(sides[side, np.r_[1:count, count - 1]] - sides[side, np.r_[0, : count - 1]])

    def detail(side: int) -> Planes:
        change = change_of(side)
        return np.asarray(change - blurred(change, 3))

    texture, residual, raw, activity, one, other, sharp, soft, background = job.together(
        lambda: np.log(_gradient_energy(near) + _gradient_energy(far) + FLOOR),
        lambda: np.log(_gradient_energy(near - far) + FLOOR),
        lambda: _pooled(np.square(near - far)),
        lambda: np.log(_local(np.square(change_of(0))) + 0.1),
        lambda: detail(0),
        lambda: detail(1),
        lambda: _cuts(sides, window, 1, 2),
        lambda: _cuts(sides, window, 3, MARGIN),
        lambda: _background(job.frames, window, track),
    )
    near_energy, far_energy, shared, match, exactness, repeats = job.together(
        lambda: _local(one * one) + 0.03,
        lambda: _local(other * other) + 0.03,
        lambda: blurred(_pooled(one * other), 3),
        lambda: texture - residual,
        lambda: np.log(raw + 0.1),
        lambda: (activity - np.log(blurred(raw, 3).clip(0) + 0.1)).clip(-3, 5),
    )
    synchrony = 3 * shared / np.sqrt(near_energy * far_energy)
    usual_residual, usual_exactness = (np.median(of_core(planes)[within]) for planes in (residual, exactness))
    residual, exactness = residual - usual_residual, exactness - usual_exactness
    lasting = np.arcsinh(throughout(synchrony) * np.sqrt(within.sum(), dtype=np.float32))
    later = np.linspace(0, 1, count, dtype=np.float32)[:, None, None]
    own_activity = throughout(activity)
    planes = job.together(
        lambda: match / 2,
        lambda: residual / 2,
        lambda: exactness / 3,
        lambda: texture / 3,
        lambda: repeats / 2,
        lambda: distance.clip(max=3) - 1,
        lambda: nearby(blurred(match, 5)) / 2,
        lambda: blurred(residual, 5) / 2,
        lambda: nearby(blurred(synchrony, 5)),
        lambda: nearby(exactness) / 3,
        lambda: (soft[0] * (1 - later) + soft[1] * later) / 3,
        lambda: throughout(repeats.clip(0)),
        lambda: throughout(np.log(near_energy / far_energy)),
        *(partial(throughout, plane) for plane in (match, residual, exactness)),
        *(partial(of_core, plane) for plane in (match, residual, exactness, synchrony)),
    )
    planes += [
        *(synchrony, lasting, blurred(lasting, 7), own_activity / 2, (own_activity - np.median(own_activity)) / 2),
        *(sharp.max(axis=0) / 3, blurred(soft.max(axis=0), 5) / 3, blurred(sharp.max(axis=0), 11) / 2),
        np.abs(window.beyond)[:, None, None] / 3,
    ]
    facts = (
        usual_residual / 2,
        usual_exactness / 3,
        track.in_place,
        track.from_cuts,
        track.rate == 0,
        np.log(window.ellipses[:, 2:].prod(axis=1)).mean() - 7,
    )
    planes += [*(np.full((1, 1, 1), fact) for fact in facts), *_foreground(near, background, raw, synchrony, within)]
    return [np.asarray(plane, np.float32) for plane in (*planes, np.full((1, 1, 1), track.recurrence > 0))]
