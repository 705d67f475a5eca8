"""The editor's forgeries: the twin is untouched outside the truth, and the truth follows each edit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon
from scipy import ndimage

from forging_kit import RADIUS, ball, film, recipe
from vcmd import InputError
from vcmd_datasets.forger import forge, read_recipes, write_benchmark
from vcmd_datasets.forger.compositing import composite
from vcmd_datasets.forger.raster import PortableRaster

NOISE = np.random.default_rng(0).integers(0, 256, (16, 64, 112, 3), dtype=np.uint8)
BOX = {"frames": (1, 6), "offset": (2, 1, 50), "box": (20, 16, 40, 40)}
SQUARE = BOX | {"shape": "rectangle", "feather": 0}
TRIANGLES = ((1, 20, 14, 24, 38, 42, 20), (5, 24, 18, 20, 36, 40, 28))


def frames_of(mask):
    return np.flatnonzero(mask.any(axis=(1, 2))).tolist()


poses = st.tuples(st.floats(-3, 3), st.floats(-3, 3), st.floats(-4, 4), st.floats(0.95, 1.05))
paths = st.tuples(poses, poses).map(lambda ends: ((0, *ends[0]), (12, *ends[1])))
edits = st.fixed_dictionaries(
    {"frames": st.sampled_from([(1, 6), (3, 4)]), "offset": st.tuples(st.integers(0, 4), st.just(0), st.just(52))},
    optional={
        "source_path": paths,
        "copy_path": paths,
        "duration": st.integers(1, 9),
        "heal": st.just(True),
        "match_colour": st.just(True),
        "match_grain": st.just(True),
        "fade": st.tuples(st.integers(0, 3), st.integers(0, 3)),
        "feather": st.sampled_from([0, 6]),
        "rotate": st.floats(-180, 180),
        "reverse": st.just(True),
    },
)
regions = st.sampled_from([{"box": (20, 16, 40, 40), "shape": "blob"}, {"outlines": TRIANGLES}])


@given(regions, edits, st.booleans())
def test_only_the_copy_differs_from_the_twin(region, edit, portable):
    forged, truth = composite(recipe(region | edit, portable=portable), NOISE)
    changed = (forged != NOISE).any(axis=3)
    assert not changed[~truth.copy].any() and changed[truth.copy].mean() > 0.9
    assert not (truth.source & truth.copy).any() and np.array_equal(truth.mask, truth.source | truth.copy)
    length = edit.get("duration", edit["frames"][1] - edit["frames"][0])
    assert frames_of(truth.copy) == [edit["frames"][0] + edit["offset"][0] + step for step in range(length)]


@given(paths, paths, st.booleans())
def test_a_tracked_copy_and_its_truth_follow_the_paths(source_path, copy_path, portable):
    """Each pasted pixel is traced back in complex numbers, and sampled with SciPy."""
    clone = SQUARE | {"source_path": source_path, "copy_path": copy_path}
    forged, truth = composite(recipe(clone, portable=portable), NOISE)
    middle, pixels = complex(111, 63) / 2, np.tensordot((1j, 1), np.indices((64, 112)), 1)

    def view(path, frame):
        dy, dx, degrees, zoom = (np.interp(frame, (0, 12), ends) for ends in np.transpose(path)[1:])
        return zoom * np.exp(-1j * np.radians(degrees)), middle + complex(dx, dy)

    def depth(scene):  # in pixels, inside the box
        return np.minimum(12 - abs(scene.real - 27.5), 10 - abs(scene.imag - 29.5))

    for origin in range(1, 6):
        (gain, shift), (copy_gain, copy_shift) = view(source_path, origin), view(copy_path, origin + 2)
        scene = (pixels - copy_shift) / copy_gain + middle - complex(50, 1)
        back, copy = gain * (scene - middle) + shift, truth.copy[origin + 2]
        for marked, inside in ((copy, depth(scene)), (truth.source[origin], depth((pixels - shift) / gain + middle))):
            assert marked[inside > 1.5].all() and not marked[inside < -1.5].any()
        expected = ndimage.map_coordinates(NOISE[origin, ..., 1].astype(float), [back.imag, back.real], order=1)
        assert np.abs(forged[origin + 2, ..., 1] - expected)[copy].max() < (1.5 if portable else 8)


@given(st.lists(st.tuples(st.integers(-80, 700), st.integers(-80, 600)), min_size=3, max_size=7, unique=True))
def test_the_portable_fill_marks_the_pixels_whose_centres_are_inside(sixteenths):
    corners, plane = np.array(sixteenths) / 16, np.zeros((32, 40), np.uint8)
    PortableRaster().fill(plane, corners)
    centres = np.indices(plane.shape)[::-1].reshape(2, -1).T + np.array([1e-4, 1e-8])
    assert np.array_equal(plane.ravel(), Polygon(corners).contains_points(centres))


@pytest.mark.parametrize("clone", [SQUARE, SQUARE | {"mirror": True, "feather": 3}])
def test_both_ways_of_drawing_agree_where_nothing_is_resampled(clone):
    first, second = (composite(recipe(clone, portable=portable), NOISE) for portable in (False, True))
    assert np.array_equal(first[0], second[0]) and np.array_equal(first[1].mask, second[1].mask)


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("box", [(20, 16, 40, 40), (0, 16, 20, 40)], ids=["inside", "at the border"])
def test_healing_keeps_the_detail_and_takes_the_new_places_light(box, portable):
    """The two places differ by a ramp along the rows, which has no curvature, so healing must add just that."""
    twin = np.broadcast_to((np.arange(112) * (np.arange(112) > 55) + 20)[:, None], NOISE.shape).astype(np.uint8)
    top, left, bottom, right = box
    twin[:, top:bottom, left:right] += NOISE[:, top:bottom, left:right] // 4
    forged, truth = composite(
        recipe(SQUARE | {"box": box, "offset": (0, 0, 50), "heal": True}, portable=portable), twin
    )
    assert np.array_equal(forged[truth.copy], twin[truth.copy] + twin[truth.source] - 20)


def test_colour_is_matched_by_the_surroundings():
    twin = NOISE // 4 + 60
    twin[:, :, 56:] = np.rint(twin[:, :, :56] * (1.2, 1.0, 0.9) + (10, -20, 30))
    twin[:, 24:36, 20:36] = 100
    forged, _ = composite(recipe(SQUARE | {"offset": (0, 0, 56), "match_colour": True}), twin)
    assert forged[3, 30, 84].tolist() == [130, 80, 120]


def test_a_plate_holds_one_frame_and_grain_brings_it_back_to_life():
    twin, plate = film(16, noise=2, with_ball=False), SQUARE | {"frames": (3, 4), "duration": 10}
    held, truth = composite(recipe(plate), twin)
    assert (frames_of(truth.source), frames_of(truth.copy)) == ([3], list(range(5, 15)))
    assert (held[5:15, 21:41, 66:90] == twin[3, 20:40, 16:40]).all()
    grainy = composite(recipe(plate | {"match_grain": True}), twin)[0]
    assert grainy[5:15, 21:41, 66:90, 1].std(axis=0, ddof=1).mean() == pytest.approx(2, abs=0.3)


def test_a_fade_is_part_of_the_copy():
    twin = np.zeros_like(NOISE)
    twin[:, :, :50] = 240
    forged, truth = composite(recipe(SQUARE | {"frames": (0, 7), "fade": (3, 1)}), twin)
    assert forged[1:10, 30, 75, 0].tolist() == [0, 60, 120, 180, 240, 240, 240, 120, 0]
    assert frames_of(truth.copy) == list(range(2, 9))


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize(
    ("run", "shown", "sources", "copies"),
    [
        ({"frames": (1, 4), "offset": (5, 0, 0)}, "0123451239", "123", "678"),
        ({"frames": (2, 4), "offset": (2, 0, 0), "duration": 5}, "0123232329", "23", "45678"),
        ({"frames": (3, 4), "offset": (1, 0, 0), "duration": 3}, "0123333789", "3", "456"),
        ({"frames": (1, 4), "offset": (4, 0, 0), "insert": True}, "0123412356", "123", "567"),
        ({"frames": (5, 7), "offset": (-3, 0, 0), "insert": True, "reverse": True}, "0165234567", "78", "23"),
    ],
    ids=["overwritten", "loop", "freeze", "inserted", "inserted before its source"],
)
def test_runs_of_whole_frames(run, shown, sources, copies, portable):
    forged, truth = composite(recipe(run | {"shape": "frame"}, portable=portable), NOISE[:10])
    assert np.array_equal(forged, NOISE[list(map(int, shown))])
    assert [frames_of(truth.source), frames_of(truth.copy)] == [list(map(int, side)) for side in (sources, copies)]
    assert truth.mask.sum() == len(sources + copies) * 64 * 112


@pytest.mark.parametrize("trim", [False, True])
def test_an_inserted_run_may_not_push_its_source_out(trim):
    """Trimming the run would leave a gap that nothing fills."""
    with pytest.raises(InputError, match="source is pushed out"):
        composite(
            recipe({"frames": (6, 9), "offset": (-5, 0, 0), "shape": "frame", "insert": True, "trim": trim}), NOISE[:10]
        )


def test_a_region_moves_with_the_frames_that_an_insertion_delays():
    inserted = {"frames": (0, 2), "offset": (3, 0, 0), "shape": "frame", "insert": True}
    forged, truth = composite(recipe(inserted, SQUARE | {"frames": (4, 6)}), NOISE)
    assert (frames_of(truth.source), frames_of(truth.copy)) == ([0, 1, 6, 7], [3, 4, 8, 9])
    assert np.array_equal(forged[8:10, 21:41, 66:90], forged[6:8, 20:40, 16:40])


def test_tracking_pins_a_plate_to_the_scene_by_fractions_of_a_pixel(tmp_path):
    pan = (0.23, -0.61)
    np.save(tmp_path / "clip.npy", film(pan=pan))
    plate = SQUARE | {"frames": (2, 3), "offset": (6, 0, 60), "duration": 20, "tracked": True}
    made = recipe(plate, clip=tmp_path / "clip.npy", portable=True)
    (written,) = read_recipes(write_benchmark([made], tmp_path / "out").with_name("recipes.toml"))
    assert not written.clones[0].needs_estimates
    for result in (forge(made), forge(written)):
        for frame in (8, 17, 27):
            places = np.indices((14, 18)) + np.reshape(np.add((23, 79), np.multiply(pan, frame - 2)), (2, 1, 1))
            pasted = ndimage.map_coordinates(result.forged.rgb[frame, ..., 1].astype(float), places, order=1)
            assert np.abs(pasted - result.pristine.rgb[2, 23:37, 19:37, 1]).mean() < 1.2  # half a pixel off gives 2.8


def test_a_followed_region_keeps_to_the_moving_object(tmp_path):
    np.save(tmp_path / "clip.npy", film(pan=(0, 0.3)))
    clone = {"frames": (2, 26), "offset": (0, -40, 0), "box": (55, 10, 85, 42), "follow": True}
    truth, (rows, columns) = forge(recipe(clone, clip=tmp_path / "clip.npy")).truth, np.indices((96, 128))
    for frame in range(2, 26):
        distance = np.hypot(rows - ball(frame)[0], columns - ball(frame)[1])
        assert truth.source[frame][distance <= RADIUS].all() and not truth.source[frame][distance > RADIUS + 9].any()
    with pytest.raises(InputError, match="nothing is seen to move"):
        forge(recipe(clone | {"box": (5, 90, 30, 120), "offset": (0, 0, -40)}, clip=tmp_path / "clip.npy"))
