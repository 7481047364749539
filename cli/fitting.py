"""`fit` and `roll`: models on a daily file, with no project."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..pipeline.errors import SettingsError, VolhouseError
from .progress import ProgressBars
from .terminal import emit, say, warn

if TYPE_CHECKING:
    from ..models.estimate import Estimate

File = Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row for each day.")]
Name = Annotated[str, typer.Option("--model", metavar="NAME", help="Such as garch-normal or har-skst.")]
Realized = Annotated[
    str | None, typer.Option("--realized", metavar="C", help="The column of realized variance.")
]
Ma = Annotated[int, typer.Option("--ma", min=0, max=22, help="Moving-average lags in the mean.")]
P = Annotated[int | None, typer.Option("--p", min=0, max=22, help="Lags of news; in ARFIMAX, the AR order.")]
Q = Annotated[
    int | None, typer.Option("--q", min=0, max=22, help="Lags of variance; in ARFIMAX, the MA order.")
]
X = Annotated[
    list[str] | None,
    typer.Option(
        "--x",
        metavar="COLUMN",
        help="A regressor of the variance, a day late; for arfima, of the same row; for blend, a level.",
    ),
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
]
EventsFile = Annotated[
    Path | None, typer.Option("--events", metavar="FILE", help="For blend, dates such as those of earnings.")
]
Fix = Annotated[list[str] | None, typer.Option("--fix", metavar="NAME=VALUE", help="Hold a parameter.")]


def fit(
    file: File,
    column: Annotated[str, typer.Option("--column", metavar="C", help="The series, by name or position.")],
    model: Name,
    realized: Realized = None,
    ar: Annotated[int, typer.Option("--ar", min=0, max=22, help="Autoregressive lags in the mean.")] = 0,
    ma: Ma = 0,
    p: P = None,
    q: Q = None,
    x: X = None,
    mean_x: Annotated[
        list[str] | None,
        typer.Option("--mean-x", metavar="COLUMN", help="A regressor of the mean, of the same row."),
    ] = None,
    fractional: Annotated[bool, typer.Option("--fractional", help="An ARFIMA mean.")] = False,
    no_constant: Annotated[bool, typer.Option("--no-constant", help="A mean without a constant.")] = False,
    fix: Fix = None,
    horizon: Annotated[int, typer.Option("--horizon", min=0, max=1000, help="Days to forecast.")] = 0,
    diagnostics: Annotated[bool, typer.Option("--diagnostics", help="Test the residuals.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Write one JSON object.")] = False,
    sheet: Sheet = None,
    events: EventsFile = None,
) -> None:
    """Fit one model to a column of a daily file. The model arfima fits the column's own level."""
    from ..pipeline.queries.daily_file import Request, fit_file

    if model == "arfima":
        x, mean_x = None, [*(x or ()), *(mean_x or ())]
    options = _options(
        fix, ar=ar, ma=ma, p=p, q=q, x=x, mean_x=mean_x, fractional=fractional, same_day=bool(mean_x)
    )
    options |= {"constant": False} if no_constant else {}
    estimate = fit_file(
        Request(file, column, realized, model, options, sheet, events), lambda message: warn([message])
    )
    if as_json:
        emit(
            [json.dumps(_finite(_record(estimate, horizon, diagnostics)), indent=2, ensure_ascii=False), "\n"]
        )
    if not estimate.converged:
        raise VolhouseError(f"{file}: {estimate.summary()}")
    if not as_json:
        _show(estimate, horizon, diagnostics)


def roll(
    file: File,
    returns: Annotated[str, typer.Option("--returns", metavar="C", help="The returns, by name or position.")],
    model: Name,
    realized: Realized = None,
    ar: Annotated[
        int | None, typer.Option("--ar", min=0, max=22, help="Lags in the mean. By default, 3.")
    ] = None,
    ma: Ma = 0,
    p: P = None,
    q: Q = None,
    x: X = None,
    fix: Fix = None,
    window: Annotated[int | None, typer.Option("--window", min=20, help="By default, 1000 days.")] = None,
    min_history: Annotated[
        int | None, typer.Option("--min-history", min=20, help="By default, 250 days.")
    ] = None,
    refit_every: Annotated[int, typer.Option("--refit-every", min=1, help="Days between refits.")] = 1,
    level: Annotated[
        list[float] | None, typer.Option("--level", help="By default, five from 0.05 down.")
    ] = None,
    horizon: Annotated[
        int, typer.Option("--horizon", min=1, max=250, help="Days in each period. Periods do not overlap.")
    ] = 1,
    sheet: Sheet = None,
    events: EventsFile = None,
    calendar: Annotated[
        str | None, typer.Option("--calendar", metavar="NAME", help="For blend, an exchange such as XNYS.")
    ] = None,
) -> None:
    """Forecast each day of a daily file from the days before it, and print the VaR as CSV."""
    from ..models.rolling import Schedule
    from ..pipeline.export.text import as_csv
    from ..pipeline.queries.daily_file import Request, roll_file
    from ..pipeline.settings.forecast import Forecast

    usual = Forecast()
    window = window or max(usual.window, min_history or 0)
    min_history = min_history or min(usual.min_history, window)
    if min_history > window:
        raise SettingsError(f"--min-history ({min_history}) is above --window ({window}). Lower it.")
    try:
        schedule = Schedule(window, min_history, refit_every, tuple(dict.fromkeys(level or usual.levels)))
    except ValueError as error:
        raise SettingsError(f"--level: {error}.") from None
    options = _options(fix, ar=usual.ar if ar is None else ar, ma=ma, p=p, q=q, x=x)
    request, warnings = Request(file, returns, realized, model, options, sheet, events, calendar), []
    try:
        with ProgressBars() as bars:
            rows = roll_file(request, schedule, bars, warnings.append, horizon)
        emit(as_csv(rows))
    finally:
        warn(warnings)


def _options(fix: list[str] | None, **given: Any) -> dict[str, Any]:
    """Only those that are set, since a user's own class need not know the others."""
    try:
        given["fixed"] = {
            name.strip(): float(value) for name, value in (text.split("=") for text in fix or ())
        }
    except ValueError:
        raise SettingsError("--fix takes a parameter and a number, as in: --fix delta=2") from None
    return {name: value for name, value in given.items() if value or (value == 0 and name in ("p", "q"))}


def _record(estimate: Estimate, horizon: int, diagnostics: bool) -> dict[str, Any]:
    record: dict[str, Any] = {"model": estimate.name, "converged": estimate.converged}
    for name in ("params", "stderr", "robust_stderr", "loglik", "observations", "criteria", "persistence"):
        record[name] = getattr(estimate, name) if estimate.converged else None
    if estimate.converged and horizon:
        record["forecast"] = {
            name: days.tolist() for name, days in asdict(estimate.forecast(horizon)).items()
        }
    if estimate.converged and diagnostics:
        record["diagnostics"] = [asdict(test) for test in estimate.diagnostics()]
    return record


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show(estimate: Estimate, horizon: int, diagnostics: bool) -> None:
    import polars as pl

    from .tables import show_table

    say(estimate.summary())
    if diagnostics:
        say()
        show_table(
            pl.DataFrame(
                [(t.name, t.statistic, t.p_value) for t in estimate.diagnostics()],
                ["test", "statistic", "p"],
                orient="row",
            )
        )
    if horizon:
        say()
        show_table(pl.DataFrame({"day": range(1, horizon + 1), **asdict(estimate.forecast(horizon))}))
