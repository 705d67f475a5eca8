"""The video as a plug-in sees it."""

import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Form = Literal["path", "luma", "rgb"]
"""The video as a file for a player, or as an ``.npy`` file of luma or of RGB."""


def map_array(file: Path) -> NDArray[np.uint8]:
    """An ``.npy`` file as an array whose changes stay private."""
    return np.asarray(np.load(file, mmap_mode="c"))


class BlindVideo:
    """Pixels with nothing to tell where they came from. Getting `rgb` or `path` ready is not timed.

    Attributes
    ----------
    luma
        uint8 ``(T, H, W)``, as displayed. The plug-in may change it.
    fps
        Frames a second.
    """

    def __init__(self, luma: NDArray[np.uint8], fps: float, fetch: Callable[[Form], Path]) -> None:
        self.luma = luma
        self.fps = fps
        self._fetch = fetch
        self._lock = threading.Lock()

    def file(self, form: Form) -> Path:
        """A private copy of the video in that form, under a name that is the same for every video."""
        with self._lock:
            return self._fetch(form)

    @cached_property
    def rgb(self) -> NDArray[np.uint8]:
        """uint8 ``(T, H, W, 3)``, as displayed."""
        return map_array(self.file("rgb"))

    @cached_property
    def path(self) -> Path:
        """A private copy of the video's file. It is deleted after the run."""
        return self.file("path")

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("the video cannot go to another process: pass its .luma, .rgb or .path")
