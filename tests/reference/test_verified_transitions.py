"""Where a pasted region appears and vanishes, and what that says of a track."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import naive
import scenes
from vcmd.scratch import Scratch
from vcmd.verified.core import motion, transitions
from vcmd.verified.decision import model
from vcmd.verified.measuring import transition_evidence
from vcmd.verified.proposals import cuts

HIDDEN, FADE = range(20, 44), 4


def analysed(frames, threads=1):
    job = replace(naive.job_for(frames), threads=threads)
    moves = motion.estimate(job, Scratch(job.budget, 0, []), 0)
    transitions.find(job, moves, model.load().transitions, 0)
    job.close()
    return job, moves


def passing(hidden):
    """A thing crosses a still scene. In the frames ``hidden`` it is faded out and in again."""
    frames, thing = scenes.texture((1, 160, 240), blur=(1, 4, 4), contrast=15).repeat(64, axis=0), np.ones((40, 40))
    thing *= scenes.texture((1, 40, 40), 3)[0] / 2
    for t, frame in enumerate(frames):
        share = min(t + 1 - hidden.start, hidden.stop - t, FADE + 1) / (FADE + 1) if t in hidden else 0
        place = frame[60:100, 60 + t : 100 + t]
        place[:] = np.rint(share * place + (1 - share) * thing)
    return scenes.with_noise(frames, 1)


@given(seed=st.integers(0, 1000))
def test_cells_along_the_flow_equal_scipys(seed):
    random = np.random.default_rng(seed)
    halves = naive.job_for(scenes.texture((3, 40, 48), seed)).frames
    flow, cells = random.uniform(-4, 4, (3, 5, 6, 2)).astype(np.float32), np.zeros((3, 5, 6), np.float32)
    camera = np.tile(np.eye(2, 3), (3, 1, 1))
    camera[..., 2] = shake = random.uniform(-2, 2, (3, 2))
    found = transitions._along_flow(*halves, motion.Motion(flow, camera, cells, cells, cells, flow), 1)
    own, grid = flow[1, 2, 3] - shake[1], np.mgrid[16:24, 24:32]
    before, now, after = (
        ndimage.map_coordinates(half.astype(float), grid + shift[:, None, None] / 2, order=1)
        for half, shift in zip(halves, (-own - shake[0], np.zeros(2), flow[1, 2, 3]), strict=True)
    )
    steady = np.cov((after - now).ravel(), (now - before).ravel(), bias=True)[0, 1]
    expected = np.hypot(*own), now.var() + after.var(), (after - now).mean(), steady
    np.testing.assert_allclose(found[:, 2, 3], expected, rtol=1e-3, atol=0.02)


def test_the_inputs_are_means_over_periods_that_mirror_in_time():
    tables = np.random.default_rng(0).normal(size=(25, 2, 3, 21)).astype(np.float32)
    (found,) = transitions.inputs_at(tables, np.array([(3, 1, 2)]))
    expected = [tables[13 + first : 14 + last, 1, 2].mean(axis=0) for first, last in transitions.PERIODS]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    (backwards,) = transitions.inputs_at(tables[::-1].copy(), np.array([(1, 1, 2)]))
    np.testing.assert_allclose(backwards[::-1], found, atol=1e-6)


def test_transitions_do_not_hang_on_threads_or_windows(monkeypatch):
    whole = analysed(passing(HIDDEN))[1].transitions
    np.testing.assert_array_equal(analysed(passing(HIDDEN), 2)[1].transitions, whole)
    monkeypatch.setattr(transitions, "_WINDOW", 20)
    np.testing.assert_allclose(analysed(passing(HIDDEN))[1].transitions, whole, atol=1e-4)


def test_fades_bound_the_frames_in_which_something_is_missing():
    job, moves = analysed(passing(HIDDEN))
    assert moves.transitions.max() > 5 * analysed(passing(range(0)))[1].transitions.max()
    assert any(
        0 <= found.frames.start - HIDDEN.start <= FADE
        and 0 <= HIDDEN.stop - found.frames.stop <= FADE
        and np.abs(found.centre - (80, 112)).max() < 12
        for found in cuts.search(job, moves, 0)
    )


@pytest.mark.parametrize(("frames", "sums"), [(range(20, 40), (5, 2)), (range(40), (2, 0)), (range(60), (0, 0))])
def test_a_track_gathers_the_transitions_at_its_ends(frames, sums):
    moves = analysed(scenes.still(60, 96, 128))[1]
    moves.transitions[[17, 18], 2, 2, 0] = 2, 3
    moves.transitions[40, 2, 2, 1], moves.transitions[40, 5, 7, 1] = 2, 7
    found = transition_evidence.measure(moves, 5, np.tile((40.0, 40.0, 12.0, 12.0), (55, 1)), frames)
    assert np.exp([found["transition"], found["second_transition"]]) == pytest.approx(sums, abs=0.05)
    assert np.exp(found["other_transitions"]) == pytest.approx(3 * (frames.start == 0), abs=0.05)
    assert np.exp(found["transition_elsewhere"]) == pytest.approx(7 * (frames == range(40)), abs=0.11)
