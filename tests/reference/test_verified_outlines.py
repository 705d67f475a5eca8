"""From a track to its frames and pixels: which frames the source has, and what the networks on pixels are given."""

import json

import numpy as np
import pytest

import naive
import scenes
import vcmd
from vcmd.scratch import Scratch
from vcmd.verified.core import motion as motions
from vcmd.verified.core import poses
from vcmd.verified.core.types import Track
from vcmd.verified.decision import model
from vcmd.verified.output import masks, pixel_context, pixel_features, resampling, source_frames, stacks

COPY = np.arange(60, 72)
SOURCES = {1: np.arange(20, 32), -1: np.arange(31, 19, -1), 0: np.full(12, 25)}


def track_from(partners, rate, synchrony=0.0):
    sides = np.tile(np.eye(2, 3), (len(COPY), 2, 1, 1))
    sides[..., 2] = (60, 160), (60, 50)
    return Track(np.column_stack([COPY, partners]), sides, np.full((len(COPY), 2), 28.0), rate, False, synchrony)


def retimed(sources, track, noise=0.0):
    scene = scenes.with_noise(scenes.still(90, 120, 220))
    forged = scenes.with_noise(scenes.paste(scene, sources, COPY, (60, 50), (60, 160), 30)[0], noise, seed=2)
    job = naive.job_for(forged)
    return source_frames.retimed(job.frames, motions.estimate(job, Scratch(2**32, 0, []), 0), track)


@pytest.mark.parametrize("noise", [0, 1.5])
@pytest.mark.parametrize("supposed", [1, 0])
@pytest.mark.parametrize("rate", SOURCES)
def test_a_still_source_is_told_by_its_noise(rate, supposed, noise):
    track = track_from(40 + supposed * np.arange(12), supposed)
    found = retimed(SOURCES[rate], track, noise)
    assert found.rate == rate
    np.testing.assert_array_equal(found.frames, np.column_stack([COPY, SOURCES[rate]]))
    np.testing.assert_allclose(found.poses, track.poses, atol=1e-6)


def test_a_track_that_is_right_or_sure_is_left_as_it_is():
    for track in (track_from(SOURCES[1], 1), track_from(np.arange(40, 52), 1, synchrony=9.0)):
        assert retimed(SOURCES[1], track) is track


@pytest.mark.parametrize("radius", [4.0, 25.0])
def test_the_background_is_the_median_of_other_times_on_the_windows_grid(radius):
    frames = scenes.texture((1, 120, 220), blur=(1, 6, 6)).repeat(90, axis=0)
    ground = frames.astype(np.float32)
    frames[COPY], frames[57], frames[79] = 0, 255, 0
    track = track_from(SOURCES[1], 1)
    track.radii[:], track.poses[:, 0, :, 2] = radius, (60, 140)
    (window,) = stacks.windows(np.tile(np.eye(2, 3), (90, 1, 1)), track, 1.5)
    (rows, columns), found = (
        np.array(window.shape) // 2,
        pixel_features._background(naive.job_for(frames).frames, window, track),
    )
    expected = (
        ground[0, 60 - rows : 60 + rows, 140 - columns : 140 + columns].reshape(rows, 2, columns, 2).mean(axis=(1, 3))
    )
    assert np.abs(found - expected).mean() < 0.15 * np.abs(np.diff(expected)).mean()


@pytest.mark.parametrize("feather", [1, 4])
def test_the_edges_profile_rises_for_as_long_as_a_feather_lasts(feather):
    depth = np.tile(np.arange(6.5, -7, -1, dtype=np.float32), (4, 3, 1))
    difference = 40 * np.clip(-depth / feather, 0.001, 1)
    _, own, _, inside = pixel_context._edge_profile(depth, np.log(difference**2) / 3, np.ones(4, bool))
    assert np.count_nonzero(np.abs(own[0, 0]) < 0.9) == feather
    assert inside.item() == pytest.approx(-1, abs=0.01)


def test_a_thing_that_passes_twice_is_marked_without_the_ground_that_it_covers():
    frames, truth = scenes.still(80, 120, 220), np.zeros((80, 120, 220), bool)
    thing = scenes.texture((1, 120, 220), 5, contrast=60)[0]
    for t in range(8, 36):
        truth[t] = np.hypot(*(np.indices((120, 220)) - np.reshape((60, 6 * t - 24), (2, 1, 1)))) < 18
        frames[t][truth[t]] = np.roll(thing, 6 * t, axis=1)[truth[t]]
    frames = scenes.with_noise(frames)
    truth[48:76] = truth[8:36]
    frames[48:76][truth[8:36]] = frames[8:36][truth[8:36]]
    assert scenes.f_measure(vcmd.detect(scenes.with_noise(frames, seed=2)).mask, truth) > 0.75


def test_weights_of_format_3_weigh_the_measurements_that_they_had(tmp_path):
    stored, random = json.loads(model.PACKAGED.read_text()), np.random.default_rng(0)
    for network, inputs in zip(stored["pixels"], (35, 44), strict=True):
        network["hidden"] = random.normal(0, 0.1, (inputs, len(network["bias"]))).tolist()
    (tmp_path / "old.json").write_text(json.dumps(stored | {"format_version": 3}))
    planes, job = list(random.normal(size=(72, 2, 5, 6)).astype(np.float32)), naive.job_for(scenes.still(1, 32, 32))
    given = (planes[:48], planes[:35]), (planes, planes[:35] + planes[48:57])
    for old, new, (now, then) in zip(
        stored["pixels"], model.load(str(tmp_path / "old.json")).pixels, given, strict=True
    ):
        expected = masks.probabilities(job, model.network_of(old), then)
        np.testing.assert_allclose(masks.probabilities(job, new, now), expected, atol=1e-5)
    (tmp_path / "wrong.json").write_text(json.dumps(stored))
    with pytest.raises(vcmd.InputError, match="35 inputs"):
        model.load(str(tmp_path / "wrong.json"))


@pytest.mark.parametrize("noise", [0, 3])
def test_a_turn_is_polished_only_if_the_copy_is_lossless(noise):
    scene = scenes.with_noise(scenes.still(1, 120, 220))
    frame = scenes.with_noise(scenes.paste(scene, [0], [0], (60, 50), (60, 160), 14, angle=30)[0], noise, seed=2)
    image, window = naive.job_for(frame).frames[0], poses.at(np.array((60.0, 160.0)))
    true, rough = poses.similarity(60.0, 50.0, 1.0, np.pi / 6), poses.similarity(60.3, 49.8, 1.01, np.pi / 6 + 0.02)
    given = poses.compose(rough, poses.invert(window))
    found = poses.compose(resampling.polished(image, image, window, given, np.full(2, 14.0)), window)
    np.testing.assert_allclose(found[:, :2], (rough if noise else true)[:, :2], atol=0.002)
    np.testing.assert_allclose(found[:, 2], (rough if noise else true)[:, 2], atol=0.02)
