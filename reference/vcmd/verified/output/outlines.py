"""Chooses how a finding is outlined: as whole frames, pixel by pixel along its track, or as a still region."""

import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified.core.types import Finding, Network, Track
from vcmd.verified.output import edges, exact_repeats, fixed_matte, masks, painting, resampling, stacks, whole_frames
from vcmd.verified.output.fixed_matte import Matte
from vcmd.verified.output.masks import Slice

ROOM = (1.5, 3.0)
"""Times a region's size in which its outline is looked for: at first, and if it reaches that far."""
_VISIBLE_CUT = 1.0
"""`cut` below which single frames do not show where a copy in place ends, so its outline keeps to its track."""
_SPECK = 0.1
"""Share of a copy below which what repeats exactly is only a flat part, which compression left equal."""
_COVERED = 0.85
"""Share of a still region that the outline along the track must cover in order to be kept."""


def _along_track(job: Job, camera: NDArray[np.float64], finding: Finding, networks: tuple[Network, ...]) -> list[Slice]:
    track, exchanged = resampling.copy_first(job.frames, finding.track)
    for room in ROOM:
        windows = stacks.windows(camera, track, room)
        slices = [one for window in windows for one in masks.outline(job, track, window, networks)]
        slices = masks.solid(job, slices)
        if not (slices and masks.touches_edge(slices)):
            break
    if track.in_place and finding.features["cut"] < _VISIBLE_CUT:
        return [one for one in slices if one.frames[0] in track.frames[:, 0]]
    if exchanged:
        return [one._replace(frames=one.frames[::-1], poses=one.poses[::-1]) for one in slices[:: track.rate]]
    return slices


def _of_matte(job: Job, matte: Matte) -> list[Slice]:
    view = job.source.view
    rows, columns = matte.region.shape
    some = matte.frames[:: len(matte.frames) // 12 + 1]
    sides = job.frames[some.T, : 2 * rows, : 2 * columns].astype(np.float32)
    values, pose = 0.95 * matte.region.astype(np.float32), view.enlargement @ view.to_shrunk
    fine = edges.sharpen(job, sides, values[None].repeat(len(some), axis=0), np.ones(len(some), np.bool_), True)
    if fine is not None and (fine[len(fine) // 2] >= 0.5).sum() < _COVERED * (fine.max(axis=0) >= 0.5).sum():
        return []  # its exact edge shows that it moves after all
    values, pose = (values, pose @ masks.POOLING) if fine is None else (fine.max(axis=0), pose)
    poses, stored = np.array([pose, pose]), values.astype(np.float16)
    return [Slice((t, partner), poses, stored, 0.0) for t, partner in matte.frames.tolist()]


def _volume(slices: list[Slice]) -> float:
    return sum(one.area for one in slices)


def _covers(slices: list[Slice], others: list[Slice], shape: tuple[int, int]) -> bool:
    """Whether one outline has nearly all of another, which is the same in every step."""

    def marked(one: Slice | None) -> NDArray[np.bool_]:
        frame = np.zeros(shape, np.bool_)
        if one and (patch := painting.patch_of(one, 0, shape)):
            frame[patch.slices] = patch.values >= 0.5
        return frame

    wanted, by_frame = marked(others[0]), {one.frames[0]: one for one in slices}
    found = [(marked(by_frame.get(other.frames[0])) & wanted).sum() for other in others[:: len(others) // 24 + 1]]
    return bool(np.mean(found) >= _COVERED * wanted.sum())


def _is_confined(job: Job, track: Track, matte: Matte | None) -> bool:
    """Whether something shows that the rest of the frame was not copied."""
    if matte and matte.confined:
        return True
    return fixed_matte.ground_is_fresh(job.frames, track) or exact_repeats.is_confined(job.frames, track)


def outline(job: Job, camera: NDArray[np.float64], finding: Finding, networks: tuple[Network, ...]) -> list[Slice]:
    """The map of each of a finding's steps."""
    matte = fixed_matte.locate(job.frames, finding.track) if finding.whole_frames else None
    if finding.whole_frames and not _is_confined(job, finding.track, matte):
        return whole_frames.slices(job.frames, finding.track)
    exact = exact_repeats.outline(job, finding.track) if finding.is_exact or finding.track.in_place else []
    tracked = np.pi * finding.track.radii.prod(axis=1).sum() * job.source.view.shrink**2
    if _volume(exact) > _SPECK * tracked:
        return exact
    slices = _along_track(job, camera, finding, networks)
    if _volume(exact) > _SPECK * _volume(slices):
        return exact
    matte = matte or fixed_matte.locate(job.frames, finding.track)
    still = _of_matte(job, matte) if matte else []
    return still if still and not _covers(slices, still, job.source.view.shape) else slices
