"""Tries the candidates, strongest first, and traces in full those that hold up."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import filterfalse

import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified import evidence, extents, innocence, starts, tracing
from vcmd.verified.comparison import Box
from vcmd.verified.evidence import Evidence
from vcmd.verified.parameters import Parameters
from vcmd.verified.search import Candidate
from vcmd.verified.tracing import Extent, Slice, Start
from vcmd.verified.transform import Transform

_BATCH = 6
"""Candidates tried at once: a constant, so that the number of threads cannot change the result."""
_TRIAL_FRAMES = 5
"""To either side of the seed."""
_TRIAL_REACH = 44
"""Pixels to either side of the seed, in a small frame."""
_PROMISING = 0.8
"""Share of the threshold that a candidate's probe must score."""
_PIXELS_PER_FAILURE = 4e6
_SLIDING_TIMING = 50.0
"""Probe timing ratio from which a copy may be followed though its offset changes."""
_SURE_OF_LAG = 30.0
"""Timing ratio from which no other lag is tried."""
_SAME_PLACE = 4.0
"""Pixels."""
_JOINED_FRAMES = 40


@dataclass
class Finding:
    """A trace and its evidence. A frame may have several slices."""

    start: Start
    slices: list[Slice]
    evidence: Evidence
    score: float
    scale: int  # of the level at which the evidence was measured
    echo: extents.Extent | None = None  # if given, its region is every slice's support
    _boxes: dict[int, list[Box]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.take(self.slices)

    def take(self, slices: list[Slice]) -> None:
        """Note where ``slices`` lie, on both sides."""
        for piece in slices:
            self._boxes.setdefault(piece.pairing.frame, []).append(piece.box)
            self._boxes.setdefault(piece.pairing.partner, []).append(piece.box.across(piece.pairing.transform))

    def covers(self, t: int, point: NDArray[np.float64], margin: float) -> bool:
        """Whether a point is in or near either side."""
        y, x = point.tolist()
        return any(
            top - margin <= y < bottom + margin and left - margin <= x < right + margin
            for top, left, bottom, right in self._boxes.get(t, ())
        )


def _maps_alike(transform: Transform, here: NDArray[np.float64], there: NDArray[np.float64], scale: int = 1) -> bool:
    gaps = transform.apply(here) - there, transform.apply(there) - here
    return bool(min(np.hypot(*gap) for gap in gaps) <= _SAME_PLACE * scale)


def _settle(video: NDArray[np.uint8], start: Start, extent: Extent) -> tuple[Start, list[Slice]]:
    """Trace with the transform fitted to all that the first few frames show."""
    if slices := tracing.trace(video, start, extent._replace(frames=1)):
        start = tracing.refit(video, start, slices)
        slices = tracing.trace(video, start, extent)
    return start, slices


def _trial(video: NDArray[np.uint8], candidate: Candidate, parameters: Parameters) -> Finding | None:
    level, frame, partner, centre, transform = candidate[:5]
    in_place = transform.keeps(centre)
    tracked = parameters.rule_out_recurrence and (candidate.texture > 0 or not in_place)
    tracked = tracked and innocence.is_tracked(level, frame, centre, partner, transform.apply(centre))

    def discounted(found: Evidence) -> Evidence:
        if in_place:  # it has its place in common with itself anyway, so only its timing can tell
            return found if candidate.texture and not tracked else found._replace(texture=0.0)
        return found.of_one_object() if tracked else found

    if (
        evidence.score(discounted(_probed(candidate)), transform.upright, 0, parameters)
        < _PROMISING * parameters.threshold
    ):
        return None
    start = starts.from_seed(video, frame, partner, centre, transform, level.scale)
    reach = max(_TRIAL_REACH, min(video.shape[1:]) // 8)
    start, slices = _settle(
        video, start, Extent(_TRIAL_FRAMES, reach, candidate.timing >= _SLIDING_TIMING and not tracked)
    )
    if not slices:
        return None
    found = discounted(evidence.measure(video, level, slices, parameters))
    score = evidence.score(found, not start.pairing.transform.resamples, video[0].size, parameters)
    return Finding(start, slices, found, score, level.scale)


def _complete(job: Job, trial: Finding, parameters: Parameters) -> Finding:
    video, start, slices = job.frames, trial.start, trial.slices
    start = tracing.refit(video, start, slices)
    brief, sure = Extent(2, None, False), trial.evidence.timing >= _SURE_OF_LAG
    if len(slices) <= 2 * _TRIAL_FRAMES:  # repeated frames can suggest the wrong direction
        turned = replace(start, direction=-start.direction)
        own, other = job.map(
            lambda s: tracing.volume(tracing.trace(video, s, brief._replace(frames=4))), (start, turned)
        )
        start = turned if other > 1.2 * own else start
    if parameters.retime and not sure and trial.evidence.texture > trial.evidence.timing:
        retimed = starts.retime(video, max(slices, key=lambda piece: piece.area))
        start = retimed if tracing.trace(video, retimed, brief._replace(frames=0)) else start
    if wider := tracing.trace(video, start, brief):
        start = tracing.refit(video, start, wider)
    slices = tracing.trace(video, start, Extent(len(video), None, sure), job) or slices
    sizes = {"area": float(np.median([piece.area for piece in slices])), "frames": len(slices)}
    return Finding(start, slices, trial.evidence._replace(**sizes), trial.score, trial.scale)


def _join(findings: list[Finding], new: Finding) -> None:
    """Add ``new``; to a clone with the same transform and lag that is near it in time, if there is one."""
    middle = new.slices[len(new.slices) // 2]
    here = np.array(middle.box[:2], np.float64)
    for old in findings:
        for flipped, mine in ((False, middle), (True, tracing.flipped(middle))):
            nearest = min(old.slices, key=lambda piece: abs(piece.pairing.frame - mine.pairing.frame)).pairing
            steps = mine.pairing.frame - nearest.frame
            if (
                old.start.direction == new.start.direction
                and abs(steps) <= _JOINED_FRAMES + len(new.slices) // 2
                and nearest.partner + old.start.direction * steps == mine.pairing.partner
                and np.hypot(*(nearest.transform.apply(here) - mine.pairing.transform.apply(here))) <= _SAME_PLACE
            ):
                more = [tracing.flipped(piece) for piece in new.slices] if flipped else new.slices
                old.slices = sorted(old.slices + more, key=lambda piece: piece.pairing.frame)
                old.take(more)
                return
    findings.append(new)


def _is_explained(
    candidate: Candidate, findings: list[Finding], failures: list[Finding], parameters: Parameters
) -> bool:
    here, scale = candidate.centre, candidate.level.scale
    there = candidate.transform.apply(here)
    timed = candidate.timing >= parameters.timing
    for finding in findings:
        ends = finding.covers(candidate.frame, here, 6 * scale) + finding.covers(candidate.partner, there, 6 * scale)
        if ends == 2:
            return True
        # A copy also matches its source at other times, where that stands still or the camera has moved it.
        if (
            ends
            and not timed
            and (_maps_alike(finding.start.pairing.transform, here, there, scale) or candidate.moving)
        ):
            return True
    return any(
        failure.scale == scale
        and _maps_alike(failure.start.pairing.transform, here, there, scale)
        and failure.covers(candidate.frame, here, 0) + failure.covers(candidate.partner, there, 0) > timed
        for failure in failures
    )


def distinct(findings: list[Finding]) -> list[Finding]:
    """Without those that lie, on both sides, within larger ones."""
    kept: list[Finding] = []
    for finding in sorted(findings, key=lambda finding: -tracing.volume(finding.slices)):
        covered = []
        for (t, partner, transform, _), box, *_ in tracing.spread(finding.slices, 9):
            centre = np.reshape(box, (2, 2)).mean(axis=0)
            covered.append(any(k.covers(t, centre, 0) and k.covers(partner, transform.apply(centre), 0) for k in kept))
        if np.mean(covered) < 0.6:
            kept.append(finding)
    return kept


def _probed(candidate: Candidate) -> Evidence:
    """The evidence of a clone that is all as good as its probe. Shrinking a video averages its residual down."""
    return Evidence(
        candidate.timing, candidate.texture, candidate.residual * candidate.level.scale**0.7, np.inf, np.inf
    )


def _next_batch(
    waiting: list[Candidate], is_settled: Callable[[Candidate], bool]
) -> tuple[list[Candidate], list[Candidate]]:
    """The first few candidates that are neither settled nor each other's twins, and those that go on waiting."""
    batch: list[Candidate] = []
    postponed: list[Candidate] = []
    remaining = iter(waiting)
    for candidate in filterfalse(is_settled, remaining):
        there = candidate.transform.apply(candidate.centre)
        twin = any(c.lag == candidate.lag and _maps_alike(c.transform, candidate.centre, there, 3) for c in batch)
        (postponed if twin else batch).append(candidate)
        if len(batch) == _BATCH or len(postponed) > 10 * _BATCH:
            break
    return batch, [*postponed, *remaining]


def verify(job: Job, candidates: list[Candidate], parameters: Parameters) -> tuple[list[Finding], float]:
    """The clones, and the highest score of any trace, reported or not."""
    ranked = sorted(
        ((evidence.score(_probed(c), c.transform.upright, 0, parameters), c) for c in candidates),
        key=lambda pair: -pair[0],
    )
    waiting = [c for promise, c in ranked if promise >= _PROMISING * parameters.threshold]
    findings: list[Finding] = []
    failures: list[Finding] = []
    allowance = parameters.failures + job.frames[0].size * len(job.section) / _PIXELS_PER_FAILURE
    while waiting and allowance > 0:
        batch, waiting = _next_batch(waiting, lambda c: _is_explained(c, findings, failures, parameters))
        trials = job.map(lambda c: _trial(job.frames, c, parameters), batch)
        for candidate, trial in zip(batch, trials, strict=True):
            if trial is None:
                allowance -= 0.1
            elif trial.score < parameters.threshold:
                failures.append(trial)
                allowance -= 1
            elif not _is_explained(candidate._replace(timing=trial.evidence.timing), findings, [], parameters):
                _join(findings, _complete(job, trial, parameters))
    return distinct(findings), max((finding.score for finding in findings + failures), default=0.0)
