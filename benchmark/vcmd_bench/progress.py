"""What a benchmark says on standard error while it runs."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vcmd_bench.findings.progress import progress
from vcmd_bench.markup import plain


def say(message: str) -> None:
    """Print one line of plain text."""
    print(plain(message), file=sys.stderr, flush=True)


@contextmanager
def counting(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Show progress through ``total`` steps. Call what it gives, from any thread, as each step ends."""
    steps = itertools.count(1)
    with progress(title) as report:

        def advance() -> None:
            done = next(steps)
            report(f"{done}/{total}", done / total)

        yield advance
