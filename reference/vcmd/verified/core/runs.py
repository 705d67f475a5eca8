"""Runs of frames in which evidence adds up."""

import numpy as np
from numpy.typing import NDArray


def best_span(gains: NDArray[np.floating]) -> slice:
    """The run with the greatest sum. It is empty if no gain is positive."""
    sums = np.concatenate([[0], np.cumsum(gains)])
    stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
    return slice(stop - int(np.argmin(sums[stop::-1])), stop)
