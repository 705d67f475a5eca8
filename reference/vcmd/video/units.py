"""Split an H.264 packet into its NAL units (ITU-T H.264, section 7.3.1 and annex B)."""

from collections.abc import Iterator

import av

_START_CODE = b"\0\0\1"
_SLICE, _IDR_SLICE = 1, 5  # types of unit


class Units:
    """The way in which one stream separates its units.

    Attributes
    ----------
    length_bytes
        Of the length that comes before each unit, as in MP4; 0 where start codes separate them.
    """

    def __init__(self, stream: av.VideoStream) -> None:
        header = stream.codec_context.extradata or b""
        self.length_bytes = (header[4] & 3) + 1 if len(header) > 4 and header[0] == 1 else 0

    def of(self, data: bytes) -> Iterator[bytes]:
        """Yield the units in ``data`` that are not empty."""
        if not self.length_bytes:
            yield from filter(None, data.split(_START_CODE)[1:])
            return
        end = 0
        while (start := end + self.length_bytes) < len(data):
            end = start + int.from_bytes(data[end:start])
            if end > start:
                yield data[start:end]

    def is_idr(self, packet: av.Packet) -> bool:
        """Return whether no later frame refers to one before ``packet``. The key frame of an open group is no IDR."""
        kinds = (unit[0] & 31 for unit in self.of(bytes(packet))) if packet.is_keyframe else ()
        return next((kind for kind in kinds if kind in (_SLICE, _IDR_SLICE)), None) == _IDR_SLICE
