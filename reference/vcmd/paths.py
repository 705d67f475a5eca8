"""Where vcmd keeps what it can make again."""

import os
from pathlib import Path

import platformdirs


def cache_dir() -> Path:
    """The cache's root: ``$VCMD_CACHE``, or the platform's user cache. It may not exist yet."""
    return Path(os.environ.get("VCMD_CACHE") or platformdirs.user_cache_dir("vcmd")).expanduser().absolute()
