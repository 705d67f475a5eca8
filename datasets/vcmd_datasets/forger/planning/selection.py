"""From a brief to a recipe that has been carried out, and seen to change the picture."""

import random
from collections.abc import Iterable, Iterator
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from vcmd import InputError
from vcmd_datasets.forger.compositing import composite
from vcmd_datasets.forger.planning.briefs import SHARE_LIMITS, Brief
from vcmd_datasets.forger.planning.frame_clones import frame_clones
from vcmd_datasets.forger.planning.region_clones import pairings, subjects, to_paste
from vcmd_datasets.forger.planning.scene import Scene
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.model import Truth

VISIBLE_LEVELS = 12
"""A pixel has visibly changed if one of its channels has moved by this much."""
VISIBLE_SHARE = {"region": 0.1, "frame": 0.02}
"""Of a copy's pixels, that must visibly change."""

_TRIED = 3  # of the ranked clones


def visible_share(twin: NDArray[np.uint8], forged: NDArray[np.uint8], copy: NDArray[np.bool_]) -> float:
    """The share of the copy's pixels that have visibly changed."""
    same = (0,) * 3, (VISIBLE_LEVELS - 1,) * 3
    frames = np.flatnonzero(copy.any(axis=(1, 2)))
    kept = sum(cv2.countNonZero(cv2.inRange(cv2.absdiff(twin[frame], forged[frame]), *same)) for frame in frames)
    return (len(frames) * copy[0].size - kept) / np.count_nonzero(copy)


def is_acceptable(paste: Paste, twin: NDArray[np.uint8], forged: NDArray[np.uint8], truth: Truth) -> bool:
    """Whether a forgery of one clone changes the picture, and its region's mean size is within `SHARE_LIMITS`."""
    assert truth.copy is not None
    visible = visible_share(twin, forged, truth.copy)
    if paste.shape == "frame":
        return visible >= VISIBLE_SHARE["frame"]
    share = np.mean([marked for frame in truth.copy if (marked := np.count_nonzero(frame))]) / truth.copy[0].size
    return visible >= VISIBLE_SHARE["region"] and SHARE_LIMITS[0] <= share <= SHARE_LIMITS[1]


def _ranked(scene: Scene, brief: Brief, draw: random.Random) -> Iterator[Iterable[Paste]]:
    """Clones for the brief, best first; then those for a brief that is easier to meet."""
    if brief.edit == "frames":
        yield frame_clones(scene, brief, draw)[:_TRIED]
        return
    for wishes in (brief, replace(brief, in_place=False, share=min(brief.share, 0.03))):
        found = pairings(scene, wishes, subjects(scene, wishes, draw), draw)
        yield (to_paste(scene, pairing) for pairing in found[:_TRIED])


def plan(
    section: Recipe, scene: Scene, brief: Brief, draw: random.Random
) -> tuple[Recipe, NDArray[np.uint8], Truth] | None:
    """``section``, whose twin is ``scene``, with a clone; its forged frames; and their truth. None if none will do."""
    kind = "additive" if brief.additive and brief.edit != "frames" else "occlusive"
    for clones in _ranked(scene, brief, draw):
        for paste in clones:
            recipe = section.model_copy(update={"clones": (paste,), "kind": kind})
            try:
                forged, truth = composite(recipe, scene.frames)
            except InputError:
                continue
            if is_acceptable(paste, scene.frames, forged, truth):
                return recipe, forged, truth
    return None
