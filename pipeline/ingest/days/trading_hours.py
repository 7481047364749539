"""Records the hours that days are measured with, and finds the days that a newer calendar has changed."""

import datetime as dt

import polars as pl

from ...calendar import edition, sessions
from ...settings.instrument import Instrument
from ...settings.schema import Settings
from ...units import DAY
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import DATE, INSTRUMENTS, SEGMENTS, TRADING_HOURS
from ...warehouse.transaction import Transaction

_MARGIN = 30  # in days. A day's results depend on the trading days before and after it.
_AHEAD = 430  # in days: the longest horizon of a forecast, and the weeks that tell its usual hours


def has_new_calendar(snapshot: Snapshot) -> bool:
    """Whether the packages that give the hours have changed, which they may do without changing any day."""
    return any(text != edition() for text in snapshot.read(TRADING_HOURS)["edition"].unique())


def update_hours(
    transaction: Transaction, settings: Settings, symbols: pl.Series, spans: pl.DataFrame
) -> dict[str, dt.date]:
    """Record the hours around the `spans` that are about to be measured, and compare the recorded ones.

    Returns, for each symbol with ticks near a changed day, the date to measure it again from.
    """
    stored, alike = transaction.staged.read(TRADING_HOURS), {}
    for symbol in symbols:
        if fingerprint := settings.measure_fingerprint(symbol):
            alike.setdefault(fingerprint, []).append(symbol)
    tables, changed = [TRADING_HOURS.empty()], {}
    for fingerprint, members in alike.items():
        old, own = stored.filter(fingerprint=fingerprint), spans.filter(pl.col("symbol").is_in(members))
        if own.is_empty() and (old["edition"] == edition()).all():
            tables.append(old)
            continue
        reach = pl.concat([own["first"] // DAY - _MARGIN, own["last"] // DAY + _AHEAD]).cast(DATE)
        years = pl.concat([old["date"], reach]).dt.year().sort()
        instrument = settings.instruments[str(settings.table_of(members[0]))]
        new = _hours(instrument, years[0], years[-1], fingerprint)
        tables.append(new)
        changed |= _affected(transaction.staged, members, old, new)
    transaction.overwrite(TRADING_HOURS, pl.concat(tables))
    return changed


def _hours(instrument: Instrument, first_year: int, last_year: int, fingerprint: str) -> pl.DataFrame:
    """Whole years, so that the table seldom changes."""
    first, last = pl.Series([dt.date(first_year, 1, 1), dt.date(last_year, 12, 31)]).to_physical()
    rows = pl.DataFrame(vars(sessions(instrument, first, last))).filter(
        pl.col("date").is_between(first, last)
    )
    return TRADING_HOURS.conform(
        rows.with_columns(fingerprint=pl.lit(fingerprint), edition=pl.lit(edition()))
    )


def _affected(
    snapshot: Snapshot, symbols: list[str], old: pl.DataFrame, new: pl.DataFrame
) -> dict[str, dt.date]:
    """A changed day also changes its neighbours: their share of the night, their returns and next dates."""
    both = pl.concat([old, new.filter(pl.col("date").dt.year().is_in(old["date"].dt.year().implode()))])
    days = both.select("date", same=both.drop("edition").is_duplicated()).unique().sort("date")
    if days["same"].all():
        return {}
    unchanged = pl.when("same").then("date")
    changes = days.with_columns(
        before=unchanged.forward_fill().fill_null(dt.date.min),
        after=unchanged.backward_fill().fill_null(dt.date.max),
    )
    extents = (
        snapshot.scan_symbols(SEGMENTS, symbols)
        .group_by("symbol")
        .agg(first=pl.col("date").min() - dt.timedelta(1), last=pl.col("date").max() + dt.timedelta(1))
        .collect(engine="streaming")
    )
    runs = changes.filter(~pl.col("same")).select("before", "after").unique().sort("after")
    nearest = extents.sort("first").join_asof(runs, left_on="first", right_on="after", strategy="forward")
    return dict(nearest.filter(pl.col("before") <= pl.col("last")).select("symbol", "before").iter_rows())


def changed_hours(staged: Snapshot, instruments: pl.DataFrame, hours: pl.DataFrame) -> dict[str, dt.date]:
    """Each symbol's first day, past or coming, whose hours differ from the earlier ones."""
    now, changed = staged.read(TRADING_HOURS), {}
    pairs = staged.read(INSTRUMENTS).filter(pl.col("portfolio").is_null())
    pairs = pairs.join(instruments.select("symbol", was="fingerprint"), on="symbol")
    for (was, fingerprint), rows in pairs.drop_nulls(["was", "fingerprint"]).group_by("was", "fingerprint"):
        old, new = hours.filter(fingerprint=was), now.filter(fingerprint=fingerprint)
        year = pl.col("date").dt.year()
        both = pl.concat([old, new]).drop("fingerprint", "edition", "assumed")
        both = both.filter(year.is_in(each["date"].dt.year().implode()) for each in (old, new))
        first = both.unique(keep="none")["date"].min() if old.height else dt.date.min
        if first and new.height:
            changed |= dict.fromkeys(rows["symbol"], first)
    return changed
