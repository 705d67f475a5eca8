"""The outlines that need no fitted weights: of an exact copy, and of a region that stands still."""

import cv2
import numpy as np
import pytest

import naive
import scenes
from vcmd.verified.core import poses
from vcmd.verified.core.runs import best_span
from vcmd.verified.core.types import Track
from vcmd.verified.output import edges, fixed_matte, masks, painting, resampling

ROWS, COLUMNS = np.indices((80, 120))
ALL = np.ones(12, bool)


def disc(radius, column=60):
    return np.hypot(ROWS - 40, COLUMNS - column) <= radius


def sharpened(near, far, guesses, in_place=False):
    coarse = np.array([cv2.blur(guess[::2, ::2].astype(np.float32), (3, 3)) for guess in guesses])
    return edges.sharpen(naive.job_for(far), np.array([near, far], np.float32), coarse, ALL, in_place)


def blended(regions, feather, brighten=0):
    far, below = scenes.texture((12, 80, 120), 1) // 2, scenes.texture((12, 80, 120), 2)
    depths = np.array([cv2.distanceTransform(region.view(np.uint8), cv2.DIST_L2, 5) for region in regions])
    opacity = np.minimum(depths / (feather + 1), 1)
    return np.rint(opacity * (far + brighten) + (1 - opacity) * below), far


@pytest.mark.parametrize("brighten", [0, 9])
@pytest.mark.parametrize("feather", [0, 2, 4])
@pytest.mark.parametrize("speed", [0, 2])
def test_an_exact_edge_is_found_with_its_feather(feather, speed, brighten):
    truth, guesses = (np.array([disc(radius, 48 + speed * t) for t in range(12)]) for radius in (24, 22))
    found = sharpened(*blended(truth, feather, brighten), guesses)
    assert scenes.f_measure(found >= 0.5, truth) > 0.98 > 0.93 > scenes.f_measure(guesses, truth)


def test_an_inexact_copy_is_left_to_the_networks():
    truth = np.array([disc(24)] * 12)
    near, far = blended(truth, 2)
    assert sharpened(scenes.with_noise(near.astype(np.uint8), 2.5), far, truth) is None


@pytest.mark.parametrize("speed", [0, 2])
def test_the_edge_of_a_nearly_exact_copy_is_found(speed):
    truth, guesses = (np.array([disc(radius, 48 + speed * t) for t in range(12)]) for radius in (24, 27))
    near, far = blended(truth, 2)
    found = sharpened(near + np.random.default_rng(0).uniform(-0.8, 0.8, near.shape), far, guesses)
    assert scenes.f_measure(found >= 0.5, truth) > 0.97 > 0.9 > scenes.f_measure(guesses, truth)


def test_a_nearly_exact_copy_on_a_ground_that_is_much_the_same_is_left_to_the_networks():
    far = scenes.texture((12, 80, 120))
    assert sharpened(scenes.with_noise(far, 1), far, [disc(24)] * 12) is None


def test_a_blank_sky_does_not_draw_the_edge_out():
    truth = np.array([disc(24)] * 12)
    near, far = blended(truth, 0)
    near[:, :28] = far[:, :28] = 255
    assert scenes.f_measure(sharpened(near, far, truth) >= 0.5, truth) > 0.97


def test_a_background_that_a_codec_skipped_is_no_exact_copy():
    still = scenes.still(12, 80, 120)
    assert sharpened(still, still, [disc(24)] * 12, in_place=True) is None


def track_in_place(near, lag):
    sides = np.tile(np.eye(2, 3), (len(near), 2, 1, 1))
    sides[..., 2] = 60, 90
    return Track(np.column_stack([near, np.add(near, lag)]), sides, np.full((len(near), 2), 16.0), 1, True)


def test_a_still_region_is_found_whole_from_a_part_of_it():
    forged = scenes.with_noise(scenes.still(100, 120, 220))
    forged[55:95, 40:80, 20:200] = forged[5:45, 40:80, 20:200]
    matte = fixed_matte.locate(scenes.with_noise(forged, 1, seed=2), track_in_place(range(20, 30), 50))
    truth = np.zeros((60, 110), bool)
    truth[20:40, 10:100] = True
    assert scenes.f_measure(matte.region, truth) > 0.9
    np.testing.assert_allclose(matte.frames[[0, -1]], [(5, 55), (44, 94)], atol=1)
    assert matte.confined


def test_a_still_background_alone_has_no_matte():
    assert fixed_matte.locate(scenes.with_noise(scenes.still(100, 120, 220)), track_in_place(range(20, 30), 50)) is None


@pytest.mark.parametrize("region", [np.s_[44:76, 74:106], np.s_[:, :]])
def test_noise_that_does_not_repeat_rules_out_a_copy_of_whole_frames(region):
    forged = scenes.with_noise(scenes.still(100, 120, 220))
    forged[70:80, region[0], region[1]] = forged[20:30, region[0], region[1]]
    fresh = fixed_matte.ground_is_fresh(scenes.with_noise(forged, 1, seed=2), track_in_place(range(20, 30), 50))
    assert fresh == (region != np.s_[:, :])


def test_the_best_span_has_the_greatest_sum():
    for gains in np.random.default_rng(0).normal(-0.2, 1, (200, 9)):
        sums = [gains[start:stop].sum() for start in range(10) for stop in range(start, 10)]
        assert gains[best_span(gains)].sum() == pytest.approx(max(sums))


@pytest.mark.parametrize("from_source", [False, True])
def test_a_turned_copy_is_compared_on_its_own_pixels(from_source):
    scene = scenes.texture((12, 120, 220), blur=(1, 0.8, 0.8))
    forged, _ = scenes.paste(scene, range(6), range(6, 12), (60, 50), (60, 160), 30, angle=30)
    sides = [poses.similarity(60.0, 50.0, 1.0, 0.0), poses.similarity(60.0, 160.0, 1.0, np.radians(-30))]
    track = Track(np.arange(6)[:, None] + (0, 6), np.array([sides] * 6), np.full((6, 2), 30.0), 1, False)
    found, exchanged = resampling.copy_first(naive.job_for(forged).frames, track if from_source else track.swapped())
    assert exchanged == from_source
    np.testing.assert_allclose(found.poses[0, 0], [(1, 0, 60), (0, 1, 160)], atol=1e-9)
    np.testing.assert_allclose(found.radii, 30)


def test_a_turned_map_stays_between_0_and_1():
    random = np.random.default_rng(0)
    for degrees in random.choice([0, 5, 45, 90], 200) + random.normal(0, 1e-3, 200):
        values = (random.random((30, 30)) * (random.random((30, 30)) < 0.5)).astype(np.float16)
        pose = poses.square(poses.similarity(20.0, 20.0, 1.0, np.radians(degrees)))
        painted = painting.patch_of(masks.Slice((0, 1), np.array([pose] * 2), values, 0.0), 0, (90, 90)).values
        assert 0 <= painted.min() < painted.max() <= 1


def test_nothing_is_marked_whose_partner_is_outside_the_frame():
    sides = np.array([np.eye(3)] * 2)
    sides[1, 1, 2] = 70
    kept = masks._in_view(np.ones((40, 50)), sides, (80, 100)) > 0
    assert kept[:, :30].all()
    assert not kept[:, 32:].any()
