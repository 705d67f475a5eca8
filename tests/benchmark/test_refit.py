"""The fitting of verified's weights: on made-up candidates whose answer is known, and once from end to end."""

import json

import numpy as np
import pytest

import scenes
import vcmd
from tracks import track_of
from vcmd import warmup
from vcmd.verified.core.networks import Network
from vcmd.verified.core.types import Candidate
from vcmd.verified.verification.classifier import Classifier
from vcmd.video import read_video, write_video
from vcmd_bench.refitting import caching, decision, network, perceptron, refit, transitions, validation
from vcmd_bench.refitting.labelling import Labelled
from vcmd_bench.refitting.workers import Workers
from vcmd_datasets import footage
from vcmd_datasets.forger.clips import survey_all
from vcmd_datasets.forger.placement import place
from vcmd_datasets.forger.training import crossings, examples, scripted, untouched
from vcmd_datasets.forger.training.examples import Example, fold_of
from vcmd_datasets.forger.training.negatives import NEGATIVES

INPUTS = ["match", "cut"]


def made_up(number, random):
    """Every third video is forged. Its first candidate then matches better than the rest, or else has a cut."""
    kind = ("twin", "plate")[number % 2] if number % 3 == 0 else "found"
    rows = [{"match": random.normal(0, 0.5), "cut": random.normal(0, 0.5)} for _ in range(6)]
    overlaps = np.zeros((6, 3))
    if kind != "found":
        rows[0]["match" if kind == "twin" else "cut"] += 4
        overlaps[0] = 0.9
    example = Example(str(number), f"scene{number // 4}", kind, "", "truth.npz" * (kind != "found"))
    return example, Labelled([Candidate(track_of(range(5), range(5)), row) for row in rows], overlaps, False, 10.0, 3.0)


@pytest.fixture
def data(monkeypatch):
    monkeypatch.setattr(network, "_STEPS", 60)
    random = np.random.default_rng(0)
    return [made_up(number, random) for number in range(300)]


def figures(data, **options):
    logits = decision.cross_validate(data, INPUTS, 0, 1, **options)
    calibration = decision.calibrate(data, logits)
    return calibration, validation.of_scores(data, decision.scores_of(data, logits, calibration))


def test_held_out_scenes_set_one_false_alarm_rate_for_both_tests(data):
    calibration, found = figures(data)
    assert (len(calibration.scores), calibration.scenes, calibration.minutes) == (200, 75, 10)
    assert found["flagged_by_kind"]["found"][0] <= 200 * decision.FALSE_ALARM_RATE
    assert found["found_by_edit"] == {"plate": [50, 50], "twin": [50, 50]}
    assert found["found_without_ends"]["twin"][0] > 45 > 5 > found["found_without_ends"]["plate"][0]


def test_a_kind_that_is_left_out_is_not_learned(data):
    found = figures(data, unseen_kinds=["plate"])[1]["found_by_edit"]
    assert found["twin"][0] > 45 > 15 > found["plate"][0]


def test_the_first_test_is_blind_to_the_ends(data):
    fitted = Classifier.parse(json.loads(refit.to_text(decision.fit(data, INPUTS, 0, 1))))
    without, with_cut = fitted.predict([{"match": 1, "cut": 0}, {"match": 1, "cut": 4}])
    assert without[0] == with_cut[0] and with_cut[1] > without[1] + 2


def test_the_written_out_gradient_is_that_of_the_loss():
    random = np.random.default_rng(0)
    weights = [random.normal(size=shape) for shape in ((3, 4), 4, 4, 1)]
    values, owners = random.normal(size=(6, 3)), np.array([0, 0, 0, 1, 2, 2])
    labels, shares = np.array([1.0, 0.0, 0.0]), np.array([0.5, 0.3, 0.2])

    def loss():
        hidden, bias, output, offset = weights
        odds = np.bincount(owners, np.exp(np.maximum(values @ hidden + bias, 0) @ output + offset))
        decay = network._DECAY / 2 * ((hidden**2).sum() + (output**2).sum())
        return decay - shares @ np.where(labels, np.log(odds / (1 + odds) + network._TRACELESS), -np.log1p(odds))

    for part, gradient in zip(weights, network._gradients(weights, values, owners, labels, shares), strict=True):
        for index in np.ndindex(part.shape):
            before = loss()
            part[index] += 1e-6
            assert gradient[index] == pytest.approx((loss() - before) / 1e-6, abs=1e-4)
            part[index] -= 1e-6


def test_an_input_keeps_its_direction_against_the_data():
    values = np.random.default_rng(0).normal(size=(200, 1, 2)).astype(np.float32)
    bags = [network.Bag(one, bool(one.sum() < 0), 1.0) for one in values]
    fitted = Network.parse(network.fit(bags, [1, 0], 1, 0), 2)
    along = [fitted.predict(np.outer(np.linspace(-2, 2, 9), axis)) for axis in np.eye(2)]
    assert np.diff(along[0]).min() >= 0
    assert along[1][0] > along[1][-1] + 3


def test_a_stored_perceptron_learns_a_disc_whatever_its_inputs_scale():
    points = np.random.default_rng(0).normal(size=(8000, 2))
    drawn = perceptron.Drawn((points * (1, 30) + (0, 100)).astype(np.float32), np.hypot(*points.T) < 1.2)
    fitted = Network.parse(json.loads(refit.to_text(perceptron.fit([drawn], 16, 30, 0.01, 0))), 2)
    assert np.mean((fitted.predict(drawn.values) > 0) == drawn.labels) > 0.95


def test_only_the_first_step_of_a_copy_is_a_transition_and_its_other_end_counts_neither_way():
    covered = np.zeros((70, 8, 12))
    covered[20:50, 2:4, 2:4] = 1
    appears, is_clear = transitions.labels_of(covered)
    assert np.argwhere(appears).tolist() == [[19, 2, 2], [19, 2, 3], [19, 3, 2], [19, 3, 3]]
    assert is_clear[[5, 19, 25, 35, 49, 65], 2, 2].tolist() == [True, False, False, True, False, True]
    assert is_clear[:, :, 8:].all()


def test_kept_results_are_reused_until_the_code_changes(tmp_path, monkeypatch):
    calls = []

    def label(name):
        calls.append(name)
        return len(calls)

    assert [caching.kept(tmp_path, label, name) for name in "aba"] == [1, 2, 1]
    monkeypatch.setattr(caching, "_code_hash", lambda: "edited")
    assert caching.kept(tmp_path, label, "a") == 3


def test_a_small_refit_gives_weights_that_find_a_copy(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "_STEPS", 50)
    monkeypatch.setattr(validation, "MOVING_KINDS", ("light",))
    clips = {tmp_path / f"{name}.avi": True for name in ("river", "brook")}
    assert {fold_of(clip.stem) % 2 for clip in clips} == {0, 1}
    for seed, clip in enumerate(clips):
        write_video(clip, scenes.with_noise(scenes.texture((40, 96, 128), seed, blur=(3, 2, 2))))
    workers = Workers(tmp_path, 1, lambda stage, done: None)
    fitted = refit.refit(refit.gather(clips, None, 2, 0, workers), 0, workers)
    (file := tmp_path / "weights.json").write_text(refit.to_text(fitted))
    count, located, mean_f = fitted["validation"]["final_masks"]["all"]
    assert located > count / 2 and mean_f > 0.4
    assert vcmd.detect(warmup.clip(), weights=str(file)).clones[0].offset == (4, 4, 84)


def test_scripted_copies_fit_their_clip(tmp_path):
    write_video(clip := tmp_path / "clip.avi", scenes.texture((40, 96, 128)))
    (surveyed,) = survey_all([clip])
    for seed in range(4):
        brief, lasting = scripted.extreme(clip, seed, True), scripted.extreme(clip, seed, False)
        replay = scripted.replay(surveyed, seed)
        depths = [place(one, (40, 96, 128))[1].copy.any(axis=(1, 2)).sum() for one in (brief, lasting, replay)]
        assert (3 <= depths[0] <= 8, depths[1], 8 <= depths[2] < 20) == (True, 40, True)


def test_a_crossing_thing_lies_in_the_source_of_its_copy(tmp_path):
    write_video(clip := tmp_path / "clip.avi", scenes.still(40, 96, 128))
    for seed in range(4):
        recipe = crossings.recipe(clip, seed, tmp_path / str(seed))
        thing = np.abs(read_video(recipe.clip).astype(int) - scenes.still(40, 96, 128)) > 20
        assert thing.sum() > 500
        assert place(recipe, thing.shape)[1].source[thing].all()


def test_scenes_share_a_video_only_within_their_fold():
    names = [f"scene{number}" for number in range(40)]
    pairs = examples.neighbours(names)
    assert sorted(first for first, _ in pairs) == sorted(second for _, second in pairs) == sorted(names)
    assert all(first != second and fold_of(first) == fold_of(second) for first, second in pairs)
    assert examples.neighbours(names[:1]) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_copy_across_shots_has_its_source_in_the_other_shot(tmp_path, seed):
    for length, name in ((14, "first"), (22, "second")):
        (tmp_path / name).mkdir()
        write_video(untouched.excerpt_in(tmp_path / name), scenes.texture((length, 48, 64), length))
    forged, *_ = written = examples.of_two_scenes("first", "second", seed, tmp_path)
    truth = forged.read_truth()
    in_first_shot = [np.mean(np.flatnonzero(side.any(axis=(1, 2))) < 14) for side in (truth.source, truth.copy)]
    assert sorted(in_first_shot) == [0, 1]
    assert read_video(forged.video).shape == truth.mask.shape
    assert examples.of_two_scenes("first", "missing", seed, tmp_path) == written  # from the list, as on resuming


@pytest.mark.parametrize("name", NEGATIVES)
def test_innocent_processing_keeps_the_frame_size(name):
    frames = scenes.texture((60, 96, 128))
    changed = NEGATIVES[name](frames, np.random.default_rng(1))
    assert (changed.dtype, changed.shape[1:]) == (np.uint8, (96, 128))
    assert not np.array_equal(changed, frames)


def test_the_further_clips_are_no_test_scenes():
    reserved = {file.sha256 for file in footage.remote_files(footage.scenes("test") + footage.scenes("hd"))}
    files = footage.further_files()
    assert len({file.sha256 for file in files} - reserved) == len({file.name for file in files}) == len(files) > 80
