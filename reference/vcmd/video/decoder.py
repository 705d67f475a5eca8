"""FFmpeg's decoder, set to give the same pixels on every CPU and to mark damaged frames."""

import re
from typing import Any

import av

from vcmd.video.container import pixel_cap

MAX_THREADS = 8

_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own ignore WebM's alpha
_SEQUENCE_HEADER = b"\0\0\1\xb3"
_MPEG4_PICTURE = b"\0\0\1\xb6"
_MPEG4_ENCODER = re.compile(rb"\0\0\x01\xb2(XviD|DivX|Lavc|FFmpe|ffmpeg)")  # in the stream's user data
_XVID_TAGS = ("XVID", "XVIX", "RMP4", "ZMP4", "SIPP")


class UnsureError(Exception):
    """A pass on several threads met something odd, which only a pass on one can judge."""


def _is_xvid(codec: Any, packet: av.Packet) -> bool:
    """Whether Xvid wrote an MPEG-4 stream that starts with ``packet``: by the encoder's name, or else the AVI tag."""
    header = (codec.extradata or b"") + bytes(packet).partition(_MPEG4_PICTURE)[0]
    encoders = _MPEG4_ENCODER.findall(header)
    return b"XviD" in encoders or (not encoders and codec.codec_tag.upper() in _XVID_TAGS)


class Decoder:
    """A stream's decoder. Each frame's ``pts`` is the serial number of the packet that it came from."""

    def __init__(self, stream: av.VideoStream, threads: int = 1, alpha: bool = False) -> None:
        self.codec: Any = stream.codec_context
        self.name: str = self.codec.codec.canonical_name
        tags = {key.lower(): value for key, value in stream.metadata.items()}
        if alpha and self.name in _ALPHA_DECODERS and tags.get("alpha_mode") == "1":
            self.codec = av.CodecContext.create(_ALPHA_DECODERS[self.name], "r")
        self.codec.thread_count, self.codec.thread_type = min(threads, MAX_THREADS), "FRAME"
        self.codec.options = {"err_detect": "crccheck", "flags": "+bitexact", "export_side_data": "venc_params"}
        # ARM's default inverse DCT rounds differently, by up to 2 grey levels in MPEG-2, MPEG-4 and MJPEG.
        self.codec.options |= pixel_cap() | {"idct": "simple"}
        self._serial, self._coded_size = 0, b""

    def feed(self, packet: av.Packet | None, serial: int = 0) -> list[av.VideoFrame]:
        """The frames that ``packet`` releases; None releases the last ones."""
        frames = []
        if packet is not None:
            if self.name == "mpeg4" and not self.codec.is_open and _is_xvid(self.codec, packet):
                self.codec.options["idct"] = "auto"  # FFmpeg then takes Xvid's own, without which the frames drift
            if self.name in ("mpeg1video", "mpeg2video") and packet.is_keyframe and self._changes_size(packet):
                frames = self.drain()  # these decoders would drop the frame that they hold back
            packet.pts = packet.dts = self._serial = serial
        for frame in self.codec.decode(packet):
            frame.pts = self._serial if frame.pts is None else frame.pts
            frames.append(frame)
        return frames

    def drain(self) -> list[av.VideoFrame]:
        """The last frames, after which the decoder can start again at a key frame."""
        frames = self.feed(None)
        self.codec.flush_buffers()
        return frames

    def _changes_size(self, packet: av.Packet) -> bool:
        before = self._coded_size
        self._coded_size = bytes(packet).partition(_SEQUENCE_HEADER)[2][:3] or before
        return before not in (b"", self._coded_size)
