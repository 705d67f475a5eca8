"""Frames by number, once a whole pass has recorded where the key frames are.

Seeking is inexact, so a packet is recognized by its place and size, and each frame is checked against the checksum
that it had in that pass.
"""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from itertools import chain, dropwhile, islice

import av
import numpy as np
from av.container import InputContainer

from vcmd.video.container import demuxer_name
from vcmd.video.decoder import Decoder
from vcmd.video.decoding import Pass, is_bare
from vcmd.video.packets import demux, position
from vcmd.video.pictures import Display, checksum

OpenPart = Callable[[int], AbstractContextManager[tuple[InputContainer, av.VideoStream]]]

_WORTH_A_SEEK = 8  # frames


class Index:
    """Where each frame of a file is."""

    def __init__(self, found: Pass, damaged: Sequence[int]) -> None:
        self._found, self._table, self._damaged = found, found.table, set(damaged)
        serials = np.array(found.serials)
        self._number_of = np.full(len(self._table), -1)
        self._number_of[serials] = np.arange(len(serials))
        usable = np.array(self._table.keys, bool) & (np.array(self._table.positions) >= 0)
        keys = usable[serials] & np.array(found.intra, bool)
        keys[list(damaged)] = False
        self._keys: list[int] = np.flatnonzero(keys).tolist()

    def frames(
        self, open_part: OpenPart, numbers: Sequence[int], threads: int
    ) -> Iterator[tuple[av.VideoFrame, Display]]:
        """The frames with these rising numbers. It stops early at one that does not come out as it did before."""
        start = 0
        for stop in range(1, len(numbers) + 1):
            if stop == len(numbers) or self._needs_seek(numbers[stop - 1], numbers[stop]):
                for frame in self._run(open_part, numbers[start:stop], 1 if self._found.causes else threads):
                    yield frame
                    start += 1
                if start < stop:
                    return

    def _part(self, number: int) -> int:
        return bisect(self._table.part_starts, self._found.serials[number]) - 1

    def _key(self, number: int) -> int | None:
        """The last key frame up to ``number`` in its part of the file."""
        place = bisect(self._keys, number) - 1
        return self._keys[place] if place >= 0 and self._part(self._keys[place]) == self._part(number) else None

    def _needs_seek(self, before: int, number: int) -> bool:
        return self._part(before) != self._part(number) or (self._key(number) or 0) > before + _WORTH_A_SEEK

    def _run(
        self, open_part: OpenPart, numbers: Sequence[int], threads: int
    ) -> Iterator[tuple[av.VideoFrame, Display]]:
        part, key = self._part(numbers[0]), self._key(numbers[0])
        first = self._table.part_starts[part]
        serial = first if key is None else self._found.serials[key]
        for seek in (True, False) if serial > first else (False,):
            with open_part(part) as (container, stream):
                decoder = Decoder(stream, threads)
                packets: Iterator[av.Packet] = filter(None, demux(container, stream))
                if not seek:  # counting packets is exact, and still far cheaper than decoding them
                    packets = islice(packets, serial - first, None)
                elif (packet := self._seek(container, stream, packets, serial)) is None:
                    continue
                else:
                    packets = chain([packet], packets)
                for frame in self._decode(decoder, packets, serial, numbers):
                    yield frame, self._found.displays[first]
                return

    def _seek(
        self, container: InputContainer, stream: av.VideoStream, packets: Iterator[av.Packet], serial: int
    ) -> av.Packet | None:
        """The packet numbered ``serial``, if a seek lands on it or before it."""
        place, size = self._table.positions[serial], self._table.sizes[serial]
        with suppress(av.FFmpegError):
            if is_bare(container) or demuxer_name(container) in ("mpegts", "mpeg"):
                container.seek(place, unsupported_byte_offset=True)
            else:
                container.seek(self._table.stamps[serial], stream=stream)
            for packet in dropwhile(lambda packet: position(packet) < place, packets):
                if position(packet) > place or packet.size == size:
                    return packet if position(packet) == place else None
        return None

    def _decode(
        self, decoder: Decoder, packets: Iterator[av.Packet], start: int, numbers: Sequence[int]
    ) -> Iterator[av.VideoFrame]:
        wanted, done = numbers if isinstance(numbers, range) else set(numbers), 0
        for serial, packet in enumerate(chain(packets, [None]), start):
            if packet is not None:
                if serial >= len(self._table) or packet.size != self._table.sizes[serial]:
                    return
                if decoder.name == "h264" and not self._found.causes:
                    number = int(self._number_of[serial])
                    decoder.codec.skip_frame = "NONREF" if number >= 0 and number not in wanted else "DEFAULT"
            try:
                frames = decoder.feed(packet, serial)
            except av.FFmpegError:
                continue  # the checksums judge what follows
            for frame in frames:
                number = int(self._number_of[frame.pts]) if 0 <= (frame.pts or 0) < len(self._table) else -1
                if number < numbers[done]:
                    continue
                same = number in self._damaged or checksum(frame) == self._found.checksums[number]
                if number > numbers[done] or not same:
                    return
                yield frame
                done += 1
                if done == len(numbers):
                    return
