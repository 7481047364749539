"""Numbers and lists as text, for messages, the commands' tables and the report."""

import math
from collections.abc import Iterable

MISSING = "–"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[object], most: int = 5) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def number(value: float | None, decimals: int = 2, sign: str = "") -> str:
    """Fixed decimals, with more where a small value would otherwise keep under two digits."""
    if value is None or not math.isfinite(value):
        return MISSING
    if decimals and value:
        decimals = min(max(decimals, 1 - math.floor(math.log10(abs(value)))), 6)
    return f"{value:{sign},.{decimals}f}".replace("-", "−")


def signed(value: float | None) -> str:
    return number(value, sign="+")


def percent(share: float) -> str:
    return f"{100 * share:g}%"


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


def change(value: float) -> str:
    """Three decimals whatever the size, so that a column adds up. Only an exact zero is written 0."""
    return f"{value:+,.3f}".replace("-", "−") if value else "0"
