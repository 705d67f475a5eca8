"""What run.json says of a run. It is meant to be published, so it names no folder, host or user."""

import contextlib
import datetime
import functools
import importlib.metadata
import platform
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil

import vcmd
from vcmd.resources import thread_count
from vcmd_bench.config import Config
from vcmd_bench.execution.meter import usable_cores
from vcmd_bench.plugins.spec import Detector
from vcmd_bench.records import Record
from vcmd_datasets.model import Dataset
from vcmd_datasets.storage import digest

_LIBRARIES = ("numpy", "numba", "llvmlite", "scipy", "av", "opencv-python-headless", "connected-components-3d")
_FOLDERS = re.compile(
    r"""(?:^|(?<=[\s"'=:(\[,]))(?:[A-Za-z]:[\\/]|~?/|\\\\)"""  # where an absolute path starts
    r"""(?:[^\\/"'\s](?:[^\\/"'\n]*[^\\/"'\s])?(?:\\+|/))*(?=[^\\/\s])"""  # its folders, which may hold spaces
)


def without_paths(text: str) -> str:
    """``text`` with each absolute path cut to its last part."""
    return _FOLDERS.sub("", text)


def _scrubbed(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _scrubbed(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_scrubbed(item) for item in value]
    return without_paths(value) if isinstance(value, str) else value


@functools.cache
def hardware() -> dict[str, Any]:
    """This machine's processor, cores, memory and system."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        if match := re.search(r"^model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            processor = match[1].strip()
    return {
        "cpu": processor,
        "cores": len(usable_cores()),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _versions() -> dict[str, str]:
    versions = {"vcmd": vcmd.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def _command(arguments: Sequence[str]) -> str:
    line = "\0".join(["vcmd", *map(without_paths, arguments)])
    return shlex.join(re.sub(r"(?<=\0--scheduler[\0=])[^\0]*", "ADDRESS", line).split("\0"))


def _describe_detector(detector: Detector) -> dict[str, Any]:
    builtin = detector.kind == "builtin"
    parameters = vcmd.parameters(detector.target, **detector.parameters) if builtin else {**detector.parameters}
    return {
        "kind": detector.kind,
        "spec": without_paths(detector.target),
        "parameters": _scrubbed(parameters),
        "threads": detector.threads,
        "sha256": detector.sha256,
    }


def _describe_dataset(dataset: Dataset, records: Sequence[Record]) -> dict[str, Any]:
    own = (record for record in records if record.dataset == dataset.name)
    videos = sorted({(r.condition, r.video, r.forged, r.video_sha256, r.truth_sha256) for r in own})
    notes = _scrubbed(dataset.notes)
    return {"version": dataset.version, "notes": notes, "videos": len(videos), "sha256": digest(videos)}


def describe_run(
    config: Config,
    datasets: Sequence[Dataset],
    detectors: Sequence[Detector],
    records: Sequence[Record],
    machines: Sequence[dict[str, Any]],
    arguments: Sequence[str],
) -> dict[str, Any]:
    """The content of run.json. ``machines`` is the `hardware` of each kind of machine that ran detectors."""
    return {
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "command": _command(arguments),
        "versions": _versions(),
        "hardware": machines[0]
        if len(machines) == 1
        else {key: " or ".join(sorted({str(machine[key]) for machine in machines})) for key in hardware()},
        "seed": config.seed,
        "threads": thread_count(config.threads),
        "jobs": config.jobs,
        "timeout_s": config.timeout,
        "cluster": config.scheduler is not None,
        "conditions": list(dict.fromkeys(record.condition for record in records)),
        "datasets": {dataset.name: _describe_dataset(dataset, records) for dataset in datasets},
        "detectors": {detector.label: _describe_detector(detector) for detector in detectors},
    }
