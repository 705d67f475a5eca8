"""One run of one detector: its input, its resources and its clock."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from vcmd.loading import Footage, whole
from vcmd.pool import Pool
from vcmd.scope import Scope

Progress = Callable[[str, float], None]
"""Called with the current phase and the share of the whole run that is done, 0..1."""

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def spans(items: range, length: int) -> list[range]:
    """``items`` cut into runs of ``length``, to share out among threads."""
    return [items[start : start + length] for start in range(0, len(items), length)]


@dataclass
class Job:
    """What every built-in detector is given.

    Attributes
    ----------
    frames
        Luma, ``(T, H, W)``, C-contiguous.
    section
        Frames whose matches are looked for in the whole video.
    budget
        Bytes of memory that the run may use, the video included.
    footage
        Where the frames come from, unless they are all there is.
    rest
        The share of the progress that is left for the detector, once the video is read.
    unconfirmed
        How many candidates under the threshold are asked for, as `vcmd.Detection.unconfirmed`.
    scope
        The boxes that narrow the search. Its methods take points of the working frames.
    """

    frames: NDArray[np.uint8]
    seed: int
    section: range
    threads: int
    budget: int
    progress: Progress | None = None
    footage: Footage | None = None
    timings: dict[str, float] = field(default_factory=dict)
    rest: float = 1.0
    unconfirmed: int = 0
    scope: Scope = field(default_factory=Scope)
    _phase: str = ""
    _done: float = 0.0
    _pool: Pool | None = field(default=None, init=False)

    @property
    def resident(self) -> int:
        """Bytes of the frames that stay in memory."""
        return 0 if self.footage and self.footage.on_disk else self.frames.size

    @property
    def source(self) -> Footage:
        """`footage`, or else the frames as such."""
        return self.footage or whole(self.frames, self.budget)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the elapsed time of the block to ``timings[name]``."""
        self._phase = name
        start = time.perf_counter()
        yield
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start

    def advance(self, share: float) -> None:
        """Report that a further ``share`` of the whole run is done."""
        self._done = min(1.0, self._done + share * self.rest)
        if self.progress is not None and (self._pool is None or self._pool.in_owner):
            self.progress(self._phase, self._done)

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item], share: float = 0.0) -> list[_Result]:
        """Run ``work`` on each item on the job's threads; results keep the items' order.

        ``share`` is the part of the whole run that the items make up. ``work`` must not call `map` itself.
        """
        results = []
        with self._threads() as pool:
            futures = pool.submit(partial(self._released, work, item) for item in items)
            for future in futures:
                results.append(pool.result(future))
                self.advance(share / len(futures))
        return results

    @contextmanager
    def meanwhile(self, task: Callable[[], _Result]) -> Iterator[Callable[[], _Result]]:
        """Gives a call that waits for ``task``, whose own calls of `map` use what time the block's leave idle."""
        with self._threads() as pool:
            yield partial(pool.result, pool.start(task)) if self.threads > 1 else task

    def _released(self, work: Callable[[_Item], _Result], item: _Item) -> _Result:
        result = work(item)
        if self.footage:
            self.footage.release()
        return result

    @contextmanager
    def _threads(self) -> Iterator[Pool]:
        pool = self._pool = self._pool or Pool(self.threads)
        try:
            yield pool
        except BaseException:
            if pool.in_owner:
                self.close()
            raise

    def close(self) -> None:
        """Wait for the threads, and end them. A later `map` starts new ones."""
        if self._pool:
            self._pool.close()
            self._pool = None

    def each(self, work: Callable[[int], _Result], count: int) -> list[_Result]:
        """`map` over ``range(count)``, for work so brief that a thread should take several at a time."""
        parts = spans(range(count), -(-count // (2 * self.threads)) or 1)
        return [result for part in self.map(lambda span: list(map(work, span)), parts) for result in part]

    def together(self, *tasks: Callable[[], _Result]) -> list[_Result]:
        """The results of several tasks, run side by side."""
        return self.map(lambda task: task(), tasks)
