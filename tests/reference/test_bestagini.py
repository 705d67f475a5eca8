"""The phase-correlation baseline, against a slow twin and on planted copies."""

import itertools

import numpy as np
import pytest

import vcmd
from vcmd import resources
from vcmd.bestagini.correlation import Correlator, shrink

SMALL = {"block_frames": 8, "block_side": 6, "min_gap": 4}


def noise(shape=(49, 60, 90), seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, dtype=np.uint8)


def forged(dy=0, dx=0):
    video = noise()
    video[30:47, dy : 30 + dy, dx : 60 + dx] = video[:17, :30, :60]
    return video


def naive_magnitudes(residual, origin, size):
    """Phase correlation with explicit DFT matrices in double precision, at every corner where the block fits."""

    def dft(volume, sign):
        t, y, x = (np.exp(sign * 2j * np.pi * np.outer(range(n), range(n)) / n) for n in volume.shape)
        return np.einsum("at,by,cx,tyx->abc", t, y, x, volume, optimize=True)

    block = np.zeros(residual.shape)
    block[: size[0], : size[1], : size[2]] = cut(residual, origin, size)
    cross = dft(residual, -1) * dft(block, -1).conj()
    surface = np.abs(dft(cross / np.abs(cross), +1)) / residual.size
    return cut(surface, (0, 0, 0), np.subtract(residual.shape, size) + 1)


def cut(volume, corner, size):
    return volume[corner[0] :, corner[1] :, corner[2] :][: size[0], : size[1], : size[2]]


def naive_copies(video, p):
    """The published steps one by one, for a video that blocks tile exactly: each copy's (start, partner's start)."""
    frames, rows, columns = video.shape
    residual = np.diff(video.reshape(frames, rows // 5, 5, columns // 5, 5).mean(axis=(2, 4)), axis=0)
    size, found = (p["block_frames"], p["block_side"], p["block_side"]), set()
    for start in range(0, frames - 1, size[0]):
        best = None
        for row, column in itertools.product(range(0, rows // 5, size[1]), range(0, columns // 5, size[2])):
            surface = naive_magnitudes(residual, (start, row, column), size)
            c = surface.max(axis=(1, 2))
            second = max((t for t in range(len(c)) if abs(t - start) >= p["min_gap"]), key=c.__getitem__)
            if c[second] >= 0.6 * c[start] and (best is None or c.max() / c.mean() > best[0]):
                target = second, *np.unravel_index(surface[second].argmax(), surface.shape[1:])
                best = c.max() / c.mean(), (start, row, column), target
        if best:
            block, partner = cut(residual, best[1], size), cut(residual, best[2], size)
            if np.mean((block - partner) ** 2) <= p["max_error"] * (np.mean(block**2) if p["relative_error"] else 1):
                found.add((start, best[2][0]))
    return found


def test_shrink_is_the_mean_of_whole_cells():
    frame = noise((33, 47))
    expected = [[frame[y : y + 5, x : x + 5].mean() for x in range(0, 45, 5)] for y in range(0, 30, 5)]
    np.testing.assert_allclose(shrink(frame, 5), expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [(20, 9, 12), (15, 8, 9)])
def test_correlation_equals_its_naive_twin(shape):
    residual = np.random.default_rng(1).normal(0, 5, shape).astype(np.float32)
    origin, size = (6, 2, 3), (5, 4, 3)
    expected = naive_magnitudes(residual, origin, size)
    np.testing.assert_allclose(Correlator(residual, size).magnitudes(origin), expected, atol=1e-4)
    assert np.unravel_index(expected.argmax(), expected.shape) == origin


@pytest.mark.parametrize("relative", [True, False])
@pytest.mark.parametrize(("dy", "dx"), [(0, 0), (25, 10)])
def test_detector_equals_its_naive_twin_and_finds_the_offset(dy, dx, relative):
    video = forged(dy, dx)
    settings = SMALL | {"relative_error": relative, "max_error": 0.05}
    result = vcmd.detect(video, "bestagini", **settings)
    expected = naive_copies(video, vcmd.parameters("bestagini", **settings))
    assert {(clone.first.frames[0], clone.second.frames[0]) for clone in result.clones} == expected
    assert result.detected and result.score >= 1 and result.mask is None
    for clone in result.clones:
        assert clone.offset in {(30, dy, dx), (-30, -dy, -dx)}
        first, second = (
            video[slice(*side.frames), slice(*side.box[::2]), slice(*side.box[1::2])]
            for side in (clone.first, clone.second)
        )
        np.testing.assert_array_equal(first, second)


def test_a_pristine_video_gets_a_graded_score_below_one():
    result = vcmd.detect(noise(), "bestagini", **SMALL)
    assert not result.detected and 0 < result.score < 1 and not result.clones


def test_either_test_alone_refuses_a_copy():
    video = forged()
    video[30:] ^= noise(video[30:].shape, seed=1) & 1
    assert vcmd.detect(video, "bestagini", **SMALL, max_error=0.01).detected
    assert not vcmd.detect(video, "bestagini", **SMALL, max_error=1e-6).detected
    assert not vcmd.detect(video, "bestagini", **SMALL, max_error=0.01, relative_error=False).detected
    assert not vcmd.detect(video, "bestagini", **SMALL, peak_ratio=2).detected


def test_the_last_frames_and_pixels_are_searched():
    video = noise((46, 58, 59))
    video[-9:, 25:55, 25:55] = video[3:12, 5:35, 10:40]
    assert [clone.offset for clone in vcmd.detect(video, "bestagini", **SMALL).clones] == [(-34, -20, -15)]


def test_a_section_is_matched_against_the_whole_video():
    inside = vcmd.detect(forged(), "bestagini", section=(33, 45), **SMALL)
    assert {clone.first.frames for clone in inside.clones} == {(33, 42), (36, 45)}
    assert {clone.offset for clone in inside.clones} == {(-30, 0, 0)}
    assert not vcmd.detect(forged(), "bestagini", section=(18, 29), **SMALL).detected


def test_threads_change_nothing_and_progress_and_phases_are_reported():
    shares = []
    one = vcmd.detect(forged(), "bestagini", threads=1, progress=lambda _, done: shares.append(done), **SMALL)
    three = vcmd.detect(forged(), "bestagini", threads=3, **SMALL)
    assert (one.score, one.clones) == (three.score, three.clones)
    assert len(shares) > 10 and shares == sorted(shares) and shares[-1] == 1
    assert list(one.timings) == ["features", "matching", "postprocessing"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "video",
    [
        noise((1, 32, 32)),
        noise((2, 32, 32)),
        noise((12, 33, 47)),
        np.full((60, 40, 40), 128, np.uint8),
        noise((1, 40, 40)).repeat(60, axis=0),
    ],
    ids=["one frame", "two frames", "shorter than the gap", "flat", "frozen"],
)
def test_nothing_is_found_where_nothing_can_be_matched(video):
    result = vcmd.detect(video, "bestagini")
    assert (result.detected, result.score) == (False, 0)


def test_a_job_beyond_the_budget_is_refused():
    with pytest.raises(vcmd.ResourceError, match="needs"):
        vcmd.detect(noise(), "bestagini", memory=resources.FIXED_BYTES + noise().nbytes)


@pytest.mark.parametrize("bad", [{"block_side": 0}, {"max_error": float("nan")}, {"shrink": 61}])
def test_bad_parameters_are_refused(bad):
    with pytest.raises(vcmd.InputError):
        vcmd.detect(noise(), "bestagini", **bad)
