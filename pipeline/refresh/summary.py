"""Condenses what happened in a refresh into a few lines."""

import re
from collections import Counter, defaultdict
from itertools import groupby
from operator import itemgetter

import numpy as np

from ...models.risk.var import is_outweighed
from ...models.rolling import Rolled
from ..settings.forecast import USUAL_MINUTES
from ..settings.schema import Settings
from ..wording import counted, listed
from .forecasts.context import missing_inputs
from .forecasts.job import model_of
from .forecasts.replay import Replay
from .result import RefreshResult

_LISTED = 3  # instruments that get a line of their own for one kind of warning
_DATED_AFTER = 5  # finished days in a row that a model of realized variance may lack it without a warning


class Summary:
    """Collects the outcome of each roll, and words the warnings."""

    def __init__(self, settings: Settings) -> None:
        self.failed: list[tuple[str, str]] = []  # symbols and models
        self._settings = settings
        self._forecasts = 0
        self.errors: list[str] = []
        self._unconverged: Counter[str] = Counter()
        self._notes: dict[tuple[str, str], list[str]] = defaultdict(list)  # models by symbol and remark

    def fail(self, replay: Replay, cause: str) -> None:
        self.failed.append((replay.symbol, replay.job.model.name))
        self.errors.append(
            f"{replay.symbol}: {replay.job.model.name} failed ({cause}), so its forecasts are out of date.\n"
            "To try again, run: volhouse refresh"
        )

    def add(self, replay: Replay, rolled: Rolled) -> None:
        job, history = replay.job, replay.job.history
        self._forecasts += len(rolled.as_of)
        if unconverged := int((rolled.refitted & ~rolled.converged).sum()):
            self._unconverged[replay.symbol] += unconverged
        if (outweighed := is_outweighed(rolled.var)).any():
            date = replay.days.next_dates[rolled.as_of[outweighed][-1]]
            remark = f"has a VaR near zero, last for {date}: the mean forecast outweighs the risk in"
            self._notes[replay.symbol, remark].append(job.model.name)
        for name, rows in groupby(missing_inputs(job, rolled), itemgetter(1)):
            dates = [replay.days.dates[day] for day, _ in rows]
            days = f"{counted(len(dates), 'day')} up to {dates[-1]}" if len(dates) > 1 else dates[0]
            remark = f"lacked {name} at the close of {days}, and did without that value in"
            self._notes[replay.symbol, remark].append(job.model.name)
        if reason := replay.reason(rolled, self._settings):
            # An input of daily closes, such as VIX, is not expected to have a realized variance.
            expected = model_of(job.model).uses_realized and not replay.days.minutes.any()
            if not (expected and f"{replay.symbol}.close" in self._settings.series):
                self._notes[replay.symbol, f"{reason}. No forecast from"].append(job.model.name)
        elif model_of(job.model).uses_realized:
            last = np.flatnonzero(np.isfinite(history.returns) & replay.days.measured).max(initial=0)
            if len(history.returns) - 1 - last > _DATED_AFTER:
                date = replay.days.dates[last]
                cause = "" if replay.days.minutes[-1] else f": {replay.grid_remedy(self._settings)}"
                remark = f"has no usable realized variance after {date}{cause}. Later days are estimated for"
                self._notes[replay.symbol, remark].append(job.model.name)
        if model_of(job.model).uses_realized and (remark := _other_grid(replay)):
            self._notes[replay.symbol, remark].append(job.model.name)

    def result(self, symbols: list[str], warnings: list[str]) -> RefreshResult:
        failed_symbols = {symbol for symbol, _ in self.failed}
        return RefreshResult(
            symbols=[symbol for symbol in symbols if symbol not in failed_symbols],
            forecasts=self._forecasts,
            unconverged=self._unconverged.total(),
            failed=self.errors,
            warnings=[*warnings, *self._remarks(), *self._convergence()],
        )

    def _remarks(self) -> list[str]:
        kinds: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for (symbol, remark), models in self._notes.items():
            kinds[re.sub(r"\d+|days?", "", remark)][symbol].append(f"{symbol} {remark} {', '.join(models)}.")
        lines = []
        for by_symbol in kinds.values():
            symbols = sorted(by_symbol)
            shown = symbols if len(symbols) <= _LISTED else symbols[:1]
            lines += [line for symbol in shown for line in by_symbol[symbol]]
            if others := symbols[len(shown) :]:
                lines[-1] += f" Likewise {listed(others, _LISTED)}."
        return lines

    def _convergence(self) -> list[str]:
        if not (count := self._unconverged.total()):
            return []
        return [
            f"{counted(count, 'refit')} of {listed(sorted(self._unconverged), _LISTED)} did not "
            "converge, and kept the last good parameters. To list them, run: "
            'volhouse sql "FROM model_fits WHERE NOT converged"'
        ]


def _other_grid(replay: Replay) -> str | None:
    """A remark, if days new to the model are on a grid that is not the usual one, and not the user's."""
    grids = replay.days.minutes[replay.days.before(replay.since) :]
    grids = grids[grids > 0]
    others = grids[grids != USUAL_MINUTES]
    if replay.job.model.inputs.minutes or not len(others):
        return None
    some = f" on {counted(len(others), 'day')}" if len(others) < len(grids) else ""
    used = " or ".join(map(str, np.unique(others)))
    return (
        f"has no {USUAL_MINUTES}-minute realized variance{some}, "
        f"so its finest measured grid, {used} minutes, feeds"
    )
