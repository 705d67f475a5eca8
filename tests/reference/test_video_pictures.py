"""The right pictures at the right times: streams, animations, depth, alpha, rates and colour tags."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from PIL import Image, features

from vcmd import InputError, open_video, read_video
from vcmd.video import iter_rgba
from video_files import encode, error, grouped, scene

FRAMES = scene(8)


def save_pages(path, frames, **options):
    images = [Image.fromarray(frame) for frame in frames]
    images[0].save(path, save_all=True, append_images=images[1:], **options)
    return path


@pytest.mark.parametrize("suffix", ["webp", "avif", "png", "gif", "tif"])
def test_animated_and_multi_page_images_are_videos(tmp_path, suffix):
    if suffix == "avif" and not features.check("avif"):
        pytest.skip("needs a Pillow that writes AVIF")
    video = open_video(
        save_pages(
            tmp_path / f"a.{suffix}", FRAMES, duration=100, **{"quality": 90} if suffix in ("webp", "avif") else {}
        )
    )
    assert video.estimated_shape == FRAMES.shape and error(video.luma, FRAMES).mean() < 3
    assert video.fps == pytest.approx(25 if suffix == "tif" else 10)
    assert video.timestamps == pytest.approx(np.arange(8) / video.fps)
    assert np.array_equal(video.read_luma(5, 7), video.luma[5:7])


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "tif", "mp4"])
def test_one_frame_is_said_to_be_one(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    encode(path, FRAMES[:1]) if suffix == "mp4" else Image.fromarray(FRAMES[0]).save(path)
    video = open_video(path)
    assert video.shape == (1, 48, 64) and len(video.notices) == 1 and "single picture" in video.notices[0]


def several(path, *streams):
    """A stream for each ``(frames, is_default)``."""
    with av.open(str(path), "w") as container:
        added = [container.add_stream("mpeg4", 25, width=f.shape[2], height=f.shape[1]) for f, _ in streams]
        for stream, (_, is_default) in zip(added, streams, strict=True):
            stream.disposition = int(is_default)
        for stream, (frames, _) in zip(added, streams, strict=True):
            for frame in frames:
                container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
            container.mux(stream.encode())
    return path


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        *((name, (FRAMES[:1], True), (FRAMES, False)) for name in ("a.mkv", "a.mp4", "a.ts", "a.avi")),
        *((name, (scene(5, 96, 128), False), (FRAMES, True)) for name in ("a.mkv", "a.mp4")),
        ("a.ts", (scene(5, 32, 32), False), (FRAMES, False)),
    ],
)
def test_the_stream_that_a_player_shows_is_read_unless_another_is_chosen(tmp_path, name, first, second):
    video = open_video(several(tmp_path / name, first, second))
    assert video.shape == FRAMES.shape
    assert "stream 1 (mpeg4, 64×48) was read. --stream chooses another: 0" in video.notices[0]
    assert open_video(video.path, stream=0).shape == first[0].shape
    with pytest.raises(InputError, match="no video stream 2; choose from 0"):
        open_video(video.path, stream=2)


def deep_file(path, samples, pix_fmt):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 25, width=64, height=48, pix_fmt=pix_fmt)
        for frame in samples:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, pix_fmt)))
        container.mux(stream.encode())


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("name", ["tif", "png", "a.tif", "a.npy", "a.mkv"])
@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_shallow_data_in_16_bits_keeps_its_range_by_one_mapping(tmp_path, bits, name, colour):
    frames = np.stack([FRAMES[0] // 8, *FRAMES[1:]])  # the first frame alone would suggest fewer bits
    frames[1, 0, 0] = 255
    samples = np.rint(frames * ((2**bits - 1) / 255)).astype(np.uint16)
    samples, path = np.stack([samples] * 3, -1) if colour else samples, tmp_path / name
    if name == "a.npy":
        np.save(path, samples)
    elif name == "a.mkv":
        deep_file(path, samples, "rgb48le" if colour else "gray16le")
    elif name == "a.tif":
        cv2.imwritemulti(str(path), list(samples))
    else:
        path.mkdir()
        for number, frame in enumerate(samples):
            cv2.imwrite(str(path / f"{number}.{name}"), frame)
    video = open_video(path)
    assert error(video.luma, frames).max() <= (colour and name == "a.mkv")
    assert [f"{bits}-bit data" in notice for notice in video.notices] == [True] * (bits < 16)


def test_a_dark_video_that_was_widened_to_16_bits_stays_dark(tmp_path):
    np.save(tmp_path / "a.npy", (FRAMES // 8).astype(np.uint16) * 257)
    assert np.array_equal(read_video(tmp_path / "a.npy"), FRAMES // 8)


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [
        ("a.mov", "prores_ks", "yuva444p10le"),
        ("a.mov", "qtrle", "argb"),
        ("a.mkv", "ffv1", "ya8"),
        ("a.webm", "libvpx-vp9", "yuva420p"),
        ("a.webp", None, None),
        ("a.tif", None, None),
    ],
)
def test_alpha(tmp_path, name, codec, pix_fmt):
    frames = np.stack([FRAMES] * 3 + [np.full_like(FRAMES, 255)], -1)
    frames[2:, 16:32, 16:48, 3] = 0
    if codec is None:
        save_pages(tmp_path / name, frames, lossless=True, exact=True)
    else:
        with av.open(str(tmp_path / name), "w") as container:
            stream = container.add_stream(codec, 25, width=64, height=48, pix_fmt=pix_fmt)
            for frame in frames:
                container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgba")))
            container.mux(stream.encode())
    read = np.array(list(iter_rgba(tmp_path / name)))
    assert error(read[..., 3], frames[..., 3]).max() <= (30 if name == "a.webm" else 0)
    assert error(read[:2], frames[:2]).mean() < 5


def test_a_video_without_alpha_is_opaque(tmp_path):
    assert all((frame[..., 3] == 255).all() for frame in iter_rgba(encode(tmp_path / "a.mp4", FRAMES)))


@pytest.mark.parametrize(
    ("name", "codec", "rate"),
    [("a.h264", "libx264", 12), ("a.hevc", "libx265", 12), ("a.m2v", "mpeg2video", 50), ("a.m4v", "mpeg4", 12)],
)
def test_a_bare_stream_has_the_rate_that_it_states(tmp_path, name, codec, rate):
    path = grouped(tmp_path / name.replace("m4v", "avi"), scene(8, 64, 64), codec, rate=rate)
    if name == "a.m4v":  # the suffix would choose MP4
        with av.open(str(path)) as container:
            (path := tmp_path / name).write_bytes(b"".join(map(bytes, container.demux())))
    video = open_video(path)
    assert video.fps == pytest.approx(rate) and video.timestamps == pytest.approx(np.arange(8) / rate)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.webm", "libvpx"), ("a.ivf", "libvpx"), ("a.flv", "flv"), ("a.ts", "libx264")]
)
@pytest.mark.parametrize("stated", [1000, 25])
def test_a_rate_that_the_times_belie_gives_way_to_theirs(tmp_path, name, codec, stated):
    times = np.arange(31) * 100 // 3 + np.arange(31) % 3 * 4
    video = open_video(
        encode(tmp_path / name, scene(31), codec, pts=times.tolist(), rate=stated, tick=Fraction(1, 1000))
    )
    assert video.fps == pytest.approx(30, rel=0.02) and video.timestamps == pytest.approx(times / 1000)


def test_equal_stamps_are_spread_out(tmp_path):
    video = open_video(encode(tmp_path / "a.mkv", FRAMES, "ffv1", pts=[0, 1, 2, 2, 4, 9, 10, 11]))
    assert video.timestamps == pytest.approx(np.array([0, 1, 2, 3, 4, 9, 10, 11]) / 25)


@pytest.mark.parametrize(("turn", "aspect"), [(0, Fraction(4, 3)), (90, Fraction(3, 4))])
def test_the_pixel_aspect_is_that_of_the_displayed_frame(tmp_path, turn, aspect):
    def setup(_, stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
        stream.set_display_rotation(turn)

    assert open_video(encode(tmp_path / "a.mp4", FRAMES, setup=setup)).pixel_aspect == aspect


@pytest.mark.parametrize("tag", range(19))
def test_any_colour_tag_can_be_shown(tmp_path, tag):
    path = encode(tmp_path / "a.h264", FRAMES[:2], options={"qp": "1"})
    with av.open(str(path)) as container:
        tags = f"h264_metadata=matrix_coefficients={tag}:colour_primaries={tag}:transfer_characteristics={tag}"
        retag = av.BitStreamFilterContext(tags, container.streams.video[0])
        data = b"".join(bytes(tagged) for packet in container.demux() if packet.size for tagged in retag.filter(packet))
    path.write_bytes(data)
    video = open_video(path)
    assert error(video.rgb[..., 1], FRAMES[:2]).max() <= 3 and error(video.luma, FRAMES[:2]).max() <= 2
    assert video.read_rgb(shrink=2).shape == (2, 24, 32, 3)


def test_compression_is_measured(tmp_path):
    path = encode(tmp_path / "a.h264", FRAMES, options={"x264-params": "qp=30:ipratio=1:pbratio=1"})
    found = open_video(path).compression
    assert (found.codec, found.quantizer) == ("h264", 30)
    assert found.bits_per_pixel == pytest.approx(8 * path.stat().st_size / FRAMES.size)
    fixed = encode(tmp_path / "a.avi", FRAMES, "mpeg4", options={"qmin": "9", "qmax": "9"})
    assert open_video(fixed).compression.quantizer == 9
    assert open_video(encode(tmp_path / "a.mkv", FRAMES, "ffv1")).compression.quantizer is None
