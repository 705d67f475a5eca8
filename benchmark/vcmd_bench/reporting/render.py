"""A table as text, and its forms for the terminal, Markdown and LaTeX."""

import math
import re
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from tabulate import tabulate

from vcmd_bench.reporting import markup

UNDEFINED = "–"
_STAND_INS = dict(zip("✓│─┼–×Σμρ‡", "x|-+-xSmr#", strict=True))
_LATEX_ROWS = 28
"""Rows that fit on a page."""


@dataclass(frozen=True)
class Cell:
    """What is shown, and the number that it sorts by; ``detail`` is an interval, set in smaller type."""

    text: str = ""
    value: float = math.nan
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.detail}".strip()


@dataclass(frozen=True)
class Group:
    """Columns under one heading, such as a detector's name."""

    title: str
    columns: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Rows of cells under groups of columns. The first group names the rows, and ``footer`` holds summary rows."""

    title: str
    groups: Sequence[Group]
    rows: Sequence[Sequence[Cell]]
    footer: Sequence[Sequence[Cell]] = ()
    notes: Sequence[str] = ()

    @property
    def alignment(self) -> list[str]:
        """``left`` or ``right`` for each column."""
        return ["right" if index else "left" for index, group in enumerate(self.groups) for _ in group.columns]


def number(value: float | None, digits: int = 2, mark: str = "") -> Cell:
    """A figure to a fixed number of decimals, or a dash if it is not defined."""
    if value is None or math.isnan(value):
        return Cell(UNDEFINED)
    return Cell(f"{round(value, digits) + 0:.{digits}f}{mark}", value)


def seconds(value: float, mark: str = "") -> Cell:
    """A time, with the decimals that keep two significant digits of a small one."""
    return number(value, max(2, min(6, 1 - math.floor(math.log10(value)))) if value > 0 else 2, mark)


def tick(value: bool) -> Cell:
    """A check mark or a blank."""
    return Cell("✓" if value else "", float(value))


def _pad(text: str, width: int, side: str) -> str:
    room = " " * (width - cell_len(text))
    return text + room if side == "left" else room + text


def _strips(table: Table) -> list[list[str]]:
    """Each group as lines of one width: its title, its column names, then the rows."""
    cells = zip(*table.rows, *table.footer, strict=True)
    strips = []
    for index, group in enumerate(table.groups):
        columns = [[markup.plain(str(cell)) for cell in (name, *next(cells))] for name in group.columns]
        side, gap = ("right", " " if group.title else "  ") if index else ("left", "  ")
        padded = [[_pad(text, max(map(cell_len, column)), side) for text in column] for column in columns]
        lines = [markup.plain(group.title), *map(gap.join, zip(*padded, strict=True))]
        width = max(map(cell_len, lines))
        strips.append([_pad(line, width, side if row else "left") for row, line in enumerate(lines)])
    return strips


def _wrap(text: str, width: int) -> str:
    return textwrap.fill(markup.plain(text), width, subsequent_indent="  ", break_on_hyphens=False)


def to_terminal(table: Table, width: int) -> str:
    """Plain text. Groups that do not fit in ``width`` columns go to further blocks, which repeat the rows' names."""
    stub, *strips = _strips(table)
    blocks = [[stub]]
    for strip in strips:
        if len(blocks[-1]) > 1 and cell_len(" │ ".join(part[0] for part in (*blocks[-1], strip))) > width:
            blocks.append([stub])
        blocks[-1].append(strip)
    texts = []
    for block in blocks:
        titles, names, *rows = (" │ ".join(parts).rstrip() for parts in zip(*block, strict=True))
        rule = "─┼─".join("─" * cell_len(strip[0]) for strip in block)
        if table.footer:
            rows.insert(len(table.rows), rule)
        texts.append("\n".join([*([titles] if titles.strip(" │") else []), names, rule, *rows]))
    return "\n".join([_wrap(table.title, width), "\n\n".join(texts), *(_wrap(note, width) for note in table.notes)])


def show(text: str) -> None:
    """Print ``text``, with stand-ins for the symbols that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    lacking = {ord(symbol): other for symbol, other in _STAND_INS.items() if not symbol.encode(encoding, "ignore")}
    print(text.translate(lacking).encode(encoding, "replace").decode(encoding))


def to_markdown(table: Table, level: int = 2) -> str:
    """A heading, a GitHub table and its notes."""
    names = [
        "<br>".join(markup.markdown(part) for part in (group.title, name) if part)
        for group in table.groups
        for name in group.columns
    ]
    rows = [[markup.markdown(str(cell)) for cell in row] for row in table.rows]
    rows += [[f"**{markup.markdown(str(cell))}**" if cell.text else "" for cell in row] for row in table.footer]
    padded = tabulate(rows, names, "pipe", colalign=table.alignment, disable_numparse=True)
    body = re.sub(r"(?<=[|:])--+(?=[|:])", "--", re.sub(" +", " ", padded))  # padding varies with what is installed
    notes = "\n".join(f"- {markup.markdown(note)}" for note in table.notes)
    return "\n\n".join(filter(None, [f"{'#' * level} {markup.markdown(table.title)}", body, notes])) + "\n"


def _latex_rows(rows: Sequence[Sequence[Cell]]) -> list[str]:
    def text(cell: Cell) -> str:
        return markup.latex(cell.text) + (rf" {{\scriptsize {markup.latex(cell.detail)}}}" if cell.detail else "")

    return [" & ".join(map(text, row)) + r" \\" for row in rows]


def _latex_note(note: str) -> str:
    return rf"{{\footnotesize\raggedright {markup.latex(note)}\par}}"


def to_latex(table: Table) -> str:
    r"""One ``tabular`` a page, each in the ``\fit`` of `latex_document`, under the title and above the notes."""
    sides = iter(table.alignment)
    layout = "|" + "".join("".join(next(sides)[0] for _ in group.columns) + "|" for group in table.groups)
    titles = [
        rf"\multicolumn{{{len(group.columns)}}}{{{'c|' if index else '|c|'}}}{{{markup.latex(group.title)}}}"
        for index, group in enumerate(table.groups)
    ]
    head = [" & ".join(titles) + r" \\"] if any(group.title for group in table.groups) else []
    head += _latex_rows([[Cell(name) for group in table.groups for name in group.columns]])
    pages = []
    for start in range(0, len(table.rows), _LATEX_ROWS):
        last = start + _LATEX_ROWS >= len(table.rows)
        title = table.title + (", continued" if start else "")
        lines = [r"\begin{minipage}{\linewidth}", rf"\textbf{{{markup.latex(title)}}}\par\smallskip"]
        lines += [rf"\fit{{\begin{{tabular}}{{{layout}}}", r"\hline", *head, r"\hline"]
        lines += [*_latex_rows(table.rows[start : start + _LATEX_ROWS]), r"\hline"]
        lines += [*_latex_rows(table.footer), r"\hline"] if last and table.footer else []
        lines += [r"\end{tabular}}\par\smallskip"]
        lines += [_latex_note(note) for note in table.notes if last]
        pages.append("\n".join([*lines, r"\end{minipage}\par\bigskip", ""]))
    return "\n".join(pages)


def latex_document(tables: Sequence[Table], notes: Sequence[str]) -> str:
    """A whole document that needs only the packages of a basic LaTeX installation."""
    preamble = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[landscape,margin=12mm,bottom=20mm]{geometry}
\usepackage{graphicx}
\setlength{\parindent}{0pt}
\setlength{\tabcolsep}{4pt}
% Shrinks a table that is wider than the line.
\newcommand{\fit}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{\small #1}}
\begin{document}
"""
    return "\n".join([preamble, *map(to_latex, tables), *map(_latex_note, notes), "\\end{document}\n"])
