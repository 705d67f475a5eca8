"""open100 and honest50. All but the files' facts follows from the recipes alone."""

from collections import Counter

import numpy as np
import pytest

from vcmd import InputError
from vcmd_datasets import footage, open_dataset
from vcmd_datasets.builtin import builtin_footage, builtin_recipes
from vcmd_datasets.forger.building import twin_shape
from vcmd_datasets.forger.dataset import RecipeDataset
from vcmd_datasets.forger.placement import place
from vcmd_datasets.forger.recipe import EDITS
from vcmd_datasets.forger.training import DELIVERIES
from vcmd_datasets.storage import digest

RECIPES = builtin_recipes("open100")


def test_version_1_is_frozen():
    """Published figures rest on these values. Never update the hash: make a new version."""
    recipes = [recipe.model_dump(mode="json", exclude={"description"}) for recipe in RECIPES]
    assert digest(recipes, [(file.name, file.sha256) for file in builtin_footage("open100")]) == (
        "10e9c63fc634957ef9b6039816fb574072623533c3c45a93b145549e3bd2e148"
    )


def test_edits_and_deliveries_are_crossed_evenly_over_the_test_scenes():
    samples = RecipeDataset("open100", RECIPES, "1").samples()
    cells = Counter((sample.edit, sample.delivery, sample.forged) for sample in samples)
    assert cells == {(edit, way, forged): 5 for edit in EDITS for way in DELIVERIES for forged in (True, False)}
    assert Counter(sample.clip for sample in samples) == dict.fromkeys(footage.scenes("test"), 4)
    assert len({(recipe.clip, recipe.frames) for recipe in RECIPES}) == 100
    assert {recipe.clip.name for recipe in builtin_recipes("open15")} < set(footage.scenes("test"))


def test_nothing_is_left_to_the_machine():
    assert all(recipe.portable and recipe.fps and np.prod(twin_shape(recipe)) < 20e6 for recipe in RECIPES)
    assert not any(paste.needs_estimates or paste.insert for recipe in RECIPES for paste in recipe.clones)


def test_regions_take_from_half_a_percent_to_fifteen():
    shares = []
    for recipe in RECIPES:
        if recipe.edit != "frames":
            (placement,), _ = place(recipe, twin_shape(recipe))
            shares.append(np.mean([np.count_nonzero(stamp.mask) for stamp in placement.stamps]) / np.prod(recipe.size))
    assert 0.005 <= min(shares) < 0.01 and 0.14 < max(shares) <= 0.15


def test_a_pair_differs_in_nothing_but_its_pictures(shared):
    samples = open_dataset(f"open100={shared / 'footage'}").samples()
    forged, pristine = (sample for sample in samples if sample.video == "047-xiph_coastguard")
    videos, truth = (forged.load(), pristine.load()), forged.truth()
    assert len({(video.shape, video.fps, video.compression.codec, video.path.suffix) for video in videos}) == 1
    change = np.abs(videos[0].luma.astype(int) - videos[1].luma)
    assert truth.mask.shape == change.shape and change[truth.copy].mean() > 5 * change[~truth.copy].mean()


def test_honest50_is_the_test_clips_as_they_are(shared):
    dataset = open_dataset(f"honest50={shared / 'footage'}")
    samples = dataset.samples()
    assert [sample.load().path for sample in samples] == [shared / "footage" / name for name in footage.scenes("test")]
    assert not any(sample.forged or sample.truth() for sample in samples)
    assert {sample.condition for sample in dataset.samples("crf=28")} == {"crf=28"}
    with pytest.raises(InputError, match="no recipes"):
        dataset.samples("flip")
