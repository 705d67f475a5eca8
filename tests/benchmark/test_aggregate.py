import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sample_runs import builtin, record, save, twins
from vcmd import InputError
from vcmd_bench.records import Record
from vcmd_bench.reporting.further_tables import phase_table
from vcmd_bench.reporting.notes import Times
from vcmd_bench.reporting.paper import load_paper
from vcmd_bench.scoring.aggregate import aggregate
from vcmd_bench.scoring.estimates import analyse
from vcmd_bench.scoring.merge import merge
from vcmd_bench.scoring.phases import phase_bars, retimed_detectors


@pytest.mark.parametrize("detector", ["basic-2d", "basic-3d", "fast-2d", "fast-3d", "bestagini"])
def test_the_papers_rows_give_its_summary_row(detector):
    paper = load_paper()
    column, printed = paper.plain[detector], paper.cases[0].figures[detector]
    records = []
    for index, time in enumerate(column.time):
        size = math.prod(paper.videos[index].model_dump(include={"rows", "columns", "frames"}).values()) / 1e6
        row = {"dataset": "GRIP", "video": str(index), "condition": "plain", "detector": detector, "status": "ok"}
        row |= {"mpixels": size, "wall_s": time * size}
        f = column.f[index] if column.f else None
        records.append(Record(**row, forged=True, detected=index + 1 not in column.missed, f_measure=f))
        records.append(Record(**row, forged=False, detected=index + 1 in column.false_alarms))
    scores = aggregate(records)[0].scores[detector]
    assert (scores.total("detected"), scores.total("false_alarm")) == (printed.detected, printed.false_alarms)
    assert round(scores.time, 1 if detector == "bestagini" else 2) == column.mean_time
    if detector == "bestagini":
        assert math.isnan(scores.mean("f"))
    elif detector == "fast-3d":
        assert (round(scores.mean("f"), 2), printed.f) == (0.77, 0.75)
    else:
        assert round(scores.mean("f"), 2) == printed.f


def estimates(records):
    return {name: found.value for name, found in analyse(aggregate(records)[0]).estimates["mine"].items()}


@given(
    runs=st.lists(st.tuples(st.booleans(), st.integers(0, 100), st.integers(0, 9000)), min_size=6, max_size=6),
    lost=st.integers(0, 5),
    status=st.sampled_from(["error", "timeout", "crashed", "missing"]),
)
def test_a_failed_or_missing_run_improves_no_figure(runs, lost, status):
    mine = [
        record(twin.video, forged=twin.forged, detected=detected, tp=tp, fp=fp, wall_s=fp + 1, pixel_ap=tp / 100)
        for twin, (detected, tp, fp) in zip(twins(), runs, strict=True)
    ]
    others = twins(detector="other")
    before = estimates(mine + others)
    gone = mine.pop(lost)
    failed = [] if status == "missing" else [record(gone.video, forged=gone.forged, status=status, wall_s=0)]
    for name, value in estimates(mine + failed + others).items():
        worsening = value - before[name] if name in ("false_alarm", "time") else before[name] - value
        withheld = math.isnan(value) and (name in ("time", "pooled_f") or math.isnan(before[name]))
        assert worsening >= -1e-12 or withheld, name


def test_misses_stay_in_the_mean_even_without_a_mask():
    unmasked = record("b", detected=False).model_copy(update=dict.fromkeys(["marked", "tp", "fp", "fn", "f_measure"]))
    found = estimates([record("a", tp=100, fp=300), unmasked])
    assert (found["f"], found["pooled_f"]) == pytest.approx((0.2, 200 / 600))


def test_a_run_that_failed_before_the_truth_was_read_still_counts():
    blind = Record(dataset="set", video="b", condition="plain", detector="mine", forged=True, status="crashed")
    assert estimates([record("a"), blind])["f"] == pytest.approx(0.4)


def test_a_forged_video_without_truth_counts_for_detection_alone():
    untrue = record("b", truth="", f_measure=None, detected=False)
    found = estimates([record("a"), untrue])
    assert (found["detected"], found["f"]) == (0.5, 0.8)


def test_different_pixels_are_flagged_and_not_tested_against_each_other():
    same = twins() + twins(detector="other")
    assert analyse(aggregate(same)[0]).pairs
    case = aggregate([*same[:-1], record("c", "other", False, video_sha256="else")])[0]
    assert (case.unlike, analyse(case).pairs) == (["c"], [])


def test_merging_counts_a_repeat_once_and_refuses_a_clash(tmp_path):
    first, again = save(tmp_path / "runs/1", twins()), save(tmp_path / "runs/2", twins("cd"))
    assert len(merge([first, again, first]).records) == len(merge([tmp_path / "runs"]).records) == 8
    with pytest.raises(InputError, match="different records of mine on set/a"):
        merge([first, save(tmp_path / "clash", twins(tp=5))])


def test_merging_refuses_two_versions_of_a_dataset_and_notices_two_of_a_detector(tmp_path):
    runs = [save(tmp_path / v, twins(v, detector_sha256=v), datasets={"set": {"version": v}}) for v in "12"]
    with pytest.raises(InputError, match=r"dataset set has version 1 .* but 2"):
        merge(runs)
    for name, code, expected in (("3", "3", {"mine"}), ("4", "1", set())):
        results = merge([runs[0], save(tmp_path / name, twins(name, detector_sha256=code))])
        assert results.mixed(results.records.values()) == expected


def test_a_clean_up_of_a_built_in_that_was_committed_is_the_same_detector(tmp_path):
    def mixed(commit):
        runs = [save(tmp_path / v, twins(v, detector_sha256=v, **builtin("verified")), commit=commit) for v in "12"]
        return (results := merge(runs)).mixed(results.records.values())

    assert (mixed("a" * 40), mixed("a" * 40 + "-dirty")) == (set(), {"mine"})


@pytest.mark.parametrize("videos", ["ab", "bc", "cd"])
def test_two_versions_of_a_detector_are_never_pooled(tmp_path, videos):
    old = save(tmp_path / "old", twins("ab", "fast-2d", tp=50, fp=50, **builtin("fast-2d", 1)))
    new = save(tmp_path / "new", twins(videos, "fast-2d", **builtin("fast-2d", 2)))
    (case,) = aggregate(merge([old, new]).records.values())
    assert {name: {r.f_measure for r in s.records if r.forged} for name, s in case.scores.items()} == {
        "fast-2d v1": {0.5},
        "fast-2d v2": {0.8},
    }


def test_each_version_has_its_own_phase_bar():
    records = twins(matching_s=0.02, **builtin("verified", 1))
    records += twins(condition="flip", matching_s=0.04, **builtin("verified", 2))
    assert [(bar.detector, bar.phases[1]) for bar in phase_bars(records)] == [("mine v1", 1), ("mine v2", 2)]


def test_an_alarm_that_grazes_the_truth_is_a_hit_but_not_located():
    found = estimates([record("a", tp=1, fp=900), record("b", tp=20, fp=80), record("c", f_measure=0.1999)])
    assert (found["hit"], found["located"]) == (1, pytest.approx(1 / 3))


@pytest.mark.parametrize(("flagged", "alarms"), [("ab", 1), ("a", 1), ("b", 1), ("", 0), ("abc", 2)])
def test_identical_pristine_twins_count_once_at_their_worst_and_share_a_scene(flagged, alarms):
    pixels = {"a": "same", "b": "same", "c": "other"}
    records = [record(video) for video in pixels]
    records += [record(v, forged=False, detected=v in flagged, video_sha256=pixels[v]) for v in pixels]
    (case,) = aggregate(records)
    scores = case.scores["mine"]
    assert (scores.total("false_alarm"), case.count(forged=False), scores.total("detected")) == (alarms, 2, 3)
    assert scores.estimate("detected").low == pytest.approx(0.025**0.5, abs=0.05)
    assert [scores.of(video).total("false_alarm") for video in pixels] == [video in flagged for video in pixels]


def test_a_trial_answers_for_its_own_videos_and_is_tested_against_nobody():
    trial = twins("a")
    (case,) = aggregate(trial + twins(detector="x") + twins(detector="y"), {row.key for row in trial})
    assert (case.partial, case.scores["mine"].mean("f"), case.scores["mine"].failures) == (["mine"], 0.8, [])
    assert {(pair.first, pair.second) for pair in analyse(case).pairs} == {("x", "y")}


def test_trials_are_whole_only_if_they_cover_a_whole_run(tmp_path):
    def partial(*folders):
        results = merge(folders)
        return aggregate(results.records.values(), results.trials)[0].partial

    first, rest = (save(tmp_path / videos, twins(videos), partial=True) for videos in ("a", "bc"))
    assert partial(first, rest) == ["mine"]
    assert partial(first, rest, save(tmp_path / "other", twins(detector="other"))) == []
    assert partial(first, save(tmp_path / "whole", twins())) == []


def test_phase_bars_follow_the_paper_and_share_their_videos():
    def timed(videos, label, base, threads, matching, **more):
        return twins(videos, label, base_detector=base, threads=threads, matching_s=matching, features_s=0.002, **more)

    records = timed("ab", "fast-2d", "fast-2d", 4, 0.01) + timed("c", "fast-2d", "fast-2d", 4, 9.0)
    records += timed("ab", "slow", "fast-2d", 1, 0.02) + timed("ab", "basic-2d", "basic-2d", 4, 0.08) + twins()
    bars = phase_bars(records)
    assert [(bar.family, bar.stage) for bar in bars] == [("2D", s) for s in ("basic", "multiresolution", "parallel")]
    assert [bar.phases for bar in bars] == [(0.1, 4, 0), (0.1, 1, 0), (0.1, 0.5, 0)]
    records += timed("ab", "tuned", "fast-2d", 1, 0.02, tp=90)
    assert retimed_detectors({r.key: r for r in records}) == {"slow"}


@pytest.mark.parametrize(("videos", "warned"), [("ab", False), ("abc", False), ("cd", True)])
def test_the_table_of_phases_says_when_its_rows_share_no_videos(tmp_path, videos, warned):
    records = twins("ab", "one", matching_s=0.01) + twins(videos, "two", matching_s=0.01)
    times = Times(merge([save(tmp_path, records)]), records)
    said = " ".join(phase_table(phase_bars(records), times, (), None).notes)
    dataset = records[0].dataset
    assert ("different videos" in said) == warned
    assert (f"one on {dataset}; two on {dataset}." in said) == warned
