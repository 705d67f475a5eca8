"""The measurements by which a track is judged. `measurements` says what each means."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.core.motion import CELL, Motion, advect, halved, with_camera
from vcmd.verified.core.patch_alignment import FLOOR, Image, align, cut, match, sample
from vcmd.verified.core.poses import placed
from vcmd.verified.core.regions import compare_frames
from vcmd.verified.core.types import Track
from vcmd.verified.decision import blocks

_CONTEXT = 150
"""Frames to either side of a track with which it is compared."""
_FADE = 8
"""Frames over which a copy may fade in or out."""
_UNKNOWN_SURVIVAL = 3.0
_LEADS = ("evidence", "same_motion")
_CHANGE_FLOOR = 0.05
_FOLLOWED = 600
"""Frames over which the flow is asked whether the two sides are one thing."""


def _ratio(above: NDArray[np.floating] | float, below: NDArray[np.floating] | float) -> NDArray[np.float64]:
    return np.log((np.asarray(above, np.float64) + FLOOR) / (below + FLOOR))


def _mean(values: NDArray[np.floating], weights: NDArray[np.floating] | None = None) -> float:
    weights = np.ones(len(values)) if weights is None else weights
    return float(values @ weights / (weights.sum() + 1e-9))


def _correlation(found: NDArray[np.void], name: str) -> NDArray[np.float64]:
    return np.asarray(
        found[f"shared_{name}"] / np.sqrt((found[f"near_{name}"] + FLOOR) * (found[f"far_{name}"] + FLOOR))
    )


def _of_blocks(inside: NDArray[np.void], around: NDArray[np.void]) -> dict[str, float]:
    matches, outer = (_ratio(found["texture"], found["residual"]) for found in (inside, around))
    # A straight edge matches anywhere along itself, so a block counts by its texture in the weaker direction.
    telling, outer_telling = (
        found["cornerness"] / (found["cornerness"] + 0.02 * found["texture"] + 0.1) + 1e-6 for found in (inside, around)
    )
    best = telling * matches.clip(0.05, 3)  # the region is no true ellipse, so the blocks that match count for more
    changes = np.minimum(inside["near_change"], inside["far_change"])
    moving = changes / (changes + 1)
    return {
        "match": _mean(matches, best),
        "evidence": _mean((_ratio(inside["cornerness"], inside["residual"]) + 1.5).clip(0, 5)),
        "contrast": _mean(np.log(inside["contrast"] + 1), best),
        "tones": _mean(inside["tones"].clip(1, 4), inside["contrast"] + 1),
        "fine_residual": _mean(_ratio(inside["residual"], inside["shading"]), best),
        "residual": float(np.exp(_mean(np.log(inside["residual"] + FLOOR), best) / 2)),
        "over_noise": _mean(_ratio(inside["residual"], np.maximum(inside["near_noise"], inside["far_noise"])), best),
        "surroundings": _mean(outer.clip(max=4), outer_telling) if len(around) else -1.0,
        "same_noise": _mean(_correlation(inside, "noise"), best),
        "same_motion": _mean(_ratio(changes, inside["residual"]).clip(0), moving + 0.02),
        "same_change": _mean(_correlation(inside, "change"), moving + 0.02),
        "same_around": _mean(_correlation(around, "change")),
        "frozen": _mean(_ratio(inside["far_noise"], inside["near_noise"]), telling),
    }


@kernel
def _series(values: NDArray[np.float32], ellipses: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each frame of cell values and its ellipse: the mean inside, the mean outside, and the sum inside."""
    out = np.zeros((3, len(values)))
    for t in range(len(values)):
        y, x, height, width = ellipses[t, 0], ellipses[t, 1], ellipses[t, 2] + CELL / 2, ellipses[t, 3] + CELL / 2
        count = 0
        for i in range(values.shape[1]):
            for j in range(values.shape[2]):
                inside = ((CELL * (i + 0.5) - y) / height) ** 2 + ((CELL * (j + 0.5) - x) / width) ** 2 < 1
                out[2 if inside else 1, t] += values[t, i, j]
                count += inside
        out[0, t], out[1, t] = out[2, t] / max(count, 1), out[1, t] / max(values[t].size - count, 1)
    return out


def _survival(frames: Image, motion: Motion, track: Track, side: int, way: int) -> float:
    """The match of one side near an end with what its place shows once a fade beyond that end would be over."""
    order = np.argsort(track.frames[:, side], kind="stable")[::-way]
    step = order[min(2, len(order) - 1)]
    t, to = int(track.frames[step, side]), int(np.clip(track.frames[order[0], side] + way * _FADE, 0, len(frames) - 1))
    pose = track.poses[step, side] * (*[1 + (track.radii[step].min() > 28)] * 2, 1)
    inner, pinned = cut(frames[t], pose, 24), with_camera(motion, t, to, pose)
    options = pose, pinned, placed(pinned, *advect(motion, t, to, *pose[:, 2]))
    return max(match(inner, align(inner, cut(frames[to], one, 24), frames[to], one, 2, 2)[1]) for one in options)


def _of_ends(frames: Image, motion: Motion, track: Track, side: int) -> dict[str, float]:
    """How one side begins and ends, and how it differs from the same place before and after."""
    order = np.argsort(track.frames[:, side], kind="stable")
    times, poses, last = track.frames[order, side], track.poses[order, side], len(motion.change) - 1
    start, stop = max(0, times[0] - _CONTEXT), min(last, times[-1] + _CONTEXT) + 1
    steps = np.arange(start, stop)
    known = np.column_stack(
        [poses[:, :, 2], np.sqrt((poses[:, :, :2] ** 2 * track.radii[order, None] ** 2).sum(axis=2))]
    )
    ellipses = known[np.searchsorted(times, steps).clip(max=len(times) - 1)]
    jump, jump_outside, jump_sum = _series(motion.jump[start:stop], ellipses)
    change, change_outside, _ = np.log(_series(motion.change[start:stop], ellipses) + _CHANGE_FLOOR)
    innovation = np.log(_series(motion.innovation[start:stop], ellipses)[0] + 1)
    within = (times[0] <= steps) & (steps < max(times[-1], times[0] + 1))
    cuts, bursts, survivals, ends = [], [], [], np.zeros(len(steps), np.bool_)
    for end, way in ((times[0] - 1, -1), (times[-1], 1)):
        if 0 <= end < last:
            ends |= (at := np.abs(steps - end) <= 2)
            cuts.append(float(np.sqrt(jump * jump_sum)[at].max()))
            survivals.append(_survival(frames, motion, track, side, way))
            fading = np.abs((steps - end) * way - 1) <= _FADE // 2
            bursts.append(float(innovation[fading].max() - np.median(innovation[within])))
    return {
        "cut": max(cuts, default=0.0),
        "second_cut": min(cuts, default=0.0) * (len(cuts) == 2),
        "cut_elsewhere": float(jump_outside[ends].max(initial=0)),
        "other_cuts": float(np.sort(np.r_[0, 0, np.sqrt(jump * jump_sum)[~ends]])[-2:].mean()),
        "burst": min(bursts, default=0.0),
        "survival": float(np.mean(survivals)) if survivals else _UNKNOWN_SURVIVAL,
        "activity": float(np.mean(change[within])),
        "stiller_than_rest": float(np.median((change_outside - change)[within])),
    }


def _look_alike(frame: Image, poses: NDArray[np.float64]) -> float:
    """The match of the near region with the third place in its frame that is most like it: a ratio test."""
    half, pose = halved(frame), np.column_stack([np.eye(2), np.rint(poses[0, :, 2] / 2)])
    template = np.empty((16, 16), np.float32)
    sample(half, pose, template)
    scores = cv2.matchTemplate(half.astype(np.float32), template, cv2.TM_CCOEFF_NORMED)
    for point in poses[:, :, 2] / 2 - np.array(template.shape) // 2:
        y, x = np.rint(point).astype(int).tolist()
        scores[max(0, y - 4) : max(0, y + 5), max(0, x - 4) : max(0, x + 5)] = 0
    return float(-np.log(1.002 - min(float(scores.max()), 1.0)))


def _of_frames(frames: Image, track: Track) -> dict[str, float]:
    """For a track that keeps its place on the screen: how the whole of its frames compare."""
    if np.abs(track.poses[:, 0, :, 2] - track.poses[:, 1, :, 2]).mean() > 2:
        return {"rest_differs": 0.0, "rest_repeats": 0.0}
    differs, repeats = np.median(
        [compare_frames(frames, *pair) for pair in track.frames[track.spread(5)].tolist()], axis=0
    )
    return {"rest_differs": float(np.log(differs + 0.001)), "rest_repeats": float(repeats)}


def _of_geometry(frames: Image, motion: Motion, track: Track) -> dict[str, float]:
    middle, size = len(track) // 2, np.array(frames.shape[1:])
    (t, partner), (near, far) = track.frames[middle].tolist(), track.poses[middle]
    offset, linear = far[:, 2] - near[:, 2], far[:, :2] @ np.linalg.inv(near[:, :2])
    carried = np.array(advect(motion, t, partner, *near[:, 2])) if abs(partner - t) <= _FOLLOWED else near[:, 2]
    gap = np.hypot(*(far[:, 2] - carried)) / (1 + 0.02 * np.hypot(*(near[:, 2] - carried)))
    halves = np.abs(np.abs(offset) / size - np.eye(2) / 2).max(axis=1).min()
    radii = np.median(track.radii, axis=0)
    return {
        "area": float(np.pi * radii.prod()),
        "elongation": float(abs(np.log(radii[0] / radii[1]))),
        "frames": float(len(track)),
        "lag": float(abs(partner - t)),
        "in_place": float(track.in_place),
        "from_cuts": float(track.from_cuts),
        "held": float(track.rate == 0),
        "synchrony": float(np.arcsinh(track.synchrony)),
        "recurrence": float(np.log1p(track.recurrence)),
        "flow_gap": float(np.log1p(gap)),
        "turned": float(np.log(np.abs(linear - np.eye(2)).max() + 0.005)),
        "split_screen": float(halves < 0.03 and abs(partner - t) <= 1),
        "look_alike": 0.0 if track.in_place else _look_alike(frames[t], track.poses[middle]),
    }


def describe(frames: Image, motion: Motion, track: Track) -> tuple[Track, dict[str, float]] | None:
    """The track with the likelier copy as its near side, and its measurements. None if it lies outside the frames."""
    ends = [_of_ends(frames, motion, track, side) for side in range(2)]
    suspicion = [
        np.log1p(side["cut"] + side["second_cut"]) + side["burst"] / 3 - min(side["survival"], 3) / 2 for side in ends
    ]
    if track.rate and suspicion[1] > suspicion[0]:
        track, ends, suspicion = track.swapped(), ends[::-1], suspicion[::-1]
    inside, around = blocks.measure(frames, motion, track)
    if not len(inside):
        return None
    found = _of_blocks(inside, around) | ends[0] | _of_frames(frames, track) | _of_geometry(frames, motion, track)
    tones = np.bincount(frames[track.frames[len(track) // 2, 0], ::4, ::4].ravel() // 2)
    fills_its_half = found["area"] > 0.2 * frames[0].size or found["surroundings"] > 1
    return track, found | {
        "one_sided": float(suspicion[0] - suspicion[1]),
        "split_screen": found["split_screen"] * fills_its_half,
        "source_survival": ends[1]["survival"],
        "blank": float(tones.max() / tones.sum()),
        "total_evidence": float(np.log(found["evidence"] + 0.05) + 0.5 * min(np.log(found["area"]), 9.0)),
    }


def with_rivals(measured: list[tuple[Track, dict[str, float]]]) -> None:
    """Add each track's lead over the others near it in time that have another offset or lag.

    In a scene of windows or tiles, or of steady motion, many things are alike, and one more means little.
    """
    middles = [(track.frames[len(track) // 2], track.poses[len(track) // 2, :, :, 2]) for track, _ in measured]
    times, offsets = (
        np.reshape([t for t, _ in middles], (-1, 2)),
        np.reshape([np.diff(at, axis=0) for _, at in middles], (-1, 2)),
    )
    lags, columns = (
        np.abs(np.diff(times)[:, 0]),
        {name: np.array([row[name] for _, row in measured]) for name in (*_LEADS, "in_place", "frames")},
    )
    for number, (track, row) in enumerate(measured):
        rivals = (
            (np.abs(times[:, 0] - times[number, 0]) < _CONTEXT)
            & (columns["in_place"] == track.in_place)
            & (columns["frames"] >= 8)
        )
        if track.in_place:
            rivals &= np.abs(lags - lags[number]) > 2
        else:
            rivals &= np.minimum(*(np.hypot(*(offsets + sign * offsets[number]).T) for sign in (-1, 1))) > 15
        for name in _LEADS:
            row[f"{name}_lead"] = row[name] - float(np.sort(np.r_[0, 0, 0, columns[name][rivals]])[-3:-1].mean())
        row["evidence_lead"] *= not track.in_place  # there, all that stands still matches
