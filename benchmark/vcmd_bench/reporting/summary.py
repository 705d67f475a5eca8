"""What the terminal shows: the leaderboard, the paper's tables in order, and the breakdowns."""

import dataclasses
import textwrap
from collections.abc import Sequence

from vcmd_bench.reporting import markup, notes, tables
from vcmd_bench.reporting.layout import Cell, Group, Table, said_once
from vcmd_bench.reporting.leaderboard import leaderboard
from vcmd_bench.reporting.paper import Paper
from vcmd_bench.reporting.render import fitted, to_terminal
from vcmd_bench.reporting.sheet import Sheet

WIDTH = 80
"""Of the leaderboard in any terminal, and of everything where there is no terminal."""
_MOST_VIDEOS = 25
"""Beyond this, the rows of single videos are left to the files."""


def _breakdown(sheet: Sheet) -> Table:
    """The breakdowns in one table, with one figure for each detector."""
    case = sheet.lead.case
    figures = {name: "f" if scores.having("f") else "detected" for name, scores in case.scores.items()}
    rows = [
        [
            Cell(f"{part.by} {part.value}"),
            Cell(str(part.forged)),
            *(sheet.cell(part.scores[name], figure) for name, figure in figures.items()),
        ]
        for part in sheet.lead.parts
        if part.forged
    ]
    headings = {name: case.f_name if figure == "f" else "det." for name, figure in figures.items()}
    groups = [Group(sheet.label(name, case), [heading]) for name, heading in headings.items()]
    title = f"By edit, delivery and region size: {sheet.title}, {case.condition}"
    terms = ["n: forged videos.", *notes.terms(headings.values())]
    return Table(title, [Group("", ["videos", "n"]), *groups], rows, (), sheet.notes(case, timed=False), terms)


def _in_full(sheet: Sheet, paper: Paper | None) -> list[Table]:
    one = [tables.table_one(sheet)] if sheet.has_forged else []
    short = len(sheet.lead.case.videos) <= _MOST_VIDEOS
    two = tables.table_two(sheet, paper, videos=short)
    if not short:
        where = [f"The rows of {sheet.dataset}'s single videos are in tables.md and report.html."]
        one = [Table(table.title, table.groups, (), notes=where) for table in one]
        two = dataclasses.replace(two, notes=[*where, *two.notes])
    stated = any(part.by != "size" and part.forged for part in sheet.lead.parts)
    return [*one, two, tables.table_three(sheet, paper), *([_breakdown(sheet)] if stated else ())]


def summary(sheets: Sequence[Sheet], paper: Paper | None, width: int) -> str:
    """The datasets that the user ran, in full. Published ones get a leaderboard, unless the user ran one of them."""
    results = sheets[0].results
    records = results.unpublished()
    own = {record.dataset for record in records} or {sheets[0].dataset}
    keys = {record.key for record in records}
    beside = bool(keys) and any(r.dataset in own for key, r in results.records.items() if key not in keys)
    shown: list[Table] = []
    left_out = []
    for sheet in sheets:
        on_top = not sheet.has_forged and sheets[0].has_forged and {*sheet.detectors} <= {*sheets[0].lead.estimates}
        if sheet.dataset in own:
            shown += [leaderboard(sheet, sheets)] * (not on_top) + _in_full(sheet, paper)
        else:
            shown += [leaderboard(sheet, sheets)] * (not on_top and not beside)
            left_out.append(sheet.dataset)
    widths = [width if table.yours is None else min(width, WIDTH) for table in shown]
    texts = list(map(to_terminal, said_once(map(fitted, shown, widths)), widths))
    if left_out:
        texts.append(textwrap.fill(markup.plain(f"The files also hold the tables of {', '.join(left_out)}."), width))
    return "\n\n".join(texts) + "\n"
