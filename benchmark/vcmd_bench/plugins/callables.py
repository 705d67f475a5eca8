"""Send a callable to a worker as it is in memory: a lambda, a closure, or a function defined in a notebook."""

import contextlib
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from vcmd import InputError
from vcmd_bench.plugins.sources import is_installed, is_vcmd


def _innermost(function: Any) -> Any:
    while True:
        inner = function.func if isinstance(function, functools.partial) else getattr(function, "__wrapped__", None)
        if inner is None:
            return function
        function = inner


def name_of(function: Callable[..., Any]) -> str:
    """A label for the tables."""
    inner = _innermost(function)
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def _local_module(function: Callable[..., Any]) -> ModuleType | None:
    name = getattr(_innermost(function), "__module__", None) or ""
    file = getattr(module := sys.modules.get(name), "__file__", None)
    return module if file and not is_vcmd(name) and not is_installed(Path(file)) else None


def pickled(function: Callable[..., Any]) -> bytes:
    """``function`` with the globals that it uses. Its module's go too, since the file may say otherwise by now."""
    with contextlib.ExitStack() as stack:
        module = _local_module(function)
        if module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(function))
        except Exception as error:
            raise InputError(
                f"detector {name_of(function)!r} cannot be sent to its worker process: {error}. Make that object in a "
                "class under @vcmd_bench.load_once, or name the function as the text 'file.py:function'"
            ) from error
