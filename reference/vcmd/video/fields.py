"""Find the H.264 packets that hold the second field of a frame.

Camcorders and broadcasters often code the two fields of an interlaced frame as two pictures, each in a packet of its
own. The decoder weaves them into one frame, so such packets must not be counted as frames. Only the slice header tells
which they are (ITU-T H.264, sections 7.3.2.1.1 and 7.3.3).
"""

from contextlib import suppress
from dataclasses import dataclass

import av

from vcmd.video.units import Units

_SLICES, _SEQUENCE_PARAMETERS = (1, 5), 7  # types of NAL unit
_PROFILES_WITH_CHROMA_FORMAT = {44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244}
_SLICE_HEAD_BYTES, _SEQUENCE_HEAD_BYTES = 32, 2048  # enough for the fields that are read


class _Bits:
    """Reads the payload of a NAL unit, and raises `ValueError` past its end."""

    def __init__(self, unit: bytes) -> None:
        self._bits = "".join(f"{byte:08b}" for byte in unit[1:].replace(b"\0\0\3", b"\0\0"))
        self._position = 0

    def fixed(self, count: int = 1) -> int:
        self._position += count
        return int(self._bits[self._position - count : self._position], 2)

    def unsigned(self) -> int:
        """An Exp-Golomb code."""
        return self.fixed(2 * (self._bits.index("1", self._position) - self._position) + 1) - 1

    def signed(self) -> int:
        code = self.unsigned()
        return (code + 1) // 2 if code % 2 else -code // 2


@dataclass(frozen=True)
class _Sequence:
    """What a sequence parameter set says that is needed to read a slice's field flags."""

    allows_fields: bool
    frame_number_bits: int
    has_colour_planes: bool


def _read_sequence(unit: bytes) -> _Sequence:
    bits, has_colour_planes = _Bits(unit[:_SEQUENCE_HEAD_BYTES]), False
    profile = bits.fixed(24) >> 16
    bits.unsigned()  # seq_parameter_set_id
    if profile in _PROFILES_WITH_CHROMA_FORMAT:
        is_444 = bits.unsigned() == 3
        has_colour_planes = is_444 and bool(bits.fixed())
        bits.unsigned(), bits.unsigned(), bits.fixed()  # the bit depths, and the flag for lossless coding
        for matrix in range((12 if is_444 else 8) if bits.fixed() else 0):
            scale = 8
            for _ in range((16 if matrix < 6 else 64) if bits.fixed() else 0):
                if not (scale := (scale + bits.signed()) % 256):
                    break
    frame_number_bits = bits.unsigned() + 4
    order_type = bits.unsigned()
    if order_type == 0:
        bits.unsigned()
    elif order_type == 1:
        bits.fixed(), bits.signed(), bits.signed()
        for _ in range(bits.unsigned()):
            bits.signed()
    bits.unsigned(), bits.fixed(), bits.unsigned(), bits.unsigned()  # reference frames, gaps, width and height
    return _Sequence(not bits.fixed(), frame_number_bits, has_colour_planes)


class FieldPairs:
    """Follows one stream's packets in the order of decoding.

    Attributes
    ----------
    possible
        Whether the stream is H.264 whose header allows fields. If not, no packet is looked at.
    """

    def __init__(self, stream: av.VideoStream) -> None:
        self._sequence = _Sequence(False, 0, False)
        self._first_field: tuple[int, int] | None = None
        self._units = Units(stream)
        header = stream.codec_context.extradata or b""
        if stream.codec_context.codec.canonical_name == "h264":
            with suppress(ValueError, IndexError):
                if self._units.length_bytes:  # MP4's form, in which the first parameter set starts at byte 8
                    self._sequence = _read_sequence(header[8:])
                else:
                    self._field(header)
        self.possible = self._sequence.allows_fields

    def is_second_field(self, packet: av.Packet) -> bool:
        """Whether ``packet`` completes the frame that the packet before it began."""
        if not self.possible:
            return False
        try:
            field = self._field(bytes(packet))
        except ValueError:  # the decoder reports the damage
            field = None
        is_second = field is not None and self._first_field == (field[0], 1 - field[1])
        self._first_field = None if is_second else field
        return is_second

    def _field(self, data: bytes) -> tuple[int, int] | None:
        """The frame number of the first slice in ``data``, and 1 for a bottom field; None if it is no field."""
        for unit in self._units.of(data):
            if unit[0] & 31 == _SEQUENCE_PARAMETERS:
                self._sequence = _read_sequence(unit)
            elif unit[0] & 31 in _SLICES and self._sequence.allows_fields:
                bits = _Bits(unit[:_SLICE_HEAD_BYTES])
                bits.unsigned(), bits.unsigned(), bits.unsigned()  # first macroblock, slice type, parameter set
                if self._sequence.has_colour_planes:
                    bits.fixed(2)
                number = bits.fixed(self._sequence.frame_number_bits)
                return (number, bits.fixed()) if bits.fixed() else None
        return None
