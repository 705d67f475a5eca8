"""The part of the frame that a search is about: one box whose matches are wanted, and boxes that are left out."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vcmd.errors import InputError

Box = tuple[int, int, int, int]
"""``(top, left, bottom, right)`` in pixels, with ``bottom`` and ``right`` excluded."""


def _checked(name: str, given: Sequence[int], shape: tuple[int, ...]) -> Box:
    try:
        top, left, bottom, right = map(operator.index, given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be four whole numbers, top, left, bottom and right; not {given!r}") from None
    said = f"{name} {top},{left},{bottom},{right}"
    if bottom <= top or right <= left:
        raise InputError(f"{said} is empty: it is top,left,bottom,right, so the last two must exceed the first two")
    if min(top, left) < 0 or bottom > shape[0] or right > shape[1]:
        raise InputError(
            f"{said} reaches outside the frame, which as top,left,bottom,right is 0,0,{shape[0]},{shape[1]}"
        )
    return top, left, bottom, right


@dataclass(frozen=True, eq=False)
class Scope:
    """Where matches are looked for. By default that is everywhere.

    Attributes
    ----------
    region
        The box that one side of a match must touch, in the video's pixels.
    excluded
        The boxes in which neither side may lie.
    to_video
        The 3 × 3 matrix that takes the points given to the methods into the video's pixels.
    """

    region: Box | None = None
    excluded: tuple[Box, ...] = ()
    to_video: NDArray[np.float64] = field(default_factory=lambda: np.eye(3))

    @classmethod
    def of(cls, region: Sequence[int] | None, excluded: Iterable[Sequence[int]], shape: tuple[int, ...]) -> "Scope":
        """Return the scope of a user's boxes in frames of ``shape``, or raise an `InputError`."""
        scope = cls(
            None if region is None else _checked("the region", region, shape),
            tuple(_checked("the excluded box", box, shape) for box in excluded),
        )
        top, left, bottom, right = scope.region or (0, 0, *shape)
        if scope.excluded and not scope.cleared(np.ones((bottom - top, right - left), np.bool_), top, left).any():
            raise InputError(f"the excluded boxes cover the whole {'region' if scope.region else 'frame'}")
        return scope

    @property
    def is_narrowed(self) -> bool:
        """Whether any box was given."""
        return bool(self.region or self.excluded)

    def _within(self, boxes: Iterable[Box], points: NDArray[np.floating]) -> NDArray[np.bool_]:
        inside = np.zeros(points.shape[:-1], np.bool_)
        for box in boxes:
            in_video = points @ self.to_video[:2, :2].T + self.to_video[:2, 2] + 0.5
            inside |= ((box[:2] <= in_video) & (in_video < box[2:])).all(axis=-1)
        return inside

    def allows(self, points: NDArray[np.floating]) -> NDArray[np.bool_]:
        """Return whether each of ``points``, ``(..., 2)``, lies outside the excluded boxes."""
        return ~self._within(self.excluded, points)

    def wants(self, points: NDArray[np.floating]) -> NDArray[np.bool_]:
        """Return whether each of ``points`` is allowed, and lies in the region if there is one."""
        return self.allows(points) & (self.region is None or self._within([self.region], points))

    def cleared(self, values: NDArray[np.generic], top: int, left: int) -> NDArray[np.generic]:
        """Return a copy of the video's pixels from ``(top, left)`` on, with zero in the excluded boxes."""
        values = values.copy()
        for box in self.excluded:
            first_row, first_column, end_row, end_column = np.subtract(box, (top, left) * 2).clip(0)
            values[first_row:end_row, first_column:end_column] = 0
        return values
