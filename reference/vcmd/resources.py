"""How many threads and how much memory a run may use."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import psutil

from vcmd.errors import InputError, ResourceError

MEMORY_SHARE = 0.6
"""The default budget, as a share of the machine's memory or of the limit on its container or job."""
FIXED_BYTES = 400 * 10**6
"""The interpreter, the libraries and the compiled kernels."""

_ROOT = Path("/")


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all those above it, in versions 2 and 1 of cgroups.

    Some may not exist: a container sees its own group at the top, under whatever name the host gave it.
    """
    groups = {"": "/", controller: "/"}
    with suppress(OSError, ValueError):
        for line in (_ROOT / "proc/self/cgroup").read_text("utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= {name: path for name in controllers.split(",") if name in groups}
    for name, path in groups.items():
        parts = PurePosixPath(path).parts[1:]
        yield from (_ROOT.joinpath("sys/fs/cgroup", name, *parts[:depth]) for depth in range(len(parts) + 1))


def _numbers(*files: Path) -> list[int]:
    """The positive numbers in those of ``files`` that exist. No limit is written as ``max`` or as -1."""
    words = []
    for file in files:
        with suppress(OSError):
            words += file.read_text("utf-8").split()
    return [int(word) for word in words if word.isdigit() and int(word)]


def _slurm(name: str) -> int | None:
    """What SLURM granted. Not every site enforces it with cgroups."""
    stated = os.environ.get(f"SLURM_{name}", "")
    return (int(stated) or None) if stated.isdigit() else None


def core_count() -> int:
    """The cores that this process may keep busy, given its affinity, its CPU quota and its SLURM job."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _cgroups("cpu"):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period]:
                counts.append(math.ceil(quota / period))
    return min(filter(None, [*counts, _slurm("CPUS_PER_TASK")]))


def memory_limit() -> int:
    """The bytes that this process may hold: the machine's memory, or less in a container or a SLURM job."""
    limits = [psutil.virtual_memory().total]
    for group in _cgroups("memory"):
        limits += _numbers(group / "memory.max", group / "memory.high", group / "memory.limit_in_bytes")
    granted_mib = _slurm("MEM_PER_NODE") or (_slurm("MEM_PER_CPU") or 0) * (_slurm("CPUS_ON_NODE") or 0)
    return int(min(filter(None, [*limits, granted_mib * 2**20])))


def thread_count(threads: int | None = None) -> int:
    """``threads`` if given, else ``$NUMBA_NUM_THREADS``, else `core_count`."""
    if threads is None:
        stated = os.environ.get("NUMBA_NUM_THREADS", "")
        threads = int(stated) if stated.isdigit() else core_count()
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
    """``memory`` in bytes if given, else ``$VCMD_MEMORY``, else `MEMORY_SHARE` of `memory_limit`."""
    stated = os.environ.get("VCMD_MEMORY") or None if memory is None else memory
    if stated is not None:
        return parse_size(stated)
    return int(MEMORY_SHARE * memory_limit())


@contextmanager
def stated_budget(memory: int | None) -> Iterator[None]:
    """Make ``memory``, if given, the `memory_budget` of all that the block does, in any thread or child process."""
    before = os.environ.get("VCMD_MEMORY")
    if memory is not None:
        os.environ["VCMD_MEMORY"] = str(memory)
    try:
        yield
    finally:
        os.environ.pop("VCMD_MEMORY", None)
        os.environ.update({} if before is None else {"VCMD_MEMORY": before})


def require_memory(needed: int, budget: int) -> None:
    """Refuse a job whose ``needed`` bytes, with the fixed part, exceed the budget."""
    if needed + FIXED_BYTES > budget:
        raise ResourceError(
            f"this job needs {format_size(needed + FIXED_BYTES)} of memory and the budget is {format_size(budget)}; "
            "raise it with --memory or VCMD_MEMORY"
        )
