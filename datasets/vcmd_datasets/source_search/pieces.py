"""The separate pasted regions of a mask, each of which may have a source of its own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vcmd_datasets.source_search.matching import Patch

_CELL = 4  # pixels: marks in neighbouring cells belong together
_MOST_PIECES = 12
_LEAST_SHARE = 0.005  # of the mask; smaller marks go with the largest piece
_SPECKLE = np.ones((5, 5), np.uint8)  # gaps narrower than this are pasted pixels that happened not to change


@dataclass(frozen=True, eq=False)
class Piece:
    """The part of ``mask`` whose ``cells``, a coarse label volume, hold ``number``."""

    number: int
    mask: NDArray[np.bool_]
    cells: NDArray[np.uint8]

    @property
    def frames(self) -> list[int]:
        """The frames that it appears in."""
        return [frame for frame, cells in enumerate(self.cells) if (cells == self.number).any()]

    def area(self, frames: list[int]) -> int:
        """Its size in some frames, in cells."""
        return sum(int(np.count_nonzero(self.cells[frame] == self.number)) for frame in frames)

    def region(self, frame: int) -> NDArray[np.bool_]:
        """Its pixels in one frame, with the speckle filled."""
        rows, columns = self.mask.shape[1:]
        own = (self.cells[frame] == self.number).repeat(_CELL, 0).repeat(_CELL, 1)[:rows, :columns] & self.mask[frame]
        return filled(own)

    def patch(self, luma: NDArray[np.uint8], frame: int) -> Patch:
        """Its samples in one frame."""
        return Patch.of(luma, frame, self.region(frame))


def filled(marks: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """One frame's marks with their speckle filled."""
    import cv2

    margin = len(_SPECKLE)  # or the gap to a near border would be filled too
    closed = cv2.morphologyEx(np.pad(marks, margin).view(np.uint8), cv2.MORPH_CLOSE, _SPECKLE)
    return np.asarray(closed[margin:-margin, margin:-margin] > 0)


def split(mask: NDArray[np.bool_]) -> list[Piece]:
    """The mask's connected regions, largest first."""
    import cv2
    from scipy import ndimage

    square = np.ones((_CELL, _CELL), np.uint8)
    coarse = np.stack(
        [cv2.dilate(frame.view(np.uint8), square, anchor=(0, 0))[::_CELL, ::_CELL].copy() for frame in mask]
    )
    labels, _ = ndimage.label(coarse, np.ones((3, 3, 3)))
    sizes = np.bincount(labels[labels > 0], minlength=1)
    order = np.argsort(-sizes, kind="stable")[:_MOST_PIECES]
    kept = [label for label in order if sizes[label] > _LEAST_SHARE * sizes.sum()] or [order[0]]
    numbers = np.ones(len(sizes), np.uint8)
    numbers[kept] = np.arange(1, len(kept) + 1)
    numbers[0] = 0
    cells = numbers[labels]
    return [Piece(number, mask, cells) for number in range(1, len(kept) + 1) if sizes.any()]
