"""A detector's results may change only with its version: published records name the version that made them."""

import zlib

import numpy as np
import pytest

import naive
import scenes
import vcmd
from vcmd import detectors
from vcmd.paper import patchmatch
from vcmd.paper.field import Field

# When a test fails because results were meant to change, raise VERSION in the family's parameters.py, and pin anew.
RESULTS = {
    ("basic-2d", 2): (1582758275, 201806, 150993),
    ("basic-3d", 2): (4162248946, 175665, 132054),
    ("fast-2d", 2): (3801401438, 204273, 154177),
    ("fast-3d", 2): (2231586616, 176455, 149142),
    ("bestagini", 2): (2649259600, 0.914, 6.3053),
}
"""By detector and version: a checksum of the parameters, and two `figures`."""
FIELDS = {2: 3069708052}
"""By version: a checksum of the offsets that PatchMatch finds."""


@pytest.fixture(scope="module")
def clip():
    """A copy in place in a changing scene, beside a rotated copy in a still one."""
    changing = scenes.texture((40, 80, 90), blur=(1, 3, 3))
    changing[26:] = changing[1:15]
    still = scenes.with_noise(scenes.still(40, 80, 130, seed=1))
    still, _ = scenes.paste(still, range(12), range(4, 16), (38, 32), (42, 97), 30, angle=5)
    return np.concatenate([changing, still], axis=2)


def checksum_of_parameters(detector):
    return zlib.crc32(repr(sorted(vcmd.parameters(detector).items())).encode())


def figures(detector, clip):
    """The pixels marked in each scene; for the baseline, the sums of its evidence."""
    found = vcmd.detect(clip, detector)
    if found.mask is None:
        return tuple(sum(clone.evidence[name] for clone in found.clones) for name in ("peak_ratio", "confidence"))
    return int(found.mask[:, :, :90].sum()), int(found.mask[:, :, 90:].sum())


@pytest.mark.parametrize("detector", ["basic-2d", "basic-3d", "fast-2d", "fast-3d", "bestagini"])
def test_results_change_only_with_the_version(detector, clip):
    """Features round differently from one CPU to another, which moves a mask a little, most in the still scene."""
    checksum, first, second = RESULTS[detector, detectors.version(detector)]
    assert checksum_of_parameters(detector) == checksum
    assert figures(detector, clip) == (pytest.approx(first, rel=1e-3), pytest.approx(second, rel=0.02))


def checksum_of_field():
    packed = np.random.default_rng(0).integers(0, 2**32, (9, 40, 70, 4), np.uint32)
    field = Field(np.zeros((9, 40, 3, 70), np.int16), np.zeros((9, 40, 70), np.int32), (0, 0, 0), 1)
    patchmatch.match(
        naive.job_for(np.zeros((9, 40, 70), np.uint8)), patchmatch.Search(packed, 8, 10, 0), field, 8, 0, 2
    )
    return zlib.crc32(field.offsets)


def test_the_search_changes_only_with_the_version():
    """It works in integers, so here every CPU gives the same bits."""
    assert checksum_of_field() == FIELDS[detectors.version("basic-2d")]
