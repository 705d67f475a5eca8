"""How far a copy fades out beyond its exact core, in space or in time.

There, the two sides differ by a known share of what they would. With the right width that share can be divided out,
and what is left is smooth, as a picture is.
"""

import numpy as np
from numpy.typing import NDArray

WIDEST = 12
"""Pixels, or frames."""
_ROUGH = 5.0
"""Grey levels by which two neighbours in a smooth picture differ."""
_PAIRS = 20_000
"""Of neighbours: about the most that are weighed along one axis."""


def width(distances: NDArray[np.float32], differences: NDArray[np.float32], axes: tuple[int, ...]) -> int:
    """From each pixel's distance to the core and the difference of its two sides. Neighbours lie along ``axes``."""
    pairs = []
    for axis in axes:
        away, differ = (np.moveaxis(plane, axis, 0) for plane in (distances, differences))
        inner, outer = np.minimum(away[1:], away[:-1]), np.maximum(away[1:], away[:-1])
        outwards = (inner > 0) & (inner + 0.5 < outer) & (outer < WIDEST + 3)
        every = np.count_nonzero(outwards) // _PAIRS + 1
        pairs.append([part[outwards][::every] for plane in (away, differ) for part in (plane[1:], plane[:-1])])
    here, there, own, other = np.concatenate(pairs, axis=1)
    widths = np.arange(1, WIDEST + 2, dtype=np.float32)[:, None]
    ratios = np.sqrt(np.minimum(here, widths) / np.minimum(there, widths))
    return int(np.log(np.abs(own / ratios - other * ratios) + _ROUGH).sum(axis=1, dtype=np.float64).argmin())
