"""Untouched videos to learn false alarms from: excerpts as delivered, and with innocent processing."""

import zlib
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from vcmd.video import open_video, read_video, write_video
from vcmd_datasets.attacks import parse_delivery
from vcmd_datasets.attacks.processing import process
from vcmd_datasets.forger.training.negatives import NEGATIVES, Frames, Random
from vcmd_datasets.forger.training.seeding import random_for
from vcmd_datasets.storage import atomic_path

_DELIVERIES = ("crf=18", "crf=23", "crf=28", "upload", "qf=20", "mpeg4=4")
_REDUCED_PIXELS, _REDUCED_FRAMES = 250e3, 240  # at most
_EXCERPT_PIXELS, _EXCERPT_FRAMES = (70e3, 170e3), (60, 110)
_VARIANTS = 3  # kinds of innocent processing for each scene
_MONTAGE_SIZE = 384, 256  # columns and rows
_FPS = 30


def _shrunk(frames: Frames, pixels: float) -> Frames:
    rows, columns = frames.shape[1:]
    size = [2 * int(min(1.0, np.sqrt(pixels / (rows * columns))) * side / 2) for side in (columns, rows)]
    return np.array([cv2.resize(frame, size, interpolation=cv2.INTER_AREA) for frame in frames])


def _write_lossless(frames: Frames, file: Path) -> None:
    file.parent.mkdir(exist_ok=True)
    with atomic_path(file) as partial:
        write_video(partial, frames, _FPS)


def _deliver(luma: Frames, random: Random, seed: int, file: Path) -> None:
    steps = parse_delivery(str(random.choice(_DELIVERIES))).on_video
    frames = (np.asarray(cv2.cvtColor(frame, cv2.COLOR_GRAY2RGB), np.uint8) for frame in luma)
    with atomic_path(file) as partial:
        process(frames, _FPS, steps, seed, partial)


def excerpt_in(folder: Path) -> Path:
    """Return the file of the excerpt that `reduced_copies` wrote into ``folder``."""
    return folder / f"{folder.name}.avi"


def reduced_copies(clip: Path, seed: int, folder: Path) -> tuple[Path, Path]:
    """Write a clip's first frames, small, grey and lossless, and a short excerpt of them. Both are quick to forge."""
    video, random = open_video(clip), random_for(clip.name, seed)
    shrink = max(1, int(np.sqrt(np.prod(video.estimated_shape[1:]) / _REDUCED_PIXELS)))
    frames = _shrunk(np.array(list(islice(video.iter_luma(shrink=shrink), _REDUCED_FRAMES))), _REDUCED_PIXELS)
    length = int(random.integers(*_EXCERPT_FRAMES))
    start = int(random.integers(1 + max(0, len(frames) - length)))
    _write_lossless(frames, reduced := folder / "reduced.avi")
    _write_lossless(_shrunk(frames[start : start + length], random.uniform(*_EXCERPT_PIXELS)), excerpt_in(folder))
    return reduced, excerpt_in(folder)


def _write_short_groups(frames: Frames, random: Random, file: Path) -> None:
    """Write frames, or the first as a still, with a key frame about every half second, as discs have."""
    codec = str(random.choice(["mpeg2video", "mpeg4", "libx264"]))
    choices = {"g": [10, 12, 15, 30], "bf": [0, 2], "b": [400_000, 900_000]}
    options = {name: str(random.choice(values)) for name, values in choices.items()}
    shown = frames[:1].repeat(len(frames), axis=0) if random.random() < 0.4 else frames
    with atomic_path(file) as partial:
        write_video(partial, shown, _FPS, codec=codec, options=options, pix_fmt="yuv420p")


def variants(excerpt: Path, seed: int, folder: Path) -> dict[str, Path]:
    """Write an excerpt with a few kinds of innocent processing, which differ from scene to scene."""
    random, frames, turn = random_for(excerpt.name, seed), read_video(excerpt), zlib.crc32(excerpt.name.encode())
    kinds = [list(NEGATIVES)[(turn + ahead) % len(NEGATIVES)] for ahead in range(_VARIANTS)]
    files = {kind: folder / f"{kind}.mkv" for kind in kinds}
    for kind, file in files.items():
        _deliver(NEGATIVES[kind](frames, random), random, seed, file)
    if random.random() < 0.5:
        return files | {"lossless": excerpt}
    _write_short_groups(frames, random, file := folder / "short_groups.mkv")
    return files | {"short_groups": file}


def _shots(excerpts: list[Path]) -> list[Frames]:
    return [np.array([cv2.resize(frame, _MONTAGE_SIZE) for frame in read_video(excerpt)]) for excerpt in excerpts]


def montage(excerpts: list[Path], seed: int, folder: Path) -> Path:
    """Write excerpts of different scenes, one after another."""
    if not (file := folder / "montage.mkv").exists():
        _deliver(np.concatenate(_shots(excerpts)), random_for(excerpts[0].name, seed), seed, file)
    return file


def two_shots(first: Path, second: Path, file: Path) -> int:
    """Write two excerpts as one lossless video, and return the frame at which the second begins."""
    shots = _shots([first, second])
    _write_lossless(np.concatenate(shots), file)
    return len(shots[0])


def grainy(excerpt: Path, seed: int, folder: Path, frozen: bool) -> Path:
    """Write an excerpt with the sensor noise that its compression took away; if ``frozen``, on its first frame."""
    random, frames = random_for(excerpt.name, seed), read_video(excerpt)
    noise = random.standard_normal(frames.shape, np.float32) * np.float32(random.uniform(0.6, 2.5))
    noisy = np.rint(frames[: 1 if frozen else None] + noise).clip(0, 255).astype(np.uint8)
    _write_lossless(noisy, file := folder / excerpt.name)
    return file
