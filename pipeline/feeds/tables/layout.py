"""The layout of a table of ticks or bars: its kind, and the column of each role."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from ...batch import Kind
from ...errors import Setting
from ...settings.feed import Feed
from ...settings.values import Role, bar_length
from ...units import DAY
from ..content_errors import NEEDS_DAILY, ContentError, OtherIntervalError
from .cells import Table
from .columns import (
    BY_POSITION,
    check_unshared,
    describe_columns,
    feed_columns,
    heading_key,
    heading_words,
    intraday_role,
    no_header,
    only,
    sampled,
)
from .heading_zones import ZONE_WORDS
from .sheets.candles import candle_names
from .snapshots import FirstRows
from .timestamps import has_date, has_date_and_time, parse_counts

#: Columns that tell instruments apart without being a usable symbol on their own.
_QUALIFIERS = ("symsuffix", "instrumentid", "permno", "isin", "cusip", "expiry", "expiration", "strike")
#: The time that a program adds to a date, and the date that it adds to a time, to store a timestamp.
MIDNIGHT = r"[ T]0?0:00(:00(\.0+)?)?(Z|\+00:00)?$"
PLACEHOLDER_DAY = r"^(1899-12-3[01]|1900-01-01|1970-01-01)[ T]"
_CLOCK = r"^\d\d?:\d\d"
_PACKED = r"^[012]\d([0-5]\d){2}(\d{3}){1,3}$"  # HHMMSS and a fraction, which from 10:00 resembles a date
_INTERVALS = ("type", "interval", "period", "timeframe", "resolution", "frequency", "granularity", "barsize")
_LENGTH = re.compile(r"(?:Intraday )?(\d+) ?(s|m|h|(?i:secs?|seconds?|mins?|minutes?|hours?))")
_INITIALS: dict[str, Role] = {"t": "time", "p": "price", "q": "volume"}
_CANDLE: tuple[Role, ...] = ("time", "open", "high", "low", "close", "volume")
REQUIRED: dict[Kind | None, tuple[Role, ...]] = {
    "trades": ("price",),
    "quotes": ("bid", "ask"),
    "bars": ("close",),
}
_OPTIONAL: dict[Kind, tuple[Role, ...]] = {
    "trades": ("volume", "exchange", "contract", "condition", "correction"),
    "quotes": ("exchange", "contract", "condition", "correction"),
    "bars": ("open", "high", "low", "volume", "exchange", "contract"),
}


@dataclass(frozen=True)
class Layout:
    kind: Kind
    columns: dict[Role, int]  # positions, from 0
    time_of_day: bool  # the time column has no date: that is in the date column, or the path
    qualifiers: tuple[int, ...]  # columns that must not vary within one symbol
    bar: str | None = None  # the bars' length, where a column spells it


def find_layout(table: Table, feed: Feed, dated_path: bool, ignored: tuple[Role, ...] = ()) -> Layout:
    told: dict[Role, int] = feed_columns(table, feed)
    if not any(table.names) and not told:
        told = _candle_columns(table)
    if not any(table.names) and "time" not in told and "date" not in told:
        raise no_header(table, Setting("columns", BY_POSITION))
    found: dict[Role, list[int]] = defaultdict(list)
    for at, name in enumerate(table.names):
        if (role := intraday_role(name)) and role not in ignored and at not in told.values():
            found[role].append(at)
    # A column headed "contract" is the symbol only where nothing else is.
    contracts = [at for at in found["symbol"] if heading_key(table.names[at]) == "contract"]
    if contracts and (feed.symbol or "symbol" in told or len(found["symbol"]) > 1):
        found["contract"], found["symbol"] = contracts, [at for at in found["symbol"] if at not in contracts]
    for role, at in told.items():
        found[role] = [at]
    _add_lesser_headings(table, found)
    bar = _stated_length(table)
    is_bar = bool(feed.bar or feed.stamped or bar)
    if not is_bar:
        _settle_snapshots(table, found, told)
    kind = feed.kind or _kind(table, found, told, is_bar)
    if kind == "bars" and "close" not in told:
        found["close"] = found["price"] if "price" in told else found["close"] + found["price"]
    if kind == "trades" and not found["price"]:
        found["price"] = found["close"]
    if kind == "quotes" and found["price"] and not found["bid"] and not found["ask"]:
        found["bid"] = found["ask"] = found["price"]  # a column of types must then say which it is
    columns, time_of_day = _time_columns(table, found, feed, dated_path)
    for role in REQUIRED[kind]:
        columns[role] = only(table, role, found[role])
    for role in ("symbol", *_OPTIONAL[kind]):
        if len(found[role]) == 1 or (found[role] and role in ("symbol", "open")):
            columns[role] = only(table, role, found[role])
    check_unshared(columns, "time", "date", "symbol")
    qualifiers = [at for at, name in enumerate(table.names) if heading_key(name) in _QUALIFIERS]
    if "symbol" in columns:  # a symbol's instrument_id may change from day to day
        qualifiers = [at for at in qualifiers if heading_key(table.names[at]) != "instrumentid"]
    if "contract" in columns:  # each of a future's contracts has its own expiry and identifiers
        qualifiers = [at for at in qualifiers if heading_key(table.names[at]) in ("symsuffix", "strike")]
    qualifiers = [at for at in qualifiers if at not in columns.values()]
    return Layout(kind, columns, time_of_day, tuple(qualifiers), bar if kind == "bars" else None)


def _candle_columns(table: Table) -> dict[Role, int]:
    """The roles of rows without a header, if they are an epoch, an open, a high, a low and a close."""
    if not all(re.fullmatch(r"\d{10,19}", cell) for cell in sampled(table, 0)):
        return {}
    rows = list(zip(*(sampled(table, at) for at in range(len(table.names))), strict=True))
    names = candle_names(rows) or ()
    # Where all is flat, the columns could as well have another order.
    if names[:5] != _CANDLE[:5] or sum(row[2] != row[3] for row in rows) <= 1:
        return {}
    return {role: names.index(role) for role in _CANDLE if role in names}


def _add_lesser_headings(table: Table, found: dict[Role, list[int]]) -> None:
    """Fill an empty role from an initial, or from a heading with a zone in it, such as "time_et"."""
    taken = {at for places in found.values() for at in places}
    empty = {role for role in ("time", "date", "volume") if not found[role]}
    empty |= set() if any(found[role] for role in ("price", "close", "bid", "ask")) else {"price"}
    for at, name in enumerate(table.names):
        words = [word for word in heading_words(name) if not word.isdigit()]
        bare = [word for word in words if word not in ZONE_WORDS]
        role = _INITIALS.get(name.lower()) if bare == words else intraday_role("".join(bare))
        if role is None or role not in empty or at in taken:
            continue
        if role != "time" or has_date_and_time(table.sample(at)) or _looks_like(table, at, _CLOCK):
            found[role].append(at)


def spelled_length(cell: str) -> str | None:
    """A bar's length as a feed's setting, from a cell such as "5m" or "Intraday 15Min"."""
    if match := _LENGTH.fullmatch(cell):
        with suppress(ValueError):
            bar_length(length := match[1] + match[2][0].lower())
            return length
    return None


def _stated_length(table: Table) -> str | None:
    """The one length in a column such as "interval" or "Type"."""
    for at, name in enumerate(table.names):
        cells = set(sampled(table, at)) if heading_key(name) in _INTERVALS else set()
        if len(cells) == 1 and (length := spelled_length(cells.pop())):
            return length
    return None


def _settle_snapshots(table: Table, found: dict[Role, list[int]], told: dict[Role, int]) -> None:
    """Drop the day's figures from the roles of snapshots, or the last price from those of bars."""
    ranged = all(found[role] for role in ("open", "high", "low"))
    if "close" in told or "open" in told or not (ranged or (found["price"] and found["close"])):
        return
    rows = FirstRows(table, found)
    if not found["price"]:
        rows.check_bars()
    elif rows.are_snapshots():
        found.update({role: [] for role in _CANDLE[1:] if role not in told})
    elif ranged and "price" not in told and rows.moves("close"):
        found["price"] = []


def _kind(table: Table, found: dict[Role, list[int]], told: dict[Role, int], is_bar: bool) -> Kind:
    def kinds(roles: set[Role]) -> list[Kind]:
        ranged = is_bar or all(found[role] for role in ("open", "high", "low")) or "open" in told
        possible: dict[Kind, bool] = {
            "trades": "price" in roles and not ranged,
            "quotes": bool(roles & {"bid", "ask"}) and bool(found["bid"] and found["ask"]),
            "bars": "close" in roles or ("price" in roles and ranged),
        }
        return [kind for kind in possible if possible[kind]]

    choices: list[Kind] = kinds(set(told)) or kinds({role for role in found if found[role]})
    if len(choices) > 1:  # MetaTrader, for one, writes columns that it leaves empty
        filled: set[Role] = {role for role in found if any(table.sample(at).count() for at in found[role])}
        choices = [kind for kind in choices if kind in kinds(filled)] or choices
    if len(choices) > 1:
        raise ContentError(
            f"it could be read as {' or '.join(choices)}: {describe_columns(table)}",
            setting=Setting("kind", " or ".join(f'"{kind}"' for kind in choices)),
        )
    return choices[0] if choices else "quotes" if found["bid"] or found["ask"] else "trades"


def _time_columns(
    table: Table, found: dict[Role, list[int]], feed: Feed, dated_path: bool
) -> tuple[dict[Role, int], bool]:
    """The columns that give the time, and whether its date is elsewhere."""
    times, dates = found["time"], found["date"]
    candidates = times or dates if feed.columns.keys() & {"time", "date"} else times + dates
    whole = [at for at in candidates if _is_timestamp(table, at, feed)]
    if times and whole and dates:  # ignore a midnight added to the date, or an 1899 added to the time
        whole = [
            at for at in whole if not _looks_like(table, at, PLACEHOLDER_DAY if at in times else MIDNIGHT)
        ]
        if any(_looks_like(table, at, _CLOCK) for at in times):
            whole = [at for at in whole if at in times]
    if not candidates:
        whole = [at for at in range(len(table.names)) if has_date_and_time(table.sample(at), epochs=False)]
    if whole:
        return {"time": only(table, "time", whole)}, False
    if (
        len(times + dates) == 1
        and has_date(sample := table.sample((times + dates)[0]))
        and not feed.time_unit
        and not _looks_like(table, (times + dates)[0], _PACKED)
    ):
        raise OtherIntervalError(
            f'its rows have dates but no time of day ("{sample.drop_nulls()[0]}")',
            setting=NEEDS_DAILY,
        )
    if not times and len(dates) == 1 and _looks_like(table, dates[0], r"^\d{5}[.,]\d+$"):
        raise ContentError(
            f'its times look like serial days with few decimals ("{sampled(table, dates[0])[0]}")',
            setting=Setting("time_unit", '"excel", if they are exact enough,'),
        )
    time = only(table, "time", times)
    if dates:
        return {"time": time, "date": only(table, "date", dates)}, True
    if not dated_path and _looks_like(
        table, time, r"^\d+(\.\d*)?$" if feed.time_unit else f"{_CLOCK}|{_PACKED}"
    ):
        raise ContentError(
            f'its times have no date ("{table.sample(time).drop_nulls()[0]}")',
            setting=Setting("columns", '{ date = "NAME" }, or {date} in the path,'),
        )
    return {"time": time}, dated_path


def _is_timestamp(table: Table, at: int, feed: Feed) -> bool:
    sample = table.sample(at)
    if feed.time_unit and sample.dtype != pl.Datetime:
        counts = parse_counts(sample, feed.time_unit).drop_nulls()
        return 2 * (counts > 365 * DAY).sum() > len(counts)
    return has_date_and_time(sample)


def _looks_like(table: Table, at: int, pattern: str) -> bool:
    """Whether a column's first cells fit a pattern. A third may be damaged, or a footer."""
    text = table.sample(at).cast(pl.String).drop_nulls()
    return 3 * text.str.contains(pattern).sum() >= 2 * len(text) > 0
