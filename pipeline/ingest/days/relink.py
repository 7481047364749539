"""Put newly measured days among the stored ones, and find the first that a model would see differently."""

import datetime as dt

import polars as pl

from ...calendar import sessions
from ...measure_list import MEASURES
from ...settings.schema import Settings
from ...settings.series import column_of
from ...warehouse.snapshot import Snapshot
from ...warehouse.tables import CORPORATE_ACTIONS, DAILY, DOUBTS, REALIZED_MEASURES, REALIZED_VARIANCE, Table
from ...warehouse.transaction import Transaction
from .library_rows import SERIES, link_measures, needs_past
from .links import link_days, link_variances
from .two_scales import with_replaced_closes

#: The tables whose rows depend on earlier days.
LINKED = (DAILY, REALIZED_VARIANCE, REALIZED_MEASURES)

_KEY = ["symbol", "date"]
_SEEN_BY_MODELS = (
    "close",
    "ret",
    "ret_overnight",
    "ret_intraday",
    "likely_night",
    "status",
    "next_date",
    "sound_coverage",
)
_USUAL_GAP = dt.timedelta(14)


def relink(
    transaction: Transaction,
    settings: Settings,
    batch: pl.DataFrame,
    cells: pl.DataFrame,
    measured: dict[str, list[pl.DataFrame]],
    now: int,
) -> pl.DataFrame:
    """Rewrite `daily` and the realized measures from each symbol's first touched day (`cells`) on.

    Returns what `instruments` must know of each symbol, and that day as `since`.
    """
    batch = batch.join(cells.group_by("symbol").agg(since=pl.col("date").min()), on="symbol")
    first_redone = pl.col("redo_from").clip(lower_bound=pl.coalesce("first_date", "since"))
    batch = batch.with_columns(since=pl.min_horizontal("since", first_redone))
    stored = batch.drop_nulls("first_date")
    old_days = _stored_days(transaction.staged, stored)
    replaced = old_days.filter(~pl.col("anchor"))
    scope = replaced.group_by("symbol").agg(since=pl.col("date").min())
    old_variances = _read(transaction.staged, REALIZED_VARIANCE, scope)

    def merged(old: pl.DataFrame, table: Table) -> pl.DataFrame:
        kept = old.join(cells, on=_KEY, how="anti").join(batch.select("symbol", "redo_from"), on="symbol")
        kept = kept.filter((pl.col("date") < pl.col("redo_from")).fill_null(True)).drop("redo_from")
        return pl.concat([kept, *measured[table.name]], how="diagonal")

    days = merged(old_days, DAILY).with_columns(pl.col("anchor").fill_null(False))
    days = with_replaced_closes(transaction, days, replaced)
    dates = pl.concat([days["date"], cells["date"]]).to_physical().to_numpy()
    name = batch["table"][0]
    calendar = sessions(settings.instruments[name], int(dates.min()), int(dates.max()))
    days, doubts = link_days(days, calendar, transaction.staged.read(CORPORATE_ACTIONS), settings, name, now)
    variances = link_variances(merged(old_variances, REALIZED_VARIANCE), days)
    old_measures, library = _read(transaction.staged, REALIZED_MEASURES, scope), settings.measures.library
    measures = merged(old_measures, REALIZED_MEASURES)
    starts = stored.join(scope.rename({"since": "replaced"}), on="symbol", how="left")
    starts = starts.select("symbol", "first_date", start=pl.min_horizontal("since", "replaced"))
    anchors = _rows_before(transaction.staged, measures, starts if needs_past(library) else starts.clear())
    measures = link_measures(measures, anchors, days, library)
    for table, rows in zip(LINKED, (days, variances, measures), strict=True):
        transaction.delete(table, scope)
        transaction.insert(table, rows)
    transaction.delete(DOUBTS, scope.with_columns(linked=True))
    transaction.insert(DOUBTS, doubts)

    changes = pl.concat(
        [
            _differing(replaced, days, [*_KEY, *_SEEN_BY_MODELS]),
            _differing(old_variances, variances, variances.columns),
            _differing(old_measures, measures, [*_KEY, "minutes", *_compared(old_measures, settings)]),
        ]
    )
    extent = days.group_by("symbol").agg(
        earliest=pl.col("date").min(),
        last_date=pl.col("date").max(),
        recheck_at=pl.col("recheck_at").max(),
        next_close=pl.col("next_close").max(),
    )
    keeps_first = pl.col("first_date") < pl.col("since")
    return (
        batch.drop("last_date")
        .join(extent, on="symbol", how="left")
        .join(changes.group_by("symbol").agg(stale_from=pl.col("date").min()), on="symbol", how="left")
        .with_columns(first_date=pl.when(keeps_first).then("first_date").otherwise("earliest"))
        .select("symbol", "since", "stale_from", "first_date", "last_date", "recheck_at", "next_close")
    )


def _compared(stored: pl.DataFrame, settings: Settings) -> list[str]:
    """The measures whose change outdates the forecasts: all but new ones that no model uses."""
    inputs = [settings.setup(model).inputs for model in (*settings.forecast.models, *settings.models)]
    used = {name for each in inputs for name in (each.measure, *each.regressors)}
    used |= set(map(column_of, settings.series))
    return [name for name in MEASURES if name in used or stored[name].count()]


def _stored_days(snapshot: Snapshot, symbols: pl.DataFrame) -> pl.DataFrame:
    """Each symbol's stored days from two before `since`.

    The day before may stop being open or get another successor. The day before that is the anchor.
    """
    near = symbols.select("symbol", since=pl.col("since") - _USUAL_GAP)
    days = _read(snapshot, DAILY, near).join(symbols.select("symbol", "since"), on="symbol")
    found = days.filter(pl.col("date") < pl.col("since")).group_by("symbol").len()
    far = (
        symbols.join(found, on="symbol", how="left")
        .filter(pl.col("len").fill_null(0) < 2, pl.col("first_date") < pl.col("since") - _USUAL_GAP)
        .select("symbol", "since", "first_date")
    )
    if far.height:
        earlier = _read(snapshot, DAILY, far.select("symbol", since="first_date"))
        earlier = earlier.join(far.select("symbol", "since"), on="symbol")
        days = pl.concat([days.join(far, on="symbol", how="anti"), earlier])
    before = pl.col("date") < pl.col("since")
    days = days.sort(_KEY).with_columns(back=before.cum_sum(reverse=True).over("symbol"))
    return days.filter(pl.col("back") <= 2).select(*DAILY.columns, anchor=pl.col("back") == 2)


def _rows_before(snapshot: Snapshot, measures: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    """Each series' last stored row before its symbol's `start`. Only a long gap makes it read far back."""
    wanted = measures.select(SERIES).unique().join(starts, on="symbol")
    wanted, found = wanted.filter(pl.col("first_date") < pl.col("start")), [REALIZED_MEASURES.empty()]
    for since in (pl.col("start") - _USUAL_GAP, pl.col("first_date")):
        rows = _read(snapshot, REALIZED_MEASURES, wanted.group_by("symbol").agg(since=since.min()))
        rows = rows.join(wanted, on=SERIES).filter(pl.col("date") < pl.col("start")).sort("date")
        found.append(rows.unique(SERIES, keep="last").drop("start", "first_date"))
        wanted = wanted.join(rows, on=SERIES, how="anti")
    return pl.concat(found)


def _read(snapshot: Snapshot, table: Table, scope: pl.DataFrame) -> pl.DataFrame:
    if scope.is_empty():
        return table.empty()
    since = scope.select(pl.col("since").min()).item()
    rows = snapshot.scan(table, since).filter(
        pl.col("date") >= since, pl.col("symbol").is_in(scope["symbol"].implode())
    )
    rows = rows.join(scope.lazy(), on="symbol").filter(pl.col("date") >= pl.col("since"))
    return rows.drop("since").collect()


def _differing(old: pl.DataFrame, new: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    return pl.concat([old.select(columns), new.select(columns)]).unique(keep="none").select(_KEY)
