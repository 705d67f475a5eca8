"""The test that a region's matches are mutual: equation 13, and the weaker rule that the paper puts in its place."""

import numpy as np
from numpy.typing import NDArray

from vcmd.jit import kernel
from vcmd.paper.field import Field
from vcmd.paper.parameters import Parameters
from vcmd.paper.postprocessing import AT_REST, COHERENT, Patch, target_cell


@kernel
def _confirmed(patch: Patch, field: Field, flags: NDArray[np.uint8], length: int, frames: int, pixels: int) -> int:
    """How many of the patch's cells have a target that bears them out."""
    shape, start = (length, flags.shape[1], flags.shape[2]), field.origin[0]
    n = count = 0
    for y in range(patch.inside.shape[0]):
        for x in range(patch.inside.shape[1]):
            if not patch.inside[y, x]:
                continue
            t, row, column = target_cell(patch, n, y, x, field.step, shape)
            t -= start
            if 0 <= t < len(flags):
                dt = abs(patch.offsets[0, n] + field.offsets[t, row, 0, column])
                dy = abs(patch.offsets[1, n] + field.offsets[t, row, 1, column])
                dx = abs(patch.offsets[2, n] + field.offsets[t, row, 2, column])
                same_place = max(dy, dx) <= pixels
                better = field.costs[t, row, column] < field.costs[patch.frame - start, patch.top + y, patch.left + x]
                returns, found = same_place and dt <= frames, flags[t, row, column]
                in_map = found & COHERENT != 0 and (returns or not (same_place and better))
                count += in_map or (patch.moved and (returns or found & AT_REST != 0))
            else:
                count += 1
            n += 1
    return count


def mutual_shares(
    field: Field, flags: NDArray[np.uint8], patches: list[Patch], length: int, parameters: Parameters
) -> list[float]:
    """For each patch, the share of its cells whose target does one of these:

    - It lies in the preliminary map, which is the paper's rule. That does not count if it has a better match at the
      cell's own place in another frame: the cell is then only a further sight of a still scene.
    - The patch has moved, and the target leads back to the cell (equation 13).
    - The patch has moved, and the target matches its own place in another frame. A still source does so in preference
      to a copy that was resampled.
    - It lies outside the field's frames, where nothing is known.

    Parameters
    ----------
    field, flags
        Median-filtered offsets, and their flags. Cells outside the ``patches`` lose `COHERENT`.
    length
        Frames of the whole video.
    """
    flags &= ~np.uint8(COHERENT)
    for patch in patches:
        flags[patch.frame - field.origin[0]][patch.box()] |= patch.inside * np.uint8(COHERENT)
    tolerance = parameters.frame_tolerance, parameters.pixel_tolerance
    return [_confirmed(patch, field, flags, length, *tolerance) / patch.offsets.shape[1] for patch in patches]
