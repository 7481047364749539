"""A run's summary in Markdown. Paths, symbols and messages stand in code blocks, where nothing is markup."""

import re
from collections.abc import Sequence

import polars as pl

from ..pipeline import IngestResult, Project, RefreshResult
from ..pipeline.queries.next_var import headline_level, model_states, next_var
from ..pipeline.wording import counted, number, percent

MOST_ENTRIES = 50
MOST_INSTRUMENTS = 200


def ingest_summary(result: IngestResult) -> str:
    return _page(
        f"Ingested {counted(len(result.ingested), 'file')}: {counted(result.rows, 'row')}, "
        f"{result.rows_dropped:,} dropped. Files unchanged: {result.unchanged:,}.",
        {
            "Refused or unreadable": result.refused,
            "Still changing": result.waiting,
            "Warnings": result.warnings,
            "Files read": result.ingested,
            "Instruments measured": result.symbols,
        },
    )


def refresh_summary(result: RefreshResult) -> str:
    breaches = [
        "{date} {symbol} {model} {side} {level:g}: return {ret:.2f}%, VaR {var:.2f}%".format_map(breach)
        for breach in sorted(result.breaches, key=lambda breach: breach["date"], reverse=True)
    ]
    return _page(
        f"Refreshed {counted(len(result.symbols), 'instrument')}: {counted(result.forecasts, 'forecast')}, "
        f"{result.unconverged:,} unconverged.",
        {
            "Failed": result.failed,
            "VaR breaches": breaches,
            "Warnings": result.warnings,
            "Instruments refreshed": result.symbols,
        },
    )


def var_summary(project: Project) -> str:
    """The lead model's current forecasts, portfolios first, and the instruments that have none."""
    settings = project.settings
    if (model := settings.forecast.lead_model) is None:
        return "There is no VaR, since `[forecast] models` is empty.\n"
    level = headline_level(settings.forecast.levels)
    with project.snapshot() as query:
        current = next_var(query, level=level).filter(model=model)
        lacking = model_states(query).filter(model=model).drop_nulls("reason")
    long, short = (current.filter(side=side) for side in ("long", "short"))
    rows = long.join(short, on="symbol", suffix="_short").sort(
        ~pl.col("symbol").is_in(list(settings.portfolios)), "symbol"
    )
    cells: list[Sequence[str]] = [
        ("Symbol", "For", "Made on", "Long VaR", "Long ES", "Short VaR", "Short ES")
    ]
    for row in rows.head(MOST_INSTRUMENTS).iter_rows(named=True):
        risks = (number(row[name]) for name in ("var", "es", "var_short", "es_short"))
        cells.append((row["symbol"], str(row["date"]), str(row["as_of"]), *risks))
    parts = [f"The next trading day's {percent(level)} VaR and expected shortfall, as returns in percent."]
    if rows.height:
        parts.append(_verbatim(f"Model: {model}\n\n{_aligned(cells)}"))
    if rows.height > MOST_INSTRUMENTS:
        parts.append(f"And {rows.height - MOST_INSTRUMENTS:,} more, in the view `var_forecasts`.")
    reasons = [f"{symbol} {reason}" for symbol, reason in lacking.select("symbol", "reason").iter_rows()]
    return _page("\n\n".join(parts), {"No current forecast": reasons})


def failure_summary(error: Exception) -> str:
    return _page("The step stopped. The warehouse keeps its last commit.", {"Errors": [str(error)]})


def _page(headline: str, sections: dict[str, Sequence[str]]) -> str:
    parts = [headline]
    for title, entries in sections.items():
        if entries:
            parts += [f"## {title} ({len(entries):,})", _verbatim("\n".join(entries[:MOST_ENTRIES]))]
        if len(entries) > MOST_ENTRIES:
            parts.append(f"And {len(entries) - MOST_ENTRIES:,} more.")
    return "\n\n".join(parts) + "\n"


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in rows)


def _verbatim(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{text}\n{fence}"
