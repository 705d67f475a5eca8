import json
import os
import shlex
import shutil
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import vcmd
import vcmd_bench
from bench_kit import bench, no_tables, project, run, scores, write, write_clone_dataset  # noqa: F401
from vcmd.video import write_video
from vcmd_bench.config import load_config
from vcmd_bench.execution import meter
from vcmd_bench.execution.single import prepare_detector, run_detector
from vcmd_bench.plugins.callables import pickled
from vcmd_bench.records import read_run
from vcmd_bench.scoring.metrics import region_share
from vcmd_datasets import Truth

pytestmark = pytest.mark.usefixtures("project")
TINY = "tiny=data/manifest.csv"
LEVEL = 255


@vcmd_bench.per_frame
def by_frame(rgb):
    return rgb[..., 0] > LEVEL


def test_callables_run_as_they_are_in_memory_and_give_data_frames(monkeypatch, capsys):
    notebook = {"__name__": "__main__"}
    exec("level = 200\ndef cell(video):\n    return video.luma > level", notebook)
    monkeypatch.setitem(globals(), "LEVEL", 200)
    detectors = [notebook["cell"], by_frame, lambda video: video.luma > 255, lambda video: 1 / 0]
    done = vcmd_bench.run(TINY, detectors, out=Path("mine"), limit=1, depends=[], threads=1, quiet=True)
    rows = done.frame().query("forged").set_index("detector")
    assert rows["f_measure"].dropna().to_dict() == {"cell": 1, "by_frame": 1, "lambda": 0}
    assert rows.loc["lambda 2", "error"].startswith("ZeroDivisionError")
    assert set(done.table()["detector"]) == set(rows.index) and Path("mine/report.html").is_file()
    assert done.partial and done.provenance["command"].startswith("vcmd_bench.run(datasets=['tiny=data/manifest.csv']")
    assert capsys.readouterr().out == ""

    notebook["level"] = 255
    records, cached = bench(notebook["cell"], by_frame, limit=1, depends=[])
    assert (cached, scores(records, "cell"), scores(records, "by_frame")) == (2, {0}, {1})


def test_a_cell_that_is_run_again_is_the_same_detector_and_an_edited_one_is_not():
    def hashed(kernel, level=200, test=">"):
        code = f"class Net:\n    level = {level}\n    def __call__(self, video): return video.luma {test} self.level"
        exec(compile(code, f"/{kernel}/cell.py", "exec"), notebook := {"__name__": "__main__"})
        return pickled(notebook["Net"]())[1]

    assert hashed(1) == hashed(2)
    assert len({hashed(1), hashed(1, level=201), hashed(1, test="<")}) == 3


def test_a_callable_that_cannot_be_sent_says_what_to_do():
    lock = threading.Lock()
    with pytest.raises(vcmd.InputError, match=r"'mine' cannot be sent|load_once"):
        vcmd_bench.run(TINY, {"mine": lambda video: lock})


@pytest.mark.usefixtures("no_tables")
def test_a_trial_takes_twins_under_every_attack_and_is_marked(capsys):
    trial = "--dataset", TINY, "--detector", "bright.py:detect", "--threads", 1
    assert run("bench", *trial, "--video", "v1", "--attack", "plain", "--attack", "blur=1") == 0
    done = read_run("vcmd-results")
    assert [record.video for record in done.records] == ["v1"] * 4
    assert (done.partial, done.provenance["trial"]) == (True, "--video v1") and "partial" in capsys.readouterr().err
    assert run("bench", *trial, "--limit", 2, "--depends", "bright.py") == 0
    assert not read_run("vcmd-results").partial


def test_a_dataset_of_pristine_videos_alone():
    write("data/honest.csv", "name,forged,pristine,mask\nv0,,pristine0.avi,\nv1,,forged1.avi,")
    done = vcmd_bench.run("honest=data/honest.csv", "bright.py:detect", threads=1, quiet=True)
    assert [(record.forged, record.detected) for record in done.records] == [(False, False), (False, True)]


def test_warnings_come_before_any_detector_and_stay_in_the_notes_of_a_cached_run(capsys):
    frames = np.random.default_rng(0).integers(0, 200, (30, 32, 48), np.uint8)
    write_video("whole.mkv", frames)
    Path("data/cut.mkv").write_bytes((whole := Path("whole.mkv").read_bytes())[: len(whole) * 2 // 3])
    np.save("data/inverted.npy", ~np.load("data/truth0.npy"))
    write("data/manifest.csv", "name,forged,pristine,mask\nv0,forged0.avi,cut.mkv,inverted.npy")
    write("same.py", "import vcmd\ndef detect(video):\n    return vcmd.read_video(video.path) != video.luma")
    with pytest.raises(vcmd.InputError, match="--salvage"):
        bench("same.py:detect")
    for expected in (0, 2):
        records, cached = bench("same.py:detect", salvage=True, depends=[])
        assert cached == expected and {record.marked for record in records.values()} == {0}
        warnings = capsys.readouterr().err.partition("2 runs:")[0]
        notes = " ".join(read_run("vcmd-results").datasets["tiny"].notes)
        assert all(name in text for name in ("cut.mkv", "inverted.npy") for text in (warnings, notes))


def test_a_video_past_the_memory_budget_is_refused_before_it_is_decoded(capsys, monkeypatch):
    monkeypatch.setattr(vcmd.Video, "_conclude", lambda *_: pytest.fail("a whole pass was made"))
    assert run("bench", "--dataset", TINY, "--detector", "bright.py:detect", "--memory", "400MB") == 2
    assert "--memory" in capsys.readouterr().err and not Path("vcmd-results/results.csv").exists()


def test_one_plug_in_on_one_video():
    code = """
        import vcmd

        def detect(video):
            print("the last words")
            region = vcmd.Region((2, 4), (8, 8, 16, 16))
            clone = vcmd.Clone(region, region, (0, 0, 0))
            return vcmd.Detection(True, 3, video.luma > 200, (clone,)) if video.luma[0, 0, 0] else None
        """
    detector = prepare_detector(f"{write('mine.py', code)}:detect", 1)
    found = run_detector(detector, vcmd.open_video("data/forged0.avi"))
    assert np.array_equal(found.mask, np.load("data/truth0.npy")) and found.clones[0].first.frames == (2, 4)
    with pytest.raises(vcmd.InputError, match=r"(?s)'mine:detect' failed: .*NoneType.*the last words"):
        run_detector(detector, vcmd.open_video("data/pristine0.avi"))


def test_the_region_share_is_the_copy_s_over_its_own_frames():
    copy = np.zeros((4, 10, 10), bool)
    copy[1, :1], copy[2, :3] = True, True
    both = copy | copy[::-1, ::-1]
    assert region_share(Truth(both, copy=copy)) == region_share(Truth(copy, pasted_only=True)) == pytest.approx(0.2)
    assert region_share(Truth(both)) is None and region_share(None) is None


def test_a_command_s_own_time_is_marked_and_no_cpu_time_is_made_up_where_children_are_not_counted(monkeypatch):
    monkeypatch.setattr(meter, "COUNTS_CHILDREN", False)
    verdict = json.dumps({"detected": True, "seconds": 9})
    write("tool.py", f"import sys\nopen(sys.argv[1] + '.json', 'w').write({verdict!r})")
    records, _ = bench(f"c=cmd:{shlex.quote(sys.executable)} tool.py {{out}}", "f=bright.py:detect", limit=1)
    command, function = records["c", "v0", True], records["f", "v0", True]
    assert (command.wall_s, command.timing, command.cpu_s) == (9, "reported", None)
    assert function.timing == "measured" and function.cpu_s is not None


@pytest.mark.skipif(not os.path.exists("/proc/self/maps"), reason="reads Linux's list of mappings")  # noqa: PTH110
def test_files_that_a_plug_in_keeps_do_not_stop_the_next_run(monkeypatch):
    code = """
        kept = []

        def detect(video):
            kept.append(video.luma)
            assert "input.npy" not in open("/proc/self/maps").read()
            return video.luma > 200
        """
    write("keeper.py", code)
    remove = shutil.rmtree  # which on Windows leaves a folder whose files are open
    monkeypatch.setattr(
        shutil, "rmtree", lambda path, **options: path.name.startswith("run") or remove(path, **options)
    )
    assert {record.status for record in bench("keeper.py:detect", limit=1)[0].values()} == {"ok"}


@pytest.mark.parametrize(("error", "status"), [(KeyError, 3), (EOFError, 3), (RecursionError, 3), (MemoryError, 2)])
def test_an_unexpected_error_never_passes_for_a_regression(monkeypatch, capsys, error, status):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("vcmd_bench.scoring.gate.compare_runs", fail)
    assert run("compare", "a", "b") == status
    assert ("Traceback" in capsys.readouterr().err) == (status == 3)


def test_help_names_the_default_attacks(capsys):
    assert run("bench", "--help") == 0
    assert f"{', '.join(load_config().attacks)}." in " ".join(capsys.readouterr().out.split())
