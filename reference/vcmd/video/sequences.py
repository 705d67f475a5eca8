"""Videos stored as plain pictures: a folder of images, an animated or multi-page image, or a NumPy array."""

import io
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vcmd.errors import InputError, LimitError
from vcmd.video import limits
from vcmd.video.folders import FolderFrames, folder_frames
from vcmd.video.pixels import DEFAULT_FPS, ArrayFrame, Frame, Pixels, to_full_range, used_bits
from vcmd.video.source import Compression, Scan, counted, damage, depth_notices, listed
from vcmd.video.stills import image_errors, image_samples, lazy_image, map_array

Picture = tuple[NDArray[Any], Pixels | None]
Load = Callable[[int], Picture]

_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SUBFILE_TYPE = 254  # the TIFF tag whose lowest bit marks a thumbnail


class _Pictures(ABC):
    """Implements `Source` for pictures that can be loaded by number."""

    pixel_aspect = Fraction(1)
    _truncates_colour = True

    def __init__(self, path: Path, salvage: bool) -> None:
        self.path, self.salvage = path, salvage
        self._kept: list[int] = []
        self._is_cut = False
        self._durations: list[float] = []

    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def _loader(self) -> AbstractContextManager[Load]: ...

    def _files(self) -> list[Path]:
        return [self.path]

    def _notices(self) -> list[str]:
        return []

    @property
    def fps(self) -> float:
        return len(self._durations) / sum(self._durations) if self._durations else DEFAULT_FPS

    def read(self, threads: int = 1, alpha: bool = False, room: int = 0) -> Generator[Frame, None, Scan]:
        count, kept, pixels = self.count(), [], 0
        if self._is_cut and not self.salvage:
            raise damage(self.path, "it ends too early")
        for number, picture in self._readable():
            frame = self._frame(*picture)
            kept.append(number)
            pixels += math.prod(frame.shape)
            yield frame
        if not kept:
            raise InputError(f"{self.path}: no frame of the video can be decoded, even with --salvage")
        self._kept, notices = kept, [*self._notices(), *depth_notices(vars(self).get("_bits", 16))]
        if self._is_cut:
            notices.append(f"The file is damaged: it ends too early. {counted(len(kept), 'frame')} could be salvaged.")
        if lost := sorted(set(range(count)) - set(kept)):
            notices.append(f"Damaged pictures were left out, and the rest renumbered. Counting from 0: {listed(lost)}.")
        times = np.cumsum([0, *self._durations]) if self._durations else np.arange(count) / DEFAULT_FPS
        files = self._files()
        stored = Compression(files[0].suffix[1:].lower(), 8 * sum(file.stat().st_size for file in files) / pixels)
        return Scan(times[kept] - times[kept[0]], stored, tuple(notices))

    def pick(self, numbers: Sequence[int], threads: int = 1) -> Iterator[Frame]:
        with self._loader() as load:
            for number in numbers:
                yield self._frame(*load(self._kept[number]))

    def _readable(self) -> Iterator[tuple[int, Picture]]:
        with self._loader() as load:
            for number in range(self.count()):
                try:
                    picture = load(number)
                except LimitError:
                    raise
                except InputError as error:
                    if not self.salvage:
                        raise damage(self.path, str(error).removeprefix(f"{self.path}: ")) from error
                else:
                    yield number, picture

    @cached_property
    def _bits(self) -> int:
        return used_bits(samples for _, (samples, _) in self._readable() if _is_deep(samples))

    def _frame(self, samples: NDArray[Any], alpha: Pixels | None) -> ArrayFrame:
        if not _is_deep(samples):
            return ArrayFrame(_to_bytes(samples, self.path), alpha)
        if self._bits == 16 and samples.ndim == 3 and self._truncates_colour:
            return ArrayFrame((samples >> 8).astype(np.uint8), alpha)  # as Pillow reads it
        return ArrayFrame(to_full_range(samples, self._bits), alpha)


class FolderSource(_Pictures):
    """Each image of a folder is a frame, but for masks and the like that lie beside the frames."""

    @cached_property
    def _listing(self) -> FolderFrames:
        return folder_frames(self.path)

    @property
    def _images(self) -> list[Path]:
        return self._listing.frames

    def _notices(self) -> list[str]:
        return self._listing.notices

    def _files(self) -> list[Path]:
        return self._images

    def count(self) -> int:
        return len(self._images)

    @contextmanager
    def _loader(self) -> Iterator[Load]:
        def load(number: int) -> Picture:
            with lazy_image(self._images[number]) as image:
                return image_samples(self._images[number], image)

        yield load

    def _readable(self) -> Iterator[tuple[int, Picture]]:
        """A picture of another size is refused: in a folder it is more often a stray file than a frame."""
        first = None
        for number, picture in super()._readable():
            first = first or picture[0].shape[:2]
            if (shape := picture[0].shape[:2]) != first:
                raise InputError(f"{self.path}: {self._images[number].name} has shape {shape}, the first image {first}")
            yield number, picture


class PagesSource(_Pictures):
    """An animated WebP or a multi-page TIFF, of which FFmpeg would read one picture at most."""

    def __init__(self, path: Path, salvage: bool) -> None:
        super().__init__(path, salvage)
        self._pages: list[int] = []
        self._whole_bytes = 0

    @classmethod
    def of(cls, path: Path, salvage: bool) -> "PagesSource | None":
        """None if the file is of another kind, or holds a single picture."""
        with path.open("rb") as file:
            head = file.read(32)
        source = cls(path, salvage)
        if head[:4] == b"RIFF" and head[8:16] == b"WEBPVP8X" and len(head) == 32 and head[20] & 2:
            limits.check_frame_size(path, *(int.from_bytes(head[at : at + 3], "little") + 1 for at in (27, 24)))
            source._list_webp(int.from_bytes(head[4:8], "little") + 8)
            return source
        if head[:4] in _TIFF_MAGIC:
            source._list_tiff()
        return source if len(source._pages) > 1 or (source._pages and source._is_cut) else None

    def _list_webp(self, end: int) -> None:
        position, size, milliseconds = 12, self.path.stat().st_size, []
        with self.path.open("rb") as file:
            while position < end:
                file.seek(position)
                head = file.read(24)
                length = int.from_bytes(head[4:8], "little")
                if position + 8 + length > size or not head[:3].isalnum():
                    self._is_cut, self._whole_bytes = True, position
                    break
                if head[:4] == b"ANMF":
                    milliseconds.append(int.from_bytes(head[20:23], "little"))
                    limits.check_length(self.path, len(milliseconds))
                position += 8 + length + length % 2
        self._pages = list(range(len(milliseconds)))
        if any(milliseconds):
            self._durations = [(duration or 100) / 1000 for duration in milliseconds]  # as browsers do

    def _list_tiff(self) -> None:
        from PIL import Image

        with warnings.catch_warnings(record=True) as warned:  # Pillow only warns of a page that is cut short
            warnings.simplefilter("always")
            try:
                with image_errors(self.path), Image.open(self.path) as image, suppress(EOFError):
                    for page in range(limits.MAX_FRAMES + 1):
                        image.seek(page)
                        if not image.getexif().get(_SUBFILE_TYPE, 0) & 1:
                            limits.check_frame_size(self.path, image.height, image.width)
                            self._pages.append(page)
            except LimitError:
                raise
            except InputError:
                self._is_cut = True
        self._is_cut |= any("corrupt exif" in str(warning.message).lower() for warning in warned)

    def count(self) -> int:
        return len(self._pages)

    @contextmanager
    def _loader(self) -> Iterator[Load]:
        from PIL import Image

        file: Path | io.BytesIO = self.path
        if self._whole_bytes:  # libwebp opens only whole files
            data = self.path.read_bytes()[8 : self._whole_bytes]
            file = io.BytesIO(b"RIFF" + len(data).to_bytes(4, "little") + data)
        with image_errors(self.path):
            image = Image.open(file)

        def load(number: int) -> Picture:
            with image_errors(self.path):
                image.seek(self._pages[number])
                return image_samples(self.path, image)

        with image:
            yield load


class ArraySource(_Pictures):
    """Each slice of a ``.npy`` file is a frame."""

    _truncates_colour = False

    def _array(self) -> NDArray[Any]:
        try:
            array = map_array(self.path)
        except InputError:
            if (array := _whole_frames(self.path)) is None:
                raise
            self._is_cut = True
        if array.ndim == 4 and array.shape[3] == 1:
            array = array[..., 0]
        if array.ndim < 3 or array.shape[3:] not in ((), (3,)) or array.size == 0:
            raise InputError(f"{self.path}: a video array has shape (T, H, W) or (T, H, W, 3), not {array.shape}")
        limits.check_frame_size(self.path, *array.shape[1:3])
        return array

    def count(self) -> int:
        return len(self._array())

    @contextmanager
    def _loader(self) -> Iterator[Load]:
        # Mapped anew for each frame, so that the pages that were read do not stay in memory.
        yield lambda number: (np.array(self._array()[number]), None)


def _whole_frames(path: Path) -> Any:
    """As many frames as a truncated ``.npy`` file holds; None if it is something else."""
    with suppress(ValueError, EOFError, OverflowError, ZeroDivisionError), path.open("rb") as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, transposed, dtype = header(file)
        count = (path.stat().st_size - file.tell()) // (math.prod(shape[1:]) * dtype.itemsize)
        if count and not transposed and not dtype.hasobject:
            return np.memmap(path, dtype, "r", file.tell(), (count, *shape[1:]))
    return None


def _is_deep(samples: NDArray[Any]) -> bool:
    return samples.itemsize == 2 and (samples.dtype.kind == "u" or (samples.dtype.kind == "i" and samples.min() >= 0))


def _to_bytes(frame: NDArray[Any], path: Path) -> Pixels:
    if frame.dtype == np.uint8:
        return frame
    white = {"b": 1, "f": 1, "i": 255, "u": 255}.get(frame.dtype.kind)
    if white is None:
        raise InputError(f"{path}: pixels of type {frame.dtype} are not supported; save them as uint8")
    if not 0 <= frame.min() <= frame.max() <= white:
        raise InputError(
            f"{path}: {frame.dtype} pixels must lie in 0..{white}, not {frame.min()}..{frame.max()}; save them as uint8"
        )
    return np.rint(frame * (255 / white)).astype(np.uint8)
