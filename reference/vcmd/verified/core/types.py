"""What the stages hand to one another."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

_Frames = TypeVar("_Frames", int, NDArray[np.int64])

MIN_LAG = 5
"""Frames. A picture that recurs in place sooner than this is the work of a frame-rate conversion or of a codec."""


class Network(NamedTuple):
    """One hidden layer of rectified units, and a logistic output."""

    hidden: NDArray[np.float32]
    bias: NDArray[np.float32]
    output: NDArray[np.float32]
    offset: float


class Line(NamedTuple):
    """Near frame ``t`` goes with far frame ``shift + rate * t``. At rate 0 the far frame is held."""

    rate: int
    shift: int

    def partners(self, frames: _Frames) -> _Frames:
        """The far frame of one near frame, or of each of several."""
        return self.shift + self.rate * frames


@dataclass(frozen=True, eq=False)
class Track:
    """A candidate clone: two regions, *near* and *far*, followed through their frames step by step.

    Attributes
    ----------
    frames
        ``(steps, 2)``: each step's near and far frame.
    poses
        ``(steps, 2, 2, 3)``: each step's near and far pose. Both take one grid, of about a pixel, to the same content.
    radii
        ``(steps, 2)``: half the region's height and width on that grid.
    rate
        1, or -1 if the far side plays backwards, or 0 if it is one frame.
    in_place
        Whether both sides are at one place in the scene, so that only their timing can tell a copy.
    synchrony
        By how many standard deviations the two sides' changes agree better at this lag than at others.
    recurrence
        The same for a track in place that the correlation of all lags proposed, summed over its frames.
    from_cuts
        Whether its region and frames were drawn round cuts, and not round what matches.
    """

    frames: NDArray[np.int64]
    poses: NDArray[np.float64]
    radii: NDArray[np.float64]
    rate: int
    in_place: bool
    synchrony: float = 0.0
    recurrence: float = 0.0
    from_cuts: bool = False

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, steps: slice | NDArray[np.integer | np.bool_]) -> "Track":
        frames, poses, radii = self.frames[steps].copy(), self.poses[steps].copy(), self.radii[steps].copy()
        return replace(self, frames=frames, poses=poses, radii=radii)

    @cached_property
    def usual_radii(self) -> NDArray[np.float64]:
        """The median of the radii."""
        return np.asarray(np.sort(self.radii, axis=0)[len(self) // 2])

    @property
    def keeps_its_place(self) -> bool:
        """Whether both sides are at one place on the screen."""
        return bool(np.abs(self.poses[:, 0, :, 2] - self.poses[:, 1, :, 2]).mean() <= 2)

    @property
    def line(self) -> Line:
        """The line on which most of its steps lie."""
        return Line(self.rate, int(np.median(self.frames[:, 1] - self.rate * self.frames[:, 0])))

    def closed_ends(self, length: int) -> list[tuple[int, int]]:
        """The step and the way outwards of each near end that is not the end of a video of ``length`` frames."""
        return [(step, way) for step, way in ((0, -1), (-1, 1)) if 0 <= self.frames[step, 0] + way < length]

    def swapped(self) -> "Track":
        """With near and far exchanged."""
        return replace(self, frames=self.frames[:, ::-1], poses=self.poses[:, ::-1])[:: self.rate or 1]

    def spread(self, count: int) -> NDArray[np.int64]:
        """At most ``count`` steps, from all along the track."""
        return np.unique(((np.arange(count) + 0.5) * len(self) / count).astype(np.int64))

    def locate(self, side: int, frames: NDArray[np.int64], points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Points of ``frames`` on one side's grid, in units of the radii; infinite outside that side's frames."""
        order = np.argsort(self.frames[:, side], kind="stable")
        times = self.frames[order, side]
        steps = order[np.searchsorted(times, frames).clip(max=len(self) - 1)]
        poses = self.poses[steps, side]
        found = np.linalg.solve(poses[:, :, :2], (points - poses[:, :, 2])[..., None])[..., 0] / self.radii[steps]
        return np.where(((times[0] <= frames) & (frames <= times[-1]))[:, None], found, np.inf)


class Finding(NamedTuple):
    """A track with its measurements and its score. If ``copy_is_near`` is false, the copy is not known."""

    track: Track
    features: dict[str, float]
    score: float
    copy_is_near: bool
    whole_frames: bool
    is_exact: bool = False  # its two sides are known to have equal pixels
