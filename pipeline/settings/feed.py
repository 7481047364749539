"""A `[[feed]]` table: where a vendor's files are, and how to read them."""

from typing import Literal

from pydantic import Field

from .section import Section, Zone

Kind = Literal["trades", "quotes", "bars"]


class Feed(Section):
    name: str = Field(min_length=1)
    path: str = Field(min_length=1)
    symbol: str | None = Field(default=None, min_length=1)
    timezone: Zone | None = None
    kind: Kind | None = None
    bar: str | None = None
    stamped: Literal["start", "end"] | None = None
    columns: dict[str, str | int] = {}
