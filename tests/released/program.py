"""Every Python name that the docs of 0b7acd2 give, used as they show it. It runs in a folder that the test prepares."""

import numpy as np

import vcmd
from vcmd import warmup
from vcmd.video import iter_rgb, write_video
from vcmd_bench.records import read_run
from vcmd_bench.testing import assert_no_regression
from vcmd_datasets import open_dataset, read_mask
from vcmd_datasets.forger import Paste, Recipe, forge, propose_recipes, read_recipes, write_benchmark

frames = warmup.clip()
write_video("exact.avi", frames, 25)
write_video("qp20.mp4", frames, 25, codec="libx264", options={"qp": 20}, pix_fmt="yuv420p")
assert np.array_equal(vcmd.read_video("exact.avi"), frames)
video = vcmd.open_video("qp20.mp4")
assert video.shape == video.luma.shape == video.rgb.shape[:3] == frames.shape
assert (video.fps, len(video.timestamps), len(list(iter_rgb("qp20.mp4")))) == (25, 24, 24)
np.zeros(32 * 48 * 3, np.uint8).tofile("raw.yuv")
assert vcmd.read_video("raw.yuv", size="48x32").shape == vcmd.open_video("raw.yuv", size=(48, 32)).shape == (2, 32, 48)

options = {"section": (0, 24), "threads": 1, "memory": "2GB", "progress": lambda phase, share: None}
result = vcmd.detect(frames, detector="bestagini", seed=0, **options, **vcmd.parameters("bestagini", min_gap=3))
assert result.detected in (True, False) and result.score >= 0 and "matching" in result.timings
assert all(isinstance(clone, vcmd.Clone) for clone in result.clones)
assert {"basic-2d", "basic-3d", "fast-2d", "fast-3d", "bestagini", "verified"} <= set(vcmd.DETECTORS)
answer = vcmd.Detection(True, 0.5, mask=frames > 200, map=frames / 255)
assert answer.mask.shape == answer.map.shape
try:
    vcmd.read_video("absent.mp4")
    raise AssertionError("a missing file was read")
except vcmd.InputError:
    pass

for sample in open_dataset("tiny=data/manifest.csv").samples("qf=20"):
    truth = sample.truth()
    assert sample.video in ("v0", "v1") and sample.load().luma.shape == (6, 32, 48)
    assert truth.mask.sum() == 128 if sample.forged else truth is None
assert read_mask("data/truth0.npy").sum() == 128

clone = Paste(frames=(2, 12), box=(10, 10, 40, 40), offset=(8, 0, 80))
made = forge(Recipe(name="second", clip="exact.avi", frames=(0, 24), clones=[clone]))
assert made.forged.rgb.shape[:3] == made.pristine.luma.shape and made.truth.source.sum() == made.truth.copy.sum() > 0
assert len(propose_recipes("footage", 0)) == 1
assert write_benchmark(read_recipes("forged/recipes.toml"), "forged-again").name == "manifest.csv"

assert len(read_run("run").frame()) == 16
assert_no_regression(
    "run", "run", tolerance=0.02, detectors=["tool"], conditions=["plain"], allow_different_pixels=True
)
