"""Read two videos, align them in space and time, and list their differences."""

import dataclasses

import numpy as np

from vcmd.comparison import canvas as canvases
from vcmd.comparison import changes, edits, spans, table, transforms
from vcmd.comparison.canvas import Canvas
from vcmd.comparison.result import Comparison
from vcmd.comparison.spans import Span
from vcmd.comparison.table import Table
from vcmd.geometry import describe_clone
from vcmd.job import Job
from vcmd.result import Clone
from vcmd.scope import Scope
from vcmd.video import Video

_ZOOMS = ((1.0, 1.0), (0.4, 1.0), (1.0, 0.4))
"""Keypoints match across a factor of two in size. If that finds nothing, each video is tried as a small part of the
other."""


def _described(canvas: Canvas, filled: Table, span: Span) -> Clone:
    middle = span.pairs[len(span.pairs) // 4 :][: len(span.pairs) // 2 + 1]
    best = middle[filled.matches[*middle.T].argmax()]
    regions = canvas.regions(span.pairs, filled.matrix(best), canvas.shared_box(filled.matrix(best)))
    pair, between = canvas.in_videos(best, filled.matrix(best))
    matrix = np.zeros((3, 4))
    matrix[0, 0], matrix[0, 3], matrix[1:, 1:] = span.rate, pair[1] - span.rate * pair[0], between
    score = round(spans.agreement(canvas, filled, span.pairs), 3)
    evidence = {"frame_lead": round(spans.frame_lead(filled, span.pairs, span.rate), 3)}
    clone = describe_clone(*regions, matrix, score=score, evidence=evidence, best_pair=pair, best_matrix=between)
    first, second = (side.video.fps for side in canvas.sides)
    return dataclasses.replace(clone, speed=round(second / first / abs(span.rate), 3))


def _compared(job: Job, canvas: Canvas, filled: Table, is_section: bool) -> Comparison:
    true, alike = spans.search(canvas, filled)
    matched = tuple(_described(canvas, filled, span) for span in true)
    same_scene = tuple(dataclasses.replace(_described(canvas, filled, span), speed=1.0) for span in alike)
    if not true:
        return Comparison(same_scene=same_scene)
    differences = edits.only_in(canvas, true + alike, 1)
    if is_section:  # the first video may have the rest of the second outside its section
        start, stop = min(one.second.frames[0] for one in matched), max(one.second.frames[1] for one in matched)
        differences = [one for one in differences if start <= one.second.frames[0] < stop]
    differences += edits.only_in(canvas, true + alike, 0)
    differences += edits.reordered(matched)
    differences += changes.search(job, canvas, filled, np.concatenate([span.pairs for span in true]))
    return Comparison(matched, same_scene, tuple(sorted(differences, key=lambda one: one.first.frames)))


def run(job: Job, video: Video, other: Video, section: tuple[int, int | None] | None, scope: Scope) -> Comparison:
    """Compare the ``section`` and ``scope`` of ``video`` with all of ``other``."""
    with job.phase("reading"):
        sources = canvases.read(job, video, section, scope, 0.15), canvases.read(job, other, None, Scope(), 0.15)
    with job.phase("matching"):
        for zooms, share in zip(_ZOOMS, (0.4, 0.1, 0.1), strict=True):
            canvas, scratch = canvases.lay_out(job, sources, zooms, share / 4)
            if found := transforms.search(job, canvas, 3 * share / 4):
                return _compared(job, canvas, table.fill(job, canvas, scratch, found), section is not None)
    return Comparison()
