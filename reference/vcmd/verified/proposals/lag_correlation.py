"""Copies that stay in place: lags at which the picture's changes come again, frame after frame.

Keypoints cannot find these, since in a still scene every point matches itself in every frame. Each cell's change over
two frames is kept as signs. All lags within a few tiles of frames are tried; an index suggests the farther tiles.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from vcmd.jit import kernel
from vcmd.job import Job, spans
from vcmd.scratch import Scratch
from vcmd.simd import popcount
from vcmd.verified.core import effort
from vcmd.verified.core.motion import CELL, Motion
from vcmd.verified.core.patch_alignment import Image
from vcmd.verified.core.regions import enclosing_ellipse
from vcmd.verified.core.runs import best_span
from vcmd.verified.core.types import Track, with_fixed_transform

Signs = NDArray[np.uint64]
"""``(cell rows, cell columns, T, 8)``: for 16 × 16 averaged pixels, whether each rose, and whether it changed."""

SIGN_CELL = 32
"""Pixels: the side of a cell of `Signs`."""
_CELL_RADIUS = SIGN_CELL / np.sqrt(3)
"""Pixels: the radius of the disc with the same second moments as a cell."""
_SPAN = 2
"""Frames over which a change is taken."""
_TILE = 128
_NEAR_TILES = 4
"""Later tiles with which each is compared in full."""
_FAR_TILES = 2
"""Further ones, for each tile, that the index may suggest."""
_DRIFT = 1.2
"""Standard scores that each frame of a run costs."""
_CAP = 7.0
"""The most that one frame can give, so that a codec's key frames make no run."""
_MIN_RUN = 9.0
_TRIED = 6
"""Runs that become tracks, for each tile of frames."""


class Line(NamedTuple):
    """Query frame ``t`` goes with reference frame ``shift + rate * t``, where the rate is 1 or -1."""

    rate: int
    shift: int


class Run(NamedTuple):
    """A line on which the changes of a square of cells agree, somewhere in a tile of query frames."""

    strength: float
    line: Line
    start: int
    cells: tuple[int, int, int]  # the middle's row and column, and the reach round it


def planned_bytes(shape: tuple[int, ...]) -> int:
    """The size of the array that `signs_of` asks for."""
    return 64 * shape[0] * -(-shape[1] // SIGN_CELL) * -(-shape[2] // SIGN_CELL)


@kernel
def _pack(frames: Image, t: int, out: Signs) -> None:
    rows, columns = frames.shape[1] // 2, frames.shape[2] // 2
    change, detail = np.empty((rows, columns), np.int16), np.zeros(16 * out.shape[1], np.int16)
    for i in range(rows):
        a, b, c, d = frames[t, 2 * i], frames[t, 2 * i + 1], frames[t + _SPAN, 2 * i], frames[t + _SPAN, 2 * i + 1]
        for j in range(columns):
            after = np.int16(c[2 * j]) + c[2 * j + 1] + d[2 * j] + d[2 * j + 1]
            change[i, j] = after - a[2 * j] - a[2 * j + 1] - b[2 * j] - b[2 * j + 1]
    for i in range(1, rows - 1):
        above, line, below = change[i - 1, 1:], change[i], change[i + 1, 1:]
        for j in range(columns - 2):  # less its neighbours, which makes the signs nearly independent
            detail[j + 1] = 4 * line[j + 1] - line[j] - line[j + 2] - above[j] - below[j]
        for cell in range(out.shape[1]):
            rose = changed = 0
            for j in range(16):
                rose |= (detail[16 * cell + j] > 0) << j
                changed |= (abs(detail[16 * cell + j]) > 1) << j
            out[i // 16, cell, t, i % 16 // 4] |= np.uint64(rose) << np.uint64(16 * (i % 4))
            out[i // 16, cell, t, 4 + i % 16 // 4] |= np.uint64(changed) << np.uint64(16 * (i % 4))


def signs_of(job: Job, scratch: Scratch, share: float) -> Signs:
    """The signs of the change from each frame to the one `_SPAN` later."""
    count, rows, columns = job.frames.shape
    out = scratch.zeros((-(-rows // SIGN_CELL), -(-columns // SIGN_CELL), count, 8), np.uint64)
    job.map(lambda span: [_pack(job.frames, t, out) for t in span], spans(range(count - _SPAN), 16), share)
    return out


@kernel
def _agreement(cell: NDArray[np.uint64], one: int, other: int) -> float:
    """The standard score of two changes' agreement in sign."""
    both = differ = 0
    for k in range(4):
        changed = cell[one, 4 + k] & cell[other, 4 + k]
        both, differ = both + popcount(changed), differ + popcount((cell[one, k] ^ cell[other, k]) & changed)
    return np.float32(both - 2 * differ) / np.sqrt(np.float32(both + 8))


@kernel
def _tile_scores(cell: NDArray[np.uint64], first: int, second: int, out: NDArray[np.float32]) -> None:
    """Agreement of each frame from ``first`` on with each later one from ``second`` on, relative to its other lags."""
    rows, columns = out.shape
    spreads, counts = np.zeros(rows + columns, np.float32), np.ones(rows + columns, np.float32)
    offset = rows * (first != second)
    for i in range(rows):
        for j in range(max(0, first + i + _SPAN + 1 - second), columns):
            score = out[i, j] = _agreement(cell, first + i, second + j)
            spreads[i], spreads[offset + j] = spreads[i] + score * score, spreads[offset + j] + score * score
            counts[i], counts[offset + j] = counts[i] + 1, counts[offset + j] + 1
    for k in range(len(spreads)):
        spreads[k] = max(spreads[k] / counts[k], np.float32(1)) ** np.float32(-0.25)
    for i in range(rows):
        for j in range(columns):
            out[i, j] *= spreads[i] * spreads[offset + j]


@kernel
def _best_line(scores: NDArray[np.float32], gain: float, lag: int) -> tuple[float, int, int]:
    """The best run's sum; its rate; and its column less its row, or plus it if the rate is -1.

    ``lag`` is that of the first column from the first row.
    """
    rows, columns = scores.shape
    sums, best = np.zeros((2, 2, rows + columns), np.float32)
    for i in range(rows):
        line = scores[i]
        for back in range(2):
            start, factor = i if back else rows - i, np.float32(-gain if back else gain)
            running, highest = sums[back, start:], best[back, start:]
            for j in range(columns):
                gained = min(factor * line[j], np.float32(_CAP)) - np.float32(_DRIFT)
                running[j] = max(running[j] + gained, np.float32(0))
                highest[j] = max(highest[j], running[j])
    strength, rate, diagonal = 0.0, 1, 0
    for back in range(2):
        for k in range(rows + columns):
            # Smooth motion comes again, but not to the frame.
            before = best[back, max(k - 4, 0 if back else min(rows - lag + _SPAN + 1, k), 0)]
            lead = best[back, k] - 0.9 * max(before, best[back, min(k + 4, rows + columns - 1)])
            if lead > strength and (back or k - rows + lag > _SPAN + 1):
                strength, rate, diagonal = lead, 1 - 2 * back, k if back else k - rows
    return strength, rate, diagonal


@kernel
def _search_tiles(signs: Signs, first: int, second: int) -> NDArray[np.float64]:
    """Rows of `_best_line`, cell row, cell column and reach: for each cell, each 3 × 3 of them, and the frame."""
    rows, columns, length, _ = signs.shape
    scores = np.zeros((rows, columns, min(_TILE, length - first), min(_TILE, length - second)), np.float32)
    for i in range(rows):
        for j in range(columns):
            _tile_scores(signs[i, j], first, second, scores[i, j])
    out, count = np.zeros((2 * rows * columns + 1, 6)), 0
    pooled = np.empty(scores.shape[2:], np.float32)
    total = pooled.reshape(-1)
    for reach in (0, 1, rows + columns):
        for i in range(min(reach, 1), rows + min(reach, 1), reach + 1):
            for j in range(min(reach, 1), columns + min(reach, 1), reach + 1):
                total.fill(0)
                cells = 0
                for row in range(max(i - reach, 0), min(i + reach + 1, rows)):
                    for column in range(max(j - reach, 0), min(j + reach + 1, columns)):
                        part, cells = scores[row, column].reshape(-1), cells + 1
                        for k in range(len(total)):
                            total[k] += part[k]
                energy, filled = np.float32(0), 1
                for k in range(len(total)):
                    energy, filled = energy + total[k] * total[k], filled + (total[k] != 0)
                gain = 1 / np.sqrt(max(float(energy / filled), cells / 4, 1.0))
                out[count, 0], out[count, 1], out[count, 2] = _best_line(pooled, gain, second - first)
                out[count, 3], out[count, 4], out[count, 5] = i, j, reach
                count += 1
    return out[:count]


def _runs(signs: Signs, first: int, second: int) -> list[Run]:
    """The strongest lines between two tiles. Cells that vote for the same line add up."""
    found = _search_tiles(signs, first, second)
    runs: dict[Line, Run] = {}
    for strength, rate, diagonal, *cells in found[np.argsort(-found[:, 0], kind="stable")[:40]].tolist():
        line = Line(int(rate), int(diagonal) + second + (-first if rate > 0 else first + _SPAN))
        if line in runs:
            runs[line] = runs[line]._replace(strength=runs[line].strength + strength / 4)
        elif strength >= _MIN_RUN:
            runs[line] = Run(strength, line, first, (int(cells[0]), int(cells[1]), int(cells[2])))
    return list(runs.values())


def _collisions(cell: NDArray[np.uint64], near_tiles: int) -> NDArray[np.int64]:
    """``(n, 2)``: distant frames whose changes have the same signs in 20 places of a cell, or all the opposite ones."""
    mask, times, pairs = np.uint64(2**20 - 1), np.arange(len(cell)), []
    for word in range(4):
        bits = cell[:, word] & mask
        busy = (np.bitwise_count(cell[:, 4 + word] & mask) >= 14) & (np.abs(np.bitwise_count(bits) - 10.0) <= 3)
        keys, frames = np.divmod(
            np.sort(np.minimum(bits, bits ^ mask).astype(np.int64)[busy] << 32 | times[busy]), 2**32
        )
        same = (keys[1:] == keys[:-1]) & (np.diff(frames) > near_tiles * _TILE)
        pairs.append(np.column_stack([frames[:-1][same], frames[1:][same]]))
    return np.concatenate(pairs)


def _tile_pairs(job: Job, signs: Signs) -> list[tuple[int, int]]:
    starts, near = range(0, len(job.frames), _TILE), effort.thinned(job, _NEAR_TILES)
    pairs = [(first, second) for first in starts for second in starts[first // _TILE :][: near + 1]]
    if len(starts) > near + 1:
        cells = signs.reshape(-1, *signs.shape[2:])
        early, late = np.concatenate(job.map(lambda cell: _collisions(cell, near), cells)).T
        votes: Counter[tuple[int, int]] = Counter()
        for diagonal in (late - early, late + early):
            keys, counts = np.unique(
                (early // _TILE << 40) + (late // _TILE << 20) + diagonal % 2**20, return_counts=True
            )
            for key, count in zip(keys[counts > 2].tolist(), counts[counts > 2].tolist(), strict=True):
                tiles = (key >> 40) * _TILE, (key >> 20) % 2**20 * _TILE
                votes[tiles] = max(votes[tiles], count)
        pairs += [tiles for tiles, _ in votes.most_common(effort.thinned(job, _FAR_TILES) * len(starts))]
    wanted = range(job.section.start // _TILE * _TILE, job.section.stop)
    return [pair for pair in dict.fromkeys(pairs) if pair[0] in wanted or pair[1] in wanted]


@kernel
def _along(signs: Signs, line: Line, start: int, stop: int) -> NDArray[np.float32]:
    """``(frames, cell rows, cell columns)``: the agreement on a line, as a standard score among the lines beside it."""
    rows, columns, length, _ = signs.shape
    out = np.zeros((stop - start, rows, columns), np.float32)
    for t in range(start, stop):
        other = line.shift + line.rate * t - _SPAN * (line.rate < 0)
        for i in range(rows * (t + _SPAN + 1 < other < length)):
            for j in range(columns):
                total, energy, count = 0.0, 2.0, 2
                for slip in (-13, -8, -5, 5, 8, 13):
                    if abs(other + slip - t) > _SPAN + 1 and 0 <= other + slip < length:
                        rival = line.rate * _agreement(signs[i, j], t, other + slip)
                        total, energy, count = total + rival, energy + rival * rival, count + 1
                score = line.rate * _agreement(signs[i, j], t, other) - total / count
                out[t - start, i, j] = score / np.sqrt(max(energy / count - (total / count) ** 2, 1.0))
    return out


def _extended(motion: Motion, frames: NDArray[np.int64], rate: int, cells: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Pairs of frames, carried on to a cut at each end if nothing happens on either side until then."""
    _, rows, columns = motion.change.shape
    region = cells.repeat(SIGN_CELL // CELL, axis=0).repeat(SIGN_CELL // CELL, axis=1)[:rows, :columns]
    for way, end in ((-1, frames[min(2, len(frames) - 1)]), (1, frames[max(-3, -len(frames))])):
        pairs = end + np.arange(_TILE)[:, None] * (way, way * rate)
        steps = pairs - (np.array((way, way * rate)) < 0)
        steps = steps[: np.cumprod(((steps >= 0) & (steps < len(motion.change) - 1)).all(axis=1)).sum()]
        changes, jumps = (values[steps][..., region] for values in (motion.change, motion.jump))
        one_sided = np.abs(np.diff(np.log(changes + 5), axis=1))[:, 0].max(axis=1, initial=0) > 1.5
        if one_sided.any() and (jumps[stop := int(one_sided.argmax())] > 1).sum(axis=1).max() > max(
            1, 0.05 * region.sum()
        ):
            inner = frames[(frames[:, 0] - end[0]) * way < 0]
            frames = np.concatenate([inner[::way], pairs[: stop + 1]])[::way]
    return np.ascontiguousarray(frames)


def locate(signs: Signs, motion: Motion, shape: tuple[int, ...], run: Run) -> Track | None:
    """The frames and the cells of a run, each estimated from the other in turn."""
    first, stop = max(0, run.start - 2 * _TILE), min(shape[0], run.start + 3 * _TILE)
    scores, (row, column, reach) = _along(signs, run.line, first, stop), run.cells
    cells = np.zeros(scores.shape[1:], np.bool_)
    cells[max(0, row - reach) : row + reach + 1, max(0, column - reach) : column + reach + 1] = True
    pooled = scores[:, cells].sum(axis=1) / np.sqrt(cells.sum())
    span = best_span(pooled[run.start - first :][:_TILE].clip(max=_CAP) - _DRIFT / 2)
    span, seed = slice(span.start + run.start - first, span.stop + run.start - first), cells
    for _ in range(2):
        if span.stop == span.start:
            return None
        lasting = scores[span].sum(axis=0) / np.sqrt(span.stop - span.start)
        passing = ndimage.uniform_filter1d(scores[span], 5, axis=0, mode="constant").max(axis=0) * np.sqrt(5) - 2.5
        faint = np.minimum(3 * ndimage.uniform_filter(lasting, 3, mode="constant") - 1, 2.5 * lasting)
        evidence = np.max([lasting, passing, faint], axis=0)
        clear = evidence >= min(3.5, 0.7 * evidence[seed].max(), evidence[seed].max())
        labels = ndimage.label(ndimage.maximum_filter(clear, 2), np.ones((3, 3)))[0]
        cells = clear & np.isin(labels, labels[clear & seed])
        weights = evidence[cells].clip(0.1, 8)
        pooled = scores[:, cells] @ weights / np.linalg.norm(weights)
        level = max(float(np.median(pooled[span])), 1.0)
        span = best_span(pooled.clip(max=2 * level + 2) - min(0.5 * level, 0.6 + 0.12 * level))
    query = np.arange(first + span.start, min(first + span.stop + _SPAN, shape[0]))
    frames = np.column_stack([query, run.line.shift + run.line.rate * query])
    frames = frames[(frames[:, 1] > query) & (frames[:, 1] < shape[0])]
    if len(frames) < 3 or span.stop == span.start:
        return None
    frames = _extended(motion, frames, run.line.rate, cells)
    frames = frames[frames[:, 1] > frames[:, 0]]
    places = np.minimum((np.argwhere(cells) + 0.5) * SIGN_CELL, np.array(shape[1:]) - 4)
    discs = np.column_stack([places, np.full_like(places, _CELL_RADIUS)])
    whole = enclosing_ellipse(discs, np.ones(len(discs)))
    # A cell that a plain copy only grazes passes too, so the region that is measured leans towards the strong cells.
    surest = enclosing_ellipse(discs, evidence[cells].clip(min=0.1).astype(np.float64))
    extent = float(np.sqrt(whole[2:].prod() / surest[2:].prod()))
    track = with_fixed_transform(frames, np.eye(2, 3), surest, "lag correlation")
    return replace(track, synchrony=float(np.sqrt(run.strength)), extent=extent)


def search(job: Job, motion: Motion, signs: Signs, share: float) -> list[Track]:
    """Tracks in place, from the strongest runs that start in each tile."""
    by_tile: dict[int, list[Run]] = {}
    for runs in job.map(lambda pair: _runs(signs, *pair), _tile_pairs(job, signs), share):
        for run in runs:
            by_tile.setdefault(run.start, []).append(run)
    chosen = [run for runs in by_tile.values() for run in sorted(runs, reverse=True)[: effort.thinned(job, _TRIED)]]
    return [
        track
        for track in job.map(lambda run: locate(signs, motion, job.frames.shape, run), chosen)
        if track is not None
    ]
