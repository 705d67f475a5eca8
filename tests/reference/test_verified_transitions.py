"""The cells in which a pasted region appears or vanishes."""

import numpy as np
import pytest

import scenes
from tracks import LEFT, RIGHT, job_and_motion
from vcmd.verified.core import motion, transitions
from vcmd.verified.proposals import cuts


def faded_copy(fade):
    """A copy in frames 12 to 35 of a still scene, which fades in and out over so many of them."""
    room = scenes.with_noise(scenes.still(48, 120, 220))
    pasted, _ = scenes.paste(room, range(48), range(48), LEFT, RIGHT, 30)
    share = ((12.5 - np.abs(np.arange(48) - 23.5)) / (fade + 1)).clip(0, 1)[:, None, None]
    return np.rint(room + share * (pasted - room.astype(float))).astype(np.uint8)


def test_the_inputs_are_the_means_of_their_periods():
    cues = np.random.default_rng(0).normal(size=(30, 3, 4, 21)).astype(np.float32)
    cells = np.array([(0, 0, 0), (9, 2, 3), (4, 1, 2)])
    expected = [[cues[t + 10 + a : t + 11 + b, i, j].mean(axis=0) for a, b in transitions.PERIODS] for t, i, j in cells]
    np.testing.assert_allclose(transitions.inputs_at(cues, cells), expected, atol=1e-5)


def test_the_cues_of_a_cell_that_stands_still_equal_their_definition():
    job, moves = job_and_motion(faded_copy(6))
    still = moves._replace(flow=np.zeros_like(moves.flow), camera=np.tile(np.eye(2, 3), (48, 1, 1)))
    halves = [motion.halved(frame) for frame in job.frames[13:16]]
    blocks = np.array(halves, float)[:, 24:32, 80:88]
    before, now, after = blocks - blocks.mean(axis=(1, 2), keepdims=True)
    steadiness = ((after - now) * (now - before)).mean()
    expected = 0, now.var() + after.var(), blocks[2].mean() - blocks[1].mean(), steadiness
    np.testing.assert_allclose(transitions.along_flow(*halves, still, 14)[:, 3, 10], expected, atol=0.01, rtol=1e-4)
    assert steadiness > 10


@pytest.mark.parametrize("fade", [0, 6])
def test_both_ends_of_a_copy_are_found_and_paired(fade):
    job, moves = job_and_motion(faded_copy(fade))
    appears, vanishes = moves.transitions.sum(axis=(1, 2)).argmax(axis=0)
    assert abs(appears - 11) <= 1 and abs(vanishes - 35) <= 1
    assert moves.transitions[:, :, :6].sum() < 0.02 * moves.transitions.sum()
    ends = [(one.frames.start, one.frames.stop, *one.centre) for one in cuts.search(job, moves, 0)]
    assert (np.abs(np.subtract(ends, (12, 36, *RIGHT))) <= (1, 1, 10, 10)).all(axis=1).any()


def test_the_windows_of_a_long_video_do_not_change_the_result(monkeypatch):
    whole = job_and_motion(faded_copy(6))[1].transitions
    monkeypatch.setattr(transitions, "_WINDOW", 13)
    np.testing.assert_allclose(job_and_motion(faded_copy(6))[1].transitions, whole, atol=1e-4)
