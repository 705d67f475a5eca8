"""`verified` on scenes whose truth is known: what it must find, and what it must leave alone."""

import cv2
import numpy as np
import pytest

import scenes
import vcmd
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


def compressed(frames, folder, **options):
    write_video(folder / "clip.mp4", frames, 25, codec="libx264", options=options, pix_fmt="yuv420p")
    return vcmd.read_video(folder / "clip.mp4")


def only_clone(forged, truth, at_least=0.9):
    result = vcmd.detect(forged)
    assert scenes.f_measure(result.mask, truth) > at_least
    (clone,) = result.clones
    assert result.score == clone.score >= 1
    np.testing.assert_array_equal(result.mask, result.map >= 0.5)
    return clone


@pytest.mark.parametrize("scene", ["water", "room"])
@pytest.mark.parametrize(
    ("lag", "target"), [(0, RIGHT), (25, RIGHT), (25, LEFT)], ids=["same frame", "mixed", "in place"]
)
def test_frames_and_offset_are_exact_and_the_box_is_close(scene, lag, target, request):
    forgery = scenes.paste(request.getfixturevalue(scene), range(3, 19), range(3 + lag, 19 + lag), LEFT, target, 30)
    clone = only_clone(*forgery, at_least=0.9)
    assert (clone.first.frames, clone.second.frames) == ((3, 19), (3 + lag, 19 + lag))
    assert clone.offset == (lag, target[0] - LEFT[0], target[1] - LEFT[1])
    np.testing.assert_allclose(clone.first.box, (28, 25, 89, 86), atol=3)
    assert clone.best_pair[1] - clone.best_pair[0] == lag


@pytest.mark.parametrize("turns", [0, 1], ids=["landscape", "portrait"])
def test_a_clone_under_the_threshold_is_handed_out_as_unconfirmed(water, turns):
    forged, _ = scenes.paste(water[:24], range(3, 15), range(8, 20), LEFT, RIGHT, 30)
    forged = forged.transpose(0, 2, 1) if turns else forged
    result = vcmd.detect(forged, threshold=1000, unconfirmed=2)
    assert not (result.detected or result.clones or result.mask.any()) and len(result.unconfirmed) <= 2
    best = result.unconfirmed[0]
    assert best.score == result.score and best.best_pair[1] - best.best_pair[0] == 5
    np.testing.assert_allclose(best.offset, (5, 105, 3) if turns else (5, 3, 105), atol=1)
    np.testing.assert_allclose(best.first.box, (25, 28, 86, 89) if turns else (28, 25, 89, 86), atol=12)
    np.testing.assert_allclose(best.first.frames, (3, 15), atol=1)


def test_asking_for_unconfirmed_candidates_changes_no_finding(water):
    forged, _ = scenes.paste(water[:24], range(3, 15), range(8, 20), LEFT, RIGHT, 30)
    plain, asked = vcmd.detect(forged), vcmd.detect(forged, unconfirmed=3)
    assert plain.clones == asked.clones != () == plain.unconfirmed and np.array_equal(plain.map, asked.map)
    assert all(clone.score < 1 and clone.offset != plain.clones[0].offset for clone in asked.unconfirmed)


@pytest.mark.parametrize(
    "change",
    [
        {"angle": 45},
        {"angle": -150},
        {"mirror": True},
        {"mirror": True, "angle": 20},
        {"scale": 1.15},
        {"scale": 0.87},
        {"scale": 1.4},
        {"scale": 0.7},
    ],
    ids=str,
)
def test_spatial_transforms(water, change):
    clone = only_clone(*scenes.paste(water, range(3, 19), range(28, 44), LEFT, RIGHT, 34, **change))
    assert clone.rotation == pytest.approx(change.get("angle", 0), abs=0.5)
    assert clone.scale == pytest.approx(change.get("scale", 1), abs=0.01)
    assert clone.mirrored == change.get("mirror", False)


@pytest.mark.parametrize("speed", [0.8, 1.25, -1])
def test_speed_and_reversal(water, speed):
    times = [round(t * speed) + (3 if speed > 0 else 19) for t in range(16)]
    clone = only_clone(*scenes.paste(water, times, range(28, 44), LEFT, RIGHT, 30), at_least=0.85)
    assert (clone.speed, clone.reversed) == (pytest.approx(abs(speed), abs=0.06), speed < 0)


def test_a_brightened_copy(water):
    only_clone(*scenes.paste(water, range(3, 19), range(28, 44), LEFT, RIGHT, 30, brighten=20))


def test_a_healed_copy(water):
    forged, truth = scenes.paste(water, range(3, 19), range(28, 44), LEFT, RIGHT, 32)
    shading = np.linspace(-40, 40, 120)[:, None] * truth
    shading[:28] = 0
    only_clone(np.clip(forged + shading, 0, 255).astype(np.uint8), truth, at_least=0.85)


def test_a_clean_plate(water):
    clone = only_clone(*scenes.paste(water, [8] * 24, range(20, 44), LEFT, RIGHT, 30))
    assert (clone.speed, clone.first.frames, clone.second.frames, clone.copy) == (0, (8, 9), (20, 44), "second")


def test_a_copy_pinned_to_the_scene_under_a_pan():
    forged, truth = scenes.with_noise(pan(1.25)), np.zeros((48, 120, 220), bool)
    for t in range(4, 24):
        forged, step = scenes.paste(forged, [t], [t + 20], (58, 75 - 1.25 * t), (61, 195 - 1.25 * (t + 20)), 28)
        truth |= step
    only_clone(forged, truth, at_least=0.85)


def test_the_copy_is_named_only_on_evidence(room):
    assert only_clone(*scenes.paste(room, range(28, 44), range(3, 19), LEFT, RIGHT, 30)).copy == "first"
    assert only_clone(*scenes.paste(room, range(3, 19), range(28, 44), LEFT, RIGHT, 30)).copy == "second"
    assert only_clone(*scenes.paste(room, range(48), range(48), LEFT, RIGHT, 30)).copy is None


def test_the_evidence_of_earlier_releases_reads_as_nan_with_a_warning(room):
    evidence = only_clone(*scenes.paste(room, range(3, 19), range(28, 44), LEFT, RIGHT, 30)).evidence
    for name in ("timing", "texture", "echo", "gain", "same_motion", "dissolve"):
        with pytest.warns(UserWarning, match=f"no longer measures '{name}'"):
            assert np.isnan(evidence[name]) and np.isnan(evidence.get(name))
    assert np.isfinite([evidence[name] for name in ("residual", "area", "frames", "brightness")]).all()
    assert np.isfinite(list(evidence.values())).all() and evidence.get("timing", 0) == 0
    with pytest.raises(KeyError):
        evidence["never"]


@pytest.mark.parametrize(
    ("source", "copy"),
    [
        (range(5, 17), range(30, 42)),
        (range(16, 4, -1), range(30, 42)),
        ([*range(8, 16)] * 3, range(16, 40)),
        ([15] * 20, range(16, 36)),
    ],
    ids=["run", "backwards", "loop", "freeze"],
)
def test_whole_frames(water, source, copy):
    forged, truth = water.copy(), np.zeros(water.shape, bool)
    forged[list(copy)] = water[list(source)]
    truth[[*source, *copy]] = True
    only_clone(forged, truth, at_least=0.97)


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


def test_a_clone_far_from_its_source():
    forged, truth = scenes.paste(scenes.texture((900, 64, 128)), range(5, 25), range(870, 890), (30, 30), (33, 97), 24)
    assert only_clone(forged, truth).offset == (865, 3, 67)


@pytest.mark.parametrize("scene", ["water", "room"])
@pytest.mark.parametrize("quality", [{"qp": "20"}, {"crf": "28"}], ids=str)
def test_after_compression(scene, quality, request, tmp_path):
    pristine = request.getfixturevalue(scene)
    forged, truth = scenes.paste(pristine, range(3, 40), range(3, 40), LEFT, RIGHT, 34)
    only_clone(compressed(forged, tmp_path, **quality), truth, at_least=0.85)
    assert not vcmd.detect(compressed(pristine, tmp_path, **quality)).detected


def test_neither_the_seed_nor_a_quarter_turn_matters(water):
    forged, _ = scenes.paste(water, range(3, 19), range(28, 44), LEFT, RIGHT, 30, angle=10)
    upright = vcmd.detect(forged)
    for turns in (1, 2, 3):
        turned = vcmd.detect(np.rot90(forged, turns, (1, 2)), seed=turns)
        assert turned.score == upright.score
        assert scenes.f_measure(np.rot90(turned.mask, -turns, (1, 2)), upright.mask) > 0.995
        assert turned.clones[0].rotation == pytest.approx(10, abs=0.5)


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
        pytest.param(lambda v: v[np.arange(0, 24, 0.4).astype(int)], id="frame-rate conversion"),
        pytest.param(lambda v: v[:1].repeat(30, axis=0), id="a still"),
        pytest.param(titled, id="letterbox, logos and a clock"),
        pytest.param(
            lambda v: scenes.with_noise(np.tile(v[0, :30, :44], (30, 4, 5))),
            id="tiles",
            marks=pytest.mark.xfail(reason="exactly equal tiles score just over the threshold; see docs/verified.md"),
        ),
        pytest.param(lambda v: np.concatenate([v[..., :110], v[..., 2:112]], axis=2), id="stereo"),
        pytest.param(lambda v: np.array([v[0, t % 2 :: 2].repeat(2, axis=0) for t in range(40)]), id="deinterlacing"),
    ],
)
def test_innocent_edits_are_no_forgery(water, edit):
    assert not vcmd.detect(edit(water)).detected


def test_a_still_coded_in_short_groups_is_no_forgery(tmp_path):
    options = {"g": "15", "bf": "2", "b": "300000"}
    write_video(
        tmp_path / "still.avi", scenes.still(100, 120, 224), codec="mpeg2video", options=options, pix_fmt="yuv420p"
    )
    assert not vcmd.detect(tmp_path / "still.avi").detected


@pytest.mark.parametrize("direction", [1, -1])
def test_a_copy_in_place_whose_noise_is_half_drowned(direction):
    pristine = scenes.with_noise(scenes.still(80, 160, 220))
    forged, truth = scenes.paste(pristine, range(4, 34), range(44, 74)[::direction], (80, 90), (80, 90), 60)
    forged, pristine = (scenes.with_noise(frames, 2, seed=2) for frames in (forged, pristine))
    clone = only_clone(forged, truth, at_least=0.8)
    np.testing.assert_allclose((clone.first.frames, clone.second.frames), ((4, 34), (44, 74)), atol=4)
    assert clone.reversed == (direction < 0)
    assert not vcmd.detect(forged, repeats=False).detected
    assert not vcmd.detect(pristine).detected
    assert vcmd.detect(forged, section=(44, 74)).detected


@pytest.mark.parametrize(
    ("name", "section", "forged"),
    [
        ("deinterlaced_street.mp4", None, False),
        ("scrolling_page.mp4", None, False),
        ("stereo_pair.mp4", None, False),
        ("section_miss.mp4", None, True),
        ("section_miss.mp4", (26, 44), True),
        ("rewind_07_forged_enc10.avi", None, True),
    ],
)
def test_real_cases(shared, name, section, forged):
    if not (file := shared / "cases" / name).exists():
        pytest.skip(f"needs cases/{name}")
    assert vcmd.detect(file, section=section).detected == forged
