"""The whole of `volhouse.toml`."""

import datetime as dt
import json
import re
from collections import Counter
from dataclasses import astuple, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...models.registry import check_name
from ...models.spec import REALIZED
from .clean import Clean
from .feed import Feed
from .instrument import Instrument
from .model import Inputs, ModelTable, Setup
from .section import Section, fingerprint


def _distinct(values: tuple) -> tuple:
    return tuple(dict.fromkeys(values))


def _ascending(values: tuple) -> tuple:
    return tuple(sorted(set(values)))


def _no_number(day: Any) -> Any:
    """Pydantic would take a number for seconds since 1970."""
    if isinstance(day, int | float) or (isinstance(day, str) and day.strip().isdigit()):
        raise ValueError(f"{day} is no date. Write it as 2020-01-02")
    return day


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(re.escape(text).replace(r"\*", ".*").replace(r"\?", "."), re.DOTALL)


def _tail_probability(level: float) -> float:
    if not 0 < level < 0.5:
        raise ValueError(f"{level:g} is no tail probability between 0 and 0.5. Write 0.01 for a 99% VaR")
    return level


def _no_flag(number: Any) -> Any:
    if isinstance(number, bool):
        raise ValueError("it takes a whole number")
    return number


Whole = Annotated[int, BeforeValidator(_no_flag)]
Minutes = Annotated[Whole, Field(ge=1, le=1440)]


class Measures(Section):
    minutes: Annotated[tuple[Minutes, ...], Field(min_length=1), AfterValidator(_ascending)] = (5, 15)
    interpolation: Literal["linear", "previous"] = "linear"
    edge_minutes: float = Field(default=30, ge=0, le=1440)
    late_hours: float = Field(default=6, ge=0, le=24 * 365)
    corporate_actions: str | None = Field(default=None, min_length=1)


class Forecast(Section):
    models: Annotated[tuple[str, ...], AfterValidator(_distinct)] = (
        "blend",
        "arfimax-skst",
        "arfimax-normal",
        "har-skst",
        "aparch-skst",
        "riskmetrics",
    )
    minutes: Minutes = 5
    overnight: Literal["scaled", "included"] = "scaled"
    ar: Whole = Field(default=3, ge=0, le=22)
    window: Whole = Field(default=1000, ge=20)
    min_history: Whole = Field(default=250, ge=20)
    refit_every: Whole = Field(default=1, ge=1)
    horizons: Annotated[tuple[Annotated[Whole, Field(ge=2, le=250)], ...], AfterValidator(_distinct)] = (10,)
    horizon_models: tuple[str, ...] | None = None  # by default, the first of `models`
    start: Annotated[dt.date | None, BeforeValidator(_no_number)] = None
    levels: Annotated[
        tuple[Annotated[float, AfterValidator(_tail_probability)], ...],
        Field(min_length=1),
        AfterValidator(_distinct),
    ] = (0.05, 0.025, 0.01, 0.005, 0.0025)

    @model_validator(mode="after")
    def _horizon_models_are_rolled(self) -> Self:
        for model in self.horizon_models or ():
            if model not in self.models:
                raise ValueError(f'horizon_models has "{model}", which is not among models. Add it there')
        return self

    @model_validator(mode="after")
    def _window_holds_the_history(self) -> Self:
        if self.min_history > self.window:
            raise ValueError(
                f"min_history ({self.min_history}) is above window ({self.window}). Lower min_history"
            )
        return self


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
    warehouse: Storage = Storage()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, count in Counter(feed.name for feed in self.feeds).items():
            if count > 1:
                raise ValueError(f'{count} feeds are called "{name}". Give each its own name')
        for name, table in self.instruments.items():
            if table.contracts and ("*" in name or "?" in name):
                raise ValueError(f'instrument "{name}" has contracts, so it needs a plain name, such as "ES"')
        if "minutes" in self.forecast.model_fields_set and self.forecast.minutes not in self.measures.minutes:
            raise ValueError(
                f"[forecast] minutes = {self.forecast.minutes} is not among [measures] minutes. Add it there"
            )
        return self

    @model_validator(mode="after")
    def _models_exist(self) -> Self:
        for name in (*self.forecast.models, *self.models):
            setup = self.setup(name)
            if ":" not in setup.base or name not in self.models:
                check_name(setup.base)
            if setup.base == "arfima":
                raise ValueError('"arfima" fits a column\'s level, and gives no VaR. Try "arfimax-skst"')
            if setup.min_history > setup.window:
                raise ValueError(f'model "{name}" has a min_history above its window. Lower min_history')
            if name in self.models and self.models[name].minutes not in (None, *self.measures.minutes):
                raise ValueError(f'the minutes of model "{name}" are not among [measures] minutes. Add them')
        return self

    def setup(self, name: str) -> Setup:
        """The model's own table, over the values of `[forecast]`."""
        table, usual = self.models.get(name, ModelTable()), self.forecast
        base = table.base or name
        shared = ("minutes", "overnight", "window", "min_history", "refit_every")
        minutes, overnight, *schedule = (getattr(table, key) or getattr(usual, key) for key in shared)
        options = table.chosen("base", "options", *shared) | table.options
        if ":" not in base and base != "riskmetrics":
            options = {"ar": usual.ar} | options
        regressors = tuple(sorted({*(table.x or ()), *(table.mean_x or ())} - {REALIZED}))
        text = json.dumps(options, sort_keys=True, default=str)
        return Setup(name, base, text, Inputs(minutes, overnight, regressors), *schedule, table.code_hash())

    @cached_property
    def _patterns(self) -> list[tuple[re.Pattern[str], str]]:
        names = [name for name in self.instruments if "*" in name or "?" in name]
        names.sort(key=lambda name: -len(name.replace("*", "")))
        return [(_pattern(name), name) for name in names]

    def table_of(self, symbol: str) -> str | None:
        """The name of the symbol's instrument table: its own, else the longest pattern that matches."""
        if symbol in self.instruments:
            return symbol
        return next((name for pattern, name in self._patterns if pattern.fullmatch(symbol)), None)

    @cached_property
    def _futures(self) -> list[tuple[re.Pattern[str], str]]:
        return [
            (_pattern(table.contracts), name) for name, table in self.instruments.items() if table.contracts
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
        measures = self.measures.chosen("corporate_actions")
        return {
            name: fingerprint(table.chosen("clean", "stale_hours"), self.clean_of(name).chosen(), measures)
            for name, table in self.instruments.items()
        }

    def measure_fingerprint(self, symbol: str) -> str | None:
        """Changes with any setting that the symbol's measures depend on; None without an instrument."""
        return self._measure_fingerprints.get(self.table_of(symbol))

    def model_fingerprint(self, model: str) -> str:
        """Changes with any setting that the model's forecasts depend on."""
        setup = self.setup(model)
        setup = replace(setup, base=setup.base.rpartition(":")[2]) if setup.code else setup  # it may move
        return fingerprint(astuple(setup), self.forecast.start, self.forecast.levels)
