"""How the match of a track's two sides goes along it. A copy's is steady to the end; a look-alike's peaks and fades."""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.verified.core.motion import Motion, with_camera
from vcmd.verified.core.patch_alignment import Image, cut, match
from vcmd.verified.core.types import Track

_STEPS = 12
_BEYOND = (2, 5)
"""Steps past each end at which the sides are compared too."""


@kernel
def _matches(
    frames: Image, motion: Motion, pairs: NDArray[np.int64], carried: NDArray[np.int64], poses: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The match at each pair of poses, once the camera has ``carried`` them from their frames to two others."""
    out = np.empty(len(pairs))
    for k in range(len(pairs)):
        near = cut(frames[carried[k, 0]], with_camera(motion, pairs[k, 0], carried[k, 0], poses[k, 0]), 24)
        far = cut(frames[carried[k, 1]], with_camera(motion, pairs[k, 1], carried[k, 1], poses[k, 1]), 24)
        out[k] = match(near, far)
    return out


def measure(frames: Image, motion: Motion, track: Track) -> dict[str, float]:
    """`wavering`, `peaked` and `lingers`."""
    along = track.spread(_STEPS)
    ends = track.closed_ends(len(frames))
    steps = np.array([*along, *(step for step, _ in ends for _ in _BEYOND)])
    ahead = np.array([0] * len(along) + [way * count for _, way in ends for count in _BEYOND])
    pairs, pitch = track.frames[steps], max(1, round(np.sqrt(track.usual_radii.prod()) / 20))
    carried = (pairs + ahead[:, None] * (1, track.rate)).clip(0, len(frames) - 1)
    matches = _matches(frames, motion, pairs, carried, track.poses[steps] * (pitch, pitch, 1))
    within, beyond = np.sort(matches[: len(along)]), matches[len(along) :].reshape(-1, len(_BEYOND))
    usual = within[len(within) // 2]
    return {
        "wavering": float(within.std()),
        "peaked": float(within[-1] - usual),
        "lingers": float(beyond.min(axis=1).max() - usual) if ends else 0.0,
    }
