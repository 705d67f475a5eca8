"""What the stages hand to one another.

A candidate has two sides, called the *query* and the *reference*, as in copy detection. Either may be the copy until
the candidate is measured. From then on the query is the side that more likely was pasted.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vcmd.verified.core.poses import square

MIN_LAG = 5
"""Frames. A picture that recurs in place sooner than this is the work of a frame-rate conversion or of a codec."""

Origin = Literal["keypoints", "lag correlation", "frames", "cuts"]
"""The search that proposed a track."""


@dataclass(frozen=True, eq=False)
class Track:
    """A candidate clone: two regions, followed through their frames step by step.

    Attributes
    ----------
    frames
        ``(steps, 2)``: each step's query and reference frame. The query's never fall. The reference's rise, fall or
        stay, at any pace, so that a change of speed, a reversal and a held frame are all one case.
    matrices
        ``(steps, 2, 3)``: the affine map from ``(row, column, 1)`` of the query frame to the reference frame.
    ellipses
        ``(steps, 4)``: the region in the query frame, as the row and column of its middle and half its height and
        width, in pixels.
    in_place
        Whether both sides are at one place in the scene, so that only their timing can tell a copy.
    synchrony
        By how many standard deviations the two sides' changes agreed better on this time map than on others.
    extent
        Times its radii that the copy may reach, where the ellipses hold only its surest part. The outline starts there.
    """

    frames: NDArray[np.int64]
    matrices: NDArray[np.float64]
    ellipses: NDArray[np.float64]
    in_place: bool
    origin: Origin
    synchrony: float = 0.0
    extent: float = 1.0

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, steps: slice | NDArray[np.integer | np.bool_]) -> "Track":
        frames, matrices, ellipses = self.frames[steps], self.matrices[steps], self.ellipses[steps]
        return replace(self, frames=frames.copy(), matrices=matrices.copy(), ellipses=ellipses.copy())

    @cached_property
    def poses(self) -> NDArray[np.float64]:
        """``(steps, 2, 2, 3)``: each side's pose. Both take one grid of the query's pixels to the same content."""
        query = np.tile(np.eye(2, 3), (len(self), 1, 1))
        query[:, :, 2] = np.rint(self.ellipses[:, :2])
        return np.stack([query, self.matrices @ square(query)], axis=1)

    @property
    def radii(self) -> NDArray[np.float64]:
        """``(steps, 2)``: half the query region's height and width."""
        return self.ellipses[:, 2:]

    @cached_property
    def usual_radii(self) -> NDArray[np.float64]:
        """The median of the radii."""
        return np.asarray(np.sort(self.radii, axis=0)[len(self) // 2])

    @property
    def direction(self) -> int:
        """1 if the reference plays forwards, -1 if backwards, and 0 if it is one held frame."""
        return int(np.sign(self.frames[-1, 1] - self.frames[0, 1]))

    @property
    def rate(self) -> float:
        """The reference frames that pass for each query frame, on average. It has the sign of `direction`."""
        query, reference = self.frames[-1] - self.frames[0]
        return float(reference / max(query, 1))

    @property
    def scale(self) -> float:
        """The size of the reference region relative to the query's."""
        return float(np.sqrt(abs(np.linalg.det(self.matrices[len(self) // 2, :, :2]))))

    def closed_ends(self, length: int) -> list[tuple[int, int]]:
        """Return the step and the way outwards of each query end that is not an end of a video of ``length`` frames."""
        return [(step, way) for step, way in ((0, -1), (-1, 1)) if 0 <= self.frames[step, 0] + way < length]

    def regions(self, side: int) -> NDArray[np.float64]:
        """Return ``(steps, 4)``: upright ellipses round the query's (0) or the reference's (1) region."""
        if side == 0:
            return self.ellipses
        centres = np.einsum("nij,nj->ni", self.matrices[..., :2], self.ellipses[:, :2]) + self.matrices[..., 2]
        return np.column_stack([centres, np.linalg.norm(self.matrices[..., :2] * self.radii[:, None], axis=2)])

    def swapped(self) -> "Track":
        """Return the same track with query and reference exchanged."""
        inverses = np.linalg.inv(square(self.matrices))[:, :2].astype(np.float64)
        exchanged = replace(self, frames=self.frames[:, ::-1], matrices=inverses, ellipses=self.regions(1))
        return exchanged[:: self.direction or 1]

    def both_ways(self) -> list["Track"]:
        """Return this track and the `swapped` one, unless its reference is a held frame."""
        return [self, self.swapped()] if self.direction else [self]

    def spread(self, count: int) -> NDArray[np.int64]:
        """Return at most ``count`` steps, from all along the track."""
        return np.unique(((np.arange(count) + 0.5) * len(self) / count).astype(np.int64))

    def steps_at(self, side: int, frames: NDArray[np.int64]) -> NDArray[np.intp]:
        """Return the first step at or after each of one side's ``frames``, or the last step in time."""
        order = np.argsort(self.frames[:, side], kind="stable")
        return order[np.searchsorted(self.frames[order, side], frames).clip(max=len(self) - 1)]

    def covers(self, side: int, frames: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Return whether each of ``frames`` lies between one side's first and last."""
        return np.asarray((self.frames[:, side].min() <= frames) & (frames <= self.frames[:, side].max()))

    def on_grid(self, side: int, frames: NDArray[np.int64], points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return ``(n, 2)``: ``points`` of one side's ``frames``, counted from the region's middle in its radii."""
        steps = self.steps_at(side, frames)
        poses = self.poses[steps, side]
        offsets = np.linalg.solve(poses[:, :, :2], (points - poses[:, :, 2])[..., None])[..., 0]
        return np.asarray(offsets / self.radii[steps])


def with_fixed_transform(
    frames: NDArray[np.int64], matrix: NDArray[np.float64], ellipse: NDArray[np.float64], origin: Origin
) -> Track:
    """Return the track whose ``matrix`` and ``ellipse`` are the same in all its pairs of ``frames``."""
    in_place = bool(np.abs((matrix - np.eye(2, 3)) * (100, 100, 1)).max() < 3)
    return Track(frames, np.tile(matrix, (len(frames), 1, 1)), np.tile(ellipse, (len(frames), 1)), in_place, origin)


class Candidate(NamedTuple):
    """A track and its measurements, by name."""

    track: Track
    measurements: dict[str, float]


class Finding(NamedTuple):
    """A candidate with its score, and with the score that it gets when its ends are left out of account."""

    track: Track
    measurements: dict[str, float]
    score: float
    score_without_ends: float
    is_whole_frames: bool = False
