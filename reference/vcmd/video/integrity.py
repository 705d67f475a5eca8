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
    position, kind = 0, b""
    while position + 8 <= size:
        head = _read(file, position, 16)
        length, kind = int.from_bytes(head[:4]), head[4:8]
        if length == 1:
            length = int.from_bytes(head[8:])
        if length < 8:  # the box runs to the end of the file
            return True
        position += length
        if position > size:
            return kind not in _MP4_BOXES  # cameras append private trailers
    return kind != b"moof"


def _avi(file: BinaryIO, size: int) -> bool:
    position = 0
    while (head := _read(file, position, 8))[:4] == b"RIFF":
        length = int.from_bytes(head[4:], "little")
        if length in _UNSET_RIFF_SIZES:
            return True
        if position + length > size:  # some writers count the 8 bytes of the head in the length
            return False
        position += 8 + length + length % 2
    return True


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


def _gif(file: BinaryIO, size: int) -> bool:
    return _read(file, max(0, size - 1024), 1024).rstrip(b"\0\r\n ").endswith(b"\0;")


_CHECKS: dict[str, Callable[[BinaryIO, int], bool]] = {
    "mov": _mp4,
    "avi": _avi,
    "matroska": _matroska,
    "yuv4mpegpipe": _y4m,
    "flv": _flv,
    "mpegts": _transport_stream,
    "gif": _gif,
}
