"""From one sample and its detectors to records, through the caches of raw outputs and of scores."""

import functools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vcmd import Detection, InputError, VcmdError
from vcmd.detectors import version
from vcmd_bench.execution import cache
from vcmd_bench.execution.outputs import read_header, read_output
from vcmd_bench.execution.process import RunFailed
from vcmd_bench.execution.provenance import machine, machine_name, without_paths
from vcmd_bench.execution.subject import Subject, alias
from vcmd_bench.execution.supervisor import Supervisor
from vcmd_bench.plugins import answers
from vcmd_bench.plugins.sources import follow_imports
from vcmd_bench.plugins.spec import Detector
from vcmd_bench.records import PHASES, Record
from vcmd_bench.reporting import previews
from vcmd_bench.scoring import metrics
from vcmd_datasets.model import Sample
from vcmd_datasets.storage import atomic_write, digest, sha256

_ERROR_LENGTH = 500
_SAMPLE_COLUMNS = ("dataset", "video", "condition", "forged", "clip", "kind", "edit", "delivery")


@dataclass(frozen=True)
class Task:
    """One sample and the detectors to run on it. It can be pickled.

    Attributes
    ----------
    jobs
        Tasks that may be running at once on the machine.
    retime
        Run again where the cached timing was contended.
    """

    sample: Sample
    detectors: tuple[Detector, ...]
    seed: int
    timeout: float
    jobs: int = 1
    retime: bool = False


@dataclass(frozen=True)
class Outcome:
    """One row, with the preview of a run that finished or the log of one that failed, and the machine that made it."""

    record: Record
    machine: dict[str, Any] | None
    preview: dict[str, Any] | None = None
    log: str = ""


@functools.cache
def _scoring_sha256() -> str:
    """Of the code that turns a raw output into a score and a preview."""
    files = follow_imports([Path(metrics.__file__), Path(previews.__file__)], package="vcmd_bench").files
    return digest(sorted(map(sha256, {*files, Path(__file__).with_name("subject.py")})))


@functools.cache
def _rules_sha256() -> str:
    """Of the code that completes a plug-in's answer."""
    return sha256(answers.__file__)


def _output_file(task: Task, subject: Subject, detector: Detector) -> Path:
    key = [machine()["versions"], subject.video_sha256, task.sample.condition, task.seed, detector.threads]
    key += [detector.sha256, detector.target, {**detector.parameters}]
    if detector.kind != "builtin":
        home = detector.source if detector.kind == "function" else detector.folder
        key += [subject.file_sha256, str(home), _rules_sha256()]
    return cache.entry(cache.OUTPUTS, digest(*key), ".npz")


def _score_file(subject: Subject, header: dict[str, Any]) -> Path:
    return cache.entry(
        cache.SCORES, digest(subject.key, subject.video_sha256, header["sha256"], _scoring_sha256()), ".json"
    )


def _is_current(header: dict[str, Any], task: Task) -> bool:
    unchanged = (Path(file).is_file() and sha256(file) == known for file, known in header["imported"].items())
    return all(unchanged) and not (task.retime and header["measured"]["contended"])


def _record(task: Task, detector: Detector, **columns: Any) -> Record:
    labels = {name: getattr(task.sample, name) for name in _SAMPLE_COLUMNS}
    run = {
        "detector": detector.label,
        "base_detector": detector.target if detector.kind == "builtin" else "",
        "detector_version": version(detector.target) if detector.kind == "builtin" else None,
        "detector_sha256": detector.sha256,
        "seed": task.seed,
        "threads": detector.threads,
    }
    return Record.model_validate(labels | run | columns)


def failure(task: Task, detector: Detector, cause: RunFailed, **columns: Any) -> Outcome:
    """The row of a run that gave no answer."""
    error = without_paths(" ".join(str(cause).split()))[:_ERROR_LENGTH]
    record = _record(task, detector, status=cause.status, error=error, reused=False, **columns)
    return Outcome(record, None, log=f"{cause.log}\n{cause.status}: {cause}\n".lstrip())


def _success(task: Task, detector: Detector, header: dict[str, Any], scored: dict[str, Any], cached: bool) -> Outcome:
    phases = {f"{phase}_s": header["timings"].get(phase) for phase in PHASES}
    origin = {"reused": cached, "machine": machine_name(header["machine"])}
    record = _record(task, detector, status="ok", **scored["columns"], **header["measured"], **phases, **origin)
    return Outcome(record, header["machine"], scored["preview"])


def _score(subject: Subject, header: dict[str, Any], detection: Detection) -> dict[str, Any]:
    loaded = subject.load()
    scored = {
        "columns": metrics.score_output(detection, loaded.truth, loaded.video.luma.shape) | loaded.columns,
        "preview": previews.make_preview(loaded.video.luma, detection, loaded.truth),
    }
    atomic_write(_score_file(subject, header), json.dumps(scored))
    return scored


def _outcome(task: Task, subject: Subject, detector: Detector, supervisor: Supervisor) -> Outcome:
    header = read_header(file := _output_file(task, subject, detector))
    if header and _is_current(header, task) and (scored := cache.read_json(_score_file(subject, header))):
        cache.mark_used(file)
        return _success(task, detector, header, scored, cached=True)
    loaded = subject.load()
    output = read_output(file := _output_file(task, subject, detector))  # loading takes the hashes again
    if not (cached := output is not None and _is_current(output[0], task)):
        answer = detector.masks / alias(subject.video_sha256) if detector.kind == "masks" else None
        try:
            supervisor.run(detector, loaded.video, file, answer, task.jobs)
        except RunFailed as cause:
            facts = metrics.describe_video(loaded.truth, loaded.video.luma.shape)
            return failure(task, detector, cause, **facts, **loaded.columns)
        output = read_output(file)
    if output is None:
        raise VcmdError(f"cannot read back {file}: was the cache pruned during the run?")
    return _success(task, detector, output[0], _score(subject, *output), cached)


def evaluate(task: Task, supervisor: Supervisor) -> Iterator[Outcome]:
    """An outcome for each of the task's detectors, in their order. A failure is never cached."""
    sample = task.sample
    try:
        subject = Subject(sample)
        for detector in task.detectors:
            yield _outcome(task, subject, detector, supervisor)
    except InputError as error:
        raise InputError(f"{sample.dataset}/{sample.video} ({sample.condition}): {error}") from error
