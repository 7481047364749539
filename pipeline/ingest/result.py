"""What an ingest reports, and what one would have to do."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class IngestResult:
    """What one ingest committed."""

    ingested: list[str]  # the paths read
    refused: list[str]  # a message for each file in a feed that is refused, now or since an earlier run
    unchanged: int  # files that were stored already
    rows: int  # in the files read
    rows_dropped: int  # of those rows, the ones that were not used
    symbols: list[str]  # the instruments whose measures were computed anew
    warnings: list[str]  # sentences for the user, such as new data issues
    newly_refused: dict[str, str] = field(default_factory=dict)  # by path, those refused in this run
    unreadable: list[str] = field(default_factory=list)  # paths that an I/O error kept out; worth a retry
    waiting: list[str] = field(default_factory=list)  # paths that were still changing


@dataclass(frozen=True)
class Pending:
    """Whether an ingest or a refresh would change anything, and what they would report if not."""

    ingest: bool
    refresh: bool
    problems: list[str]
    warnings: list[str]
