"""Several videos in one run: a folder of outputs for each, and a summary with the most suspect first."""

import dataclasses
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from tabulate import tabulate

import vcmd
from vcmd_bench.inspection import comparison_wording, folder, wording
from vcmd_bench.inspection.case import Case, to_json
from vcmd_bench.inspection.discovery import Found
from vcmd_bench.inspection.examination import Settings, examine, printable
from vcmd_bench.inspection.quantities import clock, rounded, stated
from vcmd_bench.progress import say
from vcmd_bench.reporting import markup
from vcmd_datasets.storage import sha256

VERDICTS = {
    "suspected": "Copy-move suspected",
    "error": "Could not be checked",
    "clear": "Nothing found (inconclusive)",
    "waiting": "Not checked yet",
}

_ORDER = "suspected", "clear", "error", "waiting"
_MAX_NAME = 60  # characters of a folder's name


@dataclass(frozen=True)
class Row:
    """One video's line in the summary. ``status`` is a key of `VERDICTS`; ``report`` is relative to the summary."""

    video: str
    status: str = "waiting"
    detected: bool | None = None
    score: float | None = None
    threshold: float | None = None
    findings: int | None = None
    frames: int | None = None
    seconds: float | None = None
    compression: str = ""
    strongest: str = ""
    notices: str = ""
    error: str = ""
    report: str = ""
    unconfirmed: int | None = None
    verdict: str = dataclasses.field(init=False)
    against: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "verdict", VERDICTS[self.status])

    @property
    def figures(self) -> tuple[str, str]:
        """The score and the threshold, as people see them."""
        score = "" if self.score is None else rounded(self.score, self.threshold)
        return score, "" if self.threshold is None else stated(self.threshold)

    @property
    def link(self) -> str:
        return quote(self.report)


def check_all(found: Found, out: Path, settings: Settings) -> list[Row]:
    """Check each video, going on past those that fail. The summary is rewritten after each, so it is never stale."""
    for path in found.videos:
        if path.is_dir():
            folder.check_folder(out, path, folder.SUMMARY)
    names = _names(found.videos)
    rows, unexpected = [Row(name) for name in names], None
    _write_summary(out, rows, found)
    for number, (path, name, place) in enumerate(zip(found.videos, names, _folder_names(names), strict=True)):
        say(f"[{number + 1}/{len(rows)}] {name}")
        try:
            case = examine(path, out / place, settings.among_others(path), _announce)
            rows[number] = _row(name, case, f"{place}/{folder.REPORT}")
        except Exception as error:
            is_expected = isinstance(error, vcmd.VcmdError | OSError)
            unexpected = unexpected or (None if is_expected else error)
            cause = printable(str(error).removeprefix(f"{path}: ") if is_expected else f"unexpected error: {error!r}")
            rows[number] = Row(name, "error", error=markup.plain(cause))
            say(f"vcmd: error: {name}: {cause}")
        _write_summary(out, rows, found)
    print(_table(rows))
    if unexpected is not None:
        raise unexpected
    return rows


def _announce(case: Case) -> None:
    for line in (
        wording.verdict(case),
        *map(comparison_wording.verdict, case.against),
        *(f"Notice: {notice}" for notice in case.notices),
    ):
        say(f"  {line}")


def _row(name: str, case: Case, report: str) -> Row:
    detection = case.detection
    return Row(
        video=name,
        status="suspected" if detection.detected else "clear",
        detected=bool(detection.detected),
        score=float(detection.score),
        threshold=detection.threshold,
        findings=len(case.findings),
        frames=case.shape[0],
        seconds=round(case.duration, 3),
        compression=wording.compression_level(case.compression),
        strongest=wording.lead(case),
        notices=" ".join(case.notices),
        report=report,
        unconfirmed=len(case.unconfirmed),
        against=" ".join(
            f"{comparison_wording.verdict(one)}. {comparison_wording.lead(case, one)}" for one in case.against
        ),
    )


def _names(videos: list[Path]) -> list[str]:
    """Each path from the folder that holds them all."""
    paths = [Path(os.path.normpath(video.absolute())) for video in videos]
    try:
        root = os.path.commonpath([path.parent for path in paths])
    except ValueError:  # on different drives
        return [printable(path) for path in paths]
    return [printable(path.relative_to(root).as_posix()) for path in paths]


def _folder_names(names: list[str]) -> list[str]:
    """Without dots, so that none is a video's own name; distinct even where case is ignored."""
    taken: dict[str, str] = {}
    for name in names:
        stem = candidate = re.sub(r"[^\w-]+", "_", name)[-_MAX_NAME:]
        number = 1
        while candidate.casefold() in taken:
            number += 1
            candidate = f"{stem}-{number}"
        taken[candidate.casefold()] = candidate
    return list(taken.values())


def _ranked(rows: list[Row]) -> list[Row]:
    def rank(row: Row) -> tuple[int, float]:
        return _ORDER.index(row.status), math.inf if row.score is None or math.isnan(row.score) else -row.score

    return sorted(rows, key=rank)


def _table(rows: list[Row]) -> str:
    cells = [[markup.plain(row.video), row.verdict, *row.figures, row.findings] for row in _ranked(rows)]
    table = tabulate(cells, ["Video", "Result", "Score", "Threshold", "Findings"], disable_numparse=True)
    return "\n\n".join(["", table, *_caveats(rows)])[1:]


def _caveats(rows: list[Row]) -> list[str]:
    statuses = {row.status for row in rows}
    caveats = {"suspected": wording.FINDING_MEANS, "clear": wording.SILENCE_MEANS}
    return [text for status, text in caveats.items() if status in statuses]


def _write_summary(out: Path, rows: list[Row], found: Found) -> None:
    files, ranked, skipped = folder.SUMMARY, _ranked(rows), [printable(path.name) for path in found.skipped]
    template = markup.environment("vcmd_bench.inspection").get_template("summary.html")
    page = template.render(rows=ranked, caveats=_caveats(rows), skipped=skipped, clock=clock)
    header = [field.name for field in dataclasses.fields(Row)]
    with folder.staged(out, None, files) as stage:
        (stage / folder.SUMMARY_HTML).write_text(page, "utf-8")
        (stage / folder.SUMMARY_CSV).write_text(
            markup.csv_document([header, *map(dataclasses.astuple, ranked)]), "utf-8"
        )
        record = {
            "format": files.format,
            "format_version": files.version,
            "vcmd_version": vcmd.__version__,
            "videos": ranked,
            "skipped": skipped,
            "files": {name: sha256(stage / name) for name in files.companions},
        }
        (stage / files.record).write_bytes(to_json(record))
