"""`region` and `exclude`: what `verified` looks for, and what it leaves alone."""

import numpy as np
import pytest

import scenes
import vcmd
from vcmd.job import Job
from vcmd.scope import Scope
from vcmd.verified import candidates, narrowing, weights
from vcmd.verified.parameters import Parameters

UPPER, LOWER = (10, 10, 90, 90), (110, 140, 190, 220)
"""Round the source of one copy, and round the pasted side of another."""


@pytest.fixture(scope="module")
def two_copies():
    frames = scenes.with_noise(scenes.texture((32, 200, 230)))
    frames, upper = scenes.paste(frames, range(3, 19), range(10, 26), (50, 50), (52, 175), 30)
    frames, lower = scenes.paste(frames, range(8, 24), range(12, 28), (148, 55), (150, 180), 30)
    return frames, upper, lower


@pytest.mark.parametrize(("box", "wanted"), [(UPPER, 0), (LOWER, 1)])
def test_a_region_gives_the_copy_that_has_either_side_in_it(two_copies, box, wanted):
    frames, *truths = two_copies
    mask = vcmd.detect(frames, region=box).mask
    assert scenes.f_measure(mask, truths[wanted]) > 0.7 and not (mask & truths[1 - wanted]).any()


def test_a_region_is_in_the_video_s_own_pixels_however_it_is_turned_and_shrunk(two_copies):
    frames, upper, _ = (np.rot90(one, axes=(1, 2)).repeat(2, 1).repeat(2, 2) for one in two_copies)
    found = vcmd.detect(frames, region=(280, 20, 440, 180), resolution=200)
    assert len(found.clones) == 1 and scenes.f_measure(found.mask, upper) > 0.7


def test_a_region_and_a_section_must_hold_the_same_side(two_copies):
    assert vcmd.detect(two_copies[0], region=UPPER, section=(3, 9)).detected
    assert not vcmd.detect(two_copies[0], region=UPPER, section=(21, 26)).detected


def test_nothing_is_proposed_in_an_excluded_box(two_copies):
    frames, upper, _ = two_copies
    found = vcmd.detect(frames, exclude=[LOWER], unconfirmed=3)
    assert scenes.f_measure(found.mask, upper) > 0.7
    assert not any(clone.offset[0] == 4 for clone in found.clones + found.unconfirmed)


def test_a_copy_that_reaches_into_excluded_boxes_is_not_marked_there(two_copies):
    frames, upper, _ = two_copies
    found = vcmd.detect(frames, exclude=[(70, 0, 100, 230), (0, 0, 100, 28)])
    assert not found.map[:, 70:100].any() and not found.map[:, :100, :28].any()
    assert found.mask[upper].mean() > 0.5


def test_a_region_finds_a_copy_that_the_whole_search_has_no_time_for():
    frames = scenes.with_noise(scenes.texture((20, 320, 560)))
    places = [(y, x) for y in range(20, 320, 40) for x in range(20, 560, 40)]
    pairs = np.random.default_rng(0).permutation(places).reshape(-1, 2, 2)
    for (y, x), (to_y, to_x) in pairs:
        frames[4:16, to_y - 16 : to_y + 16, to_x - 16 : to_x + 16] = frames[4:16, y - 16 : y + 16, x - 16 : x + 16]
    frames.flags.writeable = False  # as `detect` hands them over

    def proposed(scope):
        job = Job(frames, 0, range(len(frames)), 1, 2**33, scope=scope)
        tracks = candidates.propose(job, Parameters(), weights.load("").ranking)[1]
        middles = np.array([track.poses[len(track) // 2, :, :, 2] for track in tracks])
        return np.array(
            [min(np.abs(middles - way).max(axis=(1, 2)).min() for way in (one, one[::-1])) < 16 for one in pairs]
        )

    missed = np.flatnonzero(~proposed(Scope()))[0]
    assert proposed(Scope((*pairs[missed, 0] - 20, *pairs[missed, 0] + 20)))[missed]


def test_a_region_is_judged_as_a_video_of_its_own_size():
    job = Job(np.zeros((50, 100, 200), np.uint8), 0, range(10, 30), 1, 2**33)
    assert narrowing.searched_megapixels(job) == pytest.approx(0.4)
    job.scope = Scope((0, 0, 50, 100))
    assert narrowing.searched_megapixels(job) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"region": (0, 0, 41, 60)}, "the region 0,0,41,60 reaches outside the frame, which .* is 0,0,40,60"),
        ({"region": (20, 0, 20, 60)}, "the region 20,0,20,60 is empty"),
        ({"region": (0, 0, 20.5, 60)}, "four whole numbers"),
        ({"exclude": (0, 0, 20, 60)}, "the excluded box must be four whole numbers"),
        ({"exclude": [(-1, 0, 20, 60)]}, "reaches outside"),
        ({"exclude": [(0, 0, 20, 60), (20, 0, 40, 60)]}, "cover the whole frame"),
        ({"region": (5, 5, 20, 20), "exclude": [(0, 0, 20, 60)]}, "cover the whole region"),
        ({"region": (5, 5, 20, 20), "detector": "fast-2d"}, "fast-2d cannot keep to a region.*only verified"),
    ],
)
def test_a_bad_box_is_refused(options, cause):
    with pytest.raises(vcmd.InputError, match=cause):
        vcmd.detect(np.zeros((4, 40, 60), np.uint8), **options)
