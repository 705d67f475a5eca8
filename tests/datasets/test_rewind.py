import numpy as np
import pytest

from dataset_files import blob, save_mat5, save_video
from vcmd import InputError, read_video
from vcmd_datasets import open_dataset, read_mask
from vcmd_datasets.rewind_truth import SOURCES, Source, source_region

SHAPE = (3, 240, 320)
RELEASE = {
    "videos/h264_lossless/01_{}.mp4": 20,
    "videos/h264_lossy_q10/01_{}_enc10.avi": 40,
    "videos/h264_lossy_q20/01_{}_enc20.avi": 60,
    "videos/h264_lossy_q30/01_{}_enc30.avi": 80,
}


def lay_out(root, videos, mask="groundtruth/01_gt.mat"):
    for pattern, level in videos.items():
        settings = {"codec": "rawvideo"} if pattern.endswith(".yuv") else {}
        save_video(root / pattern.format("original"), SHAPE, level, **settings)
        save_video(root / pattern.format("forged"), SHAPE, level + 10, **settings)
    if mask:
        save_mat5(root / mask, blob(SHAPE))


@pytest.mark.parametrize(
    ("videos", "mask", "folder", "level"),
    [
        (RELEASE, "groundtruth/01_gt.mat", "", 60),
        (RELEASE, "groundtruth/01_gt.mat", "videos/h264_lossy_q30", 80),
        (RELEASE, "groundtruth/01_gt.mat", "videos/h264_lossless", 20),
        ({"01_{}.avi": 30}, "01_gt.mat", "", 30),
        ({"{0}/01_{0}.AVI": 30}, "01_GT.mat", "", 30),
        ({"01_{}.yuv": 30}, "groundtruth/01_gt.mat", "", 30),
    ],
)
def test_layouts(tmp_path, videos, mask, folder, level):
    lay_out(tmp_path, videos, mask)
    dataset = open_dataset(f"rewind={tmp_path / folder}")
    forged, pristine = dataset.samples()
    assert [s.load().luma[0, 0, 0] for s in (forged, pristine)] == pytest.approx([level + 10, level], abs=1)
    assert pristine.truth() is None
    assert np.array_equal(forged.truth().mask, blob(SHAPE))
    assert forged.truth().pasted_only
    assert forged.truth().ignore is None  # this is not the published 01
    assert "01, 03, 05, 07 and 09" in " ".join(dataset.notes)
    assert [s.load().shape for s in dataset.samples("qf=20")] == [SHAPE] * 2


def test_a_copy_without_masks_says_so(tmp_path):
    lay_out(tmp_path, {"01_{}.avi": 30}, mask=None)
    dataset = open_dataset(f"rewind={tmp_path}")
    assert dataset.samples()[0].truth() is None
    assert "no masks" in dataset.notes[-1]


def test_missing_twins_and_masks_come_together(tmp_path):
    lay_out(tmp_path, {"01_{}.avi": 30, "02_{}.avi": 50})
    (tmp_path / "01_original.avi").unlink()
    with pytest.raises(InputError, match=r"(?s)2 problems.*01_original.*02_gt\.mat"):
        open_dataset(f"rewind={tmp_path}")


def test_the_source_is_the_filled_paste_moved_and_clipped():
    mask = np.zeros((4, 30, 40), bool)
    mask[1:, 5:15, 20:35] = True
    mask[:, 9, 25] = False
    expected = np.zeros_like(mask)
    expected[2:, 4:12, 30:] = True
    assert np.array_equal(source_region(mask, Source(4, (1, -3, 10), first_row=7)), expected & ~mask)
    assert source_region(mask, Source(4, (-1, 0, 0)))[0, 9, 25]


@pytest.mark.parametrize("name", SOURCES)
def test_each_offset_explains_the_pasted_motion_better_than_its_neighbours(shared, name):
    luma = read_video(shared / "rewind" / "videos" / "h264_lossy_q20" / f"{name}_forged_enc20.avi")
    mask = read_mask(shared / "rewind" / "groundtruth" / f"{name}_gt.mat", (SOURCES[name].frames, 240, 320))
    mask[:, : SOURCES[name].first_row] = False
    pasted = np.argwhere(mask[::3]) * (3, 1, 1)
    pasted = pasted[:: len(pasted) // 40_000 + 1]
    moved = pasted + SOURCES[name].offset
    inside = ((moved >= 1) & (np.maximum(moved, pasted) < np.subtract(luma.shape, 2))).all(axis=1)

    def motion(points):
        t, y, x = points[inside].T
        return luma[t + 1, y, x].astype(int) - luma[t, y, x]

    steps = [(0, 0, 0), *np.eye(3, dtype=int), *-np.eye(3, dtype=int)]
    correlations = [np.corrcoef(motion(pasted), motion(moved + step))[0, 1] for step in steps]
    assert np.argmax(correlations) == 0
    assert correlations[0] > (0.4 if name == "01" else 0.8)


def test_the_published_files(shared, tmp_path):
    for file in (shared / "rewind").rglob("03_*"):
        (tmp_path / file.name).symlink_to(file)
    forged, pristine = open_dataset(f"rewind={tmp_path}").samples()
    truth = forged.truth()
    assert pristine.load().shape == truth.mask.shape == (313, 240, 320)
    assert np.flatnonzero(truth.ignore.any(axis=(1, 2)))[[0, -1]].tolist() == [231 - 184, 312 - 184]
    assert 1 < truth.ignore.sum() / truth.mask.sum() < 1.1
