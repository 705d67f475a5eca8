"""The GRIP video copy-move dataset (D'Amiano, Cozzolino, Poggi and Verdoliva)."""

import re
from pathlib import Path

from vcmd.errors import InputError
from vcmd_datasets.files import FileDataset, FileSample, visible_files

_NAME = re.compile(
    r"(?:(?P<role>VIDEO_ORI|VIDEO_FORG)(?=.*\.(?:avi|mp4|mkv|mov)$)|GT(?=.*\.mat$))"
    r"(?:_(?P<variant>[^+]+))?_(?P<number>\d+)\.\w+",
    re.IGNORECASE,
)
_ROTATED = re.compile(r"rot[a-z]*[_-]?(\d+)(?:deg)?", re.IGNORECASE)
_KNOWN = {"rigid": "plain", "fliptemp": "flip"}
_VIDEOS = 15
_OCCLUSIVE = (6, 11, 13, 14, 15)  # the paper's Table I


def open_grip(folder: Path) -> FileDataset:
    """Open a local copy of GRIP. Each variant that has a video and a mask becomes a condition."""
    files = visible_files(folder)
    found: dict[tuple[str, str, int], Path] = {}
    problems = []
    for file in files:
        if match := _NAME.fullmatch(file.name):
            key = (match["role"] or "GT").upper(), _condition(match["variant"] or ""), int(match["number"])
            if found.setdefault(key, file) != file:
                problems.append(f"{found[key]} and {file} are two files for one purpose; keep one")
    samples = []
    pairs = {(condition, number) for role, condition, number in found if role != "VIDEO_ORI" and condition}
    for condition, number in sorted(pairs, key=lambda pair: (pair[0] != "plain", pair)):
        video, mask = (found.get((role, condition, number)) for role in ("VIDEO_FORG", "GT"))
        if video and (mask or condition in _KNOWN.values()):
            samples.append(_sample(number, condition, video, mask, forged=True))
        if not (video and mask) and condition in _KNOWN.values():
            problems.append(f"{number:02d}: {video or mask} has no matching {'GT' if video else 'VIDEO_FORG'} file")
        if condition == "plain":
            if original := found.get(("VIDEO_ORI", "", number)):
                samples.append(_sample(number, condition, original, None, forged=False))
            else:
                problems.append(f"{number:02d}: VIDEO_ORI_{number:02d}.avi is missing from {folder}")
    if not samples and not problems:
        raise InputError(f"{folder}: no GRIP files, such as VIDEO_FORG_rigid_01.avi with GT_rigid_01.mat")
    return FileDataset("grip", samples, problems, _notes(folder, files, samples), folder=folder)


def _condition(variant: str) -> str:
    if rotated := _ROTATED.fullmatch(variant):
        return f"rotate={int(rotated[1])}"
    return _KNOWN.get(variant.lower(), variant)


def _sample(number: int, condition: str, path: Path, mask: Path | None, *, forged: bool) -> FileSample:
    name = f"{number:02d}"
    kind = "occlusive" if number in _OCCLUSIVE else "additive" if 1 <= number <= _VIDEOS else ""
    return FileSample(
        dataset="grip", video=name, condition=condition, forged=forged, clip=name, kind=kind, path=path, mask=mask
    )


def _notes(folder: Path, files: list[Path], samples: list[FileSample]) -> list[str]:
    notes = ["GRIP is by D'Amiano, Cozzolino, Poggi and Verdoliva (University Federico II of Naples)."]
    if (count := sum(not sample.forged for sample in samples)) < _VIDEOS:
        notes.append(f"This copy of GRIP holds {count} of its {_VIDEOS} videos.")
    if others := sorted({sample.condition for sample in samples} - set(_KNOWN.values())):
        notes.append(f"GRIP conditions named after their files: {', '.join(others)}.")
    used = {path for sample in samples for path in (sample.path, sample.mask)}
    if unused := [file.relative_to(folder).as_posix() for file in files if file not in used]:
        notes.append(f"GRIP files not used: {', '.join(unused)}.")
    return notes
