"""The report's timeline: where in the video each finding, and each damaged or marked frame, lies."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from vcmd import Clone, Comparison, Difference
from vcmd.video.source import spans
from vcmd_bench.inspection.case import Case
from vcmd_bench.inspection.compared import Compared
from vcmd_bench.inspection.quantities import clock
from vcmd_bench.inspection.repeats import Repeat

MAX_FINDINGS = 12

_MAX_TICKS = 6
_TICK_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)
_FINEST = 0.2  # per cent: closer bars are drawn as one
_FINEST_PLAY = 1.5  # per cent


@dataclass(frozen=True)
class Bar:
    """A stretch of the video, in per cent of its duration. ``kind`` is its CSS class."""

    kind: str
    left: float
    width: float
    title: str
    label: str = ""


@dataclass(frozen=True)
class Row:
    """A line of the timeline. ``target`` is the id of the section that it leads to, if any."""

    label: str
    bars: list[Bar]
    target: str = ""


def _bar(case: Case | Compared, kind: str, start: int, stop: int, name: str = "") -> Bar:
    begin, end = case.time(start), case.time(stop)
    title = f"{name}frames {start}–{stop - 1}, from {clock(begin)}"
    return Bar(kind, round(100 * begin / case.duration, 3), round(100 * (end - begin) / case.duration, 3), title)


def _bars(case: Case, kind: str, frames: Iterable[int]) -> list[Bar]:
    runs: list[tuple[int, int]] = []
    for start, stop in spans(frames):
        is_close = runs and 100 * (start - runs[-1][1]) < _FINEST * case.shape[0]
        runs.append((runs.pop()[0] if is_close else start, stop))
    return [_bar(case, kind, *run) for run in runs]


def _plays(case: Case, loop: Repeat) -> list[Bar]:
    """A bar for each play, unless they are too many to tell apart."""
    step = loop.period if 100 * loop.period >= _FINEST_PLAY * case.shape[0] else loop.stop
    return [_bar(case, "play", start, min(start + step, loop.stop)) for start in range(loop.start, loop.stop, step)]


def rows(case: Case) -> list[Row]:
    """The timeline's lines; none if there is nothing to place."""
    loops = [event.repeat for event in case.events if event.repeat and event.kind == "loop"]
    found = [Row("Loop", _plays(case, repeat)) for repeat in loops[:MAX_FINDINGS]]
    for match in (*case.findings[:MAX_FINDINGS], *case.unconfirmed[:MAX_FINDINGS]):
        faint, clone = "" if match.confirmed else " faint", match.clone
        bars = [
            _bar(case, f"a{faint}", *clone.first.frames, "A: "),
            _bar(case, f"b{faint}", *clone.second.frames, "B: "),
        ]
        found.append(Row(match.title, bars, match.id))
    if not case.detection.clones and case.marked:
        found.append(Row("Marked", _bars(case, "marked", case.marked), "marked"))
    if case.section:
        found.append(Row("Searched", [_bar(case, "plain", *case.section)]))
    if case.damaged:
        found.append(Row("Damaged", _bars(case, "damaged", case.damaged)))
    return found


def _comparison_bars(video: Case | Compared, side: Literal["first", "second"], found: Comparison) -> list[Bar]:
    def bar(one: Clone | Difference, kind: str, name: str) -> Bar:
        start, stop = (one.first if side == "first" else one.second).frames
        return _bar(video, kind, start, stop, f"{name}: ")

    return [
        *(bar(one, "plain", "Same scene") for one in found.same_scene),
        *(replace(bar(one, "shared", f"Span {n}"), label=str(n)) for n, one in enumerate(found.spans, 1)),
        *(bar(one, "marked", "Only here") for one in found.differences if one.kind == f"only_{side}"),
        *(bar(one, "changed", "Changed") for one in found.differences if one.kind == "changed"),
    ]


def comparison_rows(case: Case, compared: Compared) -> list[Row]:
    """A line for the video and one for the other file, each with its side of the spans and differences."""
    return [
        Row("This video", _comparison_bars(case, "first", compared.found)),
        Row("The other file", _comparison_bars(compared, "second", compared.found)),
    ]


def ticks(case: Case) -> list[tuple[float, str]]:
    """Round times, as (per cent of the duration, label)."""
    step = next((step for step in _TICK_STEPS_S if case.duration / step <= _MAX_TICKS), case.duration / _MAX_TICKS)
    times = [number * step for number in range(_MAX_TICKS) if number * step < 0.93 * case.duration]
    return [(round(100 * time / case.duration, 3), clock(time, tenths=step < 1)) for time in times]
