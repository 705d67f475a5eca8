"""What the whole-video attacks do to the pixels."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.video import Video, iter_rgb, write_video

_GOP = 150
_QP_TO_LAMBDA = 118  # FFmpeg's FF_QP2LAMBDA


def _qscale(value: float) -> dict[str, object]:
    # Bounding the quantizer on both sides holds it in every frame; `strict` lets MPEG-2 take any frame rate.
    bounds = {"qmin": int(value), "qmax": int(value), "lmin": value * _QP_TO_LAMBDA, "lmax": value * _QP_TO_LAMBDA}
    return bounds | {"g": _GOP, "bf": 0, "sc_threshold": 10**9, "strict": "experimental"}


def _encoder(name: str, value: float) -> tuple[str, dict[str, object]]:
    steady = f"keyint={_GOP}:bframes=0:scenecut=0:ipratio=1"
    encoders: dict[str, tuple[str, dict[str, object]]] = {
        "qf": ("libx264", {"qp": int(value), "x264-params": steady}),
        "crf": ("libx264", {"crf": value}),
        "hevc": ("libx265", {"x265-params": f"qp={int(value)}:{steady}"}),
        "mpeg2": ("mpeg2video", _qscale(value)),
        "mpeg4": ("mpeg4", _qscale(value)),
    }
    return encoders[name]


def _noisy(frames: Iterable[NDArray[np.uint8]], sigma: float, seed: int) -> Iterator[NDArray[np.uint8]]:
    random = np.random.RandomState(seed)  # the legacy generator is the one whose stream NumPy has frozen
    for frame in frames:
        yield np.rint(frame + random.normal(0, sigma, (*frame.shape[:2], 1))).clip(0, 255).astype(np.uint8)


def process(video: Video, name: str, value: float, seed: int, out: Path) -> None:
    """Write ``video`` to ``out`` under one whole-video attack."""
    frames = iter_rgb(video.path, size=video.size)
    if name == "noise":
        write_video(out, _noisy(frames, value, seed), video.fps)
    elif name == "blur":
        write_video(out, (np.asarray(cv2.GaussianBlur(frame, (0, 0), value), np.uint8) for frame in frames), video.fps)
    else:
        codec, options = _encoder(name, value)
        write_video(out, frames, video.fps, codec=codec, options=options)
