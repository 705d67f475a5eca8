import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import naive
import scenes
from vcmd.paper import features, fitting, patchmatch
from vcmd.paper.field import Field, grid_shape, upsample

both_features = pytest.mark.parametrize("temporal", [False, True])


def new_field(shape, step):
    frames, rows, columns = cells = grid_shape(shape, step)
    return Field(np.zeros((frames, rows, 3, columns), np.int16), np.zeros(cells, np.int32), (0, 0, 0), step)


@both_features
def test_features_equal_direct_integration(temporal):
    frames = scenes.texture((35, 37, 45), blur=1)
    vectors = naive.unpack(naive.packed_features(frames, temporal))
    edges = [(0, 0, 0), (34, 36, 44), (31, 31, 16), (32, 32, 15)]
    for t, y, x in [*edges, *np.random.default_rng(0).integers(frames.shape, size=(30, 3))]:
        expected = naive.feature_vector(frames, t, y, x, temporal) * features.gain(temporal)
        np.testing.assert_allclose(vectors[t, y, x], expected, atol=0.51)


@both_features
def test_white_does_not_overflow(temporal):
    vector = naive.unpack(naive.packed_features(np.full((3, 32, 32), 255, np.uint8), temporal))[1, 16, 16]
    assert vector.max() / features.gain(temporal) == pytest.approx(255 * (2**0.5 if temporal else 1), abs=0.1)


@both_features
@pytest.mark.parametrize("angle", [5, 25, 45, 90])
def test_features_do_not_change_with_rotation(temporal, angle):
    frames = scenes.texture((3, 64, 64), blur=(1, 3, 3))
    turned = ndimage.rotate(frames, angle, axes=(1, 2), reshape=False)
    own, other = (naive.unpack(naive.packed_features(video, temporal))[1] for video in (frames, turned))
    centre = own[31, 31]
    assert np.linalg.norm(other[31, 31] - centre) < 0.15 * np.linalg.norm(own[31, 33] - centre)


@given(seed=st.integers(0, 1000))
def test_3d_features_do_not_change_with_time_reversal(seed):
    frames = scenes.texture((5, 32, 33), seed)
    np.testing.assert_array_equal(naive.packed_features(frames, True), naive.packed_features(frames[::-1], True)[::-1])


@both_features
@pytest.mark.parametrize("step", [1, 4])
def test_patchmatch_against_exhaustive_search(temporal, step):
    frames, _ = scenes.paste(scenes.texture((8, 48, 96)), range(6), range(2, 8), (23, 23), (25, 71), 22)
    packed = naive.packed_features(frames, temporal)
    field = new_field(frames.shape, step)
    patchmatch.match(naive.job_for(frames), patchmatch.Search(packed, 12, 10, 0), field, 8)

    vectors, offsets = naive.unpack(packed), field.offsets.transpose(2, 0, 1, 3).astype(int)
    pixels = np.indices(field.costs.shape) * np.reshape((1, step, step), (3, 1, 1, 1))
    assert (pixels + offsets).min() >= 0
    assert (offsets**2).sum(axis=0).min() >= 12**2
    costs = ((vectors[tuple(pixels)] - vectors[tuple(pixels + offsets)]) ** 2).sum(axis=-1)
    np.testing.assert_array_equal(field.costs, costs)

    inner = offsets[:, 1:5, 16 // step : 28 // step, 16 // step : 28 // step]
    assert (inner == np.reshape((2, 2, 48), (3, 1, 1, 1))).all()
    cells = np.random.default_rng(0).integers(field.costs.shape, size=(60, 3))
    best = np.array([naive.nearest_cost(vectors, (t, step * r, step * c), 12) for t, r, c in cells])
    assert np.median((field.costs[tuple(cells.T)] + 1) / (best + 1)) < (1.3 if step == 1 else 2.5)


def test_first_order_predictors_follow_a_quarter_turn_backwards_in_time():
    frames = scenes.texture((6, 40, 100))
    frames[:, :, 60:] = np.rot90(frames[::-1, :, :40], axes=(1, 2))
    field, search = new_field(frames.shape, 1), patchmatch.Search(naive.packed_features(frames, False), 12, 0, 0)
    t, y, x = np.indices((6, 40, 100))
    exact = np.stack([5 - 2 * t, 38 - x - y, 60 + y - x], axis=2)
    field.offsets[:2, 8:10, :, 8:10] = exact[:2, 8:10, :, 8:10]
    box = (0, 6, 0, 40, 0, 100)
    patchmatch.initialize(search, field, box)
    patchmatch.sweep(search, field, box, 0)
    np.testing.assert_array_equal(field.offsets[:, 8:31, :, 8:31], exact[:, 8:31, :, 8:31])


@both_features
@pytest.mark.parametrize("iteration", [0, 1])
@pytest.mark.parametrize(
    ("step", "box"), [(1, (0, 3, 2, 7, 0, 37)), (1, (1, 4, 0, 4, 5, 21)), (4, (0, 4, 0, 8, 1, 10))]
)
def test_propagation_equals_a_scan_cell_by_cell(temporal, iteration, step, box):
    packed = naive.packed_features(scenes.texture((4, 32, 37)), temporal)
    field, search = new_field(packed.shape, step), patchmatch.Search(packed, 6, 10, 0)
    patchmatch.initialize(search, field, (0, 4, 0, field.costs.shape[1], 0, field.costs.shape[2]))
    expected = naive.propagated(naive.unpack(packed), field, box, 1 - 2 * iteration, 6)
    assert (expected != field.offsets).any()
    patchmatch.sweep(search._replace(random_candidates=0), field, box, iteration)
    np.testing.assert_array_equal(field.offsets, expected)


@pytest.mark.parametrize("step", [1, 4])
def test_an_offset_is_offered_back_to_its_target(step):
    frames = scenes.texture((5, 32, 80))
    frames[4, :, 48:] = frames[2, :, :32]
    search, whole = patchmatch.Search(naive.packed_features(frames, False), 6, 10, 0), new_field(frames.shape, step)
    field = whole._replace(offsets=whole.offsets[2:], costs=whole.costs[2:], origin=(2, 0, 0))
    field.offsets[0, 16 // step, :, 16 // step] = 2, 0, 48
    patchmatch.initialize(search, field, (0, 3, 0, 32 // step, 0, 80 // step))
    before = field.costs.copy()
    patchmatch.offer_back(search, field, 0, 3)
    assert field.offsets[2, 16 // step, :, 64 // step].tolist() == [-2, 0, -48]
    assert field.costs[2, 16 // step, 64 // step] == 0
    assert (field.costs <= before).all()
    assert not whole.offsets[:2].any()


@given(shape=st.tuples(*[st.integers(1, 700)] * 3), axis=st.integers(0, 2))
def test_partitions_tile_the_field(shape, axis):
    boxes = patchmatch.partitions(shape, axis)
    assert [box[2 * axis] for box in boxes] + [shape[axis]] == [0] + [box[2 * axis + 1] for box in boxes]
    assert all(box[2 * axis] < box[2 * axis + 1] for box in boxes)


def test_upsampling_keeps_a_linear_field():
    coarse, fine = new_field((2, 40, 40), 4), new_field((2, 40, 40), 1)
    t, y, x = np.indices((2, 40, 40))
    exact = np.stack([t + 3, 20 - x - y, y - 2 * x], axis=2)
    coarse.offsets[:] = exact[:, ::4, :, ::4]
    upsample(coarse, fine)
    np.testing.assert_array_equal(fine.offsets[:, 4:33, :, 4:33], exact[:, 4:33, :, 4:33])


@given(seed=st.integers(0, 1000), radius=st.sampled_from([0, 1, 1.5, 4]), reach=st.sampled_from([3, 32767]))
def test_median_equals_scipy(seed, radius, reach):
    planes = np.random.default_rng(seed).integers(-reach, reach, (3, 11, 9 + seed % 30), np.int16)
    expected = ndimage.median_filter(planes, footprint=naive.footprint(radius)[None], mode="nearest")
    np.testing.assert_array_equal(fitting.median_filter(planes, radius), expected)


@given(seed=st.integers(0, 1000), radius=st.sampled_from([1.5, 6]))
def test_fit_equals_least_squares(seed, radius):
    random = np.random.default_rng(seed)
    y, x = np.indices((15, 21))
    planes = (random.integers(-3, 4, (3, 15, 21)) + np.array([20_000 + 0 * y, 2 * x - y, y])).astype(np.int16)
    residuals = fitting.dense_linear_fit(planes, radius)
    for row, column in [(0, 0), (14, 20), *random.integers((15, 21), size=(5, 2))]:
        expected = [naive.affine_residual(part, row, column, radius) for part in (planes[:1], planes[1:])]
        assert residuals[:, row, column] == pytest.approx(expected, rel=1e-3, abs=1e-3)
