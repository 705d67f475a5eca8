"""Train a small model, and score it. It needs scikit-learn: `pip install ".[train]"`.

    vcmd fetch training
    vcmd forge training --count 100 --out vcmd-training
    python examples/learned.py training-set=vcmd-training open100

Each argument is what `--dataset` takes. The model proposes the one offset at which a video most repeats itself, and
boosted trees grade each pixel by how well it agrees with its match there. So it can find only large, rigid copies:
it shows the steps, and is no baseline.
"""

import sys

import cv2
import joblib
import numpy as np
from scipy import fft, ndimage
from sklearn.ensemble import HistGradientBoostingClassifier

import vcmd_bench
from vcmd_datasets import open_dataset

WEIGHTS = "learned.joblib"
COLUMNS = 128  # frames are reduced to this width
MIN_DISTANCE = 8  # reduced pixels or frames: every video resembles itself nearby
PIXELS_PER_VIDEO = 4000


def reduced(frames):
    rows = max(1, round(frames.shape[1] * COLUMNS / frames.shape[2]))
    return np.stack([cv2.resize(np.float32(frame), (COLUMNS, rows), interpolation=cv2.INTER_AREA) for frame in frames])


def features(luma):
    """(T, h, w, 5): agreement with the match before and after, texture, motion, and the strength of the offset."""
    small = reduced(luma)
    change = np.diff(small, axis=0, prepend=small[:1])
    detail = np.sign(ndimage.laplace(change, axes=(1, 2)))
    peaks = fft.irfftn(np.abs(fft.rfftn(detail)) ** 2, small.shape)
    dt, dy, dx = np.ix_(*(np.minimum(np.arange(n), n - np.arange(n)) for n in small.shape))
    peaks *= dt**2 + dy**2 + dx**2 >= MIN_DISTANCE**2
    offset = np.array(np.unravel_index(peaks.argmax(), small.shape))

    def local(values):
        return ndimage.uniform_filter(values, (3, 5, 5))

    def either_way(values, best):
        return best(values, np.roll(values, -offset, (0, 1, 2)))

    planes = [
        either_way(local(np.abs(small - np.roll(small, offset, (0, 1, 2)))), np.minimum),
        either_way(local(detail * np.roll(detail, offset, (0, 1, 2))), np.maximum),
        local(np.abs(ndimage.laplace(small, axes=(1, 2)))),
        local(np.abs(change)),
        np.full_like(small, peaks.max() / small.size),
    ]
    return np.stack(planes, axis=-1)


def train(spec):
    random, inputs, targets = np.random.default_rng(0), [], []
    for sample in open_dataset(spec).samples():
        truth = sample.truth()
        if sample.forged and truth is None:
            continue
        pixels = features(sample.load().luma).reshape(-1, 5)
        forged = np.zeros(len(pixels), bool) if truth is None else reduced(truth.mask).ravel() > 0.5
        chosen = random.integers(len(pixels), size=PIXELS_PER_VIDEO)
        inputs.append(pixels[chosen])
        targets.append(forged[chosen])
    model = HistGradientBoostingClassifier(max_iter=40, max_depth=4, random_state=0)
    joblib.dump(model.fit(np.concatenate(inputs), np.concatenate(targets)), WEIGHTS)


@vcmd_bench.upscaled
@vcmd_bench.load_once
class Learned:
    """Also a spec, once it is trained: `vcmd bench --detector examples/learned.py:Learned`."""

    def __init__(self, weights=WEIGHTS):
        self.model = joblib.load(weights)

    def __call__(self, video):
        pixels = features(video.luma)
        return np.float32(self.model.predict_proba(pixels.reshape(-1, 5))[:, 1].reshape(pixels.shape[:3]))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    train(sys.argv[1])
    vcmd_bench.run(datasets=sys.argv[2], detectors={"learned": Learned}, out="vcmd-learned")
