"""A unit of work and what comes of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from vcmd_bench.execution.inputs import Inputs
from vcmd_bench.plugins.spec import Detector
from vcmd_bench.records import Record
from vcmd_datasets.model import Sample


@dataclass(frozen=True)
class Task:
    """One sample and the detectors to run on it. It can be pickled.

    Attributes
    ----------
    jobs
        Tasks that may be running at once on the machine.
    memory
        The budget in bytes, if the user stated one.
    retime
        Run again where the cached timing was contended.
    reuse, keep
        Whether outputs are taken from the cache, and whether they are put in it.
    batch
        Names this benchmark in the outputs that it makes.
    resumed
        The batches of the stopped benchmarks that this one takes up.
    distrusted
        Pairs of a detector's label and a batch, whose outputs failed their check.
    """

    sample: Sample
    detectors: tuple[Detector, ...]
    seed: int
    timeout: float
    jobs: int = 1
    memory: int | None = None
    retime: bool = False
    reuse: bool = True
    keep: bool = True
    batch: str = ""
    resumed: frozenset[str] = frozenset()
    distrusted: frozenset[tuple[str, str]] = frozenset()


@dataclass(frozen=True)
class Outcome:
    """One row, with the log of a run that failed or else the preview, hash, inputs and machine of its output."""

    record: Record
    log: str = ""
    preview: dict[str, Any] | None = None
    output_sha256: str = ""
    inputs: Inputs = field(default_factory=Inputs)
    machine: dict[str, Any] | None = None


Executor = Callable[[Sequence[Task], Callable[[Outcome], None]], None]
"""Evaluates tasks, and calls its second argument from any thread with each outcome."""
