"""Everything that is made from records."""

from collections.abc import Sequence
from pathlib import Path

from vcmd_bench.records import read_run


def publish(dirs: Sequence[Path], out: Path, *, paper: bool = False) -> None:
    """Print the records of the runs in ``dirs``."""
    for folder in dirs:
        for record in read_run(folder).records:
            print(record.subject, record.detector, record.status, record.detected, record.f_measure)
