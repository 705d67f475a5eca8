"""What the transitions say of one side of a track: whether a region appears at its start, and vanishes at its end."""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.core.motion import Motion, cells_in_row

_BEYOND, _WITHIN = 7, 3  # steps from a track's end that belong to it; a track stops short of a fade
_APART = 8  # steps from either end at which a transition is another one
_FLOORS = np.array([0.03, 0.01, 0.1])  # what counts as none: in the region, in its best cell, and outside it


@kernel
def _series(motion: Motion, start: int, ellipses: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return ``(steps, appears or vanishes, 2)``: the sum in each step's ellipse, and its greatest cell."""
    _, rows, columns, _ = motion.transitions.shape
    out = np.zeros((len(ellipses), 2, 2))
    for k in range(len(ellipses)):
        for way in range(2):
            cells, inside, peak = motion.transitions[start + k, :, :, way], 0.0, 0.0
            for i in range(rows):
                for j in range(*cells_in_row(ellipses[k], i, columns)):
                    inside, peak = inside + cells[i, j], max(peak, cells[i, j])
            out[k, way, 0], out[k, way, 1] = inside, peak
    return out


def measure(motion: Motion, start: int, ellipses: NDArray[np.float64], frames: range) -> dict[str, float]:
    """Measure a side that lasts these ``frames``. Its place is one of ``ellipses`` for each frame from ``start``."""
    series, steps = _series(motion, start, ellipses), start + np.arange(len(ellipses))
    ends, at_ends = np.zeros((2, 3)), np.zeros(len(steps), np.bool_)
    for which, (step, way) in enumerate(((frames.start - 1, -1), (frames.stop - 1, 1))):
        if 0 <= step < len(motion.transitions) - 1:
            outwards = way * (steps - step)
            near = (outwards >= -_WITHIN) & (outwards <= _BEYOND)
            inside, peak = series[near, which].T
            whole = motion.transitions[steps[near][inside.argmax()], :, :, which].sum(dtype=float)
            ends[which] = inside.sum(), peak.max(), max(whole - inside.max(), 0.0)
            at_ends |= np.abs(outwards) <= _APART
    ends = np.log(ends + _FLOORS)
    return {
        "transition": ends[:, 0].max(),
        "second_transition": ends[:, 0].min(),
        "transition_peak": ends[:, 1].max(),
        "second_transition_peak": ends[:, 1].min(),
        "transition_elsewhere": ends[ends[:, 0].argmax(), 2],
        "other_transitions": np.log(series[~at_ends, :, 0].max(initial=0) + _FLOORS[0]),
    }
