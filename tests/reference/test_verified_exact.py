"""Exact copies: the pixels that they came from, their feathers and fades, and what must not be taken for one."""

import cv2
import numpy as np
import pytest

import naive
import scenes
from vcmd.sparse import Patch, SparseFrames
from vcmd.verified.core.types import Line, Track
from vcmd.verified.output import exact_repeats, exact_source, feather, painting

SHAPE = 70, 120, 220
COPY, SOURCE = np.s_[40:80, 30:80], np.s_[47:87, 140:190]


def track_of(times, lag, offset, centre=(60, 55), in_place=False, radius=18.0):
    poses = np.tile(np.eye(2, 3), (len(times), 2, 1, 1))
    poses[..., 2] = centre, np.add(centre, offset)
    return Track(np.column_stack([times, np.add(times, lag)]), poses, np.full((len(times), 2), radius), 1, in_place)


IN_PLACE = track_of(range(20, 30), 50, (0, 0), (60, 90), in_place=True, radius=16.0)


def room():
    return scenes.with_noise(scenes.still(*SHAPE) // 2 + 20)


def forged(strengths=1.0, way=1, brighten=0):
    """Frames 10 to 29 show what another place shows in frames 40 to 59."""
    frames, truth = room(), np.zeros(SHAPE, bool)
    source, strengths = frames[40:60, *SOURCE][::way] + brighten, np.reshape(strengths, (-1, 1, 1))
    frames[10:30, *COPY] = np.rint(strengths * source + (1 - strengths) * frames[10:30, *COPY])
    truth[10:30, *COPY] = truth[40:60, *SOURCE] = True
    return naive.job_for(frames), truth


def outlined(job, track):
    mask, slices = np.zeros(job.frames.shape, bool), exact_repeats.outline(job, track)
    for side in range(2):
        for t, patch in painting.patches(job, slices, side):
            mask[t][patch.slices] = patch.values >= 0.5
    return mask


def test_equal_squares_are_those_that_a_slow_search_finds():
    random = np.random.default_rng(0)
    for _ in range(20):
        block, probe = (
            random.integers(250, size=(3, 24, 30), dtype=np.uint8),
            random.integers(9, size=(7, 7), dtype=np.uint8),
        )
        for t, y, x, brighter in random.integers((3, 18, 24, 99), size=(3, 4)).tolist():
            block[t, y : y + 7, x : x + 7] = probe + brighter
        block[0, :7, :7] = probe + np.arange(7)[:, None]  # only each of its rows is equal
        windows = np.lib.stride_tricks.sliding_window_view(block, (7, 7), (1, 2))
        np.testing.assert_array_equal(
            exact_source._places(block, probe), np.argwhere(np.ptp(windows - probe, (3, 4)) == 0)
        )


@pytest.mark.parametrize("brighten", [0, 8])
@pytest.mark.parametrize(("way", "line"), [(1, Line(1, 30)), (-1, Line(-1, 69))])
def test_a_track_that_is_off_in_lag_and_place_is_put_right(way, line, brighten):
    job, truth = forged(way=way, brighten=brighten)
    track = exact_source.located(job.frames, track_of(range(14, 36), 17, (9.4, 104.7)))
    assert track.line == line
    assert track.frames[[0, -1], 0].tolist() == [14, 29]
    np.testing.assert_array_equal(track.poses[:, 1, :, 2], [(67, 165)] * 16)
    np.testing.assert_array_equal(outlined(job, track), truth)


def test_a_copy_with_noise_on_it_has_no_exact_source():
    frames = naive.job_for(scenes.with_noise(forged()[0].frames, 1, seed=5)).frames
    assert exact_source.located(frames, track_of(range(10, 30), 30, (7, 110))) is None


@pytest.mark.parametrize("offset", [(0, 0), (7, 40)])
def test_a_picture_that_a_codec_did_not_send_again_is_not_its_own_source(offset):
    frames = naive.job_for(room()[::10].repeat(10, axis=0)).frames
    assert exact_source.located(frames, track_of(range(10, 30), 30, offset, in_place=not any(offset))) is None


@pytest.mark.parametrize("brighten", [0, 7])
def test_an_exact_repeat_is_followed_beyond_its_track(brighten):
    forged, truth = scenes.with_noise(scenes.still(100, 120, 220) // 2, 0.6), np.zeros((100, 120, 220), bool)
    for t in range(5, 45):
        truth[t] = truth[t + 50] = np.hypot(*(np.indices((120, 220)) - np.reshape((60, 15 + 3 * t), (2, 1, 1)))) < 20
        forged[t + 50][truth[t]] = forged[t][truth[t]] + brighten
    assert scenes.f_measure(outlined(naive.job_for(forged), IN_PLACE), truth) > 0.97


def test_a_block_that_a_codec_never_sent_again_is_no_exact_repeat():
    frames = scenes.with_noise(scenes.still(100, 120, 220))
    frames[:, 40:80, 70:110] = frames[0, 40:80, 70:110]
    assert not outlined(naive.job_for(frames), IN_PLACE).any()


def test_the_frames_of_a_fade_are_marked():
    job, truth = forged(np.r_[1, 2, 3, [4] * 16, 2] / 4)
    np.testing.assert_array_equal(outlined(job, track_of(range(15, 25), 30, (7, 110))), truth)


@pytest.mark.parametrize("width", [0, 1, 2, 5, 9])
def test_a_feather_is_measured_where_the_two_sides_differ_more_and_more_anyway(width):
    outside = np.ones((90, 90), np.uint8)
    outside[30:60, 30:60] = 0
    distances = np.array([cv2.distanceTransform(outside, cv2.DIST_L2, 5)] * 4)
    differences = (scenes.texture((4, 90, 90), blur=3) - 128.0) * (1 + distances / 30)
    assert feather.width(
        distances, np.rint(differences * np.minimum(distances / (width + 1), 1)), (1, 2)
    ) == pytest.approx(width, abs=width // 5)


@pytest.mark.parametrize(("region", "confined"), [(np.s_[:, :150], True), (np.s_[:, :], False)])
def test_a_large_exact_copy_in_place_is_told_from_whole_frames(region, confined):
    frames = room()
    frames[40:60, *region] = frames[10:30, *region]
    track = track_of(range(10, 30), 30, (0, 0), in_place=True)
    assert exact_repeats.is_confined(naive.job_for(frames).frames, track) == confined


@pytest.mark.parametrize(("left", "marked"), [(32, True), (60, False)])
def test_a_side_that_another_finding_has_marked_is_known(left, marked):
    mask = SparseFrames.from_dense(forged()[1])
    assert painting.is_marked([(t, Patch(40, left, np.ones((40, 50)))) for t in range(10, 30)], mask) == marked
