"""Clones of whole frames: a run overwritten, a loop or a freeze, where it hides much and its cuts show little."""

import random

import numpy as np

from vcmd_datasets.forger.planning.briefs import Brief
from vcmd_datasets.forger.planning.scene import Scene
from vcmd_datasets.forger.recipe import Paste

_TRIES = 40
_DEPTH = (0.12, 0.35)  # of the video's frames, that the copy lasts
_PERIOD = (0.06, 0.16)  # of the video's frames, that a loop repeats


def frame_clones(scene: Scene, brief: Brief, draw: random.Random) -> list[Paste]:
    """Clones for a brief, best first."""
    count, thumbnails = len(scene.frames), scene.small[:, ::4, ::4].astype(np.int16)
    length = max(2, round(draw.uniform(*_DEPTH) * count))
    depth = {"freeze": 1, "loop": max(2, min(length // 2, round(draw.uniform(*_PERIOD) * count)))}.get(
        brief.run, length
    )
    reverse, scored = brief.reverse and brief.run == "overwrite", {}
    fade = (min(brief.fade[0], length // 5) * (brief.run == "overwrite"), min(brief.fade[1], length // 5))
    for _ in range(_TRIES):
        start = draw.randint(0, count - depth)
        target = draw.randint(0, count - length) if brief.run == "overwrite" else start + depth
        if target + length >= count or target < 1 or start - length < target < start + depth:
            continue
        shown = np.resize(np.arange(start, start + depth)[:: -1 if reverse else 1], length)
        change = np.abs(thumbnails[shown[::3]] - thumbnails[target : target + length : 3]).mean()
        cuts = np.abs(thumbnails[shown[[0, -1]]] - thumbnails[[target - 1, target + length]]).mean()
        paste = Paste(
            frames=(start, start + depth),
            offset=(target - start, 0, 0),
            shape="frame",
            duration=None if depth == length else length,
            reverse=reverse,
            fade=fade,
        )
        scored[paste] = float(change / (cuts + 1))
    return sorted(scored, key=lambda paste: -scored[paste])
