"""Call a detector of any kind. This runs in a worker, never in the process that holds the truth."""

import importlib
import importlib.util
import inspect
import json
import operator
import re
import subprocess
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import vcmd
from vcmd import Detection, InputError
from vcmd_bench.plugins.answers import as_detection, read_answer
from vcmd_bench.plugins.sources import is_installed
from vcmd_bench.plugins.spec import Detector, code_sha256, import_root
from vcmd_bench.plugins.video import BlindVideo


class CommandKilled(Exception):
    """A command ended on a signal. The argument is its negative exit status."""


@dataclass(frozen=True)
class Call:
    """One run.

    Attributes
    ----------
    out
        Where a command leaves its answer, or where one computed elsewhere is.
    timed
        Wraps the detector's own work, and nothing else.
    """

    detector: Detector
    video: BlindVideo
    seed: int
    out: Path
    timed: Callable[[], AbstractContextManager[None]]


Adapter = Callable[[Call], tuple[Detection, dict[str, Any]]]
"""Gives the checked answer, and the record's columns that override what the harness measured."""


def _builtin(call: Call) -> tuple[Detection, dict[str, Any]]:
    detector, luma = call.detector, call.video.luma
    with call.timed():
        answer = vcmd.detect(luma, detector.target, call.seed, threads=detector.threads, **detector.parameters)
    return as_detection(answer, luma.shape), {}


def _import(detector: Detector) -> Any:
    source = detector.source
    root = import_root(source)
    sys.dont_write_bytecode = True  # Python would trust it over an edit made within the same second
    if not is_installed(source):
        sys.path[:0] = map(str, dict.fromkeys([root, source.parent, detector.folder]))
    module = detector.target.rpartition(":")[0]
    if not module.endswith(".py"):
        return importlib.import_module(module)
    if root != source.parent:
        return importlib.import_module(".".join(source.relative_to(root).with_suffix("").parts))
    name = source.stem.replace(".", "_")
    spec = importlib.util.spec_from_file_location(f"{name}_plugin" if name in sys.modules else name, source)
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    return sys.modules[spec.name]


def _function(detector: Detector) -> Adapter:
    function = operator.attrgetter(detector.target.rpartition(":")[2])(_import(detector))
    accepted = inspect.signature(function).parameters

    def adapter(call: Call) -> tuple[Detection, dict[str, Any]]:
        offered = {"seed": call.seed, "threads": call.detector.threads}
        arguments = {name: value for name, value in offered.items() if name in accepted} | {**call.detector.parameters}
        shape = call.video.luma.shape
        with call.timed():
            answer = function(call.video, **arguments)
        return as_detection(answer, shape), {}

    return adapter


def _command(call: Call) -> tuple[Detection, dict[str, Any]]:
    detector = call.detector
    values = {**detector.parameters, "out": call.out, "seed": call.seed, "threads": detector.threads}
    if "{video}" in detector.target:
        values["video"] = call.video.path
    if "{luma}" in detector.target:
        values["luma"] = call.video.file("luma")
    texts = {f"{{{name}}}": str(v) if isinstance(v, str | Path) else json.dumps(v) for name, v in values.items()}
    # One pass over words that are already split, and no shell: whatever a value holds, it stays one argument's text.
    words = [re.sub("|".join(map(re.escape, texts)), lambda match: texts[match[0]], word) for word in detector.words]
    call.out.mkdir()
    with call.timed():
        status = subprocess.run(words, check=False).returncode
    if status < 0:
        raise CommandKilled(status)
    if status:
        raise InputError(f"the command exited with status {status}")
    detection, seconds = read_answer(call.out, call.video.luma.shape)
    return detection, {} if seconds is None else {"wall_s": seconds, "timing": "reported"}


def _masks(call: Call) -> tuple[Detection, dict[str, Any]]:
    detection, seconds = read_answer(call.out, call.video.luma.shape)
    unmeasured = {"cpu_s": None, "peak_mb": None, "threads": None, "contended": False}
    return detection, {"wall_s": seconds, "timing": "" if seconds is None else "reported", **unmeasured}


def load(detector: Detector) -> Adapter:
    """Import what ``detector`` needs. The adapter serves any parameters of the same target."""
    if detector.kind in ("builtin", "function") and code_sha256(detector) != detector.sha256:
        raise InputError("the detector's code changed after the run began, or differs on this machine")
    if detector.kind == "function":
        return _function(detector)
    return {"builtin": _builtin, "command": _command, "masks": _masks}[detector.kind]
