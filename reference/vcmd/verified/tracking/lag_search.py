"""Which frames of two tubes go together. What hardly changes matches at any lag, so its changes have to tell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.core.patch_alignment import FLOOR, match_of
from vcmd.verified.core.types import MIN_LAG, Line
from vcmd.verified.tracking.tubes import Tube

_SPAN = 2
"""Frames over which a change is taken."""
_CHANGES, _SHAKES = 0.15, 0.1
"""What a standard score of agreement in the changes, and in the shaking, is worth beside a unit of match."""
_SAME_FRAME = 1.1
"""Times its merit at which a lag of 0, an editor's default, is counted."""
_FROZEN = 0.45
"""Times the other side's change below which a side is one frame, held."""
SURE = 4.0
"""`Timing.synchrony` from which a lag is known."""


class Timing(NamedTuple):
    """The best line between two tubes. If ``swapped``, the second tube is its near side."""

    line: Line
    swapped: bool
    matches: NDArray[np.float32]  # of each near frame with each far one
    synchrony: float


@kernel
def _compare(
    first: Tube, second: Tube, products: NDArray[np.float32]
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """For each pair of frames, the match and the agreement of changes and of shakes; and each frame's change."""
    rows, columns = products.shape
    facts = np.zeros((2, 4, max(rows, columns)))  # energy, change, and the two parts of the acceleration
    for side, tube in enumerate((first, second)):
        for t in range(len(tube.poses)):
            energy = change = np.float32(0)
            before, after = tube.gradients[max(t - 1, 0)], tube.gradients[min(t + 1, len(tube.poses) - 1)]
            for k in range(len(before)):
                energy, change = energy + tube.gradients[t, k] ** 2, change + (after[k] - before[k]) ** 2
            facts[side, 0, t], facts[side, 1, t] = 2 * energy / len(before), 2 * change / len(before)
            if 0 < t < len(tube.poses) - 1:
                p = tube.poses
                dy, dx = (
                    p[t + 1, 0, 2] + p[t - 1, 0, 2] - 2 * p[t, 0, 2],
                    p[t + 1, 1, 2] + p[t - 1, 1, 2] - 2 * p[t, 1, 2],
                )
                v, u = p[t, 0, 0] * dy + p[t, 1, 0] * dx, p[t, 0, 1] * dy + p[t, 1, 1] * dx
                size = np.sqrt(v * v + u * u + 0.01)
                facts[side, 2, t], facts[side, 3, t] = v / size, u / size
    out, unit = np.zeros((3, rows, columns), np.float32), 2 / first.gradients.shape[1]
    for i in range(rows):
        for j in range(columns):
            out[0, i, j] = match_of(facts[0, 0, i], facts[1, 0, j], unit * products[i, j])
            if 0 < i < rows - 1 and 0 < j < columns - 1:
                shared = (
                    products[i + 1, j + 1] + products[i - 1, j - 1] - products[i + 1, j - 1] - products[i - 1, j + 1]
                )
                out[1, i, j] = unit * shared / np.sqrt((facts[0, 1, i] + FLOOR / 4) * (facts[1, 1, j] + FLOOR / 4))
                if abs(first.first + i - second.first - j) > 1:  # in one frame, all shakes with the camera
                    out[2, i, j] = facts[0, 2, i] * facts[1, 2, j] + facts[0, 3, i] * facts[1, 3, j]
    return out, facts[:, 1].copy()


@kernel
def _line_sums(tables: NDArray[np.float32], least: float) -> NDArray[np.float64]:
    """``[rate is -1, quantity, diagonal]``: over the pairs whose match exceeds ``least``, each table and the count."""
    _, rows, columns = tables.shape
    sums, energies = np.zeros((2, 4, rows + columns)), np.zeros(3)
    for i in range(rows):
        for j in range(columns):
            if tables[0, i, j] > least:
                energies[0], energies[1] = energies[0] + 1, energies[1] + tables[1, i, j] ** 2
                energies[2] += tables[2, i, j] ** 2
                for back, k in ((0, rows + j - i), (1, i + j)):
                    sums[back, 0, k] += tables[0, i, j] - least
                    sums[back, 1, k] += tables[1, i, j] * (1 - 2 * back)
                    sums[back, 2, k] += tables[2, i, j]
                    sums[back, 3, k] += 1
    for quantity, typical in ((1, 0.1), (2, 0.5)):
        spread = np.sqrt((energies[quantity] + 100 * typical**2) / (energies[0] + 100))
        for back in range(2):
            for k in range(rows + columns):
                sums[back, quantity, k] /= max(spread, typical / 2)
    return sums


def _is_held(merits: NDArray[np.float32], changes: list[NDArray[np.float64]], best: float) -> bool:
    """Whether all the near frames show one far frame: that matches as well, and only the far side lives."""
    totals = merits.sum(axis=0)
    column = int(totals.argmax())
    rows, profile = merits[:, column] > merits[:, column].max() / 2, merits.max(axis=0)
    if rows.sum() < MIN_LAG or totals[column] < 0.9 * best:
        return False
    plateau, width = ((profile > share * profile.max()).sum() for share in (0.7, 0.25))
    if max(MIN_LAG, width / 2) < plateau < 0.8 * rows.sum():  # the far side comes and goes, so it is the copy
        return False
    own, other = np.median(changes[0][rows]), np.median(changes[1][max(0, column - 8) : column + 9])
    return bool(own + FLOOR / 4 < _FROZEN * (other + FLOOR / 4))


def search(first: Tube, second: Tube, in_place: bool, own: range = range(0)) -> list[Timing]:
    """The line that explains most of two tubes; then, if it is in doubt whether a frame is held, the other choice.

    The far frames ``own`` are no match for anything.
    """
    tables, changes = _compare(first, second, first.gradients @ second.gradients.T)
    matches, (rows, columns) = tables[0], tables.shape[1:]
    matches[:, max(0, own.start - second.first) : max(0, own.stop - second.first)] = 0
    if in_place and not own:
        matches[np.abs(np.arange(rows)[:, None] + first.first - second.first - np.arange(columns)) < MIN_LAG] = 0
    least = min(0.5 * float(matches.max()), 2.0)
    sums = _line_sums(tables, least)
    totals = sums[:, 0] + _CHANGES * sums[:, 1] + _SHAKES * sums[:, 2]
    totals[1] *= 0.95  # playing forwards wins a tie
    if 0 <= (same_frame := rows + first.first - second.first) < rows + columns:
        totals[0, same_frame] *= _SAME_FRAME
    back, diagonal = (int(index) for index in np.unravel_index(totals.argmax(), totals.shape))
    synchrony = float(
        (sums[back, 1, diagonal] + sums[back, 2, diagonal] / 2) / np.sqrt(_SPAN * sums[back, 3, diagonal] + 1)
    )
    shift = diagonal + second.first + (first.first if back else -first.first - rows)
    playing, merits = Timing(Line(1 - 2 * back, shift), False, matches, synchrony), (matches - least).clip(0)
    held = [
        Timing(Line(0, second.first + int(merits.sum(axis=0).argmax())), False, matches, 0.0),
        Timing(Line(0, first.first + int(merits.sum(axis=1).argmax())), True, matches.T, 0.0),
    ]
    sides = [changes[0, :rows], changes[1, :columns]]
    for timing, way in zip(held[: 1 if own else 2], (1, -1), strict=False):
        if _is_held(merits.T if timing.swapped else merits, sides[::way], sums[back, 0, diagonal]):
            return [timing, playing]
    if synchrony >= SURE or in_place:
        return [playing]
    return [playing, held[int(merits.max(axis=1).sum() > merits.max(axis=0).sum())]]  # the briefer side as the copy
