"""What an ingest reports, and what one would have to do."""

from dataclasses import dataclass


@dataclass(frozen=True)
class IngestResult:
    """What one ingest committed."""

    ingested: list[str]  # the paths read
    refused: list[str]  # a message for each file in a feed that is refused, now or since an earlier run
    unchanged: int  # files that were stored already
    rows: int  # in the files read
    rows_dropped: int  # of those
    symbols: list[str]  # whose measures were computed anew
    warnings: list[str]


@dataclass(frozen=True)
class Pending:
    """Whether an ingest or a refresh would change anything, and what they would report if not."""

    ingest: bool
    refresh: bool
    problems: list[str]
    warnings: list[str]
