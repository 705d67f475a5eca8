"""The PyTorch example, on tiny videos and with a random backbone, so that nothing is downloaded."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import vcmd
import vcmd_bench
from bench_kit import no_tables  # noqa: F401
from forging_kit import film

torch = pytest.importorskip("torch", reason="needs the extra `learned`")
safetensors = pytest.importorskip("safetensors.torch", reason="needs the extra `learned`")
pytest.importorskip("huggingface_hub", reason="needs the extra `learned`")

EXAMPLE = Path(__file__).parents[2] / "examples/learned.py"


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(EXAMPLE))


@pytest.fixture
def backbone(tmp_path):
    torch.manual_seed(0)
    stem = torch.nn.ModuleDict({"conv1": torch.nn.Conv2d(3, 8, 7, bias=False), "bn1": torch.nn.BatchNorm2d(8)})
    safetensors.save_file(stem.state_dict(), tmp_path / "model.safetensors")
    return str(tmp_path)


def noise(seed=0):
    return torch.randn(32, 4, 48, 64, generator=torch.Generator().manual_seed(seed))


def with_region(seed=0):
    """Features with a copy at the offset (12, 20, -28), and their mask in blocks."""
    features, mask = noise(seed), torch.zeros(32, 12, 16)
    features[14:28, :, 24:40, 8:24] = features[2:16, :, 4:20, 36:52]
    mask[14:28, 6:10, 2:6] = mask[2:16, 1:5, 9:13] = 1
    return features, mask


@pytest.mark.parametrize("way", [[], [0]], ids=["forwards", "reversed"])
def test_copied_frames_and_their_source_match_and_no_others_do(example, way):
    features = noise()
    features[18:28] = features[3:13].flip(way)
    best = example["correlations"](features)["frames"][:, 0, 0, 0]
    assert best[[7, 8, 22, 23]].min() > 0.9 and best[[0, 15, 31]].max() < 0.2


def test_a_head_learns_to_mark_both_sides_of_a_copied_region(example):
    correlations, (features, mask) = example["correlations"], with_region()
    heads = example["fit_heads"]([(correlations(features), mask), (correlations(noise(1)), 0 * mask)], steps=150)
    assert list(heads) == ["regions"]
    chance, score = example["predict"](heads["regions"], correlations(with_region(2)[0].flip(3))["regions"])
    marked, truth = chance > 0.5, mask.flip(2) > 0
    assert 2 * (marked & truth).sum() / (marked.sum() + truth.sum()) > 0.8
    assert score > 1 > example["predict"](heads["regions"], correlations(noise(3))["regions"])[1]


def test_training_stops_if_the_correlations_show_no_forgery(example):
    with pytest.raises(vcmd.InputError, match="show none of the forgeries"):
        example["fit_heads"]([(example["correlations"](noise()), with_region()[1])], steps=10)


@pytest.mark.parametrize("frames", [1, 2, 5])
def test_a_blank_and_very_short_video_has_finite_correlations(example, backbone, frames):
    features = example["describe"](example["first_layer"](backbone), torch.zeros(frames, 96, 128, 3, dtype=torch.uint8))
    for maps in example["correlations"](features).values():
        assert len(maps) == frames and maps.isfinite().all()


@pytest.mark.usefixtures("no_tables")
def test_it_trains_and_then_finds_copied_frames_as_a_plug_in(example, backbone, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clips").mkdir()
    np.save("clips/pan.npy", film(pan=(0.1, -0.5), noise=2))
    example["train"]("clips", "all", count=5, steps=100, backbone=backbone)
    done = vcmd_bench.run("mine=vcmd-training", f"{EXAMPLE}:Learned", videos="00004", threads=1, quiet=True)
    forged, pristine = done.records
    assert forged.edit == "frames" and forged.f_measure > 0.8 and not pristine.detected
