"""Backtests and comparisons of models: as stored, for a period, as published, or in sample."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import polars as pl

from ...models.abilities import traits
from ..project import Project, reading
from ..refresh.backlog import forecasting
from ..refresh.evaluation.backtests import backtests
from ..refresh.evaluation.comparison import comparison, on_common_days
from ..refresh.evaluation.outcomes import var_outcomes
from ..refresh.forecasts.job import model_of
from ..settings.schema import Settings
from ..warehouse.snapshot import Snapshot
from ..warehouse.tables import BACKTESTS, MODEL_COMPARISON
from ..warehouse.views import Query
from .in_sample import fitted_outcomes
from .names import chosen_symbols
from .period_backtests import period_backtests

# No σ is published. The restated one serves, as it only weights the shortfall's residuals.
_PUBLISHED = """
SELECT symbol, model, side, level, date, ret, var, es, sigma
FROM published_var JOIN daily USING (symbol, date)
LEFT JOIN (SELECT symbol, model, date, as_of, sigma FROM forecasts) USING (symbol, model, date, as_of)
WHERE status <> 'open' AND ret IS NOT NULL AND ($1::VARCHAR IS NULL OR symbol = $1) AND date BETWEEN $2 AND $3
"""


@dataclass(frozen=True)
class Review:
    """One symbol's rows of `backtests` and `model_comparison`, and those of `period_backtests`."""

    backtests: pl.DataFrame
    comparison: pl.DataFrame
    notes: list[str] = field(default_factory=list)
    periods: pl.DataFrame = field(default_factory=BACKTESTS.empty)

    def only(self, models: Collection[str], levels: Collection[float]) -> "Review":
        """The rows of these models and levels. To name none is to keep all."""
        model = pl.col("model").is_in(list(models)) if models else pl.lit(True)
        level = pl.col("level").is_in(list(levels)) if levels else pl.lit(True)
        tested, periods = (rows.filter(model, level) for rows in (self.backtests, self.periods))
        return Review(tested, self.comparison.filter(model), self.notes, periods)


def reviews(
    project: Project, symbol: str | None, first: dt.date, last: dt.date, *, published: bool, in_sample: bool
) -> Iterator[tuple[str, Review]]:
    """The review of one symbol or of each, over the days from `first` to `last`, all from one commit."""
    with reading(project) as (settings, snapshot, query):
        symbols = chosen_symbols(query, [symbol])
        if in_sample:
            yield from ((name, _in_sample(snapshot, settings, name, first, last)) for name in symbols)
            return
        periods = BACKTESTS.empty() if published else period_backtests(query, symbol, first, last)
        if published:
            tested, compared = published_backtests(query, symbol, first, last), MODEL_COMPARISON.empty()
        elif (first, last) != (dt.date.min, dt.date.max):
            for name in symbols:
                review = _out_of_sample(snapshot, settings, name, first, last)
                yield name, replace(review, periods=periods.filter(symbol=name))
            return
        else:
            tested, compared = query("FROM backtests"), query("FROM model_comparison")
    for name in symbols:
        own = pl.col("symbol") == name
        yield name, Review(tested.filter(own), compared.filter(own), periods=periods.filter(own))


def published_backtests(
    query: Query, symbol: str | None, first: dt.date = dt.date.min, last: dt.date = dt.date.max
) -> pl.DataFrame:
    """Rows like those of `backtests` for the VaR as first issued, against the returns as known now."""
    return backtests(query(_PUBLISHED, [symbol, first, last]))


def _out_of_sample(
    snapshot: Snapshot, settings: Settings, symbol: str, first: dt.date, last: dt.date
) -> Review:
    models = dict(forecasting(snapshot).select("symbol", "model").iter_rows()).get(symbol, [])
    outcomes = var_outcomes(snapshot, [symbol]).filter(pl.col("date").is_between(first, last))
    return _review(snapshot, settings, outcomes, symbol, models)


def _in_sample(snapshot: Snapshot, settings: Settings, symbol: str, first: dt.date, last: dt.date) -> Review:
    """The fits use the whole history. The period only chooses the days that are judged."""
    fitted, compared, notes = [], [], []
    for name in settings.forecast.models:
        rows = fitted_outcomes(snapshot, settings, symbol, name)
        if isinstance(rows, str):
            notes.append(f"{name} is left out: it {rows}.")
            continue
        fitted.append(rows)
        if rows["variance"].is_finite().all():
            compared.append(name)
        else:
            notes.append(f"{name} is left out of the comparison: its σ does not give its variance.")
        if traits(model_of(settings.setup(name))).tracks_breaches:
            notes.append(f"{name} is shown without its tracking of breaches.")
    if not fitted:
        return Review(BACKTESTS.empty(), MODEL_COMPARISON.empty(), notes)
    outcomes = pl.concat(fitted).filter(pl.col("date").is_between(first, last))
    return replace(_review(snapshot, settings, outcomes, symbol, compared), notes=notes)


def _review(
    snapshot: Snapshot, settings: Settings, outcomes: pl.DataFrame, symbol: str, compared: list[str]
) -> Review:
    pairs = pl.DataFrame({"model": compared}, {"model": pl.String}).with_columns(symbol=pl.lit(symbol))
    common = on_common_days(snapshot, settings.forecast, outcomes, pairs)
    return Review(backtests(outcomes), comparison(common))
