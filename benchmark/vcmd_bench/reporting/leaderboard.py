"""The table that opens every output: a row for each detector, the best first."""

import dataclasses
import math
from collections.abc import Sequence

from vcmd_bench.reporting import notes
from vcmd_bench.reporting.layout import UNDEFINED, Cell, Group, Table, number
from vcmd_bench.reporting.sheet import COUNTS, Sheet, with_interval
from vcmd_bench.scoring.aggregate import Case, Scores, detector_order

_RANGE, _RANGE_TERM = "{}–{}", "A range is a 95% interval."


def _ranking(case: Case) -> tuple[dict[str, str], str]:
    """Each detector's place, in the order of the rows, and the rule in words."""
    figure, rule = "correct", "the share of right verdicts"
    if any(scores.having("f") for scores in case.scores.values()):
        figure, rule = "f", f"mean {case.f_name}"
    values = {name: round(scores.mean(figure), 12) for name, scores in case.scores.items()}
    ranked = {name: value for name, value in values.items() if name not in case.partial and not math.isnan(value)}
    if not case.count(forged=True):
        ranked, rule = {}, ""  # a detector that never flags anything would win
    places = {name: 1 + sum(other > value for other in ranked.values()) for name, value in ranked.items()}
    order = sorted(case.scores, key=lambda name: (name in case.partial, places.get(name, math.inf)))
    return {name: str(places.get(name, UNDEFINED)) for name in order}, rule * bool(ranked)


def _column(sheet: Sheet, case: Case, figure: str, names: Sequence[str]) -> list[Cell]:
    """A partial run's count says what it is out of."""
    cells = []
    for name in names:
        cell = sheet.cell(scores := case.scores.get(name), figure)
        if scores and name in case.partial and figure in COUNTS and (count := len(scores.having(figure))):
            cell = Cell(f"{cell.text}/{count}", cell.value)
        cells.append(cell)
    return sheet.contest(case, figure, names, cells)


def _own_columns(sheet: Sheet, names: Sequence[str]) -> dict[str, list[Cell]]:
    """By heading. A column that no detector has a figure in is left out."""
    case, estimates = sheet.lead.case, sheet.lead.estimates
    headings = {case.f_name: "f", "located": "located", "det.": "detected", "f.a.": "false_alarm"}
    columns = {heading: _column(sheet, case, figure, names) for heading, figure in headings.items()}
    rates = {"det@5%": "detected_at_5", "AUC": "auc"} if case.count(forged=True) else {"f.a. rate": "false_alarm"}
    for heading, figure in rates.items():
        marks = (notes.FAILED * bool(case.scores[name].failures) for name in names)
        cells = [number(estimates[name][figure].value, 2, mark) for name, mark in zip(names, marks, strict=True)]
        columns[heading] = sheet.contest(case, figure, names, cells)
    heading, figure = (case.f_name, "f") if case.count(forged=True) else ("f.a. rate", "false_alarm")
    pairs = zip(names, columns[heading], strict=True)
    columns[heading] = [with_interval(cell, estimates[name][figure], _RANGE) for name, cell in pairs]
    columns["s/Mpx"] = _column(sheet, case, "time", names)
    return {heading: cells for heading, cells in columns.items() if any(cell.text != UNDEFINED for cell in cells)}


def _versions(scores: Scores) -> set[int | None]:
    return {record.detector_version for record in scores.records}


def _false_alarms(sheet: Sheet, honest: Sheet, names: Sequence[str]) -> tuple[list[Cell], list[str]]:
    """The false alarms on a pristine-only dataset of the same versions of the detectors, and the notes on them."""
    ours, theirs = sheet.lead.case, honest.cases[0]
    both = [name for name in names if name in theirs.scores]
    same = [name for name in both if _versions(ours.scores[name]) == _versions(theirs.scores[name])]
    case = dataclasses.replace(
        theirs,
        scores={name: theirs.scores[name] for name in same},
        partial=[name for name in theirs.partial if name in same],
    )
    words = f"{honest.dataset}: false alarms on its {case.count(forged=False)} pristine videos"
    words += f", under {case.condition}" * (case.condition != "plain")
    if absent := [name for name in names if name not in both]:
        words += f"; not run for {', '.join(absent)}"
    if other := [name for name in both if name not in same]:
        words += f"; left out for {', '.join(other)}, since another version ran there"
    records = [record for name in same for scores in (ours.scores, case.scores) for record in scores[name].records]
    said = [f"{words}.", *notes.mixed_note(sheet.results, records), *notes.warnings(sheet.results, [case])]
    return _column(honest, case, "false_alarm", names), said


def _with_narrower_layouts(table: Table) -> Table:
    """The AUC goes first, and then the intervals."""
    headings = [name for group in table.groups for name in group.columns]
    narrow = table.select([place for place, name in enumerate(headings) if name != "AUC"])
    terms = [term for term in table.terms if term not in notes.terms(["AUC"])]
    rows = [[dataclasses.replace(cell, detail="") for cell in row] for row in narrow.rows]
    narrowest = dataclasses.replace(narrow, rows=rows, terms=[term for term in terms if term != _RANGE_TERM])
    return dataclasses.replace(table, narrow=dataclasses.replace(narrow, terms=terms, narrow=narrowest))


def leaderboard(sheet: Sheet, sheets: Sequence[Sheet]) -> Table:
    """The lead case of ``sheet``. Beside the first dataset with forgeries stand the pristine-only ones."""
    case = sheet.lead.case
    places, rule = _ranking(case)
    names = list(places)
    own = _own_columns(sheet, names)
    left = [heading for heading in own if heading not in ("det@5%", "AUC", "s/Mpx")]
    right = [heading for heading in own if heading not in left]
    groups, columns, said = [Group("", left)], [own[heading] for heading in left], []
    if sheet is next((other for other in sheets if other.has_forged), None):
        for honest in (other for other in sheets if not other.has_forged and other.cases[0].scores.keys() & names):
            cells, more = _false_alarms(sheet, honest, names)
            groups.append(Group(honest.dataset + notes.UNLIKE * bool(honest.cases[0].unlike), ["f.a."]))
            columns.append(cells)
            said += more
    groups += [Group("", right)] * bool(right)
    columns += [own[heading] for heading in right]

    everyone = detector_order(name for other in sheets for name in other.detectors)
    if absent := [name for name in everyone if name not in case.scores]:
        where = case.dataset + f" under {case.condition}" * any(name in sheet.detectors for name in absent)
        said.insert(0, f"Not run on {where}: {', '.join(absent)}.")
    ranks = [Cell(place, math.nan if place == UNDEFINED else int(place)) for place in places.values()]
    rows = list(zip(ranks, (Cell(sheet.label(name, case)) for name in names), *columns, strict=True))
    counts = {word: case.count(forged=word == "forged") for word in ("forged", "pristine")}
    videos = " and ".join(f"{count} {word}" for word, count in counts.items() if count)
    title = f"Leaderboard: {sheet.title}, {case.condition}{notes.UNLIKE * bool(case.unlike)}, {videos} videos"
    terms = [f"Ranked by {rule}."] * bool(rule) + notes.terms(own)
    if any(cell.detail for row in rows for cell in row):
        terms.append(_RANGE_TERM)
    table = Table(
        notes.label(title, partial=len(case.partial) == len(names)),
        [Group("", ["#", "detector"]), *groups],
        rows,
        notes=list(dict.fromkeys([*said, *sheet.notes(case)])),
        terms=terms,
        name=f"leaderboard {case.dataset}",
        yours=[place for place, name in enumerate(names) if name in sheet.yours],
    )
    return _with_narrower_layouts(table)
