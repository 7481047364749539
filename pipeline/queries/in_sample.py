"""Each model fitted once to a symbol's whole history, as in the papers' tables. These are no forecasts."""

import numpy as np
import polars as pl

from ...models.abilities import HasRegimes, HasResiduals, provides
from ...models.interfaces import Fit, History, Model
from ...models.risk.var import var_and_es
from ...models.windows import Windows, usable_days
from ..refresh.evaluation.outcomes import whole_history
from ..refresh.forecasts.context import with_context
from ..refresh.forecasts.job import model_of
from ..refresh.forecasts.rows import with_tails
from ..settings.schema import Settings
from ..warehouse.snapshot import Snapshot


def fitted_outcomes(snapshot: Snapshot, settings: Settings, symbol: str, name: str) -> pl.DataFrame | str:
    """Rows like those of `var_outcomes`, or why there are none. An unknown `variance` is NaN."""
    setup, levels = settings.setup(name, symbol), settings.forecast.levels
    model = model_of(setup)
    if provides(model, HasRegimes):
        return "has another distribution on each day, which a fit to the whole sample does not keep"
    if not provides(model, HasResiduals):
        return "has no method `filtered`, which gives the fitted days"
    days = whole_history(snapshot, setup.inputs, symbol)
    regressors = {column: days[column].to_numpy() for column in setup.inputs.regressors}
    history = History(
        days["ret"].to_numpy(), days["known_rv"].to_numpy(), regressors, dates=days["date"].to_numpy()
    )
    [history] = with_context(snapshot, settings, [(symbol, setup, history)])
    usable = usable_days(model, history)
    window = Windows(model, history, len(days)).at(-1)
    if len(window.returns) < setup.min_history:
        return f"has {len(window.returns)} usable days, needs {setup.min_history}"
    if np.ptp(window.returns) == 0:
        return "has constant returns"
    with np.errstate(all="ignore"):
        fit = model.fit(window)
        if not fit.converged:
            return "did not converge"
        z, sigma = model.filtered(window, fit.params)

    rows = days.filter(usable).tail(len(z)).select("symbol", "date", "ret", model=pl.lit(name))
    rows = rows.with_columns(sigma=sigma, variance=sigma**2 * _variance_ratio(model, window, fit))
    standard = (var_and_es(fit, model.distribution, levels) - fit.mean) / fit.sigma
    means = rows["ret"].to_numpy() - z * sigma
    var, es = (means[:, None, None] + sigma[:, None, None] * tail for tail in standard)
    return with_tails(rows, var, es, levels) if np.isfinite(var + es).all() else "has no finite fit"


def _variance_ratio(model: Model, window: History, fit: Fit) -> float:
    """`variance` over σ², as `filtered` gives only σ. NaN for a model in which it moves from day to day."""
    with np.errstate(all="ignore"):
        fits = [fit, *(model.filter(window[:-days], fit.params) for days in (1, 2, 3))]
    ratios = [each.variance / each.sigma**2 for each in fits]
    return ratios[0] if np.allclose(ratios, ratios[0], rtol=1e-9, atol=0) else np.nan
