"""A `[[feed]]` table: where a vendor's files are, and how to read them."""

import codecs
import re
from typing import Literal

from pydantic import Field, field_validator

from ..units import DAY, HOUR, MINUTE, SECOND
from .section import Section, Zone

Kind = Literal["trades", "quotes", "bars", "daily"]
Role = Literal[
    "time",
    "date",
    "symbol",
    "price",
    "bid",
    "ask",
    "open",
    "high",
    "low",
    "close",
    "volume",
    "exchange",
    "contract",
    "condition",
    "correction",
    "rv",
]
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


class Feed(Section):
    name: str = Field(min_length=1)
    path: str = Field(min_length=1)
    format: str | None = Field(default=None, min_length=1)
    symbol: str | None = Field(default=None, min_length=1)
    timezone: Zone | None = None
    kind: Kind | None = None
    bar: str | None = None
    stamped: Literal["start", "end"] | None = None
    columns: dict[Role, str | int] = Field(default={})
    separator: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None
    time_unit: TimeUnit | None = None
    price_scale: float | None = Field(default=None, gt=0)
    variance_unit: Literal["percent", "decimal"] | None = None
    rv_minutes: int = Field(default=5, ge=1, lt=1440)
    max_unreadable: float = Field(default=0.01, ge=0, le=0.5)

    @field_validator("bar")
    @classmethod
    def _is_a_length(cls, bar: str | None) -> str | None:
        if bar is not None:
            bar_length(bar)
        return bar

    @field_validator("columns")
    @classmethod
    def _count_from_one(cls, columns: dict[Role, str | int]) -> dict[Role, str | int]:
        if any(isinstance(column, int) and column < 1 for column in columns.values()):
            raise ValueError("positions count from 1")
        return columns

    @field_validator("separator")
    @classmethod
    def _is_one_character(cls, separator: str | None) -> str | None:
        if separator is not None and not (separator.isascii() and re.fullmatch(r'[^\w"\r\n]', separator)):
            raise ValueError('use one character, such as ";" or "\\t"')
        return separator

    @field_validator("encoding")
    @classmethod
    def _is_a_text_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except LookupError:
            raise ValueError(f'"{encoding}" is no encoding. Use a name such as "cp1251"') from None
        return codecs.lookup(encoding).name
