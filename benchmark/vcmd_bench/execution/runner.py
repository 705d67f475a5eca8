"""A whole benchmark: plan it, run it here or on a cluster, and write its folder."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from vcmd import InputError
from vcmd_bench.config import Config
from vcmd_bench.execution.cluster import run_on_cluster
from vcmd_bench.execution.evaluate import Outcome, Task
from vcmd_bench.execution.local import run_locally
from vcmd_bench.execution.plan import assign_detectors, select_videos
from vcmd_bench.execution.provenance import describe_run
from vcmd_bench.folders import claim
from vcmd_bench.progress import counting, say
from vcmd_bench.records import Key, Record, mark_unfinished, read_run, write_run
from vcmd_bench.reporting.previews import preview_path, write_preview
from vcmd_datasets.model import Sample
from vcmd_datasets.storage import atomic_write, digest

_FAILURES_SHOWN = 3
"""For each detector. The rest are in results.csv and in the logs."""


def _identity(sample: Sample) -> tuple[str, str, str, bool]:
    return sample.dataset, sample.condition, sample.video, sample.forged


def _is_run(folder: Path) -> bool:
    try:
        read_run(folder)
    except InputError:
        return False
    return True


def log_path(folder: Path, record: Record) -> Path:
    """Where a run's folder keeps what a failed run printed."""
    words = (record.detector, record.dataset, record.video, record.condition, "forged" if record.forged else "pristine")
    name = "-".join(re.sub(r"[^A-Za-z0-9]+", "_", word)[:30] for word in words)
    return folder / "logs" / f"{name}.{digest(record.key)[:8]}.log"


def _remove_stale(folder: Path, records: Sequence[Record]) -> None:
    """Delete the previews and logs of an earlier run in the same folder."""
    current = {preview_path(folder, r) if r.status == "ok" else log_path(folder, r) for r in records}
    for file in {*folder.glob(f"previews/{'[0-9a-f]' * 24}.json"), *folder.glob(f"logs/*.{'[0-9a-f]' * 8}.log")}:
        if file not in current:
            file.unlink()


class _Collector:
    """Takes outcomes as they come, in any order."""

    def __init__(self, folder: Path, advance: Callable[[], None]) -> None:
        self._folder, self._advance = folder, advance
        self.records: dict[Key, Record] = {}
        self.machines: dict[str, dict[str, Any]] = {}
        self._failed: list[str] = []

    def __call__(self, outcome: Outcome) -> None:
        record = self.records[outcome.record.key] = outcome.record
        if outcome.machine is not None:
            self.machines[record.machine] = outcome.machine
        if outcome.preview is not None:
            write_preview(self._folder, record, outcome.preview)
        if record.status != "ok":
            atomic_write(log := log_path(self._folder, record), outcome.log.encode(errors="backslashreplace"))
            self._failed.append(record.detector)
            if self._failed.count(record.detector) <= _FAILURES_SHOWN:
                say(f"{record.detector} on {record.subject}: {record.status}: {record.error} (see {log})")
        self._advance()


def run_benchmark(config: Config, *, retime: bool = False, arguments: Sequence[str] = ()) -> tuple[list[Record], int]:
    """Run what ``config`` describes, and write its records, provenance, previews and logs to ``config.out``.

    Parameters
    ----------
    retime
        Run again whatever is cached with a contended timing.
    arguments
        The command line, for run.json.

    Returns
    -------
    tuple
        The records, and how many of them came from the cache.
    """
    assigned = assign_detectors(config)
    selection = select_videos(config)
    for reason in selection.skipped:
        say(f"Skipped: {reason}")
    tasks = []
    for sample in selection.samples:
        if detectors := tuple(d for d, only in assigned if only is None or sample.condition in only):
            jobs = 1 if config.scheduler else config.jobs
            tasks.append(Task(sample, detectors, config.seed, config.timeout, jobs, retime))
    if not tasks:
        raise InputError("there is nothing to run: no detector's `attacks` is among the run's")
    keys = [(*_identity(task.sample), detector.label) for task in tasks for detector in task.detectors]
    used = list({detector.label: detector for task in tasks for detector in task.detectors}.values())
    # Shuffled, so that a video's turn tells a detector nothing about its label, and the time left is estimated fairly.
    tasks.sort(key=lambda task: digest(_identity(task.sample)))

    with claim(config.out, "bench", earlier := _is_run(config.out)):
        if earlier:
            mark_unfinished(config.out)
        say(f"{len(keys)} runs: {len(used)} detector(s) on {len(tasks)} videos. Each detector first warms up.")
        with counting("Running", len(keys)) as advance:
            collector = _Collector(config.out, advance)
            if config.scheduler is None:
                run_locally(tasks, collector)
            else:
                run_on_cluster(tasks, config.scheduler, collector)
        records = [collector.records[key] for key in keys]
        provenance = describe_run(config, selection.datasets, used, records, collector.machines, arguments)
        write_run(config.out, records, provenance)
        _remove_stale(config.out, records)
    return records, sum(bool(record.reused) for record in records)
