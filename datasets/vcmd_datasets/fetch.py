"""Download footage, and keep only what matches its published hash."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pooch

from vcmd import InputError
from vcmd_datasets.footage import RemoteFile, default_folder
from vcmd_datasets.storage import sha256

_TIMEOUT_S = 60


def fetch_files(
    files: Sequence[RemoteFile],
    folder: Path,
    mirror: str | None = None,
    progress: Callable[[RemoteFile], None] | None = None,
) -> int:
    """Download the ``files`` that ``folder`` lacks, and return how many that was. A failed run resumes where it was.

    Parameters
    ----------
    mirror
        An address under which the files lie by name, in place of their own addresses.
    progress
        Called with each file once it is downloaded and verified.
    """
    if mirror is not None and not mirror.lower().startswith(("http://", "https://")):
        raise InputError(f"the mirror {mirror!r} must start with http:// or https://")
    needed = [file for file in files if not (folder / file.name).exists() or sha256(folder / file.name) != file.sha256]
    foreign = [file.name for file in needed if (folder / file.name).exists()]
    if foreign and folder.resolve() != default_folder().resolve():
        raise InputError(f"{folder} holds other files under these names; move them away: {', '.join(foreign)}")
    pooch.get_logger().setLevel("WARNING")
    for file in needed:
        url, path = f"{mirror.rstrip('/')}/{file.name}" if mirror else file.url, folder / file.name
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            pooch.retrieve(
                url, file.sha256, path.name, path.parent, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_S)
            )
        except OSError as error:
            raise InputError(f"cannot download {url}: {error}") from error
        except ValueError as error:
            raise InputError(f"{url} is not the published file: its SHA-256 differs, so it was not kept") from error
        if progress is not None:
            progress(file)
    return len(needed)
