"""Long videos: ten minutes of 1080p through `vcmd detect`, and how time grows with the length."""

import itertools
import json
import os
import subprocess
import time

import av
import cv2
import numpy as np
import pytest

import vcmd
from bench_kit import VCMD
from vcmd import warmup
from vcmd_datasets import footage
from vcmd_datasets.storage import atomic_path

LENGTH, FPS = 18_000, 30
SOURCE, COPY = np.s_[300:660, 500:900], np.s_[620:980, 1300:1700]
FAR_OFFSET = [17_600, 320, 800]


def varied(shared, size):
    """Frames of the 80 clips, one clip after another, all at one size. None is shown twice."""
    for name in footage.scenes("test") + footage.scenes("tuning"):
        frames = vcmd.open_video(shared / "footage" / name).iter_luma()
        yield from (cv2.resize(frame, size, interpolation=cv2.INTER_LINEAR) for frame in itertools.islice(frames, 300))


def write_recording(shared, path):
    """H.264 with B-frames. Frames 200 to 259 have a block that comes again from frame 17,800 on."""
    kept, planes = {}, np.full((1620, 1920), 128, np.uint8)
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", FPS, {"preset": "superfast", "crf": "23"}, width=1920, height=1080)
        for t, frame in enumerate(itertools.islice(varied(shared, (1920, 1080)), LENGTH)):
            if 200 <= t < 260:
                kept[t + FAR_OFFSET[0]] = frame[SOURCE].copy()
            if t in kept:
                frame[COPY] = kept[t]
            cv2.convertScaleAbs(frame, planes[:1080], 219 / 255, 16)
            file.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        file.mux(stream.encode())
    assert t == LENGTH - 1


@pytest.fixture
def recording(shared, cache):
    """It is built once, and kept in pytest's cache, which ``-o cache_dir=FOLDER`` moves."""
    if not (path := cache.mkdir("long_video") / "long.mp4").exists():
        with atomic_path(path) as partial:
            write_recording(shared, partial)
    return path


def bare_decode(path):
    """The elapsed and the CPU seconds that FFmpeg takes to decode every frame on two threads, and do nothing else."""
    start, cpu = time.perf_counter(), time.process_time()
    with av.open(path) as file:
        stream = file.streams.video[0]
        stream.thread_count, stream.thread_type = 2, "FRAME"
        assert sum(1 for _ in file.decode(stream)) == LENGTH
    return time.perf_counter() - start, time.process_time() - cpu


def test_ten_minutes_of_1080p(benchmark, recording, tmp_path, capsys):
    """The target is 3.5 times the bare decode, with the report."""
    warmup.prepare("verified")
    bare_s, bare_cpu_s = bare_decode(recording)

    def detect():
        command = [*VCMD, "detect", recording, "--threads", "2", "--memory", "4GB", "--out", tmp_path / "out"]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        assert status == 0
        return usage

    usage = benchmark.pedantic(detect, rounds=1)
    result = json.loads((tmp_path / "out/result.json").read_text())
    offsets = [[round(part) for part in clone["offset"]] for clone in result["clones"]]
    benchmark.extra_info |= {"times_bare": benchmark.stats["mean"] / bare_s, "bare_s": bare_s, "bare_cpu_s": bare_cpu_s}
    benchmark.extra_info |= {"peak_gb": usage.ru_maxrss * 1024 / 1e9, "cpu_s": usage.ru_utime + usage.ru_stime}
    benchmark.extra_info |= {"score": result["score"], "findings": len(offsets), **result["timings"]}
    with capsys.disabled():
        print("", *(f"{name}: {value:.2f}" for name, value in benchmark.extra_info.items()), sep="\n")
    assert FAR_OFFSET in offsets and benchmark.extra_info["peak_gb"] < 4


@pytest.mark.parametrize("count", [1_200, 12_000])
def test_varied_footage(benchmark, shared, count):
    """The shorter video is every tenth stretch of the longer one, so that they show the like."""
    frames = np.array(list(itertools.islice(varied(shared, (320, 240)), 12_000)))
    frames = np.concatenate(frames.reshape(-1, 120, 240, 320)[:: 12_000 // count])
    warmup.prepare("verified")
    result = benchmark.pedantic(vcmd.detect, (frames,), rounds=1)
    benchmark.extra_info |= {"score": result.score, "findings": len(result.clones), **result.timings}
    assert not result.detected, result.clones
