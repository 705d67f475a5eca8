"""The video as a plug-in sees it."""

import os
import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Form = Literal["path", "luma", "rgb"]
"""The video as a file for a player, or as an ``.npy`` file of luma or of RGB."""


def array_shape(file: Path) -> tuple[int, ...]:
    """The shape of the array in an ``.npy`` file."""
    with file.open("rb") as array:
        np.lib.format.read_magic(array)
        return np.lib.format.read_array_header_1_0(array)[0]


class BlindVideo:
    """Pixels with nothing to tell where they came from. Getting `rgb` or `path` ready is not timed.

    Attributes
    ----------
    fps
        Frames a second.
    """

    def __init__(self, luma: NDArray[np.uint8], fps: float, fetch: Callable[[Form], Path]) -> None:
        self._luma = luma
        self.fps = fps
        self._fetch = fetch
        self._lock = threading.Lock()

    def file(self, form: Form) -> Path:
        """A private copy of the video in that form, under a name that is the same for every video."""
        with self._lock:
            return self._fetch(form)

    @cached_property
    def luma(self) -> NDArray[np.uint8]:
        """uint8 ``(T, H, W)``, as displayed. The plug-in may change it."""
        return self._luma

    @property
    def was_read(self) -> bool:
        """Whether the plug-in asked for the pixels in any form."""
        return not {"luma", "rgb", "path"}.isdisjoint(vars(self))

    @cached_property
    def rgb(self) -> NDArray[np.uint8]:
        """uint8 ``(T, H, W, 3)``, as displayed."""
        # Mapped, so that a long video need not fit in memory; but Windows deletes no file that is mapped.
        return np.asarray(np.load(self.file("rgb"), mmap_mode="c" if os.name == "posix" else None))

    @cached_property
    def path(self) -> Path:
        """A private copy of the video's file. It is deleted after the run."""
        return self.file("path")

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("the video cannot go to another process: pass its .luma, .rgb or .path")
