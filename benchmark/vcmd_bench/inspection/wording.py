"""A case in words: the same for the terminal and for the report."""

from collections.abc import Iterator

from vcmd import Clone, Region
from vcmd.video import Compression
from vcmd.video.source import counted, listed
from vcmd_bench.inspection import comparison_wording, narration
from vcmd_bench.inspection.case import Case, Match, timecode
from vcmd_bench.inspection.error_rates import error_rates
from vcmd_bench.inspection.quantities import clock, extent_of, rounded, stated
from vcmd_bench.reporting.markup import plain

MAX_PRINTED = 10
MAIN_EVIDENCE = 5
"""How many of a clone's measurements are shown at once; the report folds the rest away."""

FINDING_MEANS = (
    "A finding shows that two parts of a video are unusually alike. It does not prove that anyone meant to "
    "deceive: replays, loops, screens, reflections and repeated graphics are copies too, and a detector can be wrong. "
    "Watch the two regions before you rely on it."
)
SILENCE_MEANS = (
    "Finding nothing does not prove that the video is authentic. Splices from other videos, cut frames and generated "
    "content are not looked for, and a small, brief or heavily compressed copy can be missed."
)
UNCONFIRMED_MEANS = (
    "These are the closest matches that stayed under the threshold. They are not findings: untouched videos have them "
    "too. But a forgery that the detector misses can be among them, so look at each."
)
REGION_MEANS = (
    "The search tried more matches for this box than it does for a whole frame, and judged them as in a video of only "
    "that many pixels, so the same match can score higher here. That is fair only if you chose the box beforehand, for "
    "another reason. If you tried several boxes, or took this one from an unconfirmed match, go by the score of a "
    "whole search. The rest of the frame was not checked against itself."
)

_LOSSLESS = {"rawvideo", "ffv1", "ffvhuff", "huffyuv", "utvideo", "qtrle", "v210", "apng", "png", "bmp", "npy"}
_LOSSLESS |= {"tif", "tiff", "pgm", "ppm", "pbm"}
_STILL_CODECS = {"mjpeg", "jpg", "jpeg", "prores", "dnxhd", "dvvideo", "webp", "gif"}
# Rules of thumb for where light compression ends and heavy begins.
_QUANTIZERS = {"h264": (21, 29), "vp9": (50, 120)}
_MPEG_QUANTIZERS, _STILL_BITS, _MOVING_BITS = (3, 8), (1.5, 0.6), (0.3, 0.08)
_CONSEQUENCES = {
    "none": "None in this file",
    "light": "Light, which leaves most of the fine detail by which a copy is known",
    "moderate": "Moderate, so a small or faint copy may have been missed",
    "heavy": "Heavy, which erases the fine detail by which a copy is known, so even a large one may have been missed",
}


def verdict(case: Case) -> str:
    """Whether the video is flagged, and for which part of it."""
    outcome = "Copy-move suspected" if case.detection.detected else "No copy-move found"
    parts = ["the chosen box"] * bool(case.region)
    parts += [f"frames {case.section[0]}–{case.section[1] - 1}"] if case.section else []
    return outcome + f" for {' in '.join(parts)}" * bool(parts)


def strength(case: Case) -> str:
    """The score beside the threshold, and how rare such a score is."""
    detection = case.detection
    if detection.threshold is None:
        said = f"Score {rounded(detection.score)}, on the detector's own scale. It states no threshold."
    else:
        score, threshold = rounded(detection.score, detection.threshold), stated(detection.threshold)
        said = f"Score {score}, against a threshold of {threshold} for flagging a video."
    whole = "Those were searched whole, unlike this box." * bool(case.region and detection.rarity)
    return " ".join(filter(None, (said, detection.rarity, whole)))


def silence(case: Case) -> str:
    """What the search of a video that is not flagged did not find."""
    nothing = "no part of this video that was copied to another place or time in it"
    return f"The search found {'no copy to or from that box' if case.region else nothing}. It has limits, given below."


def lead(case: Case) -> str:
    """What was found in a flagged video, in a sentence or two."""
    if not case.detection.detected:
        return ""
    if case.events:
        others = len(case.findings) - len(case.events[0].numbers)
        more = f" There {'is' if others == 1 else 'are'} {counted(others, 'other finding')}." if others else ""
        return narration.tell(case, case.events[0]) + more
    if case.marked:
        return f"The detector marked {counted(len(case.marked), 'frame')}: {listed(case.marked)}."
    return "The detector does not say where."


def compression_level(stored: Compression) -> str:
    """``none``, ``light``, ``moderate`` or ``heavy``."""
    if stored.codec in _LOSSLESS or (stored.codec, stored.quantizer) == ("h264", 0):
        return "none"
    if stored.quantizer is not None:
        steps = sum(stored.quantizer > limit for limit in _QUANTIZERS.get(stored.codec, _MPEG_QUANTIZERS))
    else:
        limits = _STILL_BITS if stored.codec in _STILL_CODECS else _MOVING_BITS
        steps = sum(stored.bits_per_pixel < limit for limit in limits)
    return ("light", "moderate", "heavy")[steps]


def searched(case: Case) -> list[tuple[str, str]]:
    """What was searched, and what limits the search, as (heading, text)."""
    (frames, rows, columns), limits, stored = case.shape, case.detection.searched, case.compression
    extent = f"{counted(frames, 'frame')} ({clock(case.duration)})"
    if case.section:
        extent = f"Frames {case.section[0]}–{case.section[1] - 1}, for matches anywhere in the {extent}"
    else:
        extent = f"All {extent}" if frames > 1 else "The one frame"
    facts = [("Frames", extent + f", except {len(case.damaged):,} damaged" * bool(case.damaged) + ".")]
    if case.region:
        facts.append(("Box", f"Only matches of {extent_of(case.region)}. {REGION_MEANS}"))
    if case.excluded:
        boxes = "; ".join(map(extent_of, case.excluded))
        facts.append(("Left out", f"Nothing was looked for or marked in {boxes}. A copy to or from there is missed."))
    if limits is not None:
        size = f"{limits.columns}×{limits.rows}"
        reduced = f"{size}, reduced from {columns}×{rows}. --resolution {min(rows, columns)} searches at the full size."
        smallest = (
            f"About {limits.smallest_side}×{limits.smallest_side} pixels, for {counted(limits.fewest_frames, 'frame')}"
        )
        facts.append(
            ("Resolution", f"The full {size}." if (limits.rows, limits.columns) == (rows, columns) else reduced)
        )
        facts.append(("Smallest copy", f"{smallest}. A smaller or shorter one cannot be found."))
    figures = f"{stored.codec}, {stored.bits_per_pixel:.2g} bits a pixel"
    figures += "" if stored.quantizer is None else f", mean quantizer {stored.quantizer:.0f}"
    consequence = _CONSEQUENCES[compression_level(stored)]
    facts.append(("Compression", f"{consequence} ({figures}). Any earlier compression cannot be measured."))
    return facts + error_rates(case)


def score(case: Case, match: Match) -> str:
    """A match's score, no more exactly than it can be trusted."""
    return f"score {rounded(match.clone.score, case.detection.threshold)}"


def side_names(match: Match) -> tuple[str, str]:
    """Names of ``first`` and ``second``, which say which is the copy only in a finding whose detector does."""
    copy = match.clone.copy if match.confirmed else None
    return {None: ("A", "B"), "first": ("A (copy)", "B (source)"), "second": ("A (source)", "B (copy)")}[copy]


def _place(case: Case, region: Region) -> str:
    start, stop = region.frames
    times = " to ".join(dict.fromkeys(map(timecode, case.seconds(region))))
    frames = f"frames {start}–{stop - 1}" if stop - start > 1 else f"frame {start}"
    return f"{frames} ({times}), {extent_of(region.box)}"


def _transform(clone: Clone) -> str:
    dt, dy, dx = (round(step) for step in clone.offset)
    when = [] if clone.speed == 0 else [f"{dt:+} frames"]  # a held frame has no one lag
    return ", ".join([*when, f"{dy:+} rows", f"{dx:+} columns", *narration.changes(clone)])


def facts(case: Case, match: Match) -> list[tuple[str, str]]:
    """A clone's places and transform, as (heading, text)."""
    clone, (first, second) = match.clone, side_names(match)
    rows = [(first, _place(case, clone.first)), (second, _place(case, clone.second)), ("A to B", _transform(clone))]
    return (
        rows
        if clone.copy or not match.confirmed
        else [*rows, ("Copy", "undetermined: either side may be the original")]
    )


def evidence(case: Case, clone: Clone) -> list[tuple[str, str, str]]:
    """A clone's measurements, as (name, value, meaning)."""
    return [(name, rounded(value), case.meanings.get(name, "")) for name, value in clone.evidence.items()]


def caveat(case: Case) -> str:
    """What this verdict does not prove."""
    return FINDING_MEANS if case.detection.detected else SILENCE_MEANS


def summary(case: Case) -> Iterator[str]:
    """The lines that the terminal shows."""
    findings = case.findings
    frames, rows, columns = case.shape
    yield f"{plain(case.name)}: {counted(frames, 'frame')} of {columns}×{rows}"
    yield from filter(None, (verdict(case), lead(case), strength(case)))
    yield from (f"Notice: {plain(notice)}" for notice in case.notices)
    for match in findings[:MAX_PRINTED]:
        yield f"\n{match.title} of {len(findings)}, {score(case, match)}"
        if len(findings) > 1:
            yield f"  {narration.gist(case, match)}"
        for heading, text in facts(case, match):
            yield f"  {heading:<12}{text}"
        for name, value, meaning in evidence(case, match.clone)[:MAIN_EVIDENCE]:
            yield f"  {plain(name)} = {value}" + (f"  ({meaning})" if meaning else "")
    if len(findings) > MAX_PRINTED:
        yield f"\n{len(findings) - MAX_PRINTED} more are listed in the report and in result.json."
    if case.unconfirmed:
        yield "\nUnconfirmed matches, which stayed under the threshold and are not findings"
    for match in case.unconfirmed[:MAX_PRINTED]:
        yield f"  {match.number}. {narration.gist(case, match)} {score(case, match).capitalize()}."
    for compared in case.against:
        yield from comparison_wording.summary(case, compared)
    yield "\nWhat was searched"
    yield from (f"  {heading:<15}{plain(text)}" for heading, text in searched(case))
    yield "\n" + caveat(case)
