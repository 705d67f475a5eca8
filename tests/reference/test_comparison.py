"""`compare_videos` on versions of one synthetic recording, whose edits are known."""

import cv2
import numpy as np
import pytest

import scenes
import vcmd
from vcmd.video import write_video

SHAPE = 48, 144, 256


def recording(seed=0):
    return scenes.texture(SHAPE, seed, blur=(1.5, 2.5, 2.5))


def resized(frames, rows, columns):
    return np.array([cv2.resize(frame, (columns, rows), interpolation=cv2.INTER_CUBIC) for frame in frames])


@pytest.fixture
def compare(tmp_path):
    def compared(frames, other=None, fps=30, **options):
        for name, video, rate in (("a.mp4", frames, fps), ("b.mp4", recording() if other is None else other, 30)):
            write_video(tmp_path / name, video, rate, codec="libx264", options={"crf": 26, "preset": "veryfast"})
        return vcmd.compare_videos(tmp_path / "a.mp4", tmp_path / "b.mp4", **{"threads": 1} | options)

    return compared


def frames_of(listed):
    return [(one.first.frames, one.second.frames) for one in listed]


def of_kind(found, kind):
    return [one for one in found.differences if one.kind == kind]


def test_a_cropped_captioned_480p_repost_is_matched_to_the_frame(compare):
    original = resized(recording(), 720, 1280)
    repost = resized(original[11:41, 90:630, 200:1160], 480, 854)
    for frame in repost:
        cv2.putText(frame, "YOU WILL NOT BELIEVE THIS", (100, 430), cv2.FONT_HERSHEY_SIMPLEX, 1.4, 255, 6)
    found = compare(repost, original)
    (span,) = found.spans
    assert (span.first.frames, span.second.frames, span.speed) == ((0, 30), (11, 41), 1)
    assert span.best_pair[1] - span.best_pair[0] == 11 and span.evidence["frame_lead"] > 0.3
    np.testing.assert_allclose(span.second.box, (90, 200, 630, 1160), atol=3)
    np.testing.assert_allclose(np.array(span.best_matrix) @ (240, 427, 1), (360, 680), atol=2)
    assert [one.second.frames for one in of_kind(found, "only_second")] == [(0, 11), (41, 48)]
    (caption,) = of_kind(found, "changed")
    assert caption.first.frames == (0, 30) and 380 < caption.first.box[0] < caption.first.box[2] < 450


def test_an_unrelated_video_is_not_matched_even_under_the_same_logo(compare):
    one, other = recording(1), recording()
    one[:, 8:48, 8:68] = other[:, 8:48, 8:68] = scenes.still(1, 40, 60, seed=5)
    assert compare(one, other) == vcmd.Comparison()


def test_an_edited_version_shows_where_it_differs(compare):
    original = recording()
    edited = np.concatenate([original[36:], original[:14], recording(1)[:7], original[14:22], original[23:36]])
    edited[15:23, 40:80, 150:200] = 30
    found = compare(edited)
    assert frames_of(found.spans) == [
        ((0, 12), (36, 48)),
        ((12, 26), (0, 14)),
        ((33, 41), (14, 22)),
        ((41, 54), (23, 36)),
    ]
    assert [(one.kind, one.first.frames, one.second.frames) for one in found.differences] == [
        ("reordered", (12, 26), (0, 14)),
        ("changed", (15, 23), (3, 11)),
        ("only_first", (26, 33), (14, 14)),
        ("only_second", (41, 41), (22, 23)),
    ]
    np.testing.assert_allclose(found.differences[1].first.box, (40, 150, 80, 200), atol=7)
    assert compare(edited, threads=2) == found


@pytest.mark.parametrize(("step", "fps", "speed"), [(1.25, 24, 1), (0.6, 50, 1), (1.5, 30, 1 / 1.5), (-1, 30, 1)])
def test_a_change_of_rate_or_speed_is_no_cut(compare, step, fps, speed):
    shown = np.rint(np.arange(0, 47.4, abs(step))).astype(int)[:: int(np.sign(step))]
    found = compare(recording()[shown], fps=fps)
    (span,) = found.spans
    assert span.speed == pytest.approx(speed, abs=0.03) and span.reversed == (step < 0) and not found.differences
    assert shown[span.best_pair[0]] == span.best_pair[1]
    np.testing.assert_allclose([span.first.frames, span.second.frames], [(0, len(shown)), (0, 48)], atol=1)


def test_a_caption_that_outlasts_a_cut_is_one_change(compare):
    edited = np.delete(recording(), range(20, 30), axis=0)
    edited[:, 115:130, 60:200] = 250
    assert [one.first.frames for one in of_kind(compare(edited), "changed")] == [(0, 38)]


def test_a_fade_through_black_in_both_is_no_cut(compare):
    faded = (recording() * (np.abs(np.arange(48) - 24) / 6 - 1).clip(0, 1)[:, None, None]).astype(np.uint8)
    found = compare(faded[:, 10:, 20:], faded)
    assert frames_of(found.spans) == [((0, 48), (0, 48))] and not found.differences


def test_black_bars_mirroring_and_grading_are_no_differences(compare):
    graded = (255 * (recording()[:, :, ::-1] / 255) ** 0.7).astype(np.uint8)
    found = compare(np.pad(graded, ((0, 0), (150, 160), (0, 0))))
    (span,) = found.spans
    assert span.mirrored and frames_of([span]) == [((0, 48), (0, 48))] and not found.differences
    np.testing.assert_allclose(span.first.box, (150, 0, 294, 256), atol=2)


def test_a_small_inset_is_found(compare):
    host = resized(recording(1), 288, 512)
    host[:, 20:110, 330:490] = resized(recording(), 90, 160)
    (span,) = compare(host).spans
    np.testing.assert_allclose(span.first.box, (20, 330, 110, 490), atol=3)


def test_one_view_at_another_time_is_only_the_same_scene(compare):
    earlier, later = (scenes.with_noise(scenes.still(*SHAPE), seed=seed) for seed in (1, 2))
    earlier[:, 50:80, 50:90], later[:, 50:80, 50:90] = recording(1)[:, :30, :40], recording(2)[:, :30, :40]
    found = compare(earlier, later)
    assert found.same_scene and not found.spans and not found.differences


def test_a_section_and_boxes_narrow_the_comparison(compare):
    edited = recording()
    edited[:, 40:70, 150:200] = edited[:, 40:70, 10:50] = 30
    found = compare(edited, section=(10, 30), region=(20, 80, 144, 256), exclude=[(36, 146, 74, 204)])
    assert frames_of(found.spans) == [((10, 30), (10, 30))] and not found.differences
    np.testing.assert_allclose(found.spans[0].second.box, (20, 80, 144, 256), atol=2)


@pytest.mark.parametrize("frames", [np.zeros((12, 64, 64), np.uint8), recording()[:1]], ids=["black", "one frame"])
def test_a_video_with_nothing_to_follow_has_no_spans(compare, frames):
    assert not compare(frames).spans


def test_a_video_or_region_that_is_too_small_is_named(compare):
    with pytest.raises(vcmd.InputError, match=r"b\.mp4: .*too small"):
        compare(recording(), recording()[:, :16])
    with pytest.raises(vcmd.InputError, match=r"a\.mp4: .*the region needs 32 pixels"):
        compare(recording(), region=(0, 0, 10, 200))
