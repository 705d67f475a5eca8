"""What run.json says of a run. It is meant to be published, so it names no folder, host or user."""

import contextlib
import datetime
import functools
import importlib.metadata
import json
import platform
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

import vcmd
import vcmd.detectors
from vcmd.resources import core_count, thread_count
from vcmd_bench.config import Config
from vcmd_bench.plugins.spec import Detector
from vcmd_bench.records import Record
from vcmd_datasets.model import Dataset
from vcmd_datasets.storage import digest

_LIBRARIES = ("numpy", "numba", "llvmlite", "scipy", "av", "opencv-python-headless")
_FOLDERS = re.compile(
    r"""(?:^|(?<=[\s"'=:(\[,]))(?:[A-Za-z]:[\\/]|~?/|\\\\)"""  # where an absolute path starts
    r"""(?:[^\\/"'\s](?:[^\\/"'\n]*[^\\/"'\s])?(?:\\+|/))*(?=[^\\/\s])"""  # its folders, which may hold spaces
)


def without_paths(text: str) -> str:
    """``text`` with each absolute path cut to its last part."""
    return _FOLDERS.sub("", text)


def scrubbed(value: Any) -> Any:
    """A JSON value `without_paths` in any of its texts."""
    if isinstance(value, dict):
        return {name: scrubbed(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [scrubbed(item) for item in value]
    return without_paths(value) if isinstance(value, str) else value


def _output(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, check=True, timeout=10)
    return done.stdout.decode(errors="replace").strip()


@functools.cache
def hardware() -> dict[str, Any]:
    """This machine's processor, cores, memory and system."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            processor = _output("/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string")
        elif match := re.search(r"^model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text("utf-8"), re.MULTILINE):
            processor = match[1].strip()
    return {
        "cpu": processor,
        "cores": core_count(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _versions() -> dict[str, str]:
    versions = {"vcmd": vcmd.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def machine() -> dict[str, Any]:
    """What makes an output here: an entry of run.json's ``machines``."""
    return {"hardware": hardware(), "versions": _versions()}


def machine_name(described: Mapping[str, Any]) -> str:
    """The name of a `machine` in records. Its letter keeps a spreadsheet from reading it as a number."""
    return f"m{digest(described)[:8]}"


def _git(folder: Path, *arguments: str) -> str:
    return _output("git", "--no-optional-locks", "-C", str(folder), *arguments)


@functools.cache
def commit() -> str | None:
    """The commit of a checkout of vcmd, with ``-dirty`` if its code was edited since, or of an install from git."""
    root = Path(vcmd.__file__).parents[2]
    with contextlib.suppress(OSError, ValueError, KeyError, ImportError, subprocess.SubprocessError):
        if (root / ".git").exists() and (root / "reference" / "vcmd").is_dir():
            edited = _git(root, "status", "--porcelain", "--", "reference", "datasets", "benchmark")
            return _git(root, "rev-parse", "HEAD") + "-dirty" * bool(edited)
        origin = importlib.metadata.distribution("vcmd").read_text("direct_url.json")
        return str(json.loads(origin or "")["vcs_info"]["commit_id"])
    return None


def _combined(machines: Mapping[str, dict[str, Any]], part: str) -> dict[str, Any]:
    """The ``hardware`` or ``versions`` of several machines as one, with "or" where they differ."""
    parts = [described[part] for described in machines.values()] or [machine()[part]]
    values = {key: {own[key] for own in parts if key in own} for own in parts for key in own}
    return {key: " or ".join(sorted(map(str, seen))) if len(seen) > 1 else min(seen) for key, seen in values.items()}


def command_line(arguments: Sequence[str]) -> str:
    """The command, without absolute paths or a scheduler's address."""
    line = "\0".join(["vcmd", *map(without_paths, arguments)])
    return shlex.join(re.sub(r"(?<=\0--scheduler[\0=])[^\0]*", "ADDRESS", line).split("\0"))


def _describe_detector(detector: Detector, records: Sequence[Record]) -> dict[str, Any]:
    builtin = detector.kind == "builtin"
    parameters = vcmd.parameters(detector.target, **detector.parameters) if builtin else {**detector.parameters}
    return {
        "kind": detector.kind,
        "version": vcmd.detectors.version(detector.target) if builtin else None,
        "spec": without_paths(detector.target),
        "parameters": scrubbed(parameters),
        "threads": detector.threads,
        "sha256": next(record.detector_sha256 for record in records if record.detector == detector.label),
    }


def _describe_dataset(dataset: Dataset, records: Sequence[Record]) -> dict[str, Any]:
    own = (record for record in records if record.dataset == dataset.name)
    videos = sorted({(r.condition, r.video, r.forged, r.video_sha256, r.truth_sha256) for r in own})
    notes = scrubbed(dataset.notes)
    return {"version": dataset.version, "notes": notes, "videos": len(videos), "sha256": digest(videos)}


def describe_run(
    config: Config,
    datasets: Sequence[Dataset],
    detectors: Sequence[Detector],
    records: Sequence[Record],
    machines: Mapping[str, dict[str, Any]],
    command: str,
) -> dict[str, Any]:
    """The content of run.json. ``machines`` holds each `machine` that made an output, by its name."""
    return {
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "command": command,
        "commit": commit(),
        "finished": True,
        "versions": _combined(dict(sorted(machines.items())), "versions"),
        "hardware": _combined(dict(sorted(machines.items())), "hardware"),
        "machines": dict(sorted(machines.items())),
        "seed": config.seed,
        "threads": thread_count(config.threads),
        "jobs": config.jobs,
        "timeout_s": config.timeout,
        "cluster": config.scheduler is not None,
        "conditions": list(dict.fromkeys(record.condition for record in records)),
        "datasets": {dataset.name: _describe_dataset(dataset, records) for dataset in datasets},
        "detectors": {detector.label: _describe_detector(detector, records) for detector in detectors},
    }
