"""The words that feeds and presets share."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from ..units import DAY, HOUR, MINUTE, SECOND

Kind = Literal["trades", "quotes", "bars", "daily"]
Role = Literal[
    "time", "date", "symbol", "price", "bid", "ask", "open", "high", "low", "close", "volume",
    "exchange", "contract", "condition", "correction", "rv",
]  # fmt: skip
DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["s", "ms", "us", "ns", "excel"]
DecimalMark = Literal[".", ","]

UNITS = {"h": HOUR, "m": MINUTE, "s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}


def bar_length(text: str) -> int:
    """The nanoseconds in a length such as "30s", "5m" or "1h"."""
    match = re.fullmatch(r"(\d+) ?(h|m|s|ms)", text.strip().replace("min", "m"))
    length = int(match[1]) * UNITS[match[2]] if match else 0
    if not 0 < length < DAY:
        raise ValueError(f'"{text}" is no bar length. Use one below a day, such as "30s", "5m" or "1h"')
    return length


def _is_a_length(text: str) -> str:
    bar_length(text)
    return text


BarLength = Annotated[str, AfterValidator(_is_a_length)]
