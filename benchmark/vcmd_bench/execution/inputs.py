"""What a plug-in was seen to read, and whether all of it is still the same."""

import ast
import functools
import importlib.metadata
import re
import shutil
import sys
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from vcmd.paths import cache_dir
from vcmd_bench.plugins.files import content_sha256, listing, shebang
from vcmd_bench.plugins.spec import Detector
from vcmd_bench.plugins.watch.sitecustomize import is_python, signature
from vcmd_datasets.storage import digest

NATIVE_READERS = frozenset(
    "caffe catboost coremltools dlib h5py lightgbm lmdb matlab mxnet ncnn netCDF4 onnxruntime openvino paddle "  # noqa: SIM905
    "safetensors tables tensorflow tensorrt tensorstore tflite_runtime xgboost".split()
)
"""Libraries that load models in compiled code, which an audit hook does not see."""
_NATIVE_CALLS = {
    "cv2": re.compile(rb"\b(imread|readNet|FileStorage|CascadeClassifier|dnn_[A-Z]|[A-Z]\w*_load\b)\w*"),
    "torch": re.compile(rb"\b(jit|export)\W{1,6}load\b|\bload_library\b|\bfrom_file\b"),
}
"""The same for some functions of libraries that are mostly used for other things."""
_CLOCK_TICK_NS = 20_000_000
_OWN_PACKAGES = {"vcmd", "vcmd_datasets", "vcmd_bench"}


@dataclass
class Inputs:
    """What went into one output, beyond the video and what `Detector.sha256` covers.

    Attributes
    ----------
    files, folders, libraries
        By path: the hash of each file read, empty if it was missing; the hash of the names in each folder listed; and
        the version of each installed package imported.
    own
        Those of ``files`` that were written while the detector ran, and so most likely by it.
    blind
        Why there may be more, as words that follow "it"; empty if all could be seen.
    changed
        The name of an input that changed during the run, so that nobody can say which version counted.
    """

    files: dict[str, str] = field(default_factory=dict)
    folders: dict[str, str] = field(default_factory=dict)
    libraries: dict[str, str] = field(default_factory=dict)
    own: list[str] = field(default_factory=list)
    blind: str = ""
    changed: str = ""

    def given_files(self) -> dict[str, str]:
        """The files that were there, and that the detector did not write."""
        return {path: known for path, known in self.files.items() if known and path not in self.own}

    def are_current(self, batch: str) -> bool:
        """Whether all is as it was. Each path is looked at once for each ``batch``."""
        parts = {"files": self.files, "folders": self.folders, "libraries": self.libraries}
        return not self.changed and all(
            _state(part, path, batch) == known for part, seen in parts.items() for path, known in seen.items()
        )


def _names_sha256(folder: Path) -> str:
    try:
        return digest([path.name for path in listing(folder)])
    except OSError:
        return ""


def _version(package: Path) -> str:
    """Of what installed ``package`` in its ``site-packages``, which need not be this interpreter's."""
    site = [str(package.parent)]
    owners = list(importlib.metadata.distributions(name=package.name.partition(".")[0], path=site))
    if not owners:
        entry = re.compile(rf"^{re.escape(package.name)}[/,]", re.MULTILINE)
        owners = [
            one for one in importlib.metadata.distributions(path=site) if entry.search(one.read_text("RECORD") or "")
        ]
    return ",".join(sorted(owner.version for owner in owners)) or content_sha256(package)


@functools.lru_cache(2**16)
def _state(part: str, path: str, batch: str) -> str:
    return {"files": content_sha256, "folders": _names_sha256, "libraries": _version}[part](Path(path))


def _native_call(code: bytes) -> str:
    for library, call in _NATIVE_CALLS.items():
        if library.encode() in code and (match := call.search(code)):
            name = ".".join(re.findall(r"\w+", match[0].decode("latin-1"), re.ASCII))
            return f"reads files with {library}'s {name}"
    return ""


def _is_python_command(detector: Detector) -> bool:
    program = shutil.which(detector.program) or detector.program
    return is_python(program) or any(map(is_python, shebang(Path(program))[:2]))


class Watch:
    """Follows the log that `vcmd_bench.plugins.watch` writes for one worker.

    A function's inputs add up, since it may keep what it has read. A command starts afresh each time.
    """

    def __init__(self, detector: Detector, log: Path) -> None:
        self._detector, self._log = detector, log
        self._ignored = log.parent, cache_dir()
        self._offset = 0
        self._inputs = Inputs(blind=_native_call(detector.pickled))
        self._appended: set[str] = set()
        self._written: set[str] = set()
        self.started_process = detector.kind == "command"

    def _entries(self) -> list[tuple[Any, ...]]:
        with self._log.open("rb") as log:
            log.seek(self._offset)
            lines = log.readlines()
        self._offset += sum(map(len, lines))
        try:
            return [ast.literal_eval(line.decode()) for line in dict.fromkeys(lines)]
        except (SyntaxError, ValueError):
            return [("blind", "did something that could not be recorded")]

    def _read(self, path: str, seen: tuple[int, ...], since: int | None, written: set[str]) -> None:
        inputs, file = self._inputs, Path(path)
        if path in self._appended or (seen and file.exists() and not file.is_file()):
            return
        changed_at = seen[1 if sys.platform == "win32" else 2] if seen else 0
        if since is not None and since - _CLOCK_TICK_NS <= changed_at <= time.time_ns():
            written.add(path)
            if path in self._written or not file.exists():  # a working file, made anew for each video
                inputs.files.pop(path, None)
                return
        known = content_sha256(file) if seen else ""
        if signature(path) != seen and (seen or path not in written):
            inputs.changed, known = file.name, ""
        elif inputs.files.get(path, known) not in (known, ""):
            inputs.changed = file.name
        inputs.files[path] = known
        inputs.own = sorted({*inputs.own, path} if path in written else {*inputs.own} - {path})
        if known and file.suffix in (".py", "") and _OWN_PACKAGES.isdisjoint(file.parts[-4:-1]) and seen[0] < 2**22:
            inputs.blind = inputs.blind or _native_call(file.read_bytes())

    def collect(self, since: int | None) -> dict[str, Any]:
        """The `Inputs` so far, JSON-safe. ``since`` is when the latest call began, from `time.time_ns`."""
        entries, written = self._entries(), set[str]()
        if self._detector.kind == "command":
            self._inputs = Inputs()
            if not (("python",) in entries and _is_python_command(self._detector)):
                self._inputs.blind = f"runs through {Path(self._detector.program).name}"
        inputs = self._inputs
        self._appended |= {entry[1] for entry in entries if entry[0] == "append"}
        for event, *values in entries:
            if event in ("read", "list") and any(map(Path(values[0]).is_relative_to, self._ignored)):
                continue
            if event == "read":
                self._read(values[0], values[1], since, written)
            elif event == "list":
                inputs.folders[values[0]] = _names_sha256(Path(values[0]))
            elif event == "library":
                inputs.libraries[values[0]] = _state("libraries", values[0], str(self._log))
                if (name := Path(values[0]).name) in NATIVE_READERS:
                    inputs.blind = inputs.blind or f"reads files with {name}"
            elif event == "blind":
                inputs.blind = inputs.blind or values[0]
            self.started_process |= event == "start"
        self._written |= written
        return asdict(inputs)


def inputs_of(header: Mapping[str, Any]) -> Inputs:
    """What a raw output's header says of them."""
    return Inputs(**header["inputs"])
