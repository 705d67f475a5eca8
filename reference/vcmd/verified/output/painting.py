"""Takes a clone's slices into the video's own frames."""

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.sparse import Patch, SparseFrames
from vcmd.verified.output.masks import Slice

_LEVELS = 64
"""Of the map. Few pack well."""
_MOSTLY = 0.7
"""Share of a side that another finding has marked, from which it adds nothing."""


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
    levels = np.floor(warped.clip(0) * _LEVELS)  # rounding in the warp may leave a value just below 0
    return Patch(int(low[0]), int(low[1]), (levels / _LEVELS).astype(np.float16))


def patch_of(one: Slice, side: int, shape: tuple[int, int]) -> Patch | None:
    """One side of a slice in a frame of ``shape``. None if nothing of it is there."""
    if one.values is None:
        return Patch(0, 0, np.broadcast_to(np.float16(1), shape))
    return _warped(one.values, one.poses[side], shape)


def patches(job: Job, slices: list[Slice], side: int) -> list[tuple[int, Patch]]:
    """One side's map, with the number of each frame. A frame that a change of speed skips is filled in."""
    if len({one.frames[side] for one in slices}) == 1:
        slices = [max(slices, key=lambda one: one.match * np.sqrt(one.area))]
    shape, times = job.source.view.shape, [one.frames[side] for one in slices]
    warped = job.each(lambda k: patch_of(slices[k], side, shape), len(slices))
    return [
        (frame, patch)
        for t, following, patch in zip(times, times[1:] + times[-1:], warped, strict=True)
        for frame in ((t, (t + following) // 2) if abs(following - t) == 2 else (t,))
        if patch is not None
    ]


def is_marked(marks: list[tuple[int, Patch]], mask: SparseFrames) -> bool:
    """Whether a mask has most of these patches already."""
    known = np.concatenate([mask[t][patch.slices][patch.values >= 0.5] for t, patch in marks[:: len(marks) // 12 + 1]])
    return bool(known.sum() > _MOSTLY * len(known))


def paint(job: Job, marks: list[tuple[int, Patch]], grades: SparseFrames, mask: SparseFrames) -> None:
    """Raise a map to these patches, and its mask to where they reach one half."""
    by_frame: dict[int, list[Patch]] = {}
    for t, patch in marks:
        by_frame.setdefault(t, []).append(patch)
    times = list(by_frame)

    def add(k: int) -> None:
        for patch in by_frame[times[k]]:
            grades.add(times[k], patch)
            mask.add(times[k], patch._replace(values=patch.values >= 0.5))

    job.each(add, len(times))
