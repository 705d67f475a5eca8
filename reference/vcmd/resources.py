"""How many threads and how much memory a run may use."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from vcmd.errors import InputError, ResourceError

MEMORY_SHARE = 0.6
"""The default budget, as a share of the machine's memory or of its container's limit."""
FIXED_BYTES = 400 * 10**6
"""The interpreter, the libraries and the compiled kernels."""

_CGROUP_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def thread_count(threads: int | None = None) -> int:
    """``threads`` if given, else ``$NUMBA_NUM_THREADS``, else the cores that this process may use."""
    if threads is None:
        stated = os.environ.get("NUMBA_NUM_THREADS", "")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = int(stated) if stated.isdigit() else cores
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    return threads


@contextmanager
def single_threaded_libraries() -> Iterator[None]:
    """Hold OpenCV and BLAS to one thread for a while, so that a run uses just the threads that it was given."""
    import cv2
    from threadpoolctl import threadpool_limits

    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        cv2.setNumThreads(before)


def parse_size(size: int | str) -> int:
    """Bytes in a size such as ``6GB``, ``512MiB`` or ``1000000``."""
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(i)?)?b?\s*", str(size).lower())
    if match is None:
        raise InputError(f"{size!r} is not a size; write it like 6GB or 512MiB")
    number, prefix, binary = match.groups()
    return int(float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " "))


def format_size(size: float) -> str:
    """``size`` bytes, for a message."""
    return f"{size / 1e9:.2f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def memory_budget(memory: int | str | None = None) -> int:
    """``memory`` in bytes if given, else ``$VCMD_MEMORY``, else `MEMORY_SHARE` of what the machine has."""
    stated = os.environ.get("VCMD_MEMORY") or None if memory is None else memory
    if stated is not None:
        return parse_size(stated)
    limits = [text for path in _CGROUP_LIMITS if path.exists() and (text := path.read_text().strip()).isdigit()]
    return int(MEMORY_SHARE * min([psutil.virtual_memory().total, *map(int, limits)]))


def require_memory(needed: int, budget: int) -> None:
    """Refuse a job whose ``needed`` bytes, with the fixed part, exceed the budget."""
    if needed + FIXED_BYTES > budget:
        raise ResourceError(
            f"this job needs {format_size(needed + FIXED_BYTES)} of memory and the budget is {format_size(budget)}; "
            "raise it with --memory or VCMD_MEMORY"
        )
