"""From a decoder's picture, in any pixel format, to the luma and RGB that a player would show."""

import re
import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from vcmd.video.pixels import ArrayFrame, Pixels, rgb_to_luma, shrink_luma, to_full_range

EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.BITEXACT | Interpolation.FULL_CHR_H_INT
"""Conversion flags that give the same bytes on every CPU."""

CROP_TAG = "vcmd-crop-v1="
"""Starts the comment that holds ``WxH`` of a video padded to an even size."""

_PLANAR = re.compile(r"(gray|yuv[aj]?4\d\dp)(\d+le)?")
# Matrices by their numbers in ITU-T H.273. FFmpeg converts only some; the others are shown by the nearest of those.
_CONVERTIBLE = {0, 1, 2, 4, 5, 6, 7, 9}
_BT2020_KIN, _BT2020, _UNSPECIFIED = {10, 14, 15}, 9, 2
_CONVERTERS = threading.local()  # slow to set up, and unsafe to share
_DELTA_QP_OFFSET = 16  # in FFmpeg's AVVideoBlockParams


@dataclass(frozen=True)
class Display:
    """From a stored picture to the displayed one: a crop, then a quarter turn or a mirroring."""

    padding: tuple[int, int]
    transpose: bool
    row_step: int
    column_step: int

    @classmethod
    def of(cls, frame: av.VideoFrame, comment: str) -> "Display":
        """From a file's first frame and its comment tag."""
        crop = re.fullmatch(rf"{CROP_TAG}(\d+)x(\d+)", comment)
        padding = (frame.height - int(crop[2]), frame.width - int(crop[1])) if crop else (0, 0)
        if not set(padding) <= {0, 1}:  # a resized copy kept the tag
            padding = 0, 0
        matrix = frame.side_data.get("DISPLAYMATRIX")
        a, b, _, c, d = (1, 0, 0, 0, 1) if matrix is None else np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
        transpose = abs(b) > abs(a)
        down, right = (b, c) if transpose else (d, a)
        return cls(padding, transpose, -1 if down < 0 else 1, -1 if right < 0 else 1)

    def crop(self, pixels: NDArray[Any], multiple: int = 1) -> NDArray[Any]:
        """Without the padding, nor what is left over from ``multiple`` at the displayed bottom and right."""
        steps = (self.column_step, self.row_step) if self.transpose else (self.row_step, self.column_step)
        lengths = [length - padding for length, padding in zip(pixels.shape, self.padding, strict=False)]
        kept = [
            slice(length % multiple, length) if step < 0 else slice(length - length % multiple)
            for length, step in zip(lengths, steps, strict=True)
        ]
        return pixels[*kept]

    def turn(self, pixels: Pixels) -> Pixels:
        """The right way up, in memory of its own: a decoder may still predict from its picture."""
        turned = (pixels.swapaxes(0, 1) if self.transpose else pixels)[:: self.row_step, :: self.column_step]
        unturned = not self.transpose and self.row_step == self.column_step == 1
        return pixels if unturned and pixels.flags.owndata and pixels.flags.c_contiguous else turned.copy()


@dataclass(frozen=True)
class DecodedFrame:
    """A decoded picture in whatever pixel format its codec gave."""

    frame: av.VideoFrame
    display: Display

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.frame.height - self.display.padding[0], self.frame.width - self.display.padding[1]
        return (columns, rows) if self.display.transpose else (rows, columns)

    def luma(self, shrink: int = 1) -> Pixels:
        frame, form = self.frame, self.frame.format
        if form.is_rgb or form.has_palette or form.is_bayer:
            return ArrayFrame(rgb_to_luma(self.rgb())).luma(shrink)
        limited = _is_limited(frame)
        if not _PLANAR.fullmatch(form.name):
            frame = self._convert("yuv444p16le", ColorRange.MPEG if limited else ColorRange.JPEG)
        plane, bits = frame.planes[0], frame.format.components[0].bits
        samples = _samples(plane, np.dtype("u1" if bits == 8 else "<u2"), frame.width)
        return self.display.turn(to_full_range(shrink_luma(self.display.crop(samples, shrink), shrink), bits, limited))

    def rgb(self, shrink: int = 1) -> Pixels:
        form = self.frame.format
        if len(form.components) < 3 and not form.has_palette:
            return ArrayFrame(self.luma(shrink)).rgb()
        if shrink == 1:
            return self.display.turn(self.display.crop(self._convert("rgb24").to_ndarray()))
        rows, columns = self.shape[:: -1 if self.display.transpose else 1]
        small = self._convert("rgb24", height=rows // shrink, width=columns // shrink, interpolation=Interpolation.AREA)
        return self.display.turn(np.asarray(small.to_ndarray(), np.uint8))

    def alpha(self) -> Pixels:
        form = self.frame.format
        if not form.has_palette and len(form.components) not in (2, 4):
            return np.full(self.shape, 255, np.uint8)
        last = form.components[-1]
        if form.is_planar and not form.is_big_endian and last.bits <= 16 and "f" not in form.name:
            dtype = np.dtype("u1" if last.bits == 8 else "<u2")  # taken as it is, since the converter dithers
            opacity = to_full_range(_samples(self.frame.planes[last.plane], dtype, self.frame.width), last.bits)
        else:
            opacity = np.asarray(self._convert("rgba").to_ndarray()[..., 3], np.uint8)
        return self.display.turn(self.display.crop(opacity))

    def _convert(self, pix_fmt: str, levels: ColorRange = ColorRange.JPEG, **options: Any) -> av.VideoFrame:
        if self.frame.colorspace not in _CONVERTIBLE:
            self.frame.colorspace = _BT2020 if self.frame.colorspace in _BT2020_KIN else _UNSPECIFIED
        options.setdefault("interpolation", EXACT)
        reformatter = vars(_CONVERTERS).setdefault(f"{pix_fmt} {options['interpolation']}", VideoReformatter())
        return reformatter.reformat(self.frame, format=pix_fmt, dst_color_range=levels, threads=1, **options)


def _is_limited(frame: av.VideoFrame) -> bool:
    form = frame.format
    if form.is_rgb or form.is_bayer or form.name.startswith("yuvj"):
        return False
    return frame.color_range == ColorRange.MPEG if len(form.components) < 3 else frame.color_range != ColorRange.JPEG


def _samples(plane: Any, dtype: np.dtype[Any], columns: int) -> NDArray[Any]:
    """A view of the first ``columns`` samples of each row."""
    first_row = max(0, -plane.line_size) * (plane.height - 1)  # a bottom-up picture starts at its buffer's end
    return np.ndarray((plane.height, columns), dtype, memoryview(plane), first_row, (plane.line_size, dtype.itemsize))


def deep_samples(frame: av.VideoFrame) -> Iterator[NDArray[np.uint16]]:
    """Views of the colour samples of a 16-bit picture; nothing for any other."""
    form = frame.format
    if form.components[0].bits != 16 or "f16" in form.name:
        return
    dtype = np.dtype(">u2" if form.is_big_endian else "<u2")
    colours = form.components[: 1 if len(form.components) < 3 else 3]
    for number, plane in enumerate(frame.planes):
        if wanted := sum(component.plane == number for component in colours):
            step = sum(component.plane == number for component in form.components)
            if plane.width * step * 2 <= abs(plane.line_size):
                yield _samples(plane, dtype, plane.width * step).reshape(plane.height, -1, step)[..., :wanted]


def fill_depth(frame: av.VideoFrame, bits: int) -> None:
    """Scale ``bits``-deep data to the 16 bits that hold it, in place."""
    frame.make_writable()
    gain = 2 ** (16 - bits) if _is_limited(frame) else 65535 / (2**bits - 1)
    for samples in deep_samples(frame):
        samples[...] = np.rint(samples * float(gain))


def checksum(frame: av.VideoFrame) -> int:
    """Of the first plane's column sums, and of any palette: cheap, and enough to tell a wrongly decoded picture."""
    form, plane = frame.format, frame.planes[0]
    bits = (form.components[0].bits + 7) // 8 * 8 if form.is_planar else form.bits_per_pixel
    words = min(frame.width * bits // 8, abs(plane.line_size)) // 8
    palette = bytes(frame.planes[1]) if form.has_palette else b""
    return zlib.crc32(_samples(plane, np.dtype("u8"), words).sum(axis=0).tobytes() + palette)


def quantizer(frame: av.VideoFrame) -> float | None:
    """The mean over the picture's blocks, if the decoder exported it."""
    data: Any = frame.side_data.get("VIDEO_ENC_PARAMS")
    if data is None:
        return None
    mean = float(data.qp)
    if data.nb_blocks:
        start = data.blocks_offset + _DELTA_QP_OFFSET
        mean += float(np.ndarray((data.nb_blocks,), np.int32, bytes(data), start, (data.block_size,)).mean())
    if data.codec_type.name == "H264":  # FFmpeg adds 6 for each bit of depth beyond 8
        return max(0.0, mean - 6 * (frame.format.components[0].bits - 8))
    return mean / 2 if data.codec_type.name == "MPEG2" else mean
