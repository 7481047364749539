"""The delivered files, and where their ticks are."""

import polars as pl

from .table import DATE, FLAG, INT, LONG, TEXT, TIME, Table

FILES = Table(
    "files",
    ("feed", "path", "delivery"),
    None,
    {
        "delivery": LONG,
        "feed": TEXT,
        "path": TEXT,
        "content_hash": TEXT,
        "status": TEXT,
        "rows": LONG,
        "rows_dropped": LONG,
        "rows_outside_hours": LONG,
        "error": TEXT,
        "ingested_at": TIME,
        "current": FLAG,
        "fingerprint": TEXT,  # of the feed's settings; null once none of its ticks is kept
        "captures": TEXT,  # what the path's pattern made of its name
        "skipped": pl.List(TEXT),  # symbols that had no instrument
        "routing": TEXT,  # a fingerprint of the instrument tables that sorted its symbols
        "arrival": LONG,  # its place in the order that settles conflicts; kept when it is read again
        "row_limit": LONG,  # the most rows of one day that fitted in memory, where that refused it
    },
    irreplaceable=True,
)

#: Where the ticks are: a run of rows of one symbol and UTC day in a file under `ticks/`, in time order.
#: Only rows from `first` to `last` count, which is how a correction replaces part of a run.
SEGMENTS = Table(
    "segments",
    ("symbol", "date", "chunk", "offset", "first"),
    "date",
    {
        "symbol": TEXT,
        "date": DATE,
        "delivery": LONG,
        "kind": TEXT,
        "bar": LONG,
        "contract": TEXT,
        "delivered_as": TEXT,  # the file's own symbol, where it is stored under its future's
        "chunk": TEXT,
        "sequence": INT,  # the chunk's place within its delivery
        "offset": LONG,
        "rows": LONG,
        "first": LONG,
        "last": LONG,
        "checksum": TEXT,  # of the chunk; null if a migration could not read it
    },
    irreplaceable=True,  # A chunk does not name its symbols, and the file behind it may have been replaced.
)

#: The segments whose chunk was damaged, and whose file was not there to be read again.
LOST_TICKS = Table(
    "lost_ticks",
    SEGMENTS.order,
    "date",
    {**SEGMENTS.columns, "path": TEXT},
    irreplaceable=True,
    about="One row per run of ticks that a repair could not recover. It goes when its file is delivered "
    "again or forgotten.",
    meanings={
        "symbol": "The instrument's symbol",
        "date": "The day of the ticks, in UTC",
        "path": "The file that delivered them",
        "delivery": "Its number in files",
    },
)
