"""Moving things hidden under their own background, before a still camera. The training set has few of these."""

import random
from dataclasses import replace
from pathlib import Path

from vcmd.video import open_video
from vcmd_datasets.forger import Recipe
from vcmd_datasets.forger.planning.briefs import draw_brief
from vcmd_datasets.forger.planning.region_clones import STILL_TRAVEL, pairings, subjects, to_paste
from vcmd_datasets.forger.planning.scene import Scene
from vcmd_datasets.forger.recipe_file import format_recipes, read_recipes
from vcmd_datasets.forger.training import DELIVERIES
from vcmd_datasets.storage import atomic_write

_EDITS = ("plate", "rigid", "plate", "plate")
"""Tried on each clip."""
_CONVINCING = 1.0
"""The planner's score from which a removal changes the picture more than its seam does."""


def _plan(clip: Path, seed: int) -> list[Recipe]:
    scene, draw, found = Scene(open_video(clip).rgb), random.Random(f"{seed}/{clip.name}"), []
    if scene.motion.travel(range(len(scene.frames))) >= STILL_TRAVEL:
        return []
    for number, edit in enumerate(_EDITS):
        brief = replace(draw_brief(edit, draw), additive=False, in_place=True, rotate=0.0, scale=1.0, mirror=False)
        movers = [subject for subject in subjects(scene, brief, draw) if subject.shape == "outlines"]
        options = pairings(scene, brief, movers, draw)
        if options and options[0].score > _CONVINCING:
            clones, delivery = (to_paste(scene, options[0]),), draw.choice([*DELIVERIES, "qf=20"])
            name = f"{clip.stem}_{number}"
            found.append(Recipe(name=name, clip=clip, seed=seed, clones=clones, delivery=delivery, portable=True))
    return found


def recipes(clips: list[Path], seed: int, file: Path) -> list[Recipe]:
    """Some for each clip that has a still camera and something that moves. They are kept in ``file``."""
    if not file.exists():
        atomic_write(file, format_recipes([recipe for clip in clips for recipe in _plan(clip, seed)]))
    return list(read_recipes(file))
