import pickle

import numpy as np
import pytest

from vcmd import SparseFrames
from vcmd.sparse import Patch


@pytest.fixture(params=[bool, np.float16])
def dense(request):
    values = np.random.default_rng(0).random((6, 7, 9))
    values[values < 0.9] = values[1] = values[4] = 0
    return values.astype(request.param)


@pytest.mark.parametrize(
    "index", [0, -1, slice(1, 4), slice(None, None, -2), (2, slice(3)), (slice(2, 5), 1, 2), [0, 3], (..., 0)], ids=str
)
def test_indexing_is_numpys(dense, index):
    np.testing.assert_array_equal(SparseFrames.from_dense(dense)[index], dense[index], strict=True)


def test_it_serves_as_an_array(dense):
    sparse = pickle.loads(pickle.dumps(SparseFrames.from_dense(dense)))
    assert sparse.marked == [0, 2, 3, 5]
    assert (sparse == dense).all()
    assert np.sum(sparse) == pytest.approx(dense.sum(dtype=float))
    np.testing.assert_array_equal(sparse.any(axis=(1, 2)), dense.any(axis=(1, 2)))
    np.testing.assert_array_equal(sparse.any(axis=0), dense.any(axis=0))
    np.testing.assert_array_equal(list(sparse), dense)
    with pytest.raises(IndexError):
        sparse[6]


def test_patches_of_one_frame_merge():
    sparse = SparseFrames((2, 8, 8), np.float16)
    sparse.add(1, Patch(0, 0, np.full((3, 3), 0.5)))
    sparse.add(1, Patch(2, 2, np.full((3, 3), 0.25)))
    assert (sparse[1, 2, 2], sparse[1, 4, 4], sparse[1, 0, 4], sparse.patch(1).values.shape) == (0.5, 0.25, 0, (5, 5))
    assert sparse.spread(np.array([3, 7]), 9).marked == [7]
