"""The two promises: what was stored with release 0b7acd2 opens whole, and programs written against it run."""

import base64
import io
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from PIL import Image

from bench_kit import bench, project, run, scores  # noqa: F401
from vcmd.video import write_video
from vcmd_bench.cli.app import app
from vcmd_bench.records import read_run
from vcmd_datasets import open_dataset
from vcmd_datasets.storage import digest

TINY = "--dataset", "tiny=data/manifest.csv"
FLAGS = {
    "bench": "dataset detector attack out config jobs threads seed timeout scheduler paper no-paper retime",
    "tables": "out paper",
    "compare": "tolerance detector condition allow-different-pixels markdown",
    "detect": "detector out frames seed threads memory size",
    "forge": "out attack seed per-clip",
    "fetch": "out mirror",
    "export": "dataset attack out config luma",
    "list": "",
    "cache": "older-than max-size clear",
}


@pytest.fixture(autouse=True)
def released(project):  # noqa: F811
    shutil.copytree(Path(__file__).parents[1] / "released", project, dirs_exist_ok=True)
    Path("footage").mkdir()
    write_video("footage/clip.avi", np.random.RandomState(0).randint(0, 256, (48, 96, 128), np.uint8))


def test_a_program_that_uses_its_documented_names_runs():
    assert runpy.run_path("program.py")["made"].truth.copy.any()


def test_its_commands_keep_their_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in FLAGS.items():
        known = {flag for parameter in commands[name].params for flag in (*parameter.opts, *parameter.secondary_opts)}
        assert {f"--{flag}" for flag in flags.split()} <= known, name


def test_its_run_makes_tables_with_its_previews_and_is_a_baseline_for_today_s():
    row = next(record for record in read_run("run").records if record.detector == "tool")
    name = digest(*row.key, row.video_sha256, row.truth_sha256, row.detector_sha256, row.seed, row.marked)[:24]
    Image.new("L", (48, 32), 77).save(jpeg := io.BytesIO(), "JPEG")
    frame = {"index": 2, "picture": base64.b64encode(jpeg.getvalue()).decode(), "overlay": ""}
    Path("run/previews").mkdir()
    Path(f"run/previews/{name}.json").write_text(json.dumps({"format_version": 1, "frames": [frame]}))
    stored = Path("run/results.csv").read_bytes()
    assert run("tables", "run") == 0
    assert frame["picture"] in Path("run/report.html").read_text("utf-8")
    assert Path("run/results.csv").read_bytes() == stored

    bench("bright.py:detect", out="new")
    assert run("compare", "run", "new", "--detector", "bright:detect") == 0
    bench("bright.py:detect", out="run")  # and its folder is still one that may be replaced
    assert read_run("run").records == read_run("new").records


def test_its_config_runs():
    records, _ = bench(config="config.toml")
    assert (scores(records, "mine [level=200]"), scores(records, "mine [level=255]")) == ({1}, {0})
    assert {(r.status, r.seed, r.condition) for r in read_run("configured").records} == {("ok", 3, "plain")}


def test_its_recipes_give_the_same_pixels_and_its_forged_folder_opens():
    def facts(records):
        return [(r.video_sha256, r.truth_sha256, r.tp, r.fp, r.clip, r.kind) for r in records]

    stored = facts(read_run("forged-run").records)
    assert facts(bench("bright.py:detect", datasets=["mine=forged/recipes.toml"])[0].values()) == stored
    forged, pristine = open_dataset("mine=forged/recipes.toml").samples()
    write_video("forged/clip_forged.avi", forged.load().rgb)
    write_video("forged/clip_pristine.avi", pristine.load().rgb)
    truth = forged.truth()
    np.savez_compressed("forged/clip_truth.npz", mask=truth.mask, source=truth.source, copy=truth.copy)
    assert facts(bench("bright.py:detect", datasets=["mine=forged/manifest.csv"])[0].values()) == stored


def test_its_export_keeps_its_names_so_that_masks_made_from_it_still_serve():
    stored = json.loads(Path("export/videos.json").read_bytes())["videos"]
    assert run("export", *TINY, "--luma", "--out", "export") == 0
    assert json.loads(Path("export/videos.json").read_bytes())["videos"] == stored


def test_its_findings_folder_is_recognized_and_no_key_is_lost():
    stored = json.loads(Path("findings/result.json").read_bytes())
    assert run("detect", "data/forged0.avi", "--detector", "bestagini", "--out", "findings") == 0
    result = json.loads(Path("findings/result.json").read_bytes())
    assert stored.keys() <= result.keys() and stored["video"].items() <= result["video"].items()
