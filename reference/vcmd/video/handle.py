"""An opened video: its frames whole, streamed or by number, and what is known of them."""

import dataclasses
import math
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vcmd import resources
from vcmd.errors import InputError, ResourceError
from vcmd.video import limits
from vcmd.video.ahead import read_ahead
from vcmd.video.opening import Size, open_source
from vcmd.video.pixels import Frame, Pixels, ResizedFrame
from vcmd.video.source import Compression, Scan, counted, listed

_DECODER_BYTES = 12
"""For each pixel of one frame: the pictures that a decoder holds, and a conversion's."""
_AHEAD_SHARE = 0.25
"""Of the memory that the budget leaves: what several decoders may fill with frames that are not yet asked for."""


class Video:
    """A video on disk. Make one with `open_video`.

    `luma` and `rgb` are decoded on first use and then kept; the methods keep nothing. `shape`, `timestamps`,
    `notices`, `damaged` and `compression` are known after any whole pass, and make one if there has been none.

    Attributes
    ----------
    path
        The file, or the folder of frames.
    size
        ``(width, height)`` of raw YUV; None for any other source.
    stream, memory
        As given to `open_video`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        size: Size = None,
        stream: int | None = None,
        salvage: bool = False,
        memory: int | str | None = None,
    ) -> None:
        self.path, self.stream, self.memory = Path(path), stream, memory
        self._scan: Scan | None = None
        self._frame_shape: tuple[int, int] | None = None
        self._watchers: list[Callable[[int, Frame], None]] = []
        with self._errors():
            self._source, self.size = open_source(self.path, size, stream, salvage)

    def __repr__(self) -> str:
        return f"Video({str(self.path)!r})"

    @property
    def salvage(self) -> bool:
        """Whether a damaged video is read as far as it decodes. It may be set before the first read."""
        return self._source.salvage

    @salvage.setter
    def salvage(self, value: bool) -> None:
        self._source.salvage = value

    @cached_property
    def fps(self) -> float:
        """Frames a second: as stated if the timestamps bear that out, or else their mean; 25 if there is neither."""
        with self._errors():
            return self._source.fps

    @property
    def pixel_aspect(self) -> Fraction:
        """A displayed pixel's width over its height."""
        with self._errors():
            return self._source.pixel_aspect

    @property
    def scanned(self) -> bool:
        """Whether a whole pass has been made."""
        return self._scan is not None

    @property
    def estimated_shape(self) -> tuple[int, int, int]:
        """``(T, H, W)`` from the file's index and its first frame. ``T`` may be off until a whole pass is made."""
        if self._frame_shape is None:
            next(self._frames())
        assert self._frame_shape is not None
        return self._count(), *self._frame_shape

    @property
    def shape(self) -> tuple[int, int, int]:
        """``(T, H, W)``, counted by decoding. No pixels are kept."""
        self._scanned()
        return self.estimated_shape

    @property
    def timestamps(self) -> NDArray[np.float64]:
        """Each frame's time in seconds after the first, ``(T,)``; evenly spaced if the source has none."""
        return self._scanned().timestamps

    @property
    def notices(self) -> tuple[str, ...]:
        """A sentence on each thing that was chosen, skipped, resized or salvaged. An ordinary file has none."""
        return self._scanned().notices

    @property
    def damaged(self) -> tuple[int, ...]:
        """The frames of a salvaged video that are damaged, or may be predicted from damaged ones."""
        return self._scanned().damaged if self.salvage else ()

    @property
    def compression(self) -> Compression:
        """The codec, and how hard it was used."""
        return self._scanned().compression

    @cached_property
    def luma(self) -> Pixels:
        """Full-range luma as displayed, uint8 ``(T, H, W)``."""
        return self.read_luma()

    @cached_property
    def rgb(self) -> Pixels:
        """RGB as displayed, uint8 ``(T, H, W, 3)``."""
        return self.read_rgb()

    def iter_luma(
        self, start: int = 0, stop: int | None = None, *, shrink: int = 1, threads: int = 1
    ) -> Iterator[Pixels]:
        """Stream frames ``start`` to ``stop - 1`` as uint8 luma ``(H // shrink, W // shrink)``.

        After a whole pass, decoding starts at the key frame before ``start``; until then, at the first frame.
        With several ``threads`` the frames are decoded in the background, a little ahead of the caller.
        """
        return self._stream(lambda frame: frame.luma(shrink), start, stop, shrink, threads)

    def iter_rgb(
        self, start: int = 0, stop: int | None = None, *, shrink: int = 1, threads: int = 1
    ) -> Iterator[Pixels]:
        """Stream uint8 RGB frames ``(H // shrink, W // shrink, 3)``. The arguments are those of `iter_luma`."""
        return self._stream(lambda frame: frame.rgb(shrink), start, stop, shrink, threads)

    def iter_rgba(self) -> Iterator[Pixels]:
        """Stream every frame as uint8 ``(H, W, 4)``. Alpha is straight, and 255 where the source has none."""
        return (np.dstack([frame.rgb(), frame.alpha()]) for frame in self._frames(alpha=True))

    def read_luma(self, start: int = 0, stop: int | None = None, *, shrink: int = 1, threads: int = 1) -> Pixels:
        """Return the frames of `iter_luma` as uint8 ``(n, H // shrink, W // shrink)``, if they fit in the budget."""
        return self._stack(self.iter_luma(start, stop, shrink=shrink, threads=threads), start, stop)

    def read_rgb(self, start: int = 0, stop: int | None = None, *, shrink: int = 1, threads: int = 1) -> Pixels:
        """Return the frames of `iter_rgb` as uint8 ``(n, H // shrink, W // shrink, 3)``, if they fit in the budget."""
        return self._stack(self.iter_rgb(start, stop, shrink=shrink, threads=threads), start, stop)

    def frames(self) -> Iterator[Frame]:
        """Stream every frame, each to be converted by its ``luma()`` or ``rgb()`` if it is wanted."""
        return self._frames()

    def pick(self, indices: Iterable[int], threads: int = 1) -> Iterator[Frame]:
        """Stream only the frames at ``indices``, which count from 0 and must increase."""
        numbers: Sequence[int] = indices if isinstance(indices, range) else [int(index) for index in indices]
        if not numbers:
            return
        if numbers[0] < 0 or any(second <= first for first, second in pairwise(numbers)):
            raise InputError(f"{self.path}: frame numbers must rise from 0 or more")
        frames: Iterator[Frame] = iter(())
        if self._scan is None:
            wanted = numbers if isinstance(numbers, range) else set(numbers)
            frames = (frame for number, frame in enumerate(self._frames(threads)) if number in wanted)
        elif numbers[-1] < self._count():
            frames = self._source.pick(numbers, threads)
        with self._errors():
            for _ in numbers:
                if (frame := next(frames, None)) is None:
                    raise InputError(f"{self.path}: there is no frame {numbers[-1]} in this video's 0:{self._count()}")
                yield self._conformed(frame)

    def watch(self, watcher: Callable[[int, Frame], None]) -> None:
        """Show ``watcher`` each frame, with its number, until a whole pass has been made. It may see one twice."""
        self._watchers.append(watcher)

    def _stream(
        self, convert: Callable[[Frame], Pixels], start: int, stop: int | None, shrink: int, threads: int
    ) -> Iterator[Pixels]:
        if start < 0 or (stop is not None and stop < start):
            raise InputError(f"{self.path}: {start}:{stop} is not a range of frames")
        if stop is None and self._scan is None:
            frames: Iterator[Frame] = (frame for number, frame in enumerate(self._frames(threads)) if number >= start)
        else:
            frames = self.pick(range(start, self._count() if stop is None else stop), threads)

        def converted() -> Generator[Pixels, None, None]:
            with self._errors():
                for frame in frames:
                    if not 1 <= shrink <= min(frame.shape):
                        raise InputError(f"{self.path}: its frames cannot be shrunk by a factor of {shrink}")
                    yield np.ascontiguousarray(convert(frame))

        return read_ahead(converted()) if threads > 1 else converted()

    def _stack(self, frames: Iterator[Pixels], start: int, stop: int | None) -> Pixels:
        # The length is unsure until the end. A bytearray grows in place, where stacking would hold the video twice.
        buffer, shape, planned = bytearray(), None, 0
        for count, frame in enumerate(frames, 1):
            if count > planned:
                shape, planned = frame.shape, max(count, min(self._count(), stop or limits.MAX_FRAMES) - start)
                what = f"holding {counted(planned, 'frame')} of {shape[1]}×{shape[0]}"
                needed = planned * frame.nbytes + resources.FIXED_BYTES
                limits.check_memory(self.path, what, needed, resources.memory_budget(self.memory))
            with self._errors():
                buffer += frame.data
        if shape is None:
            raise InputError(f"{self.path}: frames {start}:{stop} are not a section of this video's 0:{self._count()}")
        return np.frombuffer(buffer, np.uint8).reshape(-1, *shape)

    def _count(self) -> int:
        with self._errors():
            return self._source.count() if self._scan is None else len(self._scan.timestamps)

    def _scanned(self) -> Scan:
        if self._scan is None:
            for _ in self._frames():
                pass
        assert self._scan is not None
        return self._scan

    def _frames(self, threads: int = 1, alpha: bool = False) -> Iterator[Frame]:
        limits.check_length(self.path, self._count())
        room = _AHEAD_SHARE * (resources.memory_budget(self.memory) - resources.FIXED_BYTES)
        frames = self._source.read(threads, alpha, int(room))
        resized: list[int] = []
        with self._errors():
            for number in range(limits.MAX_FRAMES + 1):
                try:
                    stored = next(frames)
                except StopIteration as end:
                    self._conclude(end.value, resized)
                    return
                if (frame := self._conformed(stored)) is not stored:
                    resized.append(number)
                for watcher in self._watchers:
                    watcher(number, frame)
                yield frame
        limits.check_length(self.path, limits.MAX_FRAMES + 1)

    def _conformed(self, frame: Frame) -> Frame:
        if self._frame_shape is None:
            needed, budget = _DECODER_BYTES * math.prod(frame.shape), resources.memory_budget(self.memory)
            limits.check_memory(self.path, "decoding frames of {1}×{0}".format(*frame.shape), needed, budget)
            self._frame_shape = frame.shape
        return frame if frame.shape == self._frame_shape else ResizedFrame(frame, self._frame_shape)

    def _conclude(self, scan: Scan, resized: list[int]) -> None:
        notices = list(scan.notices)
        if resized and self._frame_shape:
            size = "{1}×{0}".format(*self._frame_shape)
            notices.append(
                f"The frame size changes. These frames were resized to the first one's {size}: {listed(resized)}."
            )
        if len(scan.timestamps) == 1:
            notices.append("This is a single picture, not a video: it has only one frame.")
        self._scan, self._watchers = dataclasses.replace(scan, notices=tuple(notices)), []

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise ResourceError(f"{self.path}: the frames need more memory than this process can get") from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error
