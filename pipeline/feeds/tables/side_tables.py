"""Tells an archive's side files, such as lists of symbols and manifests, from its tables of prices."""

import re
from pathlib import PurePosixPath

from ...settings.feed import Feed
from .chunk import Table
from .columns import heading_key, heading_words, intraday_role, sampled
from .footers import SUMMARY
from .timestamps import has_date, has_date_and_time

_NOTES = re.compile(r"checksums?|(md5|sha\d*)(sums?)?|manifest|readme|notes|licen[cs]e|symbols|tickers")
_ACTIONS = re.compile(r"splits?|dividends?|earnings")
_NAMES = re.compile(
    rf"{_NOTES.pattern}|{_ACTIONS.pattern}"
    r"|symbology|instruments|definitions?|metadata|conditions?|schema|holidays|calendar"
)
_LISTS = re.compile(r"compan(y|ies)|profiles?|fundamentals|securities|listings?|delisted|constituents")
_SUMMARIES = re.compile(r"summary|overview|pivot|stat(istic)?s")
_PRICES = ("price", "bid", "ask", "close")
_NUMBER = re.compile(r"[-+$€£¥]?\d[\d.,' ]*")


def is_notes(member: str) -> bool:
    """Whether a member's whole name is that of a file which may have no numbers at all."""
    return _NOTES.fullmatch(PurePosixPath(member).name.partition(".")[0].lower()) is not None


def is_side_sheet(table: Table, name: str, feed: Feed) -> bool:
    """Whether a sheet whose header is not that of the others holds no prices, or only sums them up."""
    cells = (cell for at in range(len(table.names)) for cell in sampled(table, at))
    sums_up = _SUMMARIES.fullmatch(heading_key(name)) and any(map(SUMMARY.fullmatch, cells))
    return bool(sums_up) or is_side_table(table, feed)


def is_side_table(table: Table, feed: Feed) -> bool:
    """Whether a member of an archive surely holds no prices. In doubt it does, and is read or refused."""
    if not table.member.name:
        return False
    keys, headed = [heading_key(name) for name in table.names], any(table.names)
    told = {heading_key(str(column)) for role, column in feed.columns.items() if role in _PRICES}
    words = {word for name in table.names for word in heading_words(name)}
    priced = told.intersection(keys) or words.intersection(_PRICES)
    if (
        table.member.name.lower().endswith(".json")
        and len(table.sample(0)) == 1
        and not _is_timed(table, "date")
    ):
        return True  # a description of the delivery, perhaps with its last price
    if priced or any(intraday_role(name) in _PRICES for name in table.names):
        return not any(_is_dated(table, at) for at in range(len(keys)))
    numeric = [at for at, key in enumerate(keys) if not key.endswith("id") and _is_numeric(table, at)]
    if not headed and len(numeric) > 1:
        return False
    name = PurePosixPath(table.member.name).name
    dated = [at for at in range(len(keys)) if _is_dated(table, at)]
    # Dates beside decimals may be prices, whatever the name: Treasury notes, or a calendar spread.
    names = _ACTIONS if dated and any(_is_decimal(table, at) for at in numeric) else _NAMES
    if any(map(names.fullmatch, heading_words(name))) and "adj" not in name.lower():
        return True
    if (feed.kind != "daily" or any(map(_LISTS.fullmatch, heading_words(name)))) and _lists_symbols(table):
        return True
    return not dated or set(numeric) <= set(dated[:1])


def _lists_symbols(table: Table) -> bool:
    """Whether it has one row for each symbol, and no time of day."""
    columns = (sampled(table, at) for at, name in enumerate(table.names) if intraday_role(name) == "symbol")
    return any(len(set(cells)) == len(cells) for cells in columns) and not _is_timed(table)


def _is_timed(table: Table, *other_roles: str) -> bool:
    return any(_has_times(table, at, *other_roles) for at in range(len(table.names)))


def _has_times(table: Table, at: int, *other_roles: str) -> bool:
    """Whether a column holds times of day, or is headed as a time or one of the other roles."""
    if intraday_role(table.names[at]) in ("time", *other_roles):
        return True
    return any(re.match(r"\d\d?:\d\d", c) for c in sampled(table, at)) or has_date_and_time(table.sample(at))


def _is_numeric(table: Table, at: int) -> bool:
    return any(map(_NUMBER.fullmatch, sampled(table, at)))


def _is_decimal(table: Table, at: int) -> bool:
    return any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in sampled(table, at))


def _is_dated(table: Table, at: int) -> bool:
    return _has_times(table, at, "date") or (has_date(table.sample(at)) and not _is_decimal(table, at))
