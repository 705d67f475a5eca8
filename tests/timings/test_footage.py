"""`verified` on every clip of the open15 footage, whole and at its own size: none is forged."""

import csv
from importlib.resources import files

import pytest

import vcmd
from vcmd import warmup

CLIPS = [row["name"] for row in csv.DictReader((files("vcmd_datasets") / "data/clips.csv").read_text().splitlines())]


@pytest.mark.parametrize("name", CLIPS)
def test_no_false_alarm(benchmark, shared, name):
    frames = vcmd.read_video(shared / "footage" / name)
    vcmd.detect(warmup.clip())
    result = benchmark.pedantic(vcmd.detect, (frames,), rounds=1)
    benchmark.extra_info |= {"mpixels": frames.size / 1e6, "score": result.score}
    assert result.clones == ()
