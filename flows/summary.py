"""A run's summary in Markdown. Paths, symbols and messages stand in code blocks, where nothing is markup."""

import re
from collections.abc import Sequence

from ..pipeline import IngestResult, RefreshResult
from ..pipeline.wording import counted

MOST_ENTRIES = 50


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


def _verbatim(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{text}\n{fence}"
