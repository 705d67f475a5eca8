"""What is known to decide a detector's output before it runs: its code, and the files that it names."""

import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

import vcmd
from vcmd import InputError
from vcmd.detectors import fingerprint
from vcmd_bench.plugins.files import content_sha256, is_script, named_paths, scripts_behind
from vcmd_bench.plugins.sources import follow_imports, is_installed, is_vcmd, library_version, module_files
from vcmd_datasets.storage import digest, sha256

if TYPE_CHECKING:
    from vcmd_bench.plugins.spec import Detector

_RULES = ("adapters.py", "answer_files.py", "answers.py", "wrappers.py")
"""The harness's own part in a plug-in's output."""


def import_root(file: Path) -> Path:
    """The folder from which ``file`` is imported: its own, or the one above its outermost package."""
    return next((parent for parent in file.parents if not (parent / "__init__.py").is_file()), file.parent)


def _named(detector: "Detector") -> list[Path]:
    words = detector.words[1:] if detector.kind == "command" else []
    return [*named_paths([words, {**detector.parameters}], detector.folder), *(detector.depends or ())]


def _function_code(detector: "Detector") -> tuple[list[Path], str]:
    if detector.pickled:
        return [], ""
    source = detector.source
    root = import_root(source)
    module = ".".join(source.relative_to(root).with_suffix("").parts)
    return [source, *module_files(module, [root])], module.partition(".")[0] if is_installed(source) else ""


def _command_code(detector: "Detector") -> list[Path]:
    if (found := shutil.which(detector.program)) is None:
        program = (detector.words or [""])[0]
        raise InputError(f"detector {detector.label!r}: there is no program {program!r}, or it is not executable")
    files, words = [Path(found)], detector.words[1:]
    if "-m" in words[:-1] and re.fullmatch(r"\w+(\.\w+)*", module := words[words.index("-m") + 1]):
        files += module_files(f"{module}.__main__", [detector.folder])
    return files


def _plugin_parts(detector: "Detector") -> list[object]:
    files, package = _function_code(detector) if detector.kind == "function" else (_command_code(detector), "")
    files = sorted(scripts_behind([*files, *filter(is_script, _named(detector))], detector.folder))
    scripts = [file for file in files if file.suffix == ".py"]
    folders = [*(file.parent for file in scripts), *map(import_root, scripts), detector.folder]
    sources = follow_imports(files, list(dict.fromkeys(folders)), package)
    uses_vcmd = b"vcmd" in detector.pickled or any(map(is_vcmd, [*sources.libraries, *(file.stem for file in files)]))
    return [
        detector.target.rpartition(":")[2] if detector.kind == "function" else detector.target,
        detector.pickled_sha256,
        sorted((file.name, sha256(file)) for file in sources.files),
        {name: library_version(name) for name in sources.libraries if not is_vcmd(name)},
        [fingerprint(name) for name in vcmd.DETECTORS if uses_vcmd],
    ]


def code_sha256(detector: "Detector") -> str:
    """A hash of the code that decides ``detector``'s output, wherever it is kept."""
    if detector.kind == "builtin":
        return fingerprint(detector.target)
    rules = [sha256(Path(__file__).with_name(name)) for name in _RULES]
    if detector.kind != "masks":
        return digest(rules, *_plugin_parts(detector))
    if not detector.masks.is_dir():
        raise InputError(f"detector {detector.label!r}: there is no folder {detector.masks}")
    return digest(rules, sha256(detector.masks))


def data_files(detector: "Detector") -> dict[Path, str]:
    """The hash of each file and folder that the detector's command, parameters and ``depends`` name."""
    return {path: content_sha256(path) for path in _named(detector)}


def changed_data(detector: "Detector") -> list[Path]:
    """Those of `data_files` that differ from when the run began."""
    return [path for path, known in detector.data.items() if content_sha256(path) != known]
