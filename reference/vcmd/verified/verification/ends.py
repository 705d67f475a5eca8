"""How one side of a track begins and ends. A copy appears and vanishes, whereas a real thing comes from somewhere."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.core.motion import CELL, Motion, advect, cells_in_row, with_camera
from vcmd.verified.core.patch_alignment import Image, align, extract_patch, match
from vcmd.verified.core.poses import Pose, placed
from vcmd.verified.core.types import Track
from vcmd.verified.verification import appearing

CONTEXT = 150
"""Frames to either side of a track with which it is compared."""
CHANGE_FLOOR = 0.05
"""Mean square change that counts as none."""
_FADE = 8
"""Frames over which a copy may fade in or out."""
_UNKNOWN_SURVIVAL = 3.0


class Ends(NamedTuple):
    """The measurements of one side's ends, and how much they look like an edit, to compare it with the other side."""

    measurements: dict[str, float]
    suspicion: float


class _End(NamedTuple):
    """What is seen at one end."""

    cut: float  # how abruptly the region changes
    burst: float  # log of how much more than usual it changes in ways that motion does not explain
    lull: float  # log of how much more it changes beyond the end than within the track
    survival: float  # the match of what it shows with what is there beyond the end


@kernel
def _series(motion: Motion, start: int, ellipses: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each step from ``start``: the cut, change and innovation in its ellipse; the jump and change outside."""
    _, rows, columns = motion.jump.shape
    out = np.zeros((5, len(ellipses)))
    for k in range(len(ellipses)):
        jumps, changes, innovations = motion.jump[start + k], motion.change[start + k], motion.innovation[start + k]
        jump, change, innovation, count = 0.0, 0.0, 0.0, 0
        for i in range(rows):
            for j in range(*cells_in_row(ellipses[k], i, columns)):
                jump, change, innovation = jump + jumps[i, j], change + changes[i, j], innovation + innovations[i, j]
                count += 1
        all_jumps = all_changes = np.float32(0)
        for i in range(rows):
            for j in range(columns):
                all_jumps, all_changes = all_jumps + jumps[i, j], all_changes + changes[i, j]
        inside, outside = max(count, 1), rows * columns - count
        if outside:
            out[3, k], out[4, k] = max(all_jumps - jump, 0.0) / outside, max(all_changes - change, 0.0) / outside
        out[0, k], out[1, k], out[2, k] = jump / np.sqrt(inside), change / inside, innovation / inside
    return out


@kernel
def _survival(frames: Image, motion: Motion, t: int, to: int, pose: Pose) -> float:
    """The match of a patch with what is there in frame ``to``: on the screen, in the scene, or along the flow."""
    inner, pinned, best = extract_patch(frames[t], pose, 24), with_camera(motion, t, to, pose), -np.inf
    for option in (pose, pinned, placed(pinned, *advect(motion, t, to, pose[0, 2], pose[1, 2]))):
        best = max(best, match(inner, align(inner, extract_patch(frames[to], option, 24), frames[to], option, 2, 2)[1]))
    return best


def measure(frames: Image, motion: Motion, track: Track, side: int) -> Ends:
    """Return how one side begins and ends, and how it differs from the same place before and after."""
    order = np.argsort(track.frames[:, side], kind="stable")
    times, poses, radii = track.frames[order, side], track.poses[order, side], track.usual_radii
    first, final, last = int(times[0]), int(times[-1]), len(motion.change) - 1
    start = max(0, first - CONTEXT)
    known = np.column_stack(
        [poses[:, :, 2], np.sqrt((poses[:, :, :2] ** 2 * track.radii[order, None] ** 2).sum(axis=2))]
    )
    steps = np.searchsorted(times[:-1], np.arange(start, min(last, final + CONTEXT) + 1))
    cuts, change, innovation, jumps_outside, change_outside = _series(motion, start, known[steps])
    within, innovation = slice(first - start, max(final, first + 1) - start), np.log1p(innovation)
    change, change_outside = np.log(change + CHANGE_FLOOR), np.log(change_outside + CHANGE_FLOOR)
    usual_change, usual_innovation = _median(change[within]), _median(innovation[within])
    found, at_ends = [], np.zeros(len(steps), np.bool_)
    for t, way, step in ((first, -1, 0), (final, 1, len(track) - 1)):
        if 0 <= t + way <= last:
            end, inner = t - (way < 0) - start, min(max(step - 2 * way, 0), len(track) - 1)
            at, fading = (slice(max(0, a - b), a + b + 1) for a, b in ((end, 2), (end + way, _FADE // 2)))
            at_ends[at] = True
            pose = poses[inner] * (*[1 + (radii.min() > 28)] * 2, 1)
            found.append(
                _End(
                    cuts[at].max(),
                    innovation[fading].max() - usual_innovation,
                    _median(change[end::way][: _FADE + 1]) - usual_change,
                    _survival(frames, motion, int(times[inner]), min(max(t + way * _FADE, 0), last), pose),
                )
            )
    both = found or [_End(0.0, 0.0, 0.0, _UNKNOWN_SURVIVAL)]
    least, most = (_End(*map(choose, zip(*both, strict=True))) for choose in (min, max))
    second_cut = least.cut * (len(found) == 2)
    survival = min((least.survival + most.survival) / 2, _UNKNOWN_SURVIVAL)
    values = {
        "cut": most.cut,
        "second_cut": second_cut,
        "lull": least.lull,
        "open_ends": 2 - len(found),
        "stiller_than_rest": _median((change_outside - change)[within]),
        "cut_elsewhere": jumps_outside[at_ends].max(initial=0),
        "other_cuts": np.sort(cuts[~at_ends])[-2:].sum() / 2,
    } | appearing.measure(motion, start, known[steps], range(first, final + 1))
    suspicion = np.log1p(most.cut + second_cut) + least.burst / 3 - survival / 2
    suspicion += (values["transition"] + values["second_transition"]) / 4
    return Ends({name: float(value) for name, value in values.items()}, float(suspicion))


@kernel
def _rim_over_region(
    motion: Motion, times: NDArray[np.int64], centres: NDArray[np.float64], radii: NDArray[np.float64]
) -> float:
    _, rows, columns = motion.change.shape
    height, width, sums = radii[0] + 0.3 * CELL, radii[1] + 0.3 * CELL, np.zeros((2, 2))
    reach = 1.3 + 4 * CELL / (radii[0] + radii[1])
    for k in range(len(times)):
        y, x = centres[k, 0], centres[k, 1]
        for i in range(max(0, int((y - reach * height) / CELL)), min(rows, int((y + reach * height) / CELL) + 1)):
            for j in range(max(0, int((x - reach * width) / CELL)), min(columns, int((x + reach * width) / CELL) + 1)):
                distance = np.hypot((CELL * (i + 0.5) - y) / height, (CELL * (j + 0.5) - x) / width)
                if distance < 0.9 or 1.1 < distance < reach:
                    sums[int(distance > 1), 0] += np.log(motion.change[times[k], i, j] + CHANGE_FLOOR)
                    sums[int(distance > 1), 1] += 1
    return sums[1, 0] / sums[1, 1] - sums[0, 0] / sums[0, 1] if sums[0, 1] and sums[1, 1] else 0.0


def stiller_than_rim(motion: Motion, track: Track) -> float:
    """Return the log of how much less the query's region changes than the cells round it."""
    steps = track.spread(16)[:-1]
    return _rim_over_region(motion, track.frames[steps, 0], track.poses[steps, 0, :, 2].copy(), track.usual_radii)


def _median(values: NDArray[np.float64]) -> float:
    return float(np.sort(values)[len(values) // 2])
