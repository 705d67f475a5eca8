"""A function plug-in: `vcmd bench --detector examples/autocorrelation.py:detect`. It finds one rigid clone."""

import numpy as np
from scipy import fft, ndimage

import vcmd


def detect(video, threshold=0.06):
    luma = video.luma.astype(np.float32)
    change = np.diff(luma, axis=0, prepend=luma[:1])  # a clone changes exactly as its source does
    detail = np.sign(ndimage.laplace(change, axes=(1, 2)))
    peaks = fft.irfftn(np.abs(fft.rfftn(detail)) ** 2, luma.shape)
    dt, dy, dx = np.ix_(*(np.minimum(np.arange(n), n - np.arange(n)) for n in luma.shape))
    peaks = np.abs(peaks) * (dt**2 + dy**2 + dx**2 >= 20**2)  # every video resembles itself nearby
    offset = np.array(np.unravel_index(peaks.argmax(), luma.shape))
    score = float(peaks.max()) / luma.size  # roughly, the share of the video that repeats at that offset
    same = ndimage.uniform_filter(np.abs(luma - np.roll(luma, offset, (0, 1, 2))), (1, 9, 9)) < 1.5
    return vcmd.Detection(score > threshold, score, mask=same | np.roll(same, -offset, (0, 1, 2)))
