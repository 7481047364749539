"""Says what a repair could not recover."""

import datetime as dt
import shlex

import polars as pl

from ..warehouse.snapshot import Part, Snapshot
from ..warehouse.tables import DAILY_FILES, FILES, LOST_TICKS, REJECTED_TICKS, REPLACED_CLOSES, SEGMENTS
from ..wording import counted, listed
from .tables import Holes

_EFFECTS = {
    FILES: "Its rows were made again from daily_files, without the times of delivery. Where files disagree, "
    "another may now win. The next ingest takes forgotten files in again, so forget them anew.",
    SEGMENTS: "The ticks of those days were read again where their files are still there.",
    REJECTED_TICKS: "They count rows dropped while reading. To count again, run: volhouse ingest --reread",
    REPLACED_CLOSES: "They told where a history was delivered again on another scale.",
}


def lost_rows(holes: Holes) -> list[str]:
    """Of the tables that nothing can compute again."""
    return [
        f"The rows of {table.name}{_days(part)} cannot be recovered, since no copy is known to be intact. "
        f"{_EFFECTS.get(table, 'Look in warehouse/damaged, or in a backup.')}"
        for table, parts in holes.parts.items()
        for part in parts
        if table.irreplaceable and (table is not REJECTED_TICKS or part.first == dt.date.min)
    ]


def _days(part: Part) -> str:
    return "" if part.first == dt.date.min else f" from {part.first} to {part.last}"


def lost_ticks(snapshot: Snapshot, reasons: dict[int, str]) -> list[str]:
    """`reasons` says why each of these deliveries could not be read again."""
    key, messages = ["delivery", "symbol", "date"], []
    lost = snapshot.read(LOST_TICKS).filter(pl.col("delivery").is_in(list(reasons))).unique(key)
    measured = snapshot.scan(DAILY_FILES).select(key).join(lost.lazy(), on=key, how="semi").collect()
    for (delivery, path), rows in lost.sort(key).group_by("delivery", "path", maintain_order=True):
        symbols = [
            f"{symbol} from {days['date'][0]} to {days['date'][-1]} ({counted(days.height, 'day')} in UTC)"
            for (symbol,), days in rows.group_by("symbol", maintain_order=True)
        ]
        kept = rows.join(measured, on=key, how="semi").height
        share = "Their measures" if kept == rows.height else f"The measures of {counted(kept, 'trading day')}"
        fate = (
            f"{share} are kept until those days must be measured again" if kept else "Nor can their measures"
        )
        messages.append(
            f"{path}: its ticks of {listed(symbols)} cannot be recovered, since {reasons[delivery]}. "
            f'{fate}. See: volhouse sql "FROM lost_ticks"\n'
            f"Deliver the file again, or withdraw it with: volhouse forget {shlex.quote(path)}"
        )
    return messages
