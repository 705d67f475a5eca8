"""Search, verify, outline."""

import numpy as np

from vcmd.job import Job
from vcmd.result import Detection
from vcmd.verified import findings, in_place, outlines, search, verification
from vcmd.verified.parameters import Parameters


def run(job: Job, parameters: Parameters) -> Detection:
    """Detect and localize. The score is that of the best trace, whether or not it reached the threshold."""
    candidates = search.search(job, parameters)
    with job.phase("postprocessing"):
        found, score = verification.verify(job, candidates, parameters)
    if parameters.echoes and len(job.frames) > 1:
        found, echo_score = in_place.complete(job, found, parameters)
        score = max(score, echo_score)
    with job.phase("postprocessing"):
        mask, clones = np.zeros(job.frames.shape, np.bool_), []
        for finding in sorted(found, key=lambda finding: -finding.score):
            if shapes := outlines.outline(job, finding.slices, finding.echo, parameters.fit_edge):
                clones.append(findings.describe(job.frames, finding, shapes, outlines.paint(shapes, mask)))
    return Detection(bool(clones), score, mask, tuple(clones))
