"""A case in words: the same for the terminal and for the report."""

import importlib
from collections.abc import Iterator

from vcmd import Clone, Region
from vcmd_bench.inspection.case import Case, timecode
from vcmd_bench.reporting.markup import plain

MAX_PRINTED = 10

FINDING_MEANS = (
    "A finding shows that two parts of this video are unusually alike. It does not prove that anyone meant to "
    "deceive: replays, loops, screens, reflections and repeated graphics are copies too, and a detector can be wrong. "
    "Watch the two regions before you rely on it."
)
SILENCE_MEANS = (
    "Finding nothing does not prove that the video is authentic. Splices from other videos, cut frames and generated "
    "content are not looked for, and a small, brief or heavily compressed copy can be missed."
)


def verdict(case: Case) -> str:
    """One sentence: whether the video is flagged, by what, and over which frames."""
    detection = case.detection
    outcome = "Copy-move suspected" if detection.detected else "No copy-move found"
    scope = f" for frames {case.section[0]}–{case.section[1] - 1}" if case.section else ""
    return f"{outcome}{scope} ({case.detector}, score {detection.score:.4g})"


def noun(case: Case) -> str:
    """What to call a clone: one in a video that is not flagged is no finding."""
    return "Finding" if case.detection.detected else "Unconfirmed match"


def side_names(clone: Clone) -> tuple[str, str]:
    """Names of ``first`` and ``second``, which say which is the copy only if the detector does."""
    return {None: ("A", "B"), "first": ("A (copy)", "B (source)"), "second": ("A (source)", "B (copy)")}[clone.copy]


def _place(case: Case, region: Region) -> str:
    (start, stop), (top, left, bottom, right) = region.frames, region.box
    times = " to ".join(map(timecode, case.seconds(region)))
    return f"frames {start}–{stop - 1} ({times}), rows {top}–{bottom - 1}, columns {left}–{right - 1}"


def _transform(clone: Clone) -> str:
    dt, dy, dx = (round(step) for step in clone.offset)
    parts = [f"{dt:+} frames", f"{dy:+} rows", f"{dx:+} columns"]
    if clone.mirrored:
        parts.append("mirrored")
    if degrees := round(clone.rotation):
        parts.append(f"rotated {abs(degrees)}° {'anticlockwise' if degrees > 0 else 'clockwise'}")
    if round(clone.scale, 2) != 1:
        parts.append(f"scaled ×{clone.scale:.2f}")
    if round(clone.speed, 2) != 1:
        parts.append(f"at ×{clone.speed:.2f} speed")
    if clone.reversed:
        parts.append("played backwards")
    return ", ".join(parts)


def facts(case: Case, clone: Clone) -> list[tuple[str, str]]:
    """A clone's places and transform, as (heading, text)."""
    first, second = side_names(clone)
    rows = [(first, _place(case, clone.first)), (second, _place(case, clone.second)), ("A to B", _transform(clone))]
    return rows if clone.copy else [*rows, ("Copy", "undetermined: either side may be the original")]


def _meanings(detector: str) -> dict[str, str]:
    if detector not in ("verified", "bestagini"):
        return {}
    return importlib.import_module(f"vcmd.{detector}.parameters").EVIDENCE


def evidence(case: Case, clone: Clone) -> list[tuple[str, str, str]]:
    """A clone's measurements, as (name, value, meaning)."""
    meanings = _meanings(case.detector) if clone.evidence else {}
    return [(name, f"{value:.4g}", meanings.get(name, "")) for name, value in clone.evidence.items()]


def summary(case: Case) -> Iterator[str]:
    """The lines that the terminal shows."""
    clones = case.detection.clones
    frames, rows, columns = case.shape
    yield f"{plain(case.name)}: {frames} frames of {columns}×{rows}"
    yield verdict(case)
    for number, clone in enumerate(clones[:MAX_PRINTED], 1):
        yield f"\n{noun(case)} {number} of {len(clones)}, score {clone.score:.4g}"
        for heading, text in facts(case, clone):
            yield f"  {heading:<12}{text}"
        for name, value, meaning in evidence(case, clone):
            yield f"  {name} = {value}" + (f"  ({meaning})" if meaning else "")
    if len(clones) > MAX_PRINTED:
        yield f"\n{len(clones) - MAX_PRINTED} more are listed in the report and in result.json."
    yield "\n" + (FINDING_MEANS if case.detection.detected else SILENCE_MEANS)
