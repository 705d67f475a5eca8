"""The forger against its promises: the twin is untouched elsewhere, and the truth follows every transform."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from vcmd import InputError
from vcmd_datasets.forger import Paste, Recipe, forge
from vcmd_datasets.forger.compositing import composite
from vcmd_datasets.forger.dataset import RecipeDataset
from vcmd_datasets.forger.placement import place
from vcmd_datasets.video_cache import built_video

TWIN = np.random.default_rng(0).integers(0, 256, (16, 64, 112, 3), dtype=np.uint8)
SHAPE = TWIN.shape[:3]
ELL = ((22, 18), (22, 24), (34, 24), (34, 36), (40, 36), (40, 18))  # no symmetry, so a wrong turn shows
BOX = {"frames": (1, 6), "offset": (2, 1, 50), "box": (20, 16, 40, 40)}


def recipe(*clones, clip=Path("clip"), **fields):
    return Recipe(name="test", clip=clip, clones=tuple(Paste(**clone) for clone in clones), **fields)


@pytest.fixture
def clip(tmp_path):
    np.save(tmp_path / "clip.npy", TWIN)
    return tmp_path / "clip.npy"


regions = st.sampled_from(
    [
        {"outline": ELL},
        {"box": (20, 16, 40, 40)},
        {"box": (24, 16, 41, 37), "shape": "rectangle"},
        {"track": ((1, 20, 14, 38, 30), (5, 26, 22, 42, 40)), "shape": "blob"},
    ]
)
transforms = st.fixed_dictionaries(
    {
        "frames": st.just((1, 6)),
        "offset": st.tuples(st.integers(-1, 4), st.integers(-4, 4), st.integers(48, 56)),
        "rotate": st.floats(-180, 180),
        "scale": st.floats(0.7, 1.3),
        "mirror": st.booleans(),
        "reverse": st.booleans(),
        "speed": st.sampled_from([0.5, 1, 1.25, 2]),
        "feather": st.sampled_from([0, 2, 3.5]),
    }
)


@given(regions, transforms, st.floats(-40, 40), st.integers(0, 99))
def test_only_the_copy_differs_from_the_twin(region, transform, brighten, seed):
    forged, truth = composite(recipe(region | transform | {"brighten": brighten}, seed=seed), TWIN)
    changed = (forged != TWIN).any(axis=3)
    assert not changed[~truth.copy].any()
    assert changed[truth.copy].mean() > 0.99
    assert not (truth.source & truth.copy).any()
    assert np.array_equal(truth.mask, truth.source | truth.copy)


@given(regions, transforms)
def test_truth_and_pixels_follow_the_transform(region, transform):
    """Each pasted pixel is traced back by plain trigonometry, and sampled with SciPy."""
    forged, truth = composite(recipe(region | transform), TWIN)
    drawn = place(recipe(region | {"frames": (1, 6), "offset": (0, 0, 50)}), SHAPE)[1].source
    centre = np.array([(axis.min() + axis.max()) / 2 for axis in np.nonzero(drawn.any(axis=0))])
    dt, *shift = transform["offset"]
    down, right = (np.indices(SHAPE[1:]) - (centre + shift)[:, None, None]) / transform["scale"]
    cos, sin = np.cos(np.radians(transform["rotate"])), np.sin(np.radians(transform["rotate"]))
    back = [centre[0] + cos * down + sin * right, centre[1] + (cos * right - sin * down) * (-1) ** transform["mirror"]]
    order = list(range(1, 6))[:: -1 if transform["reverse"] else 1]
    origins = [order[int(passed)] for passed in np.arange(0, 5, transform["speed"])]

    assert np.flatnonzero(truth.copy.any(axis=(1, 2))).tolist() == list(range(1 + dt, 1 + dt + len(origins)))
    assert np.array_equal(truth.source, drawn & np.isin(np.arange(16), origins)[:, None, None])
    for target, origin in enumerate(origins, start=1 + dt):
        inside = ndimage.map_coordinates(drawn[origin].astype(float), back, order=1)
        assert truth.copy[target][inside > 0.8].all()
        assert not truth.copy[target][inside < 0.2].any()
        opaque = ndimage.distance_transform_edt(truth.copy[target]) >= transform["feather"] + 1
        expected = ndimage.map_coordinates(TWIN[origin, ..., 1].astype(float), back, order=1)
        assert np.abs(forged[target, ..., 1] - expected)[opaque].max(initial=0) < 8  # OpenCV works in 1/32 pixel


@pytest.mark.parametrize(("transform", "turn"), [({"rotate": 90}, np.rot90), ({"mirror": True}, np.fliplr)])
def test_quarter_turns_are_anticlockwise_and_exact(transform, turn):
    square = {"frames": (0, 1), "offset": (1, 0, 0), "box": (10, 10, 30, 30), "shape": "rectangle", "feather": 0}
    forged, _ = composite(recipe(square | transform), TWIN)
    assert np.array_equal(forged[1, 10:30, 10:30], turn(TWIN[0, 10:30, 10:30]))


def test_feather_lies_inside_the_truth():
    twin = np.zeros_like(TWIN)
    twin[:, :, :50] = 240
    forged, truth = composite(recipe(BOX | {"shape": "rectangle", "brighten": -30}), twin)
    assert forged[3, 30, 65:70, 0].tolist() == [0, 70, 140, 210, 210]
    assert truth.copy[3, 30, 65:70].tolist() == [False, True, True, True, True]


def test_whole_frames_are_copied_without_a_feather():
    forged, truth = composite(recipe({"frames": (0, 4), "offset": (10, 0, 0), "shape": "frame"}), TWIN)
    assert np.array_equal(forged[10:14], TWIN[:4])
    assert truth.source[:4].all() and truth.mask.sum() == 8 * 64 * 112


def test_several_clones_add_up():
    second = {"frames": (8, 12), "offset": (3, 20, 0), "box": (2, 2, 20, 20)}
    both, first_only, second_only = (composite(recipe(*clones), TWIN) for clones in ([BOX, second], [BOX], [second]))
    assert np.array_equal(both[0], np.where(second_only[1].copy[..., None], second_only[0], first_only[0]))
    assert np.array_equal(both[1].source, first_only[1].source | second_only[1].source)


def test_the_seed_decides_a_blob():
    first, again, other = (place(recipe(BOX | {"shape": "blob"}, seed=seed), SHAPE)[1].mask for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("offset", "fault"),
    [((1, 0, 10), "covers a source"), ((0, 0, 85), "leaves the video"), ((12, 0, 0), "leaves the video")],
)
def test_a_misplaced_copy_is_refused_or_trimmed_with_its_source(offset, fault):
    with pytest.raises(InputError, match=fault):
        place(recipe(BOX | {"offset": offset}), SHAPE)
    truth = place(recipe(BOX | {"offset": offset, "trim": True}), SHAPE)[1]
    assert truth.copy.any() and not (truth.source & truth.copy).any()
    assert np.array_equal(np.argwhere(truth.source) + offset, np.argwhere(truth.copy))


def test_a_copy_that_changes_nothing_is_refused():
    with pytest.raises(InputError, match="changes no pixel"):
        composite(recipe(BOX), np.full_like(TWIN, 7))


def test_the_twin_is_an_area_average_of_the_moving_window(clip):
    window = {"frames": (2, 14), "step": 2, "crop": (0, 0, 60, 100), "pan": ((0, 0, 0), (5, 0, 10)), "size": (30, 50)}
    made = forge(recipe({"frames": (0, 3), "offset": (2, 0, 20), "box": (5, 5, 20, 20)}, clip=clip, **window))
    windows = np.stack([TWIN[2 + 2 * index, :60, 2 * index : 100 + 2 * index] for index in range(6)])
    assert np.abs(made.pristine.rgb - windows.reshape(6, 30, 2, 50, 2, 3).mean(axis=(2, 4))).max() <= 0.5
    assert np.array_equal(made.forged.rgb[~made.truth.copy], made.pristine.rgb[~made.truth.copy])
    assert made.forged.fps == made.pristine.fps == 12.5


def test_object_masks_go_through_the_same_section_and_crop(clip, tmp_path):
    masks = np.zeros(SHAPE, bool)
    for frame in range(16):
        masks[frame, 20:30, 10 + frame : 25 + frame] = True
    np.save(tmp_path / "masks.npy", masks)
    paste = {"frames": (1, 5), "offset": (0, 20, 0), "masks": tmp_path / "masks.npy"}
    truth = forge(recipe(paste, clip=clip, frames=(4, 12), crop=(6, 8, 64, 112))).truth
    assert np.array_equal(truth.source[1:5], masks[5:9, 6:, 8:])
    assert truth.source.sum() == truth.copy.sum() == 4 * 150


def test_every_problem_is_reported_when_the_set_is_opened(clip):
    faults = [{"frames": (0, 99)}, {"crop": (0, 0, 99, 99)}, {"size": (99, 99)}, {"frames": (0, 3)}]
    with pytest.raises(InputError) as caught:
        RecipeDataset("mine", [recipe(BOX), *(recipe(BOX, clip=clip, **fault) for fault in faults)])
    for cause in ("5 recipes are named", "clip: No such", "the 16 frames", "leaves the 64", "enlarged", "twin's 3"):
        assert cause in str(caught.value)


def test_keys_change_with_the_pixels_and_nothing_else(clip, tmp_path):
    def keys(*clones, **fields):
        return [pickle.loads(pickle.dumps(s)).key() for s in RecipeDataset("a", [recipe(*clones, **fields)]).samples()]

    forged, pristine = keys(BOX, clip=clip)
    moved = clip.rename(tmp_path / "moved.npy")
    assert keys(BOX, clip=moved, kind="additive", description="other words") == [forged, pristine]
    feathered = keys(BOX | {"feather": 3}, clip=moved)
    assert feathered[0] != forged and feathered[1] == pristine
    np.save(moved, TWIN[::-1])
    assert not {forged, pristine} & set(keys(BOX, clip=moved))


def test_a_video_is_built_once_and_a_failed_build_leaves_none(clip):
    def fail(out):
        out.write_bytes(b"half")
        raise InputError("stopped")

    def write(out):
        calls.append(out.write_bytes(clip.read_bytes()))

    calls = []
    with pytest.raises(InputError, match="stopped"):
        built_video("once", fail, ".npy")
    with ThreadPoolExecutor(4) as pool:
        videos = list(pool.map(lambda _: built_video("once", write, ".npy"), range(4)))
    assert len(calls) == 1 and all(np.array_equal(video.rgb, TWIN) for video in videos)
