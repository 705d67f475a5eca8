import pytest

from sample_runs import record, save, twins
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
        (changed(record("b", detected=False)), "set/b (plain, forged): lost detection"),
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
