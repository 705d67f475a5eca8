"""When each frame is shown, from timestamps that may restart, repeat or be missing."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vcmd.video.packets import Table

Times = NDArray[np.float64]

_LONGEST_PAUSE_S = 10.0  # at a join; players close a longer one too
_MOST_REORDERED = 32  # frames
_RATE_TOLERANCE = 0.02


def packet_times(table: Table) -> Times | None:
    """Each packet's time on one clock that runs through all the joined segments; None if times are missing."""
    times = np.array(table.shown_at)
    if not np.isfinite(times).all():
        times = np.array(table.decoded_at)
    if len(times) < 2 or not np.isfinite(times).all():
        return None
    # Neighbours in the file are a whole number of frames apart, and most often one, once they are sorted.
    steps = np.diff(np.sort(times[: len(times) // 16 * 16 or None].reshape(-1, min(16, len(times)))))
    if not (steps > 0).any():
        return None
    step = float(np.median(steps[steps > 0]))
    for start, stop in pairwise([*_restarts(table, times, step), len(times)]):
        decoded = np.array(table.decoded_at[start:stop])
        if stop < len(times) and stop not in table.part_starts and np.isfinite(decoded).all():
            # FFmpeg guesses a missing time from the packets that follow, even those of the next segment.
            times[start:stop] = np.minimum(times[start:stop], times[start:stop].min() + np.ptp(decoded))
        if start:
            times[start:stop] += times[max(0, start - _MOST_REORDERED) : start].max() + step - times[start:stop].min()
    return times


def _restarts(table: Table, times: Times, step: float) -> list[int]:
    joins, parts = set(table.joins), set(table.part_starts)
    starts, latest = [], -np.inf
    for serial, (time, key) in enumerate(zip(times.tolist(), table.keys, strict=True)):
        backwards = time < latest - (0 if key else _MOST_REORDERED * step)
        if serial in parts or backwards or (serial in joins and not 0 < time - latest <= _LONGEST_PAUSE_S):
            starts.append(serial)
            latest = time
        latest = max(latest, time)
    return starts


def rising(times: Times | None) -> Times | None:
    """Seconds after the first frame, in order, with equal stamps spread out; None if too few of them differ."""
    if times is None or len(times) < 2:
        return None
    # Sorted, because AVI stamps frames in the order of decoding.
    ordered = np.sort(times - times.min())
    distinct, firsts = np.unique(ordered, return_index=True)
    if len(distinct) < max(2, len(times) / 4):
        return None
    beyond = distinct[-1] + distinct[-1] / firsts[-1] * (len(times) - firsts[-1])
    return np.interp(np.arange(len(times)), [*firsts, len(times)], [*distinct, beyond])


def mean_rate(stated: float | None, times: Times) -> float:
    """The ``stated`` frames a second if the `rising` times bear it out, in all or as a rule; or else their mean."""
    intervals, span = len(times) - 1, float(times[-1])
    if stated and abs(stated * span - intervals) <= max(0.5, _RATE_TOLERANCE * intervals):
        return stated
    if stated and abs(stated * np.median(np.diff(times)) - 1) <= _RATE_TOLERANCE:
        return stated
    return intervals / span
