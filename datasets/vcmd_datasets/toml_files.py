"""A user's TOML file, within limits on size and nesting."""

import re
import tomllib
from pathlib import Path
from typing import Any

from vcmd.errors import InputError
from vcmd_datasets.storage import read_text

MAX_DEPTH = 32
"""Of tables and lists within each other."""

# The parser takes quadratic time and memory over a long dotted key, so that is refused before it starts.
_DEEP_KEY = re.compile(
    rf"""(?:^|[{{,])[ \t\[]{{0,80}}+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{MAX_DEPTH}}}""",
    re.MULTILINE,
)


def _is_too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        nested = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        level = [inner for items in nested for inner in items]
    return bool(level)


def read_toml(file: Path, what: str, max_bytes: int) -> dict[str, Any]:
    """The tables of ``file``. ``what`` names its kind for a message, such as ``a config``."""
    is_endless = file.is_char_device() or (file.is_file() and file.stat().st_size > max_bytes)
    if is_endless or len(text := read_text(file)) > max_bytes:
        raise InputError(f"{file} is too large for {what}: the limit is {max_bytes // 2**20} MiB")
    too_deep = InputError(f"{file} is nested too deeply: the limit is {MAX_DEPTH} levels of tables and lists")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        hint = "; write Windows paths in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{file} is not valid TOML: {error}{hint}") from None
    if _is_too_deep(tables):
        raise too_deep
    return tables
