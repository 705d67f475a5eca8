"""The process in which a detector runs. It is given pixels and a scratch folder, and never a sample or its truth.

Requests arrive pickled on standard input. Each gets one reply, ``("ok", value)``, ``("error", cause)`` or
``("killed", status)``, after any number of ``("need", form)``, which the supervisor answers with a file.
"""

import contextlib
import functools
import inspect
import os
import pickle
import random
import sys
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vcmd import VcmdError
from vcmd_bench.execution.meter import Meter
from vcmd_bench.execution.outputs import write_output
from vcmd_bench.plugins import adapters
from vcmd_bench.plugins.sources import is_installed, is_vcmd
from vcmd_bench.plugins.spec import Detector
from vcmd_bench.plugins.video import BlindVideo, Form, map_array
from vcmd_datasets.storage import sha256


@dataclass(frozen=True)
class Request:
    """Run ``detector`` on the ``.npy`` file ``luma``, and write its raw output to the file ``output``."""

    detector: Detector
    seed: int
    luma: Path
    fps: float
    out: Path
    output: Path


@contextlib.contextmanager
def _compilations() -> Iterator[list[Any]]:
    """Collect the times that numba compiles a function, or loads one from its cache, during the block."""
    if "numba" not in sys.modules:
        yield []
        return
    from numba.core import event

    with event.install_recorder("numba:compiler_lock") as recorder:
        yield recorder.buffer


@functools.cache
def _local_sha256(file: str) -> str | None:
    """Hashed once, so that it describes the code that is loaded even if the file is edited later."""
    return sha256(file) if Path(file).is_file() and not is_installed(Path(file)) else None


class _Server:
    def __init__(self) -> None:
        # The pipes move aside, so that whatever a detector prints goes to the log and it reads nothing.
        self._requests, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._adapters: dict[str, adapters.Adapter] = {}
        self._own_modules = set(sys.modules)

    def _send(self, *message: Any) -> None:
        pickle.dump(message, self._replies)
        self._replies.flush()

    def _fetch(self, meter: Meter, form: Form) -> Path:
        with meter.timing(running=False):
            self._send("need", form)
            return Path(pickle.load(self._requests))

    def _imported(self) -> dict[str, str]:
        """The local modules that a plug-in has imported, by whatever means, with their hashes."""
        names = [name for name in sys.modules.keys() - self._own_modules if not is_vcmd(name)]
        files = [inspect.getattr_static(sys.modules.get(name), "__file__", None) for name in names]
        return {file: digest for file in files if isinstance(file, str) and (digest := _local_sha256(file))}

    def _load(self, detector: Detector) -> dict[str, str]:
        self._adapters[detector.target] = adapters.load(detector)
        return self._imported()

    def _run(self, request: Request) -> dict[str, Any]:
        detector, meter = request.detector, Meter()
        video = BlindVideo(map_array(request.luma), request.fps, functools.partial(self._fetch, meter))
        shape = video.luma.shape
        random.seed(request.seed)
        np.random.seed(request.seed % 2**32)
        with _compilations() as compilations:
            call = adapters.Call(detector, video, request.seed, request.out, meter.timing)
            detection, claimed = self._adapters[detector.target](call)
        return write_output(request.output, detection, shape) | {
            "measured": meter.read() | claimed,
            "compiled": bool(compilations),
            "imported": self._imported() if detector.kind == "function" else {},
        }

    def serve(self) -> None:
        """Answer requests until the supervisor closes the pipe."""
        while self._requests.peek(1):
            request = pickle.load(self._requests)
            try:
                self._send("ok", self._run(request) if isinstance(request, Request) else self._load(request))
            except adapters.CommandKilled as error:
                self._send("killed", error.args[0])
            except VcmdError as error:
                self._send("error", str(error))
            except (Exception, SystemExit) as error:
                traceback.print_exc()
                self._send("error", f"{type(error).__name__}: {error}")


def main() -> None:
    """Serve. When memory runs out, the system is asked to end this process rather than the harness."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    _Server().serve()
