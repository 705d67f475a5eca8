"""What the whole-video attacks do to the pixels, and to the truth."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd.video import iter_rgb, write_video
from vcmd_datasets.attacks import ATTACKS, NothingForged, Step, expanded
from vcmd_datasets.model import Truth
from vcmd_datasets.resampling import resize

_GOP = 150
_QP_TO_LAMBDA = 118  # FFmpeg's FF_QP2LAMBDA

_Picture = TypeVar("_Picture")
_Frames = Iterable[NDArray[np.uint8]]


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
        "vp9": ("libvpx-vp9", {"crf": int(value), "b": 0, "deadline": "good", "cpu-used": 4, "g": _GOP}),
        "av1": ("libsvtav1", {"crf": int(value), "preset": 8, "g": _GOP}),
    }
    return encoders[name]


def _noisy(frames: _Frames, sigma: float, seed: int) -> Iterator[NDArray[np.uint8]]:
    random = np.random.RandomState(seed)  # the legacy generator is the one whose stream NumPy has frozen
    for frame in frames:
        yield np.rint(frame + random.normal(0, sigma, (*frame.shape[:2], 1))).clip(0, 255).astype(np.uint8)


def _resized(frame: NDArray[np.uint8], ratio: float) -> NDArray[np.uint8]:
    """Sides are rounded to even numbers, as platforms do."""
    rows, columns = (max(2, 2 * round(side * ratio / 2)) for side in frame.shape[:2])
    return frame if ratio == 1 else resize(frame, (rows, columns))


def _cropped(frame: NDArray[np.uint8], share: float) -> NDArray[np.uint8]:
    top, left = (int(side * (1 - share) / 2 + 1e-6) for side in frame.shape[:2])
    return frame[top : frame.shape[0] - top, left : frame.shape[1] - left]


def _retimed(frames: Iterable[_Picture], old: float, new: float) -> Iterator[_Picture]:
    """At each of the new rate's instants, the frame that was on the screen."""
    ratio, shown = Fraction(new).limit_denominator(1001) / Fraction(old).limit_denominator(1001), 0
    for count, frame in enumerate(frames, start=1):
        while shown < count * ratio:
            shown += 1
            yield frame


def _filtered(frames: _Frames, name: str, value: float, fps: float, seed: int) -> _Frames:
    if name == "noise":
        return _noisy(frames, value, seed)
    if name == "blur":
        return (np.asarray(cv2.GaussianBlur(frame, (0, 0), value), np.uint8) for frame in frames)
    if name == "fps":
        return _retimed(frames, fps, value)
    return ((_resized if name == "resize" else _cropped)(frame, value) for frame in frames)


def process(frames: _Frames, fps: float, steps: Sequence[Step], seed: int, out: Path) -> None:
    """Write RGB ``frames`` to ``out`` through whole-video steps: losslessly, unless the last step is a codec."""
    chain = expanded(steps)
    with tempfile.TemporaryDirectory(prefix="vcmd-") as scratch:
        for number, (name, value) in enumerate(chain, start=1):
            if not ATTACKS[name].lossy:
                frames, fps = _filtered(frames, name, value, fps, seed), value if name == "fps" else fps
                continue
            codec, options = _encoder(name, value)
            file = out if number == len(chain) else Path(scratch, f"{number}.mkv")
            write_video(file, frames, fps, codec=codec, options=options)
            if file == out:
                return
            frames = iter_rgb(file)
        write_video(out, frames, fps)


def _majority(layer: NDArray[np.bool_], name: str, value: float, fps: float) -> NDArray[np.bool_]:
    """A layer of the truth, through a step that moves pixels. A pixel is marked if over half of it comes from marks."""
    frames = (frame * np.uint8(255) for frame in layer)
    return np.stack([frame > 128 for frame in _filtered(frames, name, value, fps, 0)])


def follow(truth: Truth, steps: Sequence[Step], frame_rate: Callable[[], float], video: str) -> Truth:
    """``truth`` after whole-video steps; raises `NothingForged`, with the name ``video``, if none of its copy is left.

    ``frame_rate`` gives the video's, and is called only to convert it.
    """
    chain = [(name, value) for name, value in expanded(steps) if ATTACKS[name].geometric]
    fps = frame_rate() if any(name == "fps" for name, _ in chain) else 0.0
    for name, value in chain:
        source, copy, ignore = (
            None if layer is None else _majority(layer, name, value, fps)
            for layer in (truth.source, truth.copy, truth.ignore)
        )
        mask = _majority(truth.mask, name, value, fps)
        if source is not None and copy is not None and not truth.pasted_only:
            source = mask & ~copy  # where the two touch, a pixel can be marked without a majority for either
        if not (mask if copy is None else copy).any():
            raise NothingForged(f"{video}: {Step(name, value)} leaves nothing of the copy, so there is no forgery")
        truth = Truth(mask, source, copy, None if ignore is None else ignore & ~mask, truth.pasted_only)
        fps = value if name == "fps" else fps
    return truth
