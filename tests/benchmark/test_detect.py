"""`vcmd detect`: its summary, its four files, its output folder, and its report in a real browser."""

import dataclasses
import hashlib
import json
import shutil
from fractions import Fraction

import av
import numpy as np
import pytest

import vcmd
from vcmd import Clone, Detection, Region
from vcmd.video import iter_rgb, write_video
from vcmd_bench import progress
from vcmd_bench.cli import main
from vcmd_bench.inspection import excerpts, outputs
from vcmd_bench.inspection.case import timecode

SHAPE = 24, 65, 97
CLONE = Clone(
    first=Region((2, 10), (5, 10, 29, 34)),
    second=Region((14, 22), (20, 60, 44, 84)),
    offset=(12, 15, 50),
    rotation=90,
    mirrored=True,
    reversed=True,
    score=np.float32(2.5),
    evidence={"error": np.float32(0.25), "odd<b>": float("nan")},
)


def pixels():
    """Grey, with a patch whose level counts the frames and whose corners show how it is turned; and its clone."""
    video = np.full(SHAPE, 100, np.uint8)
    video[2:10, 5:29, 10:34] = np.arange(20, 180, 20)[:, None, None]
    video[2:10, 5:13, 10:18] = 0
    video[2:10, 5:13, 26:34] = 255
    video[14:22, 20:44, 60:84] = np.rot90(video[2:10, 5:29, 10:34][::-1, :, ::-1], axes=(1, 2))
    return video


def found(*clones):
    return Detection(True, 2.5, mask=pixels() != 100, clones=clones)


@pytest.fixture
def video(tmp_path):
    path = tmp_path / "a <b>&[red] clip.avi"
    write_video(path, pixels(), 25)
    return path


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(video, out, capsys, monkeypatch):
    """Run the command, with a given detection in place of the detector's; gives the status and all that it printed."""

    def run(detection, *options, video=video):
        if detection is not None:
            monkeypatch.setattr(vcmd, "detect", lambda *_, **__: detection)
        with pytest.raises(SystemExit) as stop:
            main(["detect", str(video), "--detector", "bestagini", "--out", str(out), *options])
        return stop.value.code, "".join(capsys.readouterr())

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_findings_are_printed_and_recorded(run, video, out):
    status, text = run(found(CLONE), "--seed", "7")
    assert status == 0
    assert "frames 14–21 (00:00:00.560 to 00:00:00.840), rows 20–43, columns 60–83" in text
    assert "+12 frames, +15 rows, +50 columns, mirrored, rotated 90° anticlockwise, played backwards" in text
    assert "error = 0.25  (mean squared" in text and "does not prove" in text and video.name in text
    assert "undetermined" in text and "(copy)" not in text
    result = json.loads((out / "result.json").read_bytes(), parse_constant=pytest.fail)
    assert (result["format_version"], result["detected"], result["score"], result["seed"]) == (1, True, 2.5, 7)
    assert result["video"]["sha256"] == hashlib.sha256(video.read_bytes()).hexdigest()
    assert result["parameters"] == vcmd.parameters("bestagini")
    assert result["clones"][0]["second"]["frames"] == [14, 22]
    np.testing.assert_array_equal(np.load(out / "mask.npz")["mask"], found().mask)


def test_the_copy_is_named_only_when_the_detector_names_it(run):
    _, text = run(found(dataclasses.replace(CLONE, copy="second")))
    assert "A (source)" in text and "B (copy)" in text and "undetermined" not in text


def test_the_overlay_keeps_every_frame_and_tints_only_the_mask(run, out):
    run(found(CLONE))
    frames = np.array(list(iter_rgb(out / "overlay.mp4"))).astype(int)
    assert frames.shape == (*SHAPE, 3)
    tinted = frames[:, 22, 22, 0] - frames[:, 22, 22, 1] > 40
    np.testing.assert_array_equal(tinted, found().mask[:, 22, 22])


def test_timecodes_follow_a_variable_frame_rate(run, tmp_path):
    path = tmp_path / "uneven.mkv"
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 25, width=SHAPE[2], height=SHAPE[1], pix_fmt="gray")
        for index, luma in enumerate(pixels()):
            frame = av.VideoFrame.from_ndarray(luma, "gray")
            frame.pts, frame.time_base = index + 50 * (index >= 12), Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    assert "frames 14–21 (00:00:02.560 to 00:00:02.840)" in run(found(CLONE), video=path)[1]


def test_timecodes_carry():
    assert [timecode(s) for s in (59.9996, 3723.5)] == ["00:01:00.000", "01:02:03.500"]


def test_a_real_detector_on_a_section_of_raw_yuv(run, tmp_path, out):
    planes = np.random.default_rng(0).integers(16, 236, (80, 120, 80), dtype=np.uint8)
    planes[50:] = planes[:30]
    planes.tofile(raw := tmp_path / "clip.yuv")
    status, text = run(None, "--size", "80x80", "--frames", "50:", "--threads", "1", "--memory", "1GB", video=raw)
    result = json.loads((out / "result.json").read_bytes())
    assert status == 0 and "Copy-move suspected for frames 50–79" in text
    assert result["section"] == [50, 80] and {clone["offset"][0] for clone in result["clones"]} == {-50}


def test_a_rerun_leaves_nothing_stale_and_keeps_other_files(run, out):
    run(found(CLONE))
    (out / "notes.txt").write_text("mine")
    status, text = run(Detection(False, 0.1))
    assert status == 0 and "No copy-move found" in text and "does not prove" in text
    assert set(contents(out)) == {"notes.txt", "result.json", "overlay.mp4", "report.html"}
    assert "Finding 1" not in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("earlier_run", [False, True])
@pytest.mark.parametrize("name", ["result.json", "mask.npz", "overlay.mp4", "report.html"])
def test_a_file_of_the_users_is_never_replaced(run, out, name, earlier_run):
    out.mkdir()
    if earlier_run:
        run(found())
    (out / name).write_text("[1]")
    before = contents(out)
    status, text = run(found())
    assert status == 2 and name in text and contents(out) == before


def test_the_video_and_newer_results_are_never_replaced(run, out):
    run(found())
    status, text = run(found(), video=out / "overlay.mp4")
    assert status == 2 and "the video itself" in text
    (out / "result.json").write_text('{"format": "vcmd-findings", "format_version": 2}')
    status, text = run(found())
    assert status == 2 and "newer" in text


def test_a_failed_run_leaves_the_earlier_one_whole(run, out, monkeypatch):
    run(found(CLONE))
    before = contents(out)

    def full_disk(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez_compressed", full_disk)
    assert run(found())[0] == 2 and contents(out) == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--frames", "5"], "A:B"),
        (["--frames", "5:0"], "A:B"),
        (["--frames", "5:99"], "0:24"),
        (["--frames", "99:"], "0:24"),
        (["--detector", "none"], "unknown detector"),
        (["--memory", "lots"], "not a size"),
        (["--memory", "1MB"], "needs"),
        (["--threads", "0"], "at least 1"),
    ],
)
def test_bad_options_are_refused(run, out, options, cause):
    status, text = run(None, *options)
    assert status == 2 and cause in text and not any(out.glob("*"))


def test_progress_without_a_terminal_gives_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "monotonic", iter([0, 1, 30]).__next__)
    with progress.progress("Detecting") as report:
        report("matching", 0.01)
        report("matching", 0.25)
    assert capsys.readouterr().err == "Detecting (matching): 25%, about 0:01:30 left\n"


@pytest.mark.parametrize(
    ("second", "speed", "backwards", "partners"),
    [
        ((20, 24), 1, False, [20, 21, 22, 23]),
        ((20, 24), 1, True, [23, 22, 21, 20]),
        ((20, 22), 2, False, [20, 20, 21, 21]),
        ((20, 27), 0.5, True, [26, 24, 22, 20]),
    ],
)
def test_frames_are_paired_by_direction_and_speed(second, speed, backwards, partners):
    box, shift = CLONE.first.box, (sum(second) - 4) / 2
    clone = Clone(Region((0, 4), box), Region(second, box), (shift, 0, 0), reversed=backwards, speed=speed)
    assert excerpts.paired_frames(clone) == list(enumerate(partners))


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("needs chromium on PATH")
    quiet = ["background-networking", "component-update", "sync", "quic"]
    with playwright.sync_playwright() as driver:
        arguments = [*(f"--disable-{name}" for name in quiet), "--no-first-run"]
        yield driver.chromium.launch(executable_path=chromium, args=arguments).new_page()


def shown(player):
    """Both canvases, as 8 × 8 grey levels."""
    script = """canvases => canvases.map(c => [...Array(64).keys()].map(i => c.getContext("2d").getImageData(
        (i % 8 + 0.5) * c.width / 8, ((i >> 3) + 0.5) * c.height / 8, 1, 1).data[0]))"""
    return np.reshape(player.locator("canvas").evaluate_all(script), (2, 8, 8))


def test_the_report_plays_both_regions_in_step(run, video, out, page, monkeypatch):
    monkeypatch.setattr(excerpts, "MAX_STEPS", 4)
    run(found(*[CLONE] * 60))
    problems, requests = [], []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((out / "report.html").as_uri())
    assert page.inner_text("h1") == video.name and "odd<b>" in page.inner_text(".evidence")
    assert hashlib.sha256(video.read_bytes()).hexdigest() in page.inner_text("#provenance")
    assert (page.locator(".finding").count(), page.locator(".player").count()) == (60, outputs.MAX_PLAYED)
    assert "All 60" in page.inner_text("#capped")

    player = page.locator(".player").first
    assert "4 of the 8 pairs" in player.inner_text()
    player.get_by_label("Position").fill("1")
    assert player.locator("output").all_inner_texts() == ["frame 4, 00:00:00.160", "frame 19, 00:00:00.760"]
    first, second = shown(player)
    assert abs(first[4, 4] - 60) < 8 and abs(second[4, 4] - 60) < 8
    assert np.abs(first - second).max() > 100
    player.get_by_label("Turn B to match A").check()
    assert np.abs(np.subtract(*shown(player))).max() < 50

    player.get_by_role("button", name="Play").click()
    page.wait_for_function("document.querySelector('output').textContent.startsWith('frame 7')")
    assert not problems and [url for url in requests if not url.startswith("data:")] == [page.url]
