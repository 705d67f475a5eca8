"""From the text that names a detector to a checked description of it. No plug-in is imported here."""

import dataclasses
import importlib.metadata
import os
import re
import shlex
import shutil
import symtable
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import vcmd
from vcmd import InputError
from vcmd.detectors import fingerprint
from vcmd_bench.plugins.sources import follow_imports, is_installed, is_vcmd, library_version, module_files
from vcmd_datasets.storage import digest, sha256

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
        Further files and folders that decide its output.
    sha256
        `code_sha256` when the run began.
    """

    label: str
    kind: Kind
    target: str
    folder: Path
    parameters: Mapping[str, Any]
    threads: int
    depends: tuple[Path, ...] = ()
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
    def masks(self) -> Path:
        """The folder of masks computed elsewhere."""
        return self.folder / Path(self.target).expanduser()


def import_root(file: Path) -> Path:
    """The folder from which ``file`` is imported: its own, or the one above its outermost package."""
    return next((parent for parent in file.parents if not (parent / "__init__.py").is_file()), file.parent)


def _named_files(words: Sequence[Any], folder: Path) -> list[Path]:
    names = (name for word in words if isinstance(word, str) for name in (word, word.partition("=")[2]))
    return [folder / name for name in names if os.path.isfile(folder / name)]  # noqa: PTH113  (a word may be too long)


def _function_code(detector: Detector) -> tuple[list[Path], str]:
    source = detector.source
    root = import_root(source)
    module = ".".join(source.relative_to(root).with_suffix("").parts)
    return [source, *module_files(module, [root])], module.partition(".")[0] if is_installed(source) else ""


def _command_code(detector: Detector) -> list[Path]:
    program, *words = detector.words or [""]
    found = shutil.which(detector.folder / program if "/" in program or os.sep in program else program)
    if found is None:
        raise InputError(f"detector {detector.label!r}: there is no program {program!r}, or it is not executable")
    files = [Path(found), *_named_files(words, detector.folder)]
    if "-m" in words[:-1] and re.fullmatch(r"\w+(\.\w+)*", module := words[words.index("-m") + 1]):
        files += module_files(f"{module}.__main__", [detector.folder])
    return files


def code_sha256(detector: Detector) -> str:
    """A hash of the code and files that decide ``detector``'s output, wherever they are kept."""
    if detector.kind == "builtin":
        return fingerprint(detector.target)
    if detector.kind == "masks":
        if not detector.masks.is_dir():
            raise InputError(f"detector {detector.label!r}: there is no folder {detector.masks}")
        return sha256(detector.masks)
    files, package = _function_code(detector) if detector.kind == "function" else (_command_code(detector), "")
    files += _named_files(list(detector.parameters.values()), detector.folder) + list(detector.depends)
    scripts = [file for file in files if file.suffix == ".py"]
    folders = [*(file.parent for file in scripts), *map(import_root, scripts), detector.folder]
    sources = follow_imports(files, list(dict.fromkeys(folders)), package)
    uses_vcmd = any(map(is_vcmd, [*sources.libraries, *(file.stem for file in files)]))
    return digest(
        detector.target.rpartition(":")[2] if detector.kind == "function" else detector.target,
        sorted((file.name, sha256(file)) for file in sources.files),
        {name: library_version(name) for name in sources.libraries if not is_vcmd(name)},
        [fingerprint(name) for name in vcmd.DETECTORS if uses_vcmd],
    )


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


def parse_detector(
    spec: str, folder: Path, threads: int, parameters: Mapping[str, Any], depends: Sequence[Path] = ()
) -> Detector:
    """The detector that ``spec`` names; raises `vcmd.InputError` for whatever can be seen without running it."""
    label, kind, target = _split(spec, folder)
    detector = Detector(label, kind, target, folder, dict(parameters), threads, tuple(depends))
    _check(detector)
    return dataclasses.replace(detector, sha256=code_sha256(detector))
