"""Find the code that a module depends on, without importing it."""

import ast
import functools
import importlib.metadata
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


@dataclass
class Sources:
    """The files that were reached, and the top-level names of the imports that were not followed."""

    files: set[Path] = field(default_factory=set)
    libraries: set[str] = field(default_factory=set)


def is_installed(path: Path) -> bool:
    """Whether ``path`` belongs to an installed package or to Python, and so is no work in progress."""
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts) or path.is_relative_to(_python_library())


@functools.cache
def _python_library() -> Path:
    return Path(ast.__file__).parent


def _files_under(root: Path, parts: Sequence[str]) -> Iterator[Path]:
    for depth in range(1, len(parts) + 1):
        stem = root.joinpath(*parts[:depth])
        candidates = [stem / "__init__.py", *(Path(f"{stem}{suffix}") for suffix in (".py", *EXTENSION_SUFFIXES))]
        yield from [path for path in candidates if path.is_file()][:1]


def module_files(name: str, folders: Sequence[Path]) -> list[Path]:
    """The files that ``import name`` runs, parent packages first, with ``folders`` searched before ``sys.path``."""
    parts = name.split(".")
    for folder in folders:
        if files := list(_files_under(folder, parts)):
            return files
    try:
        spec = importlib.util.find_spec(parts[0])
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    homes = spec.submodule_search_locations or ([spec.origin] if spec.origin and spec.has_location else [])
    return [file for home in homes for file in _files_under(Path(home).parent, parts)]


def _imports(file: Path) -> Iterator[tuple[int, str]]:
    """Each name that ``file`` may import, anywhere in it, with the number of leading dots."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            yield from ((node.level, prefix + alias.name) for alias in node.names)


def follow_imports(entries: Iterable[Path], folders: Sequence[Path] = (), package: str = "") -> Sources:
    """``entries`` and the local modules that they import, directly or not.

    Python's library, installed packages and vcmd itself are not entered, except for the one named ``package``.
    """
    found = Sources()
    waiting = list(entries)
    while waiting:
        if (file := waiting.pop()) in found.files:
            continue
        found.files.add(file)
        for level, name in _imports(file) if file.suffix == ".py" else ():
            top = name.partition(".")[0]
            if level:
                root = file.parents[min(level, len(file.parents)) - 1]
                waiting += [*_files_under(root, name.split(".")), *root.glob("__init__.py")]
                continue
            files = module_files(name, folders)
            if top == package or not (is_vcmd(top) or any(map(is_installed, files))):
                waiting += files
            elif top not in sys.stdlib_module_names:
                found.libraries.add(top)
    return found


def is_vcmd(module: str) -> bool:
    """Whether ``module`` is one of this project's."""
    return module.partition(".")[0] in {"vcmd", "vcmd_datasets", "vcmd_bench"}


@functools.cache
def _distributions() -> dict[str, list[str]]:
    return dict(importlib.metadata.packages_distributions())


def library_version(name: str) -> str:
    """The version of the distribution that provides the top-level module ``name``; empty if none does."""
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return ",".join(sorted(map(importlib.metadata.version, set(_distributions().get(name, [])))))
