import csv
import io
import os
import shutil
import subprocess
import sys

import pytest

from sample_runs import AWKWARD_NAMES, record, save, twins
from vcmd import DETECTORS, InputError
from vcmd_bench.reporting import markup, render, tables
from vcmd_bench.reporting.publish import publish
from vcmd_bench.scoring.aggregate import aggregate
from vcmd_bench.scoring.merge import merge


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Tables of two runs: a built-in detector under two conditions and on REWIND, and one with awkward names."""
    root = tmp_path_factory.mktemp("tables")
    timed = {"detector": "fast-2d", "base_detector": "fast-2d", "features_s": 0.002, "matching_s": 0.006}
    records = [*twins(AWKWARD_NAMES, **timed), record("01", condition="rotate=25", detected=False, **timed)]
    records += [record("01", dataset="rewind", truth="pasted", contended=True, **timed)]
    save(root / "runs/a", records, datasets={"rewind": {"notes": ["Tuned on 50% of it."]}}, hardware={"cpu": "Z80"})
    mine = [*twins(AWKWARD_NAMES[1:], "_<my> & $\\x$"), record("01", "_<my> & $\\x$", status="timeout")]
    save(root / "runs/b", mine, hardware={"cpu": "Z80"})
    publish([root / "runs"], root / "out", paper=True)
    return root / "out"


def rows(path, **wanted):
    with path.open(newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def test_markdown_has_the_figures_and_what_qualifies_them(out):
    # The paper's other detectors, two on each side of fast-2d, leave empty cells in our rows.
    text = (out / "tables.md").read_text("utf-8").replace(" |" * 11, " |")
    for expected in [
        "| 01 | 40×50 | 10 | – | 4.0 | 3 | ✓ | |",
        "| 01 | ✓ | | ✓ | 0.80 | 0.50 | failed | failed | | 0.00! | failed |",
        "| rotate=25 | 1+0 | 0 | – | 0 | 0.00 | 0.50 |",
        "fast-2d<br>F-pasted",
        r"0.50\*",
        "- Tuned on 50% of it.",
        "failed on 01 (plain, forged: timeout), 01 (plain, pristine: missing)",
        "cpu: Z80",
        "| rotate=25 (paper: GRIP) | 8+0 | 7 | – | – | 0.71 |",
        "| plain (paper: REWIND) | 10+10 | 8 | 4 |",
        "GRIP, different data from set",
    ]:
        assert expected in text, expected
    assert "<my>" not in text


def test_csv_keeps_the_two_fs_and_the_two_sources_apart(out):
    (rewind,) = rows(out / "table3.csv", source="measured", dataset="rewind")
    assert (rewind["f"], rewind["f_pasted"], rewind["contended"]) == ("", "0.8", "True")
    (theirs,) = rows(out / "table3.csv", source="paper", condition="qf=20", detector="fast-2d")
    assert (theirs["detected"], theirs["false_alarms"], theirs["f"]) == ("13", "2", "0.53")
    videos = [row["video"] for row in rows(out / "table1.csv", dataset="set")]
    assert ("'=1+1" in videos, list(map(markup.from_csv_text, videos))) == (True, AWKWARD_NAMES)
    assert [row["figure"] for row in rows(out / "paired.csv")] == ["f", "correct"]
    assert rows(out / "phases.csv", source="measured")[0]["matching"] == "0.3"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_names_stay_text(out, tmp_path):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", str(out / "tables.tex")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull" not in done.stdout
    assert r"50\%\_of \$x\$ \#1 \textbackslash{} \{y\}" in (out / "tables.tex").read_text("ascii")


def test_another_process_in_another_folder_writes_the_same_bytes(out, tmp_path):
    shutil.copytree(out.parent / "runs", tmp_path / "moved")
    command = [
        sys.executable,
        "-c",
        "from vcmd_bench.cli import main; main()",
        "tables",
        "moved/a",
        "moved/b",
        "--paper",
    ]
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    assert all(f"Table {number}. " in done.stdout for number in ("I", "II", "III"))
    again = {path.name: path.read_bytes() for path in (tmp_path / "vcmd-tables").iterdir()}
    assert again == {path.name: path.read_bytes() for path in out.iterdir()}


@pytest.mark.parametrize("width", [80, 100, 120])
def test_six_detectors_fit_the_terminal(tmp_path, width):
    results = merge([save(tmp_path, [run for name in DETECTORS for run in twins(["a_long_video_name"], name)])])
    text = render.to_terminal(tables.table_two(results, aggregate(results.records.values())[0], None), width)
    assert max(map(len, text.splitlines())) <= width
    assert all(name in text for name in DETECTORS)
    assert text.count("0.80") == 12
    assert "paper" not in text


def test_rows_on_different_pixels_and_hardware_are_flagged(tmp_path):
    theirs = save(tmp_path / "b", twins("a", "other", video_sha256="else"), hardware={"cpu": "other"})
    results = merge([save(tmp_path / "a", twins("a")), theirs])
    text = render.to_markdown(tables.table_three(results, aggregate(results.records.values()), None))
    assert all(part in text for part in ("| plain‡ |", "different pixels or truth for a (plain)", "different hardware"))


def test_a_run_where_everything_failed_still_gets_its_tables(tmp_path, capsys):
    publish([save(tmp_path, twins(status="crashed"))], tmp_path)
    assert "Σ,μ │ 0! 3! – – failed" in " ".join(capsys.readouterr().out.split())


def test_someone_elses_file_is_not_overwritten(tmp_path):
    (tmp_path / "tables.tex").write_text("my thesis")
    with pytest.raises(InputError, match=r"tables\.tex that vcmd did not write"):
        publish([save(tmp_path / "run", twins(status="error"))], tmp_path)
    assert (tmp_path / "tables.tex").read_text() == "my thesis"


def test_a_name_cannot_steer_the_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stdout", output := io.StringIO())
    table = render.Table("t", [render.Group("", ["video"])], [[render.Cell("\x1b[2J[red]a\nb")]])
    render.show(render.to_terminal(table, 80))
    assert " [2J[red]a b\n" in output.getvalue()
    assert "\x1b" not in output.getvalue()
