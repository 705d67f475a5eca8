"""`verified` on scenes whose truth is known: what it must find, and what it must leave alone."""

import cv2
import numpy as np
import pytest

import scenes
import vcmd
from vcmd.verified.parameters import EVIDENCE
from vcmd.video import write_video

LEFT, RIGHT = (58, 55), (61, 160)


@pytest.fixture(scope="module")
def water():
    return scenes.with_noise(scenes.texture((48, 120, 220)))


@pytest.fixture(scope="module")
def room():
    return scenes.with_noise(scenes.still(48, 120, 220))


def pan(speed, length=48):
    scene = scenes.texture((1, 120, 220 + int(speed * length) + 2), blur=1.5)[0]
    return np.array(
        [cv2.warpAffine(scene, np.array([[1.0, 0, -speed * t], [0, 1, 0]]), (220, 120)) for t in range(length)]
    )


def compressed(frames, folder):
    write_video(folder / "clip.mp4", frames, 25, codec="libx264", options={"qp": "20"}, pix_fmt="yuv420p")
    return vcmd.read_video(folder / "clip.mp4")


def only_clone(forged, truth, at_least=0.9):
    result = vcmd.detect(forged)
    assert scenes.f_measure(result.mask, truth) > at_least
    (clone,) = result.clones
    assert result.score == clone.score >= 1
    assert set(clone.evidence) <= set(EVIDENCE)
    return clone


@pytest.mark.parametrize("scene", ["water", "room"])
@pytest.mark.parametrize(
    ("lag", "target"), [(0, RIGHT), (25, RIGHT), (25, LEFT)], ids=["same frame", "mixed", "in place"]
)
def test_frames_boxes_and_offset_are_exact(scene, lag, target, request):
    forgery = scenes.paste(request.getfixturevalue(scene), range(3, 19), range(3 + lag, 19 + lag), LEFT, target, 30)
    clone = only_clone(*forgery, at_least=0.95)
    assert (clone.first.frames, clone.second.frames) == ((3, 19), (3 + lag, 19 + lag))
    assert clone.offset == (lag, target[0] - LEFT[0], target[1] - LEFT[1])
    np.testing.assert_allclose(clone.first.box, (28, 25, 89, 86), atol=2)
    assert clone.evidence["residual"] < 0.05


@pytest.mark.parametrize(
    "change",
    [{"angle": 45}, {"angle": -150}, {"mirror": True}, {"mirror": True, "angle": 20}, {"scale": 1.15}, {"scale": 0.87}],
    ids=str,
)
def test_spatial_transforms(water, change):
    clone = only_clone(*scenes.paste(water, range(3, 19), range(28, 44), LEFT, RIGHT, 34, **change))
    assert clone.rotation == pytest.approx(change.get("angle", 0), abs=0.5)
    assert clone.scale == pytest.approx(change.get("scale", 1), abs=0.01)
    assert (clone.mirrored, clone.copy) == (change.get("mirror", False), "second")


@pytest.mark.parametrize("speed", [0.8, 1.25, -1])
def test_speed_and_reversal(water, speed):
    times = [round(t * speed) + (3 if speed > 0 else 19) for t in range(16)]
    clone = only_clone(*scenes.paste(water, times, range(28, 44), LEFT, RIGHT, 30), at_least=0.85)
    assert (clone.speed, clone.reversed) == (pytest.approx(abs(speed), abs=0.06), speed < 0)


def test_brightening_is_reported(water):
    clone = only_clone(*scenes.paste(water, range(3, 19), range(28, 44), LEFT, RIGHT, 30, brighten=20))
    assert clone.evidence["brightness"] == pytest.approx(20, abs=1)


def test_the_copy_is_named_only_on_evidence(water):
    assert only_clone(*scenes.paste(water, range(28, 44), range(3, 19), LEFT, RIGHT, 30)).copy == "first"
    assert only_clone(*scenes.paste(water, range(48), range(48), LEFT, RIGHT, 30)).copy is None


def test_whole_frames(water):
    forged, truth = water.copy(), np.zeros(water.shape, bool)
    forged[30:42] = water[5:17]
    truth[30:42] = truth[5:17] = True
    only_clone(forged, truth, at_least=0.99)


def test_a_copy_that_slides(water):
    forged, truth = water, np.zeros(water.shape, bool)
    for t in range(16):
        forged, step = scenes.paste(forged, [3 + t], [28 + t], LEFT, (60, 130 + 2 * t), 30)
        truth |= step
    assert scenes.f_measure(vcmd.detect(forged).mask, truth) > 0.9


def test_several_clones_of_one_source(water):
    once, first = scenes.paste(water, range(12), range(16, 28), LEFT, RIGHT, 28)
    twice, second = scenes.paste(once, range(12), range(33, 45), LEFT, (70, 110), 28)
    assert scenes.f_measure(vcmd.detect(twice).mask, first | second) > 0.95


@pytest.mark.parametrize("scene", ["water", "room"])
def test_after_compression(scene, request, tmp_path):
    pristine = request.getfixturevalue(scene)
    forged, truth = scenes.paste(pristine, range(3, 40), range(3, 40), LEFT, RIGHT, 34)
    only_clone(compressed(forged, tmp_path), truth, at_least=0.85)
    assert not vcmd.detect(compressed(pristine, tmp_path)).detected


@pytest.mark.parametrize("speed", [1, 1.25, 7, 12.5])
@pytest.mark.parametrize("noise", [0, 1.5])
def test_a_pan_is_no_forgery(speed, noise):
    assert not vcmd.detect(scenes.with_noise(pan(speed), noise)).detected


def test_a_clone_in_a_pan_is_found():
    only_clone(*scenes.paste(scenes.with_noise(pan(7)), range(3, 19), range(28, 44), LEFT, RIGHT, 30))


def titled(frames):
    frames = frames.copy()
    frames[:, :12] = frames[:, -16:] = 0
    for t, frame in enumerate(frames):
        frame[20:60, 10:50] = frame[20:60, 160:200] = scenes.texture((1, 40, 40), 5)[0]
        cv2.putText(frame, f"{t % 12:02} news news news news", (5, 116), 0, 0.5, 255)
    return frames


@pytest.mark.parametrize(
    "edit",
    [
        pytest.param(lambda v: v[np.r_[:15, [15] * 20, 16:30]], id="frozen frames"),
        pytest.param(lambda v: v[np.arange(0, 24, 0.4).astype(int)], id="frame-rate conversion"),
        pytest.param(lambda v: v[:1].repeat(30, axis=0), id="a still"),
        pytest.param(titled, id="letterbox, logos and a clock"),
        pytest.param(lambda v: scenes.with_noise(np.tile(v[0, :30, :44], (30, 4, 5))), id="tiles"),
    ],
)
def test_innocent_edits_are_no_forgery(water, edit):
    assert not vcmd.detect(edit(water)).detected


def test_a_still_coded_in_short_groups_is_no_forgery(tmp_path):
    options = {"g": "15", "bf": "2", "b": "300000"}
    write_video(
        tmp_path / "still.avi", scenes.still(100, 120, 224), codec="mpeg2video", options=options, pix_fmt="yuv420p"
    )
    frames = vcmd.read_video(tmp_path / "still.avi")
    assert vcmd.detect(frames, rule_out_recurrence=False).detected
    assert not vcmd.detect(frames).detected


@pytest.mark.parametrize("direction", [1, -1])
def test_an_echo_shows_a_copy_whose_noise_is_half_drowned(direction):
    pristine = scenes.with_noise(scenes.still(80, 160, 220))
    forged, truth = scenes.paste(pristine, range(4, 34), range(44, 74)[::direction], (80, 90), (80, 90), 60)
    forged, pristine = (scenes.with_noise(frames, 2, seed=2) for frames in (forged, pristine))
    clone = only_clone(forged, truth)
    assert (clone.first.frames, clone.second.frames, clone.reversed) == ((4, 34), (44, 74), direction < 0)
    assert "echo" in clone.evidence
    assert not vcmd.detect(forged, echoes=False).detected
    assert not vcmd.detect(pristine).detected
    assert vcmd.detect(forged, section=(44, 74)).detected
