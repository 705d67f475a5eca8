"""The thinner search that a long video gets."""

from types import SimpleNamespace

import numpy as np
import pytest

import scenes
import vcmd
from vcmd.verified.core import effort


@pytest.mark.parametrize(("frames", "left"), [(1, 6), (3000, 6), (3001, 3), (9000, 2), (10**6, 1)])
def test_limits_fall_with_the_length_of_the_section(frames, left):
    job = SimpleNamespace(section=range(500, 500 + frames))
    assert (effort.thinned(job, 6), effort.thinned(job, 1)) == (left, 1)
    assert bool(effort.notices(job)) == (left < 6)


@pytest.mark.parametrize("place", [(61, 160), (58, 55)], ids=["moved", "in place"])
def test_the_thinnest_search_finds_a_far_copy_on_any_number_of_threads(monkeypatch, place):
    monkeypatch.setattr(effort, "FULL_FRAMES", 1)
    honest = scenes.with_noise(scenes.texture((480, 120, 220)))
    forged, _ = scenes.paste(honest, range(10, 50), range(425, 465), (58, 55), place, 36)
    alone, together = (vcmd.detect(forged, threads=threads, threshold=0.2) for threads in (1, 2))
    assert np.abs(alone.clones[0].offset) == pytest.approx((415, place[0] - 58, place[1] - 55), abs=0.5)
    assert (alone.score, alone.clones) == (together.score, together.clones)
