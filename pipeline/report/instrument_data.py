"""One instrument's data for the report. Each frame is queried when it is first needed."""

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

# Shown first, in this order; other models follow by name.
_LEADING_MODELS = ("blend", "arfimax-skst")


def _rows(view: str, columns: str, order: str) -> cached_property[pl.DataFrame]:
    """A property that holds an instrument's rows of a view."""
    sql = f"SELECT {columns} FROM {view} WHERE symbol = ? ORDER BY {order}"
    return cached_property(lambda instrument: instrument.query(sql, [instrument.symbol]))


@dataclass(frozen=True)
class Instrument:
    query: Query
    symbol: str
    first_date: date | None
    last_date: date | None
    minutes: int | None  # None, like `overnight`, for a symbol known only by its issues
    overnight: str | None
    stale_from: date | None
    issues: pl.DataFrame  # its rows of `data_issues`: undated ones first, then the newest
    settings: Settings

    _daily = _rows("daily", "date, status, source, coverage", "date")
    _variances = _rows("realized_variance", "*", "date")
    signature = _rows("signature", "* EXCLUDE symbol", "minutes")
    forecasts = _rows("forecasts", "model, date, as_of, variance, mean, sigma", "model, date")
    risk = _rows("var_forecasts", "model, date, as_of, side, level, var, es, ret, breach", "model, date")
    standardized = _rows("standardized_returns", "model, date, ex_ante, ex_post", "model, date")
    backtests = _rows("backtests", "*", "model, level DESC, side")
    comparison = _rows("model_comparison", "*", "rank NULLS LAST, model")
    parameters = _rows("model_params", "model, as_of, name, value", "model, as_of, name")
    doubts = _rows("doubted_days", "date, issue, detail", "date DESC, issue, detail")
    facts = _rows("stylized_facts", "*", "symbol")
    curves = _rows("stylized_curves", "curve, x, value, reference", "curve, x")

    @cached_property
    def days(self) -> pl.DataFrame:
        """Each stored day, with its realized variances on the grid that the models use."""
        fixed = self.settings.forecast.fixed_minutes and self.minutes
        variances = on_model_grid(self._variances.lazy(), fixed).drop("symbol").collect()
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
    def horizons(self) -> pl.DataFrame:
        return horizon_var(self.query, self.symbol)

    @cached_property
    def period_backtests(self) -> pl.DataFrame:
        return period_backtests(self.query, self.symbol)

    @cached_property
    def status(self) -> pl.DataFrame:
        return model_states(self.query, self.symbol)

    @cached_property
    def next_day(self) -> pl.DataFrame:
        sigmas = self.forecasts.select("model", "date", "sigma")
        return next_var(self.query, self.symbol).join(sigmas, on=["model", "date"], how="left")

    @cached_property
    def notes(self) -> list[str]:
        """The events of the next trading day, and the inputs that its forecasts lack."""
        return [note for _, note in next_notes(self.query, self.symbol)]

    @cached_property
    def next_events(self) -> list[str]:
        return next_events(self.query, self.symbol)["event"].unique(maintain_order=True).to_list()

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
    """Every symbol that has delivered rows or data issues. `settings` says what each model is."""
    settings = settings or Settings()
    columns = "symbol, first_date, last_date, minutes, overnight, stale_from"
    rows = query(f"SELECT {columns} FROM instruments")
    issues = query("FROM data_issues ORDER BY date DESC NULLS FIRST, issue, path, detail")
    rows = rows.join(issues.select("symbol").unique(), on="symbol", how="full", coalesce=True).sort("symbol")
    by_symbol = issues.partition_by("symbol", as_dict=True)
    return [
        Instrument(query, *row, issues=by_symbol.get(row[:1], issues.clear()), settings=settings)
        for row in rows.iter_rows()
    ]
