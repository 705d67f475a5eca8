"""Each whole detector, warm. `extra_info` holds seconds per megapixel, by phase too, and peak memory."""

import pytest

import vcmd
from vcmd import warmup
from vcmd_bench.execution.meter import Meter

FAST = ["verified", "fast-2d", "fast-3d"]


def run(benchmark, frames, detector, threads):
    vcmd.detect(warmup.clip(), detector)
    idle = Meter().read()["peak_mb"]
    meter = Meter()
    with meter.timing():
        result = benchmark.pedantic(vcmd.detect, (frames, detector), {"threads": threads}, rounds=1)
    reading, mpixels = meter.read(), frames.size / 1e6
    seconds = {"wall": reading["wall_s"], "cpu": reading["cpu_s"], **result.timings}
    benchmark.extra_info |= {f"{name}_s_per_mpixel": value / mpixels for name, value in seconds.items()}
    benchmark.extra_info |= {
        "mpixels": mpixels,
        "bytes_per_pixel": 1 + (reading["peak_mb"] - idle) / mpixels,  # the video was there before
        "contended": reading["contended"],
    }
    return result


@pytest.mark.parametrize("detector", vcmd.DETECTORS)
@pytest.mark.parametrize(
    ("forged", "threads"), [(False, 2), (True, 2), (True, 1)], ids=["pristine", "forged", "forged-1"]
)
def test_detector(benchmark, street, detector, forged, threads):
    result = run(benchmark, street(120, forged), detector, threads)
    assert result.detected or not forged or detector == "bestagini"


@pytest.mark.parametrize("detector", FAST)
@pytest.mark.parametrize("frames", [120, 1200])
def test_ten_times_the_frames(benchmark, shared, detector, frames):
    room = vcmd.read_video(shared / "footage/intel_person.mp4")[:frames, 96:336, 224:544].copy()
    assert run(benchmark, room, detector, 2).mask.shape == room.shape
