"""A comparison with another file in words: the same for the terminal and for the report."""

from collections import Counter
from collections.abc import Iterator

from vcmd import Clone, Difference, Region
from vcmd.comparison.result import EXACT_LEAD
from vcmd.video.source import counted
from vcmd_bench.inspection import narration
from vcmd_bench.inspection.case import Case
from vcmd_bench.inspection.compared import Compared
from vcmd_bench.inspection.events import MOST, area
from vcmd_bench.inspection.quantities import clock, extent_of, spelled
from vcmd_bench.reporting.markup import plain

MATCH_MEANS = (
    "A match shows that both files hold the same recording, not which came first. Only brightness is compared, at a "
    "reduced size: sound, colour, and small or faint changes are not."
)
NO_MATCH_MEANS = (
    "A part that is very brief, very small, filmed off a screen or heavily altered can be missed, and so can the same "
    "event from another camera."
)

_MAX_PRINTED = 20
_UNCROPPED = 0.95  # share of a frame's area, from which it is all there
_KINDS = {
    "changed": ("changed region", "changed regions"),
    "only_first": ("part that only this video has", "parts that only this video has"),
    "only_second": ("part that only the other file has", "parts that only the other file has"),
    "reordered": ("part in another order", "parts in another order"),
}


def _frames(video: Case | Compared, region: Region) -> str:
    first, last = region.frames[0], region.frames[1] - 1
    times = " to ".join(dict.fromkeys(clock(video.time(index)) for index in (first, last)))
    return f"frames {first}–{last} ({times})" if last > first else f"frame {first} ({times})"


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def verdict(compared: Compared) -> str:
    """Whether the other file holds any of the video."""
    if compared.found.spans:
        return f"Matches {compared.name}"
    return f"Same scene as {compared.name}" if compared.found.same_scene else f"No match in {compared.name}"


def lead(case: Case, compared: Compared) -> str:
    """How much matches, and how the two differ, in a sentence or two."""
    found = compared.found
    if not found.spans:
        if found.same_scene:
            return "Both show the same view, but nothing that moves shows that they are the same recording."
        return "The search found none of this video in that file."
    matched, length = sum(len(range(*span.first.frames)) for span in found.spans), case.shape[0]
    amount = (
        f"All {length:,} frames of this video"
        if matched == length
        else f"{matched:,} of this video's {length:,} frames"
    )
    said = f"{amount} are in that file" + f", in {spelled(len(found.spans))} spans" * (len(found.spans) > 1)
    counts = Counter[str](difference.kind for difference in found.differences)
    parts = [f"{spelled(counts[kind])} {names[counts[kind] > 1]}" for kind, names in _KINDS.items() if counts[kind]]
    if not parts:
        return f"{said}. No cut or changed region was found."
    return f"{said}. They differ in {' and '.join(filter(None, (', '.join(parts[:-1]), parts[-1])))}."


def _how(case: Case, compared: Compared, span: Clone) -> list[str]:
    """Sentences on how the other file shows a span."""
    said = []
    shares = (
        area(region.box) / (shape[1] * shape[2])
        for region, shape in ((span.first, case.shape), (span.second, compared.video.shape))
    )
    for share, name, region in zip(shares, ("this video", "the other file"), (span.first, span.second), strict=True):
        if share < _UNCROPPED:
            said.append(f"The shared picture is {share:.0%} of the frame of {name}: {extent_of(region.box)}.")
    if changes := narration.changes(span):
        said.append(f"In the other file it is {', '.join(changes)}.")
    return said


def span(case: Case, compared: Compared, clone: Clone) -> tuple[str, str]:
    """A matching span in one sentence, and the details."""
    number, details = compared.found.spans.index(clone), _how(case, compared, clone)
    if number and details and details == _how(case, compared, compared.found.spans[number - 1]):
        details = ["It is framed and played like the span before."]
    if clone.evidence["frame_lead"] < EXACT_LEAD:
        details.append(
            "So little moves that the frames may be off by a few, and a cut may go unseen or pass for a changed region."
        )
    said = f"{_frames(case, clone.first)} are {_frames(compared, clone.second)} of the other file."
    return _capital(said), " ".join(details)


def same_scene(case: Case, compared: Compared, clone: Clone) -> tuple[str, str]:
    """A run of the same view in one sentence, and what that leaves open."""
    said = f"{_frames(case, clone.first)} show the same view as {_frames(compared, clone.second)} of the other file."
    doubt = "Either the scene is still, or it was filmed at another time. They were not checked for differences."
    return _capital(said), " ".join([doubt, *_how(case, compared, clone)])


def _position(name: str, length: int, at: int) -> str:
    if at in (0, length):
        return f"{'after' if at else 'before'} {name} {'ends' if at else 'begins'}"
    return f"between frames {at - 1} and {at} of {name}"


def difference(case: Case, compared: Compared, one: Difference) -> tuple[str, str]:
    """A difference in one sentence, and the details."""
    if one.kind == "only_first":
        where = _position("the other file", compared.video.shape[0], one.second.frames[0])
        return f"Only this video has its {_frames(case, one.first)}.", f"That part falls {where}."
    if one.kind == "only_second":
        where = _position("this video", case.shape[0], one.first.frames[0])
        return f"Only the other file has its {_frames(compared, one.second)}.", f"That part falls {where}."
    if one.kind == "reordered":
        said = f"At {clock(case.time(one.first.frames[0]))} this video jumps back to an earlier part of the other file."
        return said, f"Its frame {one.first.frames[0]} is frame {one.second.frames[0]} there."
    is_most = area(one.first.box) >= MOST * case.shape[1] * case.shape[2]
    said = f"{narration.patch(case, one.first.box)} differs in {_frames(case, one.first)}."
    there = f"In the other file that is within {_frames(compared, one.second)}"
    return (
        said,
        f"{there}." if is_most else f"It covers {extent_of(one.first.box)}. {there}, {extent_of(one.second.box)}.",
    )


def described(compared: Compared) -> str:
    """The other file's length, size and rate."""
    frames, rows, columns = compared.video.shape
    return f"{counted(frames, 'frame')} of {columns}×{rows}, {compared.video.fps:.5g} a second"


def caveat(compared: Compared) -> str:
    """What this comparison does not prove."""
    return MATCH_MEANS if compared.found.spans else NO_MATCH_MEANS


def summary(case: Case, compared: Compared) -> Iterator[str]:
    """The lines that the terminal shows."""
    found = compared.found
    yield f"\n{plain(verdict(compared))} ({described(compared)})"
    yield lead(case, compared)
    yield from (f"Notice: {plain(notice)}" for notice in compared.video.notices)
    told = [span(case, compared, one) for one in found.spans]
    told += [same_scene(case, compared, one) for one in found.same_scene]
    told += [difference(case, compared, one) for one in found.differences]
    for said, details in told[:_MAX_PRINTED]:
        yield f"  {said}" + f"\n    {details}" * bool(details)
    if len(told) > _MAX_PRINTED:
        yield f"  {len(told) - _MAX_PRINTED} more are listed in the report and in result.json."
    yield caveat(compared)
