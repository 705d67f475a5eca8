"""A track beside the others near it in time. In a scene of windows, tiles or flashing lights, one more means little."""

import numpy as np
from numpy.typing import NDArray

from vcmd.verified.core.types import Track
from vcmd.verified.measuring.ends import CONTEXT

_ONE_PLACE = 0.7
"""Share of their summed radii within which two regions are at one place."""
_ONE_END = 3
"""Frames."""
_ONE_OFFSET = 15.0
"""Pixels."""
_LASTING = 8
"""Frames that a track must last for its evidence to count against another's."""
_BATCH = 64
_USED = ("evidence", "match", "cut", "frames", "in_place", "from_cuts")
_SUMMARY = np.dtype(
    [("time", int), ("ends", int, 2), ("places", float, (2, 2)), ("radii", float, 2)] + [(key, float) for key in _USED]
)


def _leaders(values: NDArray[np.float64], among: NDArray[np.bool_], ranks: slice) -> NDArray[np.float64]:
    """For each row of ``among``: the mean of these ``ranks`` of its values, highest first. Those missing are 0."""
    return np.asarray(np.sort(np.pad(values * among, ((0, 0), (0, 3))))[:, ::-1][:, ranks].mean(axis=1))


def _compared(own: NDArray[np.void], others: NDArray[np.void]) -> dict[str, NDArray[np.float64]]:
    column = own[:, None]
    nearby = np.abs(others["time"] - column["time"]) < CONTEXT
    gaps = others["places"][:, :, None] - column["places"][:, :, None]  # [own, other, other's side, own side]
    gaps /= (others["radii"] + column["radii"])[:, :, None, None]
    touches = np.hypot(gaps[..., 0], gaps[..., 1]) < _ONE_PLACE
    elsewhere, moved = nearby & ~touches.any(axis=(2, 3)), others["in_place"] == 0
    together = touches[:, :, 0, 0] & (np.abs(others["ends"] - column["ends"]).max(axis=2) <= _ONE_END)
    offsets, other_offsets = (np.diff(part["places"], axis=-2)[..., 0, :] for part in (column, others))
    shifts = np.minimum(*(np.linalg.norm(other_offsets + sign * offsets, axis=2) for sign in (-1, 1)))
    rivals = nearby & moved & (others["frames"] >= _LASTING) & (shifts > _ONE_OFFSET)
    lead = own["evidence"] - _leaders(others["evidence"], rivals, slice(1, 3))
    return {
        "evidence_lead": lead * (1 - own["in_place"]),  # there, all that stands still matches
        "rival_match": _leaders(others["match"], elsewhere & moved & (others["from_cuts"] == 0), slice(2)),
        "rival_cut": np.log1p(_leaders(others["cut"], elsewhere, slice(2))),
        "seconded": np.log(together.sum(axis=1)),
    }


def _summary(track: Track, row: dict[str, float]) -> tuple[object, ...]:
    middle = len(track) // 2
    place = track.frames[middle, 0], track.frames[[0, -1], 0], track.poses[middle, :, :, 2], track.usual_radii
    return *place, *(row[name] for name in _USED)


def add(measured: list[tuple[Track, dict[str, float]]]) -> None:
    """Add `evidence_lead`, `rival_match`, `rival_cut` and `seconded` to each track's measurements."""
    table = np.array([_summary(*pair) for pair in measured], _SUMMARY)
    order = np.argsort(table["time"], kind="stable")
    table = table[order]
    for start in range(0, len(table), _BATCH):
        own = table[start : start + _BATCH]
        first, stop = np.searchsorted(table["time"], own["time"][[0, -1]] + (-CONTEXT, CONTEXT))
        for name, values in _compared(own, table[first:stop]).items():
            for number, value in zip(order[start:], values.tolist(), strict=False):
                measured[number][1][name] = value
