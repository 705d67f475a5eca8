"""The paper's post-processing, on offset fields made by hand and on whole videos."""

from dataclasses import replace

import numpy as np
import pytest

import scenes
import vcmd
from vcmd.paper import mutual, postprocessing, regions
from vcmd.paper.field import Field
from vcmd.paper.parameters import PRESETS
from vcmd.paper.postprocessing import AT_REST, COHERENT, MOVED, Patch

PARAMETERS = PRESETS["basic-2d"]


def field_of(frames, rows, columns, start=0):
    costs = np.zeros((frames, rows, columns), np.int32)
    return Field(np.zeros((frames, rows, 3, columns), np.int16), costs, (start, 0, 0), 1)


def patch(frame, left, offset, side=4):
    offsets = np.repeat(np.int16(offset)[:, None], side**2, 1)
    return Patch(frame, 0, left, np.ones((side, side), bool), offsets, abs(offset[2]) >= PARAMETERS.min_shift)


def shares(patches, costs=None, at_rest=()):
    field, flags = field_of(100, 4, 200), np.zeros((100, 4, 200), np.uint8)
    flags[list(at_rest)] = AT_REST
    for p, cost in zip(patches, costs or [0] * len(patches), strict=True):
        field.offsets[p.frame, :, :, p.left : p.left + 4] = p.offsets[:, :1]
        field.costs[p.frame][p.box()] = cost
    return mutual.mutual_shares(field, flags, patches, 100, PARAMETERS)


@pytest.mark.parametrize(
    ("dx", "dt", "any_frame", "expected"),
    [
        (0, 30, False, COHERENT | AT_REST),
        (0, 21, False, AT_REST),
        (0, 30, True, AT_REST),
        (60, 30, True, COHERENT | MOVED),
    ],
)
def test_dt_enters_the_fit_only_in_place(dx, dt, any_frame, expected):
    field = field_of(1, 24, 24)
    field.offsets[0, :, 0] = dt + any_frame * 20 * (np.arange(24) // 6 % 2)
    field.offsets[0, :, 2] = dx
    assert (postprocessing.classify(field, 0, PARAMETERS)[8:16, 8:16] == expected).all()


def test_clones_that_match_in_a_circle_are_mutual_and_a_stray_is_not():
    circle = [patch(0, 0, (0, 0, 50)), patch(0, 50, (0, 0, 50)), patch(0, 100, (0, 0, -100))]
    assert shares([*circle, patch(0, 140, (0, 0, 50))], [3, 2, 1, 0]) == [1, 1, 1, 0]


def test_a_further_sight_of_a_still_scene_is_not_mutual_but_a_third_exact_copy_is():
    patches = [patch(0, 0, (30, 0, 0)), patch(30, 0, (-30, 0, 0)), patch(60, 0, (-30, 0, 0))]
    assert shares(patches, [0, 0, 9]) == [1, 1, 0]
    assert shares(patches, [0, 0, 0]) == [1, 1, 1]


def test_a_source_at_rest_bears_out_only_a_region_that_has_moved():
    assert shares([patch(0, 0, (30, 0, 50)), patch(0, 100, (30, 0, 0))], at_rest=[30]) == [1, 0]


def test_a_target_outside_the_section_is_not_held_against_a_region():
    patches = [patch(50, 0, (dt, 0, 50)) for dt in (-1, 1, 2)]
    field, flags = field_of(2, 4, 60, start=50), np.zeros((2, 4, 60), np.uint8)
    assert mutual.mutual_shares(field, flags, patches, 100, PARAMETERS) == [1, 0, 1]


@pytest.mark.parametrize(
    ("track", "lengths"),
    [
        ([(0, (30, 0, 0))] * 4, [4]),
        ([(0, (30, 0, 0))] * 3, []),
        ([(0, (40 - 2 * t, 0, 0)) for t in range(4)], [4]),
        ([(0, (30 + 10 * (t % 2), 0, 0)) for t in range(4)], []),
        ([(0, (30 + 10 * (t % 2), 0, 50)) for t in range(4)], [4]),
        ([(0, (0, 0, 50))] * 4 + [(0, (0, 0, 90))] * 5, [4, 5]),
        ([(60 * t, (0, 0, 50)) for t in range(4)], [4]),
        ([(100 * t, (0, 0, 50)) for t in range(4)], []),
    ],
    ids=["steady", "brief", "reversed", "jumping", "moved, any frame", "two clones", "fast", "far apart"],
)
def test_a_volume_is_patches_whose_offsets_continue(track, lengths):
    patches = [patch(t, left, offset, side=48) for t, (left, offset) in enumerate(track)]
    assert sorted(map(len, regions.volumes(patches, 1, 50, PARAMETERS))) == lengths
    assert not regions.volumes(patches, 1, 50, replace(PARAMETERS, min_volume=5 * 48**2 + 1))


@pytest.mark.parametrize("detector", ["basic-2d", "fast-3d"])
def test_a_rotated_copy_in_a_still_scene_is_located(detector):
    still = scenes.with_noise(scenes.still(44, 80, 170), sigma=0.5)
    forged, truth = scenes.paste(still, range(14), range(14), (40, 40), (40, 128), 36, angle=5)
    assert vcmd.detect(forged, detector).mask[:14][truth[:14]].mean() > 0.6
    assert not vcmd.detect(still, detector).detected


@pytest.mark.parametrize("detector", PRESETS)
@pytest.mark.parametrize("shape", [(1, 131, 257), (2, 131, 257), (5, 67, 131)])
def test_a_clone_in_the_corners_of_a_short_video_of_odd_size(detector, shape):
    frames, half = scenes.texture(shape), shape[2] // 2
    frames[:, :, -half:] = frames[:, :, :half]
    result = vcmd.detect(frames, detector)
    assert result.mask.mean() > 0.9
    assert abs(result.clones[0].offset[2]) == pytest.approx(shape[2] - half, abs=0.5)


@pytest.mark.parametrize("detector", ["basic-2d", "fast-3d"])
@pytest.mark.parametrize(
    "overrides",
    [
        {"min_offset": 1, "min_distance": 0, "min_shift": 0, "min_area": 0, "min_volume": 0, "min_frames": 1},
        {"min_offset": 10**6, "random_candidates": 40, "reverse_offers": 99, "iterations": 1},
        {"subsampling": 16, "median_radius": 0, "fit_radius": 0.5, "min_mutual": 0, "dilation": 0},
        {"subsampling": 3, "min_mutual_moved": 0, "random_candidates": 1},
    ],
)
def test_extreme_parameters_give_a_result(detector, overrides):
    for frames in (scenes.texture((3, 32, 35)), np.full((30, 33, 50), 255, np.uint8)):
        result = vcmd.detect(frames, detector, threshold=0, **overrides)
        assert result.mask.shape == frames.shape
        assert result.score == result.mask.sum()
        assert result.detected == bool(result.clones)
