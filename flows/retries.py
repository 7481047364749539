"""Which errors may pass by themselves, and how long a task waits for that."""

from dataclasses import replace
from typing import Any

from prefect.client.schemas.objects import State

from ..pipeline import IngestResult

DELAYS: list[float] = [1, 3, 9]  # in seconds


class UnreadableError(OSError):
    """An ingest stored what it could, but an I/O error kept some files out."""


def is_passing(error: object) -> bool:
    """An I/O error, or an explanation of one. A refused file or a wrong setting stays as it is."""
    return isinstance(error, OSError) or isinstance(getattr(error, "__cause__", None), OSError)


def worth_retrying(_task: Any, _run: Any, state: State[Any]) -> bool:
    return is_passing(state.data)


class Attempts:
    """Each attempt of an ingest commits by itself, so the run's result is their sum."""

    def __init__(self) -> None:
        self.total: IngestResult | None = None

    def add(self, result: IngestResult) -> IngestResult:
        if earlier := self.total:
            result = replace(
                result,
                ingested=sorted({*earlier.ingested, *result.ingested}),
                unchanged=max(result.unchanged - len(earlier.ingested), 0),
                rows=earlier.rows + result.rows,
                rows_dropped=earlier.rows_dropped + result.rows_dropped,
                symbols=sorted({*earlier.symbols, *result.symbols}),
                warnings=list(dict.fromkeys(earlier.warnings + result.warnings)),
                newly_refused=earlier.newly_refused | result.newly_refused,
            )
        self.total = result
        return result
