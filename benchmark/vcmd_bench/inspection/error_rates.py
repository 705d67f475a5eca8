"""How often a detector missed a forgery, or flagged an untouched video, in the published records."""

import functools
import json

import vcmd
from vcmd_bench.inspection.case import Case
from vcmd_bench.inspection.quantities import stated
from vcmd_bench.records import Record, read_run
from vcmd_bench.scoring import history, published

_NOT_MEASURED = "Not measured: vcmd has no published test of this detector."


@functools.cache
def _records(detector: str, version: int) -> tuple[Record, ...]:
    """Of this version with its default parameters, on each set's videos as they come. Each video counts once."""
    found = {}
    for header in sorted(published.folder().glob("*/run.json")):
        if detector not in json.loads(header.read_bytes())["detectors"]:  # spares reading every record
            continue
        for record in read_run(header.parent).records:
            if (record.detector, record.detector_version, record.condition) == (detector, version, "plain"):
                found[record.dataset, record.video, record.forged] = record
    return tuple(found.values())


def _counts(records: tuple[Record, ...], forged: bool, threshold: float | None) -> str:
    """Each set's wrong verdicts on its forged or its untouched videos, largest set first."""
    wrong: dict[str, list[bool]] = {}
    for record in (record for record in records if record.forged == forged):
        flagged = record.detected if threshold is None else record.score is not None and record.score >= threshold
        wrong.setdefault(record.dataset, []).append(bool(flagged) != forged)
    sets = sorted(wrong.items(), key=lambda item: -len(item[1]))
    return ", ".join(f"{sum(errors)} of {len(errors)} in {name}" for name, errors in sets)


def error_rates(case: Case) -> list[tuple[str, str]]:
    """The measured miss rate and false alarms of the detector that examined a video, as (heading, text)."""
    records = _records(case.detector, case.detector_version) if case.detector_version is not None else ()
    if not records:
        return [("Miss rate", _NOT_MEASURED)]
    defaults = vcmd.parameters(case.detector)
    changed = [name for name, value in case.parameters.items() if value != defaults[name]]
    threshold = case.parameters["threshold"] if "threshold" in changed else None
    when = "In vcmd's published tests, this detector"
    if threshold is not None:
        when = f"Judged by its scores in vcmd's published tests, at a threshold of {stated(threshold)} this detector"
    limits = "Other footage, and other kinds of forgery, may be missed more often."
    if (fitted_on := history.fitted_on(case.detector, case.detector_version)) != history.UNKNOWN:
        limits = f"It was fitted on: {fitted_on}. {limits}"
    if case.section or case.region or case.excluded or set(changed) - {"threshold"}:
        limits = f"Those tests searched whole videos at the default settings, unlike this check. {limits}"
    rows = []
    if missed := _counts(records, True, threshold):
        rows.append(("Miss rate", f"{when} missed forged videos: {missed}. {limits}"))
    if alarms := _counts(records, False, threshold):
        rows.append(("False alarms", f"Of the untouched videos, it flagged {alarms}."))
    return rows
