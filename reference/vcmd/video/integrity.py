"""For each container, a walk that compares the lengths that its structure declares with the bytes that are there."""

import re
from collections.abc import Callable
from enum import Enum, auto
from typing import BinaryIO

_EBML, _SEGMENT, _CLUSTER = 0x1A45DFA3, 0x18538067, 0x1F43B675
_SEEK_HEAD, _CUES, _TAGS = 0x114D9B74, 0x1C53BB6B, 0x1254C367
_CUES_ENTRY = re.compile(rb"\x53\xab\x84\x1c\x53\xbb\x6b\x53\xac([\x81-\x88])")
_MP4_BOXES = (b"mdat", b"moov", b"moof")
_PACK = 0xBA
_MXF_KEY = b"\x06\x0e\x2b\x34"
_MXF_PARTITION = _MXF_KEY + bytes.fromhex("020501010d01020101")
_MXF_HEADER, _MXF_FOOTER = _MXF_PARTITION + b"\2", _MXF_PARTITION + b"\4"
_ASF_HEADER = bytes.fromhex("3026b2758e66cf11a6d900aa0062ce6c")
_UNSET_RIFF_SIZES = (0, 0xFFFFFFFF)  # left by a writer that could not seek back


class Ending(Enum):
    """Why a walk stopped."""

    CLOSED = auto()  # at the declared end; what follows is harmless, since cameras append data of their own
    OPEN = auto()  # between two elements of a format that declares no end
    NO_TRAILER = auto()  # between two elements, where the trailer should be
    CUT_TRAILER = auto()  # after the last frame, at an index or trailer that is missing or cut short
    CUT = auto()
    HOLE = auto()


Stop = tuple[int, Ending]


def read_at(file: BinaryIO, position: int, count: int) -> bytes:
    """Up to ``count`` bytes from ``position``."""
    file.seek(position)
    return file.read(count)


def skip_padding(file: BinaryIO, position: int) -> int:
    """Where the run of zeros, or of 0xFF as in erased flash memory, that starts at ``position`` ends."""
    filler = read_at(file, position, 1)
    while filler in (b"\0", b"\xff") and (block := read_at(file, position, 1 << 16)):
        rest = len(block.lstrip(filler))
        position += len(block) - rest
        if rest:
            break
    return position


def _is_padding(head: bytes) -> bool:
    return not head.strip(b"\0") or not head.strip(b"\xff")


def _mp4(file: BinaryIO, size: int) -> Stop:
    position, last = 0, b""
    seen: set[bytes] = set()
    while position + 8 <= size:
        head = read_at(file, position, 16)
        length, kind = int.from_bytes(head[:4]), head[4:8]
        if length == 1:
            length = int.from_bytes(head[8:])
        if kind == b"ftyp" and {b"moov", b"mdat"} <= seen:
            break
        if length < 8 and kind == b"mdat":  # it runs to the end of the file
            return size, Ending.CLOSED
        if length < 8 or position + length > size:
            if kind in _MP4_BOXES:
                return position, Ending.CUT
            if b"moof" not in seen:
                return position, Ending.CLOSED
            if kind == b"mfra":
                return position, Ending.CUT_TRAILER
            return position, {b"moof": Ending.HOLE, b"mfra": Ending.CLOSED}.get(last, Ending.OPEN)
        seen.add(last := kind)
        position += length
    return position, Ending.CUT if last == b"moof" else Ending.CLOSED


def _avi(file: BinaryIO, size: int) -> Stop:
    position = 0
    while (head := read_at(file, position, 12))[:4] == b"RIFF" and (position == 0 or head[8:] != b"AVI "):
        length = int.from_bytes(head[4:8], "little")
        if length in _UNSET_RIFF_SIZES:
            return size, Ending.CLOSED
        # Some writers count the 8 bytes of the head in the length.
        chunk, end, frames_end = position + 12, position + length, None
        while chunk < min(end, size) and (head := read_at(file, chunk, 12))[:4] != b"idx1":
            if not any(head[:8]):  # zeros before the index: the mark of an unfinished download
                return chunk, Ending.HOLE
            chunk += 8 + (chunk_length := int.from_bytes(head[4:8], "little"))
            frames_end = chunk if head[8:] == b"movi" and chunk_length > 4 else frames_end
            chunk += chunk_length % 2
        if end > size:
            return (frames_end, Ending.CUT_TRAILER) if frames_end and frames_end <= size else (size, Ending.CUT)
        position += 8 + length + length % 2
    return min(position, size), Ending.CLOSED


def _matroska(file: BinaryIO, size: int) -> Stop:
    """Walk every block: after a damaged one the demuxer skips to the next cluster without an error."""
    position = promised = origin = cues = 0
    end: int | None = None
    in_frames = False
    while position < min(size, end or size):
        head = read_at(file, position, 12).ljust(12, b"\0")
        id_bytes = 9 - head[0].bit_length()
        length_bytes = 9 - head[id_bytes].bit_length()
        element = int.from_bytes(head[:id_bytes])
        if in_frames and position == cues and (end or 0) > size:
            return position, Ending.CUT_TRAILER
        if id_bytes > 4 or length_bytes > 8 or element == 0xFF or (element == _EBML and position):
            return position, Ending.OPEN if position >= promised else Ending.HOLE
        unknown = (1 << 7 * length_bytes) - 1  # as in a live recording
        length = int.from_bytes(head[id_bytes : id_bytes + length_bytes]) & unknown
        body = position + id_bytes + length_bytes
        if element in (_SEGMENT, _CLUSTER) or length == unknown:
            if length != unknown and length:
                promised = max(promised, body + length)
                end = body + length if element == _SEGMENT else end
            origin, in_frames = body if element == _SEGMENT else origin, in_frames or element == _CLUSTER
            position = body
            continue
        if body + length > min(size, end or size):
            trailing = in_frames and element in (_CUES, _TAGS, _SEEK_HEAD)
            return position, Ending.CUT_TRAILER if trailing else Ending.CUT
        if element == _SEEK_HEAD and (entry := _CUES_ENTRY.search(read_at(file, body, min(length, 4096)))):
            cues = origin + int.from_bytes(entry.string[entry.end() :][: entry[1][0] & 15])
        position = body + length
    if position > size or position < promised:
        return size, Ending.CUT_TRAILER if in_frames and position == cues else Ending.CUT
    return position, Ending.OPEN if end is None else Ending.CLOSED


def _y4m(file: BinaryIO, size: int) -> Stop:
    """Each frame is a marker line and as many bytes as the header's size and pixel format take."""
    import av

    file.seek(0)
    try:
        with av.open(file, "r", format="yuv4mpegpipe") as container:
            length = next(container.demux()).size
    except av.FFmpegError:
        return 0, Ending.HOLE
    file.seek(0)
    position = len(file.readline())
    while file.readline(256).startswith(b"FRAME"):
        if not length or file.seek(length, 1) > size:
            return position, Ending.CUT
        position = file.tell()
    return position, Ending.OPEN


def _flv(file: BinaryIO, size: int) -> Stop:
    position = int.from_bytes(read_at(file, 5, 4)) + 4
    while not _is_padding(head := read_at(file, position, 4)) and not head.startswith(b"FLV"):
        end = position + 15 + int.from_bytes(head[1:])
        if end > size:  # a tag's last four bytes only repeat its length
            return (size, Ending.CUT_TRAILER) if end - 4 == size else (position, Ending.CUT)
        position = end
    return position, Ending.OPEN


def _program_stream(file: BinaryIO, size: int) -> Stop:
    position = 0
    while (head := read_at(file, position, 14).ljust(14, b"\0")).startswith(b"\0\0\1") and head[3] >= _PACK - 1:
        if head[3] < _PACK:  # an end code, which more may follow
            position += 4
        elif head[3] == _PACK:
            position += 14 + (head[13] & 7) if head[4] >> 6 == 1 else 12  # MPEG-2, or MPEG-1
        else:
            position += 6 + int.from_bytes(head[4:6])
    return size, Ending.CLOSED if position <= size else Ending.CUT  # the demuxer skips padding by itself


def _gif(file: BinaryIO, size: int) -> Stop:
    def skip_palette(flags: bytes) -> None:
        if flags >= b"\x80":
            file.seek(6 << (flags[0] & 7), 1)

    skip_palette(read_at(file, 10, 3)[:1])
    position, announced = file.tell(), True
    while (kind := file.read(1)) in (b"!", b","):
        if kind == b",":
            skip_palette(file.read(9)[8:])
        label = file.read(1)
        while (length := file.read(1)) > b"\0":
            file.seek(length[0], 1)
        if not length:
            return position, Ending.CUT
        position, announced = file.tell(), kind == b"!" and (announced or label == b"\xf9")
    if kind == b";":
        return position + 1, Ending.CLOSED
    return position, Ending.CUT if announced else Ending.NO_TRAILER


def _apng(file: BinaryIO, size: int) -> Stop:
    position, missing, kind = 8, 0, b""
    while len(head := read_at(file, position, 12)) == 12 and head[4:8].isalpha():
        length, kind = int.from_bytes(head[:4]), head[4:8]
        if position + 12 + length > size:
            return position, Ending.CUT
        position += 12 + length
        if kind == b"IEND":
            return position, Ending.CLOSED
        missing = int.from_bytes(head[8:]) if kind == b"acTL" else missing - (kind == b"fcTL")
    return position, Ending.CUT if missing > 0 or kind == b"fcTL" else Ending.CUT_TRAILER


def _asf(file: BinaryIO, size: int) -> Stop:
    """The data object, which follows the header object, states its length unless it was broadcast."""
    header = int.from_bytes(read_at(file, 16, 8), "little")
    data = int.from_bytes(read_at(file, header + 16, 8), "little") if header < size else size
    if (position := header + data) > size:
        return size, Ending.CUT
    while data > 50 and not (head := read_at(file, position, 24)).startswith(_ASF_HEADER):  # the indexes
        if not 24 <= (length := int.from_bytes(head[16:], "little")) <= size - position:
            break
        position += length
    return position, Ending.CLOSED


def _ogg(file: BinaryIO, size: int) -> Stop:
    position, begun = 0, False
    while (head := read_at(file, position, 27)).startswith(b"OggS"):
        if len(head) < 27 or (end := position + 27 + head[26] + sum(file.read(head[26]))) > size:
            return position, Ending.CUT
        if head[5] & 2 and begun:  # the first page of another stream: a chained file
            break
        position, begun = end, not head[5] & 2
    return position, Ending.OPEN


def _ivf(file: BinaryIO, size: int) -> Stop:
    position = 32
    while not _is_padding(head := read_at(file, position, 4)) and head != b"DKIF":
        if (end := position + 12 + int.from_bytes(head, "little")) > size:
            return position, Ending.CUT
        position = end
    return position, Ending.OPEN


def _mxf(file: BinaryIO, size: int) -> Stop:
    position, footer = max(0, read_at(file, 0, 1 << 16).find(_MXF_KEY)), False
    while len(head := read_at(file, position, 25)) > 16 and head.startswith(_MXF_KEY):
        if footer and head.startswith(_MXF_HEADER):
            break
        footer |= head.startswith(_MXF_FOOTER)
        extra = head[16] - 128 if head[16] > 127 else 0
        end = position + 17 + extra + (int.from_bytes(head[17 : 17 + extra]) if extra else head[16])
        if end > size:
            return position, Ending.CUT_TRAILER if footer else Ending.CUT
        position = end
    return position, Ending.CLOSED if footer else Ending.OPEN


def _starts(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern, re.DOTALL).match


WALKS: dict[str, tuple[Callable[[BinaryIO, int], Stop], Callable[[bytes], object]]] = {
    "mov": (_mp4, _starts(b"....ftyp")),
    "avi": (_avi, _starts(b"RIFF....AVI ")),
    "matroska": (_matroska, _starts(_EBML.to_bytes(4))),
    "yuv4mpegpipe": (_y4m, _starts(b"YUV4MPEG2")),
    "flv": (_flv, _starts(b"FLV")),
    "mpeg": (_program_stream, _starts(b"\0\0\1\xba")),
    "gif": (_gif, _starts(b"GIF8")),
    "apng": (_apng, _starts(b"\x89PNG")),
    "asf": (_asf, _starts(re.escape(_ASF_HEADER))),
    "ogg": (_ogg, _starts(b"OggS")),
    "ivf": (_ivf, _starts(b"DKIF")),
    "mxf": (_mxf, _starts(re.escape(_MXF_HEADER))),
}
"""By FFmpeg's name for the demuxer: the walk, and the test of whether some bytes start such a file."""
