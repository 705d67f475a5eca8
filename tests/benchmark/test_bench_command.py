import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import vcmd
from bench_kit import BRIGHT, bench, project, run, write, write_clone_dataset  # noqa: F401
from vcmd.video import read_video
from vcmd_bench.records import read_run

pytestmark = pytest.mark.usefixtures("project")
ROOT = Path(__file__).parents[2]
TINY = ["--dataset", "tiny=data/manifest.csv"]


def test_the_documented_function_appears_beside_a_reference_detector(capsys):
    write(
        "elsewhere/frozen.py", re.search(r"```python\n(.*?)```", (ROOT / "docs/add-a-detector.md").read_text(), re.S)[1]
    )
    manifest = write_clone_dataset(Path("clone").absolute())
    plug_in = Path("elsewhere/frozen.py").absolute()
    assert run("bench", "--dataset", f"c={manifest}", "--detector", "fast-2d", "--detector", f"{plug_in}:detect") == 0
    assert re.search("fast-2d.*frozen:detect", capsys.readouterr().out)
    out = Path("vcmd-results")
    assert {"results.csv", "run.json", "tables.md", "tables.tex", "report.html"} <= {p.name for p in out.iterdir()}
    assert str(Path.cwd()) not in (out / "run.json").read_text() + (out / "results.csv").read_text()
    result = read_run(out)
    assert result.provenance["detectors"]["fast-2d"]["parameters"] == vcmd.parameters("fast-2d")
    assert result.provenance["versions"]["numpy"] == np.__version__ and result.hardware["cores"] >= 1
    ours = result.records[0]
    assert (ours.base_detector, ours.forged, ours.hit) == ("fast-2d", True, True)
    assert (ours.detector_version, ours.timing) == (vcmd.detectors.version("fast-2d"), "measured")
    assert 0 < ours.features_s + ours.matching_s + ours.postprocessing_s <= ours.wall_s


def test_the_examples_find_a_clone():
    function, script = ROOT / "examples/autocorrelation.py", ROOT / "examples/block_hash.py"
    command = shlex.join([sys.executable, str(script), "{video}", "{out}"])
    records, _ = bench(f"f={function}:detect", f"c=cmd:{command}", datasets=[f"c={write_clone_dataset(Path('clone'))}"])
    for name in "fc":
        assert records[name, "clone", True].f_measure > 0.8
        assert records[name, "clone", False].detected is False
    assert len(function.read_text().splitlines()) <= 20


def test_masks_computed_from_an_export(capsys):
    assert run("export", *TINY) == 0
    index = Path("vcmd-export/videos.json").read_text()
    assert not re.search("forged|pristine|tiny|v0|plain", index + str(list(Path("vcmd-export").glob("*"))))
    Path("masks").mkdir()
    for video in json.loads(index)["videos"]:
        luma = read_video(Path("vcmd-export", video["file"]))
        if luma[0, 0, 0] == 10:
            missing = Path("masks", video["name"] + ".npy"), luma > 100
        else:
            np.save(Path("masks", video["name"]), luma > 200)
    assert run("bench", *TINY, "--detector", "m=masks:masks") == 1
    assert "no answer" in capsys.readouterr().err
    found = [(r.status, r.f_measure, r.wall_s) for r in read_run("vcmd-results").records]
    assert found == [("ok", 1, None), ("ok", None, None), ("ok", 1, None), ("error", None, None)]
    assert {r.timing for r in read_run("vcmd-results").records} == {""}
    np.save(*missing)
    assert bench("m=masks:masks")[0]["m", "v1", False].detected
    np.save(missing[0], np.zeros_like(missing[1]))
    assert not bench("m=masks:masks")[0]["m", "v1", False].detected

    assert run("export", *TINY, "--luma") == 0
    assert sorted(file.suffix for file in Path("vcmd-export").iterdir()) == [".json", *[".npy"] * 4]
    assert run("export", *TINY, "--out", "data") == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--detector", "nope"], "unknown detector"),
        (["--attack", "qf=99"], "qf"),
        (["--config", "gone.toml"], "gone.toml"),
        (["--jobs", "0"], "jobs"),
        (["--limit", "0"], "limit"),
        (["--video", "v7"], "nearest names are v"),
        (["--memory", "lots"], "not a size"),
        (["--depends", "*.pt"], "matches nothing"),
        (["--out", "bright.py"], "not a folder"),
        (TINY, "two datasets"),
    ],
)
def test_bad_usage_is_one_line_and_status_2(capsys, arguments, cause):
    assert run("bench", *TINY, *arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not Path("vcmd-results").exists()


def test_list_and_cache(capsys):
    assert run("list") == 0
    assert {*vcmd.DETECTORS, "open15", "rotate", "paper"} <= set((listed := capsys.readouterr().out).split())
    assert re.search(f"fast-2d +built in, version {vcmd.detectors.version('fast-2d')}\n", listed)
    entry = write(f"cache/videos-v1/{'a' * 64}.avi", "pixels")
    assert run("cache") == 0 and entry.exists()
    assert str(Path("cache").absolute()) in capsys.readouterr().out
    assert run("cache", "--clear") == 0 and not entry.exists()


def test_an_edit_that_weakens_a_detector_fails_the_gate():
    bench("bright.py:detect", out="base")
    bench("bright.py:detect", out="new")
    assert run("compare", "base", "new") == 0
    write("bright.py", BRIGHT.replace("200", "255"))
    bench("bright.py:detect", out="new")
    assert run("compare", "base", "new") == 1
