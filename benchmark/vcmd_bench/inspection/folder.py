"""The output folder: an earlier run's files are replaced together, and no other file is ever touched."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vcmd import InputError
from vcmd_bench.inspection.case import FORMAT, FORMAT_VERSION
from vcmd_datasets.storage import sha256

RESULT, MASK, OVERLAY, REPORT = "result.json", "mask.npz", "overlay.mp4", "report.html"
_COMPANIONS = MASK, OVERLAY, REPORT


def _earlier_files(folder: Path) -> dict[str, str] | None:
    """The hashes that an earlier run recorded of its files; None if ``folder`` holds no result of one."""
    try:
        record = json.loads((folder / RESULT).read_bytes())
        if record["format"] != FORMAT:
            return None
        newer, files = record["format_version"] > FORMAT_VERSION, dict(record.get("files", {}))
    except (OSError, ValueError, LookupError, TypeError):
        return None
    if newer:
        raise InputError(f"{folder / RESULT}: written by a newer vcmd; upgrade, or choose another folder with --out")
    return files


def check_folder(folder: Path, video: Path) -> None:
    """Refuse a folder in which writing the outputs would lose the video, or a file that no earlier run wrote."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: --out must be a folder, and this is a file")
    if folder.resolve().is_relative_to(video.resolve()):
        raise InputError(f"{folder}: writing here would change {video}; choose another folder with --out")
    earlier = _earlier_files(folder)
    for name in (RESULT, *_COMPANIONS):
        path = folder / name
        if not path.exists():
            continue
        if path.samefile(video):
            raise InputError(f"{path}: the video itself would be replaced; choose another folder with --out")
        if earlier is None or (name != RESULT and earlier.get(name) != sha256(path)):
            raise InputError(
                f"{path}: not written by vcmd detect, or changed since; move it, or choose another folder with --out"
            )


@contextmanager
def staged(folder: Path, video: Path) -> Iterator[Path]:
    """Give a hidden folder to write in. If the block ends well, its files take the place of all the earlier run's."""
    check_folder(folder, video)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as stage:
        yield Path(stage)
        check_folder(folder, video)  # the run may have taken an hour
        # In this order, an interruption leaves no file that the result beside it does not describe.
        for name in _COMPANIONS:
            (folder / name).unlink(missing_ok=True)
        for name in (RESULT, *_COMPANIONS):
            if Path(stage, name).exists():
                Path(stage, name).replace(folder / name)
