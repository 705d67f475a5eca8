"""No change to a detector may leave its old outputs standing."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from bench_kit import bench, project, scores, write  # noqa: F401
from vcmd_bench.execution import provenance, runner
from vcmd_bench.execution.collector import Collector
from vcmd_bench.execution.inputs import Watch
from vcmd_bench.plugins.spec import parse_detector
from vcmd_bench.plugins.watch import sitecustomize
from vcmd_bench.records import read_run

pytestmark = pytest.mark.usefixtures("project")
needs_shell = pytest.mark.skipif(os.name != "posix", reason="needs a shell")
PYTHON = shlex.quote(sys.executable)
ONE_PAIR = {"limit": 1}
VERDICT = "open(sys.argv[1] + '/result.json', 'w').write('{\"detected\": true, \"score\": %s}' % LEVEL)"
"""The end of a quick command, whose score is its `LEVEL`."""


def test_each_label_of_a_sweep_loads_its_own_weights(monkeypatch):
    monkeypatch.setattr(runner, "PLUGINS_AT_ONCE", 2)
    code = """
        model = None

        def detect(video, level):
            global model
            model = model or level
            return video.luma > model
        """
    write("lazy.py", code)
    write("c.toml", "detectors = [{spec = 'lazy.py:detect', label = 'd', sweep.level = [200, 255, 201]}]")
    records, _ = bench(config="c.toml", datasets=["tiny=data/manifest.csv"], **ONE_PAIR)
    assert [scores(records, f"d [level={level}]") for level in (200, 255, 201)] == [{1}, {0}, {1}]
    assert len({record.detector_sha256 for record in records.values()}) == 3


def test_weights_that_a_function_opens_decide_its_outputs_and_its_hash():
    write("net.py", "def detect(video):\n    return video.luma > int(open('weights').read())")
    write("weights", "200")
    first, _ = bench("d=net.py:detect", depends=[], **ONE_PAIR)  # declared, so that the hook alone must see it
    assert bench("d=net.py:detect", depends=[], **ONE_PAIR) == (first, 2)
    write("weights", "255")
    records, cached = bench("d=net.py:detect", depends=[], **ONE_PAIR)
    assert (cached, scores(first, "d"), scores(records, "d")) == (0, {1}, {0})
    (changed,) = {record.detector_sha256 for record in records.values()}
    assert changed == read_run("vcmd-results").provenance["detectors"]["d"]["sha256"]
    assert changed not in scores(first, "d", "detector_sha256")


def test_what_no_hook_sees_is_caught_by_repeating_an_answer(monkeypatch, capsys):
    write("env.py", "import os\ndef detect(video):\n    return video.luma > int(os.environ['LEVEL'])")
    monkeypatch.setenv("LEVEL", "200")
    bench("d=env.py:detect")
    monkeypatch.setenv("LEVEL", "255")
    records, cached = bench("d=env.py:detect", videos=["v0"])
    assert (cached, scores(records, "d")) == (0, {0}) and "no longer gives" in capsys.readouterr().err
    records, cached = bench("d=env.py:detect", depends=[])  # v1 is not checked, and its batch is still distrusted
    assert (cached, scores(records, "d")) == (2, {0})


@needs_shell
def test_a_python_command_is_reused_until_its_helper_changes():
    write("tool", f"#!{sys.executable}\nimport sys\nsys.path.append('l' + 'ib')\nfrom helper import LEVEL\n{VERDICT}")
    Path("tool").chmod(0o755)
    write("lib/helper.py", "LEVEL = 1")
    first, _ = bench("d=cmd:./tool {out}", **ONE_PAIR)
    assert bench("d=cmd:./tool {out}", **ONE_PAIR) == (first, 2)
    write("lib/helper.py", "LEVEL = 22")
    assert scores(bench("d=cmd:./tool {out}", depends=[], **ONE_PAIR)[0], "d", "score") == {22}


@needs_shell
def test_another_command_runs_again_unless_it_resumes_or_its_files_are_declared(monkeypatch, capsys):
    write("run.sh", """echo '{"detected": true, "score":' $(cat weights) '}' > "$1/result.json" """)
    write("weights", "1")
    spec = "d=cmd:sh run.sh {out}"
    with monkeypatch.context() as patch:
        patch.setattr(Collector, "finish", lambda *_: sys.exit("stopped"))
        with pytest.raises(SystemExit):
            bench(spec, **ONE_PAIR)
    assert bench(spec, **ONE_PAIR)[1] == 2
    assert bench(spec, **ONE_PAIR)[1] == 0 and "--depends" in capsys.readouterr().err
    assert [bench(spec, depends=["weights"], **ONE_PAIR)[1] for _ in range(2)] == [0, 2]
    assert bench(spec, depends=["weights"], cache=False, **ONE_PAIR)[1] == 0
    write("weights", "2")
    assert scores(bench(spec, depends=["weights"], **ONE_PAIR)[0], "d", "score") == {2}


@pytest.mark.parametrize("edited", ["tool.py", "weights"])
def test_a_command_edited_during_the_run_gives_no_mixed_figures_then_or_later(edited, monkeypatch):
    files = {"tool.py": f"import sys\nLEVEL = int(open('weights').read())\n{VERDICT}", "weights": "1"}
    for name, text in files.items():
        write(name, text)
    spec, take = f"d=cmd:{PYTHON} tool.py {{out}}", Collector.__call__

    def take_and_edit(collector, outcome):
        take(collector, outcome)
        if Path(edited).read_text() == files[edited]:
            write(edited, files[edited].replace("int(", "2 * int(").replace("1", "2", edited == "weights"))

    with monkeypatch.context() as patch:
        patch.setattr(Collector, "__call__", take_and_edit)
        patch.setattr("vcmd_bench.execution.inputs._CLOCK_TICK_NS", 0)
        records, _ = bench(spec)
    assert [record.score for record in records.values() if record.status == "ok"] == [1]
    assert all("changed during the run" in record.error for record in records.values() if record.status != "ok")
    write(edited, files[edited])
    assert [record.score for record in bench(spec, depends=[])[0].values()] == [1] * 4


def test_a_detector_s_own_log_and_working_files_are_not_its_inputs():
    code = """
        import numpy

        def detect(video):
            print("called", file=open("calls.log", "a"), flush=True)
            assert open("calls.log").read()
            numpy.save("work.npy", video.luma)
            return numpy.load("work.npy") > 200
        """
    write("busy.py", code)
    first, _ = bench("d=busy.py:detect")
    assert scores(first, "d") == {1} and bench("d=busy.py:detect", depends=[]) == (first, 4)


def watched(code):
    """The inputs of a Python command that runs ``code``."""
    write("tool.py", code)
    log = write(Path("scratch/log").absolute(), "")
    subprocess.run([sys.executable, "tool.py"], env=os.environ | sitecustomize.environment(str(log)), check=True)
    return Watch(parse_detector(f"d=cmd:{PYTHON} tool.py {{out}}", Path.cwd(), 1, {}), log).collect(None)


@pytest.mark.parametrize(
    ("code", "blind"),
    [
        ("import platform, subprocess, sys; platform.processor(); subprocess.run([sys.executable, '-c', ''])", ""),
        ("import subprocess, sys; subprocess.run([sys.executable, '-I', '-c', ''])", "starts python"),
        ("import os; os.system('exit')", "starts sh"),
        ("import sys; sys.path.append('site-packages'); import onnxruntime", "reads files with onnxruntime"),
        ("def load(cv2): cv2.dnn.readNetFromONNX('w')", "cv2's readNetFromONNX"),
        ("def load(torch): torch.jit.load('w')", "torch's jit.load"),
        ("import socket; s = socket.create_server(('127.0.0.1', 0)); socket.create_connection(s.getsockname())", "net"),
    ],
)
def test_the_watch_knows_what_it_cannot_see(code, blind):
    write("site-packages/onnxruntime/__init__.py", "")
    found = watched(code)["blind"]
    assert blind in found and bool(found) == bool(blind)


def test_the_watch_records_listings_missing_files_and_libraries_and_keeps_a_user_s_sitecustomize(monkeypatch):
    write("site-packages/net/__init__.py", "")
    write("site-packages/their_net-3.dist-info/METADATA", "Name: their-net\nVersion: 3")
    write("site-packages/their_net-3.dist-info/RECORD", "net/__init__.py,,")
    write("own/sitecustomize.py", "import sys; sys.path.append('site-packages')")
    monkeypatch.setenv("PYTHONPATH", "own")
    seen = watched("import glob, net\nglob.glob('data/*.pt')\ntry: open('absent')\nexcept OSError: pass")
    assert seen["libraries"][str(Path("site-packages/net").absolute())] == "3"
    assert list(seen["folders"]) == [str(Path("data").absolute())]
    assert seen["files"][str(Path("absent").absolute())] == ""


def test_a_reused_row_names_the_machine_that_made_it_and_new_libraries_rerun_a_built_in(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(provenance, "hardware", lambda: {"cpu": "old", "cores": 64})
        first, _ = bench("bestagini", videos=["v0"])
    records, cached = bench("bestagini")
    run = read_run("vcmd-results")
    assert cached == 2 and records["bestagini", "v0", True].wall_s == first["bestagini", "v0", True].wall_s
    assert [r.reused for r in run.records] == [run.machine(r).hardware["cpu"] == "old" for r in run.records]
    assert "old" in run.hardware["cpu"].split(" or ")
    versions = provenance._versions()
    monkeypatch.setattr(provenance, "_versions", lambda: versions | {"numpy": "99"})
    upgraded, cached = bench("bestagini", videos=["v0"])
    assert cached == 0 and upgraded["bestagini", "v0", True].detector_sha256 != run.records[0].detector_sha256


def test_a_stopped_run_marks_the_earlier_records_as_unfinished(monkeypatch):
    bench("bright.py:detect", **ONE_PAIR)
    assert read_run("vcmd-results").finished
    monkeypatch.setattr(runner, "recheck", lambda *_: sys.exit("stopped"))
    with pytest.raises(SystemExit):
        bench("bright.py:detect")
    Path("vcmd-results/.vcmd-bench-unfinished").unlink()  # as when only the two files are copied
    assert not (run := read_run("vcmd-results")).finished and len(run.records) == 2
