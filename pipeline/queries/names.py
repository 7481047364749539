"""Checks of the names that a user gives, such as symbols and models."""

from collections.abc import Collection, Iterable

from ...models.spelling import did_you_mean
from ..errors import SettingsError
from ..warehouse.views import Query
from ..wording import listed


def require_known(what: str, name: str, known: Collection[str]) -> None:
    if not known:
        raise SettingsError(f'There is no {what} "{name}", nor any other yet. Run: volhouse run')
    if name not in known:
        hint = f"{did_you_mean(name, known)} Choose from: {listed(known, 20)}"
        raise SettingsError(f'There is no {what} "{name}". {hint.lstrip()}')


def chosen_symbols(query: Query, names: Iterable[str | None]) -> list[str]:
    """The symbols named, each of which must have prices, or all that have if none is named."""
    known = query("SELECT DISTINCT symbol FROM daily ORDER BY symbol")["symbol"].to_list()
    chosen = [name for name in names if name is not None]
    for symbol in chosen:
        require_known("symbol", symbol, known)
    return chosen or known
