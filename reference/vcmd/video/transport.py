"""Tell joined MPEG-TS segments from lost packets.

Each 188-byte packet carries a counter that runs from 0 to 15 within its track. It jumps after a loss and at a join
alike, and FFmpeg calls both corrupt. A join can only fall between two frames.
"""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from vcmd.video.integrity import read_at, skip_padding

_PACKET, _SYNC = 188, 0x47
_STRIDES = {188: 0, 192: 4, 204: 0}  # to the bytes that precede the sync byte
_BATCH = 1 << 14
_TABLES = 0  # the track of the program association table

Packets = NDArray[np.uint8]


@dataclass
class Survey:
    """What a transport stream's counters show.

    Attributes
    ----------
    gaps
        Position, the name of a `Gap`, and the track if only one is concerned.
    handovers
        Positions at which every video track has ended and another is still to start.
    padding
        Bytes of it after the last packet.
    """

    gaps: list[tuple[int, str, int | None]] = field(default_factory=list)
    handovers: list[int] = field(default_factory=list)
    padding: int = 0


@dataclass
class _Track:
    first: int
    frames: int = 0
    last: int = -1
    counter: int = -1
    stuffed: bool = False


def survey(file: BinaryIO, size: int) -> Survey:
    """Follow the counters of every video track."""
    found = Survey()
    starts = {stride: _find_sync(file, 0, min(size, 1 << 20), stride) for stride in _STRIDES}
    synced = [(start, stride) for stride, start in starts.items() if start is not None]
    start, stride = min(synced, default=(0, _PACKET))
    tracks, restarts = {_TABLES: _Track(0)}, [-1]
    for position, packets in _batches(file, size, start, stride, found):
        numbers = (packets[:, 1] & 31).astype(np.int32) << 8 | packets[:, 2]
        places = position + stride * np.arange(len(packets))
        for row in _video_starts(packets):
            tracks.setdefault(int(numbers[row]), _Track(int(places[row]))).frames += 1
        for number, track in tracks.items():  # the tables come first
            own = (numbers == number) & (packets[:, 3] & 16 > 0) & (places >= track.first)
            for place, before, between_frames in _jumps(track, packets[own, :6], places[own]):
                if number == _TABLES:
                    restarts.append(place)
                else:
                    seam = "RESTART" if bisect(restarts, before) < bisect(restarts, place) else "SEAM"
                    found.gaps.append((place, seam if between_frames else "HOLE", number))
    del tracks[_TABLES]
    ended = -1
    for track in sorted(tracks.values(), key=lambda track: track.first):
        if track.frames < 2:  # a still, which is no part of the video beside it
            continue
        if 0 <= ended < track.first:
            found.handovers.append(ended + stride - _STRIDES[stride])
        ended = max(ended, track.last)
    return found


def _find_sync(file: BinaryIO, position: int, stop: int, stride: int) -> int | None:
    pattern = re.compile(b"G(?:.{%d}G){3}" % (stride - 1), re.DOTALL)
    for start in range(position, stop, 1 << 16):
        if match := pattern.search(read_at(file, start, (1 << 16) + 4 * stride)):
            return start + match.start()
    return None


def _batches(file: BinaryIO, size: int, position: int, stride: int, found: Survey) -> Iterator[tuple[int, Packets]]:
    """Runs of packets, with their positions. What lies after them is noted in ``found``."""
    while True:
        data = read_at(file, position, stride * _BATCH)
        packets = np.ndarray(((len(data) + stride - _PACKET) // stride, _PACKET), np.uint8, data, 0, (stride, 1))
        count = int(np.append(packets[:, 0] == _SYNC, False).argmin())
        yield position, packets[:count]
        position += count * stride
        if count == _BATCH:
            continue
        end = position - _STRIDES[stride]
        filled = skip_padding(file, end)
        following = _find_sync(file, max(position + 1, filled), size, stride)
        if following is None:
            if filled < size:
                found.gaps.append((end, "CUT" if size - end < stride else "HOLE", None))
            else:
                found.padding = max(0, size - end)
            return
        position = following  # if packets were lost on the way, the counters tell


def _video_starts(packets: Packets) -> NDArray[np.intp]:
    """The rows of the packets with which a frame of video starts."""
    rows = np.flatnonzero(packets[:, 1] & 0xC0 == 0x40)
    payload = 4 + np.where(packets[rows, 3] & 32, packets[rows, 4].astype(int) + 1, 0)
    head = packets[rows[:, None], np.minimum(payload[:, None] + np.arange(4), _PACKET - 1)]
    return rows[(head[:, :3] == (0, 0, 1)).all(axis=1) & ((head[:, 3] >> 4 == 0xE) | (head[:, 3] == 0xFD))]


def _jumps(track: _Track, heads: Packets, places: NDArray[np.integer]) -> Iterator[tuple[int, int, bool]]:
    """Where a track's counter jumps, where the packet before lies, and whether that seems to end a frame."""
    if not len(heads):
        return
    counters, flagged = (heads[:, 3] & 15).astype(int), heads[:, 1] & 128 > 0  # flagged as wrong by a receiver
    stuffed = heads[:, 3] & 32 > 0  # a frame's last packet is filled up, unless it fits exactly
    announced = stuffed & (heads[:, 4] > 0) & (heads[:, 5] & 128 > 0)
    previous = np.append(counters[0] - 1 if track.counter < 0 else track.counter, counters[:-1])
    for row in np.flatnonzero(((counters != (previous + 1) % 16) & ~announced) | flagged):
        before, ended = (int(places[row - 1]), stuffed[row - 1]) if row else (track.last, track.stuffed)
        starts_frame = heads[row, 1] & 64 and not flagged[row]
        yield int(places[row]) + bool(flagged[row]), before, bool(starts_frame and (ended or counters[row] == 0))
    track.last, track.counter, track.stuffed = int(places[-1]), int(counters[-1]), bool(stuffed[-1])
