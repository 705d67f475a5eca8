"""From the text that names a detector to a checked description of it. No plug-in is imported here."""

import dataclasses
import importlib.metadata
import os
import re
import shlex
import symtable
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import vcmd
from vcmd import InputError
from vcmd_bench.plugins.callables import name_of, pickled
from vcmd_bench.plugins.identity import code_sha256, data_files
from vcmd_bench.plugins.sources import module_files
from vcmd_datasets.storage import digest

ENTRY_POINTS = "vcmd.detectors"
"""The group under which an installed package offers ``name = "module:function"``."""
REFERENCE = "reference"
"""The spec that stands for every built-in detector."""
PLACEHOLDERS = ("video", "luma", "out", "seed", "threads")
"""What the harness fills in between braces in a command."""

Kind = Literal["builtin", "function", "command", "masks"]
_PREFIXES: dict[str, Kind] = {"cmd": "command", "masks": "masks"}
_FORMS = "file.py:function, module:function, NAME=cmd:PROGRAM {video} {out}, or NAME=masks:DIR"


@dataclass(frozen=True)
class Detector:
    """One column of the tables. It can be pickled.

    Attributes
    ----------
    target
        A built-in's name, ``file.py:function``, ``module:function``, a command line, or a folder of masks.
    folder
        Where it runs, and where its relative paths start.
    depends
        Further files and folders that decide its output; None unless the user has declared them.
    pickled, pickled_sha256, search_path
        A callable given from Python, its hash, and the ``sys.path`` under which its imports are found.
    code_sha256, data
        The hash of its code, and of each file or folder that it names, when the run began.
    sha256
        Of those and the parameters: all that is known of it before it runs.
    """

    label: str
    kind: Kind
    target: str
    folder: Path
    parameters: Mapping[str, Any]
    threads: int
    depends: tuple[Path, ...] | None = None
    pickled: bytes = field(default=b"", repr=False)
    pickled_sha256: str = ""
    search_path: tuple[str, ...] = ()
    code_sha256: str = ""
    data: Mapping[Path, str] = field(default_factory=dict)
    sha256: str = ""

    @property
    def source(self) -> Path:
        """The file that defines a function."""
        module = self.target.rpartition(":")[0]
        if module.endswith(".py"):
            if not (file := self.folder / Path(module).expanduser()).is_file():
                raise InputError(f"detector {self.target!r}: there is no file {file}")
            return file.resolve()
        files = module_files(module, [self.folder])
        name = module.rpartition(".")[2]
        if not files or name not in (files[-1].name.partition(".")[0], files[-1].parent.name):
            raise InputError(f"detector {self.target!r}: Python finds no module {module!r}")
        return files[-1].resolve()

    @property
    def words(self) -> list[str]:
        """A command's program and arguments, split as a POSIX shell would. Backslashes are literal on Windows."""
        try:
            words = shlex.split(self.target.replace("\\", "\\\\") if os.name == "nt" else self.target)
        except ValueError as error:
            raise InputError(f"detector {self.label!r}: cannot split its command: {error}") from None
        return [str(Path(word).expanduser()) if word.startswith("~/") else word for word in words]

    @property
    def program(self) -> str:
        """A command's first word: a path, or a name to look for on ``PATH``."""
        word = (self.words or [""])[0]
        return str(self.folder / word) if "/" in word or os.sep in word else word

    @property
    def masks(self) -> Path:
        """The folder of masks computed elsewhere."""
        return self.folder / Path(self.target).expanduser()


def entry_points() -> dict[str, str]:
    """The installed plug-ins: name to ``module:function``."""
    return {point.name: f"{point.module}:{point.attr}" for point in importlib.metadata.entry_points(group=ENTRY_POINTS)}


def _check_function(detector: Detector) -> None:
    source, name = detector.source, detector.target.rpartition(":")[2].partition(".")[0]
    if source.suffix != ".py":
        return
    code = source.read_bytes()
    try:
        names = symtable.symtable(code, str(source), "exec").get_identifiers()  # type: ignore[arg-type]
    except (SyntaxError, ValueError) as error:
        raise InputError(f"detector {detector.target!r}: {error}") from None
    if name not in names and not re.search(rb"import\s+\*|__getattr__|globals\(\)", code):
        raise InputError(f"detector {detector.target!r}: {source} defines no {name!r}")


def _check(detector: Detector) -> None:
    if detector.kind == "builtin":
        vcmd.parameters(detector.target, **detector.parameters)
    elif detector.kind == "function":
        _check_function(detector)
    elif detector.kind == "masks" and detector.parameters:
        raise InputError(f"detector {detector.label!r}: masks computed elsewhere take no parameters")
    elif detector.kind == "command":
        if "{out}" not in detector.target:
            raise InputError(f"detector {detector.label!r}: the command needs {{out}}, the folder for its answer")
        for name in detector.parameters:
            if name in PLACEHOLDERS:
                raise InputError(f"detector {detector.label!r}: the harness sets {{{name}}}; rename the parameter")
            if f"{{{name}}}" not in detector.target:
                raise InputError(f"detector {detector.label!r}: the command has no {{{name}}} for that parameter")


def _split(spec: str, folder: Path) -> tuple[str, Kind, str]:
    """The label, kind and target in ``spec``."""
    if match := re.fullmatch(r"(?:(.*?)=)??(cmd|masks):(.*)", spec, re.DOTALL):
        if not match[1]:
            raise InputError(f"detector {spec!r} needs a name: write NAME={match[2]}:...")
        return match[1], _PREFIXES[match[2]], match[3]
    label, _, target = spec.rpartition("=")
    if re.fullmatch(r".+\.py:[\w.]+", target):
        # A file's name may hold "=" too: the label ends at the first one that leaves an existing file.
        for start in (0, *(match.end() for match in re.finditer("=", spec))):
            if (folder / Path(spec[start:].rpartition(":")[0]).expanduser()).is_file():
                label, target = spec[: max(start - 1, 0)], spec[start:]
                break
        file, _, function = target.rpartition(":")
        return label or f"{Path(file).stem}:{function}", "function", target
    if target in vcmd.DETECTORS:
        return label or target, "builtin", target
    if re.fullmatch(r"\w+(\.\w+)*:[\w.]+", target) or target in entry_points():
        return label or target, "function", target if ":" in target else entry_points()[target]
    names = ", ".join([*vcmd.DETECTORS, REFERENCE, *entry_points()])
    raise InputError(f"unknown detector {spec!r}; choose from {names}; or write {_FORMS}")


def _identified(detector: Detector) -> Detector:
    detector = dataclasses.replace(detector, code_sha256=code_sha256(detector), data=data_files(detector))
    data = sorted((path.name if path.is_file() else "", known) for path, known in detector.data.items())
    return dataclasses.replace(detector, sha256=digest(detector.code_sha256, data, {**detector.parameters}))


def parse_detector(
    spec: str, folder: Path, threads: int, parameters: Mapping[str, Any], depends: Sequence[Path] | None = None
) -> Detector:
    """The detector that ``spec`` names; raises `vcmd.InputError` for whatever can be seen without running it."""
    label, kind, target = _split(spec, folder)
    declared = None if depends is None or kind in ("builtin", "masks") else tuple(depends)
    detector = Detector(label, kind, target, folder, dict(parameters), threads, declared)
    _check(detector)
    return _identified(detector)


def wrap_callable(
    function: Callable[..., Any],
    folder: Path,
    threads: int,
    parameters: Mapping[str, Any],
    depends: Sequence[Path] | None = None,
) -> Detector:
    """A detector that calls a copy of ``function``."""
    name, declared = name_of(function), None if depends is None else tuple(depends)
    detector = Detector(name, "function", name, folder, dict(parameters), threads, declared)
    search_path = tuple(str(Path(entry).absolute()) for entry in sys.path)
    data, known = pickled(function)
    return _identified(dataclasses.replace(detector, pickled=data, pickled_sha256=known, search_path=search_path))
