"""Fits and rolling forecasts on any daily table, outside a project."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...models.abilities import Simulates, provides, traits
from ...models.calendar import Calendar
from ...models.checks import DataError, check_inputs, check_series, complete_span
from ...models.estimate import Estimate, fit
from ...models.interfaces import History, Model
from ...models.registry import build
from ...models.risk.horizons import LOWEST_LEVEL
from ...models.risk.periods import Periods, roll_periods, sum_after
from ...models.rolling import Rolled, Schedule, roll
from ...models.windows import needed_columns
from ..errors import FileRefusedError, SettingsError, VolhouseError
from ..feeds.content_errors import REDELIVER, ContentError, NoSuchColumnError
from ..feeds.tables.cells import Table
from ..feeds.tables.columns import SYMBOLS, find_column, named_column
from ..feeds.tables.dated import FORMULA_ERROR, Columns, read_dated
from ..feeds.tables.series_files import series_dates
from ..refresh.estimated_days import is_locked
from ..refresh.forecasts.rows import with_breach, with_tails
from ..wording import counted
from ..work import Meter, Progress
from .file_calendar import calendar_for
from .file_events import events_for

#: What data sets write for a missing value: Kenneth French's, CRSP's and the usual rows of nines.
_MISSING_CODES = (-99.99, -999.99, -99.9, -999.9, -66, -77, -88, -99, -999, -9999, -99999, 999, 9999, 99999)

Caution = Callable[[str], None]


@dataclass(frozen=True)
class Request:
    """A file, its columns by name or position, and a model with the options of `build`."""

    path: Path
    column: str
    realized: str | None
    model: str
    options: dict[str, Any]
    sheet: str | None = None
    events: Path | None = None
    calendar: str | None = None


def fit_file(request: Request, caution: Caution) -> Estimate:
    """The estimate. `caution` is told what was assumed of the file, or left out of it."""
    with _explaining(request), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the caller looks at `converged`
        history = _read(request, build(request.model, **request.options), caution)[1]
        return fit(
            history.returns,
            request.model,
            realized=history.realized,
            regressors=history.regressors,
            dates=history.dates,
            events=history.events,
            **request.options,
        )


def roll_file(
    request: Request, schedule: Schedule, progress: Progress | None, caution: Caution, horizon: int = 1
) -> pl.DataFrame:
    """The columns of `var_forecasts`, plus `variance` and `realized`. `caution` is given any warnings.

    With a `horizon` above 1, a row is for a period of so many days, and `date` is the last of them.
    """
    with _explaining(request):
        model = build(request.model, **request.options)
        if traits(model).fits_levels:
            raise ValueError(f"{request.model} fits a column's level, and gives no VaR. Try arfimax-skst")
        if horizon > 1 and not provides(model, Simulates):
            raise ValueError(f"{request.model} has no method simulate. Add one, or leave out --horizon")
        dates, history = _read(request, model, caution)
        check_series(history.returns, schedule.min_history, are_returns=True)
        fed = _with_locked_days(history, caution) if model.uses_realized else history
        rolled = roll(model, fed, schedule, on_day=Meter(progress, "Forecasting", len(dates)).advance)
    if not len(rolled.as_of):
        raise VolhouseError(f"{request.path}: no forecast, since it {rolled.reason}.")
    for message in _cautions(rolled, len(history.returns)):
        caution(message)
    spans: Rolled | Periods = rolled
    if horizon > 1:
        meter = Meter(progress, "Simulating periods", len(rolled.as_of) / horizon)
        spans = roll_periods(model, fed, schedule, rolled, horizon, meter.advance)
        if lacking := int(np.isnan(spans.es).any(axis=(1, 2)).sum()):
            caution(
                f"figures are empty in {counted(lacking, 'period')}, for a level below {LOWEST_LEVEL:g} "
                "or paths whose variance runs away"
            )
    ahead = dates.extend(_following(dates, horizon, history.calendar))
    outcomes = {"ret": history.returns, "realized": history.realized}
    forecasts = pl.DataFrame(
        {
            "symbol": request.path.name.split(".")[0],
            "model": request.model,
            "date": ahead.gather(spans.as_of + horizon),
            "as_of": ahead.gather(spans.as_of),
            "variance": spans.variance,
            **{name: [sum_after(own, day, horizon) for day in spans.as_of] for name, own in outcomes.items()},
        }
    )
    rows = with_breach(with_tails(forecasts, spans.var, spans.es, schedule.levels).fill_nan(None))
    columns = "symbol model date side level as_of var es ret breach variance realized"
    return rows.select(columns.split())


def _with_locked_days(history: History, caution: Caution) -> History:
    """As in a project, the squared return stands in for the variance of a day locked at a limit."""
    days = pl.DataFrame({"square": history.returns**2, "seen": history.realized})
    square = pl.col("square")
    usual = (square.cum_sum() / square.cum_count()).shift()
    locked = days.select(is_locked(square, pl.col("seen"), usual)).to_series().to_numpy()
    if locked.any():
        caution(
            f"the squared return stands in for the variance of {counted(int(locked.sum()), 'day')} "
            "with a large return and next to no variance"
        )
    return replace(history, realized=np.where(locked, history.returns**2, history.realized))


def _cautions(rolled: Rolled, days: int) -> list[str]:
    cautions = []
    if failed := int((rolled.refitted & ~rolled.converged).sum()):
        refits = int(rolled.refitted.sum())
        cautions.append(
            f"{failed:,} of {refits:,} refits did not converge, and kept the last good parameters"
        )
    if missing := days - int(rolled.as_of[0]) - len(rolled.as_of):
        cautions.append(f"{missing:,} days after the first forecast gave none")
    return cautions


def _following(dates: pl.Series, count: int, calendar: Calendar | None) -> pl.Series:
    """What follows the last row: the next numbers, or the next trading days."""
    if calendar is None:
        return pl.int_range(1, count + 1, eager=True) + dates[-1]
    last = np.datetime64(dates[-1])
    return pl.Series(calendar.span(np.datetime64(dates[0]), last, count).dates[-count:])


def _read(request: Request, model: Model, caution: Caution) -> tuple[pl.Series, History]:
    """The rows in order of date, with their dates or else their numbers from 1."""
    if model.uses_realized and request.realized is None:
        raise ValueError(f"{request.model} models realized variance. Name its column with --realized")
    if request.events and not traits(model).uses_events:
        raise ValueError(f"{request.model} takes no events. Leave out --events, or choose blend")
    if request.calendar and not traits(model).uses_events:
        raise ValueError(f"{request.model} takes no calendar. Leave out --calendar, or choose blend")
    inputs = {f"x {name}" for name in traits(model).input_levels}  # which it can do without
    regressors: Sequence[str] = (*request.options.get("x", ()), *request.options.get("mean_x", ()))
    wanted = {"returns": request.column} | ({"realized": request.realized} if request.realized else {})
    wanted |= {f"x {name}": name for name in regressors if name != "rv" or not request.realized}

    def choose(table: Table) -> Columns:
        places = {}
        for role, name in wanted.items():
            is_position = name.isdecimal() and name not in table.names
            places[role] = named_column(table, role, int(name) if is_position else name)
        date, unit = series_dates(table, set(places.values()))
        tables.append((table.member.name, date))
        if len(tables) > 1 and any(at is None for _, at in tables):
            raise ContentError(
                f'"{tables[0][0]}" and "{tables[-1][0]}" both have the column, and no dates order them',
                remedy="Name a workbook's sheet with --sheet, or unpack an archive",
            )
        written = {f"written {role}": at for role, at in places.items()}
        if request.events and (symbol := find_column(table, "symbol", SYMBOLS)) is not None:
            written["symbol"] = symbol
        return Columns(date, places, written, date_unit=unit, may_be_percent=True)

    tables: list[tuple[str, int | None]] = []
    rows = read_dated(request.path, choose, request.sheet, caution)
    for role, name in wanted.items():
        _check_percent(rows, role, name)
        marked = _marked_gaps(rows, role)
        is_used = role not in inputs and (role != "realized" or model.uses_realized or "rv" in regressors)
        for (code,), gaps in rows.filter(marked).group_by(f"written {role}", maintain_order=True):
            caution(
                f'{request.path}: column "{name}" has the missing-value code {code} in '
                f"{counted(gaps.height, 'row')}, first on line {gaps['line'][0]}. "
                + ("Those rows are left out" if is_used else "It is taken as empty")
            )
        rows = rows.filter(~marked) if is_used else rows.with_columns(rows[role].set(marked, None))
    if "date" not in rows.columns:
        caution(f"{request.path}: no dates were found, so its rows are taken oldest first")
    else:
        rows = rows.sort("date", maintain_order=True)
        if len(twice := rows.filter(pl.col("date").is_duplicated())):
            lines = " and ".join(map(str, twice["line"][:2]))
            raise DataError(
                f"{twice['date'][0]} stands twice, on lines {lines}. Keep one series, a row a day"
                + (", or name one sheet with --sheet" if len(tables) > 1 else "")
            )
    dates = rows["date"] if "date" in rows.columns else pl.int_range(1, rows.height + 1, eager=True)
    history = History(
        rows["returns"].to_numpy(),
        rows["realized"].to_numpy() if request.realized else np.full(rows.height, np.nan),
        {role[2:]: rows[role].to_numpy() for role in wanted if role.startswith("x ")},
        dates=dates.to_numpy() if dates.dtype == pl.Date else None,
        events=events_for(request.events, request.path, rows, caution) if request.events else (),
        optional=frozenset(role[2:] for role in inputs & wanted.keys()),
    )
    check_inputs(model, history)
    needed = {
        f'column "{wanted.get(role, role)}"': own for role, own in needed_columns(model, history).items()
    }
    span = complete_span(needed, rows["line"])
    if model.uses_realized and (history.realized[span] < 0).any():
        raise DataError(f'column "{request.realized}" is negative. Give the variance, not its logarithm')
    for name in sorted(history.optional):
        lines = rows["line"][span].filter(~(history.regressors[name][span] > 0))
        if len(lines) == span.stop - span.start:
            raise DataError(f'column "{name}" has no positive values')
        if len(lines):
            caution(
                f'{request.path}: column "{name}" is empty or not positive in {counted(len(lines), "row")}, '
                f"first on line {lines[0]}. The forecasts made on those days do without it"
            )
    history = history[span]
    if request.calendar:
        if history.dates is None:
            raise DataError("it has no dates, so --calendar cannot place its days. Add a column of dates")
        history = replace(history, calendar=calendar_for(request.calendar, history.dates))
    return dates[span].clone(), history


def _check_percent(rows: pl.DataFrame, role: str, name: str) -> None:
    """Refuse percent signs that leave a number's scale in doubt."""
    numbers = rows.filter(pl.col(role) != 0)
    signed = numbers[f"written {role}"].str.contains("%", literal=True)
    if signed.any() and role == "realized":
        raise DataError(
            f'column "{name}" has percent signs. Give the variance in the returns\' unit, squared'
        )
    if signed.any() and not signed.all():
        raise DataError(
            f'column "{name}" has a percent sign on line {numbers["line"].filter(signed)[0]}, and none on '
            f"line {numbers['line'].filter(~signed)[0]}. Write all its values alike"
        )


def _marked_gaps(rows: pl.DataFrame, role: str) -> pl.Series:
    """Which days the file itself marks as having no value, by a code or a formula's error."""
    value = pl.col(role)
    is_code = value.is_in([float(code) for code in _MISSING_CODES])
    others = value.filter(~is_code)
    # A code lies far from all other values. Among returns in basis points, −99 is a return.
    is_far = (value.abs() > 3 * others.abs().max()) | ((value < 0) & (others.min() > 0))
    is_error = pl.col(f"written {role}").str.contains(FORMULA_ERROR)
    return rows.select((is_code & is_far) | is_error).to_series().fill_null(False)


@contextmanager
def _explaining(request: Request) -> Iterator[None]:
    if not request.path.is_file():
        raise SettingsError(f"{request.path}: there is no such file.")
    try:
        yield
    except NoSuchColumnError as error:
        raise SettingsError(f"{request.path}: {error.cause}.\nName one of its columns.") from None
    except ContentError as error:
        place = f"{request.path} (member {error.member})" if error.member else request.path
        raise FileRefusedError(f"{place}: {error.cause}.\n{error.remedy or REDELIVER}.") from None
    except DataError as error:
        raise FileRefusedError(f"{request.path}: {error}.") from None
    except ValueError as error:
        raise SettingsError(f"{str(error).rstrip('.')}.") from None
