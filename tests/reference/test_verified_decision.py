"""The measurements, the weights file and the choice among findings, each apart from the search."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scenes
import vcmd
from tracks import LEFT, RIGHT, analysed, track_of
from vcmd import warmup
from vcmd.verified import weights
from vcmd.verified.core.types import Candidate, Finding
from vcmd.verified.parameters import RetiredParameterWarning
from vcmd.verified.verification import innovation, measurements, rivals, suppression
from vcmd.verified.verification.classifier import Calibration
from vcmd.verified.verification.meanings import INPUTS


def measured(frames, track):
    return measurements.measure(*analysed(frames), track).measurements


@pytest.fixture(scope="module")
def room():
    return scenes.with_noise(scenes.still(48, 120, 220))


@given(seed=st.integers(0, 1000))
def test_the_correlation_of_innovations_equals_its_definition(seed):
    one, other = np.random.default_rng(seed).standard_t(3, (2, 512)).astype(np.float32)
    other += one
    level = np.mean(one**2 + other**2)
    damping = level / (level + one**2 + other**2)
    energies = [damping @ (side**2 + innovation._ENERGY_FLOOR / 2) for side in (one, other)]
    expected = damping @ (one * other) / np.sqrt(np.prod(energies)), 2 * min(np.mean(one**2), np.mean(other**2))
    assert innovation.correlation(one, other) == pytest.approx(expected, rel=1e-3)


def test_a_copy_shares_its_innovation_and_a_look_alike_does_not(room):
    track = track_of(range(28, 44), range(3, 19))
    copy = measured(scenes.paste(room, range(3, 19), range(28, 44), LEFT, RIGHT, 30)[0], track)
    alike = measured(
        scenes.with_noise(scenes.paste(scenes.still(48, 120, 220), range(48), range(48), LEFT, RIGHT, 30)[0]), track
    )
    assert copy["shared_innovation"] > 0.5 > 0.1 > abs(alike["shared_innovation"])
    assert copy["innovation_t"] > 2.5 > 1 > alike["innovation_t"]
    assert min(copy["match"], alike["match"]) > 5 > 1 > max(copy["surroundings"], alike["surroundings"])


def test_like_things_that_flicker_and_shake_together_share_no_innovation():
    random, scene = np.random.default_rng(0), scenes.paste(scenes.still(1, 120, 220), [0], [0], LEFT, RIGHT, 45)[0][0]
    frames = [np.roll(scene, random.integers(-1, 2, 2), (0, 1)) * random.uniform(0.85, 1) for _ in range(40)]
    found = measured(scenes.with_noise(np.array(frames)), track_of(range(40), range(40)))
    assert found["match"] > 4 and abs(found["shared_innovation"]) < 0.1


def test_the_side_with_the_cuts_becomes_the_query(room):
    forged, _ = scenes.paste(room, range(3, 19), range(28, 44), LEFT, RIGHT, 30)
    track, found = measurements.measure(*analysed(forged), track_of(range(3, 19), range(28, 44), (LEFT, RIGHT)))
    assert track.frames[0].tolist() == [28, 3]
    assert found["second_cut"] > 5 > 1 > found["other_cuts"]
    assert found["one_sided"] > 2


def test_healing_leaves_the_match_and_shows_in_the_brightness(room):
    forged, _ = scenes.paste(room, range(48), range(48), LEFT, RIGHT, 40)
    shaded = np.clip(forged + (np.arange(220) > 110) * (np.arange(120)[:, None] - 60) * 0.3, 0, 255).astype(np.uint8)
    plain, healed = (measured(frames, track_of(range(48), range(48))) for frames in (forged, shaded))
    assert healed["match"] > 6
    assert healed["brightness"] > plain["brightness"] + 2


def test_a_faded_copy_has_transitions_without_a_cut(room):
    pasted, _ = scenes.paste(room, range(48), range(48), LEFT, RIGHT, 30)
    track, times = track_of(range(15, 33), range(15, 33)), np.arange(48)[:, None, None]
    faded, sudden = (
        measured(np.rint(room + share * (pasted - room.astype(float))).astype(np.uint8), track)
        for share in (((12 - np.abs(times - 23.5)) / 6).clip(0, 1), np.abs(times - 23.5) < 9)
    )
    assert sudden["second_cut"] > 5 > 1 > faded["cut"]
    assert min(faded["second_transition"], sudden["second_transition"]) > 2 > 0 > measured(pasted, track)["transition"]
    assert faded["open_ends"] == 0


def test_a_plate_is_stiller_than_all_round_it_and_than_before_and_after():
    forged, _ = scenes.paste(scenes.texture((48, 120, 220)), [3] * 20, range(14, 34), RIGHT, RIGHT, 40)
    found = measured(forged, track_of(range(14, 34), [3] * 20, (RIGHT, RIGHT), 20.0))
    assert found["lull"] > 3
    assert min(found["stiller_than_rim"], found["stiller_than_rest"]) > 2
    assert (found["held"], found["shared_innovation"]) == (1, 0)


def test_a_cycle_comes_a_third_time_and_a_copy_does_not():
    water, track = scenes.texture((60, 120, 220)), track_of(range(12, 24), range(24, 36), (LEFT, LEFT))
    cycle, once = water[np.arange(60) % 12], scenes.paste(water, range(12, 24), range(24, 36), LEFT, LEFT, 40)[0]
    cycle, once = (measured(frames, track) for frames in (cycle, once))
    assert cycle["not_periodic"] == 0 < 3 < once["not_periodic"]
    assert min(cycle["lag_peak"], once["lag_peak"]) > 3
    assert cycle["frame_peak"] > 3 > 1 > once["frame_peak"]


def test_a_lead_is_over_other_offsets_in_the_same_frames():
    places = [(RIGHT, LEFT), (LEFT, RIGHT), *((LEFT, (10, 30 * k)) for k in range(4))]
    tracks = [track_of(range(20), range(20), at) for at in places[:-1]] + [track_of(*[range(20, 40)] * 2, places[-1])]
    found = [Candidate(track, {"corner_match": m}) for track, m in zip(tracks, (4, 3.9, 3, 2, 1, 5), strict=True)]
    assert rivals.leads(found)[::5] == [4 - 1.5, 5]


def test_every_input_of_the_model_is_measured_and_explained():
    (clone,) = vcmd.detect(warmup.clip()).clones
    assert weights.load().classifier.inputs == INPUTS
    assert set(INPUTS) <= set(clone.evidence) == set(vcmd.detectors.evidence("verified"))


def test_a_larger_video_needs_more_evidence():
    calibration = Calibration(2.0, [15.0, 150.0], 0.5, [1.4, 0.9, 0.2], 3, 1.0)
    scores = [float(calibration.score(np.array(2.0), size)) for size in (1, 15, 150)]
    assert scores[0] == scores[1] == 1 > scores[2]
    assert calibration.allowance(1500) == pytest.approx(3 * calibration.allowance(150))
    assert calibration.rarity(1.0).startswith("1 of 3 untouched camera videos")
    assert calibration.rarity(2.0).startswith("None of 3")


@pytest.mark.parametrize("version", [3, 6])
def test_earlier_weights_load_with_a_warning_of_what_no_longer_acts(tmp_path, version):
    network = {"hidden": [[0.5]], "bias": [0.0], "output": [1.0], "offset": 0.0}
    stored = {"format_version": version, "clone": network | {"inputs": ["onset"]}, "pixels": [network, network]}
    stored |= {"calibration": {"threshold": 99.0}, "whole_frame": {}} | (
        {"transitions": network} if version == 6 else {}
    )
    (file := tmp_path / "old.json").write_text(json.dumps(stored))
    with pytest.warns(
        weights.RetiredWeightsWarning, match=r"old\.json: .*`clone`, `calibration`.* no longer act"
    ) as said:
        result = vcmd.detect(warmup.clip(), weights=str(file))
    assert result.clones == vcmd.detect(warmup.clip()).clones != ()
    assert ("`transitions`" in str(said[0].message)) == (version == 6)


def test_other_weights_can_be_given(tmp_path):
    stored = json.loads(weights.PACKAGED.read_text())
    stored["calibration"]["threshold"] += 30
    (file := tmp_path / "strict.json").write_text(json.dumps(stored), "utf-8-sig")
    assert not vcmd.detect(warmup.clip(), weights=str(file)).detected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("{}", "not a weights file"),
        ("[1", "not a weights file"),
        ('{"format_version": 6}', "not a weights file"),
        ('{"format_version": 9}', "upgrade"),
        ('{"format_version": 1}', "vcmd refit"),
    ],
)
def test_a_bad_weights_file_is_named(tmp_path, text, cause):
    if text:
        (tmp_path / "w.json").write_text(text)
    with pytest.raises(vcmd.InputError, match=rf"w\.json: .*{cause}"):
        vcmd.detect(warmup.clip(), weights=str(tmp_path / "w.json"))


def test_a_rule_of_version_1_is_accepted_with_a_warning():
    with pytest.warns(RetiredParameterWarning, match="'residual' no longer"):
        result = vcmd.detect(warmup.clip(), residual=8)
    assert result.score == vcmd.detect(warmup.clip()).score


def distinct(*scored, most=0):
    findings = [Finding(track, {"innovation_t": 0}, score, without_ends) for track, score, without_ends in scored]
    still = analysed(scenes.still(140, 32, 32))[1]
    return [one.track for one in suppression.distinct(findings, still, 1, lambda finding: finding, most)]


def test_the_parts_of_a_clone_are_joined():
    early, late = track_of(range(30, 40), range(10)), track_of(range(12, 20), range(42, 50), (LEFT, RIGHT))
    (joined,) = distinct((early, 3, 0), (late, 2, 0))
    assert joined.frames[[0, -1]].tolist() == [[30, 0], [49, 19]]


def test_a_clone_is_reported_once_by_its_surest_candidate():
    sure, again = track_of(range(30, 40), range(2, 12)), track_of(range(30, 45), range(15))
    other, weak = track_of(range(60, 70), range(80, 90)), track_of(range(100, 109), range(120, 129))
    scored = (again, 2, 2), (other, 1.5, 0), (sure, 3, 0), (weak, 0.9, 0), (replace(weak), 0.8, 0)
    assert distinct(*scored) == [sure, other]
    assert distinct(*scored, most=2) == [sure, other, weak]


@pytest.mark.parametrize(("without_ends", "count"), [(1.5, 2), (0.5, 1)])
def test_a_further_copy_of_a_source_must_move_in_step_with_it(without_ends, count):
    first, further = track_of(range(30, 40), range(10)), track_of(range(50, 60), range(10), ((200, 300), LEFT))
    assert len(distinct((first, 3, 3), (further, 2, without_ends))) == count
