"""The REWIND video copy-move dataset (Bestagini, Milani, Tagliasacchi and Tubaro)."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from vcmd.errors import InputError
from vcmd_datasets import rewind_truth
from vcmd_datasets.files import FileDataset, FileSample, visible_files
from vcmd_datasets.model import Truth
from vcmd_datasets.rewind_truth import FRAME_SHAPE, SOURCES, Source, source_region
from vcmd_datasets.storage import digest
from vcmd_datasets.video_cache import toolchain

_VIDEO = re.compile(r"(\d+)_(original|forged)(?:_enc(\d+))?\.(avi|mp4|mkv|mov|y4m|yuv)", re.IGNORECASE)
_MASK = re.compile(r"(\d+)_gt\.mat", re.IGNORECASE)
_RELEASE_FOLDER = re.compile(r"h264_(?:lossy_q(\d+)|lossless)", re.IGNORECASE)
_PREFERRED = ("H.264 QP 20", "lossless H.264", "raw YUV")
_RAW_SIZE = f"{FRAME_SHAPE[1]}x{FRAME_SHAPE[0]}"

_CREDIT = "REWIND and its masks are by Bestagini, Milani, Tagliasacchi and Tubaro (Politecnico di Milano)."
_TUNED = "The reference detectors were tuned on REWIND videos 01, 03, 05, 07 and 09."
_PASTED = "REWIND's masks mark only pasted pixels that changed. The ignored sources come from vcmd's exhaustive search."


@dataclass(frozen=True, kw_only=True)
class RewindSample(FileSample):
    """A REWIND video, whose mask marks the pasted pixels alone."""

    def key(self) -> str:
        return digest(super().key(), self.mask and (self.video, toolchain(rewind_truth)))

    def truth(self) -> Truth | None:
        if (truth := super().truth()) is None:
            return None
        source = self.source()
        return Truth(truth.mask, ignore=source_region(truth.mask, source) if source else None, pasted_only=True)

    def source(self) -> Source | None:
        """The forgery's source, unless this is not the published video."""
        source = SOURCES.get(self.video)
        return source if source and self.shape() == (source.frames, *FRAME_SHAPE) else None


def open_rewind(folder: Path) -> FileDataset:
    """Open a local copy of REWIND: the release, one of its video folders, or a flat folder of videos or raw YUV."""
    files = visible_files(folder)
    versions: dict[str, list[tuple[str, bool, Path]]] = defaultdict(list)
    for file in files:
        if match := _VIDEO.fullmatch(file.name):
            versions[_version(file, match[3])].append((match[1].zfill(2), match[2].lower() == "forged", file))
    if not versions:
        raise InputError(f"{folder}: no REWIND videos, such as 01_original.avi with 01_forged.avi")
    version = next((name for name in _PREFERRED if name in versions), min(versions))
    masks = _masks(folder, files)
    samples: dict[tuple[str, bool], RewindSample] = {}
    problems = []
    for name, forged, file in sorted(versions[version], key=lambda entry: (entry[0], not entry[1])):
        if (name, forged) in samples:
            problems.append(f"{name}: {samples[name, forged].path} and {file} are the same video; name one folder")
        samples[name, forged] = RewindSample(
            dataset="rewind",
            video=name,
            condition="plain",
            forged=forged,
            clip=name,
            path=file,
            mask=masks.get(name) if forged else None,
            size=_RAW_SIZE if file.suffix.lower() == ".yuv" else None,
        )
    for (name, forged), sample in samples.items():
        if (name, not forged) not in samples:
            problems.append(f"{name}: {sample.path} has no matching {name}_{'original' if forged else 'forged'} video")
        if forged and masks and name not in masks:
            problems.append(f"{name}: the mask {name}_gt.mat is missing")
    dataset = FileDataset("rewind", list(samples.values()), problems, folder=folder)
    checked = [sample for sample in dataset.samples() if isinstance(sample, RewindSample) and sample.forged]
    dataset.notes += _notes(version, sorted(versions), checked)
    return dataset


def _version(file: Path, encoded: str | None) -> str:
    release = _RELEASE_FOLDER.fullmatch(file.parent.name)
    if file.suffix.lower() == ".yuv":
        return "raw YUV"
    if qp := encoded or (release and release[1]):
        return f"H.264 QP {qp}"
    return "lossless H.264" if release else "of unstated quality"


def _masks(folder: Path, files: list[Path]) -> dict[str, Path]:
    """The masks under ``folder``, or else those of the release that it is a video folder of."""
    beside = [parent / "groundtruth" for parent in folder.resolve().parents[:2]]
    for candidates in (files, *(visible_files(place) for place in beside if place.is_dir())):
        if masks := {match[1].zfill(2): file for file in candidates if (match := _MASK.fullmatch(file.name))}:
            return masks
    return {}


def _notes(version: str, versions: list[str], forged: list[RewindSample]) -> tuple[str, ...]:
    notes = [f"{_CREDIT} The videos here are {version}.", _TUNED]
    if others := [name for name in versions if name != version]:
        notes.append(f"Other versions of REWIND were found and not used: {', '.join(others)}.")
    if len(forged) < len(SOURCES):
        notes.append(f"This copy of REWIND holds {len(forged)} of its {len(SOURCES)} pairs.")
    if not any(sample.mask for sample in forged):
        return (*notes, "This copy of REWIND has no masks, so there is no F or hit.")
    notes.append(_PASTED)
    if unknown := [sample.video for sample in forged if sample.source() is None]:
        notes.append(f"Not of the published shape, so no source is known or ignored: {', '.join(unknown)}.")
    return tuple(notes)
