import av
import numpy as np
import pytest
from scipy import ndimage

from vcmd import InputError
from vcmd_datasets import open_dataset
from vcmd_datasets.attacks import parse_attack
from vcmd_datasets.forger import Paste, Recipe, forge, write_benchmark
from vcmd_datasets.forger.dataset import RecipeDataset

PASTE = {"frames": (1, 7), "offset": (3, 2, 44), "track": ((1, 16, 12, 36, 28), (6, 22, 16, 42, 34))}


def smooth_clip(path, shape):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 1.5)
    np.save(path, (128 + 50 * noise / noise.std()).clip(0, 255).astype(np.uint8))
    return path


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    clip = smooth_clip(tmp_path_factory.mktemp("clip") / "clip.npy", (14, 63, 95))  # odd sides, which encoders reject
    return Recipe(name="a", clip=clip, clones=(Paste(**PASTE),))


@pytest.fixture(scope="module")
def dataset(recipe):
    return RecipeDataset("mine", [recipe])


@pytest.mark.parametrize(
    ("spec", "canonical"),
    [
        (" QF = 20.0 ", "qf=20"),
        ("plain+plain", "plain"),
        ("qf=20+flip+rotate=25", "rotate=25+flip+qf=20"),
        ("qf=10+blur=1.50+qf=20", "qf=10+blur=1.5+qf=20"),
        ("rotate=-0", "rotate=0"),
    ],
)
def test_specs_have_one_spelling(spec, canonical):
    assert parse_attack(spec).spec == parse_attack(canonical).spec == canonical


@pytest.mark.parametrize(
    "spec", ["", "jpeg=3", "qf", "qf=x", "qf=nan", "qf=52", "qf=2.5", "flip=1", "flip+flip", "qf=2+"]
)
def test_bad_specs_are_refused(spec):
    with pytest.raises(InputError, match="attack"):
        parse_attack(spec)


@pytest.mark.parametrize(
    ("mild", "strong"),
    [
        ("qf=10", "qf=30"),
        ("crf=10", "crf=30"),
        ("hevc=10", "hevc=30"),
        ("mpeg2=2", "mpeg2=15"),
        ("mpeg4=2", "mpeg4=15"),
        ("vp9=8", "vp9=55"),
        ("av1=4", "av1=55"),
        ("noise=1", "noise=6"),
        ("blur=0.4", "blur=1.5"),
    ],
)
def test_whole_video_attacks_degrade_both_twins_and_keep_levels_size_and_truth(dataset, mild, strong):
    for plain, *attacked in zip(*(dataset.samples(spec) for spec in ("plain", mild, strong)), strict=True):
        luma = plain.load().luma.astype(float)
        slight, heavy = (sample.load().luma - luma for sample in attacked)
        assert 0 < slight.std() < 3 and slight.std() < heavy.std() / 1.5
        assert abs(slight[luma > 190].mean()) < 3 and abs(slight[luma < 60].mean()) < 3  # a range slip gives over 8
        assert [(sample.condition, sample.forged) for sample in attacked] == [
            (mild, plain.forged),
            (strong, plain.forged),
        ]
        assert np.array_equal(attacked[0].truth().mask, plain.truth().mask) if plain.forged else not attacked[0].truth()


@pytest.mark.parametrize(("spec", "quantizer"), [("qf=15", 15), ("mpeg2=7", 14), ("mpeg4=7", 14)])
def test_the_bitstream_holds_one_quantizer_gop_150_and_no_b_frames(tmp_path, spec, quantizer):
    """FFmpeg reports twice the qscale for the MPEG codecs."""
    recipe = Recipe(name="a", clip=smooth_clip(tmp_path / "long.npy", (155, 48, 80)), clones=(Paste(**PASTE),))
    with av.open(RecipeDataset("mine", [recipe]).samples(spec)[0].load().path) as container:
        container.streams.video[0].codec_context.options = {"export_side_data": "venc_params"}
        frames = list(container.decode(video=0))
        assert [frame.pict_type for frame in frames] == [1, *[2] * 149, 1, *[2] * 4]  # 1 is I, 2 is P
        maps = [frame.side_data.get("VIDEO_ENC_PARAMS").qp_map() for frame in frames[:-1]]
    assert np.unique(maps).tolist() == [quantizer]


def test_twins_get_the_same_noise(dataset):
    forged, pristine = dataset.samples("noise=4")
    outside = ~forged.truth().copy
    assert np.array_equal(forged.load().luma[outside], pristine.load().luma[outside])
    assert np.std(pristine.load().luma - dataset.samples()[1].load().luma.astype(float)) == pytest.approx(4, abs=0.1)


def test_a_rebuilt_video_has_the_same_bytes(dataset):
    sample = dataset.samples("rotate=5+noise=2+qf=20")[0]
    path = sample.load().path
    first = path.read_bytes()
    path.unlink()
    assert sample.load().path.read_bytes() == first and sample.condition == "rotate=5+noise=2+qf=20"


@pytest.mark.parametrize(
    ("spec", "own", "total"),
    [
        ("rotate=25", {"rotate": 5}, {"rotate": 30}),
        ("flip", {}, {"reverse": True}),
        ("flip", {"reverse": True}, {}),
        ("mirror+brighten=-20", {}, {"mirror": True, "brighten": -20}),
        ("scale=0.5+speed=2", {"scale": 1.5}, {"scale": 0.75, "speed": 2}),
        ("heal+match", {"heal": True}, {"heal": True, "match_colour": True, "match_grain": True}),
        ("fade=2+feather=3", {"fade": (1, 0)}, {"fade": (3, 2), "feather": 5}),
        ("plate", {}, {"frames": (1, 2), "duration": 6}),
        ("track", {}, {"tracked": True, "trim": True}),
    ],
)
def test_attacks_on_the_copy_add_to_the_recipe_and_have_no_twin(recipe, spec, own, total):
    before, after = (recipe.model_copy(update={"clones": (Paste(**PASTE | fields),)}) for fields in (own, total))
    (sample,) = RecipeDataset("mine", [before]).samples(spec)
    expected = forge(after)
    assert sample.forged and np.array_equal(sample.load().rgb, expected.forged.rgb)
    assert np.array_equal(sample.truth().copy, expected.truth.copy)


def test_variants_choose_the_videos(recipe):
    dataset = RecipeDataset("mine", [recipe.model_copy(update={"variants": ("flip",)})])
    assert len(dataset.samples("flip")) == len(dataset.samples("mirror")) == 1
    with pytest.raises(InputError, match="lists rotate"):
        dataset.samples("rotate=5")


def test_a_set_of_files_takes_compression_but_cannot_be_forged_again(recipe, dataset, tmp_path):
    files = open_dataset(f"mine={write_benchmark([recipe], tmp_path)}")
    for theirs, ours in zip(files.samples("qf=20"), dataset.samples("qf=20"), strict=True):
        assert np.array_equal(theirs.load().luma, ours.load().luma)
    with pytest.raises(InputError, match="no recipes"):
        files.samples("rotate=5+qf=20")
