"""The morning summary: the VaR that is current, and every reason why some cannot be used."""

import datetime as dt
from zoneinfo import ZoneInfo

from cronsim import CronSim

from ..ingest.result import Pending
from ..project import Reading
from ..queries.health_check import problems
from ..queries.next_var import model_states, next_var
from ..settings.alerts import Alerts
from ..wording import counted, percent, signed
from .breaches import watched

_PROBLEMS_SHOWN = 10


def summary_day(alerts: Alerts, now: dt.datetime) -> dt.date | None:
    """Today in the zone of the settings, if a summary's time has come today."""
    if alerts.summary is None:
        return None
    local = now.astimezone(ZoneInfo(alerts.timezone)).replace(microsecond=0)
    due = next(CronSim(alerts.summary, local + dt.timedelta(seconds=1), reverse=True), None)
    return local.date() if due and due.date() == local.date() else None


def summary_lines(commit: Reading, pending: Pending) -> list[str]:
    """What is wrong comes first, so that no cut can hide it. Portfolios come before instruments."""
    settings, _, query = commit
    found = problems(commit)
    lines = [problem.detail for problem in found[:_PROBLEMS_SHOWN]]
    if found:
        lines.insert(0, f"The health check fails, for {counted(len(found), 'reason')}:")
    if len(found) > _PROBLEMS_SHOWN:
        lines.append(f"For the other {len(found) - _PROBLEMS_SHOWN:,}, run: volhouse status --check")
    if pending.ingest or pending.refresh:
        lines.append("These figures do not reflect the newest files or settings. Run: volhouse run")
    models, levels = watched(settings)
    lines += [
        f"{symbol} ({model}): {reason}"
        for symbol, model, _, reason in model_states(query).drop_nulls("reason").rows()
        if model in models and model != settings.forecast.lead_model
    ]
    stale = set(query("SELECT symbol FROM data_issues WHERE issue = 'stale'")["symbol"])
    stale |= {problem.symbol for problem in found if problem.kind == "stale portfolio"}
    doubted = {problem.symbol for problem in found if problem.kind == "recent doubt"}
    sides: dict[tuple, dict[str, float]] = {}
    for symbol, model, date, side, level, _, var, _ in next_var(query, order=models).rows():
        if model in models and level in levels:
            sides.setdefault((symbol, date, level, model), {})[side] = var
    for symbol, date, level, model in sorted(sides, key=lambda key: key[0] not in settings.portfolios):
        var, behind = sides[symbol, date, level, model], {symbol, *settings.members_of(symbol)}
        mark = ", OUT OF DATE" if behind & stale else ", IN DOUBT" if behind & doubted else ""
        lines.append(
            f"{symbol}, {date}{mark}: {percent(level)} VaR {signed(var['long'])}% long, "
            f"{signed(var['short'])}% short ({model})."
        )
    return lines if sides else [*lines, "There is no current VaR."]
