"""Decode H.264 on two cores, by giving whole groups of pictures to two decoders of one thread each.

FFmpeg's own threads may hand out a damaged frame unmarked. No frame refers across an IDR picture, so a decoder that
starts at one gives the same frames, and notices the same damage, as one that has decoded all before it.
"""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from itertools import chain, pairwise
from typing import Any

import av
from av.container import InputContainer

from vcmd.video.decoder import Decoder, UnsureError
from vcmd.video.packets import demux
from vcmd.video.units import Units

Reopen = Callable[[], AbstractContextManager[tuple[InputContainer, av.VideoStream]]]

_DECODERS = 2  # a third would be of use only with room for a further group's frames
_MAX_ROOM_BYTES = 800 * 10**6  # in which each decoder can hold half a group of 250 frames of 1080p
_LEAD = 8  # packets by which a decoder may always be ahead, so that it works while the frames are converted


class Groups:
    """Gives the frames of a stream packet by packet, as a `Decoder` does. Use it in a ``with`` block.

    Each decoder reads the whole stream, so that it has every parameter set, and skips the groups that another took.

    Parameters
    ----------
    reopen
        Opens the stream again.
    first
        The serial number of its first packet.
    room
        Bytes for frames that are decoded before they are asked for.

    Attributes
    ----------
    codec
        That of the decoder which took the first group, once `feed` has returned.
    """

    name = "h264"
    codec: Any

    def __init__(self, reopen: Reopen, first: int, room: int) -> None:
        self._reopen, self._first = reopen, first
        self._free = min(room, _MAX_ROOM_BYTES) // _DECODERS  # a decoder keeps all the memory that it ever needed
        self._made: dict[int, list[av.VideoFrame]] = {}
        self._wanted, self._taken, self._working, self._stopped = first, first - 1, _DECODERS, False
        self._changed = threading.Condition()
        self._threads = [threading.Thread(target=self._work, name="vcmd-decoder") for _ in range(_DECODERS)]

    def __enter__(self) -> "Groups":
        for thread in self._threads:
            thread.daemon = True
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
        for thread in self._threads:
            thread.join(timeout=5)  # a thread never ends once the interpreter is shutting down

    def feed(self, packet: av.Packet | None, serial: int = 0) -> list[av.VideoFrame]:
        """Return the frames that a packet releases. The last packet of a group releases all that are left of it."""
        if packet is None:
            return []
        with self._changed:
            self._wanted = serial
            self._changed.notify_all()
            self._changed.wait_for(lambda: serial in self._made or self._stopped or not self._working)
            if self._stopped or serial not in self._made:
                raise UnsureError
            frames = self._made.pop(serial)
            self._free += _bytes(frames)
        return frames

    def _work(self) -> None:
        try:
            with self._reopen() as (container, stream):
                self._decode(container, stream)
        except Exception:  # the pass on one thread that follows meets the same error, and reports it
            self._stopped = True
        finally:
            with self._changed:
                self._working -= 1
                self._changed.notify_all()

    def _decode(self, container: InputContainer, stream: av.VideoStream) -> None:
        decoder, units = Decoder(stream), Units(stream)
        packets = ((packet, units.is_idr(packet)) for packet in filter(None, demux(container, stream)))
        is_own, delay = self._take(self._first), decoder.codec.reorder_depth
        if is_own:
            self.codec = decoder.codec
        for serial, ((packet, _), (_, ends_group)) in enumerate(pairwise(chain(packets, [(None, True)])), self._first):
            decoder.codec.skip_frame = "DEFAULT" if is_own else "ALL"
            frames = decoder.feed(packet, serial)
            if decoder.codec.reorder_depth != delay:  # each decoder would drop a frame of its own on learning this
                raise UnsureError
            if is_own:
                self._hand_over(serial, frames + decoder.drain() if ends_group else frames)
            if self._stopped:
                return
            if ends_group:
                is_own = self._take(serial + 1)

    def _take(self, serial: int) -> bool:
        """Return whether the caller is the first to reach the group that starts with this packet."""
        with self._changed:
            is_free, self._taken = serial > self._taken, max(serial, self._taken)
        return is_free

    def _hand_over(self, serial: int, frames: list[av.VideoFrame]) -> None:
        """Keep a packet's frames, and wait for room, unless the next packet is about to be asked for."""
        with self._changed:
            self._made[serial] = frames
            self._free -= _bytes(frames)
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._free > 0 or serial < self._wanted + _LEAD or self._stopped)


def _bytes(frames: list[av.VideoFrame]) -> int:
    return sum(plane.buffer_size for frame in frames for plane in frame.planes)
