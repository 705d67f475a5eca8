"""Find files that were cut short, which FFmpeg would play as far as they go.

The checks compare the lengths that a container's own structure declares with the bytes that are there. They
do not trust frame counts or durations, which healthy files often get wrong.
"""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from vcmd.errors import InputError

_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675
_MP4_BOXES = (b"mdat", b"moov", b"moof")
_PACK = 0xBA
_MXF_KEY = b"\x06\x0e\x2b\x34"
_UNSET_RIFF_SIZES = (0, 0xFFFFFFFF)  # left by a writer that could not seek back


def check_complete(path: Path, demuxer: str) -> None:
    """Raise `InputError` if the file, which FFmpeg opens with ``demuxer``, lacks bytes that its structure needs."""
    is_whole = _CHECKS.get(demuxer.split(",")[0])
    if is_whole is not None:
        with path.open("rb") as file:
            if not is_whole(file, path.stat().st_size):
                raise InputError(f"{path}: the file is truncated or corrupt: part of its data is missing")


def _read(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _mp4(file: BinaryIO, size: int) -> bool:
    position, kind, fragmented = 0, b"", False
    while position + 8 <= size:
        head = _read(file, position, 16)
        length, kind = int.from_bytes(head[:4]), head[4:8]
        if length == 1:
            length = int.from_bytes(head[8:])
        if length < 8:  # data that runs to the end of the file, or padding, behind which fragments would be lost
            return kind == b"mdat" or not fragmented
        fragmented |= kind == b"moof"
        position += length
        if position > size:
            return kind not in _MP4_BOXES and not fragmented  # cameras append private trailers
    return kind != b"moof"


def _avi(file: BinaryIO, size: int) -> bool:
    position = 0
    while (head := _read(file, position, 8))[:4] == b"RIFF":
        length = int.from_bytes(head[4:], "little")
        if length in _UNSET_RIFF_SIZES:
            return True
        # Some writers count the 8 bytes of the head in the length.
        if position + length > size or _blank_chunk(file, position + 12, position + length):
            return False
        position += 8 + length + length % 2
    return True


def _blank_chunk(file: BinaryIO, position: int, end: int) -> bool:
    """Whether zeros stand where a chunk should, before the index: the mark of an unfinished download."""
    while position < end and (head := _read(file, position, 8))[:4] != b"idx1":
        if not any(head):
            return True
        length = int.from_bytes(head[4:], "little")
        position += 8 + length + length % 2
    return False


def _matroska(file: BinaryIO, size: int) -> bool:
    """Walk every block: after a damaged one the demuxer skips to the next cluster without an error."""
    position, end = 0, size
    while position < end:
        head = _read(file, position, 12).ljust(12, b"\0")
        id_bytes = 9 - head[0].bit_length()
        length_bytes = 9 - head[id_bytes].bit_length()
        if id_bytes > 4 or length_bytes > 8:
            return False
        element, unknown = int.from_bytes(head[:id_bytes]), (1 << 7 * length_bytes) - 1
        length = int.from_bytes(head[id_bytes : id_bytes + length_bytes]) & unknown
        position += id_bytes + length_bytes
        if length == unknown:  # a live recording
            continue
        if position + length > end:
            return False
        if element == _SEGMENT and length:
            end = position + length
        elif element != _CLUSTER:
            position += length
    return position == end


def _y4m(file: BinaryIO, size: int) -> bool:
    """Whole frames only: each is a marker line and as many bytes as the first."""
    import av

    with av.open(file, "r", format="yuv4mpegpipe") as container:
        length = next(container.demux()).size
    file.seek(0)
    file.readline()
    while file.readline(256).startswith(b"FRAME"):
        if file.seek(length, 1) == size:
            return True
    return False


def _flv(file: BinaryIO, size: int) -> bool:
    position = int.from_bytes(_read(file, 5, 4)) + 4
    while position < size:
        position += 15 + int.from_bytes(_read(file, position + 1, 3))
    return position == size


def _transport_stream(file: BinaryIO, size: int) -> bool:
    """The last two packets start with the sync byte, at any of the three packet sizes in use."""
    return any(
        _read(file, max(0, size - last - stride), stride + 1)[::stride] == b"GG"
        for stride, last in ((188, 188), (192, 188), (204, 204))
    )


def _program_stream(file: BinaryIO, size: int) -> bool:
    position = 0
    while (head := _read(file, position, 14).ljust(14, b"\0")).startswith(b"\0\0\1") and head[3] >= _PACK:
        if head[3] == _PACK:
            position += 14 + (head[13] & 7) if head[4] >> 6 == 1 else 12  # MPEG-2, or MPEG-1
        else:
            position += 6 + int.from_bytes(head[4:6])
    return position <= size  # the walk also stops at an end code or at padding, which are harmless


def _gif(file: BinaryIO, size: int) -> bool:
    """Walk the blocks as far as the trailer."""

    def skip_palette(flags: bytes) -> None:
        if flags >= b"\x80":
            file.seek(6 << (flags[0] & 7), 1)

    skip_palette(_read(file, 10, 3)[:1])
    while (kind := file.read(1)) in (b"!", b","):
        if kind == b",":
            skip_palette(file.read(9)[8:])
        file.read(1)
        while length := int.from_bytes(file.read(1)):
            file.seek(length, 1)
    return kind == b";"


def _asf(file: BinaryIO, size: int) -> bool:
    """The data object, which follows the header object, states its length unless it was broadcast."""
    header = int.from_bytes(_read(file, 16, 8), "little")
    return header < size and header + int.from_bytes(_read(file, header + 16, 8), "little") <= size


def _ogg(file: BinaryIO, size: int) -> bool:
    position = 0
    while len(head := _read(file, position, 27)) == 27 and head.startswith(b"OggS"):
        position += 27 + head[26] + sum(file.read(head[26]))
    return position == size


def _ivf(file: BinaryIO, size: int) -> bool:
    position = 32
    while position < size and (length := int.from_bytes(_read(file, position, 4), "little")):
        position += 12 + length
    return position == size


def _mxf(file: BinaryIO, size: int) -> bool:
    position = _read(file, 0, 1 << 16).find(_MXF_KEY)
    while len(head := _read(file, position, 25)) > 16 and head.startswith(_MXF_KEY):
        extra = head[16] - 128 if head[16] > 127 else 0
        position += 17 + extra + (int.from_bytes(head[17 : 17 + extra]) if extra else head[16])
    return position == size


_CHECKS: dict[str, Callable[[BinaryIO, int], bool]] = {
    "mov": _mp4,
    "avi": _avi,
    "matroska": _matroska,
    "yuv4mpegpipe": _y4m,
    "flv": _flv,
    "mpegts": _transport_stream,
    "mpeg": _program_stream,
    "gif": _gif,
    "asf": _asf,
    "ogg": _ogg,
    "ivf": _ivf,
    "mxf": _mxf,
}
