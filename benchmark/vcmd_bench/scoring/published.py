"""The project's own records, which ship in the package."""

import functools
import os
import shlex
from pathlib import Path

from vcmd import InputError
from vcmd_bench.records import Run, read_run

WORD = "published"
"""What stands for them in a list of folders."""


@functools.cache
def folder() -> Path:
    """Where they are: inside an installed package, or in the checkout that an editable one points at."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "published_records"
    return shipped if shipped.is_dir() else package.parents[1] / "results" / "records"


def locate(given: str | os.PathLike[str]) -> Path:
    """The folder that the user means. One of their own that is called ``published`` wins, if it holds runs."""
    path = Path(given)
    if path != Path(WORD) or (path / "run.json").exists() or any(path.glob("*/run.json")):
        return path
    if not folder().is_dir():
        raise InputError(f"this installation of vcmd lacks the published records: {folder()} is missing")
    return folder()


def holds(run: Run) -> bool:
    """Whether ``run`` is one of them."""
    return run.folder.resolve().parent == folder().resolve()


def offer(out: str | os.PathLike[str]) -> str:
    """How to set the run in ``out`` beside the published records; empty unless they hold some of its very videos."""
    run = read_run(out)
    videos = {(record.key[:4], record.video_sha256) for record in run.records if record.video_sha256}
    versions = {name: info.version for name, info in run.datasets.items() if info.version}
    datasets = {record.dataset for record in run.records}
    matches = set()
    for header in folder().glob("*/run.json"):
        if not any(name in header.read_text("utf-8") for name in datasets):  # spares reading every record
            continue
        theirs = read_run(header.parent)
        if any(theirs.datasets[name].version not in ("", versions[name]) for name in versions.keys() & theirs.datasets):
            return ""
        matches |= {r.dataset for r in theirs.records if (r.key[:4], r.video_sha256) in videos}
    if not matches:
        return ""
    command = f"vcmd tables {WORD} {shlex.quote(os.fspath(out))}"
    return f"To see this beside the published results on {' and '.join(sorted(matches))}: {command}"
