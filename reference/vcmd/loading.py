"""Brings an array or a video file into the form in which a detector searches it, within a memory budget."""

import math
import mmap
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import NDArray

from vcmd import resources
from vcmd.errors import InputError, ResourceError
from vcmd.paths import cache_dir
from vcmd.video import Video
from vcmd.video.pixels import shrink_luma

Frames = NDArray[np.uint8]

MIN_SIDE = 32
"""Pixels: two patch diameters."""
_HELD_SHARE = 0.3
"""Of the memory that the budget leaves: working frames that need more go to a scratch file."""
_MAPPED_SHARE = 0.15
"""Of the same: the pages of that file are handed back once mapped files take more. Each costs time to map again."""


def _turned(frame: Frames, turns: int) -> Frames:
    """`numpy.rot90`, C-contiguous, and several times as fast."""
    import cv2

    codes = {1: cv2.ROTATE_90_COUNTERCLOCKWISE, 2: cv2.ROTATE_180, 3: cv2.ROTATE_90_CLOCKWISE}
    return np.ascontiguousarray(cv2.rotate(frame, codes[turns % 4]) if turns % 4 else frame, np.uint8)


@dataclass(frozen=True)
class View:
    """Working frames are the video's, shrunk by a whole factor and then given ``turns`` anticlockwise quarter turns."""

    shape: tuple[int, int]  # of the video's own frames
    shrink: int = 1
    turns: int = 0

    def apply(self, shrunk: Frames) -> Frames:
        """The working frame of a frame that is shrunk already."""
        return _turned(shrunk, self.turns)

    @property
    def to_shrunk(self) -> NDArray[np.float64]:
        """The 3 × 3 matrix that undoes the turns, on ``(row, column, 1)``."""
        rows, columns = (side // self.shrink for side in self.shape)
        matrix = np.eye(3)
        for _ in range(self.turns):
            matrix = matrix @ np.array([[0, 1, 0], [-1, 0, columns - 1], [0, 0, 1]])
            rows, columns = columns, rows
        return matrix

    @property
    def enlargement(self) -> NDArray[np.float64]:
        """The 3 × 3 matrix from a shrunk frame's pixels to the video's own."""
        middle = (self.shrink - 1) / 2
        return np.array([[self.shrink, 0, middle], [0, self.shrink, middle], [0, 0, 1]])

    @property
    def to_video(self) -> NDArray[np.float64]:
        """The 3 × 3 matrix from a working frame's pixels to the video's own."""
        return self.enlargement @ self.to_shrunk


@dataclass(frozen=True, eq=False)
class Footage:
    """A video as a detector gets it.

    Attributes
    ----------
    frames
        The working frames, read-only and C-contiguous, without those that are damaged.
    numbers, length
        Each working frame's number in the video, and the video's length.
    release
        Hands the pages of a scratch file back to the system, if they are many. They are read again as needed.
    """

    frames: Frames
    view: View
    numbers: NDArray[np.intp]
    length: int
    source: Frames | Video
    release: Callable[[], None] = lambda: None
    on_disk: bool = False

    def originals(self, indices: Sequence[int], threads: int = 1) -> Iterator[Frames]:
        """The working frames with these rising indices, as they are in the video."""
        if not isinstance(self.source, Video):
            return (self.source[index] for index in indices)
        if self.view.shrink == 1:
            return (_turned(self.frames[index], -self.view.turns) for index in indices)
        return (frame.luma() for frame in self.source.pick(self.numbers[list(indices)], threads))


def _read_only(frames: Frames) -> Frames:
    """One compiled signature then serves every input, and no kernel can write to it."""
    view = np.ascontiguousarray(frames).view()
    view.flags.writeable = False
    return view


def shape_of(source: Frames | Video) -> tuple[int, int, int]:
    """``(T, H, W)`` of an input that a detector can take. A file's ``T`` is an estimate."""
    if isinstance(source, Video):
        shape = source.estimated_shape
    elif source.ndim != 3 or source.dtype != np.uint8:
        raise InputError(f"frames must be uint8 luma of shape (T, H, W), not {source.dtype} of shape {source.shape}")
    else:
        shape = source.shape
    if shape[0] == 0 or min(shape[1:]) < MIN_SIDE:
        raise InputError(f"video of shape {shape} is too small: it needs a frame of {MIN_SIDE}×{MIN_SIDE} pixels")
    return shape


def _intact(source: Frames | Video, length: int) -> NDArray[np.intp]:
    numbers = np.setdiff1d(np.arange(length), source.damaged if isinstance(source, Video) else ())
    if not len(numbers):
        raise InputError("every frame is damaged, so there is nothing to search")
    return numbers


def whole(source: Frames | Video, budget: int) -> Footage:
    """Every frame in memory, as it is."""
    if isinstance(source, Video):
        resources.require_memory(math.prod(source.estimated_shape), budget)
    frames = source.luma if isinstance(source, Video) else source
    numbers = _intact(source, len(frames))
    kept = frames if len(numbers) == len(frames) else frames[numbers]
    return Footage(_read_only(kept), View(frames.shape[1:]), numbers, len(frames), source)


def _upright_turns(frame: Frames) -> int:
    """The turns that make a frame lie on its long side, with its brighter half above.

    A video and its quarter turns are thus searched as the same pixels.
    """

    def rank(turns: int) -> tuple[bool, int]:
        turned = np.rot90(frame, turns)
        heights = len(turned) - 1 - 2 * np.arange(len(turned))
        return turned.shape[1] >= turned.shape[0], int(heights @ turned.sum(axis=1, dtype=np.int64))

    return max(range(4), key=rank)


def _scratch_file(frames: Iterable[Frames], size: int) -> mmap.mmap:
    """The frames' bytes in a file without a name, which the system frees however the process ends."""
    folder = Path(os.environ.get("VCMD_SCRATCH") or cache_dir() / "scratch")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if size <= (free := shutil.disk_usage(folder).free):
            with tempfile.TemporaryFile(dir=folder) as file:
                file.writelines(frame.data for frame in frames)
                file.flush()
                return mmap.mmap(file.fileno(), 0)
        cause = f"has {resources.format_size(free)} free"
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
    raise ResourceError(
        f"this job needs {resources.format_size(size)} of disk beyond its memory budget, and {folder} {cause}; "
        "raise the budget with --memory, or point VCMD_SCRATCH at a larger disk"
    )


def _mapped_bytes() -> float:
    """The memory that the process's mapped files take now. Only Linux tells, and elsewhere this is infinite."""
    return float(getattr(psutil.Process().memory_info(), "shared", math.inf))


def _of_array(source: Frames, view: View, shape: tuple[int, ...], threads: int) -> Footage:
    frames = np.empty((len(source), *shape), np.uint8)

    def fill(times: NDArray[np.intp]) -> None:
        for t in times:
            frames[t] = view.apply(shrink_luma(source[t], view.shrink))

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, np.array_split(np.arange(len(source)), threads)))
    return Footage(_read_only(frames), view, np.arange(len(source)), len(source), source)


def reduced(source: Frames | Video, shrink: int, room: int, threads: int, progress: Callable[[float], None]) -> Footage:
    """Shrunk and turned upright in one pass, and kept on disk if they would take much of ``room`` bytes."""
    length, *shape = shape_of(source)
    if isinstance(source, Video):
        shrunk = source.iter_luma(shrink=shrink, threads=threads)
    else:
        shrunk = (shrink_luma(frame, shrink) for frame in source)
    first = next(shrunk)
    view = View((shape[0], shape[1]), shrink, _upright_turns(first))
    size = length * first.size
    on_disk = size > _HELD_SHARE * room

    def working() -> Iterator[Frames]:
        for frame in chain([first], shrunk):
            progress(1 / length)
            yield view.apply(frame)

    def release() -> None:
        if isinstance(store, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and _mapped_bytes() > _MAPPED_SHARE * room:
            store.madvise(mmap.MADV_DONTNEED)

    if not isinstance(source, Video) and ((as_it_is := view == View(view.shape)) or not on_disk):
        progress(1.0)
        return whole(source, room) if as_it_is else _of_array(source, view, view.apply(first).shape, threads)
    store = _scratch_file(working(), size) if on_disk else bytearray()
    if isinstance(store, bytearray):
        for frame in working():
            store += frame.data
    frames = np.frombuffer(store, np.uint8).reshape(-1, *view.apply(first).shape)
    numbers = _intact(source, len(frames))
    for index in np.flatnonzero(numbers != np.arange(len(numbers))):
        frames[index] = frames[numbers[index]]
        release()
    return Footage(_read_only(frames[: len(numbers)]), view, numbers, len(frames), source, release, on_disk)
