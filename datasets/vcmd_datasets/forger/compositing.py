"""Pasting the copies into the twin."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from vcmd import InputError
from vcmd_datasets.forger.blending import Layers, Membrane, colour_match, missing_grain
from vcmd_datasets.forger.placement import place, timeline
from vcmd_datasets.forger.raster import fixed, raster
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.model import Truth


def _retouched(
    paste: Paste, layers: Iterable[Layers], seed: tuple[int, int]
) -> Iterator[tuple[Layers, NDArray[np.float32]]]:
    """Each stamp's pasted pixels, ``(N, 3)``: matched in colour, healed, given grain and brightened, in that order."""
    gain, offset, grain = np.ones(3, np.float32), np.zeros(3, np.float32), 0.0
    if paste.match_colour or paste.match_grain:
        layers = list(layers)
        gain, offset = colour_match(layers) if paste.match_colour else (gain, offset)
        grain = missing_grain(layers) if paste.match_grain else grain
    # The legacy generator is the one whose stream NumPy has frozen.
    membrane, random = Membrane(), np.random.RandomState(np.random.SeedSequence(seed).generate_state(1))
    for layer in layers:
        mask = layer.stamp.mask
        pixels = layer.above[mask].astype(np.float32) * gain + offset
        if paste.heal:
            pixels += membrane(mask, layer.below.astype(np.float32) - (layer.above.astype(np.float32) * gain + offset))
        if grain:
            pixels += (fixed(random.normal(0, grain, (len(pixels), 1)), 4) / 16).astype(np.float32)
        yield layer, np.clip(pixels + np.float32(paste.brighten), 0, 255)


def composite(recipe: Recipe, twin: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], Truth]:
    """The forged RGB frames, ``(T, H, W, 3)``, and their truth.

    Outside ``truth.copy`` they equal ``twin``, but that an inserted run delays the frames after it.
    """
    placements, truth = place(recipe, twin.shape[:3])
    draw, forged = raster(recipe), twin[timeline(recipe, len(twin)).shown]
    for number, placement in enumerate(placements, start=1):
        paste, changed = placement.paste, False
        layers = (
            Layers(
                stamp,
                draw.move_pixels(twin[stamp.origin], stamp.matrix, stamp.window),
                forged[stamp.target][stamp.window],
            )
            for stamp in placement.stamps
        )
        for layer, above in _retouched(paste, layers, (recipe.seed, number)):
            mask = layer.stamp.mask
            opacity = np.minimum(draw.distance(mask)[mask] / np.float32(paste.feather + 1), 1, dtype=np.float32)
            below = layer.below[mask]
            blend = np.rint(below + (opacity * np.float32(layer.stamp.strength))[:, None] * (above - below))
            layer.below[mask] = blend
            changed = changed or bool((blend != below).any())
        if not changed:
            raise InputError(f"{recipe.name}, clone {number}: the copy changes no pixel, so it is not a forgery")
    return forged, truth
