"""One pass over a video file: decode in order, skip a start between key frames, and note the damage."""

from array import array
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.video.frame import PictureType

from vcmd.video import limits
from vcmd.video.container import demuxer_name
from vcmd.video.decoder import MAX_THREADS, Decoder, UnsureError
from vcmd.video.groups import Groups, Reopen
from vcmd.video.layout import Gap, Part
from vcmd.video.packets import MISSING, Table, marked_packets, own_breaks
from vcmd.video.pictures import CROP_TAG, EXACT, Display, checksum, quantizer
from vcmd.video.source import damage

__all__ = ["CROP_TAG", "EXACT", "Decoder", "Pass", "UnsureError", "is_bare"]

_THREADED = {"hevc", "vp8", "vp9", "av1", "prores", "dnxhd", "ffv1", "ffvhuff", "huffyuv", "utvideo", "png"}
_PREDICTED = {PictureType.P, PictureType.B, PictureType.S, PictureType.SP}
_QUANTIZER_STEP = 7  # a prime, so that the sampled frames are of every type


def is_bare(container: InputContainer) -> bool:
    """Whether the file is a codec's stream with no container."""
    flag: Any = av.format.Flags.no_timestamps
    return bool(container.format.flags & flag.value)


def _sees_damage_on_threads(codec: Any) -> bool:
    """With B-frames, one H.264 thread may hand out a frame before another has marked it as damaged."""
    name = codec.codec.canonical_name
    return name in _THREADED or (name == "h264" and not codec.has_b_frames)


@dataclass
class Pass:
    """What a pass has found so far.

    Attributes
    ----------
    serials, checksums, intra
        For each frame: its packet, its checksum, and whether it stands alone.
    faults
        The serial numbers of packets that are damaged, or after which data is missing.
    failed
        The serial numbers of packets that the decoder refused.
    causes
        What is wrong with the file.
    displays
        For each part that gave a frame, by the serial number of its first packet.
    """

    path: Path
    salvage: bool
    table: Table = field(default_factory=Table)
    serials: "array[int]" = field(default_factory=lambda: array("q"))
    checksums: "array[int]" = field(default_factory=lambda: array("q"))
    intra: bytearray = field(default_factory=bytearray)
    faults: set[int] = field(default_factory=set)
    failed: set[int] = field(default_factory=set)
    causes: list[str] = field(default_factory=list)
    displays: dict[int, Display] = field(default_factory=dict)
    quantizers: list[float] = field(default_factory=list)
    pixels: int = 0
    codec: str = ""
    codec_rate: float | None = None
    pixel_aspect: Fraction = Fraction(1)

    def complain(self, cause: str, serial: int | None = None) -> None:
        """Refuse the file, or note the damage if it is being salvaged."""
        if not self.salvage:
            raise damage(self.path, cause)
        self.causes.append(cause)
        if serial is not None:
            self.faults.add(serial)

    def decode(
        self, reopen: Reopen, part: Part, threads: int, alpha: bool, room: int
    ) -> Iterator[tuple[av.VideoFrame, Display]]:
        """The frames of one part of the file, which ``reopen`` opens. ``room`` is in bytes, as for `Groups`."""
        with ExitStack() as stack:
            container, stream = stack.enter_context(reopen())
            for gap in own_breaks(part, stream):
                if gap.kind in (Gap.CUT, Gap.HOLE):
                    self.complain("it ends too early" if gap.kind is Gap.CUT else MISSING)
            first, codec, threads = len(self.table), stream.codec_context, 1 if self.salvage else threads
            self.table.part_starts.append(first)
            decoder: Decoder | Groups
            if threads > 1 and codec.codec.canonical_name == "h264" and codec.has_b_frames:
                decoder = stack.enter_context(Groups(reopen, first, room))
            else:
                threads = threads if _sees_damage_on_threads(codec) else 1
                decoder = Decoder(stream, threads, alpha)
            for frame in self._frames(container, stream, part, decoder, threads > 1):
                limits.check_frame_size(self.path, frame.height, frame.width)
                if first not in self.displays:
                    tags = {key.lower(): value for key, value in container.metadata.items()}
                    self.displays[first] = Display.of(frame, tags.get("comment", ""))
                if not self.serials:
                    self._describe(stream, decoder, self.displays[first])
                self._enter(frame)
                yield frame, self.displays[first]

    def _frames(
        self, container: InputContainer, stream: av.VideoStream, part: Part, decoder: Decoder | Groups, threaded: bool
    ) -> Iterator[av.VideoFrame]:
        table, first, started = self.table, len(self.table), False
        indexed = demuxer_name(container) in ("mov", "avi")  # their index lists every packet
        listed = sum(entry.size > 0 for entry in stream.index_entries) if indexed else 0
        cut_anywhere = is_bare(container) or demuxer_name(container) in ("mpegts", "mpeg")
        seen_key, pending = False, set()
        for marked in chain(marked_packets(container, stream, part), [None]):
            serial = len(table) - 1
            if marked is not None:
                serial = table.add(marked)
                limits.check_length(self.path, serial + 1)
                # Frames that an edit list hides never come out, so the first to come need not be a key frame.
                started |= bool(table.keys[serial]) and marked.packet.is_discard
                seen_key |= bool(table.keys[serial])
                if marked.fault and seen_key:
                    self.complain(marked.fault, serial)
                if threaded and not table.hidden[serial]:
                    pending.add(serial)
            try:
                frames = decoder.feed(marked.packet if marked else None, serial)
            except av.FFmpegError as error:
                if threaded:
                    raise UnsureError from error
                if isinstance(error, MemoryError):
                    raise MemoryError from error
                if started or (seen_key and not cut_anywhere):
                    self.complain(f"a frame after the first {len(self.serials)} cannot be decoded", serial)
                    self.failed.add(serial)
                continue
            for frame in frames:
                source = min(max(frame.pts or 0, first), serial)
                frame.pts = source
                pending.discard(source)
                # The H.264 decoder itself withholds frames until the picture is whole.
                whole = decoder.name == "h264" and not frame.is_corrupt
                started = started or whole or table.keys[source] > 0 or frame.pict_type not in _PREDICTED
                is_watched = isinstance(decoder, Groups) or _sees_damage_on_threads(decoder.codec)
                if threaded and (frame.is_corrupt or not started or not is_watched):
                    raise UnsureError
                if started:
                    if frame.is_corrupt:
                        self.complain(f"frame {len(self.serials)} is damaged", source)
                    yield frame
        # PyAV drops an error that comes between two frames as the threads finish, and with it the frames behind it.
        if any(serial >= len(table) - 4 * MAX_THREADS for serial in pending):
            raise UnsureError
        if len(table) - first < listed:
            self.complain(f"it holds {len(table) - first} of {listed} indexed frames")

    def _describe(self, stream: av.VideoStream, decoder: Decoder | Groups, display: Display) -> None:
        self.codec = decoder.name
        self.codec_rate = float(decoder.codec.framerate) if decoder.codec.framerate else None
        ratio: Any = stream.sample_aspect_ratio or decoder.codec.sample_aspect_ratio or Fraction(1)
        self.pixel_aspect = Fraction(ratio.numerator, ratio.denominator) ** (-1 if display.transpose else 1)

    def _enter(self, frame: av.VideoFrame) -> None:
        if len(self.serials) % _QUANTIZER_STEP == 0 and (mean := quantizer(frame)) is not None:
            self.quantizers.append(mean)
        self.serials.append(frame.pts or 0)
        self.checksums.append(checksum(frame))
        self.intra.append(frame.pict_type not in _PREDICTED)
        self.pixels += frame.width * frame.height
