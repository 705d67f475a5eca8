"""Which kind of source a path is."""

import re
from pathlib import Path

from vcmd.errors import InputError
from vcmd.video.sequences import ArraySource, FolderSource, PagesSource
from vcmd.video.source import Source

Size = tuple[int, int] | str | None

RAW_SUFFIXES = (".yuv", ".i420", ".raw")

_SIZE = re.compile(r"(\d+)\s*[xX×]\s*(\d+)")


def open_source(path: Path, size: Size, stream: int | None, salvage: bool) -> tuple[Source, tuple[int, int] | None]:
    """The source at ``path``, and its ``(width, height)`` if it is raw YUV."""
    _check_present(path)
    raw = _raw_size(path, size)
    pictures: Source | None = None
    if path.is_dir():
        pictures = FolderSource(path, salvage)
    elif path.suffix.lower() == ".npy":
        pictures = ArraySource(path, salvage)
    elif raw is None:
        pictures = PagesSource.of(path, salvage)
    if pictures is None:
        from vcmd.video.files import FileSource

        return FileSource(path, raw, stream, salvage), raw
    if stream:
        raise InputError(f"{path}: there is no video stream {stream}; it has only stream 0")
    return pictures, None


def _check_present(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir() and not path.is_file():
        raise InputError(f"{path}: not a regular file; a video is read more than once, so save it to a file first")
    if not path.is_dir() and path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty")


def _raw_size(path: Path, size: Size) -> tuple[int, int] | None:
    raw = path.suffix.lower() in RAW_SUFFIXES and not path.is_dir()
    if not raw:
        if size is not None:
            raise InputError(f"{path}: a size applies only to raw YUV (.yuv); videos are never resized")
        return None
    if size is None:
        match = _SIZE.search(path.stem)
    else:
        match = _SIZE.fullmatch(size.strip() if isinstance(size, str) else "x".join(map(str, size)))
    if match is None or 0 in (int(match[1]), int(match[2])):
        given = "" if size is None else f", not {size!r}"
        raise InputError(f"{path}: raw YUV needs its frame size as WIDTHxHEIGHT, such as 320x240{given}")
    return int(match[1]), int(match[2])
