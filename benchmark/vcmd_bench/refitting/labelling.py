"""Runs the search of `verified` on an example, and labels what it finds by the example's truth."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.verified import candidates
from vcmd.verified.core.types import Candidate, Track
from vcmd.verified.parameters import Parameters
from vcmd.verified.verification.split_screen import is_split_screen
from vcmd.verified.weights import Guides
from vcmd.video import open_video
from vcmd_bench.refitting.loading import as_searched, job_of
from vcmd_datasets.forger.training.examples import Example

_STEP = 4  # pixels between the points at which a track is compared with the truth
_MIN_F, _MIN_INSIDE = 0.2, 0.4  # a right candidate's F, and the share of each of its sides that is forged
_WHOLE = 0.7  # share of a frame that a copy of whole frames covers, captions and clocks aside
_RIM = np.column_stack([wave(np.arange(16) * np.pi / 8) for wave in (np.sin, np.cos)])


class Labelled(NamedTuple):
    """The candidates of one example.

    Attributes
    ----------
    overlaps
        ``(candidates, 3)``: the F of both sides' ellipses against the truth, and the share of the query's and of the
        reference's ellipse that lies in it. Zeros in an untouched video.
    whole_frames
        Whether the truth is of whole frames.
    """

    candidates: list[Candidate]
    overlaps: NDArray[np.float64]
    whole_frames: bool
    megapixels: float
    seconds: float

    @property
    def measurements(self) -> list[dict[str, float]]:
        """Those of each candidate."""
        return [candidate.measurements for candidate in self.candidates]

    @property
    def right(self) -> NDArray[np.bool_]:
        """Whether each candidate is the forgery. A still source may be right at other frames, so one side is enough."""
        f, query, reference = self.overlaps.T
        if self.whole_frames:  # its ellipse holds only what moves
            return np.asarray(np.minimum(query, reference) > 0.6)
        loose = np.array([one.track.origin in ("lag correlation", "frames") for one in self.candidates])
        return np.asarray((f >= _MIN_F) & (np.maximum(query, reference) >= _MIN_INSIDE / (1 + loose)))


def _overlap(track: Track, marks: NDArray[np.bool_]) -> tuple[float, float, float]:
    total, (times, steps) = np.count_nonzero(marks), np.unique(track.frames, return_inverse=True)
    marks = marks[times]
    sides = np.zeros((2, *marks.shape), np.uint8)
    for frames, poses, radii in zip(steps.reshape(-1, 2), track.poses, track.radii, strict=True):
        for side, (t, pose) in enumerate(zip(frames, poses, strict=True)):
            corners = ((_RIM * radii) @ pose[:, :2].T + pose[:, 2]) / _STEP
            cv2.fillConvexPoly(sides[side, t], np.rint(corners[:, ::-1]).astype(np.int32), (1,))
    both = sides[0] | sides[1]
    query, reference = (np.count_nonzero(side & marks) / max(1, int(np.count_nonzero(side))) for side in sides)
    return 2 * np.count_nonzero(both & marks) / (np.count_nonzero(both) + total), query, reference


def label(example: Example, guides: Guides) -> Labelled:
    """Search and measure an example."""
    job = job_of(example)
    found = candidates.measure(job, *candidates.propose(job, Parameters(), guides))
    found = [one for one in found if not is_split_screen(*one, job.frames.shape[1:])]  # never findings
    overlaps, is_whole = np.zeros((len(found), 3)), False
    if example.truth:
        truth = example.read_truth()
        allowed = truth.mask if truth.ignore is None else truth.mask | truth.ignore
        marks = np.ascontiguousarray(as_searched(allowed, job)[:, ::_STEP, ::_STEP])
        overlaps[:] = np.reshape([_overlap(candidate.track, marks) for candidate in found], (-1, 3))
        assert truth.copy is not None
        is_whole = bool(truth.copy[:, ::_STEP, ::_STEP].mean(axis=(1, 2)).max() > _WHOLE)
    return Labelled(found, overlaps, is_whole, job.frames.size / 1e6, len(job.frames) / open_video(example.video).fps)
