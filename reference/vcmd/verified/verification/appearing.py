"""What the transitions say of one side of a track: whether a region appears at its start, and vanishes at its end."""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.core.motion import Motion, cells_in_row

_BEYOND, _WITHIN = 7, 3  # steps from a track's end that belong to it; a track stops short of a fade
_APART = 8  # steps from either end at which a transition is another one
_FLOOR_INSIDE, _FLOOR_OUTSIDE = 0.03, 0.1  # summed transitions that count as none, in the region and outside it


@kernel
def _sums(motion: Motion, start: int, ellipses: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return ``(steps, 2)``: the evidence in each step's ellipse that a region appears, and that one vanishes."""
    _, rows, columns, _ = motion.transitions.shape
    out = np.zeros((len(ellipses), 2))
    for k in range(len(ellipses)):
        for i in range(rows):
            for j in range(*cells_in_row(ellipses[k], i, columns)):
                for way in range(2):
                    out[k, way] += motion.transitions[start + k, i, j, way]
    return out


def measure(motion: Motion, start: int, ellipses: NDArray[np.float64], frames: range) -> dict[str, float]:
    """Measure a side that lasts these ``frames``. Its place is one of ``ellipses`` for each frame from ``start``."""
    sums, steps = _sums(motion, start, ellipses), start + np.arange(len(ellipses))
    inside, outside, at_ends = np.zeros(2), np.zeros(2), np.zeros(len(steps), np.bool_)
    for end, (step, way) in enumerate(((frames.start - 1, -1), (frames.stop - 1, 1))):
        if 0 <= step < len(motion.transitions) - 1:
            outwards = way * (steps - step)
            near = np.flatnonzero((outwards >= -_WITHIN) & (outwards <= _BEYOND))
            clearest = near[sums[near, end].argmax()]
            inside[end] = sums[near, end].sum()
            outside[end] = max(motion.transitions[steps[clearest], ..., end].sum(dtype=float) - sums[clearest, end], 0)
            at_ends |= np.abs(outwards) <= _APART
    return {
        "transition": np.log(inside.max() + _FLOOR_INSIDE),
        "second_transition": np.log(inside.min() + _FLOOR_INSIDE),
        "transition_elsewhere": np.log(outside[inside.argmax()] + _FLOOR_OUTSIDE),
        "other_transitions": np.log(sums[~at_ends].max(initial=0) + _FLOOR_INSIDE),
    }
