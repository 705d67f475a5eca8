"""Decode in the background while the caller works."""

import queue
import threading
from collections.abc import Generator
from contextlib import closing, suppress
from itertools import chain
from typing import Any

from vcmd.video.pixels import Pixels

AHEAD_BYTES = 64 * 10**6

_MOST_FRAMES = 256


def read_ahead(frames: Generator[Pixels, None, None]) -> Generator[Pixels, None, None]:
    """The same frames, made by another thread up to `AHEAD_BYTES` before they are asked for."""
    first = next(frames, None)
    if first is None:
        return
    made: queue.Queue[Any] = queue.Queue(min(max(2, AHEAD_BYTES // max(first.nbytes, 1)), _MOST_FRAMES))
    unwanted = threading.Event()

    def produce() -> None:
        try:
            with closing(frames):
                for frame in chain(frames, [None]):
                    if unwanted.is_set():
                        return
                    made.put(frame)
        except BaseException as error:
            made.put(error)

    thread = threading.Thread(target=produce, name="vcmd-decoder", daemon=True)
    thread.start()
    try:
        yield first
        while (item := made.get()) is not None:
            if isinstance(item, BaseException):
                raise item
            yield item
    finally:
        unwanted.set()
        with suppress(queue.Empty):  # makes room for the one frame, or the error, that may still come
            while True:
                made.get_nowait()
        thread.join(timeout=5)  # a thread never ends once the interpreter is shutting down
