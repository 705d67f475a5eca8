"""The benchmark harness: plug-ins, runner, metrics, tables, reports and the command line.

`run` does what ``vcmd bench`` does. The other names are adapters, which make a plug-in of an image or window model.
Each is imported on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vcmd_bench.api import Benchmark, run
    from vcmd_bench.plugins.wrappers import (
        from_logits,
        from_tensors,
        from_uint8,
        load_once,
        per_frame,
        per_window,
        upscaled,
        with_score,
    )

__all__ = [
    "Benchmark",
    "from_logits",
    "from_tensors",
    "from_uint8",
    "load_once",
    "per_frame",
    "per_window",
    "run",
    "upscaled",
    "with_score",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "api" if name in ("Benchmark", "run") else "plugins.wrappers"
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
