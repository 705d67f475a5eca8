"""The kernels of `verified` against slow, obvious twins, and on known motion."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import naive
import scenes
from vcmd.scratch import Scratch
from vcmd.verified.core import motion, patch_alignment, poses, regions
from vcmd.verified.core.runs import best_span
from vcmd.verified.proposals import cuts, descriptors, hashing, keypoints, lag_correlation, seeds
from vcmd.verified.tracking import initialize

BLUR = np.outer([1, 2, 1], [1, 2, 1]) / 16


def analysed(frames):
    job = naive.job_for(frames)
    return job, motion.estimate(job, Scratch(job.budget, 0, []), 0)


def keypoints_of(frames):
    job, moves = analysed(frames)
    return job, moves, keypoints.extract(job.frames, range(len(frames)), moves, keypoints.scene_path(moves), 1)


@given(seed=st.integers(0, 1000), side=st.sampled_from([16, 24, 40]), shifted=st.booleans())
def test_a_patch_equals_scipys(seed, side, shifted):
    random = np.random.default_rng(seed)
    image = naive.job_for(scenes.texture((1, 50, 61), seed)).frames[0]
    pose = np.eye(2, 3) + (not shifted) * random.normal(size=(2, 3)) * 0.2
    pose[:, 2] = random.uniform(5, 50, 2)
    grid = np.mgrid[-2 : side + 2, -2 : side + 2] - side // 2
    places = np.einsum("ij,jyx->iyx", pose, [*grid, np.ones_like(grid[0])])
    values = ndimage.convolve(ndimage.map_coordinates(image.astype(float), places, order=1, mode="nearest"), BLUR)
    gy, gx = np.gradient(values)
    expected = np.array([values, gy, gx, gy * grid[0] + gx * grid[1], gy * grid[1] - gx * grid[0]])[:, 2:-2, 2:-2]
    np.testing.assert_allclose(patch_alignment.extract_patch(image, pose, side), expected.reshape(5, -1), atol=0.05)


def test_cell_matches_equal_their_definition():
    first, second = naive.job_for(scenes.with_noise(scenes.still(2, 60, 60), 6)).frames
    a, b = (
        patch_alignment.extract_patch(image, poses.similarity(30.0, 30.0, 1.0, 0.0), 24) for image in (first, second)
    )
    aa, bb, ab = (
        (x[1:3] * y[1:3]).sum(axis=0).reshape(3, 8, 3, 8).mean(axis=(1, 3)) for x, y in ((a, a), (b, b), (a, b))
    )
    expected = np.log((aa + bb + 0.02) / (2 * np.sqrt(aa * bb) - 2 * ab + 0.02))
    np.testing.assert_allclose(patch_alignment.cell_matches(a, b, 24), expected, atol=0.01)


@given(
    dy=st.floats(-1.5, 1.5),
    dx=st.floats(-1.5, 1.5),
    linear=st.tuples(*[st.floats(-0.04, 0.04)] * 4),
    gain=st.floats(0.8, 1.2),
)
def test_a_fit_recovers_an_affine_map_whatever_the_brightness(dy, dx, linear, gain):
    scene = scenes.texture((1, 90, 90), blur=(0, 2, 2), contrast=25)[0]
    window = poses.similarity(45.0, 45.0, 1.0, 0.0)
    pose = np.column_stack([np.eye(2) + np.reshape(linear, (2, 2)), (45.4 + round(dy), 45.4 + round(dx))])
    matrix = poses.compose(pose, poses.invert(window))
    moved = cv2.warpAffine(scene, matrix[::-1, [1, 0, 2]], (90, 90), flags=cv2.INTER_CUBIC)
    first, second = naive.job_for([scene, cv2.convertScaleAbs(moved, alpha=gain, beta=9)]).frames
    found = patch_alignment.fit_affine(first, second, window, np.eye(2, 3), 32)
    assert (np.abs(poses.compose(found, window) - pose) < (0.01, 0.01, 0.08)).all()


def test_a_region_grows_to_the_copy():
    forged, _ = scenes.paste(scenes.texture((2, 120, 220)), [0], [1], (58, 55), (61, 160), 36)
    first, second = naive.job_for(forged).frames
    y, x, height, width, area, _ = regions.grow_region(
        first, second, np.array([[1.0, 0, 3], [0, 1, 105]]), 50.0, 66.0, 16.0
    )
    np.testing.assert_allclose((y, x, height, width), (58, 55, 32, 32), atol=5)  # only cells that lie wholly inside
    assert np.pi * 26**2 < area < np.pi * 36**2


def test_an_exact_region_does_not_grow_into_a_wall_that_is_merely_alike():
    frames = scenes.with_noise(np.broadcast_to(np.arange(0, 240, 2)[:, None], (2, 120, 220)), 0.8)
    frames[0, 40:80, 35:75] = frames[1, 40:80, 140:180] = scenes.texture((1, 40, 40))[0]
    first, second = naive.job_for(frames).frames
    found = regions.grow_region(first, second, np.array([[1.0, 0, 0], [0, 1, 105]]), 60.0, 55.0, 16.0)
    np.testing.assert_allclose(found[:4], (60, 55, 23, 23), atol=5)  # the ellipse with the moments of the square


def test_the_camera_and_the_flow_follow_a_pan():
    scene = scenes.texture((1, 170, 300))[0]
    _, moves = analysed(np.array([scene[2 * t : 2 * t + 120, 5 * t : 5 * t + 180] for t in range(20)]))
    start = poses.similarity(90.0, 150.0, 1.0, 0.0)
    np.testing.assert_allclose(motion.with_camera(moves, 0, 19, start)[:, 2], (52, 55), atol=1.5)
    np.testing.assert_allclose(motion.advect(moves, 19, 0, 52.0, 55.0), (90, 150), atol=1.5)
    np.testing.assert_allclose(keypoints.scene_path(moves)[-1] @ (52, 55, 1), (90, 150), atol=2)


def test_descriptors_equal_direct_integration():
    frames = scenes.texture((1, 64, 64))
    _, _, found = keypoints_of(frames)
    orders = [(n, m) for n in range(7) for m in range(n % 2, n + 1, 2)]
    assert len(found.places) > 10
    for descriptor, place in zip(*found, strict=True):
        y, x = place[1:3] - 0.5
        shifted = ndimage.shift(frames[0].astype(float), (-(y % 1), -(x % 1)), order=1)
        mean = naive.moments(shifted, int(y), int(x), 0)[0].real
        lifted = np.abs(naive.moments(shifted - mean, int(y), int(x), 6)) * [
            np.sqrt((n + 1) * (2 if m else 1)) for n, m in orders
        ]
        expected = [lifted[k] for k in sorted(range(16), key=lambda k: orders[k][::-1]) if orders[k][1]]
        np.testing.assert_allclose(
            descriptor[32:44], descriptors.UNIT * np.array(expected) / np.linalg.norm(lifted), atol=0.6
        )


@given(angle=st.integers(-179, 180), mirror=st.booleans())
def test_descriptors_give_the_turn(angle, mirror):
    scene = scenes.texture((2, 90, 90), blur=(0, 2, 2))
    frames, _ = scenes.paste(scene, [0], [1], (45, 45), (45, 45), 44, angle, mirror=mirror)
    first, second = (keypoints_of(frame[None])[2].descriptors for frame in frames)
    work = np.empty(128, np.float32)
    distance, turn, mirrored = min(descriptors.best_turn(a, b, work) for a in first for b in second)
    assert (distance < 0.01, mirrored) == (True, mirror)
    assert np.cos(turn + np.radians(angle) + np.pi * mirror) > 0.995


def test_a_point_that_stays_the_same_is_kept_once():
    assert len(keypoints_of(scenes.still(16, 80, 80))[2].places) == len(keypoints_of(scenes.still(1, 80, 80))[2].places)


def test_distances_to_a_ring_against_one_by_one():
    ring = np.random.default_rng(0).integers(-128, 128, (16, descriptors.WIDTH), np.int8)
    ring[:, descriptors.MEAN + 1 :], found = 0, np.empty(16, np.float32)
    hashing._distances(ring[3], np.ascontiguousarray(ring.T, np.float32), found)
    expected = [2 * descriptors.UNIT**2 * descriptors.distance(ring[3], other) for other in ring]
    assert found.tolist() == np.rint(expected).tolist()


@pytest.mark.parametrize("way", [1, -1])
def test_a_long_video_still_has_a_pair_of_frames_at_every_lag(way):
    taken = [t for t in range(keypoints.CHUNK) if t % 8 in keypoints.LEVELS[0][1] and t not in keypoints.SPARED]
    assert len({(one + way * other) % keypoints.CHUNK for one in taken for other in taken}) == keypoints.CHUNK


def test_hashing_against_exhaustive_search():
    frames = scenes.texture((16, 80, 160), blur=(0, 2, 2))
    frames[:, :, 80:] = scenes.with_noise(frames[:, :, :80], 3)
    job, moves, found = keypoints_of(frames)
    matches = hashing.match(job, found, moves, (2, 3), 0, 0)
    vectors = found.descriptors[:, : descriptors.MOMENTS].astype(float)
    distances = ((vectors[:, None] - vectors) ** 2).sum(axis=-1) / (2 * descriptors.UNIT**2) + np.eye(len(vectors))
    close = distances.min(axis=1) < 0.02
    assert close.sum() > 200
    assert np.mean(matches.partners[close] == distances.argmin(axis=1)[close]) > 0.9


def test_the_agreement_of_signs_equals_its_definition():
    job = naive.job_for(scenes.with_noise(scenes.still(12, 96, 96), 1))
    signs = lag_correlation.signs_of(job, Scratch(job.budget, 0, []), 0)
    sums = job.frames.astype(int).reshape(12, 48, 2, 48, 2).sum(axis=(2, 4))
    detail = -ndimage.laplace(sums[2:] - sums[:-2], axes=(1, 2))[:, 16:32, 16:32]
    votes = np.sign(detail) * (np.abs(detail) > 1)
    for one, other in ((0, 2), (1, 7), (4, 4)):
        products = votes[one] * votes[other]
        expected = products.sum() / np.sqrt(np.count_nonzero(products) + 8)
        assert lag_correlation._agreement(signs[1, 1], one, other) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "start"), [(1, 70), (-1, 70), (1, 900)], ids=["forwards", "backwards", "by the index"]
)
def test_repeated_noise_is_found_at_its_lag(rate, start):
    frames = scenes.with_noise(scenes.still(start + 30, 64, 96))
    frames[start : start + 20, :32, 32:] = frames[10:30, :32, 32:][::rate]
    job, moves = analysed(frames)
    tracks = lag_correlation.search(job, moves, lag_correlation.signs_of(job, Scratch(job.budget, 0, []), 0), 0)
    best = max(tracks, key=lambda track: track.synchrony)
    np.testing.assert_allclose(best.frames[[0, -1]], np.array([[10, 29], [start, start + 19][::rate]]).T, atol=2)
    assert set(best.frames[:, 1] - rate * best.frames[:, 0]) == {start - 10 if rate > 0 else start + 29}
    assert np.hypot(*best.on_grid(0, best.frames[:1, 0], np.array([(16.0, 64.0)]))[0]) < 1


def test_cuts_bound_the_frames_in_which_something_is_missing():
    frames = scenes.with_noise(scenes.still(50, 96, 128), 0.5)
    for t in [*range(15), *range(35, 50)]:
        frames[t, 32:64, 20 + t : 52 + t] = scenes.texture((1, 32, 32), 3)[0]
    found = cuts.search(*analysed(frames), 0)[0]
    assert found.frames == range(15, 35)
    np.testing.assert_allclose(found.centre, (48, 60), atol=10)


def test_a_copy_between_the_sampled_frames_has_keypoints():
    forged, _ = scenes.paste(scenes.still(16, 96, 200), range(3), range(5, 8), (48, 50), (48, 150), 30)
    places = keypoints_of(forged)[2].places
    extra = places[np.isin(places[:, keypoints.T] % 8, (2, 5, 6, 7))]
    assert set(extra[:, keypoints.T]) >= {5, 6, 7}
    assert (extra[:, keypoints.X] > 90).all()


@given(seed=st.integers(0, 1000))
def test_inliers_equal_their_definition(seed):
    random = np.random.default_rng(seed)
    near = random.uniform(0, 100, (200, 8)).astype(np.float32)
    near = near[np.argsort(near[:, keypoints.Y])]
    far, probes = near + random.normal(10, 3, near.shape).astype(np.float32), np.zeros(4, seeds.SEED)
    probes["point"], probes["matrix"] = random.uniform(0, 100, (4, 2)), [(1, 0, 10), (0, 1, 10)]
    around = (np.abs(near[:, 1:3] - probes["point"][:, None]) < 24).all(axis=2)
    expected = (around & (np.hypot(*(far - near - 10)[:, 1:3].T) < 3)).sum(axis=1)
    assert seeds._inliers(probes, near, far).tolist() == expected.tolist()


def test_a_track_follows_a_region_that_moves_over_its_content():
    frames = scenes.texture((32, 96, 260), blur=(6, 2, 2))
    for t in range(16):
        frames, _ = scenes.paste(frames, [t], [t + 16], (44, 40 + 10 * t), (50, 60 + 10 * t), 28)
    job, moves = analysed(frames)
    matrix, ellipse = np.array([(1.0, 0, 6), (0, 1, 20)]), np.array([44.0, 120, 26, 26])
    track = initialize.propagate(job.frames, moves, np.array([(7, 23), (8, 24), (9, 25)]), 1, matrix, ellipse)
    assert track.frames.tolist() == [[t, t + 16] for t in range(16)]


@given(seed=st.integers(0, 1000))
def test_the_best_span_has_the_greatest_sum(seed):
    gains = np.random.default_rng(seed).normal(size=12)
    assert gains[best_span(gains)].sum() == pytest.approx(max(gains[a:b].sum() for a in range(13) for b in range(13)))


def test_the_enclosing_ellipse_has_the_moments_of_its_parts():
    rows, columns = np.indices((200, 300))
    parts = np.array([(60.0, 70, 30, 20), (120, 200, 15, 40)])
    points = np.argwhere(sum(np.hypot((rows - y) / a, (columns - x) / b) < 1 for y, x, a, b in parts))
    found = regions.enclosing_ellipse(parts, parts[:, 2:].prod(axis=1))
    np.testing.assert_allclose(found, np.r_[points.mean(axis=0), 2 * points.std(axis=0)], atol=0.5)
