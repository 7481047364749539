"""Numbers as the report prints them."""

import math

MISSING = "–"


def number(value: float | None, decimals: int = 2, sign: str = "") -> str:
    """Fixed decimals, with more where a small value would otherwise keep under two digits."""
    if value is None or not math.isfinite(value):
        return MISSING
    if decimals and value:
        decimals = min(max(decimals, 1 - math.floor(math.log10(abs(value)))), 6)
    return f"{value:{sign},.{decimals}f}".replace("-", "−")


def signed(value: float | None) -> str:
    return number(value, sign="+")


def level(value: float) -> str:
    return f"{100 * value:g}%"


def rate(value: float | None) -> str:
    return MISSING if value is None or math.isnan(value) else f"{100 * value:.2f}%"


def p_value(value: float | None) -> str:
    if value is None or math.isnan(value):
        return MISSING
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def interval(minutes: float | None) -> str:
    if minutes is None:
        return MISSING
    return f"{round(60 * minutes, 3):g} s" if minutes < 1 else f"{minutes:g} min"


def count(value: int, noun: str, plural: str | None = None) -> str:
    return f"{value:,} {noun if value == 1 else plural or noun + 's'}"
