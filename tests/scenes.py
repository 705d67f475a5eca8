"""Small synthetic videos with known motion and known clones."""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter


def texture(shape, seed=0, blur=(1, 2, 2), contrast=40):
    """Smooth noise; with a blur along time it changes like water."""
    values = gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur)
    return np.clip(128 + contrast * values / values.std(), 0, 255).astype(np.uint8)


def with_noise(frames, sigma=1.5, seed=1):
    noise = np.random.default_rng(seed).normal(0, sigma, frames.shape)
    return np.clip(np.rint(frames + noise), 0, 255).astype(np.uint8)


def still(length, rows, columns, seed=0):
    return np.repeat(texture((1, rows, columns), seed), length, axis=0)


def paste(frames, times, partners, centre, target, radius, angle=0.0, scale=1.0, mirror=False, brighten=0):
    """Copy a disc from ``times`` to ``partners``; ``angle`` is anticlockwise. Returns the video and its truth."""
    linear = cv2.getRotationMatrix2D((0, 0), angle, scale)[:, :2] @ np.diag([-1 if mirror else 1, 1])
    matrix = np.column_stack([linear, np.array(target[::-1]) - linear @ centre[::-1]])
    rows, columns = np.indices(frames.shape[1:])
    source = np.hypot(rows - centre[0], columns - centre[1]) <= radius
    copy = np.hypot(rows - target[0], columns - target[1]) <= radius * scale
    forged, truth = frames.copy(), np.zeros(frames.shape, bool)
    for t, partner in zip(times, partners, strict=True):
        forged[partner][copy] = cv2.add(cv2.warpAffine(frames[t], matrix, frames.shape[:0:-1]), brighten)[copy]
        truth[t] |= source
        truth[partner] |= copy
    return forged, truth


def f_measure(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())
