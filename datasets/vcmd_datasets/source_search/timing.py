"""From the candidates for one frame of a pasted region to a source for each of its frames."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.source_search import matching
from vcmd_datasets.source_search.matching import NO_MATCH, Floats, Footage, Match, Matrix, Patch, moved, shifted

_RATES = (1, -1, 0)  # source frames for each frame of the copy: played, reversed and held
_BLOCK = 16  # frames of the copy that are compared with the video at once
_MATRICES = 8
_TIE = 0.8  # of the best score: sources this good cannot be told from the best
_CLEARLY_BETTER = 0.6  # of the cost: what a freer account must reach to replace a simpler one
_LONGEST_SKIP = 4  # frames that a copy played faster may leave out
_SAME_CHANGES = 0.15  # the least correlation of frame differences that is not chance
_EXACT_CHANGES = 0.97
_ON_LINE = 0.6  # of the frames
_DRIFT = 2  # pixels a frame by which a tracked source may leave its course

Line = tuple[Matrix | None, int, int]
"""A matrix, or None for the path's own; and a rate and start, which give source frame ``start + rate * frame``."""


class Link(NamedTuple):
    """A piece in one frame came from ``sources``, by ``matrix``. Several are frames that match equally well."""

    piece: int
    frame: int
    sources: list[int]
    matrix: list[list[float]]


@dataclass(frozen=True)
class Trace:
    """The fields of `Link`s but for the piece, how well their fine detail agrees, and the frames that do not match."""

    links: list[tuple[int, list[int], list[list[float]]]]
    detail: float
    unexplained: list[int]


def follow(footage: Footage, patches: list[Patch], matches: list[Match]) -> Trace:
    """The simplest account of a piece that fits: a fixed shift in time, a free order of frames, or a moving source."""
    if not matches:
        return Trace([], 0.0, [])
    if matches[0].patch.least < patches[0].least:
        patches = [_rim_too(footage, patch, matches[0].patch.least) for patch in patches]
    lines = _lines(footage, patches, matches)
    path = _reordered(footage, patches, *lines[0])
    _, rate, start = lines[0]
    # A few frames that match elsewhere may do so by the codec's doing, so they keep their place on the line too.
    kept = sum(match.source == start + rate * match.patch.frame for match in path) > _ON_LINE * len(path)
    tracked = min(
        (_tracked(footage, patches, match, rate, path) for match, rate in product(matches[:3], _RATES)), key=_mean_cost
    )
    if _mean_cost(tracked) < _CLEARLY_BETTER * _mean_cost(path):
        path, lines, kept = tracked, [], False
    others = _by_changes(footage, path)
    ties = [
        *(lines[:1] if kept else []),
        *([] if others is None else [*lines[1:], *others]),
        *_under_itself(footage, path[len(path) // 2]),
    ]
    seen = [match for match in path if match.cost < NO_MATCH]
    if not seen:
        return Trace([], 0.0, [])
    usual = np.quantile([match.cost for match in seen], 0.25)
    bad = {m.patch.frame for m in seen if m.cost > max(4 * usual, 0.1) and footage.detail(m) < matching.POSSIBLE}
    good = [match for match in seen if match.patch.frame not in bad]
    detail = np.median([footage.detail(match) for match in good[:: max(1, len(good) // _BLOCK)]])
    # A few such frames are a fade, not another clone.
    return Trace(_links(footage, path, ties), float(detail), sorted(bad) if len(bad) > len(path) / 4 else [])


def _rim_too(footage: Footage, patch: Patch, least: float) -> Patch:
    import cv2

    _, parts = cv2.connectedComponents(footage.pasted[patch.frame].view(np.uint8))
    own = np.setdiff1d(parts[patch.points[:, 1], patch.points[:, 0]], [0])
    return Patch.of(footage.luma, patch.frame, np.isin(parts, own), least) if len(own) else patch


def _mean_cost(path: list[Match]) -> float:
    return float(np.exp(np.mean([np.log(min(match.cost, 1)) for match in path])))


def _cost_table(footage: Footage, patches: list[Patch], matrix: Matrix) -> Floats:
    """The cost of each patch against each frame of the video, ``(patches, T)``."""
    points, index = np.unique(np.concatenate([patch.points for patch in patches]), axis=0, return_inverse=True)
    own, a = np.zeros((2, len(patches), len(points)))
    rows = np.repeat(np.arange(len(patches)), [len(patch.points) for patch in patches])
    own[rows, index.ravel()], a[rows, index.ravel()] = 1, np.concatenate([patch.values for patch in patches])
    where = moved(np.resize(points, (-(-len(points) // 1024), 1024, 2)), matrix)  # OpenCV limits a row's length
    tables, squares = [], a * a
    for start in range(0, len(footage.luma), 64):
        samples = [footage.sample(frame, where) for frame in range(start, min(start + 64, len(footage.luma)))]
        b, seen = np.reshape(samples, (len(samples), 2, -1))[..., : len(points)].transpose(1, 2, 0)
        sums = own @ seen, a @ seen, squares @ seen, own @ b, own @ (b * b), a @ b
        tables.append(matching.cost(sums, own.sum(axis=1, keepdims=True), patches[0].least))
    return np.hstack(tables)


def _lines(footage: Footage, patches: list[Patch], matches: list[Match]) -> list[tuple[Matrix, int, int]]:
    """The best `Line`, and all that tie with it."""
    keys = [patches[index] for index in np.unique(np.linspace(0, len(patches) - 1, _BLOCK).round().astype(int))]
    matrices: list[Matrix] = []
    for match in matches:
        corners = match.patch.points[:: max(1, len(match.patch.points) // 8)]
        new = all(np.abs(moved(corners, match.matrix - other)).max() > 0.2 for other in matrices)
        if new and match.cost <= 3 * matches[0].cost and len(matrices) < _MATRICES:
            matrices.append(match.matrix)
    tables = np.stack([_cost_table(footage, keys, matrix) for matrix in matrices])
    # Against each frame's best, but frames with no good match, whose source is gone, have little say.
    best = tables.min(axis=(0, 2), keepdims=True)
    merit = np.where(tables < NO_MATCH, np.minimum(best, 3 * np.quantile(best, 0.25)) / tables, 0)
    count, frames, scored = len(footage.luma), np.array([key.frame for key in keys]), []
    for (matrix, table), rate in product(zip(matrices, merit, strict=True), _RATES):
        starts = np.arange(-count, 2 * count)
        sources = starts[:, None] + rate * frames
        scores = (table[np.arange(len(keys)), sources % count] * ((sources >= 0) & (sources < count))).sum(axis=1)
        close = np.flatnonzero(scores >= _TIE * scores.max())
        scored += [(float(scores[index]), matrix, rate, int(starts[index])) for index in close]
    scored.sort(key=lambda line: -line[0])
    return [line[1:] for line in scored if line[0] > _TIE * scored[0][0]] or [scored[0][1:]]


def _reordered(footage: Footage, patches: list[Patch], matrix: Matrix, rate: int, start: int) -> list[Match]:
    """A line's frames, but for those that another frame matches far better, as in a loop or a change of speed."""
    blocks = (patches[first : first + _BLOCK] for first in range(0, len(patches), _BLOCK))
    table = np.vstack([_cost_table(footage, block, matrix) for block in blocks])
    usual, path = np.quantile(table.min(axis=1), 0.25), []
    for patch, costs in zip(patches, table, strict=True):
        source, best = start + rate * patch.frame, int(costs.argmin())
        cost = costs[source] if 0 <= source < len(costs) else NO_MATCH
        if costs[best] < min(_CLEARLY_BETTER * cost, 3 * usual):
            source, cost = best, costs[best]
        path.append(Match(patch, source, matrix, float(cost)))
    return path


def _tracked(footage: Footage, patches: list[Patch], start: Match, rate: int, rigid: list[Match]) -> list[Match]:
    """Follow a source that drifts against its copy, for as long as that could beat ``rigid``."""
    path = list(rigid)
    if max(match.cost for match in rigid) < 1.5 * start.cost:
        return path
    key = next(index for index, patch in enumerate(patches) if patch.frame == start.patch.frame)
    for indices in (range(key, len(patches)), range(key, -1, -1)):
        matrix, velocity, worse = start.matrix, np.zeros(2), 0
        for index in indices:
            patch = patches[index]
            source = start.source + rate * (patch.frame - start.patch.frame)
            if not 0 <= source < len(footage.luma):
                path[index] = Match(patch, source, matrix, NO_MATCH)
                continue
            reach = _DRIFT * (3 if abs(index - key) == 1 else 1)
            path[index] = found = footage.align(patch, source, shifted(matrix, np.rint(velocity)), reach)
            matrix, velocity = found.matrix, found.matrix[:, 2] - matrix[:, 2]
            if (worse := (worse + 1) * (found.cost > 1.5 * rigid[index].cost)) > 3:
                return rigid
    return path


def _by_changes(footage: Footage, path: list[Match]) -> list[Line] | None:
    """Lines whose changes from frame to frame are more like the copy's than the path's; None if those are exact.

    In a still scene all frames look alike, and what resampling or healing did to the copy outweighs their
    differences. It is the same in every frame, though, so it drops out of the changes.
    """
    import cv2

    keys = path[:: -(-len(path) // _BLOCK)]
    middle, count = keys[len(keys) // 2], len(footage.luma)
    if len(keys) < 3:
        return []
    points = moved(middle.patch.points, middle.matrix)[None]
    copy = [footage.sample_copy(key.patch.frame, moved(points, cv2.invertAffineTransform(key.matrix))) for key in keys]
    a, inside = np.array(copy)[:, :, 0].transpose(1, 0, 2)
    b, seen = np.array([footage.sample(frame, points) for frame in range(count)])[:, :, 0].transpose(1, 0, 2)
    x = np.diff(a, axis=0) * inside[1:] * inside[:-1]

    def correlation(sources: NDArray[np.intp]) -> float:
        usable = inside * seen[sources % count] * ((sources >= 0) & (sources < count))[:, None]
        usable = usable[1:] * usable[:-1]
        y = np.diff(b[sources % count], axis=0) * usable
        return float(np.sum(x * y) / np.sqrt((np.sum(x * x) + 1) * (np.sum(y * y) + 1)))

    frames = np.array([key.patch.frame for key in keys])
    lines = [(rate, source - rate * middle.patch.frame) for rate in (1, -1) for source in range(count)]
    scores = np.array([correlation(start + rate * frames) for rate, start in lines])
    present = correlation(np.array([key.source for key in keys]))
    if present > _EXACT_CHANGES:
        return None
    better = scores > max(_SAME_CHANGES, present, _TIE * scores.max())
    return [(None, *lines[index]) for index in np.flatnonzero(better)]


def _under_itself(footage: Footage, match: Match) -> list[Line]:
    """The copy's own frames, if it hides most of the place that matched and the rest of that matches there too."""
    if footage.best_shift(match.patch, match.patch.frame, match.matrix, 0).cost < NO_MATCH:
        return []
    rim = footage.best_shift(_rim_too(footage, match.patch, matching.SLIVER), match.patch.frame, match.matrix, 0)
    return [(None, 1, 0)] if rim.cost < NO_MATCH and footage.detail(rim) > matching.SURE else []


def _links(footage: Footage, path: list[Match], ties: list[Line]) -> list[tuple[int, list[int], list[list[float]]]]:
    links = []
    for match, after in zip(path, [*path[1:], path[-1]], strict=True):
        frame, gap = match.patch.frame, after.source - match.source
        skipped = range(match.source, after.source, np.sign(gap)) if 1 < abs(gap) <= _LONGEST_SKIP else ()
        sources = {match.matrix.tobytes(): (match.matrix, {match.source, *skipped})}
        for own, rate, start in ties:
            matrix = match.matrix if own is None else own
            sources.setdefault(matrix.tobytes(), (matrix, set()))[1].add(start + rate * frame)
        for matrix, frames in sources.values():
            links.append((frame, sorted(f for f in frames if 0 <= f < len(footage.luma)), matrix.tolist()))
    return links
