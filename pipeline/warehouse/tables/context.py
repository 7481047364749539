"""What forecasts know besides their instrument's own days."""

from .table import DATE, REAL, TEXT, Table

_FORECAST = {"symbol": TEXT, "model": TEXT, "date": DATE, "as_of": DATE}
_FORECAST_MEANINGS = {
    "symbol": "The instrument's symbol",
    "model": "The model's name",
    "date": "The trading day that is forecast",
    "as_of": "The last trading day whose data were used",
}

EVENTS = Table(
    "events",
    ("symbol", "date", "event", "when", "known"),
    None,
    {"symbol": TEXT, "date": DATE, "event": TEXT, "when": TEXT, "known": DATE},
    about="One row per line of the events file, as the last refresh read it.",
    meanings={
        "symbol": "A symbol or a pattern; null for every instrument and portfolio",
        "date": "The day of the event",
        "event": "Its kind, such as earnings",
        "when": "before, during, after, or a time, with its zone if it has one; null if it is to be learnt",
        "known": "The day on which its date was announced; null if every forecast may know it",
    },
)

FORECAST_EVENTS = Table(
    "forecast_events",
    ("symbol", "model", "date", "event"),
    "as_of",
    {**_FORECAST, "event": TEXT, "chance": REAL},
    result="forecasts",
    about="One row per forecast and kind of event that it allows for.",
    meanings={
        **_FORECAST_MEANINGS,
        "event": "The kind of event, in lower case",
        "chance": "The chance that it reaches the price on this day, from 0.01 to 1",
    },
)

MISSING_INPUTS = Table(
    "missing_inputs",
    ("symbol", "model", "date", "input"),
    "as_of",
    {**_FORECAST, "input": TEXT},
    result="forecasts",
    about="One row per forecast and input that it had to do without.",
    meanings={**_FORECAST_MEANINGS, "input": "The name of the series, such as VIX.close"},
)
