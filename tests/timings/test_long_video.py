"""One minute of 720p through `vcmd detect`, with a clone 1,000 frames from its source and a 6 GB budget."""

import json
import os
import subprocess

import numpy as np

import vcmd
from bench_kit import VCMD

CLIPS = ["sam2_dog", "sam2_blocks", "sam2_coffee", "sam2_cups", "sam2_juggle", "tmk_doorknob"]


def test_a_minute_of_720p(benchmark, shared, tmp_path):
    frames = np.concatenate([vcmd.read_video(shared / f"footage/{name}.mp4") for name in CLIPS])[:1500]
    frames[1020:1070, 61:321, 803:1103] = frames[20:70, 330:590, 420:720]
    np.save(tmp_path / "minute.npy", frames)
    del frames

    def detect():
        command = [*VCMD, "detect", tmp_path / "minute.npy", "--memory", "6GB", "--out", tmp_path / "out"]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        assert status == 0
        return usage

    usage = benchmark.pedantic(detect, rounds=1)
    result = json.loads((tmp_path / "out/result.json").read_text())
    benchmark.extra_info |= {"peak_gb": usage.ru_maxrss * 1024 / 1e9, "detector_s": sum(result["timings"].values())}
    assert [clone["offset"] for clone in result["clones"]] == [[1000, -269, 383]]
    assert benchmark.extra_info["peak_gb"] < 6
