"""Compares a small disc of one frame with other frames: the measurements that all evidence rests on.

Energies are mean squares in grey levels², after a light blur that leaves little of interpolation and coding noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import inline, kernel

RADIUS = 12
_SIDE = 2 * RADIUS + 1
_BORDER = 2
"""Around the disc, for its derivatives."""
_WIDE = _SIDE + 2 * _BORDER
_DISC = (np.hypot(*np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]) <= RADIUS + 0.3).astype(np.float32).ravel()
_AREA = float(_DISC.sum())
_MOTIONS = 6
_TERMS = _MOTIONS + 4
_SHIFTS = ((0, 2), (2, 0), (1, 2), (2, 1), (-1, 2), (2, -1))


class Window(NamedTuple):
    """A disc, ready to be aligned."""

    frame: int
    y: int
    x: int
    values: NDArray[np.float32]  # zero outside the disc
    terms: NDArray[np.float32]  # what affine motion, offset, gain and blur along each axis would add
    solver: NDArray[np.floating]  # the inverse of the terms' normal matrix
    texture: float  # energy of the change under the least telling shift of two pixels: low on an edge
    slope: float  # energy of the gradient
    variance: float


@kernel
def sample(image: NDArray[np.uint8], y: float, x: float, matrix: NDArray[np.float64], side: int) -> NDArray[np.float32]:
    """The blurred ``side``-square around ``(y, x)``, read from where ``matrix`` takes it, with the edge repeated."""
    height, width = image.shape
    wide = side + 2
    raw = np.empty((wide, wide), np.float32)
    top, left = y - (wide - 1) / 2, x - (wide - 1) / 2
    per_y, per_x = np.float32(matrix[0, 1]), np.float32(matrix[1, 1])
    last_y, last_x = np.float32(height - 1.001), np.float32(width - 1.001)
    flat = image.reshape(-1)
    places, shares = np.empty(wide, np.uint32), np.empty((2, wide), np.float32)
    for i in range(wide):
        from_y = np.float32(matrix[0, 0] * (top + i) + matrix[0, 1] * left + matrix[0, 2])
        from_x = np.float32(matrix[1, 0] * (top + i) + matrix[1, 1] * left + matrix[1, 2])
        for j in range(wide):
            v = min(max(from_y + per_y * np.float32(j), np.float32(0)), last_y)
            u = min(max(from_x + per_x * np.float32(j), np.float32(0)), last_x)
            row, column = np.int32(v), np.int32(u)
            places[j], shares[0, j], shares[1, j] = row * width + column, v - np.float32(row), u - np.float32(column)
        for j in range(wide):
            at, below = np.uint64(places[j]), np.uint64(places[j]) + np.uint64(width)
            upper = np.float32(flat[at]) + shares[1, j] * (np.float32(flat[at + np.uint64(1)]) - np.float32(flat[at]))
            lower = np.float32(flat[below]) + shares[1, j] * (
                np.float32(flat[below + np.uint64(1)]) - np.float32(flat[below])
            )
            raw[i, j] = upper + shares[0, j] * (lower - upper)
    line, out = np.empty(wide, np.float32), np.empty((side, side), np.float32)
    for i in range(side):
        for j in range(wide):
            line[j] = raw[i, j] + np.float32(2) * raw[i + 1, j] + raw[i + 2, j]
        for j in range(side):
            out[i, j] = (line[j] + np.float32(2) * line[j + 1] + line[j + 2]) / np.float32(16)
    return out


@inline
def shift(dy: float, dx: float) -> NDArray[np.float64]:
    """The 2 × 3 matrix of a translation."""
    return np.array(((1.0, 0.0, float(dy)), (0.0, 1.0, float(dx))))


@inline
def _dot(first: NDArray[np.float32], second: NDArray[np.float32]) -> np.float32:
    total = np.float32(0)
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@kernel
def cut(frames: NDArray[np.uint8], t: int, y: int, x: int) -> Window:
    """The disc around a pixel."""
    wide = sample(frames[t], y, x, shift(0, 0), _WIDE)
    values, terms = np.empty(_SIDE**2, np.float32), np.empty((_TERMS, _SIDE**2), np.float32)
    for i in range(_SIDE):
        for j in range(_SIDE):
            values[i * _SIDE + j] = wide[i + _BORDER, j + _BORDER] * _DISC[i * _SIDE + j]
    mean = np.float32(_dot(values, _DISC) / _AREA)
    for i in range(_SIDE):
        above, row, below = (
            wide[i + _BORDER - 1, _BORDER:],
            wide[i + _BORDER, _BORDER - 1 :],
            wide[i + _BORDER + 1, _BORDER:],
        )
        v = np.float32((i - RADIUS) / RADIUS)
        for j in range(_SIDE):
            k, u = np.uint64(i * _SIDE + j), np.float32((j - RADIUS) / RADIUS)
            inside, centre = _DISC[k], row[j + 1]
            gy, gx = inside * (below[j] - above[j]) / np.float32(2), inside * (row[j + 2] - row[j]) / np.float32(2)
            terms[0, k], terms[1, k], terms[2, k] = gy * v, gy * u, gy
            terms[3, k], terms[4, k], terms[5, k] = gx * v, gx * u, gx
            terms[6, k], terms[7, k] = inside, inside * (centre - mean)
            terms[8, k], terms[9, k] = (
                inside * (below[j] + above[j] - centre - centre),
                inside * (row[j + 2] + row[j] - centre - centre),
            )
    normal = np.empty((_TERMS, _TERMS))
    for i in range(_TERMS):
        for j in range(i + 1):
            normal[i, j] = normal[j, i] = _dot(terms[i], terms[j])
    slope, variance = (normal[2, 2] + normal[5, 5]) / _AREA, normal[7, 7] / _AREA
    for i in range(_TERMS):
        normal[i, i] = normal[i, i] * 1.0001 + 1
    texture = np.inf
    for dy, dx in _SHIFTS:
        total = energy = np.float32(0)
        for i in range(_SIDE):
            moved, line, inner = wide[i + _BORDER + dy, _BORDER + dx :], values[i * _SIDE :], _DISC[i * _SIDE :]
            for j in range(_SIDE):
                change = moved[j] * inner[j] - line[j]
                total, energy = total + change, energy + change * change
        texture = min(texture, float(energy / _AREA - (total / _AREA) ** 2))
    return Window(t, y, x, values, terms, np.linalg.inv(normal), texture, slope, variance)


@kernel
def compare(window: Window, image: NDArray[np.uint8], matrix: NDArray[np.float64], steps: int) -> tuple[float, float]:
    """Move ``matrix`` by up to ``steps`` Gauss–Newton steps so that it takes the disc to its match in ``image``.

    Returns the residual energy with offset, gain and blur fitted, and with nothing fitted.
    """
    moments, solved = np.empty(_TERMS), np.empty(_TERMS)
    fitted = plain = 0.0
    for step in range(steps + 1):
        residual = sample(image, window.y, window.x, matrix, _SIDE).reshape(-1)
        for k in range(len(residual)):
            residual[k] = residual[k] * _DISC[k] - window.values[k]
        plain = float(_dot(residual, residual) / _AREA)
        for i in range(_TERMS):
            moments[i] = _dot(window.terms[i], residual)
        for i in range(_TERMS):
            solved[i] = (window.solver[i] * moments).sum()
        for i in range(_TERMS):
            term, weight = window.terms[i], np.float32(solved[i])
            for k in range(len(residual)):
                residual[k] -= weight * term[k]
        # Over the gain, so that a flat patch is no match for everything; unless both are flat.
        gain = min(1.0, max(1 + solved[7], 0.05))
        fitted = min(plain, _dot(residual, residual) / _AREA / gain**2)
        largest = np.abs(solved[:_MOTIONS]).max() / gain
        if step == steps or largest < 0.04:
            break
        scale = min(1.0, 1.5 / largest) / gain
        for axis in range(2):
            a, b = matrix[axis, 0], matrix[axis, 1]
            per_y, per_x = (a * solved[0] + b * solved[3]) / RADIUS, (a * solved[1] + b * solved[4]) / RADIUS
            matrix[axis, 0] -= scale * per_y
            matrix[axis, 1] -= scale * per_x
            matrix[axis, 2] -= scale * (a * solved[2] + b * solved[5] - per_y * window.y - per_x * window.x)
    return fitted, plain


@inline
def apply(matrix: NDArray[np.float64], y: float, x: float) -> tuple[float, float]:
    """Where a 2 × 3 matrix takes a point."""
    return matrix[0, 0] * y + matrix[0, 1] * x + matrix[0, 2], matrix[1, 0] * y + matrix[1, 1] * x + matrix[1, 2]
