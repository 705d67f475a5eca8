"""`vcmd.detect` on files: the same findings as on arrays, at a working size, within a budget."""

import contextlib
import threading

import cv2
import numpy as np
import pytest

import scenes
import vcmd
from vcmd import loading, resources
from vcmd.video import Video, write_video


@pytest.fixture(scope="module")
def forgery():
    return scenes.paste(
        scenes.with_noise(scenes.texture((40, 120, 220))), range(3, 19), range(22, 38), (58, 55), (61, 160), 30
    )


@pytest.fixture(scope="module")
def file(forgery, tmp_path_factory):
    write_video(path := tmp_path_factory.mktemp("streaming") / "forged.avi", forgery[0])
    return path


@pytest.mark.parametrize("detector", ["verified", "fast-2d"])
def test_a_path_gives_what_its_frames_give(detector, forgery, file):
    streamed, held = vcmd.detect(file, detector), vcmd.detect(forgery[0], detector)
    assert isinstance(streamed.mask, vcmd.SparseFrames)
    assert (streamed.score, streamed.clones) == (held.score, held.clones)
    np.testing.assert_array_equal(streamed.mask, held.mask)


def test_frames_beyond_the_budget_go_to_disk_and_leave_nothing(forgery, file, tmp_path, monkeypatch):
    monkeypatch.setenv("VCMD_SCRATCH", str(tmp_path / "scratch"))
    video = vcmd.open_video(file)
    assert loading.reduced(video, 1, forgery[0].size, 1, lambda share: None).on_disk
    tight = vcmd.detect(video, memory=resources.FIXED_BYTES + forgery[0].size // 2)
    assert tight.clones == vcmd.detect(forgery[0]).clones
    assert "luma" not in vars(video)
    assert list((tmp_path / "scratch").iterdir()) == []


@pytest.mark.parametrize("turns", range(4))
def test_a_view_maps_working_pixels_back(turns):
    frame = np.arange(12 * 20).reshape(12, 20)
    view = loading.View((12, 20), 1, turns)
    row, column, _ = (view.to_shrunk @ (3, 5, 1)).astype(int)
    assert view.apply(frame)[3, 5] == frame[row, column]


def test_large_frames_are_searched_small_and_outlined_in_full(tmp_path):
    scene = np.array([cv2.resize(frame, (661, 362)) for frame in scenes.texture((24, 120, 220))])
    forged, truth = scenes.paste(scenes.with_noise(scene), range(10), range(13, 23), (170, 160), (183, 480), 90)
    write_video(tmp_path / "large.avi", forged)
    result = vcmd.detect(tmp_path / "large.avi", resolution=120)
    assert result.searched == vcmd.Searched(120, 220, 60, 3)
    assert result.clones[0].offset == pytest.approx((13, 13, 320), abs=0.3)
    assert scenes.f_measure(np.asarray(result.mask), truth) > 0.93


@pytest.mark.parametrize("detector", ["verified", "fast-2d"])
def test_damaged_frames_are_left_out(detector, tmp_path, monkeypatch):
    forged, _ = scenes.paste(scenes.texture((24, 104, 200)), range(16), range(6, 22), (50, 50), (53, 147), 44)
    concealed = forged[[*range(9), *range(24)]]  # the first nine frames again, as damage
    write_video(tmp_path / "concealed.avi", concealed)
    monkeypatch.setattr(Video, "damaged", tuple(range(9)))
    result = vcmd.detect(tmp_path / "concealed.avi", detector)
    (clone,) = result.clones
    assert (result.mask.shape, min(result.mask.marked)) == (concealed.shape, 9)
    assert (min(clone.first.frames[0], clone.second.frames[0]), abs(clone.offset[0])) == (9, pytest.approx(6, abs=0.5))


def test_an_error_names_the_file(file):
    with pytest.raises(vcmd.InputError, match=r"forged\.avi: frames 50:40 are not a section"):
        vcmd.detect(file, section=(50, None))


@pytest.mark.parametrize("fails", [False, True])
def test_no_thread_outlives_a_run(forgery, fails):
    def progress(phase, done):
        if fails and done > 0.2:
            raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt) if fails else contextlib.nullcontext() as caught:
        vcmd.detect(forgery[0], threads=2, progress=progress)
    assert set(threading.enumerate()) <= before, caught  # the traceback still holds the job
