"""Pins on what the forger makes. Published figures, and the cache of built videos, rest on these bytes.

If one fails, undo the change. If it was meant, raise `video_cache.PIXEL_VERSION` and the version of each set it alters.
"""

import hashlib

import numpy as np
import pytest

from forging_kit import recipe
from vcmd_datasets import open_dataset
from vcmd_datasets.builtin import builtin_recipes
from vcmd_datasets.forger import forge
from vcmd_datasets.forger.building import Build


def fingerprint(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def test_a_portable_recipe_gives_the_same_bytes_everywhere(tmp_path):
    np.save(tmp_path / "clip.npy", np.random.RandomState(0).randint(0, 256, (12, 90, 150, 3), np.uint8))
    common = {"match_grain": True, "fade": (1, 2), "copy_path": ((0, 0.3, -1.25, 2, 1.01), (11, 2, 1.5, -3, 0.97))}
    healed = {"frames": (0, 5), "offset": (3, 2, 55), "box": (10, 10, 34, 36), "shape": "blob", "heal": True}
    plate = {"frames": (7, 8), "offset": (-4, 0, 50), "outlines": ((7, 44, 8, 46, 40, 60, 20),), "duration": 6}
    clones = common | healed | {"rotate": 30, "scale": 0.8}, common | plate | {"match_colour": True, "feather": 4}
    made = forge(recipe(*clones, clip=tmp_path / "clip.npy", size=(66, 112), portable=True, delivery="resize=0.75"))
    assert fingerprint(made.forged.rgb, made.truth.source, made.truth.copy) == "f5a987265c5cd901"


def test_the_truth_of_open100():
    truths = (Build(one).truth() for one in builtin_recipes("open100")[::9])
    assert fingerprint(*(np.packbits([truth.source, truth.copy]) for truth in truths)) == "b7fd51f3b82100df"


def test_open100_before_delivery(shared):
    (build,) = (Build(one) for one in open_dataset(f"open100={shared / 'footage'}").recipes if one.name[:3] == "047")
    assert fingerprint(build.frames(forged=True)) == "042ee8617757c0f1"


def test_open15_is_as_released(shared):
    if int(pytest.importorskip("cv2").__version__.split(".")[0]) < 5:
        pytest.skip("open15 is drawn by OpenCV, and was released with version 5")
    sample = next(one for one in open_dataset(f"open15={shared / 'footage'}").samples() if one.video == "14-sign")
    assert fingerprint(sample.load().rgb, sample.truth().source, sample.truth().copy) == "89e601aea1ae0768"
