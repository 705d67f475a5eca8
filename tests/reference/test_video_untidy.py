"""Intact files that are joined, padded, unfinished, resized or started midway; and really damaged ones."""

import numpy as np
import pytest
from PIL import Image

from vcmd import InputError, open_video, read_video
from video_files import encode, error, grouped, packets, remux, scene

FRAMES = scene(24, 64, 96)
LIVE, FRAGMENTS = {"live": "1"}, {"movflags": "empty_moov+frag_keyframe"}
KINDS = [
    ("a.ts", "libx264", {}),
    ("a.ts", "libx265", {}),
    ("a.m2ts", "mpeg2video", {}),
    ("a.mpg", "mpeg2video", {}),
    ("a.h264", "libx264", {}),
    ("a.m2v", "mpeg2video", {}),
    ("a.mjpeg", "mjpeg", {}),
    ("a.mp4", "libx264", {}),
    ("a.mp4", "libx264", FRAGMENTS),
    ("a.mkv", "libx264", {}),
    ("a.webm", "libvpx", LIVE),
    ("a.avi", "mpeg4", {}),
    ("a.flv", "libx264", {}),
    ("a.wmv", "wmv2", {}),
    ("a.ogv", "libvpx", {}),
    ("a.ivf", "libvpx-vp9", {}),
    ("a.y4m", "rawvideo", {}),
    ("a.mxf", "mpeg2video", {}),
    ("a.gif", "gif", {}),
    ("a.apng", "apng", {}),
]


def said(video):
    return " ".join(video.notices)


@pytest.mark.parametrize(("name", "codec", "muxer"), KINDS)
def test_joined_and_padded_files_give_every_frame(tmp_path, name, codec, muxer):
    path, pieces, clean = tmp_path / name, [], []
    for frames in (FRAMES[:11], FRAMES[11:]):
        pieces.append(grouped(path, frames, codec, muxer=dict(muxer)).read_bytes())
        assert open_video(path).notices == ()
        clean.append(read_video(path))
    for data in (b"".join(pieces), b"".join(piece + bytes(3001) for piece in pieces)):
        path.write_bytes(data)
        video = open_video(path)
        assert video.fps == pytest.approx(25) and video.estimated_shape == FRAMES.shape
        assert np.array_equal(video.luma, np.concatenate(clean))
        assert video.timestamps == pytest.approx(np.arange(24) / 25)
        assert np.array_equal(video.read_luma(9, 21), video.luma[9:21])


def test_tags_between_segments_are_harmless(tmp_path):
    pieces = [grouped(tmp_path / "a.ts", frames).read_bytes() for frames in (FRAMES[:12], FRAMES[12:])]
    (tmp_path / "a.ts").write_bytes(b"ID3 and some words".join(pieces))
    assert error(read_video(tmp_path / "a.ts"), FRAMES).mean() < 6


def test_segments_with_their_own_tracks_or_a_distant_clock(tmp_path):
    first = grouped(tmp_path / "a.ts", FRAMES[:12]).read_bytes()
    for settings in ({"muxer": {"mpegts_start_pid": "512"}}, {"pts": range(9000, 9012)}, {"pts": range(12, 24)}):
        (tmp_path / "b.ts").write_bytes(first + grouped(tmp_path / "a.ts", FRAMES[12:], **settings).read_bytes())
        video = open_video(tmp_path / "b.ts")
        assert error(video.luma, FRAMES).mean() < 6
        assert video.timestamps == pytest.approx(np.arange(24) / 25, abs=0.1)
        assert "2 segments" in said(video) and "frame 12" in said(video) and len(video.notices) == 1


@pytest.mark.parametrize(
    ("name", "codec", "muxer", "trailer"),
    [
        ("a.gif", "gif", {}, b";"),
        ("a.apng", "apng", {}, b"\0\0\0\0IEND"),
        ("a.avi", "mpeg4", {}, b"idx1"),
        ("a.mkv", "libx264", {}, b"\x1c\x53\xbb\x6b"),
        ("a.mp4", "libx264", FRAGMENTS, b"tfra"),
    ],
)
def test_a_missing_trailer_loses_nothing(tmp_path, name, codec, muxer, trailer):
    path = grouped(tmp_path / name, FRAMES, codec, muxer=dict(muxer))
    clean, data = read_video(path), path.read_bytes()
    for extra in {0, min(6, len(trailer) - 1)}:
        path.write_bytes(data[: data.rindex(trailer) + extra])
        video = open_video(path)
        assert np.array_equal(video.luma, clean) and "trailer" in said(video)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        *((name, "libx264") for name in ("a.h264", "a.ts", "a.mkv", "a.mp4", "a.flv")),
        *((name, "mpeg2video") for name in ("a.m2v", "a.ts", "a.mpg")),
        *(
            ("a.hevc", "libx265"),
            ("a.ts", "libx265"),
            ("a.avi", "mpeg4"),
            ("a.webm", "libvpx"),
            ("a.ivf", "libvpx-vp9"),
        ),
    ],
)
def test_a_start_between_key_frames_is_skipped(tmp_path, name, codec):
    whole = grouped(tmp_path / name, FRAMES, codec)
    clean, path = read_video(whole), tmp_path / f"late{whole.suffix}"
    if whole.suffix in (".h264", ".hevc", ".m2v", ".ts"):
        path.write_bytes(whole.read_bytes()[packets(whole)[2][0] + 7 :])
    else:
        remux(whole, path, lambda number: number >= 3)
    video = open_video(path)
    luma = video.read_luma(threads=2)
    assert 15 <= len(luma) <= 16 and np.array_equal(luma, clean[-len(luma) :])
    assert "starts between key frames" in said(video) and len(video.notices) == 1
    assert video.timestamps == pytest.approx(np.arange(len(luma)) / 25)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.h264", "libx264"), ("a.ts", "libx265"), ("a.ts", "mpeg2video"), ("a.mjpeg", "mjpeg"), ("a.webm", "libvpx")],
)
def test_a_change_of_size_is_resized_to_the_first(tmp_path, name, codec):
    large = FRAMES[12:].repeat(2, 1).repeat(2, 2)
    path = tmp_path / name
    path.write_bytes(b"".join([grouped(path, frames, codec).read_bytes() for frames in (FRAMES[:12], large)]))
    video = open_video(path)
    assert error(video.luma, FRAMES).mean() < 6 and error(video.rgb[..., 1], FRAMES).mean() < 6
    assert "resized to the first one's 96×64: 12–23" in said(video)


def refused_then_salvaged(path, clean):
    """Every salvaged frame is a clean one, in order, or is listed as damaged."""
    for threads in (1, 2):
        with pytest.raises(InputError, match=f"{path.name}.*--salvage"):
            open_video(path).read_luma(threads=threads)
    video = open_video(path, salvage=True)
    number_of = {frame.tobytes(): number for number, frame in enumerate(clean)}
    sound = [number_of[frame.tobytes()] for number, frame in enumerate(video.luma) if number not in video.damaged]
    assert sound == sorted(set(sound)) and "damaged" in said(video).lower()
    last = max(set(range(len(video.luma))) - set(video.damaged))
    assert np.array_equal(video.read_luma(last)[0], video.luma[last])
    return video, sound


@pytest.mark.parametrize("codec", ["libx264", "libx265", "mpeg2video"])
def test_any_lost_transport_packet_is_refused_or_reported(tmp_path, codec):
    path = grouped(tmp_path / "a.ts", FRAMES, codec)
    clean, data, listed = read_video(path), path.read_bytes(), packets(path)
    for place in range(listed[9][0], listed[18][0], 188)[:: 1 if codec == "libx264" else 3]:
        if data[place + 1 : place + 3] in (b"\x01\x00", b"\x41\x00"):
            path.write_bytes(data[:place] + data[place + 188 :])
            _, sound = refused_then_salvaged(path, clean)
            assert len(sound) < 24 and sound[:5] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("name", "codec", "muxer"), [kind for kind in KINDS if kind[0] not in ("a.mjpeg", "a.mp4")])
def test_a_stopped_recording_is_salvaged(tmp_path, name, codec, muxer):
    path = grouped(tmp_path / name, FRAMES, codec, muxer=dict(muxer))
    clean, data = read_video(path), path.read_bytes()
    place, size, _ = [packet for packet in packets(path) if packet[0] is not None and packet[2]][-1]
    path.write_bytes(data[: max(place + size // 2, len(data) // 2) | 1])
    assert len(refused_then_salvaged(path, clean)[1]) >= 6


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "libx264"), ("a.mkv", "libx264"), ("a.avi", "mpeg4"), ("a.avi", "mjpeg"), ("a.ts", "libx265")],
)
def test_the_frames_after_a_hole_are_salvaged(tmp_path, name, codec):
    path = grouped(tmp_path / name, FRAMES, codec, muxer={"cluster_time_limit": "100"} if name == "a.mkv" else {})
    clean, data, listed = read_video(path), bytearray(path.read_bytes()), packets(path)
    start, stop = listed[9][0] + listed[9][1] // 2, listed[11][0] + 4
    data[start:stop] = bytes(stop - start)
    path.write_bytes(data)
    video, sound = refused_then_salvaged(path, clean)
    assert video.damaged and {0, 5, 22, 23} <= set(sound)


@pytest.mark.parametrize("number", [3, 22, 23])
def test_threads_see_damage_wherever_it_is(tmp_path, number):
    path = encode(tmp_path / "a.mp4", FRAMES, options={"bf": "0"})
    clean, data, (place, size, _) = read_video(path), bytearray(path.read_bytes()), packets(path)[number]
    data[place : place + 4] = (size + 999).to_bytes(4)
    path.write_bytes(data)
    refused_then_salvaged(path, clean)


@pytest.mark.parametrize("name", ["a.webp", "a.tif", "a.npy", "a_96x64.yuv", "folder"])
def test_pictures_and_arrays_are_salvaged(tmp_path, name):
    path, images = tmp_path / name, [Image.fromarray(frame) for frame in FRAMES]
    broken = path / "20.png" if name == "folder" else path
    if name == "folder":
        path.mkdir()
        for number, image in enumerate(images):
            image.save(path / f"{number}.png")
    elif name == "a.npy":
        np.save(path, FRAMES)
    elif name.endswith(".yuv"):
        encode(path, FRAMES, "rawvideo")
    else:
        images[0].save(path, save_all=True, append_images=images[1:], lossless=True, method=0)
    clean = read_video(path)
    broken.write_bytes(broken.read_bytes()[: broken.stat().st_size * 7 // 10])
    assert len(refused_then_salvaged(path, clean)[1]) >= 16


def test_a_file_with_no_key_frame_says_so(tmp_path):
    path = remux(grouped(tmp_path / "a.avi", FRAMES, "mpeg4"), tmp_path / "b.avi", lambda number: 0 < number < 8)
    with pytest.raises(InputError, match="no key frame"):
        read_video(path)
