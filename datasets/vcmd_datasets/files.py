"""Datasets whose videos and masks are files on disk, and the check that they pass before any detector runs."""

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from vcmd.errors import InputError
from vcmd.video import Video, open_video
from vcmd_datasets import masks
from vcmd_datasets.attacks import Attack, attacked, parse_attack
from vcmd_datasets.model import Dataset, Sample, Truth
from vcmd_datasets.storage import digest, remember, sha256
from vcmd_datasets.video_cache import toolchain

_CHECK_THREADS = 4  # at most: each holds one mask in memory


@dataclass(frozen=True, kw_only=True)
class FileSample(Sample):
    """A video file and, if it is forged, perhaps a mask. ``size`` is that of raw YUV, as ``WIDTHxHEIGHT``."""

    path: Path
    mask: Path | None = None
    size: str | None = None

    def key(self) -> str:
        return digest(self._video_key(), self.mask and _mask_key(self.mask))

    def load(self) -> Video:
        return open_video(self.path, size=self.size)

    def truth(self) -> Truth | None:
        return None if self.mask is None else Truth(masks.read_mask(self.mask, self.shape()))

    def shape(self) -> tuple[int, ...]:
        """``(T, H, W)``, counted by decoding once and then remembered."""
        return tuple(remember(digest("shape", self._video_key()), lambda: self.load().shape))

    def _video_key(self) -> str:
        # A raw file's name can state its size, and so decide its pixels.
        size = self.load().size if self.path.suffix.lower() == ".yuv" else self.size
        return digest(sha256(self.path), size, toolchain())


class FileDataset(Dataset):
    """Checked `FileSample`s. It takes whole-video attacks, on top of any condition that its files supply.

    Raises
    ------
    InputError
        With the loader's ``problems`` and those of every video and mask, all in one message.
    """

    def __init__(
        self, name: str, samples: Sequence[FileSample], problems: Iterable[str] = (), notes: Iterable[str] = ()
    ) -> None:
        self.name, self.notes, self._samples = name, tuple(notes), samples
        pool = ThreadPoolExecutor(min(_CHECK_THREADS, os.cpu_count() or 1))
        try:
            found = [problem for listed in pool.map(_problems, samples) for problem in listed]
        finally:
            pool.shutdown(cancel_futures=True)
        found = list(dict.fromkeys([*problems, *found, *_identical_twins(samples)]))
        if found:
            count = f"{len(found)} problem" + "s" * (len(found) > 1)
            raise InputError("\n  ".join([f"dataset {name!r} has {count}:", *found]))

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
        return [attacked(sample, parsed) for sample in self._samples if sample.condition == condition]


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


def _mask_key(path: Path) -> str:
    return digest(sha256(path), toolchain(masks))


def _mask_facts(path: Path) -> tuple[tuple[int, ...], bool]:
    mask = masks.read_mask(path)
    return mask.shape, bool(mask.any())


def _problems(sample: FileSample) -> list[str]:
    problems, shape = [], None
    try:
        shape = sample.shape()
    except InputError as error:
        problems.append(str(error))
    if (mask := sample.mask) is not None:
        try:
            mask_shape, marked = remember(digest("mask", _mask_key(mask)), lambda: _mask_facts(mask))
            if not marked:
                problems.append(f"{mask}: the mask marks no pixel of a forged video")
            masks.check_shape(mask, mask_shape, shape or mask_shape)
        except InputError as error:
            problems.append(str(error))
    return [f"{sample.video}: {problem}" for problem in problems]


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
