import functools
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import bench_kit
import vcmd_bench
from bench_kit import BRIGHT, SHAPE, VCMD, bench, is_gone, project, untimed, wait_for, write, write_dataset  # noqa: F401
from vcmd import InputError, ResourceError
from vcmd.video import write_video
from vcmd_bench.execution import cache, evaluate, supervisor
from vcmd_bench.execution.collector import log_path
from vcmd_bench.execution.meter import is_contended
from vcmd_bench.outputs import finish_output, read_output, write_output
from vcmd_bench.records import read_run
from vcmd_datasets.files import FileSample

pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")]
OUT = Path("vcmd-results")
PYTHON = shlex.quote(sys.executable)


def test_failures_cost_their_own_rows_and_are_retried():
    write(
        "bad.py",
        """
        import os, pathlib, signal, subprocess, sys, time

        def detect(video):
            number = video.luma[0, 0, 0]
            print("working on", number, file=sys.stderr)
            if not os.path.exists("mended"):
                if number == 0:
                    os.kill(os.getpid(), signal.SIGKILL)
                if number == 1:
                    children = [subprocess.Popen(["sleep", "600"], start_new_session=apart) for apart in (0, 1)]
                    pathlib.Path("children").write_text(" ".join(str(child.pid) for child in children))
                    time.sleep(600)
                if number == 10:
                    return video.luma[1:] > 200
            return video.luma > 200
        """,
    )
    records, _ = bench("bad=bad.py:detect", "good=bright.py:detect", timeout=1.5, depends=[])
    assert [record.status for key, record in records.items() if key[0] == "good"] == ["ok"] * 4
    assert records["good", "v0", True].f_measure == records["bad", "v1", True].f_measure == 1
    for video, forged, status, cause, number in [
        ("v0", False, "crashed", "SIGKILL", 0),
        ("v0", True, "timeout", "1.5 s", 1),
        ("v1", False, "error", "(5, 32, 48)", 10),
    ]:
        record = records["bad", video, forged]
        assert (record.status, record.detected, record.frames) == (status, None, 6) and cause in record.error
        assert log_path(OUT, record).read_text().startswith(f"working on {number}\n")
    wait_for(lambda: all(map(is_gone, Path("children").read_text().split())))

    Path("mended").touch()
    records, cached = bench("bad=bad.py:detect", "good=bright.py:detect", depends=[])
    assert cached == 5 and {record.status for record in records.values()} == {"ok"}
    assert not list(OUT.glob("logs/*"))


def test_a_plug_in_that_cannot_load_or_warm_up():
    write("unloadable.py", "open('/no/such/weights.pt')\ndef detect(video): ...")
    write(
        "fussy.py",
        "import os\ndef detect(video):\n    return video.luma > 200 if len(video.luma) == 6 else os._exit(3)",
    )
    records, _ = bench("a=unloadable.py:detect", "b=fussy.py:detect")
    assert {(key[0], record.status) for key, record in records.items()} == {("a", "error"), ("b", "ok")}
    assert records["a", "v0", True].error == "FileNotFoundError: [Errno 2] No such file or directory: 'weights.pt'"


def test_an_edit_reruns_that_detector_alone():
    write("lib/level.py", "LEVEL = 200")
    mine = "import sys\nsys.path.append('lib')\nfrom level import LEVEL\ndef detect(video): return video.luma > LEVEL"
    write("mine.py", mine)
    config = """
        datasets = "tiny=data/manifest.csv"
        detectors = [{spec = "mine=mine.py:detect", depends = "lib"}, {spec = "other=bright.py:detect", depends = []}]
        """
    bench = functools.partial(bench_kit.bench, config=write("c.toml", config).name)
    first, cached = bench()
    assert cached == 0 and first["mine", "v0", True].f_measure == 1
    assert bench() == (first, 8)

    write("lib/level.py", "LEVEL = 255")
    records, cached = bench()
    assert cached == 4 and records["mine", "v0", True].f_measure == 0
    write("mine.py", BRIGHT)
    records, cached = bench()
    assert cached == 4 and records["mine", "v0", True].f_measure == 1
    assert records["other", "v0", True] == first["other", "v0", True]


def test_what_the_cache_key_covers(monkeypatch):
    write(
        "c.toml", "datasets = 'tiny=data/manifest.csv'\ndetectors = [{spec = 'bright.py:detect', parameters.level = 9}]"
    )
    bench = functools.partial(bench_kit.bench, depends=[])
    first, _ = bench("d=bright.py:detect")
    with monkeypatch.context() as patch:
        patch.setattr(FileSample, "load", lambda _: pytest.fail("a cached run decoded a video"))
        patch.setattr(FileSample, "truth", lambda _: pytest.fail("a cached run read a mask"))
        assert bench("d=bright.py:detect") == (first, 4)

    np.save("data/truth0.npy", np.roll(np.load("data/truth0.npy"), 4, axis=1))
    records, cached = bench("d=bright.py:detect")
    assert cached == 4 and records["d", "v0", True].f_measure == 0.5
    assert records["d", "v0", True].truth_sha256 != first["d", "v0", True].truth_sha256

    with monkeypatch.context() as patch:
        patch.setattr(evaluate, "_scoring_sha256", lambda: "edited")
        patch.setattr(evaluate.metrics, "f_measure", lambda *_: 0.125)
        records, cached = bench("d=bright.py:detect")
        assert cached == 4 and records["d", "v1", True].f_measure == 0.125

    write_video("data/pristine0.avi", np.full(SHAPE, 255, np.uint8))
    assert bench("d=bright.py:detect")[0]["d", "v0", False].detected

    class Ran(Exception):
        pass

    def run(*_):
        raise Ran

    monkeypatch.setattr(supervisor.Supervisor, "run", run)
    for change in ({"seed": 1}, {"threads": 2}, {"attacks": ["qf=20"]}):
        with pytest.raises(Ran):
            bench("d=bright.py:detect", **change)
    with pytest.raises(Ran):
        bench(config="c.toml")


def test_damaged_and_contended_outputs_run_again():
    bench = functools.partial(bench_kit.bench, depends=[])
    bench("bright.py:detect")
    files = sorted(Path("cache/outputs-v1").rglob("*.npz"))
    for number, file in enumerate(files):
        header, detection = read_output(file)
        header["measured"]["contended"] = number == 0
        write_output(file, detection, header["shape"])
        finish_output(file, header)
    assert bench("bright.py:detect")[1] == 4
    files[1].write_bytes(b"PK")
    assert bench("bright.py:detect", retime=True)[1] == 2


def test_contention(monkeypatch):
    assert is_contended(wall_s=10, other_cpu_s=9, cores=2)
    assert not is_contended(wall_s=10, other_cpu_s=1, cores=2)
    assert not is_contended(wall_s=0.001, other_cpu_s=0.02, cores=2)
    monkeypatch.setattr(supervisor, "core_count", lambda: 1)
    records, _ = bench("bright.py:detect", jobs=2)
    assert all(record.contended and record.status == "ok" for record in records.values())


def test_a_killed_run_resumes_to_the_records_of_an_unbroken_one(monkeypatch):
    write(
        "slow.py",
        """
        import os, pathlib, time
        calls = 0

        def detect(video):
            global calls
            calls += 1
            if calls == 4 and "STALL" in os.environ:  # after the warm-up and two videos
                pathlib.Path("pid").write_text(f"{os.getpid()} {video.path.parents[1]}")
                os.rename("pid", "stalled")
                time.sleep(600)
            return video.luma > 190
        """,
    )
    arguments = ["bench", "--dataset", "tiny=data/manifest.csv", "--detector", "slow.py:detect", "--threads", "1"]
    with subprocess.Popen([*VCMD, *arguments], env=os.environ | {"STALL": "1"}) as harness:
        try:
            wait_for(Path("stalled").exists)
        finally:
            harness.send_signal(signal.SIGKILL)
    worker, scratch = Path("stalled").read_text().split(" ", 1)
    wait_for(lambda: is_gone(worker) and not Path(scratch).exists())

    assert bench("slow.py:detect")[1] == 2
    monkeypatch.setenv("VCMD_CACHE", "another-cache")
    assert bench("slow.py:detect", out="unbroken")[1] == 0
    assert untimed(read_run(OUT).records) == untimed(read_run("unbroken").records)


def test_a_plug_in_is_blind_and_only_its_own_work_is_measured(monkeypatch):
    write(
        "spy.py",
        """
        import json, os, subprocess, sys, time, numpy, vcmd
        BUSY = "import time\\nwhile time.process_time() < 0.3: pass"

        def detect(video, seed, threads):
            number, start = int(video.luma[0, 0, 0]), time.perf_counter()
            seen = [str(video.path.resolve()), os.listdir(video.path.parent), repr(vars(video)), sys.argv]
            assert (video.rgb[..., 1] == video.luma).all() and (seed, threads) == (5, 1)
            with open("seen", "a") as file:
                print(json.dumps(seen), file=file)
            video.luma[:] = 0
            if number == 1:
                subprocess.run([sys.executable, "-c", BUSY])
            numpy.ones(200_000_000 if number == 1 else 1, "uint8")
            return vcmd.Detection(False, time.perf_counter() - start)
        """,
    )
    provide = supervisor.provide

    def slowly(video, form, stem):
        time.sleep(0.2 * (form == "rgb"))
        return provide(video, form, stem)

    monkeypatch.setattr(supervisor, "provide", slowly)
    records, _ = bench("spy=spy.py:detect", "after=bright.py:detect", seed=5)
    seen = Path("seen").read_text()
    assert len({json.loads(line)[0] for line in seen.splitlines()}) == 1
    assert not any(word in seen for word in ("forged", "pristine", "truth", "/data/"))
    assert [records["after", video, True].f_measure for video in ("v0", "v1")] == [1, 1]
    heavy, *light = (record for record in records.values() if record.detector == "spy")
    assert all(record.wall_s < record.score - 0.15 for record in (heavy, *light))
    assert heavy.cpu_s > 0.27
    if sys.platform == "linux":
        assert all(heavy.peak_mb > record.peak_mb + 150 for record in light)


def test_no_detector_always_goes_first_however_they_are_listed():
    write(
        "turns.py",
        """
        def note(name, video):
            if len(video.luma) == 6:  # not the warm-up
                with open("turns", "a") as file:
                    file.write(name)
            return video.luma > 200

        def a(video): return note("a", video)
        def b(video): return note("b", video)
        """,
    )
    datasets, turns = [f"more={write_dataset(Path('more'), pairs=6)}"], []
    for listed in ("ab", "ba"):
        records, _ = bench(*(f"{name}=turns.py:{name}" for name in listed), datasets=datasets)
        assert "".join(detector for detector, *_ in records) == listed * 12
        turns.append(Path("turns").read_text())
        Path("turns").unlink()
    assert turns[0] == turns[1]
    assert {turns[0][start : start + 2] for start in range(0, 24, 2)} == {"ab", "ba"}


def test_a_run_that_compiles_is_timed_again():
    write(
        "jit.py",
        """
        import numba, vcmd
        double = numba.njit(lambda x: 2 * x)

        def detect(video):
            compiled = len(double.signatures)
            if len(video.luma) == 6:  # a path that the warm-up misses
                double(1)
            return vcmd.Detection(True, compiled)
        """,
    )
    assert [record.score for record in bench("jit.py:detect")[0].values()] == [1] * 4


def test_commands_keep_awkward_text_as_text():
    awkward = """a <b> & c_%=1 "d" 'e' $(touch owned); {out}"""
    write(
        "my tools & co/find it.py",
        """
        import shutil, sys, numpy
        luma, video, out, text = sys.argv[1:]
        shutil.copy(video, "received.avi")
        open("received.txt", "w").write(text)
        if numpy.load(luma)[0, 0, 0] == 10:
            sys.exit("no licence left")
        numpy.save(out, numpy.load(luma) > 200)
        """,
    )
    command = f"x=cmd:{PYTHON} 'my tools & co/find it.py' {{luma}} {{video}} {{out}} --text={{text}}"
    entry = (
        f"spec = {json.dumps(command)}\nlabel = {json.dumps('=' + awkward)}\nparameters.text = {json.dumps(awkward)}"
    )
    write("c.toml", f"datasets = 'tiny=data/manifest.csv'\n[[detectors]]\n{entry}")
    records, _ = bench(config="c.toml")
    assert Path("received.txt").read_text() == f"--text={awkward}" and not Path("owned").exists()
    assert Path("received.avi").read_bytes() in {file.read_bytes() for file in Path("data").glob("*.avi")}
    assert records["=" + awkward, "v0", True].f_measure == 1
    failed = records["=" + awkward, "v1", False]
    assert "status 1" in failed.error and "no licence left" in log_path(OUT, failed).read_text()
    assert list(read_run(OUT).records) == list(records.values())
    assert sys.executable not in (OUT / "run.json").read_text()


def test_an_installed_entry_point(monkeypatch):
    write("site/theirs/__init__.py", "")
    write("site/theirs/plugin.py", "from .core import detect")
    write("site/theirs/core.py", BRIGHT)
    write("site/theirs-1.dist-info/METADATA", "Name: theirs\nVersion: 1")
    write("site/theirs-1.dist-info/entry_points.txt", "[vcmd.detectors]\ntheir-net = theirs.plugin:detect")
    monkeypatch.syspath_prepend(Path("site").absolute())
    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()), prepend=os.pathsep)
    assert bench("their-net")[0]["their-net", "v1", True].f_measure == 1


def test_a_stopped_rerun_leaves_no_old_tables_beside_its_records(monkeypatch):
    vcmd_bench.run("tiny=data/manifest.csv", "old=bright.py:detect", limit=1, quiet=True)
    write(OUT / "notes.txt", "my own")
    monkeypatch.setattr("vcmd_bench.api.publish", lambda *_, **__: sys.exit("stopped"))
    with pytest.raises(SystemExit):
        vcmd_bench.run("tiny=data/manifest.csv", "new=bright.py:detect", limit=1)
    left = {file.relative_to(OUT).parts[0] for file in OUT.rglob("*") if file.is_file()}
    assert left == {"results.csv", "run.json", "sources.json", "outputs", "previews", "notes.txt"}


@pytest.mark.parametrize("answer", ["raise OSError(28, os.strerror(28))", "os.kill(os.getpid(), signal.SIGBUS)"])
def test_a_full_temporary_folder_stops_the_run_and_is_not_charged_to_the_detector(monkeypatch, answer):
    write("d.py", f"import os, signal\ndef detect(video):\n    {answer}")
    if "SIGBUS" in answer:  # which is how a write to a mapped file fails
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(ResourceError, match=r"full.*TMPDIR"):
        bench("d.py:detect", limit=1)
    assert not (OUT / "results.csv").exists()


def test_the_file_that_a_plug_in_is_given_has_the_frames_that_are_scored_at_an_odd_size():
    write_video("data/odd.avi", np.random.default_rng(0).integers(0, 200, (6, 33, 47), np.uint8))
    write("data/odd.csv", "name,forged,pristine,mask\nodd,,odd.avi,")
    code = """
        import av

        def detect(video):
            return [frame.to_ndarray(format="gray") > 255 for frame in av.open(video.path).decode(0)]
        """
    write("d.py", code)
    records, _ = bench("d.py:detect", datasets=["odd=data/odd.csv"], attacks=["qf=20"])
    assert [(record.status, record.error) for record in records.values()] == [("ok", "")]


def test_a_detector_does_not_inherit_dask_s_setting_of_the_allocator(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    write(
        "d.py", "import os, vcmd\ndef detect(video): return vcmd.Detection('MALLOC_TRIM_THRESHOLD_' in os.environ, 0)"
    )
    assert {record.detected for record in bench("d.py:detect", limit=1)[0].values()} == {False}


def test_a_folder_of_other_files_is_refused():
    write(OUT / "results.csv", "my own")
    write(OUT / "run.json", "{}")
    with pytest.raises(InputError, match="did not write"):
        bench("bright.py:detect")
    assert {file.name: file.read_text() for file in OUT.iterdir()} == {"results.csv": "my own", "run.json": "{}"}


def test_pruning_takes_the_least_recently_used_and_only_our_files():
    files = [write(cache.entry(cache.OUTPUTS, str(digit) * 64, ".npz"), "x" * 100) for digit in range(4)]
    others = [write(f"cache/{name}", "mine") for name in ("outputs-v1/notes.txt", f"footage/{'0' * 64}.mp4")]
    for days, file in zip((40, 20, 10, 0), files, strict=True):
        os.utime(file, (time.time() - days * 86400,) * 2)
    assert [item.file for item in cache.prune(days=30)] == files[:1]
    assert [item.file for item in cache.prune(size=150)] == files[1:3]
    cache.prune(size=0)
    assert not files[3].exists() and all(file.exists() for file in others)
