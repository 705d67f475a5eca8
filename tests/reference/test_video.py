import subprocess
import sys
import tracemalloc

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from vcmd import InputError, open_video, read_video
from vcmd.video import iter_rgb, write_video
from video_files import add_audio, encode, error, scene


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [
        *(("a.mkv", "ffv1", f) for f in ("gray", "gray10le", "gray16le", "ya8", "bgr0", "gbrp10le", "rgb48le")),
        *(("a.mkv", "ffv1", f) for f in ("yuv420p", "yuv444p", "yuva420p", "yuv420p10le", "yuv422p12le")),
        *(("a.avi", "rawvideo", f) for f in ("bgr24", "yuyv422", "uyvy422", "nv12")),
        *(("a.nut", "rawvideo", f) for f in ("gray16be", "yuv420p10be")),
        *(("a.y4m", "rawvideo", f) for f in ("yuv420p", "gray")),
    ],
)
@pytest.mark.parametrize("rows", [33, 48])
def test_every_pixel_format_gives_the_same_picture(tmp_path, name, codec, pix_fmt, rows):
    frames = scene(3, rows, 46)
    video = open_video(encode(tmp_path / name, frames, codec, pix_fmt))
    assert error(video.luma, frames).max() <= 1
    assert error(video.rgb, np.stack([frames] * 3, -1)).max() <= 2


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv420p10le"])
def test_full_range_is_not_stretched_again(tmp_path, pix_fmt):
    def full(_, stream):
        stream.codec_context.color_range = 2

    frames = scene()
    video = open_video(encode(tmp_path / "a.mkv", frames, "ffv1", pix_fmt, setup=full))
    assert error(video.luma, frames).max() <= 1
    assert error(video.rgb[..., 1], frames).max() <= 1


def test_colour_gives_one_luma_as_rgb_and_as_yuv(tmp_path):
    rgb = np.stack([scene(), scene()[::-1], scene()[:, ::-1]], -1)
    for pix_fmt in ("bgr0", "yuv444p", "yuv444p10le"):
        video = open_video(encode(tmp_path / "a.mkv", rgb, "ffv1", pix_fmt))
        assert error(video.luma, rgb @ [0.299, 0.587, 0.114]).max() < 1.5
        assert error(video.rgb, rgb).max() <= 2


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv420p10le", "yuv422p10le", "yuv420p12le", "gbrp12le"])
def test_saturated_colours(tmp_path, pix_fmt):
    rgb = (np.random.default_rng(0).integers(0, 2, (2, 4, 4, 3), np.uint8) * 255).repeat(16, 1).repeat(16, 2)
    video = open_video(encode(tmp_path / "a.mkv", rgb, "ffv1", pix_fmt))
    assert error(video.rgb, rgb)[:, 8::16, 8::16].max() <= 2


def test_an_exact_copy_stays_exact_in_ten_bits(tmp_path):
    samples = np.random.default_rng(0).integers(64, 941, (1, 20, 40)).astype("<u2")
    samples[0, 11:, 23:] = samples[0, :9, :17]
    chroma = np.full(2 * 10 * 20, 512, "<u2")
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W40 H20 F25:1 C420p10\nFRAME\n" + samples.tobytes() + chroma.tobytes())
    video = open_video(tmp_path / "a.y4m")
    assert np.array_equal(video.luma, np.rint((samples - 64.0) * 255 / 876))
    assert np.array_equal(video.rgb[0, 11:, 23:], video.rgb[0, :9, :17])


def test_bottom_up_avi(tmp_path):
    path = encode(tmp_path / "a.avi", scene(), "rawvideo", "bgr24")
    top_down = (64).to_bytes(4, "little") + (-48).to_bytes(4, "little", signed=True)
    path.write_bytes(path.read_bytes().replace(top_down, top_down[:4] + (48).to_bytes(4, "little"), 1))
    assert np.array_equal(read_video(path), scene()[:, ::-1])


CODECS = [
    ("a.mp4", "libx264", "yuv420p", {"movflags": "faststart"}),
    ("b.mp4", "libx264", "yuv420p", {}),
    ("c.mp4", "libx264", "yuv420p", {"movflags": "empty_moov+frag_every_frame"}),
    ("a.mkv", "libx264", "yuv420p", {}),
    ("live.mkv", "libx264", "yuv420p", {"live": "1"}),
    ("a.mov", "prores", "yuv422p10le", {}),
    ("a.webm", "libvpx-vp9", "yuv420p", {}),
    ("a.avi", "mjpeg", "yuvj420p", {}),
    ("b.avi", "mpeg4", "yuv420p", {}),
    ("c.avi", "libx264", "yuv420p", {}),
    ("a.flv", "flv", "yuv420p", {}),
    ("a.ts", "libx264", "yuv420p", {}),
    ("a.m2ts", "mpeg2video", "yuv420p", {}),
    ("a.mpg", "mpeg2video", "yuv420p", {}),
    ("a.wmv", "wmv2", "yuv420p", {}),
    ("a.y4m", "rawvideo", "yuv420p", {}),
    ("a.mxf", "mpeg2video", "yuv420p", {}),
    ("a.ivf", "libvpx", "yuv420p", {}),
    ("a.ogv", "libvpx", "yuv420p", {}),
    ("a.gif", "gif", "gray", {}),
]


@pytest.mark.parametrize(("name", "codec", "pix_fmt", "muxer"), CODECS)
def test_a_file_reads_whole_or_not_at_all(tmp_path, name, codec, pix_fmt, muxer):
    frames = scene(20)
    path = encode(tmp_path / name, frames, codec, pix_fmt, muxer=muxer)
    video = open_video(path)
    assert error(video.luma, frames).mean() < 9
    assert video.timestamps == pytest.approx(np.arange(20) / 25)
    data = path.read_bytes()
    for share in (0.02, 0.31, 0.52, 0.73, 0.9):
        path.write_bytes(data[: int(len(data) * share) | 1])
        with pytest.raises(InputError, match=name):
            read_video(path)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "a.y4m"])
def test_a_hole_in_the_middle_is_an_error(tmp_path, name):
    path = encode(tmp_path / name, scene(30), "rawvideo" if name == "a.y4m" else "libx264", options={"g": "5"})
    data = bytearray(path.read_bytes())
    with av.open(str(path)) as container:
        packets = list(container.demux())
    start, stop = packets[12].pos - 8, packets[15].pos
    data[start:stop] = bytes(stop - start)
    path.write_bytes(data)
    with pytest.raises(InputError, match="corrupt"):
        read_video(path)


def test_an_unfinished_download_of_full_length_is_an_error(tmp_path):
    for name, muxer in (("a.avi", {}), ("a.mkv", {}), ("a.mp4", {"movflags": "empty_moov+frag_every_frame"})):
        path = encode(tmp_path / name, scene(10), "mjpeg", "yuvj420p", muxer=muxer)
        with av.open(str(path)) as container:
            packet = list(container.demux())[7]
        data = path.read_bytes()
        path.write_bytes(data[: packet.pos + packet.size + 4].ljust(len(data), b"\0"))
        with pytest.raises(InputError, match="truncated"):
            read_video(path)


def test_a_cut_between_two_frames_is_an_error(tmp_path):
    for name, muxer in (("a.mp4", {"movflags": "faststart"}), ("a.avi", {}), ("a.mkv", {})):
        path = encode(tmp_path / name, scene(10), "mjpeg", "yuvj420p", muxer=muxer)
        with av.open(str(path)) as container:
            packet = list(container.demux())[8]
        path.write_bytes(path.read_bytes()[: packet.pos + packet.size])
        with pytest.raises(InputError, match="truncated"):
            read_video(path)


@pytest.mark.parametrize("count", [0, 3, 500])
def test_a_wrong_frame_count_in_the_header_is_ignored(tmp_path, count):
    path = encode(tmp_path / "a.avi", scene(), "mpeg4")
    data = bytearray(path.read_bytes())
    for position in (data.index(b"avih") + 24, data.index(b"strh") + 40):
        assert data[position] == 6
        data[position : position + 4] = count.to_bytes(4, "little")
    path.write_bytes(data)
    assert len(read_video(path)) == 6


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_longer_audio_and_trailing_bytes_are_harmless(tmp_path, name):
    path = encode(tmp_path / name, scene(), setup=add_audio)
    path.write_bytes(path.read_bytes() + b"a camera's private trailer")
    assert len(read_video(path)) == 6


def test_tags_need_not_be_utf8(tmp_path):
    path = encode(tmp_path / "a.mp4", scene(), setup=lambda container, _: container.metadata.update(comment="cafe"))
    path.write_bytes(path.read_bytes().replace(b"cafe", b"caf\xe9"))
    assert len(read_video(path)) == 6


def test_an_edit_list_hides_its_frames(tmp_path):
    path = encode(tmp_path / "a.mp4", scene(10), options={"qp": "0"}, pts=range(-3, 7))
    assert error(read_video(path), scene(10)[3:]).max() <= 1


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_a_variable_frame_rate_is_not_resampled(tmp_path, name):
    pts = [0, 1, 2, 9, 10, 30]
    video = open_video(encode(tmp_path / name, scene(), "mjpeg", "yuvj420p", pts=pts))
    assert error(video.luma, scene()).mean() < 3
    assert video.timestamps == pytest.approx(np.array(pts) / 25)


def test_interlaced_fields_stay_woven(tmp_path):
    frames = scene() // 2
    frames[:, ::2] += 120
    video = open_video(encode(tmp_path / "a.mp4", frames, options={"qp": "4", "x264-params": "tff=1"}))
    with av.open(str(video.path)) as container:
        assert next(container.decode()).interlaced_frame
    assert error(video.luma, frames).mean() < 1
    assert error(video.rgb[..., 0], frames).mean() < 1


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_rotation_and_mirror_metadata_are_applied(tmp_path, turns, mirror):
    def turn(_, stream):
        stream.set_display_rotation(90 * turns, hflip=mirror)

    video = open_video(encode(tmp_path / "a.mp4", scene(), options={"qp": "0"}, setup=turn))
    expected = np.rot90(scene(), turns, (1, 2))[..., :: -1 if mirror else 1]
    assert error(video.luma, expected).max() <= 1
    assert error(video.rgb[..., 2], expected).max() <= 1


@pytest.mark.parametrize("store", [lambda f: f, lambda f: np.dstack([f] * 3), lambda f: f.astype(np.uint16) * 257])
def test_a_folder_is_read_in_natural_order(tmp_path, store):
    frames = scene(12)
    for index, frame in enumerate(frames):
        Image.fromarray(store(frame)).save(tmp_path / f"{index}.PNG")
    (tmp_path / "._0.png").write_bytes(b"resource fork")
    (tmp_path / "Thumbs.db").write_bytes(b"thumbnails")
    assert np.array_equal(read_video(tmp_path), frames)


def test_bad_folders(tmp_path):
    with pytest.raises(InputError, match="no images"):
        read_video(tmp_path)
    Image.fromarray(scene()[0]).save(tmp_path / "1.png")
    Image.fromarray(scene()[0].T).save(tmp_path / "2.png")
    with pytest.raises(InputError, match=r"\(64, 48\).*\(48, 64\)"):
        read_video(tmp_path)
    (tmp_path / "2.png").write_bytes((tmp_path / "1.png").read_bytes()[:400])
    with pytest.raises(InputError, match=r"2\.png"):
        read_video(tmp_path)
    Image.fromarray(scene()[0]).save(tmp_path / "1.jpg")
    with pytest.raises(InputError, match="same frame twice"):
        read_video(tmp_path)


def test_raw_yuv(tmp_path):
    frames = scene(4, 33, 47)
    path = encode(tmp_path / "a.yuv", frames, "rawvideo")
    assert error(read_video(path, size=(47, 33)), frames).max() <= 1
    assert np.array_equal(read_video(path, size="47x33"), read_video(path, size=(47, 33)))
    for size, message in ((None, "needs its frame size"), ("0x3", "needs its frame size"), ("48x34", "whole number")):
        with pytest.raises(InputError, match=message):
            read_video(path, size=size)
    assert read_video(path.rename(tmp_path / "a_47x33.yuv")).shape == frames.shape
    with pytest.raises(InputError, match="never resized"):
        read_video(encode(tmp_path / "a.mp4", scene()), size="32x24")


@pytest.mark.parametrize(
    "store",
    [np.asfortranarray, lambda f: f / 255, lambda f: f.astype(int), lambda f: f.astype(">u2") * 257]
    + [lambda f, n=n: np.stack([f] * n, -1) for n in (1, 3)],
)
def test_npy(tmp_path, store):
    np.save(tmp_path / "a.npy", store(scene()))
    assert np.array_equal(read_video(tmp_path / "a.npy"), scene())


@pytest.mark.parametrize("array", [scene()[0], scene()[:0], scene() * 1.0, scene() * np.nan, scene().astype(object)])
def test_bad_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=r"a\.npy"):
        read_video(tmp_path / "a.npy")


def test_files_without_video(tmp_path):
    (tmp_path / "empty.mp4").touch()
    for name in ("text.mp4", "text.txt", "text.npy"):
        (tmp_path / name).write_text("not a video\n" * 500)
    with av.open(str(tmp_path / "audio.mp4"), "w") as container:
        add_audio(container)
    causes = {"gone.mp4": "no such", "empty.mp4": "empty", "audio.mp4": "only audio", "text.npy": "not a complete"}
    for name, cause in (causes | {"text.mp4": "not a video", "text.txt": "not a video"}).items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_video(tmp_path / name)


def test_a_name_is_never_a_url_or_a_pattern(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_video("take:2 100%d é.mkv", scene())
    assert np.array_equal(read_video("take:2 100%d é.mkv"), scene())


def test_the_video_is_not_held_twice(tmp_path):
    write_video(tmp_path / "a.avi", scene(300))
    read_video(tmp_path / "a.avi")  # imports
    tracemalloc.start()
    luma = read_video(tmp_path / "a.avi")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert luma.nbytes < peak < 1.3 * luma.nbytes
    assert luma.flags.c_contiguous
    assert luma.flags.writeable


def test_importing_loads_no_decoder():
    code = "import sys, vcmd; print(sorted({'av', 'cv2', 'PIL'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@given(st.integers(1, 40), st.integers(1, 40), st.booleans(), st.sampled_from([".avi", ".mkv", ".mp4"]))
def test_the_default_is_lossless(tmp_path_factory, rows, columns, colour, suffix):
    path = tmp_path_factory.mktemp("lossless") / f"a{suffix}"
    frames = np.random.default_rng(0).integers(0, 256, (3, rows, columns, 3)[: 3 + colour], np.uint8)
    write_video(path, iter(frames), 30000 / 1001)
    assert np.array_equal(list(iter_rgb(path)) if colour else read_video(path), frames)
    assert open_video(path).fps == pytest.approx(30000 / 1001, rel=1e-4)


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.avi"])
@pytest.mark.parametrize("codec", ["libx264", "mpeg4"])
def test_lossy_writing_repeats_and_keeps_an_odd_size(tmp_path, name, codec):
    frames, path = scene(6, 33, 65), tmp_path / name
    write_video(path, frames, codec=codec)
    first = path.read_bytes()
    write_video(path, frames, codec=codec)
    assert path.read_bytes() == first
    assert error(read_video(path), frames).mean() < 6


def test_hevc(tmp_path):
    frames = scene(6, 33, 65)
    write_video(tmp_path / "a.mp4", frames, codec="libx265", options={"x265-params": "qp=4"}, pix_fmt="yuv420p10le")
    assert error(read_video(tmp_path / "a.mp4"), frames).mean() < 1


@pytest.mark.parametrize(
    ("frames", "settings", "message"),
    [
        ([], {}, "no frames"),
        (scene() / 255, {}, "uint8"),
        ([scene()[0], scene()[0].T], {}, "one shape"),
        (scene(), {"fps": 0}, "frame rate"),
        (scene(), {"codec": "nonesuch"}, "nonesuch"),
        (scene(), {"codec": "libx264", "options": {"qq": 20}}, "qq"),
        (scene(2, 48, 48), {"codec": "libx265"}, "64 columns"),
    ],
)
def test_bad_writes(tmp_path, frames, settings, message):
    with pytest.raises(InputError, match=message):
        write_video(tmp_path / "a.mkv", frames, **settings)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("mdn_stream.webm", (90, 360, 480)),
        ("intel_asl_book.mkv", (109, 480, 640)),
        ("kwiver_motion.mp4", (343, 240, 320)),
    ],
)
def test_real_footage(shared, name, shape):
    assert open_video(shared / "footage" / name).shape == shape
