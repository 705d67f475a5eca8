"""A case in words: the same for the terminal and for the report."""

from collections.abc import Iterator

from vcmd import Clone, Region
from vcmd.video import Compression
from vcmd.video.source import counted, listed
from vcmd_bench.inspection.case import Case, timecode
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

_WHOLE = 0.95  # of the frame's area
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


def clock(seconds: float, tenths: bool = True) -> str:
    """``seconds`` as a player shows them: 9:41.5, or 1:09:41.5."""
    minutes, rest = divmod(round(seconds * 10), 600)
    start = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{start}:{rest // 10:02}" + f".{rest % 10}" * tenths


def verdict(case: Case) -> str:
    """Whether the video is flagged, and over which frames."""
    outcome = "Copy-move suspected" if case.detection.detected else "No copy-move found"
    return outcome + (f" for frames {case.section[0]}–{case.section[1] - 1}" if case.section else "")


def strength(case: Case) -> str:
    """The score beside the threshold, and how rare such a score is."""
    detection = case.detection
    if detection.threshold is None:
        said = f"Score {detection.score:.4g}, on the detector's own scale. It states no threshold."
    else:
        said = f"Score {detection.score:.4g}, against a threshold of {detection.threshold:.4g} for flagging a video."
    return f"{said} {detection.rarity}" if detection.rarity else said


def lead(case: Case) -> str:
    """What was found in a flagged video, in a sentence or two."""
    clones = case.detection.clones
    if not case.detection.detected:
        return ""
    if clones:
        return gist(case, clones[0]) + f" That is the strongest of {len(clones)} findings." * (len(clones) > 1)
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
    return [*facts, ("Compression", f"{consequence} ({figures}). Any earlier compression cannot be measured.")]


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
    return ", ".join([f"{dt:+} frames", f"{dy:+} rows", f"{dx:+} columns", *_changes(clone)])


def _changes(clone: Clone) -> list[str]:
    parts = []
    if clone.mirrored:
        parts.append("mirrored")
    if degrees := round(clone.rotation):
        parts.append(f"rotated {abs(degrees)}° {'anticlockwise' if degrees > 0 else 'clockwise'}")
    if round(clone.scale, 2) != 1:
        parts.append(f"scaled ×{clone.scale:.2f}")
    if clone.speed == 0:
        parts.append("one frame, held")
    elif round(clone.speed, 2) != 1:
        parts.append(f"at ×{clone.speed:.2f} speed")
    if clone.reversed:
        parts.append("played backwards")
    return parts


def gist(case: Case, clone: Clone) -> str:
    """A clone in one sentence."""
    top, left, bottom, right = clone.first.box
    size = f"An area of {right - left}×{bottom - top} pixels"
    what = "The whole picture" if (bottom - top) * (right - left) > _WHOLE * case.shape[1] * case.shape[2] else size
    first, second = (" to ".join(dict.fromkeys(map(clock, case.seconds(side)))) for side in (clone.first, clone.second))
    is_moved = any(round(step) for step in clone.offset[1:])
    when = "at the same time" if clone.first.frames == clone.second.frames else f"at {second}"
    how = ", ".join(["in another place" if is_moved else "in the same place", *_changes(clone)])
    return f"{what} at {first} {'appears again' if case.detection.detected else 'resembles what is'} {when}, {how}."


def facts(case: Case, clone: Clone) -> list[tuple[str, str]]:
    """A clone's places and transform, as (heading, text)."""
    first, second = side_names(clone)
    rows = [(first, _place(case, clone.first)), (second, _place(case, clone.second)), ("A to B", _transform(clone))]
    return rows if clone.copy else [*rows, ("Copy", "undetermined: either side may be the original")]


def evidence(case: Case, clone: Clone) -> list[tuple[str, str, str]]:
    """A clone's measurements, as (name, value, meaning)."""
    return [(name, f"{value:.4g}", case.meanings.get(name, "")) for name, value in clone.evidence.items()]


def caveat(case: Case) -> str:
    """What this verdict does not prove."""
    return FINDING_MEANS if case.detection.detected else SILENCE_MEANS


def summary(case: Case) -> Iterator[str]:
    """The lines that the terminal shows."""
    clones = case.detection.clones
    frames, rows, columns = case.shape
    yield f"{plain(case.name)}: {counted(frames, 'frame')} of {columns}×{rows}"
    yield from filter(None, (verdict(case), lead(case), strength(case)))
    yield from (f"Notice: {plain(notice)}" for notice in case.notices)
    for number, clone in enumerate(clones[:MAX_PRINTED], 1):
        yield f"\n{noun(case)} {number} of {len(clones)}, score {clone.score:.4g}"
        for heading, text in facts(case, clone):
            yield f"  {heading:<12}{text}"
        for name, value, meaning in evidence(case, clone)[:MAIN_EVIDENCE]:
            yield f"  {plain(name)} = {value}" + (f"  ({meaning})" if meaning else "")
    if len(clones) > MAX_PRINTED:
        yield f"\n{len(clones) - MAX_PRINTED} more are listed in the report and in result.json."
    yield "\nWhat was searched"
    yield from (f"  {heading:<15}{plain(text)}" for heading, text in searched(case))
    yield "\n" + caveat(case)
