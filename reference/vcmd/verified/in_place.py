"""Findings from echoes: compressed copies in place that no trace found, and the full extent of those that one did."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.job import Job
from vcmd.verified import echoes, evidence, extents, innocence, tracing, transform, windows
from vcmd.verified.comparison import Box, Pairing, compare
from vcmd.verified.echoes import Echo, Line
from vcmd.verified.evidence import Evidence
from vcmd.verified.parameters import Parameters
from vcmd.verified.tracing import Slice, Start
from vcmd.verified.transform import Transform
from vcmd.verified.verification import Finding, distinct

_EXACT = 0.01
"""Noise below which a trace sees every pixel of its copy, and needs no help."""
_MIN_CLEAR = 10
"""Frames that must correlate before they outline a clone better than its trace does."""
_MAX_RESIDUAL = 5.0
"""Grey levels."""
_TRIED = 8
"""Echoes that are located, if they have a quarter of the strength that is reported."""


def _slices(video: NDArray[np.uint8], line: Line, frames: range, region: NDArray[np.uint8]) -> list[Slice]:
    """One for each of ``frames``, with the brightness and noise that the region shows."""
    step = echoes.step_of(video.shape)
    region = region.repeat(step, axis=0).repeat(step, axis=1)
    box = Box(0, 0, *region.shape).around(region)
    support, same = region[box.slices].copy(), Transform(windows.shift(0, 0))
    slices = [Slice(Pairing(t, line.partner(t), same, 0.0), box, support, cv2.countNonZero(support)) for t in frames]
    some = tracing.spread(slices, 8)
    lit = transform.with_brightness(video, tracing.pixels_of(some), same)
    noise = tracing.noise_level(video, [(piece.pairing._replace(transform=lit), box) for piece in some])
    return [piece._replace(pairing=piece.pairing._replace(transform=lit, noise=noise)) for piece in slices]


def _line_of(finding: Finding) -> tuple[Line, range] | None:
    """The line and earlier frames of a copy that keeps its place and its speed."""
    direction = finding.start.direction
    times = np.array([piece.pairing[:2] for piece in finding.slices])
    earlier, later = np.sort(times, axis=1).T
    shifts = later - direction * earlier
    shift = int(np.median(shifts))
    if not finding.start.pairing.transform.in_place or np.mean(shifts == shift) < 0.7:
        return None
    return Line(direction, shift), range(earlier[shifts == shift].min(), earlier[shifts == shift].max() + 1)


def _overlap(one: range, other: range) -> bool:
    return max(one.start, other.start) < min(one.stop, other.stop)


def _widened(video: NDArray[np.uint8], changes: NDArray[np.int8], finding: Finding) -> Finding:
    if finding.start.pairing.noise < _EXACT or not (place := _line_of(finding)):
        return finding
    line, traced = place
    step, (rows, columns) = echoes.step_of(video.shape), changes.shape[1:]
    guess = tracing.coverage(finding.slices, video.shape)[::step, ::step][:rows, :columns] > 0
    extent = extents.locate(changes, line, guess)
    if extent is None or extent.clear < _MIN_CLEAR or not _overlap(extent.frames, traced):
        return finding
    frames = range(min(extent.frames.start, traced.start), max(extent.frames.stop, traced.stop))
    slices = _slices(video, line, frames, extent.region)
    found = finding.evidence._replace(area=slices[0].area, frames=len(slices))
    return replace(finding, slices=slices, evidence=found, echo=extent)


def _from_echo(
    video: NDArray[np.uint8], changes: NDArray[np.int8], echo: Echo, known: list[Finding], parameters: Parameters
) -> Finding | None:
    extent = extents.locate(changes, echo.line, echo.cells)
    if extent is None:
        return None
    score = evidence.echo_score(echo.strength, extent.clear, extents.prominence(changes, echo.line, extent), parameters)
    slices = _slices(video, echo.line, extent.frames, extent.region)
    some = tracing.spread(slices, 7)
    point = np.array(tracing.deepest(some[0].support, some[0].box), np.float64)
    if any(all(finding.covers(t, point, 0) for t in piece.pairing[:2]) for finding in known for piece in some):
        return None
    residual = float(np.median([cv2.mean(compare(video, s.pairing, s.box).energy, s.support)[0] for s in some]) ** 0.5)
    middle = some[len(some) // 2]
    if residual > _MAX_RESIDUAL or (parameters.rule_out_recurrence and innocence.is_text(video, middle)):
        return None
    found = Evidence(0.0, 0.0, residual, middle.area, len(slices), echo.strength)
    return Finding(Start(middle.pairing, middle.box, echo.line.direction), slices, found, score, 1, echo=extent)


def complete(job: Job, findings: list[Finding], parameters: Parameters) -> tuple[list[Finding], float]:
    """``findings`` and those that only an echo shows; and the best score of any echo, reported or not."""
    with job.phase("features"):
        changes = echoes.changes_of(job, 0.02)
    with job.phase("matching"):
        heard = echoes.search(job, changes, 0.05)
    with job.phase("postprocessing"):
        findings, best = job.map(lambda finding: _widened(job.frames, changes, finding), findings), 0.0
        for echo in heard[:_TRIED]:
            if echo.strength > parameters.echo / 4 and (
                new := _from_echo(job.frames, changes, echo, findings, parameters)
            ):
                best = max(best, new.score)
                findings += [new] * (new.score >= parameters.threshold)
        return distinct(findings), best
