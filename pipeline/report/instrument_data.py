"""One instrument's data for the report. Each frame is queried for its whole batch when it is first needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from ..queries.forecast_notes import next_events, next_notes
from ..queries.next_var import headline_level, horizon_var, model_states, next_var
from ..queries.period_backtests import period_backtests
from ..refresh.inputs import on_model_grid
from ..settings.schema import Settings
from ..warehouse.views import Query
from .batch import Batch, Read

# Shown first, in this order; other models follow by name.
_LEADING_MODELS = ("blend", "arfimax-skst")
# A batch's rows are all in memory, so it has fewer instruments the longer their histories are.
_BATCH_SYMBOLS, _BATCH_DAYS = 32, 40_000  # calendar days, summed over its instruments
_ALL = "* EXCLUDE symbol"


def _share(read: Read) -> cached_property[pl.DataFrame]:
    """A property that holds an instrument's rows of a query, without the column `symbol`."""
    return cached_property(lambda instrument: instrument.batch.rows(read, instrument.symbol).drop("symbol"))


def _rows(view: str, columns: str, order: str) -> cached_property[pl.DataFrame]:
    """A property that holds an instrument's rows of a view."""
    sql = f"SELECT symbol, {columns} FROM {view} ORDER BY symbol, {order}"
    return _share(lambda query: query(sql))


def _notes(query: Query) -> pl.DataFrame:
    return pl.DataFrame(next_notes(query), {"symbol": pl.String, "note": pl.String}, orient="row")


@dataclass(frozen=True)
class Listed:
    """What is known of a symbol before any of its days are read."""

    symbol: str
    first_date: date | None
    last_date: date | None
    minutes: int | None  # None, like `overnight`, for a symbol known only by its issues
    overnight: str | None
    stale_from: date | None
    issues: pl.DataFrame  # its rows of `data_issues`: undated ones first, then the newest


@dataclass(frozen=True)
class Instrument(Listed):
    query: Query
    settings: Settings
    batch: Batch

    _daily = _rows("daily", "date, status, source, coverage", "date")
    _variances = _rows("realized_variance", _ALL, "date")
    signature = _rows("signature", _ALL, "minutes")
    forecasts = _rows("forecasts", "model, date, as_of, variance, mean, sigma", "model, date")
    risk = _rows(
        "var_forecasts", "model, date, as_of, side, level, var, es, ret, breach", "model, date, side, level"
    )
    standardized = _rows("standardized_returns", "model, date, ex_ante, ex_post", "model, date")
    backtests = _rows("backtests", _ALL, "model, level DESC, side")
    comparison = _rows("model_comparison", _ALL, "rank NULLS LAST, model")
    parameters = _rows("model_params", "model, as_of, name, value", "model, as_of, name")
    doubts = _rows("doubted_days", "date, issue, detail", "date DESC, issue, detail")
    facts = _rows("stylized_facts", _ALL, "symbol")
    curves = _rows("stylized_curves", "curve, x, value, reference", "curve, x")
    horizons = _share(horizon_var)
    period_backtests = _share(lambda query: period_backtests(query, None))
    status = _share(model_states)
    _next_var = _share(next_var)
    _next_events = _share(next_events)
    _notes = _share(_notes)

    @cached_property
    def days(self) -> pl.DataFrame:
        """Each stored day, with its realized variances on the grid that the models use."""
        fixed = self.settings.forecast.fixed_minutes and self.minutes
        variances = (
            on_model_grid(self._variances.lazy().with_columns(symbol=pl.lit(self.symbol)), fixed)
            .drop("symbol")
            .collect()
        )
        return self._daily.join(variances, on="date", how="left", maintain_order="left")

    @cached_property
    def members(self) -> pl.DataFrame:
        """A portfolio's members, as of its newest finished day; none for an instrument."""
        if "portfolio" not in self.days["source"]:
            return pl.DataFrame()
        newest = self.days.filter(pl.col("status") != "open")["date"].max()
        sql = "SELECT symbol, weight, share FROM portfolio_members WHERE portfolio = ? AND date = ?"
        return self.query(f"{sql} ORDER BY share DESC, symbol", [self.symbol, newest])

    @cached_property
    def next_day(self) -> pl.DataFrame:
        sigmas = self.forecasts.select("model", "date", "sigma")
        return self._next_var.join(sigmas, on=["model", "date"], how="left")

    @cached_property
    def notes(self) -> list[str]:
        """The events of the next trading day, and the inputs that its forecasts lack."""
        return self._notes["note"].to_list()

    @cached_property
    def next_events(self) -> list[str]:
        return self._next_events["event"].unique(maintain_order=True).to_list()

    @cached_property
    def models(self) -> list[str]:
        """Every model, those with a current forecast first."""
        current, ever = set(self.next_day["model"]), set(self.forecasts["model"].unique())
        rank = {model: place for place, model in enumerate(_LEADING_MODELS)}
        return sorted(
            ever | set(self.status["model"]),
            key=lambda model: (model not in current, model not in ever, rank.get(model, len(rank)), model),
        )

    @cached_property
    def levels(self) -> list[float]:
        return self.risk["level"].unique().sort(descending=True).to_list()

    @property
    def headline_level(self) -> float | None:
        chosen = [level for level in self.settings.forecast.levels if level in self.levels] or self.levels
        return headline_level(chosen) if chosen else None

    def why_no_forecast(self, model: str | None) -> str:
        if self.last_date is None and not self.issues.is_empty():
            return "It has no usable price. See its data issues."
        if self.last_date is None:
            return "No usable price falls within its trading hours. Check the time zone and the calendar."
        reasons = self.status.filter(pl.col("model").eq_missing(model))["reason"].drop_nulls()
        if reasons.is_empty():
            return "No forecast has been made yet. Run: volhouse refresh"
        return f"{self.symbol} {reasons[0].rstrip('.')}."  # a reason is stored without its subject


def list_instruments(query: Query, settings: Settings | None = None) -> list[Instrument]:
    """Every symbol, each with queries of its own. `settings` says what each model is."""
    return [instrument for each in listed(query) for instrument in together(query, settings, [each])]


def together(query: Query, settings: Settings | None, group: Sequence[Listed]) -> list[Instrument]:
    """Instruments that share their queries."""
    settings, batch = settings or Settings(), Batch(query, [each.symbol for each in group])
    return [Instrument(**vars(each), query=query, settings=settings, batch=batch) for each in group]


def listed(query: Query) -> list[Listed]:
    """Every symbol that has delivered rows or data issues."""
    columns = "symbol, first_date, last_date, minutes, overnight, stale_from"
    rows = query(f"SELECT {columns} FROM instruments")
    issues = query("FROM data_issues ORDER BY date DESC NULLS FIRST, issue, path, detail")
    rows = rows.join(issues.select("symbol").unique(), on="symbol", how="full", coalesce=True).sort("symbol")
    by_symbol = issues.partition_by("symbol", as_dict=True)
    return [Listed(*row, issues=by_symbol.get(row[:1], issues.clear())) for row in rows.iter_rows()]


def in_groups(symbols: list[Listed], processes: int = 1) -> list[list[Listed]]:
    """In the same order, in groups that are small enough to read together, and as many for each process."""
    spans = [(s.last_date - s.first_date).days for s in symbols if s.first_date and s.last_date]
    most = max(1, min(_BATCH_SYMBOLS, _BATCH_DAYS // max([1, *spans])))
    count = min(len(symbols), processes * math.ceil(len(symbols) / (most * processes)))
    return [symbols[n * len(symbols) // count : (n + 1) * len(symbols) // count] for n in range(count)]
