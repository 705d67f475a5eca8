"""Frames of a video file, decoded in order with PyAV."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter

from vcmd.errors import InputError
from vcmd.video.integrity import check_complete
from vcmd.video.pixels import DEFAULT_FPS, ArrayFrame, Pixels, rgb_to_luma, to_full_range

EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.BITEXACT | Interpolation.FULL_CHR_H_INT
"""Conversion flags that give the same bytes on every CPU."""

CROP_TAG = "vcmd-crop-v1="
"""Starts the comment that holds ``WxH`` of a video padded to an even size."""

_PLANAR = re.compile(r"(gray|yuv[aj]?4\d\dp)(\d+le)?")
_TEXT_DEMUXERS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg renders text files as video
_INDEXED_DEMUXERS = ("mov", "avi")  # their index lists every packet
# Tags need not be UTF-8. PyAV 18 must be told so; 19 knows, and has no such argument.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}


@dataclass(frozen=True)
class _Display:
    """From a stored picture to the displayed one."""

    rows: int
    columns: int
    transpose: bool
    row_step: int
    column_step: int

    @classmethod
    def of(cls, frame: av.VideoFrame, comment: str) -> "_Display":
        rows, columns = frame.height, frame.width
        crop = re.fullmatch(rf"{CROP_TAG}(\d+)x(\d+)", comment)
        if crop and {columns - int(crop[1]), rows - int(crop[2])} <= {0, 1}:  # else a resized copy kept the tag
            columns, rows = int(crop[1]), int(crop[2])
        matrix = frame.side_data.get("DISPLAYMATRIX")
        a, b, _, c, d = (1, 0, 0, 0, 1) if matrix is None else np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
        transpose = abs(b) > abs(a)
        down, right = (b, c) if transpose else (d, a)
        return cls(rows, columns, transpose, -1 if down < 0 else 1, -1 if right < 0 else 1)

    def show(self, pixels: Pixels) -> Pixels:
        pixels = pixels[: self.rows, : self.columns]
        if self.transpose:
            pixels = pixels.swapaxes(0, 1)
        return np.ascontiguousarray(pixels[:: self.row_step, :: self.column_step])


@dataclass(frozen=True)
class DecodedFrame:
    """A decoded picture in whatever pixel format its codec gave."""

    frame: av.VideoFrame
    display: _Display
    reformatter: VideoReformatter

    @property
    def time(self) -> float | None:
        return self.frame.time

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.display.rows, self.display.columns
        return (columns, rows) if self.display.transpose else (rows, columns)

    def luma(self) -> Pixels:
        frame, form = self.frame, self.frame.format
        if form.is_rgb or form.has_palette or form.is_bayer:
            return rgb_to_luma(self.rgb())
        if len(form.components) < 3 or form.name.startswith("yuvj"):
            limited = frame.color_range == ColorRange.MPEG and not form.name.startswith("yuvj")
        else:
            limited = frame.color_range != ColorRange.JPEG
        if not _PLANAR.fullmatch(form.name):
            frame = self._convert("yuv444p16le", ColorRange.MPEG if limited else ColorRange.JPEG)
        plane, bits = frame.planes[0], frame.format.components[0].bits
        dtype = np.dtype("u1" if bits == 8 else "<u2")
        samples = np.ndarray(
            (frame.height, frame.width), dtype, memoryview(plane), 0, (plane.line_size, dtype.itemsize)
        )
        return self.display.show(to_full_range(samples, bits, limited))

    def rgb(self) -> Pixels:
        form = self.frame.format
        if len(form.components) < 3 and not form.has_palette:
            return ArrayFrame(self.luma()).rgb()
        return self.display.show(np.asarray(self._convert("rgb24", ColorRange.JPEG).to_ndarray(), np.uint8))

    def _convert(self, pix_fmt: str, levels: ColorRange) -> av.VideoFrame:
        return self.reformatter.reformat(
            self.frame, format=pix_fmt, dst_color_range=levels, interpolation=EXACT, threads=1
        )


def frame_rate(path: Path, size: tuple[int, int] | None) -> float:
    """The mean frames a second that the file states."""
    with _open(path, size) as (_, stream):
        return float(stream.average_rate or stream.guessed_rate or DEFAULT_FPS)


def file_frames(path: Path, size: tuple[int, int] | None) -> Iterator[DecodedFrame]:
    """Every frame of the file's main video stream. ``size`` is ``(width, height)`` of raw YUV 4:2:0."""
    with _open(path, size) as (container, stream):
        check_complete(path, container.format.name)
        reformatter = VideoReformatter()
        for index, frame in enumerate(_decode(path, container, stream)):
            if index == 0:
                tags = {key.lower(): value for key, value in container.metadata.items()}
                stored, display = (frame.width, frame.height), _Display.of(frame, tags.get("comment", ""))
            if frame.is_corrupt:
                raise InputError(f"{path}: the file is truncated or corrupt: frame {index} is damaged")
            if (frame.width, frame.height) != stored:
                raise InputError(
                    f"{path}: the frame size changes from {stored[0]}×{stored[1]} "
                    f"to {frame.width}×{frame.height} at frame {index}"
                )
            yield DecodedFrame(frame, display, reformatter)


def _decode(path: Path, container: InputContainer, stream: av.VideoStream) -> Iterator[av.VideoFrame]:
    # With threads, decoders report damage unreliably.
    stream.codec_context.thread_count = 1
    stream.codec_context.options = {"err_detect": "crccheck", "flags": "+bitexact"}
    indexed = container.format.name.split(",")[0] in _INDEXED_DEMUXERS
    listed = sum(entry.size > 0 for entry in stream.index_entries) if indexed else 0
    packets = 0
    for packet in container.demux(stream):
        if packet.is_corrupt:
            raise InputError(f"{path}: the file is truncated or corrupt: packet {packets} is incomplete")
        if packet.size:  # an empty packet stands for a dropped frame
            packets += 1
            yield from stream.codec_context.decode(_timed(packet, stream))
    yield from stream.codec_context.decode(_timed(av.Packet(), stream))
    if packets < listed:
        raise InputError(f"{path}: the file is truncated or corrupt: it holds {packets} of {listed} indexed frames")


def _timed(packet: av.Packet, stream: av.VideoStream) -> av.Packet:
    """Frames take their time base from the packet that releases them."""
    if stream.time_base:
        packet.time_base = stream.time_base
    return packet


@contextmanager
def _open(path: Path, size: tuple[int, int] | None) -> Iterator[tuple[InputContainer, av.VideoStream]]:
    options = {"protocol_whitelist": "file"}  # a playlist must not reach the network
    if size is not None:
        width, height = size
        frame_bytes = width * height + 2 * ((width + 1) // 2) * ((height + 1) // 2)
        if path.stat().st_size % frame_bytes:
            raise InputError(
                f"{path}: {path.stat().st_size} bytes is not a whole number of {width}×{height} YUV 4:2:0 frames: "
                "the size is wrong, or the file is truncated"
            )
        options |= {"video_size": f"{width}x{height}", "pixel_format": "yuv420p"}
    demuxer = None if size is None else "rawvideo"
    try:
        with av.open(f"file:{path}", "r", demuxer, container_options=options, **_ANY_TAGS) as container:
            if container.format.name in _TEXT_DEMUXERS:
                raise InputError(f"{path}: not a video")
            streams = [s for s in container.streams.video if not s.disposition & av.stream.Disposition.attached_pic]
            if not streams:
                raise InputError(
                    f"{path}: the file has no video stream" + ", only audio" * bool(container.streams.audio)
                )
            if streams[0].codec_context is None:
                raise InputError(f"{path}: there is no decoder for the file's video codec")
            yield container, streams[0]
    except av.FFmpegError as error:
        raise InputError(f"{path}: not a video, or truncated or corrupt ({error.strerror})") from error
