"""Times, counts and scores as people say them."""

import math

_WORDS = "no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"


def clock(seconds: float, tenths: bool = True) -> str:
    """``seconds`` as a player shows them: 9:41.5, or 1:09:41.5."""
    minutes, rest = divmod(round(seconds * 10), 600)
    start = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{start}:{rest // 10:02}" + f".{rest % 10}" * tenths


def spelled(count: int) -> str:
    """A count, in words up to ten."""
    return _WORDS[count] if count < len(_WORDS) else f"{count:,}"


def rounded(value: float, threshold: float | None = None) -> str:
    """``value`` to two significant digits, or to as many more as show on which side of ``threshold`` it lies."""
    value = float(value)
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    for digits in range(2, 18):
        decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
        shown = round(value, decimals)
        if threshold is None or (shown < threshold, shown > threshold) == (value < threshold, value > threshold):
            break
    return stated(shown)


def stated(value: float) -> str:
    """A number that was chosen, such as a threshold, with all its digits."""
    return f"{value:,.15g}"


def extent_of(box: tuple[int, int, int, int]) -> str:
    """The rows and columns of ``(top, left, bottom, right)``."""
    top, left, bottom, right = box
    return f"rows {top}–{bottom - 1}, columns {left}–{right - 1}"


def file_size(size: int) -> str:
    """``size`` bytes, exactly, and in a larger unit if one fits."""
    units = [(unit, size / 1000**power) for power, unit in enumerate(("kB", "MB", "GB"), 1) if size >= 1000**power]
    return f"{rounded(units[-1][1])} {units[-1][0]} ({size:,} bytes)" if units else f"{size} bytes"
