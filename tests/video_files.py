"""Small video files, made with PyAV alone."""

from fractions import Fraction

import av
import numpy as np
from scipy.ndimage import gaussian_filter

GROUPS = {
    "libx264": {"x264-params": "keyint=8:min-keyint=8:scenecut=0:b-adapt=0:bframes=2"},
    "libx265": {"x265-params": "keyint=8:min-keyint=8:scenecut=0:log-level=none:pools=none", "preset": "ultrafast"},
    "mpeg2video": {"g": "8", "bf": "2", "sc_threshold": "1000000000"},
    "mpeg4": {"g": "8", "sc_threshold": "1000000000"},
    "libvpx": {"g": "8", "keyint_min": "8", "deadline": "realtime"},
    "libvpx-vp9": {"g": "8", "keyint_min": "8", "deadline": "realtime", "cpu-used": "8"},
}
"""Options for a key frame about every 8 frames."""


def scene(frames=6, rows=48, columns=64):
    """Smooth moving texture that spans 0..255."""
    field = gaussian_filter(np.random.default_rng(0).normal(size=(frames, rows, columns)), (1, 3, 3))
    return np.rint((field - field.min()) / np.ptp(field) * 255).astype(np.uint8)


def encode(
    path,
    frames,
    codec="libx264",
    pix_fmt="yuv420p",
    *,
    pts=None,
    options=None,
    muxer=None,
    setup=None,
    rate=25,
    tick=None,
):
    """Write with PyAV alone, so that the reader is not tested against its own writer."""
    with av.open(str(path), "w", options=muxer or {}) as container:
        stream = container.add_stream(codec, rate, options or {})
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt = *frames.shape[1:3], pix_fmt
        encoder.thread_count, encoder.time_base = 1, tick or Fraction(1, rate)
        if setup:
            setup(container, stream)
        for index, pixels in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(pixels, "gray" if pixels.ndim == 2 else "rgb24")
            full = pix_fmt.startswith(("yuvj", "gray")) or stream.codec_context.color_range == 2
            frame = frame.reformat(format="rgb24").reformat(format=pix_fmt, dst_color_range=2 if full else 1)
            frame.pts, frame.time_base = index if pts is None else pts[index], tick or Fraction(1, rate)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def add_audio(container, _=None, seconds=3):
    stream = container.add_stream("aac", 8000, layout="mono")
    frame = av.AudioFrame.from_ndarray(np.zeros((1, 8000 * seconds), np.float32), "fltp", "mono")
    frame.sample_rate, frame.pts = 8000, 0
    container.mux([*stream.encode(frame), *stream.encode()])


def error(actual, expected):
    assert actual.shape == expected.shape
    assert actual.dtype == np.uint8
    return np.abs(actual.astype(int) - expected)


def grouped(path, frames, codec="libx264", **settings):
    """A file with short groups of pictures."""
    pix_fmt = {"mjpeg": "yuvj420p", "gif": "gray", "apng": "gray"}.get(codec, "yuv420p")
    return encode(path, frames, codec, pix_fmt, options=dict(GROUPS.get(codec, {})), **settings)


def packets(path):
    """Each video packet's position, size and whether it is a key frame."""
    with av.open(str(path)) as container:
        return [(packet.pos, packet.size, packet.is_keyframe) for packet in container.demux(video=0) if packet.size]


def remux(source, path, keep):
    """A copy with just the packets whose numbers ``keep`` accepts."""
    with av.open(str(source)) as old, av.open(str(path), "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for number, packet in enumerate(old.demux(video=0)):
            if packet.size and keep(number):
                packet.stream = stream
                new.mux(packet)
    return path
