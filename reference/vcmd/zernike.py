"""Zernike moments as filters over a square patch (equations 4 and 5)."""

from functools import cache
from math import factorial

import numpy as np
from numpy.typing import NDArray

DIAMETER = 16
"""Pixels. The patch of pixel ``y`` covers ``y - 7 .. y + 8``."""
RADII = 26
ANGLES = 32


def orders(max_order: int) -> list[tuple[int, int]]:
    """Every ``(n, m)`` with ``0 <= m <= n <= max_order`` and ``n - m`` even."""
    return [(n, m) for n in range(max_order + 1) for m in range(n % 2, n + 1, 2)]


def radial(n: int, m: int, rho: NDArray[np.float64]) -> NDArray[np.float64]:
    """The radial polynomial R(n, m) on 0..1."""
    terms = [
        (-1) ** k
        * factorial(n - k)
        / (factorial(k) * factorial((n + m) // 2 - k) * factorial((n - m) // 2 - k))
        * rho ** (n - 2 * k)
        for k in range((n - m) // 2 + 1)
    ]
    return np.sum(terms, axis=0)


@cache
def filters(max_order: int) -> NDArray[np.complex128]:
    """One ``(DIAMETER, DIAMETER)`` filter per moment of `orders`: the polar grid's bilinear samples, folded together.

    The moments are orthonormal and in grey levels: a flat patch of level v has f(0, 0) = v.
    """
    rho = (np.arange(RADII) + 0.5) / RADII
    theta = 2 * np.pi * np.arange(ANGLES) / ANGLES
    reach = (DIAMETER - 1) / 2
    pixels = np.arange(DIAMETER) - reach
    rows, columns = (
        np.maximum(0, 1 - np.abs(reach * np.outer(rho, wave(theta))[..., None] - pixels)) for wave in (np.sin, np.cos)
    )
    weights = [
        np.sqrt(n + 1) * np.outer(rho * radial(n, m, rho), np.exp(-1j * m * theta)) for n, m in orders(max_order)
    ]
    return np.einsum("kra,ray,rax->kyx", np.array(weights) / (rho.sum() * ANGLES), rows, columns, optimize=True)
