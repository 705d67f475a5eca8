import numpy as np
import pytest

from dataset_files import blob, save_mat5, save_mat73, save_video
from vcmd import InputError
from vcmd_datasets import open_dataset

SHAPE = (32, 32, 32)  # a cube, so that a mask with any axes swapped would pass a shape check
MASK = blob(SHAPE)
RAW = {"codec": "rawvideo", "pix_fmt": "bgr24"}
MJPEG = {"codec": "mjpeg", "pix_fmt": "yuvj420p"}


@pytest.fixture
def grip(tmp_path):
    for number, original, forged, save_mask in (("01", RAW, MJPEG, save_mat5), ("06", MJPEG, RAW, save_mat73)):
        save_video(tmp_path / f"VIDEO_ORI_{number}.avi", SHAPE, 10, **original)
        save_video(tmp_path / f"VIDEO_FORG_rigid_{number}.avi", SHAPE, 230, **forged)
        save_mask(tmp_path / f"GT_rigid_{number}.mat", MASK)
    for variant in ("flipTemp", "rot25", "odd_one"):
        save_video(tmp_path / "more" / f"VIDEO_FORG_{variant}_01.avi", SHAPE, 100, **RAW)
        save_mat5(tmp_path / "more" / f"GT_{variant}_01.mat", MASK[::-1])
    return tmp_path


def test_mixed_codecs_and_both_mat_versions(grip):
    samples = open_dataset(f"grip={grip}").samples()
    assert [(s.video, s.forged, s.kind) for s in samples] == [
        ("01", True, "additive"),
        ("01", False, "additive"),
        ("06", True, "occlusive"),
        ("06", False, "occlusive"),
    ]
    for sample in samples:
        expected = (230 if sample.forged else 10) + np.arange(32) // 4
        assert np.abs(sample.load().luma - expected).max() <= 2
        assert np.array_equal(sample.truth().mask, MASK) if sample.forged else sample.truth() is None


@pytest.mark.parametrize("condition", ["flip", "rotate=25", "odd_one", "flip+qf=20", "odd_one+qf=20"])
def test_variants_are_conditions_without_pristine_videos(grip, condition):
    (sample,) = open_dataset(f"grip={grip}").samples(condition)
    assert (sample.video, sample.condition, sample.forged) == ("01", condition, True)
    assert sample.load().luma[0, 0, 0] == pytest.approx(100, abs=2)
    assert np.array_equal(sample.truth().mask, MASK[::-1])


def test_compression_applies_to_both_twins_and_a_missing_variant_is_named(grip):
    dataset = open_dataset(f"grip={grip}")
    assert [(s.condition, s.forged) for s in dataset.samples("QF=20")] == [("qf=20", True), ("qf=20", False)] * 2
    with pytest.raises(InputError, match=r"'rotate=45'.*no recipes.*plain, flip, odd_one, rotate=25"):
        dataset.samples("rotate=45")


def test_unused_files_are_listed(grip):
    (grip / "more" / "GT_rot25_01.mat").unlink()
    (grip / "readme.txt").write_text("hello")
    notes = " ".join(open_dataset(f"grip={grip}").notes)
    assert "not used: more/VIDEO_FORG_rot25_01.avi, readme.txt." in notes
    assert "2 of its 15" in notes


def test_all_problems_come_together(grip):
    (grip / "VIDEO_ORI_01.avi").unlink()
    (grip / "more" / "GT_flipTemp_01.mat").unlink()
    save_mat5(grip / "GT_rigid_06.mat", MASK[:-1])
    (grip / "VIDEO_ORI_06.avi").write_bytes((grip / "VIDEO_ORI_06.avi").read_bytes()[:-900])
    with pytest.raises(InputError, match="4 problems") as caught:
        open_dataset(f"grip={grip}")
    for part in ("VIDEO_ORI_01.avi is missing", "no matching GT", "(31, 32, 32), its video (32, 32, 32)", "truncated"):
        assert part in str(caught.value)
