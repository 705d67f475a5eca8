import cv2
import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from dataset_files import blob, save_mat73
from vcmd import InputError
from vcmd.video import write_video
from vcmd_datasets import read_mask

pytestmark = pytest.mark.filterwarnings("error::vcmd_datasets.MaskWarning")

MASK = blob((12, 32, 48))
BYTES = MASK.astype(np.uint8)


def palette(indices, colours):
    image = Image.fromarray(indices)
    image.putpalette(colours)
    return image


def save_images(folder, images, suffix=".png"):
    for index, image in enumerate(images):
        (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(folder / f"m{index}{suffix}")
    return folder


def two_labels(first, second):
    return BYTES * np.where(np.arange(48) < 16, first, second).astype(np.uint8)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.mat", lambda p: savemat(p, {"GT": BYTES.transpose(1, 2, 0), "other": np.ones((2, 2, 2))})),
        ("a.mat", lambda p: savemat(p, {"x": MASK.transpose(1, 2, 0) * 1.0, "fps": 25}, do_compression=True)),
        ("a.mat", lambda p: save_mat73(p, MASK)),
        ("a.npy", lambda p: np.save(p, MASK)),
        ("a.npy", lambda p: np.save(p, two_labels(1, 200)[..., None])),
        ("a.npz", lambda p: np.savez_compressed(p, source=~MASK, mask=MASK)),
        ("a.npz", lambda p: np.savez(p, BYTES * 255)),
        ("a.mkv", lambda p: write_video(p, BYTES)),
        ("a.avi", lambda p: write_video(p, two_labels(60, 255))),
        ("a.mp4", lambda p: write_video(p, BYTES * 255, codec="libx264")),
        ("a.mp4", lambda p: write_video(p, two_labels(128, 255), codec="libx264", options={"qp": 20})),
        ("a.avi", lambda p: write_video(p, BYTES * 255, codec="mjpeg", pix_fmt="yuvj420p")),
    ],
)
def test_files(tmp_path, name, save):
    save(tmp_path / name)
    mask = read_mask(tmp_path / name, MASK.shape)
    assert mask.dtype == bool
    assert mask.flags.c_contiguous
    assert np.array_equal(mask, MASK)


@pytest.mark.parametrize(
    ("images", "suffix"),
    [
        (MASK, ".png"),
        (BYTES, ".png"),
        (BYTES * 255, ".bmp"),
        (BYTES * 255, ".jpg"),
        (two_labels(1, 200), ".png"),
        (BYTES.astype(np.uint16), ".png"),
        (BYTES.astype(np.uint16) * 256, ".tif"),
        (BYTES[..., None] * np.uint8([0, 0, 1]), ".png"),
        (BYTES[..., None] * np.uint8([255, 0, 0, 0]) + np.uint8([0, 0, 0, 255]), ".png"),
        (BYTES[..., None] * np.uint8([0, 0, 0, 255]) + np.uint8([255, 255, 255, 0]), ".png"),
        ([palette(frame, [0, 0, 0, 128, 0, 0, 0, 128, 0]) for frame in two_labels(1, 2)], ".png"),
        ([palette(1 - frame, [255, 255, 255, 0, 0, 0]) for frame in BYTES], ".png"),
    ],
)
def test_folders(tmp_path, images, suffix):
    assert np.array_equal(read_mask(save_images(tmp_path, images, suffix)), MASK)


def test_sixteen_bit_colour(tmp_path):
    for index, frame in enumerate(MASK):
        cv2.imwrite(str(tmp_path / f"{index}.png"), frame[..., None] * np.uint16([0, 1, 0]))
    assert np.array_equal(read_mask(tmp_path), MASK)


def test_a_wrong_shape_gives_both_and_is_never_turned_to_fit(tmp_path):
    np.save(tmp_path / "a.npy", MASK.transpose(1, 2, 0))
    with pytest.raises(InputError, match=r"\(32, 48, 12\).*\(12, 32, 48\)"):
        read_mask(tmp_path / "a.npy", MASK.shape)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"a": MASK, "b": MASK}, "holds a, b"),
        ({"mask": MASK[0]}, r"\(32, 48\)"),
        ({"mask": MASK * 0.5}, "fractional"),
        ({"mask": MASK * np.nan}, "NaN"),
        ({"mask": MASK * 2 - 1}, "negative"),
        ({"mask": BYTES + 1}, "no background"),
        ({"mask": MASK.astype(object)}, "pickle"),
    ],
)
def test_ambiguous_arrays_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=message):
        read_mask(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.mat", lambda p: savemat(p, {"GT": BYTES}, do_compression=True)),
        ("a.mat", lambda p: savemat(p, {"GT": BYTES})),
        ("a.mat", lambda p: save_mat73(p, MASK)),
        ("a.npy", lambda p: np.save(p, MASK)),
        ("a.npz", lambda p: np.savez(p, MASK)),
    ],
)
def test_truncated_files(tmp_path, name, save):
    save(tmp_path / name)
    data = (tmp_path / name).read_bytes()
    for length in (0, 10, 100, 130, len(data) - 20):
        (tmp_path / name).write_bytes(data[:length])
        with pytest.raises(InputError, match=name):
            read_mask(tmp_path / name)
