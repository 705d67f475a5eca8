"""Compares a box of one frame with its match, pixel by pixel.

A pixel *agrees* if its residual is within the clone's noise, and *supports* the clone if, besides, a pixel that had
not been copied would hardly agree. Flat or frozen areas agree without supporting.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.rivals import RIVAL_LAG
from vcmd.verified.transform import Transform

REACH = 3
"""Pixels over which the filters spread a mismatch, and by which agreeing areas come out too small."""
_TOLERANCE = 5.0
"""Times the expected noise up to which a residual agrees."""
_MARGIN = 2.0
_IN_PLACE_MARGIN = 4.0
"""Times the residual that chance must exceed for support; still background agrees with itself, hence more in place."""
_EXACT = 0.002
_CODING_NOISE = 4.0
"""Energy that compression may leave even in a flat area."""


class Box(NamedTuple):
    """Rows ``top:bottom`` and columns ``left:right``."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def area(self) -> int:
        return (self.bottom - self.top) * (self.right - self.left)

    def grown(self, margin: int, shape: tuple[int, ...]) -> "Box":
        """With a margin all round, cut to frames of ``shape`` but never to nothing."""
        rows, columns = shape[-2:]
        top, left = min(max(0, self.top - margin), rows - 1), min(max(0, self.left - margin), columns - 1)
        return Box(
            top, left, max(top + 1, min(rows, self.bottom + margin)), max(left + 1, min(columns, self.right + margin))
        )

    def union(self, other: "Box") -> "Box":
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def nearest(self, other: "Box", reach: int) -> "Box":
        """The part of this box, at most ``reach`` to either side, that is nearest to the middle of another."""
        low, high = np.reshape(self, (2, 2))
        corner = np.maximum(low, np.minimum(np.reshape(other, (2, 2)).sum(axis=0) // 2 - reach, high - 2 * reach))
        return Box(*corner.tolist(), *np.minimum(high, corner + 2 * reach).tolist())

    def across(self, transform: Transform) -> "Box":
        """The bounds of this box's image, which may reach beyond the frame."""
        corners = transform.apply(
            np.array([(y, x) for y in (self.top, self.bottom - 1) for x in (self.left, self.right - 1)])
        )
        return Box(
            *np.floor(corners.min(axis=0)).astype(int).tolist(),
            *(np.ceil(corners.max(axis=0)).astype(int) + 1).tolist(),
        )

    def around(self, inside: NDArray[np.uint8]) -> "Box":
        """The bounds of what is set in an image of this box."""
        left, top, width, height = cv2.boundingRect(inside)
        return Box(self.top + top, self.left + left, self.top + top + height, self.left + left + width)


class Pairing(NamedTuple):
    """A near frame, its far partner, and what is known of how they match."""

    frame: int
    partner: int
    transform: Transform
    noise: float  # residual energy per unit of `Comparison.busyness`; 0 for an exact copy


class Comparison(NamedTuple):
    """Images of the box. Energies are local mean squares in grey levels²."""

    difference: NDArray[np.float32]
    energy: NDArray[np.float32]
    change: NDArray[np.float32]  # energy against the near side's own neighbours in time
    chance: NDArray[np.float32]  # energy to expect if the pixel had not been copied
    busyness: NDArray[np.float32]  # noise from coding and resampling grows with detail and motion
    agrees: NDArray[np.uint8]
    supports: NDArray[np.uint8]


@kernel
def _energy(first: NDArray[np.float32], second: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Lower ``out`` to the 5 × 5 mean square of the blurred difference. The inputs have `REACH` more all round."""
    rows, columns = out.shape
    down, squares = np.empty(columns + 2 * REACH, np.float32), np.zeros((5, columns + 4), np.float32)
    for y in range(rows + 4):
        a, b, c, d, e, f = first[y], first[y + 1], first[y + 2], second[y], second[y + 1], second[y + 2]
        for x in range(columns + 2 * REACH):
            down[x] = (a[x] - d[x]) + np.float32(2) * (b[x] - e[x]) + (c[x] - f[x])
        line = squares[y % 5]
        for x in range(columns + 4):
            line[x] = (down[x] + np.float32(2) * down[x + 1] + down[x + 2]) ** 2
        if y >= 4:
            for x in range(columns + 4):
                down[x] = squares[0, x] + squares[1, x] + squares[2, x] + squares[3, x] + squares[4, x]
            line = out[y - 4]
            for x in range(columns):
                line[x] = min(
                    line[x], (down[x] + down[x + 1] + down[x + 2] + down[x + 3] + down[x + 4]) * np.float32(1 / 6400)
                )


@kernel
def _window(image: NDArray[np.uint8], box: Box, dy: int, dx: int) -> NDArray[np.float32]:
    """The box, shifted, with `REACH` more all round and the frame's edge repeated."""
    height, width = image.shape
    left = box.left + dx - REACH
    out = np.empty((box.bottom - box.top + 2 * REACH, box.right - box.left + 2 * REACH), np.float32)
    start, stop = max(0, -left), min(out.shape[1], width - left)
    for y in range(len(out)):
        row = image[min(max(box.top + dy - REACH + y, 0), height - 1)]
        source, line = row[left + start :], out[y, start:]
        for x in range(stop - start):
            line[x] = source[x]
        out[y, :start], out[y, stop:] = row[0], row[width - 1]
    return out


@kernel
def _own_change(video: NDArray[np.uint8], t: int, box: Box, near: NDArray[np.float32]) -> NDArray[np.float32]:
    change = np.full(
        (box.bottom - box.top, box.right - box.left),
        np.inf if max(t, len(video) - 1 - t) >= RIVAL_LAG else 0,
        np.float32,
    )
    for other in (t - RIVAL_LAG, t + RIVAL_LAG):
        if 0 <= other < len(video):
            _energy(near, _window(video[other], box, 0, 0), change)
    return change


@kernel
def _judge(
    video: NDArray[np.uint8],
    t: int,
    box: Box,
    far: NDArray[np.float32],
    gain: float,
    offset: float,
    noise: float,
    in_place: bool,
) -> Comparison:
    """``far`` is negative where it lies outside the frame."""
    near, shape = _window(video[t], box, 0, 0), (box.bottom - box.top, box.right - box.left)
    lit = np.empty_like(far)
    for y in range(len(far)):
        for x in range(far.shape[1]):
            value = min(max(np.float32(gain) * far[y, x] + np.float32(offset), np.float32(0)), np.float32(255))
            lit[y, x] = value if far[y, x] >= 0 else np.float32(-999)
    energy, down, across = np.full((3, *shape), np.inf, np.float32)
    _energy(near, lit, energy)
    _energy(near, _window(video[t], box, 2, 0), down)
    _energy(near, _window(video[t], box, 0, 2), across)
    change = _own_change(video, t, box, near)
    chance = np.zeros(shape, np.float32) if in_place else np.minimum(down, across)
    flicker = np.float32(0 if in_place else _CODING_NOISE)  # unrelated flat areas step up and down together
    margin = np.float32(_IN_PLACE_MARGIN if in_place else _MARGIN)
    agrees, supports = np.empty((2, *shape), np.uint8)
    difference, busyness = np.empty((2, *shape), np.float32)
    for y in range(shape[0]):
        own, lit_row = near[y + REACH, REACH:], lit[y + REACH, REACH:]
        for x in range(shape[1]):
            difference[y, x] = own[x] - lit_row[x]
            chance[y, x] = max(chance[y, x], change[y, x] - flicker)
            busyness[y, x] = np.sqrt(
                (down[y, x] + across[y, x]) / np.float32(4) + min(change[y, x], np.float32(100)) + np.float32(4)
            )
        for x in range(shape[1]):
            expected = np.float32(noise) * busyness[y, x]
            limit = min(
                np.float32(_TOLERANCE) * expected + np.float32(_EXACT), chance[y, x] + np.float32(_CODING_NOISE)
            )
            agrees[y, x] = energy[y, x] <= limit
            supports[y, x] = (energy[y, x] <= limit) & (
                chance[y, x] > margin * (energy[y, x] + expected) + np.float32(5 * _EXACT)
            )
    return Comparison(difference, energy, change, chance, busyness, agrees, supports)


def compare(video: NDArray[np.uint8], pairing: Pairing, box: Box) -> Comparison:
    """Judge every pixel of ``box`` in the pairing's near frame."""
    transform = pairing.transform
    size = box.right - box.left + 2 * REACH, box.bottom - box.top + 2 * REACH
    source = box.across(transform).grown(3 * REACH, video.shape)
    matrix = transform.moved(-np.array(source[:2]) + REACH).for_opencv(box.top - REACH, box.left - REACH)
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_LINEAR if transform.resamples else cv2.INTER_NEAREST)
    far = cv2.warpAffine(
        _window(video[pairing.partner], source, 0, 0), matrix, size, None, flags, cv2.BORDER_CONSTANT, -1e6
    )
    return _judge(
        video,
        pairing.frame,
        box,
        np.asarray(far, np.float32),
        transform.gain,
        transform.offset,
        pairing.noise,
        transform.in_place,
    )
