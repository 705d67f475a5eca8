"""Output folders, claimed so that nobody's own files are overwritten."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from vcmd import InputError


def _is_empty(folder: Path) -> bool:
    return all(path.name.startswith(".") for path in folder.iterdir())


def unfinished_marker(folder: Path, command: str) -> Path:
    """The file that is in ``folder`` from when ``vcmd <command>`` starts to write there until it has finished."""
    return folder / f".vcmd-{command}-unfinished"


def is_output(folder: Path) -> bool:
    """Whether ``vcmd bench`` has written to ``folder``, or is doing so."""
    marks = [unfinished_marker(folder, "bench")], [folder / "run.json", folder / "results.csv"]
    return any(all(map(os.path.isfile, files)) for files in marks)


@contextlib.contextmanager
def claim(folder: Path, command: str, written_before: bool) -> Iterator[None]:
    """Hold ``folder`` for ``vcmd <command>``, and make it if need be.

    It must be new, empty, ``written_before`` by that command, or left by such a command that was stopped.
    """
    marker = unfinished_marker(folder, command)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    if not (written_before or marker.exists() or _is_empty(folder)):
        raise InputError(f"{folder} holds files that `vcmd {command}` did not write; give --out a new or empty folder")
    lock = FileLock(folder / ".vcmd-lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another vcmd is writing to {folder}; wait for it, or give another --out") from None
    try:
        marker.touch()
        yield
        marker.unlink()
    finally:
        if _is_empty(folder):
            marker.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()  # Windows refuses, and there the release deletes it
        lock.release()
