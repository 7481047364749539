"""The top level of `volhouse.toml`: its tables, the checks across them, and their fingerprints."""

import json
import re
from collections import Counter
from dataclasses import astuple, replace
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from ...models.registry import PORTFOLIO_MODELS, check_name
from ...models.spec import REALIZED
from ...models.spelling import did_you_mean
from ..measure_list import MEASURES
from .alerts import Alerts
from .clean import Clean
from .export import Export
from .feed import Feed
from .forecast import USUAL_MINUTES, Forecast
from .instrument import Instrument
from .measures import Measures
from .model import Inputs, ModelTable, Setup
from .portfolio import Portfolio
from .section import Section, fingerprint
from .series import PORTFOLIO_COLUMNS, check_level, column_of, symbol_of


def symbol_pattern(text: str) -> re.Pattern[str]:
    """Matches symbols, with * for any characters and ? for one."""
    return re.compile(re.escape(text).replace(r"\*", ".*").replace(r"\?", "."), re.DOTALL)


class Storage(Section):
    grace_seconds: float = Field(default=120, ge=0)
    lock_seconds: float = Field(default=600, ge=0)


class Settings(Section):
    feeds: tuple[Feed, ...] = Field(default=(), alias="feed")
    instruments: dict[str, Instrument] = Field(default={}, alias="instrument")
    clean: Clean = Clean()
    measures: Measures = Measures()
    forecast: Forecast = Forecast()
    models: dict[str, ModelTable] = Field(default={}, alias="model")
    portfolios: dict[str, Portfolio] = Field(default={}, alias="portfolio")
    warehouse: Storage = Storage()
    alerts: Alerts = Alerts()
    export: Export = Export()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, count in Counter(feed.name for feed in self.feeds).items():
            if count > 1:
                raise ValueError(f'{count} feeds are called "{name}". Give each its own name')
        for name, table in self.instruments.items():
            if table.contracts and ("*" in name or "?" in name):
                raise ValueError(f'instrument "{name}" has contracts, so it needs a plain name, such as "ES"')
        if self.forecast.fixed_minutes not in (None, *self.measures.minutes):
            raise ValueError(
                f"[forecast] minutes = {self.forecast.minutes} is not among [measures] minutes. Add it there"
            )
        return self

    @model_validator(mode="after")
    def _members_are_instruments(self) -> Self:
        for name, portfolio in self.portfolios.items():
            if name in self.instruments:
                raise ValueError(f'"{name}" is both an instrument and a portfolio. Rename the portfolio')
            for symbol in portfolio.weights:
                if self.table_of(symbol) is None:
                    raise ValueError(
                        f'"{name}" holds {symbol}, which is no instrument. Add [instrument."{symbol}"]'
                    )
        return self

    @model_validator(mode="after")
    def _models_exist(self) -> Self:
        further = (model for portfolio in self.portfolios.values() for model in portfolio.models)
        for name in (*self.forecast.models, *self.models, *further):
            setup = self.setup(name)
            for_portfolios = setup.base in PORTFOLIO_MODELS and name not in self.forecast.models
            if not for_portfolios and (":" not in setup.base or name not in self.models):
                check_name(setup.base)
            if setup.base == "arfima":
                raise ValueError('"arfima" fits a column\'s level, and gives no VaR. Try "arfimax-skst"')
            if name in self.models:
                self.models[name].check_library(name, self.measures.library)
            if setup.min_history > setup.window:
                raise ValueError(f'model "{name}" has a min_history above its window. Lower min_history')
            if name in self.models and self.models[name].minutes not in (None, *self.measures.minutes):
                raise ValueError(f'the minutes of model "{name}" are not among [measures] minutes. Add them')
        return self

    @model_validator(mode="after")
    def _alerts_have_forecasts(self) -> Self:
        models = {model for owner in ("", *self.portfolios) for model in self.models_of(owner)}
        self.alerts.check_forecast(models, self.forecast.levels)
        return self

    @model_validator(mode="after")
    def _series_exist(self) -> Self:
        for name in self.series:
            symbol, column = symbol_of(name), column_of(name)
            if symbol in self.portfolios and column not in PORTFOLIO_COLUMNS:
                raise ValueError(f'"{name}" is not stored. A portfolio has: {", ".join(PORTFOLIO_COLUMNS)}')
            if symbol not in self.portfolios and self.table_of(symbol) is None:
                hint = did_you_mean(symbol, [*self.instruments, *self.portfolios])
                remedy = hint or f'Add [instrument."{symbol}"]'
                raise ValueError(f'"{name}" is a series of {symbol}, which is no instrument. {remedy}')
            if column in MEASURES and column not in self.measures.library:
                raise ValueError(f'"{name}" needs "{column}", which is not in [measures] library. Add it')
        for name, table in self.models.items():
            for regressor in (table.x or ()) if self.base_of(name) == "blend" else ():
                check_level(regressor)
        return self

    @cached_property
    def series(self) -> tuple[str, ...]:
        """Every other series that the settings name, such as "VIX.close"."""
        owners = (*self.instruments.values(), *self.portfolios.values())
        regressors = (name for table in self.models.values() for name in table.regressors if symbol_of(name))
        return tuple(dict.fromkeys((*(name for owner in owners for name in owner.inputs), *regressors)))

    def series_of(self, model: str, symbol: str) -> tuple[str, ...]:
        """The other series that a model reads for this symbol."""
        named = self.models[model].regressors if model in self.models else ()
        return tuple(dict.fromkeys((*filter(symbol_of, named), *self.inputs_of(model, symbol))))

    def inputs_of(self, model: str, symbol: str) -> tuple[str, ...]:
        """The `inputs` of the symbol's table, for `blend`. That has the symbol's own rv already."""
        if not (symbol and self.series) or self.base_of(model) != "blend":
            return ()
        owner = self.portfolios.get(symbol) or self.instruments.get(self.table_of(symbol) or "")
        return tuple(name for name in (owner.inputs if owner else ()) if name != f"{symbol}.{REALIZED}")

    def base_of(self, model: str) -> str:
        return (self.models[model].base if model in self.models else None) or model

    def reads_calendar(self, model: str) -> bool:
        """Whether the model is given the trading hours and the events: `blend`, and a user's own class."""
        return self.base_of(model) == "blend" or ":" in self.base_of(model)

    def days_forecast(self, model: str) -> int:
        """The model's longest horizon, in trading days."""
        return max(self.forecast.horizons if model in self.forecast.simulated_models else (), default=1)

    def members_of(self, symbol: str) -> tuple[str, ...]:
        """A portfolio's members, or else the symbol itself."""
        return tuple(self.portfolios[symbol].weights) if symbol in self.portfolios else (symbol,)

    def models_of(self, symbol: str) -> tuple[str, ...]:
        further = self.portfolios[symbol].models if symbol in self.portfolios else ()
        return tuple(dict.fromkeys((*self.forecast.models, *further)))

    def setup(self, name: str, symbol: str = "") -> Setup:
        """The model's own table, over the values of `[forecast]`. `symbol` adds members or inputs."""
        table, usual = self.models.get(name, ModelTable()), self.forecast
        base = self.base_of(name)
        shared = ("overnight", "window", "min_history", "refit_every")
        overnight, window, least, every = (getattr(table, key) or getattr(usual, key) for key in shared)
        options = table.chosen("base", "options", "realized", "minutes", *shared) | table.options
        if ":" not in base and base != "riskmetrics":
            options = {"ar": usual.ar} | options
        if base in PORTFOLIO_MODELS and symbol in self.portfolios:
            options["members"] = list(self.portfolios[symbol].weights)
        if further := self.inputs_of(name, symbol):
            options["x"] = list(dict.fromkeys((*(table.x or ()), *further)))
        regressors = tuple(sorted({each for each in table.regressors if not symbol_of(each)} - {REALIZED}))
        text = json.dumps(options, sort_keys=True, default=str)
        inputs = Inputs(table.minutes or usual.fixed_minutes, overnight, regressors, table.realized)
        return Setup(name, base, text, inputs, window, least, every, table.code_hash())

    @cached_property
    def _patterns(self) -> list[tuple[re.Pattern[str], str]]:
        names = [name for name in self.instruments if "*" in name or "?" in name]
        names.sort(key=lambda name: -len(name.replace("*", "")))
        return [(symbol_pattern(name), name) for name in names]

    def table_of(self, symbol: str) -> str | None:
        """The name of the symbol's instrument table: its own, else the longest pattern that matches."""
        if symbol in self.instruments:
            return symbol
        if symbol in self.portfolios:
            return None
        return next((name for pattern, name in self._patterns if pattern.fullmatch(symbol)), None)

    @cached_property
    def _futures(self) -> list[tuple[re.Pattern[str], str]]:
        return [
            (symbol_pattern(table.contracts), name)
            for name, table in self.instruments.items()
            if table.contracts
        ]

    def stored_as(self, symbol: str) -> str | None:
        """A delivered symbol's name when stored: its future's, or its own. None without an instrument."""
        if symbol not in self.instruments:
            for pattern, name in self._futures:
                if pattern.fullmatch(symbol):
                    return name
        return symbol if self.table_of(symbol) else None

    def clean_of(self, table: str) -> Clean:
        own = self.instruments[table].clean
        return self.clean.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})

    @cached_property
    def _measure_fingerprints(self) -> dict[str | None, str]:
        measures = self.measures.chosen("corporate_actions", "overrides")
        return {
            name: fingerprint(
                table.chosen("clean", "stale_hours", "health_check", "inputs"),
                self.clean_of(name).chosen(),
                measures,
            )
            for name, table in self.instruments.items()
        }

    def measure_fingerprint(self, symbol: str) -> str | None:
        """A hash of the settings that the symbol's measures depend on; None without an instrument."""
        return self._measure_fingerprints.get(self.table_of(symbol))

    def portfolio_fingerprint(self, name: str) -> str:
        return fingerprint(self.portfolios[name].weights)

    def model_fingerprint(self, model: str, symbol: str = "") -> str:
        """A hash of the settings that the model's forecasts of this symbol depend on."""
        series = self.series_of(model, symbol)
        if (model, series) not in self._model_fingerprints:
            books = [
                self.portfolio_fingerprint(name) for name in map(symbol_of, series) if name in self.portfolios
            ]
            own = self.published_hash(model, symbol), self.setup(model).inputs.minutes
            self._model_fingerprints[model, series] = fingerprint(*own, *books)
        return self._model_fingerprints[model, series]

    @cached_property
    def _model_fingerprints(self) -> dict[tuple[str, tuple[str, ...]], str]:
        return {}

    def published_hash(self, model: str, symbol: str = "") -> str:
        """The `settings_hash` of its published VaRs, in which an unnamed grid counts as the usual one."""
        setup = self.setup(model, symbol if self.inputs_of(model, symbol) else "")
        setup = replace(setup, inputs=replace(setup.inputs, minutes=setup.inputs.minutes or USUAL_MINUTES))
        setup = replace(setup, base=setup.base.rpartition(":")[2]) if setup.code else setup  # not its path
        return fingerprint(astuple(setup), self.forecast.start, self.forecast.levels)
