"""Large arrays: in memory while the budget lasts, mapped from disk beyond it."""

import errno
import math
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from vcmd import resources
from vcmd.errors import ResourceError
from vcmd.paths import cache_dir


def _reserve(descriptor: int, size: int) -> None:
    """Take the disk space now where the system can: a disk that fills up later would end the process."""
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, 0, size)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
            raise


class Scratch:
    """Hands out arrays of zeros within a budget.

    Mapped files have no name, so the system frees them when the array goes or the process ends, however it ends.

    Parameters
    ----------
    budget
        Bytes for the whole run.
    resident
        Bytes of the run that must stay in memory.
    planned
        Bytes of each array that will be asked for, in order, so that a job that cannot fit is refused at once.
    """

    def __init__(self, budget: int, resident: int, planned: list[int]) -> None:
        resources.require_memory(resident, budget)
        self._room = room = budget - resources.FIXED_BYTES - resident
        # Not the temporary folder, which is often memory itself.
        self._folder = Path(os.environ.get("VCMD_SCRATCH") or cache_dir() / "scratch")
        on_disk = 0
        for size in planned:
            room, on_disk = (room - size, on_disk) if size <= room else (room, on_disk + size)
        if on_disk:
            self._require_disk(on_disk)

    def _require_disk(self, needed: int) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
            free = shutil.disk_usage(self._folder).free
            cause = f"has {resources.format_size(free)} free"
        except OSError as error:
            free, cause = 0, f"cannot be written ({error.strerror})"
        if needed > free:
            raise ResourceError(
                f"this job needs {resources.format_size(needed)} of disk beyond its memory budget, and {self._folder} "
                f"{cause}; raise the budget with --memory, or point VCMD_SCRATCH at a larger disk"
            )

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """An array of zeros that starts on a cache line."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size <= self._room:
            self._room -= size
            raw = np.zeros(size + 64, np.uint8)
            start = -raw.ctypes.data % 64
            return raw[start : start + size].view(dtype).reshape(shape)
        self._require_disk(size)
        with tempfile.TemporaryFile(dir=self._folder) as file:
            _reserve(file.fileno(), size)
            return np.asarray(np.memmap(file, dtype, "w+", shape=shape))
