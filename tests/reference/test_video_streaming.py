"""Streaming, ranges of frames, and the limits."""

import pickle
import subprocess
import sys
import threading
import zlib

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vcmd import InputError, ResourceError, open_video, read_video
from vcmd.video import decoding, groups, limits, seeking, shrink_luma
from video_files import add_audio, encode, error, grouped, packets, scene

FRAMES = scene(64, 64, 96)


@pytest.fixture
def fed(monkeypatch):
    """The serial numbers of the packets that reach a decoder."""
    serials, feed = [], decoding.Decoder.feed

    def counting(self, packet, serial=0):
        serials.append(serial)
        return feed(self, packet, serial)

    monkeypatch.setattr(decoding.Decoder, "feed", counting)
    return serials


@pytest.mark.parametrize(
    ("name", "codec", "settings"),
    [
        *((name, "libx264", {}) for name in ("a.mp4", "a.mkv", "a.ts", "a.h264", "a.avi", "a.flv")),
        ("a.mp4", "libx264", {"pts": range(-3, 61)}),
        ("a.mp4", "libx264", {"muxer": {"movflags": "empty_moov+frag_keyframe"}}),
        ("a.mkv", "libx264", {"setup": add_audio}),
        ("a.webm", "libvpx-vp9", {"muxer": {"live": "1"}}),
        ("a.mp4", "libx265", {}),
        ("a.ts", "mpeg2video", {}),
        ("a.y4m", "rawvideo", {}),
    ],
)
def test_a_range_is_exact_and_costs_in_proportion(tmp_path, fed, name, codec, settings):
    path = grouped(tmp_path / name, FRAMES, codec, **settings)
    whole, video = read_video(path), open_video(path)
    assert video.estimated_shape == whole.shape and not video.scanned
    assert np.array_equal(video.read_luma(3, 6), whole[3:6]) and not video.scanned
    assert np.array_equal(list(video.iter_luma(threads=2)), whole) and video.scanned
    fed.clear()
    assert (video.shape, len(video.timestamps), video.notices, video.damaged) == (whole.shape, len(whole), (), ())
    assert not fed
    for start, stop, threads in ((0, 2, 1), (39, 43, 1), (46, 50, 2), (len(whole) - 1, len(whole), 2)):
        fed.clear()
        assert np.array_equal(video.read_luma(start, stop, threads=threads), whole[start:stop])
        assert len(fed) <= 20
    fed.clear()
    assert np.array_equal([frame.luma() for frame in video.pick([1, 4, 57])], whole[[1, 4, 57]]) and len(fed) <= 28
    assert np.array_equal(pickle.loads(pickle.dumps(video)).read_rgb(50, 52), open_video(path).rgb[50:52])


@pytest.mark.parametrize("room", [0, 10**9])
@pytest.mark.parametrize(
    ("name", "settings", "count"),
    [
        *((name, "", 8) for name in ("a.mp4", "a.mkv", "a.ts", "a.h264", "a.avi")),
        ("a.mp4", ":open-gop=1", 1),
        ("a.ts", ":interlaced=1", 8),
    ],
)
def test_two_decoders_give_the_frames_of_one(tmp_path, monkeypatch, name, settings, count, room):
    options = {"x264-params": f"keyint=8:scenecut=0:bframes=3:b-adapt=0{settings}"}
    path = encode(tmp_path / name, FRAMES, options=options)
    alone, together, drained, drain = open_video(path), open_video(path), [], decoding.Decoder.drain
    monkeypatch.setattr(groups, "_MAX_ROOM_BYTES", room)
    monkeypatch.setattr(decoding.Decoder, "drain", lambda self: drained.append(self) or drain(self))
    monkeypatch.setattr(decoding.UnsureError, "__init__", lambda _: pytest.fail("it fell back on one thread"))
    assert np.array_equal(together.read_rgb(threads=2), alone.rgb) and len(drained) == count
    assert np.array_equal(together.timestamps, alone.timestamps)
    assert (together.compression, together.notices, together.fps) == (alone.compression, (), alone.fps)


def test_two_decoders_know_the_parameter_sets_of_each_other_s_groups(tmp_path):
    """The second recording's sets differ from the first one's, and only its first group holds them."""
    first, second = (
        encode(tmp_path / "a.h264", FRAMES, options={"g": "8", "coder": coder}).read_bytes().split(b"\0\0\1")
        for coder in ("cabac", "cavlc")
    )
    later = [unit for unit in second[3:] if unit[0] & 31 not in (7, 8)]
    (path := tmp_path / "joined.h264").write_bytes(b"\0\0\1".join([*first, *second[1:3], *later]))
    whole = read_video(path)
    assert np.array_equal(open_video(path).read_luma(threads=2), whole) and len(whole) == 128


def test_two_decoders_refuse_just_the_damage_that_one_refuses(tmp_path):
    path = encode(tmp_path / "a.mp4", FRAMES[:32], options={"x264-params": "keyint=8:bframes=3:b-adapt=0"})
    data, refused = path.read_bytes(), 0

    def outcome(threads):
        try:
            return open_video(path).read_luma(threads=threads).tobytes()
        except InputError as error:
            return str(error)

    for place, size, _ in packets(path):
        path.write_bytes(data[: place + size // 2] + b"\x55" * (size - size // 2) + data[place + size :])
        alone = outcome(1)
        assert outcome(2) == alone
        refused += isinstance(alone, str)
    assert refused > 8


def test_an_abandoned_stream_ends_both_decoders(tmp_path):
    frames = open_video(encode(tmp_path / "a.mp4", FRAMES, options={"g": "8"}), memory=10**6).pick(range(64), 2)
    next(frames)
    frames.close()
    assert "vcmd-decoder" not in [thread.name for thread in threading.enumerate()]


def test_a_seek_that_goes_wrong_falls_back_on_decoding_in_order(tmp_path, monkeypatch):
    video = open_video(grouped(tmp_path / "a.mkv", FRAMES))
    whole, seek = video.luma, seeking.Index._seek
    monkeypatch.setattr(seeking.Index, "_seek", lambda *_: None)
    assert np.array_equal(video.read_luma(41, 44), whole[41:44])
    monkeypatch.setattr(seeking.Index, "_seek", lambda *given: seek(*given[:-1], given[-1] - 8))
    assert np.array_equal(video.read_luma(41, 44), whole[41:44])


def test_bad_ranges(tmp_path):
    video = open_video(encode(tmp_path / "a.mp4", FRAMES[:6]))
    for _ in range(2):
        for start, stop in ((-1, 3), (4, 2), (3, 7), (6, None)):
            with pytest.raises(InputError, match=r"a\.mp4"):
                video.read_luma(start, stop)
    with pytest.raises(InputError, match="must rise"):
        list(video.pick([2, 2]))


@given(st.integers(1, 20), st.integers(20, 50), st.integers(20, 50), st.sampled_from([np.uint8, np.uint16]))
def test_shrinking_is_the_mean_of_each_block(factor, rows, columns, dtype):
    frame = np.random.default_rng(0).integers(np.iinfo(dtype).max // 2, np.iinfo(dtype).max + 1, (rows, columns), dtype)
    blocks = frame[: rows // factor * factor, : columns // factor * factor].reshape(rows // factor, factor, -1, factor)
    assert np.array_equal(shrink_luma(frame, factor), np.floor(blocks.mean(axis=(1, 3)) + 0.5))


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv420p10le"])
def test_a_shrunk_frame_is_the_displayed_frame_shrunk(tmp_path, turns, pix_fmt):
    def turn(_, stream):
        stream.set_display_rotation(90 * turns)

    video = open_video(encode(tmp_path / "a.mp4", FRAMES[:2], pix_fmt=pix_fmt, options={"qp": "0"}, setup=turn))
    for factor in (2, 5):
        expected = np.array([shrink_luma(frame, factor) for frame in video.luma])
        assert error(video.read_luma(shrink=factor), expected).max() <= 1
    assert error(video.read_rgb(shrink=2)[..., 0], video.read_luma(shrink=2)).mean() < 2


def test_frames_are_the_callers_own_and_an_abandoned_stream_ends_its_thread(tmp_path):
    video = open_video(encode(tmp_path / "a.mp4", FRAMES, pix_fmt="yuvj420p"))
    seen = []
    video.watch(lambda number, _: seen.append(number))
    for frame, expected in zip(video.iter_luma(), read_video(video.path), strict=True):
        assert np.array_equal(frame, expected)
        frame[:] = 0
    frames = video.iter_luma(threads=2)
    next(frames)
    frames.close()
    assert seen == list(range(64)) and "vcmd-decoder" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.h264"])
def test_length_and_memory_are_refused_before_decoding(tmp_path, monkeypatch, fed, name):
    path = grouped(tmp_path / name, FRAMES)
    with pytest.raises(ResourceError, match=r"64 frames of 96×64 needs .* --memory"):
        read_video(path, memory=400_100_000)
    assert len(fed) <= 4
    assert len(list(open_video(path, memory=400_100_000).iter_luma())) == 64
    monkeypatch.setattr(limits, "MAX_FRAMES", 63)
    fed.clear()
    with pytest.raises(InputError, match="limit of 63 frames"):
        read_video(path)
    assert not fed


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.h264", "libx264"), ("a.webm", "libvpx")])
def test_an_oversized_frame_is_refused(tmp_path, monkeypatch, name, codec):
    path = encode(tmp_path / name, scene(2, 240, 320), codec)
    monkeypatch.setattr(limits, "MAX_PIXELS", 1000)
    monkeypatch.setattr(limits, "MAX_SIDE", 100)
    with pytest.raises(InputError, match="320×240 is past the limit"):
        read_video(path)


def png(side):
    def chunk(kind, data):
        return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    head = chunk(b"IHDR", side.to_bytes(4) * 2 + b"\x08\x02\0\0\0")
    return b"\x89PNG\r\n\x1a\n" + head + chunk(b"IDAT", zlib.compress(bytes(999))) + chunk(b"IEND", b"")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_the_limits_hold_under_a_cap_on_memory_and_time(tmp_path):
    with av.open(str(tmp_path / "long.mkv"), "w") as container:
        stream = container.add_stream("libx264", 25, {"preset": "ultrafast"}, width=1920, height=1080)
        blank = np.zeros((1080, 1920), np.uint8)
        coded = [packet for _ in range(2) for packet in stream.encode(av.VideoFrame.from_ndarray(blank, "gray"))]
        key, still = map(bytes, [*coded, *stream.encode()])
        for number in range(30_000):
            packet = av.Packet(still if number else key)
            packet.stream, packet.pts, packet.dts, packet.is_keyframe = stream, number, number, not number
            packet.time_base = stream.codec_context.time_base
            container.mux(packet)
    (tmp_path / "huge.png").write_bytes(png(15_000))
    (tmp_path / "frames").mkdir()
    (tmp_path / "frames" / "0.png").write_bytes(png(60_000))
    (tmp_path / "huge.y4m").write_bytes(b"YUV4MPEG2 W16000 H16000 F25:1 C420\nFRAME\n" + bytes(99))
    code = """
import resource, sys, av, cv2, psutil, vcmd
cap = psutil.Process().memory_info().vms + 600_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
for path in sys.argv[1:]:
    try:
        vcmd.read_video(path, memory="4GB")
    except vcmd.VcmdError as error:
        print(error)
"""
    names = ["long.mkv", "huge.png", "frames", "huge.y4m"]
    lines = subprocess.check_output([sys.executable, "-c", code, *(tmp_path / name for name in names)], text=True)
    long, *huge = lines.splitlines()
    assert "holding 30,000 frames" in long and "needs 62.61 GB" in long
    assert ["past the limit" in line for line in huge] == [True] * 3
