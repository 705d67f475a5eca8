"""Datasets whose videos and masks are files on disk, and the check that they pass before any detector runs."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path

from vcmd.errors import InputError
from vcmd.resources import thread_count
from vcmd_datasets.attacks import Attack, attack_all, parse_attack
from vcmd_datasets.file_sample import FileSample
from vcmd_datasets.model import Dataset, Sample
from vcmd_datasets.storage import sha256

_CHECK_THREADS = 4  # at most: each holds one mask in memory
_SALVAGE = ContextVar("salvage", default=False)


@contextmanager
def salvaging(salvage: bool = True) -> Iterator[None]:
    """Datasets opened in this block read what decodes of their damaged videos, whatever their manifests say."""
    token = _SALVAGE.set(salvage)
    try:
        yield
    finally:
        _SALVAGE.reset(token)


class FileDataset(Dataset):
    """Checked `FileSample`s. It takes whole-video attacks, on top of any condition that its files supply.

    Its warnings name files relative to ``folder``, and come first among its notes.

    Raises
    ------
    InputError
        With the loader's ``problems`` and those of every video and mask, all in one message.
    """

    def __init__(
        self,
        name: str,
        samples: Sequence[FileSample],
        problems: Iterable[str] = (),
        notes: Iterable[str] = (),
        *,
        warnings: Iterable[str] = (),
        folder: Path | None = None,
    ) -> None:
        samples = [replace(sample, salvage=True) for sample in samples] if _SALVAGE.get() else samples
        self.name, self._samples = name, samples
        pool = ThreadPoolExecutor(min(_CHECK_THREADS, thread_count()))
        try:
            listed = zip(samples, pool.map(FileSample.problems, samples), strict=True)
            found = [f"{sample.video}: {problem}" for sample, own in listed for problem in own]
        finally:
            pool.shutdown(cancel_futures=True)
        found = list(dict.fromkeys([*problems, *found, *_identical_twins(samples)]))
        if found:
            count = f"{len(found)} problem" + "s" * (len(found) > 1)
            raise InputError("\n  ".join([f"dataset {name!r} has {count}:", *found]))
        twins = {sample.video: sample for sample in samples if not sample.forged}
        doubts = [
            f"{sample.video}: {_short(file, folder)}: {doubt}"
            for sample in samples
            for file, doubt in sample.doubts(twins.get(sample.video))
        ]
        self.warnings = tuple(dict.fromkeys([*warnings, *doubts]))
        self.notes = (*self.warnings, *notes)

    @property
    def conditions(self) -> list[str]:
        """The conditions that the dataset's own files supply."""
        return list(dict.fromkeys(sample.condition for sample in self._samples))

    def samples(self, attack: str = "plain") -> list[Sample]:
        first, _, rest = (part.strip() for part in attack.partition("+"))
        if first != "plain" and first in self.conditions:
            condition, parsed = first, parse_attack(rest or "plain")
        else:
            parsed = parse_attack(attack)
            condition, parsed = Attack(parsed.on_copy).spec, Attack(on_video=parsed.on_video)
        if condition not in self.conditions:
            raise InputError(
                f"dataset {self.name!r} has no videos for {condition!r}, and no recipes to re-forge them from; "
                f"its files supply {', '.join(self.conditions)}"
            )
        return attack_all(self, (sample for sample in self._samples if sample.condition == condition), parsed)


def visible_files(folder: Path) -> list[Path]:
    """Every file under a dataset's folder, sorted, through links to folders and without hidden ones."""
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    files, seen = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        folders[:] = [] if real in seen else sorted(name for name in folders if name[0] != ".")
        files += [] if real in seen else [Path(parent, name) for name in names if name[0] != "."]
        seen.add(real)
    return sorted(files)


def _short(file: Path, folder: Path | None) -> str:
    """A name that says nothing of this machine, since notes are published."""
    return file.relative_to(folder).as_posix() if folder is not None and file.is_relative_to(folder) else file.name


def _identical_twins(samples: Sequence[FileSample]) -> list[str]:
    pristine = {sample.video: sample.path for sample in samples if not sample.forged}
    problems = []
    for sample in samples:
        twin = pristine.get(sample.video)
        try:
            if sample.forged and twin is not None and sha256(twin) == sha256(sample.path):
                problems.append(f"{sample.video}: the forged video {sample.path} is identical to the pristine one")
        except InputError:  # an unreadable file has been reported already
            continue
    return problems
