"""Find candidates, score them, and outline those that pass."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.result import Clone, Detection, Searched
from vcmd.sparse import SparseFrames
from vcmd.verified import candidates, narrowing, weights
from vcmd.verified.core import effort
from vcmd.verified.core.motion import Motion
from vcmd.verified.core.regions import MIN_RADIUS
from vcmd.verified.core.types import Candidate, Finding
from vcmd.verified.localization import clones, loops, outline, painting, unconfirmed, whole_frames
from vcmd.verified.parameters import Parameters
from vcmd.verified.parameters import reduction as reduction
from vcmd.verified.verification import split_screen, suppression
from vcmd.verified.weights import Weights

_SHOWN_IN_MAP = 0.7  # share of the threshold from which the best candidate of a clean video still shows in the map
_PASSES = 2  # of the outline, with `fit_edge`


def with_scores(found: list[Candidate], scores: NDArray[np.float64]) -> list[Finding]:
    """Return the findings of candidates whose ``scores`` are ``(candidates, 2 tests)``. The higher one counts."""
    return [Finding(*candidate, max(both), both[0]) for candidate, both in zip(found, scores.tolist(), strict=True)]


def judge(job: Job, found: list[Candidate], fitted: Weights) -> list[Finding]:
    """Return every candidate with its scores."""
    logits = fitted.classifier.predict([candidate.measurements for candidate in found])
    return with_scores(found, fitted.calibration.score(logits, narrowing.searched_megapixels(job)))


def _completed(job: Job, motion: Motion, fitted: Weights, finding: Finding) -> Finding:
    """Return a finding as whole frames, if it is, and as a loop at its shortest period, if it is one."""
    whole = whole_frames.as_whole_frames(job.frames, motion, finding.track, fitted.whole_frames)
    return finding._replace(track=loops.at_shortest_period(motion, whole or finding.track), is_whole_frames=bool(whole))


def report(job: Job, motion: Motion, findings: list[Finding], fitted: Weights, parameters: Parameters) -> Detection:
    """Outline the findings that pass. One is dropped if its pixels show no region, or none that is new."""
    view, threshold = job.source.view, parameters.threshold
    findings, notices = split_screen.set_aside(job, findings)
    best = max((one.score for one in findings if one.score < threshold), default=0.0)
    is_in_doubt = best >= _SHOWN_IN_MAP * threshold and all(one.score < threshold for one in findings)
    complete = partial(_completed, job, motion, fitted)
    kept = suppression.distinct(findings, threshold, complete, max(job.unconfirmed, is_in_doubt))
    passed, weaker = [one for one in kept if one.score >= threshold], [one for one in kept if one.score < threshold]

    shape = len(job.frames), *view.shape
    mask, grades, found = SparseFrames(shape, np.bool_), SparseFrames(shape, np.float16), list[Clone]()
    for finding in weaker[:1] if is_in_doubt else passed:
        if finding.is_whole_frames:
            slices = whole_frames.slices(job.frames, finding.track)
        else:
            slices = outline.outline(job, motion, finding.track, fitted.pixels, _PASSES if parameters.fit_edge else 1)
        sides = [narrowing.without_excluded(job.scope, painting.patches(job, slices, side)) for side in range(2)]
        regions = [region for side in sides if (region := clones.region_of(side))]
        if len(regions) < 2 or all(painting.is_marked(side, mask) for side in sides):
            continue
        marks = sides[0] + sides[1]
        if is_in_doubt:
            marks = [(t, one._replace(values=one.values * (0.49 * finding.score / threshold))) for t, one in marks]
        else:
            found.append(clones.describe(finding, slices, regions, view))
        painting.paint(job, marks, grades, mask)
    score = found[0].score if found else best
    smallest = round(2 * MIN_RADIUS * view.shrink)
    return Detection(
        detected=bool(found),
        score=score,
        mask=mask,
        clones=tuple(found),
        map=grades,
        threshold=threshold,
        searched=Searched(shape[1] // view.shrink, shape[2] // view.shrink, smallest, candidates.MIN_STEPS),
        rarity=fitted.calibration.rarity(score),
        unconfirmed=tuple(filter(None, (unconfirmed.sketched(view, one) for one in weaker[: job.unconfirmed]))),
        notices=(*notices, *effort.notices(job)),
    )


def run(job: Job, parameters: Parameters) -> Detection:
    """Detect and localize. The score is that of the best finding, or else of the best candidate."""
    fitted = weights.load(parameters.weights)
    motion, tracks = candidates.propose(job, parameters, fitted.ranking)
    found = candidates.measure(job, motion, tracks)
    with job.phase("postprocessing"):
        return report(job, motion, judge(job, found, fitted), fitted, parameters)
