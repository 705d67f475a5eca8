"""A video file that FFmpeg reads."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from vcmd.errors import InputError, LimitError
from vcmd.video import assessment, cameras, layout, limits, timing
from vcmd.video.container import Opener, choose_stream, demuxer_name
from vcmd.video.decoding import Pass, UnsureError, is_bare
from vcmd.video.fields import FieldPairs
from vcmd.video.layout import Break, Gap, Part
from vcmd.video.packets import Table, marked_packets
from vcmd.video.pictures import DecodedFrame, Display, deep_samples, fill_depth
from vcmd.video.pixels import DEFAULT_FPS, Frame, used_bits
from vcmd.video.seeking import Index
from vcmd.video.source import Compression, Scan, depth_notices

_FASTEST_STATED = 1000  # frames a second: from here on it is the clock's rate, not the frames'
_MOTION_PHOTO = "This is a motion photo. The video inside it was read, and its still picture was not."


@dataclass(frozen=True)
class _Header:
    """What the start of a part says.

    ``count`` is None unless an index lists every frame. ``timed`` is whether the packets' times are real, and
    ``is_mean`` whether ``rate`` is the mean over the whole stream. If ``allows_fields``, both ``rate`` and ``count``
    may be of fields rather than frames.
    """

    stream: int
    notices: list[str]
    rate: float | None
    count: int | None
    timed: bool
    is_mean: bool
    allows_fields: bool


class FileSource:
    """Implements `Source`. ``size`` is ``(width, height)`` of raw YUV 4:2:0."""

    def __init__(self, path: Path, size: tuple[int, int] | None, stream: int | None, salvage: bool) -> None:
        self.path, self.salvage, self._wanted = path, salvage, stream
        self._start = 0 if size else cameras.motion_photo_start(path)
        self._opener = Opener(path, size, "mov" if self._start else None)
        self._headers: dict[Part, _Header] = {}
        self._first: Pass | None = None
        self._index: Index | None = None
        if size is not None:
            limits.check_frame_size(path, *size[::-1])
            if self._parts[0].breaks and not salvage:
                raise InputError(
                    f"{path}: {path.stat().st_size} bytes is not a whole number of {size[0]}×{size[1]} YUV 4:2:0 "
                    "frames: the size is wrong, or the file is truncated and --salvage reads its whole frames"
                )
        try:
            self._header(Part(self._start))
        except InputError:  # FFmpeg cannot open some joined files as a whole
            self._opener = replace(self._opener, demuxer="mov" if self._start else layout.guess_demuxer(path))
            if self._parts[0].is_whole_file:
                raise
            self._header(self._parts[0])

    @cached_property
    def fps(self) -> float:
        header = self._header(self._parts[0])
        if header.rate and len(self._parts) == 1 and header.is_mean and not self._is_field_coded:
            return header.rate
        if self._is_field_coded:
            stated = self._opening().codec_rate or (header.rate or 0) / 2
        else:
            stated = header.rate or self._opening().codec_rate or 0
        times = timing.packet_times(self._table) if header.timed else None
        shown = None if times is None else times[~np.array(self._table.hidden, bool)]
        if (shown := timing.rising(shown)) is not None:
            return timing.mean_rate(stated, shown)
        return stated if stated and stated < _FASTEST_STATED else DEFAULT_FPS

    @property
    def pixel_aspect(self) -> Fraction:
        return self._opening().pixel_aspect

    def count(self) -> int:
        header = self._header(self._parts[0])
        if header.count is not None and len(self._parts) == 1 and not self._is_field_coded:
            return header.count
        return max(1, self._table.hidden.count(0) - max(0, self._table.keys.find(1)))

    def read(self, threads: int = 1, alpha: bool = False, room: int = 0) -> Generator[Frame, None, Scan]:
        done = 0
        found = Pass(self.path, self.salvage)
        try:
            for frame, display in self._decode(found, threads, alpha, room):
                yield self._shown(frame, display)
                done += 1
        except UnsureError:
            found = Pass(self.path, self.salvage)
            for frame, display in self._decode(found, 1, alpha):
                if len(found.serials) > done:
                    yield self._shown(frame, display)
        return self._conclude(found)

    def pick(self, numbers: Sequence[int], threads: int = 1) -> Iterator[Frame]:
        assert self._index is not None
        done = 0
        for frame, display in self._index.frames(lambda number: self._open(self._parts[number]), numbers, threads):
            yield self._shown(frame, display)
            done += 1
        if done == len(numbers):
            return
        for number, (frame, display) in enumerate(self._decode(Pass(self.path, self.salvage))):
            if number == numbers[done]:
                yield self._shown(frame, display)
                done += 1
                if done == len(numbers):
                    return

    @property
    def _is_field_coded(self) -> bool:
        """Whether some frames take two packets, one for each field."""
        return self._header(self._parts[0]).allows_fields and self._table.second_fields > 0

    @cached_property
    def _parts(self) -> list[Part]:
        if self._opener.size is None:
            return layout.parts(self.path, self._opener.demuxer or "", self._start)
        length = self.path.stat().st_size
        whole = length - length % _raw_bytes(*self._opener.size)
        return [Part() if whole == length else Part(0, whole, (Break(whole, Gap.CUT),))]

    def _header(self, part: Part) -> _Header:
        extent = Part(part.start, part.stop)
        if extent not in self._headers:
            with self._opener.open(part) as container:
                self._opener = replace(self._opener, demuxer=demuxer_name(container))
                stream, notices = choose_stream(self.path, container, self._wanted, longest=self._start > 0)
                self._opener.check_size(part, stream)
                bare = is_bare(container)  # FFmpeg makes up a rate and times for these; MPEG-4 carries real times
                rate = None if bare else stream.average_rate or stream.guessed_rate
                timed = not bare or demuxer_name(container) == "m4v"
                count = _listed_frames(container, stream)
                is_mean = stream.frames > 0 if demuxer_name(container) == "mov" else count is not None
                stated = float(rate) if rate else None
                allows_fields = FieldPairs(stream).possible
                self._headers[extent] = _Header(stream.index, notices, stated, count, timed, is_mean, allows_fields)
        return self._headers[extent]

    @contextmanager
    def _open(self, part: Part) -> Iterator[tuple[InputContainer, av.VideoStream]]:
        number = self._header(part).stream
        with self._opener.open(part) as container:
            yield container, next(stream for stream in container.streams.video if stream.index == number)

    def _is_readable(self, part: Part) -> bool:
        try:
            self._header(part)
        except InputError as error:
            if part.start == 0 or isinstance(error, LimitError):
                raise
            return False
        return True

    @cached_property
    def _table(self) -> Table:
        """Every packet, read without decoding."""
        table = Table()
        for part in filter(self._is_readable, self._parts):
            with self._open(part) as (container, stream):
                table.part_starts.append(len(table))
                for marked in marked_packets(container, stream, part):
                    limits.check_length(self.path, table.add(marked) + 1)
        return table

    def _decode(
        self, found: Pass, threads: int = 1, alpha: bool = False, room: int = 0
    ) -> Iterator[tuple[av.VideoFrame, Display]]:
        for part in self._parts:
            if not self._is_readable(part):
                found.complain("a segment that is joined to it cannot be opened")
                found.table.part_starts.append(len(found.table))
                continue
            for decoded in found.decode(partial(self._open, part), part, threads, alpha, room):
                if threads == 1:  # on more, the decoder may be describing a later frame already
                    self._first = self._first or found
                yield decoded
        if not found.serials:
            cause = "it has no key frame, or is truncated or corrupt beyond what --salvage can read"
            raise InputError(f"{self.path}: no frame of the video can be decoded: {cause}")

    def _opening(self) -> Pass:
        """A pass that has reached the first frame."""
        if self._first is None:
            next(self._decode(Pass(self.path, salvage=True)))
        assert self._first is not None
        return self._first

    @cached_property
    def _bits(self) -> int:
        frames = self._decode(Pass(self.path, self.salvage))
        return used_bits(samples for frame, _ in frames for samples in deep_samples(frame))

    def _shown(self, frame: av.VideoFrame, display: Display) -> Frame:
        if next(deep_samples(frame), None) is not None and self._bits < 16:
            fill_depth(frame, self._bits)
        return DecodedFrame(frame, display)

    def _conclude(self, found: Pass) -> Scan:
        header = self._header(self._parts[0])
        self._table = found.table
        times = timing.packet_times(found.table) if header.timed else None
        shown = timing.rising(None if times is None else times[np.array(found.serials)])
        damaged = assessment.damaged_frames(found, times)
        self._index = Index(found, damaged)
        notices = [_MOTION_PHOTO] if self._start else []
        notices += [*header.notices, *assessment.notices(found, damaged), *self._parts[-1].notices]
        mean = float(np.mean(found.quantizers)) if found.quantizers else None
        return Scan(
            timestamps=np.arange(len(found.serials)) / self.fps if shown is None else shown,
            compression=Compression(found.codec, 8 * sum(found.table.sizes) / found.pixels, mean),
            notices=(*notices, *depth_notices(vars(self).get("_bits", 16))),
            damaged=damaged,
        )


def _raw_bytes(width: int, height: int) -> int:
    return width * height + 2 * ((width + 1) // 2) * ((height + 1) // 2)


def _listed_frames(container: InputContainer, stream: Any) -> int | None:
    demuxer = demuxer_name(container)
    if demuxer in ("rawvideo", "yuv4mpegpipe"):
        with suppress(av.FFmpegError):
            marker = len("FRAME\n") * (demuxer != "rawvideo")
            return (container.size or 0) // max(1, next(container.demux(stream)).size + marker)
    if demuxer not in ("mov", "avi") or not 0 < stream.frames <= len(stream.index_entries):
        return None
    if demuxer == "mov" and stream.frames < len(stream.index_entries):  # fragments follow
        return None
    if stream.frames > limits.MAX_FRAMES:
        return int(stream.frames)
    return sum(entry.size > 0 and not entry.is_discard for entry in stream.index_entries)
