import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import naive
import scenes
from vcmd.scratch import Scratch
from vcmd.verified import anchors, echoes, hashing, motion, repeats, rivals, windows
from vcmd.verified.comparison import Box, Pairing, compare
from vcmd.verified.transform import Transform

BLUR = np.outer([1, 2, 1], [1, 2, 1]) / 16


def anchors_of(frames):
    job = naive.job_for(frames)
    found = anchors.extract(job, job.frames, 3, Scratch(2**33, 0, []), 0)
    return job, found, [t * found.capacity + np.arange(count) for t, count in enumerate(found.starts[:, -1])]


def test_descriptors_equal_direct_integration():
    frames = scenes.texture((1, 64, 64))
    _, found, (indices,) = anchors_of(frames)
    orders = [(n, m) for n in range(7) for m in range(n % 2, n + 1, 2)]
    assert len(indices) > 10
    for i in indices:
        y, x = found.places[i, :2] - 0.5
        shifted = ndimage.shift(frames[0].astype(float), (-(y % 1), -(x % 1)), order=1)
        mean = naive.moments(shifted, int(y), int(x), 0)[0].real
        lifted = np.abs(naive.moments(shifted - mean, int(y), int(x), 6)) * [
            np.sqrt((n + 1) * (2 if m else 1)) for n, m in orders
        ]
        expected = [lifted[k] for k in sorted(range(16), key=lambda k: orders[k][::-1]) if orders[k][1]]
        np.testing.assert_allclose(
            found.descriptors[i, 32:44], anchors.UNIT * np.array(expected) / np.linalg.norm(lifted), atol=0.6
        )


@given(angle=st.integers(-179, 180), mirror=st.booleans())
def test_alignment_recovers_a_turn(angle, mirror):
    frames, _ = scenes.paste(
        scenes.texture((2, 90, 90), blur=(0, 2, 2)), [0], [1], (45, 45), (45, 45), 44, angle, mirror=mirror
    )
    _, found, (first, second) = anchors_of(frames)
    work = np.empty(128, np.float32)
    results = sorted(hashing.align(found.descriptors[a], found.descriptors[b], work) for a in first for b in second)
    distance, turn, mirrored = results[0]
    assert (distance < 0.01, mirrored) == (True, mirror)
    assert np.cos(turn + np.radians(angle) + np.pi * mirror) > 0.995


def test_hashing_against_exhaustive_search():
    frames = scenes.texture((8, 80, 160), blur=(0, 2, 2))
    frames[:, :, 80:] = scenes.with_noise(frames[:, :, :80], 3)
    job, found, per_frame = anchors_of(frames)
    motion.follow(job, found, 0)
    matches, indices = hashing.match(job, found, 2, 3, 0), np.concatenate(per_frame)
    vectors = found.descriptors[indices, : anchors.MOMENTS].astype(float)
    distances = ((vectors[:, None] - vectors) ** 2).sum(axis=-1) / (2 * anchors.UNIT**2) + np.eye(len(vectors))
    close = distances.min(axis=1) < 0.02
    assert close.sum() > 200
    assert np.mean(matches.partners[indices[close]] == indices[distances.argmin(axis=1)[close]]) > 0.9


def test_the_camera_path_follows_a_pan():
    scene = scenes.texture((1, 150, 260))[0]
    job, found, _ = anchors_of(np.array([scene[2 * t : 2 * t + 100, 5 * t : 5 * t + 140] for t in range(20)]))
    np.testing.assert_allclose(motion.follow(job, found, 0)[-1], [[1, 0, 38], [0, 1, 95], [0, 0, 1]], atol=0.05)


@pytest.mark.parametrize("direction", [1, -1])
def test_repeats_are_found_at_their_lag(direction):
    frames = scenes.with_noise(scenes.still(90, 48, 48))
    frames[70:86, :24, 24:] = frames[10:26, :24, 24:][::direction]
    seeds = repeats.search(naive.job_for(frames).frames, 0, range(90))
    assert set(seeds["x"]) == {36}
    assert set(np.abs(seeds["partner"] - direction * seeds["frame"])) == {60 if direction > 0 else 95}


@given(seed=st.integers(0, 1000))
def test_sampling_equals_scipy(seed):
    random = np.random.default_rng(seed)
    image = naive.job_for(scenes.texture((1, 50, 60), seed)).frames[0]
    matrix = np.eye(2, 3) + random.normal(size=(2, 3)) * (0.2, 0.2, 8)
    places = np.einsum("ij,jyx->iyx", matrix, [*np.mgrid[14:27, 24:37], np.ones((13, 13))])
    expected = ndimage.convolve(ndimage.map_coordinates(image.astype(float), places, order=1, mode="nearest"), BLUR)
    np.testing.assert_allclose(windows.sample(image, 20, 30, matrix, 11), expected[1:-1, 1:-1], atol=0.1)


@given(dy=st.integers(-15, 15), dx=st.integers(-15, 15))
def test_a_shifted_disc_is_located_and_aligned(dy, dx):
    scene = scenes.texture((1, 80, 80))[0]
    frames = naive.job_for([scene, ndimage.shift(scene, (dy + 0.3, dx - 0.2))]).frames
    assert rivals.locate(frames, 0, 40, 40, 1, 0, 0)[:2] == (dy, dx)
    matrix = windows.shift(dy, dx)
    windows.compare(windows.cut(frames, 0, 40, 40), frames[1], matrix, 5)
    np.testing.assert_allclose(windows.apply(matrix, 40, 40), (40.3 + dy, 39.8 + dx), atol=0.05)


def test_residual_energy_equals_plain_filters():
    frames = naive.job_for(scenes.texture((8, 60, 90))).frames
    result = compare(frames, Pairing(1, 6, Transform(np.array([[1.0, 0, 4], [0, 1, 30]])), 0.0), Box(5, 8, 40, 50))
    difference = frames[1, :56, :60].astype(float) - frames[6, 4:, 30:]
    np.testing.assert_allclose(
        result.energy, cv2.blur(ndimage.convolve(difference, BLUR) ** 2, (5, 5))[5:40, 8:50], rtol=1e-4
    )


@given(st.integers(0, 1000), st.integers(0, 12))
def test_runs_along_diagonals_equal_an_exhaustive_search(seed, first):
    scores = np.random.default_rng(seed).normal(0, 5, (8, 20)).astype(np.float32)
    rows, columns = np.indices(scores.shape) + np.array([[[first]], [[0]]])
    usable = np.where(np.abs(columns - rows) >= repeats.MIN_LAG, scores.clip(-8, 8), 0)
    expected = [
        [
            [naive.best_run(sign * direction * usable[diagonals == k] - 1) for k in range(40)]
            for direction, diagonals in ((1, columns - rows + 20), (-1, columns + rows))
        ]
        for sign in (1, -1)
    ]
    np.testing.assert_allclose(echoes.best_runs(scores, first), expected, atol=1e-4)
