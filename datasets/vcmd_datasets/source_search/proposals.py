"""Where in the video one frame of a pasted region may have come from: moved, or also turned, scaled and mirrored."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.source_search import matching
from vcmd_datasets.source_search.matching import (
    IDENTITY,
    Floats,
    Footage,
    Match,
    Patch,
    frames_within,
    moved,
    shifted,
    varied,
)
from vcmd_datasets.source_search.pieces import Piece
from vcmd_datasets.source_search.turning import fitted, turned

_CONVINCING = 0.85  # correlation of fine detail at which no further kind of copy is tried
_TEMPLATE_SIDE = 14  # pixels across a region, once it is shrunk for the search
_MOST_SHRUNK = 8
_MOVED_BUDGET = 24 * 10**6  # places tried; past this, frames are skipped
_CANDIDATES = 64
_FOLLOWED = 100  # frames to each side of the best candidate


def propose(footage: Footage, piece: Piece, frames: list[int]) -> list[Match]:
    """Candidate sources of a piece, best first. The dearer searches run only until one is convincing."""
    parts = [part.tolist() for part in np.array_split(np.array(frames), 3) if len(part)]
    keys = [max(part, key=lambda f: (piece.area([f]), -abs(f - part[len(part) // 2]))) for part in parts]
    keys.sort(key=lambda key: abs(key - frames[len(frames) // 2]))
    searches: list[tuple[Callable[[Footage, int, NDArray[np.bool_]], list[Match]], int]]
    searches = [(search, keys[0]) for search in (_moved, _overlapping, _mirrored, turned)]
    searches += [(_moved, key) for key in keys[1:]]
    best: list[Match] = []
    best_detail = -math.inf
    for search, key in searches:
        # A source that overlaps its copy is seen better in other frames than in its own, so that one is tried too.
        if best_detail >= _CONVINCING and not (search is _overlapping and _overlaps(footage, best[0])):
            break
        matches = sorted(search(footage, key, _largest_part(piece.region(key))), key=lambda match: match.cost)
        if not matches:
            continue
        detail = footage.detail(matches[0])
        # More freedom, or fewer pixels, fit better by chance.
        if not best or (detail > best_detail and matches[0].cost < 0.7 * best[0].cost):
            best, best_detail = matches, detail
    if best and best_detail >= matching.POSSIBLE:
        best += _along_motion(footage, best[0], _largest_part(piece.region(best[0].patch.frame)))
    return sorted(best, key=lambda match: match.cost)


def _overlaps(footage: Footage, match: Match) -> bool:
    _, seen = footage.sample(match.patch.frame, moved(match.patch.points, match.matrix)[None])
    return bool(seen.mean() < 0.5) and not np.array_equal(match.matrix, IDENTITY)


def _along_motion(footage: Footage, best: Match, region: NDArray[np.bool_]) -> list[Match]:
    """The same content in the frames around ``best``, followed as it moves: any of them may be the true source."""
    resampled, matches = (best.matrix[:, :2] % 1).any(), []
    for step in (1, -1):
        match, worse = best, 0
        while (
            worse < 3
            and 0 <= (source := match.source + step) < len(footage.luma)
            and abs(source - best.source) < _FOLLOWED
        ):
            if resampled:
                match = fitted(footage, best.patch, region, source, match.matrix)
            else:
                match = footage.align(best.patch, source, np.rint(match.matrix), 2)
            matches.append(match)
            worse = (worse + 1) * (match.cost > 3 * best.cost)
    return matches


def _largest_part(region: NDArray[np.bool_]) -> NDArray[np.bool_]:
    import cv2

    _, parts, stats, _ = cv2.connectedComponentsWithStats(region.view(np.uint8))
    return np.asarray(parts == 1 + stats[1:, cv2.CC_STAT_AREA].argmax())


def _shrunk(image: NDArray[np.generic], factor: int) -> Floats:
    """Means of blocks, less any incomplete ones."""
    import cv2

    rows, columns = image.shape[0] // factor, image.shape[1] // factor
    whole = image[: rows * factor, : columns * factor].astype(np.float32)
    return np.asarray(cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA), np.float32)


def _moved(footage: Footage, key: int, region: NDArray[np.bool_], mirror: bool = False) -> list[Match]:
    patch, inside = Patch.of(footage.luma, key, region), matching.inner(region)
    factor = int(np.clip(math.sqrt(inside.sum()) / _TEMPLATE_SIDE, 1, min(_MOST_SHRUNK, min(region.shape) // 2 or 1)))
    matches = _scan(footage, patch, inside, factor, (slice(0, None), slice(0, None)), mirror)
    in_place = (footage.best_shift(patch, source, IDENTITY, 0) for source in range(len(footage.luma)))
    return [min(in_place, key=lambda match: match.cost), *matches]


def _mirrored(footage: Footage, key: int, region: NDArray[np.bool_]) -> list[Match]:
    return _moved(footage, key, region, mirror=True)


def _overlapping(footage: Footage, key: int, region: NDArray[np.bool_]) -> list[Match]:
    """A copy that was moved so little that it hides most of its source."""
    import cv2

    if region.mean() > 0.5:
        return []
    left, top, columns, rows = cv2.boundingRect(region.view(np.uint8))
    window = np.s_[max(0, top - rows // 2) : top + 3 * rows // 2, max(0, left - columns // 2) : left + 3 * columns // 2]
    return _scan(footage, Patch.of(footage.luma, key, region, matching.SLIVER), region, 1, window)


def _scan(
    footage: Footage,
    patch: Patch,
    inside: NDArray[np.bool_],
    factor: int,
    window: tuple[slice, slice],
    mirror: bool = False,
) -> list[Match]:
    """Try every shift within a window of every frame, on shrunk frames, and align the best at full size."""
    import cv2
    from scipy import fft

    image, base = footage.luma[patch.frame], IDENTITY
    if mirror:
        image, inside, base = (
            image[:, ::-1],
            inside[:, ::-1].copy(),
            np.array([[-1.0, 0, inside.shape[1] - 1], [0, 1, 0]]),
        )
    left, top, columns, rows = cv2.boundingRect(inside.view(np.uint8))
    seen_rows, seen_columns = (side // factor for side in inside[window].shape)
    size = [fft.next_fast_len(n, True) for n in (seen_rows + rows // factor, seen_columns + columns // factor)]
    mean, templates = np.float32(patch.values.mean()), []
    for dy, dx in product({0, factor // 2}, repeat=2):  # so that some grid of blocks nearly meets the source's
        box = np.s_[top + dy : top + rows, left + dx : left + columns]
        if min(inside[box].shape) >= factor and (weight := _shrunk(inside[box], factor) > 0.5).any():
            a = (_shrunk(image[box], factor) - mean) * weight
            spectra = fft.rfft2(np.stack([weight, a, a * a], dtype=np.float32), size).conj()
            templates.append((spectra, int(weight.sum()), np.array([left + dx, top + dy])))
    found = []
    for source in frames_within(len(footage.luma), patch.frame, math.prod(size) * len(templates), _MOVED_BUDGET):
        seen = _shrunk(footage.pasted[source][window], factor) == 0
        b = (_shrunk(footage.luma[source][window], factor) - mean) * seen
        spectra = fft.rfft2(np.stack([seen, b, b * b], dtype=np.float32), size)
        for template, pixels, corner in templates:
            sums = fft.irfft2(spectra[[0, 0, 0, 1, 2, 1]] * template[[0, 1, 2, 0, 0, 1]], size)
            costs = matching.cost(sums, pixels, patch.least)
            y, x = np.unravel_index(costs.argmin(), size)
            place = np.array([x - size[1] * (x >= seen_columns), y - size[0] * (y >= seen_rows)]) * factor
            shift = place + np.array([window[1].start, window[0].start]) - corner
            found.append((float(costs[y, x]), source, shifted(base, shift)))
    chosen = varied(found, patch, factor, _CANDIDATES)
    return [footage.align(patch, source, matrix, (factor + 1) // 2) for source, matrix in chosen]
