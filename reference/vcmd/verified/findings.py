"""Words a finding as a `Clone`: its regions, its transform, and which side is the copy."""

import numpy as np
from numpy.typing import NDArray

from vcmd.geometry import describe_clone
from vcmd.result import Clone, Region
from vcmd.verified import tracing, transform
from vcmd.verified.comparison import Box
from vcmd.verified.outlines import Outline
from vcmd.verified.tracing import Slice
from vcmd.verified.verification import Finding

_RESAMPLED = 3.0
"""Times by which predicting one side from the other must beat the reverse."""
_JUMP = 4.0
"""Times by which one side's change, as the clone begins or ends, must exceed the other's."""
_MIN_JUMP = 20.0
"""Grey levels²."""


def _jump(video: NDArray[np.uint8], piece: Slice, step: int) -> float | None:
    """Mean square change of the slice's support from its frame to ``step`` frames on."""
    pixels = tracing.pixels_of([piece])
    if not 0 <= piece.pairing.frame + step < len(video):
        return None
    now, then = (transform.read(video, pixels.frames + shift, pixels.places) for shift in (0, step))
    return float(np.mean((now - then) ** 2))


def _near_is_copy(video: NDArray[np.uint8], finding: Finding) -> bool | None:
    """A resampled copy follows from its source but not the reverse, and a copy appears and vanishes at a stroke."""
    votes = set()
    piece = max(finding.slices, key=lambda s: s.area)
    if piece.pairing.transform.resamples:
        near, far = (
            transform.residual(video, tracing.pixels_of([side]), side.pairing.transform) + 0.01
            for side in (piece, tracing.flipped(piece))
        )
        if max(near, far) > _RESAMPLED * min(near, far):
            votes.add(near < far)
    for end, step in ((finding.slices[0], -1), (finding.slices[-1], 1)):
        own, other = _jump(video, end, step), _jump(video, tracing.flipped(end), step * finding.start.direction)
        if own is not None and other is not None and max(own, other) > _JUMP * min(own, other) + _MIN_JUMP:
            votes.add(own > other)
    return votes.pop() if len(votes) == 1 else None


def describe(video: NDArray[np.uint8], finding: Finding, outlines: list[Outline], boxes: tuple[Box, Box]) -> Clone:
    """The clone, with the side that starts earlier first."""
    times = np.array([outline.pairing[:2] for outline in outlines]).T
    regions = [Region((int(t.min()), int(t.max()) + 1), (*box,)) for t, box in zip(times, boxes, strict=True)]
    fitted, near_is_copy = outlines[len(outlines) // 2].pairing.transform, _near_is_copy(video, finding)
    if swap := (regions[1].frames, regions[1].box) < (regions[0].frames, regions[0].box):
        regions, times, fitted = regions[::-1], times[::-1], fitted.inverse()
    rate = np.polyfit(times[0], times[1], 1)[0] if np.ptp(times, axis=1).all() else finding.start.direction
    matrix = np.zeros((3, 4))
    matrix[0, 0], matrix[0, 3], matrix[1:, 1:] = rate, times[1].mean() - rate * times[0].mean(), fitted.matrix
    measured = {name: float(value) for name, value in finding.evidence._asdict().items()}
    for unmeasured in ("timing", "texture") if finding.evidence.echo else ("echo",):
        del measured[unmeasured]
    if fitted.offset:
        measured |= {"gain": fitted.inverse().gain, "brightness": fitted.inverse().offset}
    copy = None if near_is_copy is None else "first" if near_is_copy != swap else "second"
    return describe_clone(regions[0], regions[1], matrix, score=finding.score, evidence=measured, copy=copy)
