"""Threads that share out tasks. The thread that waits for the results is one of them.

Kernels release the GIL, so plain threads serve, and unlike OpenMP they survive a fork and stop on Ctrl-C.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Pool:
    """The tasks of the thread that made it come first. Those of any other fill the gaps between them."""

    def __init__(self, threads: int) -> None:
        self._owner, self._closed, self._changed = threading.current_thread(), False, threading.Condition()
        self._queues: tuple[deque[tuple[Future[Any], Callable[[], Any]]], ...] = deque(), deque()
        self._threads = [threading.Thread(target=self._work_until, args=[lambda: False]) for _ in range(threads - 1)]
        for thread in self._threads:
            thread.daemon = True
            thread.start()

    @property
    def in_owner(self) -> bool:
        """Whether the calling thread made the pool."""
        return threading.current_thread() is self._owner

    def submit(self, tasks: Iterable[Callable[[], _Result]]) -> list[Future[_Result]]:
        """Queue tasks, to be begun in their order."""
        queued = [(Future[_Result](), task) for task in tasks]
        with self._changed:
            self._queues[not self.in_owner].extend(queued)
            self._changed.notify_all()
        return [future for future, _ in queued]

    def start(self, task: Callable[[], _Result]) -> Future[_Result]:
        """Run a task that queues tasks and waits for them, on a thread of its own."""
        future = Future[_Result]()
        self._threads.append(threading.Thread(target=self._run, args=[future, task], daemon=True))
        self._threads[-1].start()
        return future

    def result(self, future: Future[_Result]) -> _Result:
        """Wait for a task. The pool's owner runs tasks meanwhile."""
        if self.in_owner:
            self._work_until(future.done)
        with self._changed:
            self._changed.wait_for(lambda: self._closed or future.done())
        if not future.done():
            raise CancelledError
        return future.result()

    def close(self) -> None:
        """Drop the tasks that have not begun, and wait for the others."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _work_until(self, done: Callable[[], bool]) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or done() or any(self._queues))
                if self._closed or done():
                    return
                future, task = (self._queues[0] or self._queues[1]).popleft()
            self._run(future, task)

    def _run(self, future: Future[_Result], task: Callable[[], _Result]) -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)
            if self.in_owner and not isinstance(error, Exception):
                raise
        finally:
            with self._changed:
                self._changed.notify_all()
