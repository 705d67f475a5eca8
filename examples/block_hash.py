"""A command plug-in. It finds exact copies by hashing blocks, and needs only NumPy and OpenCV, not vcmd.

vcmd bench --detector 'block-hash=cmd:python examples/block_hash.py {video} {out}'
"""

import json
import sys
from pathlib import Path

import cv2
import numpy as np

BLOCK = np.ones((7, 7), np.uint8)
MIN_CONTRAST = 16  # grey levels: flat blocks are alike by chance
MIN_DISTANCE = 20  # pixels or frames: a still scene repeats itself nearby
MIN_VOTES = 500  # blocks that share one offset


def read_grey(path):
    capture, frames = cv2.VideoCapture(path), []
    while (frame := capture.read()[1]) is not None:
        frames.append(cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY))
    return np.stack(frames)


def equal_blocks(frames):
    """Pairs of places, as two (3, N) arrays, around which the pixels are the same."""
    hashes = frames.astype(np.uint64)
    weights = np.random.default_rng(0).integers(0, 2**64, (2, len(BLOCK)), np.uint64)
    for axis, row in enumerate(weights, 1):
        hashes = sum(weight * np.roll(hashes, shift, axis) for shift, weight in enumerate(row, -(len(row) // 2)))
    contrast = np.stack([cv2.morphologyEx(frame, cv2.MORPH_GRADIENT, BLOCK) for frame in frames])
    places = np.flatnonzero(contrast >= MIN_CONTRAST)
    places = places[np.argsort(hashes.flat[places], kind="stable")]
    equal = np.diff(hashes.flat[places]) == 0
    return (np.array(np.unravel_index(side[equal], frames.shape)) for side in (places[:-1], places[1:]))


def main(video, out):
    frames = read_grey(video)
    first, second = equal_blocks(frames)
    far = np.linalg.norm(second - first, axis=0) >= MIN_DISTANCE
    first, second = first[:, far], second[:, far]
    _, offset, votes = np.unique(second - first, axis=1, return_inverse=True, return_counts=True)
    cloned = votes[offset.ravel()] >= MIN_VOTES
    mask = np.zeros(frames.shape, np.uint8)
    for side in (first, second):
        mask[tuple(side[:, cloned])] = 1
    np.save(Path(out, "mask.npy"), np.stack([cv2.dilate(frame, BLOCK) for frame in mask]).astype(bool))
    Path(out, "result.json").write_text(
        json.dumps({"detected": bool(cloned.any()), "score": int(votes.max(initial=0))})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
