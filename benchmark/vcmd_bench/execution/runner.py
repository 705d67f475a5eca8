"""A whole benchmark: plan it, run it here or on a cluster, and write its folder."""

import contextlib
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from vcmd import InputError
from vcmd.resources import stated_budget
from vcmd_bench.config import Config
from vcmd_bench.execution.cluster import cluster_executor
from vcmd_bench.execution.collector import Collector, delete_stale_files
from vcmd_bench.execution.lineup import assign_detectors
from vcmd_bench.execution.local import local_executor
from vcmd_bench.execution.plan import Selection, select_videos
from vcmd_bench.execution.provenance import describe_run
from vcmd_bench.execution.reuse import reuse_notice
from vcmd_bench.execution.task import Task
from vcmd_bench.execution.user_metrics import load_metrics, warn_of_empty_metrics
from vcmd_bench.folders import claim, unfinished_marker
from vcmd_bench.plugins.detector import Detector
from vcmd_bench.progress import counting, say
from vcmd_bench.records import Record, write_run
from vcmd_bench.records.header import mark_unfinished, read_header
from vcmd_bench.records.samples import write_sources
from vcmd_bench.reporting.output import withdraw
from vcmd_bench.scoring.metrics import METRICS
from vcmd_datasets.model import Sample
from vcmd_datasets.storage import digest

PLUGINS_AT_ONCE = 4
"""Each plug-in keeps a process, and perhaps a model, alive. So a long sweep goes through the videos several times."""


def _identity(sample: Sample) -> tuple[str, str, str, bool]:
    return sample.dataset, sample.condition, sample.video, sample.forged


def _is_run(folder: Path) -> bool:
    try:
        read_header(folder)
    except InputError:
        return False
    return True


@contextlib.contextmanager
def replacing_run(folder: Path) -> Iterator[None]:
    """Hold ``folder`` for a run. The records of an earlier run there are marked as unfinished until `save_run`."""
    with claim(folder, "bench", earlier := _is_run(folder)):
        if earlier:
            mark_unfinished(folder)
        yield


def save_run(folder: Path, records: Sequence[Record], provenance: Mapping[str, Any]) -> None:
    """Replace the records in ``folder``, and delete what was made from the old ones."""
    withdraw(folder)
    write_run(folder, records, provenance)
    delete_stale_files(folder, records)


def _begin_batch(folder: Path, resume: bool) -> tuple[str, bool]:
    """The name under which this run's plug-ins' outputs are cached, and whether it is that of a stopped run.

    The folder's marker holds the name for as long as the run is unfinished.
    """
    marker = unfinished_marker(folder, "bench")
    if resume and (stopped := marker.read_text("ascii", errors="replace").strip()):
        return stopped, True
    marker.write_text(batch := uuid.uuid4().hex, "ascii")
    return batch, False


def _passes(tasks: Sequence[Task], detectors: Sequence[Detector]) -> Iterator[list[Task]]:
    plugins = [detector.label for detector in detectors if detector.kind != "builtin"]
    turns = {label: number // PLUGINS_AT_ONCE for number, label in enumerate(plugins)}
    for turn in sorted({0, *turns.values()}):
        own = ((task, tuple(d for d in task.detectors if turns.get(d.label, 0) == turn)) for task in tasks)
        yield [replace(task, detectors=detectors) for task, detectors in own if detectors]


def _shuffled(tasks: Sequence[Task]) -> list[Task]:
    """The videos, and each video's detectors, in an order that depends on their names alone.

    A video's turn then tells a detector nothing about its label, and the time left is estimated fairly. Nor does one
    detector always go first and pay for memory that the next reuses, which can add a third to its time.
    """
    shuffled = []
    for task in sorted(tasks, key=lambda task: digest(_identity(task.sample))):
        turns = {digest(_identity(task.sample), detector.label): detector for detector in task.detectors}
        shuffled.append(replace(task, detectors=tuple(turns[turn] for turn in sorted(turns))))
    return shuffled


def _plan(config: Config, retime: bool) -> tuple[Selection, list[Task]]:
    """The videos, and a task for each that has a detector to run, in the tables' order."""
    assigned, metrics = assign_detectors(config), load_metrics(config.metrics)
    selection = select_videos(config)
    selection.announce()
    settings: dict[str, Any] = {
        "timeout": config.timeout,
        "jobs": 1 if config.scheduler else config.jobs,
        "memory": config.memory,
        "retime": retime,
        "reuse": config.cache,
        "attempt": uuid.uuid4().hex,
        "metrics": metrics,
        "out": config.out,
        "max_map_size": config.max_map_size,
    }
    tasks = []
    for sample in selection.samples:
        if detectors := tuple(d for d, only in assigned if only is None or sample.condition in only):
            tasks.append(Task(sample, detectors, **settings))
    if not tasks:
        raise InputError("there is nothing to run: no detector's `attacks` is among the run's")
    return selection, tasks


def run_benchmark(config: Config, *, retime: bool = False, command: str = "vcmd bench") -> list[Record]:
    """Run what ``config`` describes, and write its records, raw outputs, previews and logs to ``config.out``.

    Parameters
    ----------
    retime
        Run again whatever is cached with a contended timing.
    command
        What the user asked for, as run.json is to say it.
    """
    with stated_budget(config.memory):
        return _run(config, retime, command)


def _run(config: Config, retime: bool, command: str) -> list[Record]:
    selection, tasks = _plan(config, retime)
    keys = [(*_identity(task.sample), detector.label) for task in tasks for detector in task.detectors]
    used = list({detector.label: detector for task in tasks for detector in task.detectors}.values())
    metrics = {metric.name: metric.info().model_dump() for metric in (*METRICS.values(), *tasks[0].metrics)}
    tasks = _shuffled(tasks)

    with replacing_run(config.out):
        batch, resuming = _begin_batch(config.out, resume=config.cache)
        tasks = [replace(task, batch=batch) for task in tasks]
        say(f"{len(keys)} runs: {len(used)} detector(s) on {len(tasks)} videos. Each detector first warms up.")
        if config.cache and (notice := reuse_notice(used, resuming)):
            say(notice)
        with counting("Running", len(keys)) as advance:
            collector = Collector(config.out, used, advance)
            for turn in _passes(tasks, used):
                with cluster_executor(config.scheduler) if config.scheduler else local_executor(turn[0]) as execute:
                    execute(turn, collector)
        records = collector.finish(keys)
        warn_of_empty_metrics(tasks[0].metrics, records)
        provenance = describe_run(config, selection.datasets, used, records, collector.findings, command)
        provenance |= {"partial": bool(selection.trial), "trial": selection.trial or None, "metrics": metrics}
        write_sources(config.out, selection.paths, config.salvage)
        save_run(config.out, records, provenance)
    for file in collector.spent:
        with contextlib.suppress(OSError):
            file.unlink()
    return records
