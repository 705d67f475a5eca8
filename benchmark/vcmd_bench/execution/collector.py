"""Gather a benchmark's outcomes, and see that each label stands for one detector."""

import re
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from vcmd_bench.execution.task import Outcome
from vcmd_bench.plugins.spec import Detector
from vcmd_bench.progress import say
from vcmd_bench.records import Key, Record
from vcmd_bench.reporting.previews import preview_path, write_preview
from vcmd_datasets.storage import atomic_write, digest

_FAILURES_SHOWN = 3
"""For each detector. The rest are in results.csv and in the logs."""
_OF_THE_ANSWER = {"detected", "score", "tp", "fp", "fn", "tn", "f_measure", "hit", "pixel_ap", "marked"}
_OF_THE_RUN = {"wall_s", "cpu_s", "features_s", "matching_s", "postprocessing_s", "peak_mb", "timing", "machine"}


def log_path(folder: Path, record: Record) -> Path:
    """Where a run's folder keeps what a failed run printed."""
    words = (record.detector, record.dataset, record.video, record.condition, "forged" if record.forged else "pristine")
    name = "-".join(re.sub(r"[^A-Za-z0-9]+", "_", word)[:30] for word in words)
    return folder / "logs" / f"{name}.{digest(record.key)[:8]}.log"


def _withdrawn(record: Record, cause: str) -> Outcome:
    kept = record.model_dump(exclude=_OF_THE_ANSWER | _OF_THE_RUN | {"contended"})
    failed = Record.model_validate(kept | {"status": "error", "error": cause, "reused": False})
    return Outcome(failed, log=f"error: {cause}\n")


class Collector:
    """Takes outcomes as they come, in any order and from any thread.

    Attributes
    ----------
    machines
        Those that made the outputs, by name.
    """

    def __init__(self, folder: Path, detectors: Sequence[Detector], advance: Callable[[], None]) -> None:
        self._folder, self._advance = folder, advance
        self._detectors = {detector.label: detector for detector in detectors}
        self._lock = threading.Lock()
        self._records: dict[Key, Record] = {}
        self._failures: Counter[str] = Counter()
        self._files: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._parts: defaultdict[str, set[tuple[str, str]]] = defaultdict(set)
        self._remarks: dict[str, str] = {}
        self.machines: dict[str, dict[str, Any]] = {}

    def _take_inputs(self, outcome: Outcome) -> Outcome:
        """The outcome, or a failure if it was made from other files than the detector's earlier ones."""
        detector, inputs = self._detectors[outcome.record.detector], outcome.inputs
        files, given = self._files[detector.label], inputs.given_files()
        if changed := [path for path, known in given.items() if files.get(path, known) != known]:
            return _withdrawn(outcome.record, f"{Path(changed[0]).name} changed during the run")
        files.update(given)
        parts = self._parts[detector.label]
        parts |= {(Path(path).name, known) for path, known in (given | inputs.libraries).items()}
        parts |= {("folder", known) for known in inputs.folders.values()}
        if outcome.machine is not None:
            self.machines[outcome.record.machine] = outcome.machine
            if detector.kind in ("builtin", "function"):
                parts.update(outcome.machine["versions"].items())
        if inputs.changed:
            self._remarks[detector.label] = f"{inputs.changed} changed while it ran, so its outputs will not be reused."
        elif inputs.blind and detector.depends is None:
            remark = f"it {inputs.blind}, so vcmd cannot see all that it reads and will run it again each time."
            self._remarks.setdefault(detector.label, f"{remark} To reuse its outputs, name its files with --depends.")
        return outcome

    def __call__(self, outcome: Outcome) -> None:
        with self._lock:
            outcome = self._take_inputs(outcome)
            record = self._records[outcome.record.key] = outcome.record
            self._failures[record.detector] += record.status != "ok"
            shown = self._failures[record.detector] <= _FAILURES_SHOWN
        if outcome.preview is not None:
            write_preview(self._folder, record, outcome.preview)
        if record.status != "ok":
            atomic_write(log := log_path(self._folder, record), outcome.log.encode(errors="backslashreplace"))
            if shown:
                say(f"{record.detector} on {record.subject}: {record.status}: {record.error} (see {log})")
        self._advance()

    def finish(self, keys: Sequence[Key]) -> list[Record]:
        """The records in that order, each detector's with one hash of all that any of its outputs was made from.

        Previews and logs of an earlier run in the folder are deleted.
        """
        hashes = {label: digest(one.sha256, sorted(self._parts[label])) for label, one in self._detectors.items()}
        records = []
        for record in (self._records[key] for key in keys):
            records.append(record.model_copy(update={"detector_sha256": hashes[record.detector]}))
            if record.status == "ok":
                preview_path(self._folder, record).replace(preview_path(self._folder, records[-1]))
        current = {(preview_path if r.status == "ok" else log_path)(self._folder, r) for r in records}
        for pattern in (f"previews/{'[0-9a-f]' * 24}.json", f"logs/*.{'[0-9a-f]' * 8}.log"):
            for file in set(self._folder.glob(pattern)) - current:
                file.unlink()
        for label, remark in self._remarks.items():
            say(f"{label}: {remark}")
        return records
