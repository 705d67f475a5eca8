"""Users' text made safe for CSV, Markdown, LaTeX, HTML and the terminal."""

import csv
import functools
import io
import re
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import jinja2

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # after a row's \\, both would be read as its argument
    "*": "{*}",
    "–": "--",
    "—": "---",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"$\mathsection$",
    "°": r"$^\circ$",
    "×": r"$\times$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "−": "$-$",
    "✓": r"$\surd$",
    "Σ": r"$\Sigma$",
    "Δ": r"$\Delta$",
    "μ": r"$\mu$",
    "ρ": r"$\rho$",
    "σ": r"$\sigma$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def plain(text: str) -> str:
    """``text`` on one line, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def csv_text(text: str) -> str:
    """``text`` behind an apostrophe if a spreadsheet would run it as a formula. `from_csv_text` undoes it."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def from_csv_text(cell: str) -> str:
    """The text that `csv_text` wrote as ``cell``."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def csv_document(rows: Iterable[Iterable[object]]) -> str:
    """``rows`` as CSV: strings stay text, numbers keep every digit, None is an empty cell."""
    lines = []
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(csv_text(cell) if isinstance(cell, str) else cell for cell in row)
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")  # the default ending makes csv quote a lone CR
    return "".join(lines)


def markdown(text: str) -> str:
    """``text`` as literal Markdown, fit for a table cell."""
    escaped = re.sub(r"[\\`*|~$\[]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", plain(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def latex(text: str) -> str:
    """``text`` as ASCII that pdfLaTeX sets literally with no package; a character that it lacks becomes [U+XXXX]."""
    text = re.sub(r"(?<=[A-Za-z])'(?=[A-Za-z])", "’", unicodedata.normalize("NFC", plain(text)))
    pieces = re.split(r"(?<=-)(?=-)", text)  # "--" would become a dash
    return "{}".join("".join(map(_latex_character, piece)) for piece in pieces)


@functools.cache
def environment(package: str = "vcmd_bench.reporting") -> "jinja2.Environment":
    """The Jinja environment over ``package``'s templates. It escapes every value and refuses undefined names."""
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader(package, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
