"""The regression gate: a new run against a baseline, video by video."""

import math
import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vcmd import InputError
from vcmd_bench.records import Key, Record
from vcmd_bench.reporting import markup
from vcmd_bench.reporting.layout import Cell, Group, Table, listing
from vcmd_bench.reporting.render import to_markdown
from vcmd_bench.scoring import statistics
from vcmd_bench.scoring.merge import Results, differences, merge, require_same_protocol
from vcmd_bench.scoring.metrics import LOCATED_F

TOLERANCE = 0.02
"""How far one video's F or pixel AP, or one case's AUC, may fall."""
_MARKDOWN_ROWS = 100
"""Keeps the text within the size of a pull request's comment."""


class Change(NamedTuple):
    """Something that got worse or better. ``subject`` names its dataset and condition, and its video if it has one."""

    detector: str
    subject: str
    kind: str
    detail: str = ""


@dataclass(frozen=True)
class Comparison:
    """What `compare_runs` found, over the ``compared`` runs of the baseline."""

    compared: int
    tolerance: float
    regressions: tuple[Change, ...]
    improvements: tuple[Change, ...]
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether nothing got worse."""
        return not self.regressions

    @property
    def _headline(self) -> str:
        count = len(self.regressions)
        found = "Passed: no regression" if self.passed else f"Failed: {count} regression{'s' * (count > 1)}"
        return f"{found} against the baseline's {self.compared} runs (tolerance {self.tolerance:g})"

    @property
    def _lists(self) -> dict[str, tuple[Change, ...]]:
        both = {"Regressions": self.regressions, "Improvements": self.improvements}
        return {title: changes for title, changes in both.items() if changes}

    def text(self) -> str:
        """For a terminal or a test's failure message."""
        lines = [self._headline]
        for title, changes in self._lists.items():
            lines.append(f"{title}:")
            lines += [f"  {c.detector} on {c.subject}: {c.kind}" + f" ({c.detail})" * bool(c.detail) for c in changes]
        return "\n".join(map(markup.plain, [*lines, *self.notes]))

    def markdown(self) -> str:
        """For a pull request."""
        parts = [f"## {self._headline}\n"]
        for title, changes in self._lists.items():
            rows = [[Cell(text) for text in change] for change in changes[:_MARKDOWN_ROWS]]
            rest = [f"And {len(changes) - len(rows)} more."] * (len(changes) > len(rows))
            columns = Group("", ["detector", "video", "change", "detail"])
            parts.append(to_markdown(Table(title, [columns], rows, notes=rest), level=3))
        return "\n".join([*parts, *(f"{markup.markdown(note)}\n" for note in self.notes)])


def _f(record: Record) -> float:
    return record.f_measure or 0.0 if record.detected else 0.0


_Finding = tuple[bool, str, str]
"""Whether a change is for the worse, its kind and its detail."""


def _moved(figure: str, before: float | None, after: float | None, tolerance: float) -> Iterator[_Finding]:
    """A figure that the baseline lacks cannot get worse; one that only the new run lacks has."""
    if before is None or math.isnan(before):
        return
    if after is None or math.isnan(after):
        yield True, f"{figure} lost", f"was {before:.3f}"
    elif abs(after - before) > tolerance + 1e-12:
        yield after < before, f"{figure} {'drop' if after < before else 'gain'}", f"{before:.3f} to {after:.3f}"


def _verdict_changes(base: Record, new: Record, tolerance: float) -> Iterator[_Finding]:
    before, after = _f(base), _f(new)
    localized = base.f_measure is not None or new.f_measure is not None
    f_change = f"{'F-pasted' if base.truth == 'pasted' else 'F'} {before:.3f} to {after:.3f}" * localized
    if base.detected != new.detected and base.forged:
        yield bool(base.detected), "lost detection" if base.detected else "new detection", f_change
    elif base.detected != new.detected:
        yield bool(new.detected), "new false alarm" if new.detected else "false alarm gone", ""
    elif (before >= LOCATED_F) != (after >= LOCATED_F):
        yield after < before, "F drop, no longer located" if after < before else "F gain, now located", f_change
    elif abs(after - before) > tolerance + 1e-12:
        yield after < before, "F drop" if after < before else "F gain", f_change


def _changes(base: Record | None, new: Record | None, tolerance: float) -> Iterator[_Finding]:
    """Each change in one run."""
    if new is None:
        yield True, "missing run", ""
    elif new.status != "ok":
        yield True, "failed run", ": ".join([new.status, *new.error.strip().splitlines()[:1]])[:200]
    elif base is None:
        return
    elif base.status != "ok":
        yield False, "now finishes", f"was {base.status}"
    else:
        yield from _verdict_changes(base, new, tolerance)
        yield from _moved("pixel AP", base.pixel_ap, new.pixel_ap, tolerance)


def _auc(records: Sequence[Record]) -> float:
    scores = [math.nan if record.score is None else record.score for record in records]
    return statistics.roc_value(statistics.auc, scores, [record.forged for record in records])


def _auc_changes(base: dict[Key, Record], new: dict[Key, Record], tolerance: float) -> Iterator[tuple[bool, Change]]:
    """For each case and detector, over the videos on which both of its runs finished.

    A case without pristine videos, such as a rotation, is ranked against those of ``plain``.
    """
    cases: dict[tuple[str, str, str], list[Key]] = defaultdict(list)
    for key, record in base.items():
        if key in new and record.status == new[key].status == "ok":
            cases[record.dataset, record.condition, record.detector].append(key)
    for (dataset, condition, detector), keys in cases.items():
        if all(base[key].forged for key in keys):
            keys = keys + [key for key in cases.get((dataset, "plain", detector), ()) if not base[key].forged]
        before, after = (_auc([side[key] for key in keys]) for side in (base, new))
        for worse, kind, detail in _moved("AUC", before, after, tolerance):
            yield worse, Change(detector, f"{dataset} ({condition})", kind, detail)


def _read(folder: str | os.PathLike[str]) -> Results:
    results = merge([folder], rename=False)
    if unfinished := [run.folder for run in results.runs if not run.finished]:
        raise InputError(
            f"cannot compare: the last run into {unfinished[0]} is unfinished, so the results there are an earlier "
            "run's. Let it finish, or run it again"
        )
    return results


def _select(results: Results, detectors: Collection[str], conditions: Collection[str]) -> dict[Key, Record]:
    return {
        key: record
        for key, record in results.records.items()
        if (not detectors or record.detector in detectors) and (not conditions or record.condition in conditions)
    }


def _check_data(base: dict[Key, Record], new: dict[Key, Record], allow_different_pixels: bool) -> list[str]:
    """Refuse runs on different data, and return what is merely worth a note."""
    videos = {key[:4]: record for key, record in sorted(base.items(), key=lambda item: item[1].status == "ok")}
    pairs = [(base.get(key, videos[key[:4]]), record) for key, record in new.items() if key[:4] in videos]
    if not pairs:
        raise InputError("cannot compare: the two runs have no video under the same condition in common")
    if truths := [b.subject for a, b in pairs if "truth" in differences(a, b)]:
        raise InputError(f"cannot compare different data: the ground truth differs for {listing(truths)}")
    notes = []
    if pixels := [b.subject for a, b in pairs if "pixels" in differences(a, b)]:
        if not allow_different_pixels:
            raise InputError(
                f"cannot compare different data: the decoded pixels differ for {listing(pixels)}. "
                "If only the encoder's build differs, pass --allow-different-pixels"
            )
        notes.append(f"Compared although the decoded pixels differ: {listing(pixels)}.")
    if seeds := [b.detector for a, b in pairs if a.key == b.key and len({a.seed, b.seed} - {None}) > 1]:
        notes.append(f"The seed differs for {listing(seeds)}.")
    if versions := [
        f"{b.detector} ({a.detector_version} to {b.detector_version})"
        for a, b in pairs
        if a.key == b.key and len({a.detector_version, b.detector_version} - {None}) > 1
    ]:
        notes.append(f"The version differs for {listing(versions)}.")
    if added := new.keys() - base.keys():
        notes.append(f"{len(added)} new runs have no baseline, and are checked only for failure.")
    return notes


def compare_runs(
    base: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    tolerance: float = TOLERANCE,
    detectors: Collection[str] = (),
    conditions: Collection[str] = (),
    allow_different_pixels: bool = False,
) -> Comparison:
    """Find what got worse: a verdict, a location, F, pixel AP or AUC, or a run that failed or is missing.

    Times are not compared.

    Parameters
    ----------
    base, new
        Folders written by ``vcmd bench``, or folders of such folders.
    tolerance
        How far one video's F or pixel AP, or one case's AUC, may fall.
    detectors, conditions
        Compare only these; by default all of the baseline's.
    allow_different_pixels
        Go on where a video's decoded pixels differ but its truth does not, as with another build of an encoder.

    Raises
    ------
    vcmd.InputError
        If the runs are of different data or protocols, or if one is unfinished.
    """
    if not 0 <= tolerance <= 1:
        raise InputError(f"the tolerance must be between 0 and 1, not {tolerance}")
    sides = _read(base), _read(new)
    require_same_protocol([run for side in sides for run in side.runs])
    before, after = (_select(side, detectors, conditions) for side in sides)
    for column, wanted in (("detector", detectors), ("condition", conditions)):
        if absent := sorted(set(wanted) - {getattr(record, column) for record in before.values()}):
            raise InputError(f"{base} has no run of the {column} {absent[0]!r} to compare")
    notes = _check_data(before, after or _select(sides[1], (), ()), allow_different_pixels)
    notes += [
        f"{name} is partial: a trial on some of the videos."
        for name, side in zip(("The baseline", "The new run"), sides, strict=True)
        if side.trials
    ]
    changes: dict[bool, list[Change]] = {True: [], False: []}
    for key, record in (before | after).items():
        for worse, kind, detail in _changes(before.get(key), after.get(key), tolerance):
            changes[worse].append(Change(record.detector, record.subject, kind, detail))
    for worse, change in _auc_changes(before, after, tolerance):
        changes[worse].append(change)
    return Comparison(len(before), tolerance, tuple(changes[True]), tuple(changes[False]), tuple(notes))
