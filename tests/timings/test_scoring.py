"""What scoring a map of 20 Mpixel costs."""

import numpy as np
import pytest

from vcmd_bench.scoring.metrics import average_precision

SHAPE = (100, 340, 590)


@pytest.mark.parametrize(("dtype", "sparse"), [("float16", True), ("float16", False), ("float32", False)])
def test_pixel_ap(benchmark, dtype, sparse):
    truth = np.zeros(SHAPE, bool)
    truth[20:80, 100:220, 100:300] = True
    grades = np.random.default_rng(0).random(SHAPE, np.float32)
    if sparse:
        grades *= np.roll(truth, 4, axis=1)
    found = benchmark.pedantic(average_precision, (grades.astype(dtype), truth, None), rounds=3)
    assert found > 0.9 if sparse else found == pytest.approx(truth.mean(), abs=0.001)
