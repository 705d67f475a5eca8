"""What happens to the pixels at one end of a track, in views that are pinned to the scene.

A real thing moves in from nearby, so each of its changes lies beside an earlier one. An edit's come from nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.core.motion import Motion, with_camera
from vcmd.verified.core.patch_alignment import Image, sample
from vcmd.verified.core.poses import Pose
from vcmd.verified.core.types import Track

Planes = NDArray[np.float32]
"""``(count, _SIDE, _SIDE)``."""

_SIDE = 48
_WITHIN, _BEYOND = 6, 8
"""Frames before and after the end that are viewed."""
_EARLIER = 3
"""Steps that may explain a change. A track's end may be off by as many."""
_REACH = 7.0
"""Pixels that a thing may move in a step."""
_FLOOR = 6.0
"""Mean square change that counts as none."""
_SPECK = 20.0
"""Pixels of area that count as none."""


class _End(NamedTuple):
    """The measurements of these names, at one end."""

    onset: float
    onset_around: float
    pulse: float
    difference: float
    all_at_once: float
    not_motion: float


@kernel
def _filtered(planes: Planes, greatest: bool) -> Planes:
    """The weighted mean, or the ``greatest``, of each 3 × 3 pixels. The rims take in what lies next in memory."""
    values = planes.reshape(-1)
    for gap in (1, _SIDE):
        out, count = values.copy(), len(values) - 2 * gap
        before, own, after, inner = values[:count], values[gap:], values[2 * gap :], out[gap:]
        if greatest:
            for k in range(count):
                inner[k] = max(before[k], own[k], after[k])
        else:
            for k in range(count):
                inner[k] = (before[k] + own[k] + own[k] + after[k]) * np.float32(0.25)
        values = out
    return values.reshape(planes.shape)


@kernel
def _zones(height: float, width: float) -> Planes:
    """1 in the region that has these radii; 1 round it; and 1 where a view's brightness is taken."""
    zones = np.zeros((3, _SIDE, _SIDE), np.float32)
    for i in range(2, _SIDE - 2):
        for j in range(2, _SIDE - 2):
            distance = ((i - _SIDE // 2) / height) ** 2 + ((j - _SIDE // 2) / width) ** 2
            zones[0, i, j], zones[1, i, j] = distance < 1.05**2, distance > 1.2**2
            zones[2, i, j] = distance > 1.2**2 or min(i, j, _SIDE - 1 - i, _SIDE - 1 - j) == 2
    return zones


@kernel
def _dot(first: NDArray[np.float32], second: NDArray[np.float32]) -> float:
    one, other, total = first.reshape(-1), second.reshape(-1), np.float32(0)
    for k in range(len(one)):
        total += one[k] * other[k]
    return float(total)


@kernel
def _flicker(before: NDArray[np.float32], after: NDArray[np.float32], around: NDArray[np.float32]) -> np.float32:
    """By how much most of what lies ``around`` a region has grown brighter. What passes by counts for little."""
    one, other, weights, shift = before.reshape(-1), after.reshape(-1), around.reshape(-1), np.float32(0)
    for tolerance in (np.float32(400), np.float32(25), np.float32(4)):
        total, count = np.float32(0), np.float32(1e-6)
        for k in range(len(one)):
            error = other[k] - one[k] - shift
            weight = weights[k] / (tolerance + error * error)
            total, count = total + weight * error, count + weight
        shift += total / count
    return shift


@kernel
def _views(frames: Image, motion: Motion, t: int, way: int, pose: Pose, around: NDArray[np.float32]) -> Planes:
    """From within the track to beyond its end, each as bright ``around`` the region as the one before."""
    views, now = np.empty((_WITHIN + 1 + _BEYOND, _SIDE, _SIDE), np.float32), t
    for k in range(len(views)):
        to = min(max(t + way * (k - _WITHIN), 0), len(frames) - 1)
        pose, now = with_camera(motion, now, to, pose), to
        sample(frames[to], pose, views[k])
        values, shift = views[k].reshape(-1), _flicker(views[max(k - 1, 0)], views[k], around)
        for n in range(len(values)):
            values[n] -= shift
    return _filtered(views, False)


@kernel
def _changes(views: Planes) -> Planes:
    """The local mean square of each step's change, with its floor."""
    out = np.empty((len(views) - 1, _SIDE, _SIDE), np.float32)
    values, before, after = out.reshape(-1), views.reshape(-1), views[1:].reshape(-1)
    for k in range(len(values)):
        values[k] = (after[k] - before[k]) ** 2 + np.float32(_FLOOR)
    return _filtered(_filtered(out, False), False)


@kernel
def _excess(change: NDArray[np.float32], others: Planes, steps: tuple[int, ...], zones: Planes) -> tuple[float, float]:
    """In the region and round it: the summed log by which a change exceeds those of some other ``steps``."""
    inside = around = 0.0
    for i in range(_SIDE):
        for j in range(_SIDE):
            if change[i, j] > 1.05 * others[steps[0], i, j]:
                rival = np.float32(0)
                for step in steps:
                    rival = max(rival, others[step, i, j])
                if change[i, j] > rival:
                    gain = np.log(change[i, j] / rival)
                    inside, around = inside + gain * zones[0, i, j], around + gain * zones[1, i, j]
    return inside, around


@kernel
def _growth(views: Planes, region: NDArray[np.float32]) -> tuple[float, float]:
    """`difference` and `all_at_once`, from how each view differs from one within the track."""
    first, count = _WITHIN - _EARLIER, _dot(region, region) + 1
    squares, amplitudes = np.zeros(len(views)), np.zeros(len(views))
    base, weights = views[first - 1].reshape(-1), region.reshape(-1)
    for k in range(first, len(views)):
        values, second, fourth = views[k].reshape(-1), np.float32(0), np.float32(0)
        for n in range(len(values)):
            square = weights[n] * (values[n] - base[n]) ** 2
            second, fourth = second + square, fourth + square * square
        squares[k], amplitudes[k] = second / count, fourth / (second + 0.5 * count)
    onset, widest = first, 0.0
    for k in range(len(views) - 1, first - 1, -1):
        widest = max(widest, squares[k] / (amplitudes[k] + 1))
        if amplitudes[k] > 0.12 * amplitudes.max():
            onset = k
    return np.log(squares.max() + 1) / 2, np.log((squares[onset] / (amplitudes[onset] + 1) + 0.005) / (widest + 0.005))


@kernel
def _not_motion(before: NDArray[np.float32], after: NDArray[np.float32], region: NDArray[np.float32]) -> float:
    """The share of a region's change that no small shift of each 7 × 7 pixels explains."""
    total, explained = 1e-9, 0.0
    for top in range(1, _SIDE - 7, 3):
        for left in range(1, _SIDE - 7, 3):
            if not region[top + 3, left + 3]:
                continue
            ee, ey, ex, xy, yy, xx = 49.0, 0.0, 0.0, 0.0, 98.0, 98.0
            for i in range(top, top + 7):
                for j in range(left, left + 7):
                    gy = (before[i + 1, j] + after[i + 1, j] - before[i - 1, j] - after[i - 1, j]) / 4
                    gx = (before[i, j + 1] + after[i, j + 1] - before[i, j - 1] - after[i, j - 1]) / 4
                    error = after[i, j] - before[i, j]
                    ee, ey, ex = ee + error * error, ey + error * gy, ex + error * gx
                    yy, xx, xy = yy + gy * gy, xx + gx * gx, xy + gx * gy
            total += ee
            explained += (xx * ey * ey + yy * ex * ex - 2 * xy * ey * ex) / (xx * yy - xy * xy)
    return 1 - explained / total


@kernel
def _at_end(frames: Image, motion: Motion, t: int, way: int, pose: Pose, radii: tuple[float, float]) -> _End:
    """At the end in frame ``t``, beyond which time runs ``way``, of the region with this ``pose`` and ``radii``."""
    pitch = max((1.25 * radii[0] + 14) / (_SIDE / 2), 1.5), max((1.25 * radii[1] + 14) / (_SIDE / 2), 1.5)
    grid, zones = pose.copy(), _zones((radii[0] + 4) / pitch[0], (radii[1] + 4) / pitch[1])
    for row in range(2):
        grid[row, 0], grid[row, 1] = grid[row, 0] * pitch[0], grid[row, 1] * pitch[1]
    views, area = _views(frames, motion, t, way, grid, zones[2]), pitch[0] * pitch[1]
    changes = nearby = _changes(views)
    for _ in range(max(1, int(_REACH / np.sqrt(area)))):
        nearby = _filtered(nearby, True)
    onset, pulse, sharpest = (0.0, 0.0), 0.0, (0.0, _WITHIN)
    for k in range(_EARLIER, _WITHIN + _EARLIER + 2):
        inside, around = _excess(changes[k], nearby, (k - 1, k - 2, k - 3, k - 3), zones)
        if inside > onset[0]:
            onset = inside, around
        inside, around = _excess(changes[k], changes, (k - 1, k - 2, k + 1, k + 2), zones)
        pulse = max(pulse, inside - around)
        if _dot(changes[k], zones[0]) > sharpest[0]:
            sharpest = _dot(changes[k], zones[0]), k
    difference, all_at_once = _growth(views, zones[0])
    return _End(
        np.log1p(onset[0] * area / _SPECK),
        np.log1p(onset[1] * area / _SPECK),
        np.log1p(pulse * area / _SPECK),
        difference,
        all_at_once,
        3 * _not_motion(views[sharpest[1]], views[sharpest[1] + 1], zones[0]),
    )


def measure(frames: Image, motion: Motion, track: Track) -> dict[str, float]:
    """Of the near side. An end that is the video's own shows nothing."""
    radii, nothing = tuple(track.usual_radii.tolist()), _End(*[0.0] * len(_End._fields))
    found = [
        _at_end(frames, motion, int(track.frames[step, 0]), way, track.poses[step, 0].copy(), radii)
        for step, way in track.closed_ends(len(frames))
    ]
    most = _End(*map(max, zip(*found, strict=True))) if found else nothing
    least = _End(*map(min, zip(*found, strict=True))) if len(found) == 2 else nothing
    return {
        "onset": most.onset,
        "second_onset": least.onset,
        "onset_around": most.onset_around,
        "pulse": most.pulse,
        "all_at_once": most.all_at_once,
        "not_motion": most.not_motion,
        "bounded": least.difference,
    }
