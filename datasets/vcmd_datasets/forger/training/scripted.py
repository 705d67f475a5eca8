"""Copies placed at random, of kinds that the training set has few of: hardly compressed, brief, long or far."""

from pathlib import Path

import numpy as np

from vcmd.video import open_video
from vcmd_datasets.forger.clips import Clip
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.forger.training.seeding import random_for

_DELIVERIES = ("", "", "qf=10", "qf=15", "qf=20", "qf=20", "crf=20")
_GRAINY_DELIVERIES = ("", "", "noise=1.5", "qf=10", "qf=15", "qf=20")
_EXTREME_DELIVERIES = ("", "", "qf=10", "qf=20", "qf=20", "crf=23", "crf=18", "crf=23", "crf=28", "upload")
_REPLAY_DELIVERIES = ("qf=10", "qf=20", "qf=20", "qf=28", "crf=20")
_REPLAY_PIXELS = 70_000


def with_clone(clip: Path, seed: int, paste: Paste, delivery: str) -> Recipe:
    """The portable recipe of one clone on a whole clip, named after the clip."""
    return Recipe(name=clip.stem, clip=clip, seed=seed, clones=(paste,), delivery=delivery, portable=True)


def recipe(clip: Path, seed: int, grainy: bool = False) -> Recipe:
    """One hardly compressed clone, of any size from a speck to a third of the frame. Many are in place."""
    random = random_for(clip.name, seed)
    count, *shape = open_video(clip).estimated_shape
    in_place, throughout = random.random() < (0.85 if grainy else 0.55), random.random() < 0.3
    sides = (np.array(shape) * np.exp(random.uniform(np.log(0.14), np.log(0.75 if in_place else 0.46), 2))).astype(
        int
    ) + 8
    corner = np.array([random.integers(side - extent + 1) for side, extent in zip(shape, sides, strict=True)])
    length = count if throughout and not in_place else int(random.integers(8, max(9, count // 2 - 2)))
    start = int(random.integers(max(1, count - 2 * length)))
    later = 0 if length == count else int(random.integers(length if in_place else 0, count - length - start + 1))
    target = corner
    while not in_place and (np.abs(target - corner) < 0.9 * sides).all():
        corner, target = (
            np.array([random.integers(side - extent + 1) for side, extent in zip(shape, sides, strict=True)])
            for _ in range(2)
        )
    way = int(random.choice((-1, 1)))
    paste = Paste(
        frames=(first := start + later * (way < 0), first + length),
        offset=(way * later, int(target[0] - corner[0]), int(target[1] - corner[1])),
        shape=str(random.choice(("ellipse", "blob", "rectangle"))),  # type: ignore[arg-type]
        box=(*corner.tolist(), *(corner + sides).tolist()),
        feather=float(random.choice((0, 2, 2, 2, 3))),
        rotate=float(random.choice((5, -25, 45, 90, 0, 0, 0, 0, 0, 0))) * (not in_place),
        reverse=bool(random.random() < 0.2),
        brighten=float(random.choice((-12, 15, 0, 0, 0, 0, 0, 0))),
        trim=True,
    )
    return with_clone(clip, seed, paste, str(random.choice(_GRAINY_DELIVERIES if grainy else _DELIVERIES)))


def extreme(clip: Path, seed: int, brief: bool) -> Recipe:
    """A small, detailed region, copied for just a few frames or else for all of them. Either gives little evidence."""
    random, video = random_for(clip.name, seed, brief), open_video(clip)
    count, *shape = video.estimated_shape
    length = int(random.integers(3, 9)) if brief else count
    source, copy = random.integers(count - length + 1, size=2).tolist()
    sides = np.minimum(random.uniform(26, 64) * random.uniform(0.8, 1.3, 2), 0.4 * np.array(shape)).astype(int)
    corners, frame = random.integers(shape - sides, size=(40, 2)), next(video.iter_luma(source))
    corner = max(corners[:6], key=lambda at: frame[at[0] :, at[1] :][: sides[0], : sides[1]].std())
    target = max(corners[6:], key=lambda other: (np.abs(other - corner) > sides).any())  # the first that is clear
    paste = Paste(
        frames=(source, source + length),
        offset=(copy - source, *(target - corner).tolist()),
        shape=str(random.choice(("ellipse", "blob"))),  # type: ignore[arg-type]
        box=(*corner.tolist(), *(corner + sides).tolist()),
        rotate=float(random.choice((5, -25, 45, 0, 0, 0, 0, 0))),
        reverse=bool(random.random() < 0.15),
        trim=True,
    )
    return with_clone(clip, seed, paste, str(random.choice(_EXTREME_DELIVERIES[: 6 if brief else None])))


def across_shots(clip: Path, cut: int, seed: int) -> Recipe:
    """A region of one shot, pasted into the other, as in an edited video. The second shot begins at frame ``cut``."""
    random = random_for(clip.name, seed)
    count, *shape = open_video(clip).estimated_shape
    length = max(1, int(min(cut, count - cut) * random.uniform(0.25, 0.85)))
    starts = int(random.integers(cut - length + 1)), int(random.integers(cut, count - length + 1))
    source, copy = starts[:: random.choice((-1, 1))]
    sides = (min(shape) * random.uniform(0.2, 0.5) * random.uniform(0.8, 1.25, 2)).astype(int)
    corner, target = random.integers(shape - sides, size=(2, 2))
    down, across = (target - corner).tolist()
    paste = Paste(
        frames=(source, source + length),
        offset=(copy - source, down, across),
        shape=str(random.choice(("ellipse", "blob", "rectangle"))),  # type: ignore[arg-type]
        box=(*corner.tolist(), *(corner + sides).tolist()),
        feather=float(random.choice((0, 2, 4))),
    )
    return with_clone(clip, seed, paste, str(random.choice(_EXTREME_DELIVERIES)))


def replay(clip: Clip, seed: int) -> Recipe:
    """A long, small video from a still camera, in which a region shows what it showed at another time."""
    random = random_for(clip.path.parent.name, seed)
    count, ratio = min(clip.shape[0], int(random.integers(200, 400))), np.sqrt(_REPLAY_PIXELS / np.prod(clip.shape[1:]))
    shape = 2 * (min(ratio, 1) * np.array(clip.shape[1:]) / 2).astype(int)
    sides = (shape * random.uniform(0.2, 1, 2) ** 1.5).clip(24, 0.9 * shape).astype(int)
    corner = ((shape - sides) * random.beta(2, 2, 2)).astype(int)
    length = int(count * random.uniform(0.2, 0.48))
    early, late = np.sort(random.integers(count - 2 * length + 1, size=2)).tolist()
    starts = early * (random.random() < 0.4), length + (late if random.random() < 0.4 else count - 2 * length)
    source, copy = starts[:: random.choice((-1, 1))]
    paste = Paste(
        frames=(source, source + length),
        offset=(copy - source, 0, 0),
        shape=str(random.choice(("ellipse", "rectangle"))),  # type: ignore[arg-type]
        box=(*corner.tolist(), *(corner + sides).tolist()),
        feather=float(random.choice((0, 2, 6))),
        brighten=float(random.choice((-4, 6, 0, 0, 0, 0))),
    )
    return Recipe(
        name=clip.path.stem,
        clip=clip.path,
        seed=seed,
        frames=(0, count),
        size=tuple(shape.tolist()),
        clones=(paste,),
        delivery=str(random.choice(_REPLAY_DELIVERIES)),
        portable=True,
    )
