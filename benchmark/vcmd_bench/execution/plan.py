"""From settings to the list of runs, with everything checked that can be before a detector starts."""

import glob
import itertools
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import vcmd
from vcmd import InputError
from vcmd.resources import thread_count
from vcmd_bench.config import Config, DatasetEntry, DetectorEntry
from vcmd_bench.execution.provenance import without_paths
from vcmd_bench.plugins.spec import REFERENCE, Detector, parse_detector
from vcmd_datasets import open_dataset
from vcmd_datasets.attacks import parse_attack
from vcmd_datasets.model import Dataset, Sample


@dataclass(frozen=True)
class Selection:
    """The videos that the settings name, in the tables' order, and the attacks that a dataset could not take."""

    datasets: list[Dataset]
    samples: list[Sample]
    skipped: list[str]


def _open(entry: DatasetEntry) -> Dataset:
    name, equals, path = entry.spec.partition("=")
    if equals and path and entry.folder != Path.cwd():
        return open_dataset(f"{name}={entry.folder / Path(path).expanduser()}")
    return open_dataset(entry.spec)


def select_videos(config: Config) -> Selection:
    """Open every dataset and list its videos under every attack. Nothing is decoded or built."""
    selection = Selection([], [], [])
    for entry in config.datasets:
        dataset = _open(entry)
        if any(dataset.name == other.name for other in selection.datasets):
            raise InputError(f"two datasets are named {dataset.name!r}")
        selection.datasets.append(dataset)
        conditions: dict[str, list[Sample]] = {}
        for spec in entry.attacks or config.attacks:
            try:
                if not (samples := dataset.samples(spec)):
                    raise InputError(f"dataset {dataset.name!r} has no video under attack {spec!r}")
                conditions[samples[0].condition] = samples
            except InputError as error:
                if not (config.skip_unsupported and parse_attack(spec).reforges):
                    raise
                selection.skipped.append(str(error))
        selection.samples.extend(itertools.chain(*conditions.values()))
    if not selection.samples:
        raise InputError("; ".join(["there is no video to run", *selection.skipped]))
    return selection


def _dependencies(entry: DetectorEntry) -> Iterator[Path]:
    for pattern in entry.depends:
        literal = glob.escape(pattern) if (entry.folder / pattern).exists() else pattern
        names = glob.glob(str(Path(literal).expanduser()), root_dir=entry.folder, recursive=True)  # noqa: PTH207
        if not names:
            raise InputError(f"detector {entry.spec!r} depends on {pattern!r}, which matches nothing in {entry.folder}")
        yield from (entry.folder / name for name in names)


def _expand(entry: DetectorEntry, threads: int | None) -> Iterator[Detector]:
    """The entry's detectors. A label tells the parameters that were swept, and without a label of its own all."""
    if twice := sorted(entry.parameters.keys() & entry.sweep.keys()):
        raise InputError(f"detector {entry.spec!r}: {twice[0]!r} is both a parameter and swept")
    depends, threads = list(_dependencies(entry)), thread_count(entry.threads or threads)
    for spec in vcmd.DETECTORS if entry.spec == REFERENCE else [entry.spec]:
        for values in itertools.product(*entry.sweep.values()):
            swept = dict(zip(entry.sweep, values, strict=True))
            detector = parse_detector(spec, entry.folder, threads, entry.parameters | swept, depends)
            named = entry.label or (detector.label != spec and spec.startswith(f"{detector.label}="))
            shown = swept if named else detector.parameters
            settings = ", ".join(
                f"{k}={without_paths(v) if isinstance(v, str) else json.dumps(v)}" for k, v in shown.items()
            )
            label = entry.label or detector.label
            yield replace(detector, label=f"{label} [{settings}]" if settings else label)


def assign_detectors(config: Config) -> list[tuple[Detector, set[str] | None]]:
    """Every detector, with the conditions to which it is kept, or None if it runs on all."""
    assigned = [
        (detector, None if entry.attacks is None else {parse_attack(spec).spec for spec in entry.attacks})
        for entry in config.detectors
        for detector in _expand(entry, config.threads)
    ]
    label, count = Counter(detector.label for detector, _ in assigned).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} detectors are labelled {label!r}; name each with NAME=SPEC, or with `label`")
    return assigned
