"""What must be said beside figures: the meaning of each column, and the marks and notes that qualify them."""

import collections
import json
from collections.abc import Iterable, Iterator, Sequence

from vcmd_bench.records import Record
from vcmd_bench.reporting.layout import listing
from vcmd_bench.scoring.aggregate import Case, Scores, detector_order
from vcmd_bench.scoring.merge import Results
from vcmd_bench.scoring.metrics import LOCATED_F

FAILED, CONTENDED, REPORTED, ELSEWHERE, UNLIKE = "!", "*", "†", "§", "‡"

_F = "F: 2TP / (2TP + FP + FN) over a forged video's pixels, averaged over videos; a miss scores 0."
_LOCATED = f"located (loc.): forged videos with F ≥ {LOCATED_F}."
_TERMS = {
    "F": _F,
    "F-pasted": _F,
    "located": _LOCATED,
    "loc.": _LOCATED,
    "det.": "det.: forged videos flagged.",
    "f.a.": "f.a.: pristine videos flagged.",
    "hit": "hit: detections that touch the truth.",
    "det@5%": "det@5%: the detection rate at 5% false alarms.",
    "AUC": "AUC: the area under the ROC curve.",
    "s/Mpx": "s/Mpx: elapsed seconds per megapixel.",
}


def terms(columns: Iterable[str]) -> list[str]:
    """The definitions that these columns need."""
    return list(dict.fromkeys(_TERMS[name] for name in columns if name in _TERMS))


def failure_mark(scores: Scores, figure: str) -> str:
    """`FAILED` if a failed run is charged to ``figure``."""
    return FAILED * any(figure in failure.figures for failure in scores.failures)


def label(name: str, *, partial: bool) -> str:
    """A detector as it is shown."""
    return name + " (partial)" * partial


def as_text(value: object) -> str:
    """A value of run.json, in words."""
    if isinstance(value, dict):
        return ", ".join(f"{key}: {as_text(item)}" for key, item in value.items())
    return value if isinstance(value, str) else json.dumps(value)


class Times:
    """What qualifies the times of records that are shown together. Most of them were made on the usual hardware."""

    def __init__(self, results: Results, records: Iterable[Record]) -> None:
        self._results = results
        self._timed = [record for record in records if record.status == "ok" and record.wall_s is not None]
        self._hardware = {record.key: as_text(results.hardware(record)) for record in self._timed}
        self._usual = next(iter(collections.Counter(self._hardware.values()).most_common()), ("", 0))[0]

    def marks(self, records: Iterable[Record]) -> str:
        """For the mean time of some of the records."""
        timed = [record for record in records if record.key in self._hardware]
        return (
            CONTENDED * any(record.contended for record in timed)
            + REPORTED * any(record.timing == "reported" for record in timed)
            + ELSEWHERE * any(self._hardware[record.key] != self._usual for record in timed)
        )

    def comparable(self, records: Iterable[Record]) -> bool:
        """Whether the lowest of these times may be called the best."""
        return not self.marks(records)

    @property
    def notes(self) -> list[str]:
        """One for each mark in use."""
        texts = {
            CONTENDED: "Timed while the machine did other work, so not a clean measurement.",
            REPORTED: "Reported by the detector itself, not measured.",
            ELSEWHERE: "Timed on different hardware from the rest, so these times do not compare.",
        }
        notes = [f"{mark} {texts[mark]}" for mark in self.marks(self._timed)]
        unknown = (r for r in self._timed if not r.timing and self._results.settings(r).get("kind") == "command")
        if names := listing(record.detector for record in unknown):
            notes.append(f"The records of {names} do not say whether its times were measured or its own report.")
        return notes


def _failures(cases: Sequence[Case]) -> Iterator[str]:
    for name in detector_order(name for case in cases for name in case.scores):
        failures = [(case, failure) for case in cases if name in case.scores for failure in case.scores[name].failures]
        if failures:
            runs = listing(
                f"{failure.video} ({case.condition}, {'forged' if failure.forged else 'pristine'}: {failure.status})"
                for case, failure in failures
            )
            yield (
                f"{FAILED} {name} failed on {runs}. Each failed run counts as a miss, or as a false alarm on a "
                "pristine video."
            )


def _trials(cases: Sequence[Case]) -> Iterator[str]:
    for name in detector_order(name for case in cases for name in case.partial):
        tried = [(case, len(case.scores[name].outcomes)) for case in cases if name in case.partial]
        counts = listing(f"{count} video{'s' * (count > 1)} ({case.condition})" for case, count in tried)
        yield (
            f"{name} is partial on {cases[0].dataset}: a trial on only {counts}. Its figures are over those alone, "
            "and are neither ranked nor comparable with a whole run's."
        )


def _repeats(cases: Sequence[Case]) -> Iterator[str]:
    for forged, rule in ((False, "count once"), (True, "each count, but as one scene in the intervals")):
        pairs = (
            f"{original} = {video}"
            for case in cases
            for (video, side), original in case.originals.items()
            if side == forged
        )
        if same := listing(pairs):
            yield f"Identical {'forged' if forged else 'pristine'} videos {rule}: {same}."


def _versions(cases: Sequence[Case]) -> Iterator[str]:
    found: dict[str, dict[int, list[str]]] = collections.defaultdict(lambda: collections.defaultdict(list))
    for case in cases:
        for record in case.records:
            if record.detector_version is not None:
                found[record.detector][record.detector_version].append(case.condition)
    alike = collections.defaultdict(list)
    for name in detector_order(found):
        if len(found[name]) > 1:
            versions = " but ".join(f"version {number} under {listing(where)}" for number, where in found[name].items())
            yield f"{name} is {versions}."
        else:
            alike[min(found[name])].append(name)
    if alike:
        yield (
            "Detectors: " + "; ".join(f"version {n} of {', '.join(names)}" for n, names in sorted(alike.items())) + "."
        )


def mixed_note(results: Results, records: Iterable[Record]) -> list[str]:
    """The note on detectors that were not the same in every run behind ``records``, if there are any."""
    mixed = listing(detector_order(results.mixed(records)))
    return [f"The records of {mixed} come from runs with different code, parameters or seeds."] * bool(mixed)


def warnings(results: Results, cases: Sequence[Case]) -> list[str]:
    """What is amiss with the figures of some cases of one dataset."""
    records = [record for case in cases for record in case.records]
    notes = [*_trials(cases), *_failures(cases), *mixed_note(results, records)]
    if stale := listing(record.detector for record in records if not results.origins[record.key].finished):
        notes.append(f"The last run of {stale} is unfinished: these records are those of an earlier run.")
    if unlike := listing(f"{video} ({case.condition})" for case in cases for video in case.unlike):
        notes.append(f"{UNLIKE} Not like for like: the detectors saw different pixels or truth for {unlike}.")
    return [*notes, *_repeats(cases)]


def case_notes(results: Results, cases: Sequence[Case]) -> list[str]:
    """All that must be printed beside the figures of some cases of one dataset, but for their times."""
    pasted = (
        "F-pasted is not the paper's F: this truth marks the pasted pixels alone, and pixels that it sets aside, "
        "such as the source, count neither for nor against a detector in any pixel figure."
    )
    notes = [pasted] * any(case.pasted_only for case in cases)
    return [*notes, *warnings(results, cases), *_versions(cases), *results.notes(cases[0].dataset)]


def source_notes(results: Results) -> list[str]:
    """The command, the commit and the hardware behind each detector's figures."""
    used = collections.defaultdict(list)
    for key, record in results.records.items():
        used[results.origins[key].folder].append(record)
    notes = set()
    for run in results.runs:
        records = used[run.folder]
        machines = sorted({as_text(results.hardware(record)) for record in records if record.status == "ok"} - {""})
        facts = {
            "Command": run.provenance.get("command"),
            "Commit": run.commit,
            "Hardware": "; and ".join(machines) or run.hardware,
        }
        stated = " ".join(f"{name}: {as_text(value)}." for name, value in facts.items() if value)
        if records and stated:
            names = ", ".join(detector_order(record.detector for record in records))
            notes.add(f"{label(names, partial=run.partial)}. {stated}")
    return sorted(notes)
