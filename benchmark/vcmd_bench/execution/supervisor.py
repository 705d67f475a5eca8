"""Give runs to workers that stay alive between them: load, warm up, feed, time out, and replace the dead."""

import contextlib
import math
import shutil
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vcmd import warmup
from vcmd.video import Video, iter_rgb, open_video, write_video
from vcmd_bench.execution.meter import usable_cores
from vcmd_bench.execution.outputs import finish_output
from vcmd_bench.execution.process import RunFailed, WorkerProcess, describe_exit
from vcmd_bench.execution.provenance import machine
from vcmd_bench.execution.worker import Request
from vcmd_bench.plugins.spec import Detector
from vcmd_bench.plugins.video import Form
from vcmd_datasets.storage import atomic_path

IMPORT_TIMEOUT_S = 120.0
"""The least time that a plug-in is given to be imported, however short the timeout."""


def provide(video: Video, form: Form, stem: Path) -> Path:
    """Write ``video`` in that form to ``stem`` plus a suffix.

    A video file is copied as it is. Frames, arrays and raw YUV become a lossless AVI, which any tool can open.
    """
    if form != "path":
        np.save(file := stem.with_suffix(".npy"), video.luma if form == "luma" else video.rgb)
    elif video.path.is_dir() or video.size is not None or video.path.suffix.lower() == ".npy":
        write_video(file := stem.with_suffix(".avi"), iter_rgb(video.path, size=video.size), video.fps)
    else:
        shutil.copyfile(video.path, file := stem.with_suffix(video.path.suffix.lower()))
    return file


class _Worker:
    """A process, and the detectors that it has loaded and warmed up."""

    def __init__(self, detector: Detector) -> None:
        self.process = WorkerProcess(detector.folder, detector.threads)
        self.loaded: set[str] = set()
        self.warm: set[str] = set()

    def ask(self, message: Detector | Request, timeout: float, video: Video | None = None) -> Any:
        """The worker's answer. The time taken to give it the video in another form does not count."""
        process, deadline = self.process, time.monotonic() + timeout
        process.send(message)
        while (reply := process.receive(deadline))[0] == "need":
            assert video is not None and isinstance(message, Request)
            paused = time.monotonic()
            form = reply[1]
            process.send(provide(video, form, message.luma.with_name("video" if form == "path" else form)))
            deadline += time.monotonic() - paused
        (outcome, value), log = reply, process.take_log()
        if outcome == "ok":
            return value
        if outcome == "error":
            raise RunFailed("error", value, log)
        process.stop()
        if outcome == "timeout":
            raise RunFailed("timeout", f"no answer within {timeout:g} s", log)
        raise RunFailed("crashed", describe_exit(value), log)

    @contextlib.contextmanager
    def attempt(
        self, detector: Detector, video: Video, seed: int, timeout: float, answer: Path | None = None
    ) -> Iterator[tuple[dict[str, Any], Path]]:
        """Run once; give the header and the raw output's file, which lasts as long as the block."""
        folder = self.process.scratch / "run"
        folder.mkdir()
        try:
            luma = provide(video, "luma", folder / "input")
            request = Request(detector, seed, luma, video.fps, answer or folder / "out", folder / "raw.npz")
            self.process.peak_bytes = 0
            header = self.ask(request, timeout, video)
            if (peak_mb := header["measured"]["peak_mb"]) is not None:
                header["measured"]["peak_mb"] = max(peak_mb, self.process.peak_bytes / 1e6)
            yield header, request.output
        finally:
            shutil.rmtree(folder, ignore_errors=True)


class Supervisor:
    """The workers of one benchmark on one machine. Several threads may call `run` at once."""

    def __init__(self, seed: int, timeout: float) -> None:
        self._seed, self._timeout = seed, timeout
        self._lock = threading.Lock()
        self._workers: list[_Worker] = []
        self._idle: defaultdict[tuple[Any, ...], list[_Worker]] = defaultdict(list)
        self._unloadable: dict[str, RunFailed] = {}
        self._never_warm: set[str] = set()
        self._closed = False

    @contextlib.contextmanager
    def _borrow(self, detector: Detector) -> Iterator[_Worker]:
        # Built-ins share workers. Each plug-in has its own, so that it cannot disturb another's state.
        code = () if detector.kind == "builtin" else (detector.target, detector.folder)
        with self._lock:
            if self._closed:
                raise InterruptedError("the benchmark was stopped")
            idle = self._idle[detector.kind, detector.threads, *code]
            if not idle:
                self._workers = [*(worker for worker in self._workers if not worker.process.stopped), _Worker(detector)]
                idle.append(self._workers[-1])
            worker = idle.pop()
        try:
            yield worker
        except RunFailed:
            if self._closed:  # no fault of the detector's
                raise InterruptedError("the benchmark was stopped") from None
            raise
        except BaseException:
            worker.process.stop()  # it may be waiting for an answer that will not come
            raise
        finally:
            if not worker.process.stopped:
                idle.append(worker)

    def _load(self, worker: _Worker, detector: Detector) -> None:
        if failure := self._unloadable.get(detector.label):
            raise RunFailed(failure.status, str(failure), failure.log)
        if detector.target not in worker.loaded:
            try:
                worker.ask(detector, max(self._timeout, IMPORT_TIMEOUT_S))
            except RunFailed as failure:
                self._unloadable[detector.label] = failure
                raise
            worker.loaded.add(detector.target)

    def _warm_up(self, worker: _Worker, detector: Detector) -> None:
        """Run once, untimed, on a tiny clip. A detector may fail on it, and is then timed cold."""
        if detector.kind == "masks" or detector.label in worker.warm or detector.label in self._never_warm:
            return
        if not (file := worker.process.scratch / "warmup.avi").exists():
            write_video(file, warmup.clip())
        timeout = math.inf if detector.kind == "builtin" else self._timeout
        try:
            with worker.attempt(detector, open_video(file), self._seed, timeout):
                worker.warm.add(detector.label)
        except RunFailed:
            self._never_warm.add(detector.label)

    def run(self, detector: Detector, video: Video, file: Path, answer: Path | None, jobs: int) -> None:
        """Run ``detector`` on ``video`` and put its raw output in ``file`` atomically, or raise `RunFailed`.

        Parameters
        ----------
        answer
            Where the answer is, for masks computed elsewhere.
        jobs
            Runs that may be under way at once. If they outnumber the cores, the timing is marked as contended.
        """
        crowded = jobs > 1 and jobs * detector.threads > len(usable_cores()) and detector.kind != "masks"
        with self._borrow(detector) as worker:
            self._load(worker, detector)
            self._warm_up(worker, detector)
            # A run in which numba compiled something is made once more, so that compiling is not timed.
            for last in () if worker.process.stopped else (False, True):
                with worker.attempt(detector, video, self._seed, self._timeout, answer) as (header, output):
                    if header.pop("compiled") and not last:
                        continue
                    header["measured"]["contended"] |= crowded
                    finish_output(output, header | {"machine": machine()})
                    with atomic_path(file) as partial:
                        shutil.move(output, partial)
                    return
        self.run(detector, video, file, answer, jobs)  # the warm-up ended the worker; the next one goes without

    def close(self) -> None:
        """End every worker, busy or not."""
        with self._lock:
            self._closed = True
        for worker in self._workers:
            worker.process.stop()
