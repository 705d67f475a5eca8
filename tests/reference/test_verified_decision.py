"""The measurements, the model file and the choice among findings, each apart from the search."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

import naive
import scenes
import vcmd
from vcmd import warmup
from vcmd.scratch import Scratch
from vcmd.verified.core import motion
from vcmd.verified.core.types import Finding, Track
from vcmd.verified.decision import model, selection
from vcmd.verified.measuring import ends, features, rivals
from vcmd.verified.parameters import RetiredParameterWarning

LEFT, RIGHT = (58, 55), (61, 160)


def track_of(near, far, places=(RIGHT, LEFT), radius=28.0, **more):
    poses = np.tile(np.eye(2, 3), (len(near), 2, 1, 1))
    poses[..., 2] = places
    return Track(
        np.column_stack([near, far]), poses, np.full((len(near), 2), radius), 1, places[0] == places[1], **more
    )


def analysed(frames):
    job = naive.job_for(frames)
    return job.frames, motion.estimate(job, Scratch(job.budget, 0, []), 0)


def measured(frames, track):
    return features.describe(*analysed(frames), track)


@pytest.fixture(scope="module")
def room():
    return scenes.with_noise(scenes.still(48, 120, 220))


def test_a_copy_repeats_its_noise_and_a_look_alike_does_not(room):
    track = track_of(range(28, 44), range(3, 19))
    copy = measured(scenes.paste(room, range(3, 19), range(28, 44), LEFT, RIGHT, 30)[0], track)[1]
    twin = scenes.paste(scenes.still(48, 120, 220), range(48), range(48), LEFT, RIGHT, 30)[0]
    alike = measured(scenes.with_noise(twin), track)[1]
    assert copy["same_noise"] > 0.8 > 0.1 > alike["same_noise"]
    assert copy["over_noise"] < -2 < -0.5 < alike["over_noise"]
    assert min(copy["match"], alike["match"]) > 5
    assert max(copy["surroundings"], alike["surroundings"]) < 1


def test_the_side_with_the_cuts_becomes_the_near_one(room):
    forged, _ = scenes.paste(room, range(3, 19), range(28, 44), LEFT, RIGHT, 30)
    track, found = measured(forged, track_of(range(3, 19), range(28, 44), (LEFT, RIGHT)))
    assert track.frames[0].tolist() == [28, 3]
    assert found["second_cut"] > 5 > 1 > found["other_cuts"]
    assert found["survival"] < 1 < 4 < ends.measure(*analysed(forged), track, 1)["survival"]
    assert found["one_sided"] > 2
    assert found["lingers"] < -4
    assert found["wavering"] < 1


def test_healing_leaves_the_match_and_shows_in_the_brightness(room):
    forged, _ = scenes.paste(room, range(48), range(48), LEFT, RIGHT, 40)
    shaded = np.clip(forged + (np.arange(220) > 110) * (np.arange(120)[:, None] - 60) * 0.3, 0, 255).astype(np.uint8)
    plain, healed = (measured(frames, track_of(range(48), range(48)))[1] for frames in (forged, shaded))
    assert healed["match"] > 6
    assert healed["brightness"] > plain["brightness"] + 2


def test_a_fade_is_a_dissolve_and_no_cut(room):
    pasted, _ = scenes.paste(room, range(48), range(48), LEFT, RIGHT, 30)
    track, times = track_of(range(15, 33), range(15, 33)), np.arange(48)[:, None, None]
    faded, sudden = (
        measured(np.rint(room + share * (pasted - room.astype(float))).astype(np.uint8), track)[1]
        for share in (((12 - np.abs(times - 23.5)) / 6).clip(0, 1), np.abs(times - 23.5) < 9)
    )
    assert faded["second_dissolve"] > 2 > 0.2 > sudden["dissolve"]
    assert sudden["second_cut"] > 5 > 1 > faded["cut"]
    assert min(faded["isolated"], sudden["isolated"]) > 3
    assert faded["open_ends"] == 0


def test_a_plate_is_a_lull_with_abrupt_ends():
    water = scenes.texture((48, 120, 220))
    forged, _ = scenes.paste(water, [3] * 20, range(14, 34), RIGHT, RIGHT, 40)
    found = measured(forged, replace(track_of(range(14, 34), [3] * 20, (RIGHT, RIGHT), 20.0), rate=0))[1]
    assert min(found["lull"], found["abrupt"]) > 3
    assert found["stiller_than_rim"] > 2


def test_a_cycle_comes_a_third_time_and_a_copy_does_not():
    water, track = scenes.texture((60, 120, 220)), track_of(range(12, 24), range(24, 36), (LEFT, LEFT))
    cycle, once = water[np.arange(60) % 12], scenes.paste(water, range(12, 24), range(24, 36), LEFT, LEFT, 40)[0]
    cycle, once = (measured(frames, track)[1] for frames in (cycle, once))
    assert cycle["not_periodic"] == 0 < 3 < once["not_periodic"]
    assert min(cycle["lag_peak"], once["lag_peak"]) > 3


def test_a_lead_is_over_other_offsets_alone():
    rows = [
        {"evidence": e, "match": e, "cut": 0, "in_place": 0, "from_cuts": 0, "frames": 20} for e in (4, 3.9, 3, 2, 1)
    ]
    places = [(RIGHT, LEFT), (LEFT, RIGHT), *((LEFT, (10, 30 * k)) for k in range(3))]
    rivals.add([(track_of(range(20), range(20), at), row) for at, row in zip(places, rows, strict=True)])
    assert rows[0]["evidence_lead"] == 4 - 1.5


def test_rivals_lie_elsewhere_and_near_in_time():
    here, there = (RIGHT, LEFT), ((200, 300), (200, 400))
    tracks = [(0, here, 1), (2, here, 30), (30, there, 8), (900, there, 50)]
    found = [
        (
            track_of(range(t, t + 20), range(t, t + 20), at),
            {"evidence": 1, "match": cut, "cut": cut, "in_place": 0, "from_cuts": 0, "frames": 20},
        )
        for t, at, cut in tracks
    ]
    rivals.add(found)
    first, last = found[0][1], found[3][1]
    assert (first["rival_match"], first["rival_cut"], first["seconded"]) == (4, np.log1p(4), np.log(2))
    assert last["rival_match"] == last["rival_cut"] == last["seconded"] == 0


def test_a_thing_that_vanishes_has_an_onset_and_one_that_leaves_has_none(room):
    def passing(frames):
        video = room.copy()
        for t in frames:
            video[t, 50:72, max(0, 5 * t - 15) : 5 * t + 5] = 250
        return video

    hidden, gone = passing([*range(16), *range(34, 48)]), passing(range(48))
    plate = replace(track_of(range(16, 34), [2] * 18, ((60, 110),) * 2, 60.0), rate=0)
    edited = measured(hidden, plate)[1]
    real = measured(gone, replace(track_of(range(30, 48), [2] * 18, ((60, 90),) * 2, 30.0), rate=0))[1]
    assert edited["second_onset"] > real["onset"] + 1.5
    assert edited["bounded"] > 2 > real["bounded"]


def test_a_look_alike_of_another_shape_is_misaligned(room):
    rows, columns = np.indices(room.shape[1:], np.float32)
    bent = np.array([cv2.remap(frame, columns + 0.6 * np.sin(rows / 9), rows, cv2.INTER_CUBIC) for frame in room])
    copy, alike = (
        measured(
            scenes.with_noise(np.where(columns < 110, room, np.roll(source, (3, 105), (1, 2))), 1, seed=3),
            track_of(range(48), range(48)),
        )[1]
        for source in (room, bent)
    )
    assert alike["misaligned"] > 2 > 0.5 > copy["misaligned"]


def test_a_copy_ends_at_its_rim(room):
    small, large = (
        measured(scenes.paste(room, range(48), range(48), LEFT, RIGHT, radius)[0], track_of(range(48), range(48)))[1]
        for radius in (28, 54)
    )
    assert small["rim"] > 4 > 1 > large["rim"]


def test_every_input_of_the_model_is_measured_and_explained():
    packaged, (clone,) = model.load(), vcmd.detect(warmup.clip()).clones
    inputs = {name for trees in (packaged.clone, packaged.whole_frame) for name in trees.inputs}
    assert inputs == set(clone.evidence) == set(vcmd.detectors.evidence("verified"))


def test_a_larger_video_needs_more_evidence():
    calibration = model.Calibration(2.0, [15.0, 150.0], 0.5, [1.4, 0.9, 0.2], 3, 1.0)
    scores = [float(calibration.score(np.array(2.0), size)) for size in (1, 15, 150)]
    assert scores[0] == scores[1] == 1 > scores[2]
    assert calibration.allowance(1500) == pytest.approx(3 * calibration.allowance(150))
    assert calibration.rarity(1.0).startswith("1 of 3 untouched camera videos")
    assert calibration.rarity(2.0).startswith("None of 3")


def test_weights_of_format_4_decide_by_their_network_alone(tmp_path):
    stored, (clone,) = json.loads(model.PACKAGED.read_text()), vcmd.detect(warmup.clip()).clones
    del stored["clone"]["trees"]
    (tmp_path / "old.json").write_text(json.dumps(stored | {"format_version": 4}))
    old, new, rows = model.load(str(tmp_path / "old.json")).clone, model.load().clone, [clone.evidence]
    assert old.predict(rows) == pytest.approx(new.predict(rows) - new.trees.predict(rows))


def test_weights_of_format_5_take_the_packaged_transitions(tmp_path):
    stored = json.loads(model.PACKAGED.read_text())
    del stored["transitions"]
    (file := tmp_path / "old.json").write_text(json.dumps(stored | {"format_version": 5}))
    assert vcmd.detect(warmup.clip(), weights=str(file)).score == vcmd.detect(warmup.clip()).score
    file.write_text(json.dumps(stored | {"transitions": stored["pixels"][0]}))
    with pytest.raises(vcmd.InputError, match=r"old\.json: .*transitions has 48 inputs"):
        model.load(str(file))


def test_other_weights_can_be_given(tmp_path):
    stored = json.loads(model.PACKAGED.read_text())
    stored["calibration"]["threshold"] += 30
    (file := tmp_path / "strict.json").write_text(json.dumps(stored), "utf-8-sig")
    assert not vcmd.detect(warmup.clip(), weights=str(file)).detected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("{}", "not a weights file"),
        ("[1", "not a weights file"),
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


def finding(track, score):
    return Finding(track, {}, score, False, False)


def test_the_parts_of_a_clone_are_joined():
    parts = (
        finding(track_of(range(30, 40), range(10)), 3),
        finding(track_of(range(14, 20), range(44, 50), (LEFT, RIGHT)), 2),
    )
    (joined,) = selection.distinct(list(parts), 1)
    assert joined.track.frames.tolist() == [[30 + t, t] for t in range(20)]


def test_a_clone_is_reported_once_by_its_surest_candidate():
    sure, again = finding(track_of(range(30, 40), range(2, 12)), 3), finding(track_of(range(30, 45), range(15)), 2)
    other = finding(track_of(range(60, 70), range(80, 90)), 1.5)
    found = selection.distinct([again, other, sure, finding(track_of(range(90, 99), range(9)), 0.9)], 1)
    assert [(one.track, one.score) for one in found] == [(sure.track, 3), (other.track, 1.5)]
