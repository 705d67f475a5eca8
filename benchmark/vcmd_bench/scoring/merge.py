"""Several runs as one set of records, checked for what would make them unfit to share a table."""

import functools
import itertools
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from natsort import natsorted

from vcmd import InputError
from vcmd_bench.records import Key, Record, Run, read_run


def _version(run: Run, record: Record) -> tuple[str, int | None, str]:
    parameters = run.provenance.get("detectors", {}).get(record.detector, {}).get("parameters")
    return record.detector_sha256, record.seed, json.dumps(parameters, sort_keys=True)


@dataclass(frozen=True)
class Results:
    """The records of one or more runs, each key once, and the run that each came from."""

    runs: tuple[Run, ...]
    records: dict[Key, Record]
    origins: dict[Key, Run]

    @functools.cached_property
    def mixed_versions(self) -> set[str]:
        """Detectors whose code, parameters or seed were not the same in every run."""
        hashes = [{(r.detector, _version(run, r)) for r in run.records if r.detector_sha256} for run in self.runs]
        return {
            name
            for first, second in itertools.permutations(hashes, 2)
            for name, _ in first - second
            if any(name == other for other, _ in second)
        }

    def title(self, dataset: str) -> str:
        """A dataset's name, with its version if it has one."""
        version = max((run.datasets[dataset].version for run in self.runs if dataset in run.datasets), default="")
        return f"{dataset} (version {version})" if version else dataset

    def notes(self, dataset: str) -> list[str]:
        """What a reader of a dataset's figures must know."""
        infos = (run.datasets[dataset] for run in self.runs if dataset in run.datasets)
        return list(dict.fromkeys(note for info in infos for note in info.notes))


def require_same_protocol(runs: Sequence[Run]) -> None:
    """Refuse runs that were scored under different rules, or on different versions of a dataset."""
    seen: dict[str, tuple[object, Path]] = {}
    for run in runs:
        versions = {f"dataset {name}": info.version for name, info in run.datasets.items() if info.version}
        for what, version in {"the scoring protocol": run.protocol_version, **versions}.items():
            first, folder = seen.setdefault(what, (version, run.folder))
            if version != first:
                raise InputError(f"{what} has version {first} in {folder} but {version} in {run.folder}")


def differences(first: Record, second: Record) -> list[str]:
    """Which of ``pixels`` and ``truth`` differ between two records of one video.

    A failed run may have stopped before either was known.
    """
    both_ok = first.status == second.status == "ok"
    hashes = {"pixels": (first.video_sha256, second.video_sha256), "truth": (first.truth_sha256, second.truth_sha256)}
    found = [what for what, (a, b) in hashes.items() if a and b and a != b]
    if both_ok and first.truth != second.truth and "truth" not in found:
        found.append("truth")
    return found


def _run_folders(folder: Path) -> list[Path]:
    inner = [] if (folder / "run.json").exists() else [path.parent for path in folder.glob("*/run.json")]
    return natsorted(inner, key=str) or [folder]


def merge(folders: Iterable[str | os.PathLike[str]]) -> Results:
    """Read runs together. A folder that is not a run stands for the runs directly inside it.

    A record that is repeated exactly counts once; two different records with one key are refused.
    """
    unique = {inner.resolve(): inner for folder in folders for inner in _run_folders(Path(folder))}
    runs = tuple(map(read_run, unique.values()))
    require_same_protocol(runs)
    records: dict[Key, Record] = {}
    origins: dict[Key, Run] = {}
    for run in runs:
        for record in run.records:
            origin = origins.setdefault(record.key, run)
            if records.setdefault(record.key, record) != record:
                raise InputError(
                    f"{origin.folder} and {run.folder} hold different records of {record.detector} on "
                    f"{record.subject}: leave one folder out, or run the detector under another name"
                )
    return Results(runs, records, origins)
