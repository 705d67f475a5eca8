"""The PyTorch example, on tiny videos and with a random backbone, so that nothing is downloaded."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import vcmd_bench
from bench_kit import no_tables  # noqa: F401
from forging_kit import film

torch = pytest.importorskip("torch", reason="needs the extra `learned`")
transformers = pytest.importorskip("transformers", reason="needs the extra `learned`")

EXAMPLE = Path(__file__).parents[2] / "examples/learned.py"


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(EXAMPLE))


def test_the_correlations_mark_both_sides_of_a_copy_at_another_place_and_time(example):
    features = torch.randn(12, 31, 48, 64, generator=torch.Generator().manual_seed(0))
    features[:, 16:28, 24:40, 40:56] = features[:, 2:14, 4:20, 6:22]
    maps = example["correlations"](features)
    assert maps.shape == (16, 24, 32, example["MAPS"])
    assert min(maps[4, 6, 7, 0], maps[11, 16, 24, 0]) > 3 * max(maps[11, 6, 7, 0], maps[4, 16, 24, 0])


@pytest.mark.parametrize("frames", [1, 2, 5])
def test_a_blank_or_very_short_video_has_finite_correlations(example, frames):
    backbone = transformers.ResNetModel(transformers.ResNetConfig(hidden_sizes=[8], depths=[1])).embedder.eval()
    features = example["describe"](backbone, torch.zeros(frames, *example["SIZE"], 3, dtype=torch.uint8))
    assert example["correlations"](features).isfinite().all()


@pytest.mark.usefixtures("no_tables")
def test_it_trains_and_finds_the_copied_frames_that_it_was_trained_on(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)
    tiny = transformers.ResNetConfig(embedding_size=16, hidden_sizes=[8], depths=[1])
    transformers.ResNetModel(tiny).save_pretrained("backbone")
    Path("clips").mkdir()
    np.save("clips/pan.npy", film(pan=(0.1, -0.5), noise=1))
    example["train"]("clips", "all", count=5, epochs=10, backbone="backbone")
    done = vcmd_bench.run("mine=vcmd-training", f"{EXAMPLE}:Learned", videos="00004", threads=1, quiet=True)
    forged, pristine = done.records
    assert forged.edit == "frames" and forged.metric("pixel_ap") > 0.8 and pristine.score < forged.score
