"""mask.npz: NumPy's own format, written and read by frames."""

import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vcmd import InputError, SparseFrames
from vcmd.sparse import Patch
from vcmd_bench.inspection import mask_file, read_mask_frames


@given(st.integers(1, 30), st.integers(1, 200), st.integers(1, 200), st.sampled_from([1, 4, 2000]), st.data())
def test_any_range_reads_as_numpy_reads_the_whole(tmp_path_factory, frames, rows, columns, indexed, data):
    random, path = np.random.default_rng(frames), tmp_path_factory.mktemp("mask") / "mask.npz"
    mask = random.random((frames, rows, columns)) < random.choice([0, 0, 0.01, 0.5, 1], (frames, 1, 1))
    start = data.draw(st.integers(0, frames - 1))
    stop = data.draw(st.integers(start + 1, frames))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mask_file, "_MAX_INDEXED", indexed)
        mask_file.write_mask(path, SparseFrames.from_dense(mask))
    with np.load(path) as arrays, zipfile.ZipFile(path) as archive:
        assert arrays.files == ["mask"] and arrays["mask"].dtype == bool and archive.testzip() is None
        assert np.array_equal(arrays["mask"], mask)
    assert np.array_equal(read_mask_frames(path, start, stop), mask[start:stop])
    np.savez_compressed(path, mask=mask)  # as the first release wrote it
    assert np.array_equal(read_mask_frames(path, start, stop), mask[start:stop])


def test_empty_frames_are_not_compressed_one_by_one(tmp_path, monkeypatch):
    mask, calls, packer = SparseFrames((2500, 1080, 1920), bool), [], zlib.compressobj
    mask.add(2498, Patch(5, 7, np.ones((3, 3), bool)))
    monkeypatch.setattr(zlib, "compressobj", lambda *given, **named: calls.append(1) or packer(*given, **named))
    mask_file.write_mask(tmp_path / "mask.npz", mask)
    assert len(calls) < 10 and zipfile.ZipFile(tmp_path / "mask.npz").infolist()[0].file_size > 2**32
    assert np.array_equal(read_mask_frames(tmp_path / "mask.npz", 2497), mask[2497:])


def test_bad_masks_and_ranges(tmp_path):
    mask_file.write_mask(path := tmp_path / "mask.npz", SparseFrames((3, 4, 5), bool))
    with pytest.raises(InputError, match="0:3"):
        read_mask_frames(path, 2, 4)
    path.write_bytes(path.read_bytes()[:90])
    with pytest.raises(InputError, match="not a whole mask"):
        read_mask_frames(path)
