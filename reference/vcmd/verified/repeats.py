"""Seeds for copies that stay in place: an exhaustive search for frame differences that come again.

Anchors cannot find these, since in a static scene every point matches itself in every frame.
"""

import numpy as np
import scipy.linalg  # noqa: F401  # the kernels' BLAS: loaded now, so that its threads can be limited
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.seeds import BLOCK_FRAMES, SEED

SIDE = 24
"""Pixels. Blocks are averaged 2 × 2 before they are correlated."""
MIN_LAG = 6
"""Frames. Anything nearer is a frozen frame, a frame-rate conversion or slow motion."""
_RUN = 6
"""Consecutive differences whose squared correlations are added up."""
_MIN_SUM = 0.9
_RIVAL = 3
"""Frames to either side of a repeat whose own sum is taken off, which cancels steady motion."""
_ROWS = 64
"""Frames correlated with the whole video at once; a multiple of `BLOCK_FRAMES`."""


@kernel
def _differences(frames: NDArray[np.uint8], top: int, left: int) -> NDArray[np.float32]:
    """Each frame's change to the next within one block, without its mean, and of length 1 unless it is next to none."""
    half = SIDE // 2
    out = np.empty((len(frames), half * half), np.float32)
    for t in range(len(frames)):
        for i in range(half):
            one, other, line = frames[t, top + 2 * i, left:], frames[t, top + 2 * i + 1, left:], out[t, i * half :]
            for j in range(half):
                line[j] = one[2 * j] + one[2 * j + 1] + other[2 * j] + other[2 * j + 1]
    for t in range(len(frames) - 1):
        line, after = out[t], out[t + 1]
        total = energy = np.float32(0)
        for k in range(len(line)):
            line[k] = after[k] - line[k]
            total += line[k]
            energy += line[k] * line[k]
        mean = total / np.float32(len(line))
        scale = np.float32(1) / np.sqrt(max(energy - total * mean, np.float32(0)) + np.float32(8))
        for k in range(len(line)):
            line[k] = (line[k] - mean) * scale
    return out[:-1]


@kernel
def _best_runs(correlations: NDArray[np.float32], first: int, count: int) -> NDArray[np.float64]:
    """For each block of ``count`` rows from frame ``first``: the best run's sum, and its two frames."""
    rows, length = correlations.shape
    margin = _RUN + _RIVAL
    squares = np.zeros((2, rows + _RUN, length + 2 * margin), np.float32)  # played forwards, and backwards
    for i in range(rows):
        line, forwards, backwards = correlations[i], squares[0, i, margin:], squares[1, i, margin:]
        for j in range(length):
            forwards[j], backwards[j] = max(line[j], np.float32(0)) ** 2, min(line[j], np.float32(0)) ** 2
    best = np.zeros((-(-count // BLOCK_FRAMES), 3))
    sums = np.zeros(length + 2 * _RIVAL, np.float32)
    for i in range(0, count, 2):
        t, block = first + i, best[i // BLOCK_FRAMES]
        for back in range(2):
            step = 1 - 2 * back
            sums[:] = 0
            for k in range(_RUN):
                line = squares[back, i + k, _RUN + step * k :]
                for j in range(len(sums)):
                    sums[j] += line[j]
            for j in range(length):
                if sums[j + _RIVAL] < _MIN_SUM:
                    continue
                value = sums[j + _RIVAL] - max(sums[j], sums[j + 2 * _RIVAL]) / 2
                if value > block[0] and abs(j + back + step * (_RUN // 2) - t - _RUN // 2) >= MIN_LAG + back * _RUN:
                    peak = 0  # seed where two differences in a row agree best: the frame between them is in the clone
                    strongest = np.float32(-1)
                    for k in range(1, _RUN):
                        pair = (
                            squares[back, i + k - 1, margin + j + step * (k - 1)]
                            + squares[back, i + k, margin + j + step * k]
                        )
                        if pair > strongest:
                            peak, strongest = k, pair
                    block[0], block[1], block[2] = value, t + peak, j + back + step * peak
    return best


@kernel
def _search_block(frames: NDArray[np.uint8], top: int, left: int, start: int, stop: int, out: NDArray[np.void]) -> int:
    changes, count = _differences(frames, top, left), 0
    for first in range(start, min(stop, len(changes)), _ROWS):
        correlations = changes[first : first + _ROWS + _RUN] @ changes.T
        for value, frame, partner in _best_runs(correlations, first, min(_ROWS, stop - first, len(changes) - first)):
            if value >= _MIN_SUM and frame < stop and 0 <= partner < len(frames):
                seed = out[count]
                seed.frame, seed.y, seed.x, seed.partner = frame, top + SIDE // 2, left + SIDE // 2, partner
                seed.matrix[0, 0] = seed.matrix[1, 1] = 1
                count += 1
    return count


def corners(extent: int) -> list[int]:
    """Where the blocks start along one side of the frame."""
    return np.linspace(0, extent - SIDE, extent // SIDE).astype(int).tolist()


def search(frames: NDArray[np.uint8], top: int, section: range) -> NDArray[np.void]:
    """The seeds of one row of blocks."""
    found = []
    for left in corners(frames.shape[2]):
        out = np.zeros(len(section) // BLOCK_FRAMES + 1, SEED)
        found.append(out[: _search_block(frames, top, left, section.start, section.stop, out)])
    return np.concatenate(found)
