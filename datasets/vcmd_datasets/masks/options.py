"""What a user can state about a mask, in a manifest's cells or as arguments."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from vcmd.errors import InputError

Colour = tuple[int, int, int]
Label = int | Colour
"""A grey level, palette index or array value; or an 8-bit RGB colour."""

_POLARITIES = {
    "white": "white",
    "normal": "white",
    "opaque": "white",
    "black": "black",
    "inverted": "black",
    "transparent": "transparent",
}
_COLOURS = {"black": "#000000", "white": "#ffffff", "red": "#ff0000", "green": "#00ff00", "blue": "#0000ff"}


@dataclass(frozen=True)
class MaskOptions:
    """The parameters of `read_mask`, checked. None is "not stated"; an empty ``ignore`` is "set nothing aside"."""

    polarity: str | None = None
    ignore: tuple[Label, ...] | None = None
    background: Label | None = None
    threshold: float | None = None

    @classmethod
    def parse(
        cls,
        polarity: str | None = None,
        ignore: str | int | Iterable[str | int] | None = None,
        background: str | int | None = None,
        threshold: str | float | None = None,
    ) -> "MaskOptions":
        """From text as people type it, where empty text states nothing. Raises `InputError`."""
        if polarity and polarity.lower() not in _POLARITIES:
            raise InputError(f"polarity must be white, black or transparent (the forged pixels), not {polarity!r}")
        options = cls(
            _POLARITIES[polarity.lower()] if polarity else None,
            None if ignore is None or ignore == "" else _labels(ignore),
            None if background is None or background == "" else _label(str(background)),
            None if threshold is None or threshold == "" else _share(str(threshold)),
        )
        if options.background is not None and options.background in (options.ignore or ()):
            raise InputError(f"{background} cannot be both the background and a label to set aside")
        return options


def _label(text: str) -> Label:
    spelt = _COLOURS.get(text.lower(), text)
    if re.fullmatch(r"#[0-9a-fA-F]{6}", spelt):
        red, green, blue = bytes.fromhex(spelt[1:])
        return red, green, blue
    if number := re.fullmatch(r"([+-]?\d{1,18})(?:[.,]0+)?", text.replace("−", "-")):
        return int(number[1])
    raise InputError(f"a label is a whole number or a colour such as #00ff00, not {text!r}")


def _labels(stated: str | int | Iterable[str | int]) -> tuple[Label, ...]:
    text = " ".join(map(str, stated)) if isinstance(stated, Iterable) and not isinstance(stated, str) else str(stated)
    if re.fullmatch(r"\d+\s*,\s*\d+\s*,\s*\d+", text):
        raise InputError(f"{text!r} may be a colour or three labels: write #rrggbb, or put spaces between labels")
    if text.lower() == "none":
        return ()
    return tuple(map(_label, re.findall(r"[^\s,;|]+(?:,0+$)?", text)))


def _share(text: str) -> float:
    try:
        share = float(text.replace(",", ".").removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = -1.0
    if not 0 <= share < 1:
        raise InputError(f"a mask's threshold is a share from 0 to under 1, such as 0.5, not {text!r}")
    return share
