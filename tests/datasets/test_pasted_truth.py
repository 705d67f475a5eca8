"""``truth = pasted``: marking the source is neither rewarded nor punished, and marking anything else is punished."""

import cv2
import numpy as np
import pytest

from vcmd import Detection
from vcmd.video import read_video, write_video
from vcmd_bench.scoring.metrics import score_output
from vcmd_datasets import open_dataset, source_search

SHAPE = (16, 72, 96)


def scene(seed=0, change=0.6):
    """Texture of which a share changes from frame to frame."""
    noise = np.random.default_rng(seed).normal(size=(SHAPE[0] + 1, *SHAPE[1:]))
    noise = np.stack([cv2.GaussianBlur(frame, (0, 0), 1.5) for frame in noise])
    return np.clip(128 + 130 * (noise[0] + change * noise[1:]), 0, 255).astype(np.uint8)


def paste(
    video, sources=range(1, 6), start=9, shift=(28, 44), *, turn=0, scale=1, mirror=1, drift=0, gain=0, radius=13
):
    """The forged video, and the masks of the visible source and of the copy."""
    forged, source, copy = video.copy(), np.zeros(SHAPE, bool), np.zeros(SHAPE, bool)
    centre = np.array([24, 22])
    region = cv2.circle(np.zeros(SHAPE[1:], np.uint8), centre, radius, 1, -1)
    linear = cv2.getRotationMatrix2D((0, 0), turn, scale)[:, :2] * (mirror, 1)
    for step, origin in enumerate(sources):
        matrix = np.column_stack([linear, centre + shift[::-1] + drift * step - linear @ centre])
        copy[start + step] = stamp = cv2.warpAffine(region, matrix, SHAPE[:0:-1], flags=cv2.INTER_NEAREST) > 0
        forged[start + step][stamp] = cv2.add(cv2.warpAffine(video[origin], matrix, SHAPE[:0:-1]), gain)[stamp]
        source[origin] = region
    return forged, source & ~copy, copy


def set_aside(forged, copy):
    found = source_search.find_sources(forged, copy)
    assert found.missing == found.unsure == 0
    return source_search.source_region(copy, found.links)


def opened(folder, forged, copy, cells="pasted,"):
    np.save(folder / "f.npy", forged)
    np.save(folder / "m.npy", copy)
    (folder / "manifest.csv").write_text(f"name,forged,pristine,mask,truth,copy_offset\na,f.npy,,m.npy,{cells}")
    return open_dataset(f"mine={folder}")


def f_measure(dataset, mask):
    return score_output(Detection(True, 1.0, mask), dataset.samples()[0].truth(), SHAPE)["f_measure"]


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"start": 1},
        {"shift": (0, 0)},
        {"sources": range(10, 15), "start": 0, "shift": (33, -7)},
        {"start": 1, "shift": (3, 5)},
        {"start": 3, "shift": (0, 0)},
        {"sources": range(5, 0, -1)},
        {"sources": [2] * 6},
        {"sources": [1, 1, 2, 2, 3, 3]},
        {"sources": [1, 2, 3] * 3, "start": 4, "shift": (0, 0), "radius": 200},
        {"mirror": -1},
        {"turn": 90},
        {"gain": 25},
        {"drift": 1},
    ],
    ids=str,
)
def test_a_copy_of_whole_pixels_gives_exactly_its_source(how):
    forged, source, copy = paste(scene(), **how)
    assert np.array_equal(set_aside(forged, copy), source)


@pytest.mark.parametrize(
    "how", [{"turn": 25}, {"scale": 1.3}, {"turn": -130, "scale": 0.85, "mirror": -1}, {"drift": 0.6}], ids=str
)
def test_a_resampled_copy_gives_its_source_and_a_margin(how):
    forged, source, copy = paste(scene(), **how)
    region = set_aside(forged, copy)
    assert region[source].all()
    assert region.sum() < 1.6 * source.sum()


def test_after_compression(tmp_path):
    forged, source, copy = paste(scene())
    write_video(tmp_path / "a.mp4", forged, codec="libx264", options={"crf": 26})
    assert np.array_equal(set_aside(read_video(tmp_path / "a.mp4"), copy), source)


def test_the_holes_of_a_speckled_mask_are_not_its_source():
    forged, source, copy = paste(scene(), shift=(0, 0))
    region = set_aside(forged, copy & (np.random.default_rng(0).random(SHAPE) < 0.6))
    assert region[source].mean() > 0.9
    assert not region[~source].any()


def test_two_clones_each_have_their_source():
    once, first, copy = paste(scene(), range(4), 5)
    twice, second, other = paste(once, range(12, 16), 11, (-4, 50))
    assert np.array_equal(set_aside(twice, copy | other), first | second)


def test_scores(tmp_path, monkeypatch):
    forged, source, copy = paste(scene())
    assert f_measure(opened(tmp_path, forged, copy, "both,"), source | copy) == pytest.approx(2 / 3)
    dataset = opened(tmp_path, forged, copy)
    assert dataset.warnings == ()
    monkeypatch.delattr(source_search, "find_sources")  # what was found is remembered
    assert dataset.samples()[0].truth().pasted_only
    marks = [source | copy, copy, source, copy | np.roll(source, 40, axis=2)]
    assert [f_measure(opened(tmp_path, forged, copy), mask) for mask in marks] == pytest.approx([1, 1, 0, 2 / 3])
    assert f_measure(opened(tmp_path, forged, copy, "Pasted,8 28 44"), source | copy) == 1


def test_a_splice_has_no_source_and_says_so(tmp_path):
    spliced, _, copy = paste(np.random.default_rng(1).integers(0, 255, SHAPE, np.uint8))
    dataset = opened(tmp_path, np.where(copy, spliced, scene()), copy)
    assert not dataset.samples()[0].truth().ignore.any()
    assert "no source was found for 100%" in dataset.warnings[0]


def test_frames_that_cannot_be_told_apart_are_all_set_aside(tmp_path):
    forged, source, copy = paste(scene(change=0), range(4, 8), 4)
    dataset = opened(tmp_path, forged, copy)
    assert f_measure(dataset, source | copy) == 1
    assert "equally well" in dataset.warnings[0]
