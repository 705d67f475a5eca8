"""The measurements by which a track is judged. `meanings` says what each means."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.simd import LANES
from vcmd.verified.core.motion import Motion, advect, halved
from vcmd.verified.core.patch_alignment import FLOOR, Image, sample
from vcmd.verified.core.regions import compare_frames
from vcmd.verified.core.types import Track
from vcmd.verified.measuring import blocks, ends, onsets, profile

_ALIKE = 1.0
"""Match below which two regions are no clone, however they begin and end."""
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
        "clipped": 3 * _mean(inside["clipped"]),
        "brightness": _mean(np.log(inside["brightness"] + 0.2), best),
        "misaligned": 5 * _mean(inside["misaligned"] / (inside["difference"] + 0.05)),
        "residual": float(np.exp(_mean(np.log(inside["residual"] + FLOOR), best) / 2)),
        "over_noise": _mean(_ratio(inside["residual"], np.maximum(inside["near_noise"], inside["far_noise"])), best),
        "surroundings": _mean(outer.clip(max=4), outer_telling) if len(around) else -1.0,
        "same_noise": _mean(_correlation(inside, "noise"), best),
        "same_motion": _mean(_ratio(changes, inside["residual"]).clip(0), moving + 0.02),
        "same_change": _mean(_correlation(inside, "change"), moving + 0.02),
        "same_around": _mean(_correlation(around, "change")),
        "frozen": _mean(_ratio(inside["far_noise"], inside["near_noise"]), telling),
    }


def _of_rim(inside: NDArray[np.void], rim: NDArray[np.void], around: NDArray[np.void]) -> dict[str, float]:
    """Where a region fills the frame, what is left of it stands for its rim and its surroundings."""
    rim = rim if len(rim) else inside
    own, outer = (
        np.sort(np.log(found["difference"] + found["brightness"] ** 2 + 0.3))
        for found in (inside, around if len(around) else rim)
    )
    return {
        "rim": _mean(np.log(rim["residual"] + FLOOR)) - _mean(np.log(inside["residual"] + FLOOR)),
        "confined": float(outer[len(outer) // 5] - own[len(own) // 2]),
        "seam": _mean(np.log((rim["near_texture"] + 0.1) / (rim["texture"] - rim["near_texture"] + 0.1))),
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


@kernel
def _differences(frames: Image, pairs: NDArray[np.int64], poses: NDArray[np.float64]) -> tuple[float, float]:
    """Mean logs of how much worse than its partner the near side fits the frames beside it, and those a lag further."""
    own, other, logs = np.empty((LANES, LANES), np.float32), np.empty((LANES, LANES), np.float32), np.empty(5)
    beside = further = 0.0
    for step in range(len(pairs)):
        t, partner = pairs[step, 0], pairs[step, 1]
        sample(frames[t], poses[step, 0], own)
        for k, time in enumerate((partner, partner - 2, partner + 2, 2 * partner - t, 2 * t - partner)):
            sample(frames[min(max(time, 0), len(frames) - 1)], poses[step, 1], other)
            total = squares = 0.0
            for i in range(LANES):
                for j in range(LANES):
                    total, squares = total + own[i, j] - other[i, j], squares + (own[i, j] - other[i, j]) ** 2
            logs[k] = np.log(squares / own.size - (total / own.size) ** 2 + 0.3)
        beside, further = beside + min(logs[1], logs[2]) - logs[0], further + min(logs[3], logs[4]) - logs[0]
    return beside / len(pairs), further / len(pairs)


def _of_lag(frames: Image, track: Track) -> dict[str, float]:
    steps = track.spread(9)
    poses = track.poses[steps]
    poses[..., :2] *= 1.5 * track.radii[steps, None, None] / LANES
    beside, further = _differences(frames, track.frames[steps], poses)
    return {"lag_peak": beside, "not_periodic": further * track.in_place}


def _of_frames(frames: Image, motion: Motion, track: Track) -> dict[str, float]:
    """What the video is like round a track; and if that keeps its place on the screen, how its whole frames compare."""
    t, differs, repeats = int(track.frames[len(track) // 2, 0]), 0.999, 0.0
    around = slice(max(0, t - 40), max(1, min(t + 40, len(motion.change) - 1)))
    levels = np.log(motion.change[around].mean(axis=(1, 2)) + ends.CHANGE_FLOOR)
    if track.keeps_its_place:
        pairs = track.frames[track.spread(5)].tolist()
        differs, repeats = np.sort([compare_frames(frames, *pair) for pair in pairs], axis=0)[len(pairs) // 2]
    return {
        "rest_differs": float(np.log(differs + 0.001)),
        "rest_repeats": float(repeats),
        "stutter": float(np.log(0.05 + np.abs(np.diff(levels)).sum() / len(levels))),
        "camera": float(np.log(0.05 + np.abs(motion.camera[around, :, 2]).mean())),
    }


def _of_geometry(frames: Image, motion: Motion, track: Track) -> dict[str, float]:
    middle, size = len(track) // 2, np.array(frames.shape[1:])
    (t, partner), (near, far) = track.frames[middle].tolist(), track.poses[middle]
    offset, linear = far[:, 2] - near[:, 2], far[:, :2] @ np.linalg.inv(near[:, :2])
    carried = np.array(advect(motion, t, partner, *near[:, 2])) if abs(partner - t) <= _FOLLOWED else near[:, 2]
    gap = np.hypot(*(far[:, 2] - carried)) / (1 + 0.02 * np.hypot(*(near[:, 2] - carried)))
    halves = np.abs(np.abs(offset) / size - np.eye(2) / 2).max(axis=1).min()
    places = track.poses[middle, :, :, 2] / size
    return {
        "area": float(np.pi * track.usual_radii.prod()),
        "unsteady": 5 * float(np.log(track.radii).std(axis=0).sum()),
        "central": 10 * float(np.minimum(places, 1 - places).min(axis=1).max()),
        "oblique": float(np.log(0.3 + np.abs(offset).min())),
        "frames": float(len(track)),
        "lag": float(abs(partner - t)),
        "in_place": float(track.in_place),
        "from_cuts": float(track.from_cuts),
        "reversed": float(track.rate < 0),
        "held": float(track.rate == 0),
        "synchrony": float(np.arcsinh(track.synchrony)),
        "recurrence": float(np.log1p(track.recurrence / 100)),
        "flow_gap": float(np.log1p(gap)),
        "scaled": float(np.log(abs(np.log(abs(np.linalg.det(linear)))) + 0.01)),
        "split_screen": float(halves < 0.03 and abs(partner - t) <= 1),
        "drift": float(np.log(0.3 + np.std(track.poses[:, 1, :, 2] - track.poses[:, 0, :, 2], axis=0).sum())),
        "cycles": float(np.log(len(track) / (abs(partner - t) + 1)) * track.in_place),
        "look_alike": 0.0 if track.in_place else _look_alike(frames[t], track.poses[middle]),
    }


def _blank(frames: Image, track: Track) -> float:
    """Of the side that is less so: a screen recording is blank on both."""
    tones = (np.bincount(frames[t, ::4, ::4].ravel() // 2) for t in track.frames[len(track) // 2])
    return min(float(counts.max() / counts.sum()) for counts in tones)


def describe(frames: Image, motion: Motion, track: Track) -> tuple[Track, dict[str, float]] | None:
    """The track with the likelier copy as its near side, and its measurements. None if they are not alike."""
    sides = [ends.measure(frames, motion, track, side) for side in range(2)]
    suspicion = [
        np.log1p(side["cut"] + side["second_cut"])
        + side["burst"] / 3
        - min(side["survival"], 3) / 2
        + side["dissolve"] / 3
        + 0.7 * side["transition"]
        for side in sides
    ]
    if track.rate and suspicion[1] > suspicion[0]:
        track, sides, suspicion = track.swapped(), sides[::-1], suspicion[::-1]
    inside, rim, around = blocks.measure(frames, motion, track)
    if not len(inside) or (found := _of_blocks(inside, around))["match"] < _ALIKE:
        return None
    found |= sides[0] | _of_rim(inside, rim, around) | onsets.measure(frames, motion, track)
    found |= profile.measure(frames, motion, track) | _of_lag(frames, track)
    found |= _of_frames(frames, motion, track) | _of_geometry(frames, motion, track)
    fills_its_half = found["area"] > 0.2 * frames[0].size or found["surroundings"] > 1
    return track, found | {
        "one_sided": float(suspicion[0] - suspicion[1]),
        "split_screen": found["split_screen"] * fills_its_half,
        "stiller_than_rim": ends.stiller_than_rim(motion, track),
        "blank": _blank(frames, track),
    }
