"""The health check: every reason why today's numbers cannot be used."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from ..ingest.days.outdated import outdated_days
from ..ingest.portfolios.changes import outdated_portfolios
from ..project import Reading
from ..refresh.backlog import outdated_forecasts
from ..settings.schema import Settings
from ..warehouse.stamps import BEGINNING
from ..warehouse.tables import INSTRUMENTS
from ..warehouse.views import Query
from ..wording import listed
from .health import feed_states, lateness, recent_issues, refused_files
from .next_var import model_states

# A member in the east may finish the next day before one in the west has delivered its last.
_ZONES_APART = dt.timedelta(days=1)

Days = dict[str, dt.date]  # by symbol


class Problem(NamedTuple):
    kind: str
    symbol: str | None
    detail: str  # sentences that name the place, the cause and the remedy


def problems(commit: Reading) -> list[Problem]:
    """Those of one kind come together. The list is empty if the warehouse is healthy."""
    settings, _, query = commit
    late = [feed for feed in feed_states(query, settings) if feed["late"]]
    finished = dict(query("SELECT symbol, max(date) FROM daily WHERE status <> 'open' GROUP BY ALL").rows())
    stale = query("SELECT symbol, date, detail FROM data_issues WHERE issue = 'stale' ORDER BY symbol")
    portfolios = list(_portfolios(query, settings, finished, set(stale["symbol"])))
    empty = {problem.symbol for problem in portfolios} - finished.keys()
    lacking = [problem for problem in _lacking_forecasts(query, settings) if problem.symbol not in empty]
    found = [
        *(Problem("refused file", None, error) for error in refused_files(query)["error"]),
        *(Problem("late feed", None, lateness(feed)) for feed in late),
        *sorted(portfolios),
        *(
            Problem("stale instrument", symbol, f"{symbol}, {date}: {detail}")
            for symbol, date, detail in stale.rows()
        ),
        *lacking,
        *_outdated(commit, empty | {problem.symbol for problem in lacking}),
        *(
            Problem("recent doubt", symbol, f"{symbol}, {date}: {issue}. {detail}")
            for symbol, date, issue, _, detail in recent_issues(query).rows()
        ),
    ]
    # A portfolio's VaR is no better than its members' prices, whether or not their own VaR matters.
    held = {member for portfolio in settings.portfolios.values() for member in portfolio.weights}
    return [
        problem
        for problem in found
        if _is_checked(settings, problem.symbol)
        or (problem.kind == "recent doubt" and problem.symbol in held)
    ]


def _outdated(commit: Reading, told: set[str | None]) -> Iterator[Problem]:
    """The symbols whose measures or lead forecasts must all be made again. No view tells this."""
    settings, snapshot, _ = commit
    lead, reasons = settings.forecast.lead_model, {}
    for each in (
        outdated_days(snapshot, snapshot.read(INSTRUMENTS), settings),
        outdated_portfolios(snapshot, settings),
        outdated_forecasts(snapshot, settings).only(lambda key: key[1] == lead),
    ):
        for key in (*each.gone, *(key for key, since in each.due.items() if since == BEGINNING)):
            reasons.setdefault(key[0], "this release" if key in each.reasons else "its settings")
    for symbol in sorted(reasons.keys() - told):
        detail = f"{symbol}: its numbers predate {reasons[symbol]}. Run: volhouse run"
        yield Problem("changed settings", symbol, detail)


def _is_checked(settings: Settings, symbol: str | None) -> bool:
    table = settings.table_of(symbol) if symbol else None
    return table is None or settings.instruments[table].health_check


def _portfolios(query: Query, settings: Settings, finished: Days, stale: set[str]) -> Iterator[Problem]:
    if not settings.portfolios:
        return
    stored = dict(query("SELECT symbol, last_date FROM instruments").rows())
    due = dict(query("SELECT symbol, max(date) FROM forecasts GROUP BY ALL").rows())
    for name, portfolio in settings.portfolios.items():
        members = list(portfolio.weights)
        if unknown := [member for member in members if not stored.get(member)]:
            yield Problem(
                "unknown member",
                name,
                f'Portfolio "{name}" holds {listed(unknown)}, of which there are no prices. '
                "Deliver them, or correct the weights in volhouse.toml.",
            )
        elif name not in finished:
            remedy = "Deliver a day that all its members share." if name in stored else "Run: volhouse run"
            yield Problem("empty portfolio", name, f'Portfolio "{name}" has no days. {remedy}')
        elif laggards := _laggards(members, finished[name], due.get(name), finished, stale):
            yield Problem(
                "stale portfolio",
                name,
                f'Portfolio "{name}" ends on {finished[name]}, for lack of later prices of '
                f"{listed(laggards)}. Deliver them, or correct the weights in volhouse.toml.",
            )


def _laggards(
    members: list[str], last: dt.date, due: dt.date | None, finished: Days, stale: set[str]
) -> list[str]:
    """The members that hold a portfolio back: by the clock, or as others are past the day that is `due`."""
    if overdue := [member for member in members if member in stale]:
        return overdue
    newest = max(finished[member] for member in members)
    if newest <= (due if due and due > last else last + dt.timedelta(weeks=1)) + _ZONES_APART:
        return []
    return [member for member in members if finished[member] < newest] or members


def _lacking_forecasts(query: Query, settings: Settings) -> Iterator[Problem]:
    if (lead := settings.forecast.lead_model) is None:
        return
    stored = set(query("SELECT symbol FROM instruments")["symbol"])
    reasons = dict(model_states(query).filter(model=lead).select("symbol", "reason").rows())
    named = {name for name in settings.instruments if not set(name) & set("*?")}
    for symbol in sorted(stored | named):
        absent = "has none yet. Run: volhouse run" if symbol in stored else "has no prices. Deliver them."
        if reason := reasons.get(symbol, absent):
            yield Problem("no forecast", symbol, f"{symbol} ({lead}): {reason}")
