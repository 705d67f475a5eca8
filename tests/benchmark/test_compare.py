import pytest

from sample_runs import builtin, record, save, twins
from vcmd import InputError
from vcmd_bench.cli import main
from vcmd_bench.testing import assert_no_regression


@pytest.fixture
def gate(tmp_path, capsys):
    """Runs `vcmd compare` on a baseline and on the given records; gives the exit status and all that it printed."""

    def run(records, *options, base=None, **provenance):
        before = save(tmp_path / "base", base or twins(), datasets={"set": {"version": "1"}})
        with pytest.raises(SystemExit) as stop:
            main(["compare", str(before), str(save(tmp_path / "new", records, **provenance)), *options])
        return stop.value.code, "".join(capsys.readouterr())

    return run


def changed(new):
    return [new if old.key == new.key else old for old in twins()]


def test_an_unchanged_detector_passes_however_slow(gate):
    assert gate(twins(wall_s=99.0, detector_sha256="edited"))[0] == 0


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (changed(record("b", detected=False, score=100)), "set/b (plain, forged): lost detection"),
        (changed(record("b", forged=False, detected=True)), "set/b (plain, pristine): new false alarm"),
        (changed(record("b", tp=70)), "set/b (plain, forged): F drop (F 0.800 to 0.737)"),
        (changed(record("b", f_measure=None)), "set/b (plain, forged): F drop"),
        (changed(record("b", status="timeout")), "set/b (plain, forged): failed run"),
        ([*twins(), record("d", status="error")], "set/d (plain, forged): failed run"),
        (twins()[:-1], "set/c (plain, pristine): missing run"),
    ],
)
def test_each_regression_names_its_video(gate, records, message):
    status, text = gate(records)
    assert (status, message in text, "1 regression " in text) == (1, True, True)


def rescored(records, score):
    return [row.model_copy(update={"score": score(row)}) for row in records]


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda row: -row.score, "AUC drop (1.000 to 0.000)"),
        (lambda row: 1, "AUC drop"),
        (lambda row: None, "AUC lost"),
    ],
)
def test_scores_that_rank_worse_fail_though_every_verdict_stands(gate, score, message):
    status, text = gate(rescored(twins(), score))
    assert (status, f"mine on set (plain): {message}" in text) == (1, True)


def test_scores_on_another_scale_pass(gate):
    assert gate(rescored(twins(), lambda row: row.score / 7 - 3))[0] == 0


def test_a_case_without_pristine_videos_is_ranked_against_plain(gate):
    turned = [record(condition="rotate=5")]
    status, text = gate(twins() + rescored(turned, lambda row: -1), base=twins() + turned)
    assert (status, "set (rotate=5): AUC drop" in text) == (1, True)


@pytest.mark.parametrize(("after", "message"), [(0.5, "pixel AP drop (0.900 to 0.500)"), (None, "pixel AP lost")])
def test_a_worse_map_fails_though_the_mask_stands(gate, after, message):
    base = changed(record("b", pixel_ap=0.9))
    status, text = gate(changed(record("b", pixel_ap=after)), base=base)
    assert (status, f"set/b (plain, forged): {message}" in text) == (1, True)
    assert gate(changed(record("b", pixel_ap=0.88)), base=base)[0] == gate(base)[0] == 0


def test_a_video_that_is_no_longer_located_fails_within_the_tolerance(gate):
    status, text = gate(changed(record("b", f_measure=0.195)), base=changed(record("b", f_measure=0.2)))
    assert (status, "no longer located" in text) == (1, True)


def test_an_unfinished_runs_old_results_are_refused(gate, tmp_path):
    status, text = gate(twins(), finished=False)
    assert (status, "unfinished" in text) == (2, True)
    (tmp_path / "base" / ".vcmd-bench-unfinished").touch()
    assert gate(twins())[0] == 2


def test_another_version_is_compared_and_a_trial_is_named(gate):
    status, text = gate(twins("a", **builtin("verified", 2)), base=twins(**builtin("verified", 1)), partial=True)
    assert (status, "mine (1 to 2)" in text, "The new run is partial" in text) == (1, True, True)


def test_the_tolerance_is_inclusive_and_a_gain_elsewhere_hides_nothing(gate):
    assert gate(changed(record("b", f_measure=0.78)))[0] == 0
    assert gate(changed(record("b", f_measure=0.78)), "--tolerance", "0.01")[0] == 1
    assert gate([*twins("a", tp=70), *twins("bc", tp=100)])[0] == 1
    assert gate(twins(), "--tolerance", "nan")[0] == 2


@pytest.mark.parametrize(
    ("records", "provenance", "message"),
    [
        (changed(record("b", video_sha256="else")), {}, "pixels differ for set/b"),
        (changed(record("b", truth_sha256="else")), {}, "truth differs for set/b"),
        (twins(condition="qf=20"), {}, "in common"),
        (twins(), {"datasets": {"set": {"version": "2"}}}, "dataset set has version"),
        (twins(), {"protocol_version": 0}, "protocol has version"),
    ],
)
def test_different_data_or_protocols_are_refused(gate, records, provenance, message):
    status, text = gate(records, **provenance)
    assert (status, message in text) == (2, True)


def test_another_encoder_can_be_allowed_but_not_another_truth(gate):
    status, text = gate(changed(record("b", video_sha256="else")), "--allow-different-pixels")
    assert (status, "pixels differ: set/b" in text) == (0, True)
    assert gate(changed(record("b", video_sha256="else", tp=9)), "--allow-different-pixels")[0] == 1
    assert gate(changed(record("b", truth_sha256="else")), "--allow-different-pixels")[0] == 2


def test_a_filter_narrows_the_baseline_but_never_to_nothing(gate):
    base = twins() + twins(detector="other") + twins(condition="flip")
    assert gate(twins(), base=base)[0] == 1
    assert gate(twins(), "--detector", "mine", "--condition", "plain", base=base)[0] == 0
    assert gate(twins(), "--detector", "other", base=base)[0] == 1
    assert gate(twins(), "--detector", "mien", base=base)[0] == 2


def test_markdown_keeps_names_as_text(gate, tmp_path):
    base, new = [record("<b>|_x_")], [record("<b>|_x_", detected=False)]
    status, text = gate(new, "--markdown", "-", base=base)
    assert (status, r"| mine | set/&lt;b&gt;\|\_x\_ (plain, forged) | lost detection |" in text) == (1, True)
    gate(new, "--markdown", str(tmp_path / "pr.md"), base=base)
    assert (tmp_path / "pr.md").read_text().strip() == text.strip()


def test_the_pytest_helper(tmp_path):
    base, weak = save(tmp_path / "base", twins()), save(tmp_path / "weak", twins(tp=60))
    assert_no_regression(weak, base)
    assert_no_regression(base, weak, tolerance=0.5)
    with pytest.raises(AssertionError, match=r"mine on set/a \(plain, forged\): F drop"):
        assert_no_regression(base, weak)
    with pytest.raises(InputError, match=r"no run\.json"):
        assert_no_regression(base, tmp_path / "nowhere")
