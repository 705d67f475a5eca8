"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import threading
import time
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from vcmd_bench.markup import plain

_LOG_INTERVAL_S = 10.0


def say(message: str) -> None:
    """Print one line on standard error, as plain text."""
    Console(stderr=True).print(plain(message), markup=False, emoji=False, highlight=False, soft_wrap=True)


class Tally:
    """Counts steps towards ``total``, from any thread."""

    def __init__(self, total: int, description: str) -> None:
        console = Console(stderr=True)
        self._bar = Progress(
            BarColumn(20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TimeRemainingColumn(),
            TextColumn("{task.description}", markup=False),
            console=console,
            transient=True,
            refresh_per_second=2,
            speed_estimate_period=600,
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task(description, total=total)
        self._lock = threading.Lock()
        self._logged = time.monotonic()

    def advance(self, description: str) -> None:
        """One more step is done."""
        with self._lock:
            self._bar.update(self._task, advance=1, description=plain(description))
            if self._bar.disable and time.monotonic() - self._logged > _LOG_INTERVAL_S:
                self._logged, task = time.monotonic(), self._bar.tasks[0]
                left = "" if task.time_remaining is None else f", about {task.time_remaining:.0f} s left"
                say(f"[{task.completed:.0f}/{task.total:.0f}{left}] {description}")

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if not self._bar.disable:
            self._bar.stop()
