"""What a finished pass means: which frames are damaged, and what the user should be told."""

from bisect import bisect

import numpy as np

from vcmd.video.decoding import Pass
from vcmd.video.source import counted, listed
from vcmd.video.timing import Times


def damaged_frames(found: Pass, times: Times | None) -> tuple[int, ...]:
    """The frames that are damaged or may be predicted from damaged ones. ``times`` is each packet's."""
    if not found.causes:
        return ()
    table, serials = found.table, np.array(found.serials)
    faults = found.faults | _losses(found, times)
    number_of = {serial: number for number, serial in enumerate(found.serials)}
    tainted = np.zeros(len(table), bool)
    hurt, refreshing, shown_from = False, False, 0
    for serial in range(len(table)):
        number = number_of.get(serial)
        if hurt and table.keys[serial] and number is not None:
            # A key frame that is itself predicted only starts a gradual refresh, which ends at the next one.
            if found.intra[number] or refreshing:
                hurt, shown_from = False, number
            refreshing = hurt
        if serial in faults:
            hurt, refreshing = True, False
        # Frames that follow a key frame in the file but are shown before it are predicted from both sides.
        tainted[serial] = hurt or (number is not None and number < shown_from)
    return tuple(np.flatnonzero(tainted[serials]).tolist())


def _losses(found: Pass, times: Times | None) -> set[int]:
    """After its first fault a file's structure cannot be followed, so later losses show only as gaps in time."""
    if times is None or not found.faults:
        return set()
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    before = order[:-1][steps > 1.75 * np.median(steps)].tolist()
    after = order[1:][steps > 1.75 * np.median(steps)].tolist()
    return {serial for pair in zip(before, after, strict=True) if (serial := min(pair)) > min(found.faults)}


def notices(found: Pass, damaged: tuple[int, ...]) -> list[str]:
    """Sentences on the joins, the skipped start and the damage."""
    table, said = found.table, []
    ordered = sorted(found.serials)
    if joins := sorted({*table.joins, *table.part_starts[1:]}):
        starts = listed(sorted({bisect(ordered, serial - 1) for serial in joins}))
        said.append(
            f"The file is {len(joins) + 1} segments joined end to end, read as one video (joins at frame {starts})."
        )
    if skipped := _skipped(found, ordered):
        said.append(
            f"The recording starts between key frames, so {counted(skipped, 'frame')} at its start could not be "
            "decoded. Frames and times count from the first key frame."
        )
    if found.causes:
        lost = len(found.failed - set(ordered))
        said.append(
            f"The file is damaged: {found.causes[0]}. {counted(len(ordered), 'frame')} could be salvaged"
            + (f", and {lost:,} more could not be decoded." if lost else ".")
        )
    if damaged:
        said.append(f"Frames that are damaged, or predicted from damaged ones: {listed(damaged)}.")
    return said


def _skipped(found: Pass, ordered: list[int]) -> int:
    """How many packets at the start of a part gave no frame."""
    table, shown, count = found.table, set(ordered), 0
    for start, stop in zip(table.part_starts, [*table.part_starts[1:], len(table)], strict=True):
        place = bisect(ordered, start - 1)
        key = min(ordered[place], stop) if place < len(ordered) else stop
        end = key + 1
        while end < stop and table.shown_at[end] < table.shown_at[key]:
            end += 1
        unseen = set(range(start, min(end, stop))) - shown - found.failed
        count += sum(not table.hidden[serial] for serial in unseen)
    return count
