"""Read any supported source as the frames that a player would show."""

import os
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vcmd.errors import InputError, ResourceError
from vcmd.video.pixels import DEFAULT_FPS, Frame, Pixels
from vcmd.video.stills import array_frames, folder_frames

Size = tuple[int, int] | str | None

_SIZE = re.compile(r"(\d+)\s*[xX×]\s*(\d+)")


class Video:
    """A video on disk. Its frames are decoded on first use and then kept. Make one with `open_video`.

    Attributes
    ----------
    path
        The file, or the folder of frames.
    size
        ``(width, height)`` of raw YUV; None for any other source.
    fps
        Mean frames a second; 25 where the source states none.
    """

    def __init__(self, path: str | os.PathLike[str], *, size: Size = None) -> None:
        self.path = Path(path)
        self.fps = DEFAULT_FPS
        self._scanned: tuple[tuple[int, int], list[float | None]] | None = None
        try:
            _check_present(self.path)
            self.size = _raw_size(self.path, size)
            if not self.path.is_dir() and self.path.suffix.lower() != ".npy":
                from vcmd.video.decoding import frame_rate

                self.fps = frame_rate(self.path, self.size)
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error

    def __repr__(self) -> str:
        return f"Video({str(self.path)!r})"

    @cached_property
    def luma(self) -> Pixels:
        """Full-range luma as displayed, uint8 ``(T, H, W)``."""
        return self._stack(lambda frame: frame.luma()).reshape(self.shape)

    @cached_property
    def rgb(self) -> Pixels:
        """RGB as displayed, uint8 ``(T, H, W, 3)``."""
        return self._stack(lambda frame: frame.rgb()).reshape(*self.shape, 3)

    @property
    def shape(self) -> tuple[int, int, int]:
        """``(T, H, W)``, counted by decoding. No pixels are kept."""
        frame_shape, times = self._scan()
        return len(times), *frame_shape

    @cached_property
    def timestamps(self) -> NDArray[np.float64]:
        """Each frame's time in seconds after the first, ``(T,)``; evenly spaced if the source has none."""
        # Sorted, because AVI stamps frames in the order of decoding.
        times = np.sort(np.array(self._scan()[1], dtype=np.float64))
        if np.isfinite(times).all() and (np.diff(times) > 0).all():
            return times - times[0]
        return np.arange(len(times)) / self.fps

    def _scan(self) -> tuple[tuple[int, int], list[float | None]]:
        if self._scanned is None:
            for _ in self._frames():
                pass
        assert self._scanned is not None
        return self._scanned

    def _stack(self, convert: Callable[[Frame], Pixels]) -> Pixels:
        # The length is unknown until the end. A bytearray grows in place, where stacking would hold the video twice.
        buffer = bytearray()
        try:
            for frame in self._frames():
                buffer += np.ascontiguousarray(convert(frame)).data
        except MemoryError:
            raise ResourceError(f"{self.path}: the frames need over {len(buffer) / 1e9:.1f} GB of memory") from None
        return np.frombuffer(buffer, np.uint8)

    def _frames(self) -> Iterator[Frame]:
        times: list[float | None] = []
        try:
            for frame in self._source():
                if not times:
                    shape = frame.shape
                if frame.shape != shape:
                    raise InputError(f"{self.path}: frame {len(times)} has shape {frame.shape}, the first {shape}")
                times.append(frame.time)
                yield frame
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error
        if not times:
            raise InputError(f"{self.path}: the video has no frames")
        self._scanned = shape, times

    def _source(self) -> Iterator[Frame]:
        if self.path.is_dir():
            return folder_frames(self.path)
        if self.path.suffix.lower() == ".npy":
            return array_frames(self.path)
        from vcmd.video.decoding import file_frames

        return file_frames(self.path, self.size)


def open_video(path: str | os.PathLike[str], *, size: Size = None) -> Video:
    """Open a video without decoding it.

    Parameters
    ----------
    path
        A video file, a folder of images, raw YUV 4:2:0 or a ``.npy`` array.
    size
        For raw YUV only: ``(width, height)`` or ``"WIDTHxHEIGHT"``. A ``.yuv`` file's name may state it instead.

    Raises
    ------
    InputError
        If the file is missing, empty or holds no video. Damage further in is reported when frames are read.
    """
    return Video(path, size=size)


def read_video(path: str | os.PathLike[str], *, size: Size = None) -> Pixels:
    """Every frame's full-range luma as displayed, uint8 ``(T, H, W)``. Parameters are those of `open_video`.

    Frames are never dropped, repeated, deinterlaced or resized. A truncated or corrupt file raises `InputError`.
    """
    return Video(path, size=size).luma


def iter_rgb(path: str | os.PathLike[str], *, size: Size = None) -> Iterator[Pixels]:
    """Stream the frames as uint8 RGB ``(H, W, 3)``, keeping none. Parameters are those of `open_video`."""
    # Copied, because a frame may be a view of a picture that the decoder still predicts from.
    return (frame.rgb().copy() for frame in Video(path, size=size)._frames())


def _check_present(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir() and path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty")


def _raw_size(path: Path, size: Size) -> tuple[int, int] | None:
    raw = path.suffix.lower() in (".yuv", ".i420", ".raw") and not path.is_dir()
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
