"""A run on disk: results.csv, with one `Record` a row, and run.json, with the format's version and the provenance."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import pydantic
from pydantic import Field

from vcmd import InputError
from vcmd_bench.folders import unfinished_marker
from vcmd_bench.reporting.markup import csv_document, from_csv_text
from vcmd_datasets.storage import atomic_write, read_text

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
"""Of results.csv and run.json together. Version 1 is migrated as it is read."""
PROTOCOL_VERSION = 1
"""Of the rules that turn raw outputs into records. Runs scored under different rules are never set side by side."""
PHASES = ("features", "matching", "postprocessing")
"""Each has the column ``<phase>_s``."""

Key = tuple[str, str, str, bool, str]
_Name = Annotated[str, Field(min_length=1)]
_Count = Annotated[int, Field(ge=0)]
_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_Share = Annotated[float, Field(ge=0, le=1)]


class Record(pydantic.BaseModel, frozen=True, extra="forbid"):
    """One detector on one video under one condition. The fields are results.csv's columns; None is an empty cell."""

    dataset: _Name
    video: _Name
    condition: _Name
    detector: _Name
    forged: bool
    status: Literal["ok", "error", "timeout", "crashed"]
    detected: bool | None = None
    score: float | None = None
    tp: _Count | None = None
    fp: _Count | None = None
    fn: _Count | None = None
    tn: _Count | None = None
    f_measure: _Share | None = None
    hit: bool | None = None
    pixel_ap: _Amount | None = None
    marked: _Count | None = None
    """Pixels that the detector declares forged; None if it gave no mask."""
    mpixels: _Amount | None = None
    wall_s: _Amount | None = None
    cpu_s: _Amount | None = None
    features_s: _Amount | None = None
    matching_s: _Amount | None = None
    postprocessing_s: _Amount | None = None
    peak_mb: _Amount | None = None
    threads: _Count | None = None
    contended: bool = False
    seed: int | None = None
    base_detector: str = ""
    """The built-in detector behind the label in ``detector``; empty for a plug-in."""
    clip: str = ""
    kind: str = ""
    frames: _Count | None = None
    rows: _Count | None = None
    columns: _Count | None = None
    truth: Literal["", "both", "pasted"] = ""
    """What the truth marks: both source and copy, the pasted pixels alone, or nothing."""
    truth_pixels: _Count | None = None
    rho_max: _Amount | None = None
    d_max: _Count | None = None
    video_sha256: str = ""
    truth_sha256: str = ""
    detector_sha256: str = ""
    error: str = ""
    edit: str = ""
    delivery: str = ""
    region_share: _Share | None = None
    """The copy's mean share of the frame, over the frames that it is in; None if the truth does not set it apart."""
    detector_version: _Count | None = None
    """Of a built-in detector."""
    timing: Literal["", "measured", "reported"] = ""
    """Whether the harness measured ``wall_s`` or the detector reported it; empty without a time, or if unknown."""
    reused: bool | None = None
    """Whether the output came from the cache; None if unknown. A reused record equals the one that it repeats."""
    machine: str = ""
    """The entry of run.json's ``machines`` that made the output."""

    def _result(self) -> tuple[Any, ...]:
        return tuple(value for name, value in self if name != "reused")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self._result() == other._result()

    def __hash__(self) -> int:
        return hash(self._result())

    @pydantic.model_validator(mode="after")
    def _has_verdict(self) -> Self:
        if self.status == "ok" and self.detected is None:
            raise ValueError("a run whose status is ok must say whether it detected")
        return self

    @property
    def key(self) -> Key:
        """What no two records of a run share: dataset, condition, video, forged, detector."""
        return self.dataset, self.condition, self.video, self.forged, self.detector

    @property
    def subject(self) -> str:
        """The video, for a message."""
        return f"{self.dataset}/{self.video} ({self.condition}, {'forged' if self.forged else 'pristine'})"


COLUMNS = tuple(Record.model_fields)
_REQUIRED = ("dataset", "video", "condition", "detector", "forged", "status", "detected", "f_measure")


class DatasetInfo(pydantic.BaseModel, extra="allow"):
    """An entry of run.json's ``datasets``."""

    version: str = ""
    notes: tuple[str, ...] = ()


class Machine(pydantic.BaseModel, extra="allow"):
    """An entry of run.json's ``machines``: the hardware and the library versions that made an output."""

    hardware: dict[str, Any] = {}
    versions: dict[str, str] = {}


class _Header(pydantic.BaseModel):
    format_version: int
    protocol_version: int = PROTOCOL_VERSION
    datasets: dict[str, DatasetInfo] = {}
    hardware: dict[str, Any] = {}
    detectors: dict[str, dict[str, Any]] = {}
    versions: dict[str, str] = {}
    machines: dict[str, Machine] = {}
    commit: str | None = None
    finished: bool = True
    partial: bool = False


@dataclass(frozen=True)
class Run:
    """What `read_run` finds in a folder.

    Attributes
    ----------
    provenance
        The whole of run.json, as stored.
    finished
        False if a later run into the folder was stopped or is under way, so that the records are an earlier run's.
    partial
        A trial on some of the videos.
    """

    folder: Path
    records: tuple[Record, ...]
    provenance: dict[str, Any]
    protocol_version: int
    datasets: dict[str, DatasetInfo]
    hardware: dict[str, Any]
    machines: dict[str, Machine] = field(default_factory=dict)
    commit: str | None = None
    finished: bool = True
    partial: bool = False

    def machine(self, record: Record) -> Machine:
        """What made ``record``'s output. For a record that names no machine, what run.json says of the whole run."""
        if record.machine in self.machines:
            return self.machines[record.machine]
        return Machine(hardware=self.hardware, versions=self.provenance.get("versions", {}))

    def frame(self) -> "pd.DataFrame":
        """The records as a data frame in which names such as ``01`` and ``NA`` are still text."""
        import pandas as pd

        return pd.DataFrame([record.model_dump() for record in self.records]).convert_dtypes()


def _causes(error: pydantic.ValidationError) -> str:
    return "; ".join(": ".join([*map(str, cause["loc"]), cause["msg"]]) for cause in error.errors())


def _refuse_duplicates(records: Iterable[Record], path: Path) -> None:
    seen = set()
    for record in records:
        if record.key in seen:
            raise InputError(f"{path}: two rows for {record.detector} on {record.subject}")
        seen.add(record.key)


def write_run(
    folder: str | os.PathLike[str], records: Iterable[Record | Mapping[str, Any]], provenance: Mapping[str, Any]
) -> None:
    """Write results.csv and run.json.

    Parameters
    ----------
    records
        Each a `Record` or a mapping of its fields. Their order is kept: tables list things as they first appear.
    provenance
        Anything JSON-safe. The tables print ``datasets`` (name to ``{"version": ..., "notes": [...]}``) and
        ``hardware`` (a flat mapping); the report shows the rest too.
    """
    folder = Path(folder)
    rows = [Record.model_validate(record) for record in records]
    _refuse_duplicates(rows, folder / "results.csv")
    header = {"format_version": FORMAT_VERSION, "protocol_version": PROTOCOL_VERSION, **provenance}
    _Header.model_validate(header)
    document = csv_document([COLUMNS, *(row.model_dump().values() for row in rows)])
    atomic_write(folder / "results.csv", document.encode(errors="backslashreplace"))
    _write_header(folder, header)  # last, since it is what says that the run finished


def _write_header(folder: Path, header: Mapping[str, Any]) -> None:
    atomic_write(folder / "run.json", json.dumps(header, indent=2) + "\n")


def mark_unfinished(folder: Path) -> None:
    """Say in the run.json of an earlier run that another has begun to replace it."""
    _write_header(folder, _read_header(folder / "run.json")[0] | {"finished": False})


def _read_header(path: Path) -> tuple[dict[str, Any], _Header]:
    try:
        provenance = json.loads(read_text(path))
        version = provenance.get("format_version") if isinstance(provenance, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version} and this vcmd reads {FORMAT_VERSION}: upgrade vcmd")
        header = _Header.model_validate(provenance)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}") from None
    except pydantic.ValidationError as error:
        raise InputError(f"{path}: {_causes(error)}") from None
    if header.protocol_version > PROTOCOL_VERSION:
        raise InputError(
            f"{path} was scored under protocol {header.protocol_version} and this vcmd knows {PROTOCOL_VERSION}: "
            "upgrade vcmd"
        )
    return provenance, header


def _read_records(path: Path) -> tuple[Record, ...]:
    text = read_text(path).lstrip()
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    records = []
    try:
        names = ["_".join(name.lower().split()) for name in next(reader, [])]
        if names and (absent := [name for name in _REQUIRED if name not in names]):
            raise InputError(f"{path}: its first line must name the columns, and lacks {', '.join(absent)}")
        for cells in filter(lambda cells: "".join(cells).strip(), reader):
            if len(cells) != len(names):
                raise InputError(f"{path}, line {reader.line_num}: {len(cells)} cells under {len(names)} columns")
            row = {name: from_csv_text(cell) for name, cell in zip(names, cells, strict=True) if cell}
            records.append(Record.model_validate({name: row[name] for name in COLUMNS if name in row}))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    except pydantic.ValidationError as error:
        raise InputError(f"{path}, line {reader.line_num}: {_causes(error)}") from None
    if not records:
        raise InputError(f"{path} has no records")
    _refuse_duplicates(records, path)
    return tuple(records)


def _from_version_1(record: Record, header: _Header) -> Record:
    """Fill in what version 1 implies. It did not say whether a command's time was its own report."""
    kind = "builtin" if record.base_detector else header.detectors.get(record.detector, {}).get("kind")
    timing = {"builtin": "measured", "function": "measured", "masks": "reported"}.get(str(kind), "")
    known = {"detector_version": 1 if record.base_detector else None, "timing": "" if record.wall_s is None else timing}
    return record.model_copy(update=known)


def read_run(folder: str | os.PathLike[str]) -> Run:
    """Read and check a folder written by `write_run`; raises `vcmd.InputError` if it is not one."""
    folder = Path(folder)
    for name in ("run.json", "results.csv"):
        if not (folder / name).is_file():
            raise InputError(f"{folder} is not a folder written by `vcmd bench`: it has no {name}")
    provenance, header = _read_header(folder / "run.json")
    records = _read_records(folder / "results.csv")
    if header.format_version == 1:
        records = tuple(_from_version_1(record, header) for record in records)
    return Run(
        folder,
        records,
        provenance,
        header.protocol_version,
        header.datasets,
        header.hardware,
        machines=header.machines,
        commit=header.commit,
        finished=header.finished and not unfinished_marker(folder, "bench").exists(),
        partial=header.partial,
    )
