"""What happened, in a sentence that someone who watches the video would say."""

from vcmd import Clone, Region
from vcmd.video.source import counted
from vcmd_bench.inspection.case import Case, Match
from vcmd_bench.inspection.events import MOST, Event, area, is_in_place, stated_event
from vcmd_bench.inspection.quantities import clock, rounded, spelled
from vcmd_bench.inspection.repeats import Box, Repeat

_BRIEF_S = 0.95  # a shorter stretch is given in frames
_WHOLE = 0.9  # of the frame's area
_WHOLE_PLAYS = 0.1  # of a play: a loop that ends nearer than this to a whole number of plays is given that number
_PARTS = (
    ("the top left corner", "the top", "the top right corner"),
    ("the left side", "the middle", "the right side"),
    ("the bottom left corner", "the bottom", "the bottom right corner"),
)


def changes(clone: Clone) -> list[str]:
    """How a clone's second region is altered, beyond being moved."""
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


def tell(case: Case, event: Event) -> str:
    """An event in one sentence."""
    if event.places:
        return _group(case, event)
    live = event.live and _part(case, event.live)
    if event.repeat is None:
        return _pair(case, event.clone) + (f", except in {live}." if live else ".")
    said = (_freeze if event.kind == "freeze" else _loop)(case, event.repeat, event.clone.first.box)
    return said + (f", while {live} keeps changing." if live else ".")


def gist(case: Case, match: Match) -> str:
    """One finding or unconfirmed match in a sentence."""
    clone, event = match.clone, case.event_of(match)
    if event is not None and match.confirmed and event.numbers == (match.number,):
        return tell(case, event)
    if event is not None and event.repeat is not None:
        return f"Part of the {event.kind}: {span(case, clone.first)} matches {span(case, clone.second)}."
    said = tell(case, stated_event(clone))
    return said if match.confirmed else f"It would mean that {said[0].lower()}{said[1:]}"


def span(case: Case, region: Region) -> str:
    """When a region is seen."""
    return " to ".join(dict.fromkeys(map(clock, case.seconds(region))))


def _lasting(case: Case, start: int, stop: int) -> str:
    seconds = rounded(case.time(stop) - case.time(start))
    return f"{seconds} second" + "s" * (seconds != "1")


def _part(case: Case, box: Box) -> str:
    """The ninth of the frame in which a box's centre lies."""
    row, column = (min(2, int(1.5 * (box[axis] + box[axis + 2]) / case.shape[1 + axis])) for axis in (0, 1))
    return _PARTS[row][column]


def _near(case: Case, box: Box) -> str:
    part = _part(case, box)
    return f"{'in' if part.endswith(('corner', 'middle')) else 'on' if part.endswith('side') else 'at'} {part}"


def _share(case: Case, box: Box) -> float:
    return area(box) / (case.shape[1] * case.shape[2])


def patch(case: Case, box: Box) -> str:
    """A box as the subject of a sentence."""
    if _share(case, box) >= MOST:
        return "The whole picture" if _share(case, box) >= _WHOLE else "Most of the picture"
    return f"A patch of {box[3] - box[1]}×{box[2] - box[0]} pixels {_near(case, box)}"


def _where(case: Case, clone: Clone) -> str:
    if is_in_place(clone) or _share(case, clone.first.box) >= _WHOLE:
        return "in the same place" if max(map(abs, clone.offset[1:])) < 0.05 * min(case.shape[1:]) else "shifted"
    is_near = _part(case, clone.first.box) == _part(case, clone.second.box)
    return "close by" if is_near else _near(case, clone.second.box)


def _stretch(case: Case, start: int, stop: int, box: Box) -> tuple[str, str]:
    """Some seconds of a box as a sentence's subject, and the ending that its verb takes."""
    lasting, begin = _lasting(case, start, stop), clock(case.time(start))
    if case.time(stop) - case.time(start) < _BRIEF_S:
        lasting = counted(stop - start, "frame")
    if _share(case, box) >= _WHOLE:
        return f"The {lasting} from {begin}", "" if lasting.endswith("s") else "s"
    return f"{patch(case, box)}, as seen for {lasting} from {begin},", "s"


def _loop(case: Case, repeat: Repeat, box: Box) -> str:
    subject, ending = _stretch(case, repeat.start, repeat.start + repeat.period, box)
    plays = (repeat.stop - repeat.start) / repeat.period
    count = max(2, int(plays + _WHOLE_PLAYS))
    times = "twice" if count == 2 else f"{spelled(count)} times"
    rest = " and once more in part" if plays - count > _WHOLE_PLAYS else ""
    return f"{subject} play{ending} {times} in a row{rest}, until {clock(case.time(repeat.stop))}"


def _freeze(case: Case, repeat: Repeat, box: Box) -> str:
    lasting = _lasting(case, repeat.start, repeat.stop)
    return f"{patch(case, box)} freezes at {clock(case.time(repeat.start))} for {lasting}"


def _pair(case: Case, clone: Clone) -> str:
    first, second = (clock(case.time(side.frames[0])) for side in (clone.first, clone.second))
    box, where = clone.first.box, _where(case, clone)
    how = [change for change in changes(clone) if change != "one frame, held"]
    if _share(case, box) < _WHOLE or where != "in the same place":
        how.insert(0, where)
    if clone.speed == 0:
        lasting = _lasting(case, *clone.second.frames)
        said = f"{patch(case, box)}, as seen at {first}, is held still for {lasting} from {second}"
    else:
        subject, ending = _stretch(case, *clone.first.frames, box)
        when = "at the same time" if first == second else f"at {second}"
        said = f"{subject} {'play' if _share(case, box) >= _WHOLE else 'appear'}{ending} again {when}"
    return ", ".join([said, *how])


def _group(case: Case, event: Event) -> str:
    regions = [place.region for place in event.places]
    first, more = regions[0], spelled(len(regions) - 1)
    if all(is_in_place(case.findings[number - 1].clone) for number in event.numbers):
        subject, ending = _stretch(case, *first.frames, first.box)
        *earlier, last = (clock(case.time(region.frames[0])) for region in regions[1:])
        return f"{subject} play{ending} {more} more times, at {', '.join(earlier)} and {last}."
    end = clock(case.time(max(region.frames[1] for region in regions)))
    return f"One patch appears in {more} more places, between {clock(case.time(first.frames[0]))} and {end}."
