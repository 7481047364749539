"""Records deliveries in the warehouse: their rows of `files`, their segments, and what they replace."""

import datetime as dt
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import polars as pl

from ....models.spelling import did_you_mean
from ...errors import SettingsError
from ...warehouse.tables import DAILY_FILES, FILES, LOST_TICKS, REJECTED_TICKS, SEGMENTS, Table
from ...warehouse.transaction import Transaction
from .survey import Arrival, Survey, reading_fingerprint

if TYPE_CHECKING:
    from .load_file import Loaded

NO_INSTRUMENT = "no instrument"
_ALL_TIME = (-(2**63) + 1, 2**63 - 2)
_SPAN = ["symbol", "kind", "first", "last"]


class Ledger:
    def __init__(self, transaction: Transaction, survey: Survey, routing: str) -> None:
        self._transaction, self._found, self._routing = transaction, survey.found, routing
        self._rows = {row["delivery"]: row for row in transaction.staged.read(FILES).iter_rows(named=True)}
        for delivery in survey.withdrawn:
            self._rows[delivery]["current"] = False
        for delivery in survey.still_right:
            self._rows[delivery]["routing"] = routing
        self._by_path: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for row in self._rows.values():
            self._by_path[row["path"]].append(row)
        self._next = max(self._rows, default=0) + 1
        self._places: dict[tuple[str, str], int] = {}  # by feed and path, in the order of arrival
        self._masks: dict[int, tuple[int, int]] = {}  # by delivery, the span of time that was replaced
        self._touched = [SEGMENTS.empty().select(_SPAN)]

    def expect(self, arrivals: list[Arrival]) -> None:
        """Put a run's files in order, after all earlier ones: by modification time, then by path."""
        last = max((row["arrival"] or row["delivery"] for row in self._rows.values()), default=0)
        ordered = sorted(arrivals, key=lambda each: (each.source.modified, each.source.path, each.feed.name))
        self._places = {(each.feed.name, each.source.path): last + 1 + at for at, each in enumerate(ordered)}

    def holds(self, loaded: "Loaded") -> bool:
        """Whether this very content was accepted when it was last read."""
        rows = self._by_path[loaded.arrival.source.path]
        return any(row["status"] == "ingested" and row["content_hash"] == loaded.content_hash for row in rows)

    def enter(self, loaded: "Loaded") -> int:
        """Record an accepted or a refused file, and return the number of its delivery."""
        feed, path = loaded.arrival.feed, loaded.arrival.source.path
        # A path that has moved to another feed, or whose feed was renamed, keeps its earlier deliveries.
        earlier = [
            row
            for row in self._by_path[path]
            if row["delivery"] in self._rows
            and (row["feed"] == feed.name or (row["feed"], path) not in self._found)
        ]
        same = [row for row in earlier if row["content_hash"] == loaded.content_hash]
        places = [row["arrival"] or row["delivery"] for row in same if row["current"]]
        for row in earlier:
            row["current"] = False
        if loaded.refusal and same:  # what was read of it under other settings stays in use
            delivery = same[0]["delivery"]
        else:
            delivery, self._next = self._next, self._next + 1
        self._rows[delivery] = {
            "delivery": delivery,
            "feed": feed.name,
            "path": path,
            "content_hash": loaded.content_hash,
            "status": "refused" if loaded.refusal else "ingested",
            "rows": 0 if loaded.refusal else loaded.rows,
            "error": loaded.refusal,
            "ingested_at": dt.datetime.now(dt.UTC).replace(tzinfo=None),
            "current": True,
            "fingerprint": reading_fingerprint(feed),
            "captures": loaded.arrival.captures,
            "skipped": sorted(loaded.skipped),
            "routing": self._routing,
            "arrival": places[0] if places else self._places[feed.name, path],
            "row_limit": loaded.row_limit,
        }
        if not loaded.refusal:
            if loaded.span:
                self._masks |= {row["delivery"]: loaded.span for row in earlier if row["fingerprint"]}
            for row in same:
                self._masks[self._rows.pop(row["delivery"])["delivery"]] = _ALL_TIME
            self._store(delivery, loaded)
        return delivery

    def forget(self, spellings: list[str]) -> None:
        """Withdraw every content that a path has delivered, under any feed."""
        path = next((path for path in spellings if self._by_path.get(path)), None)
        if path is None:
            hint = did_you_mean(spellings[0], self._by_path) or 'See: volhouse sql "SELECT path FROM files"'
            raise SettingsError(f"{spellings[0]}: no file of this path has been delivered. {hint}")
        for row in self._by_path[path]:
            row |= {"status": "forgotten", "error": None, "skipped": []}
            self._masks[row["delivery"]] = _ALL_TIME

    def touch(self, spans: pl.DataFrame) -> None:
        """Have the days of these spans measured again, though no file has changed."""
        self._touched.append(spans.select(_SPAN))

    def close(self) -> pl.DataFrame:
        """Flush the files and segments, and return the spans in which ticks came or went."""
        if self._masks:
            self._apply_masks()
        self._transaction.overwrite(FILES, pl.DataFrame(list(self._rows.values()), schema=FILES.columns))
        self._transaction.flush(SEGMENTS, LOST_TICKS)
        return pl.concat(self._touched, rechunk=True)

    def _store(self, delivery: int, loaded: "Loaded") -> None:
        for segments in loaded.segments:
            self._transaction.insert(SEGMENTS, segments.with_columns(delivery=delivery))
            self._touched.append(segments.select(_SPAN))
        rejected = [
            *({"reason": d.reason, "count": d.count, "examples": list(d.examples)} for d in loaded.dropped),
            *(
                {"reason": NO_INSTRUMENT, "symbol": symbol, "count": count, "examples": []}
                for symbol, count in loaded.skipped.items()
            ),
        ]
        if rejected:
            rows = pl.DataFrame(rejected, schema=REJECTED_TICKS.columns)
            rows = rows.with_columns(delivery=delivery, path=pl.lit(loaded.arrival.source.path))
            self._transaction.insert(REJECTED_TICKS, rows)

    def _apply_masks(self) -> None:
        transaction = self._transaction
        masks = pl.DataFrame(
            [(delivery, *span) for delivery, span in self._masks.items()],
            schema=dict.fromkeys(("delivery", "start", "end"), pl.Int64),
            orient="row",
        )
        left = pl.concat(self._cut(table, masks) for table in (SEGMENTS, LOST_TICKS))
        transaction.dropped_ticks = True
        spent = masks.join(left, on="delivery", how="anti").select("delivery", date=None)
        transaction.delete(REJECTED_TICKS, spent)
        for delivery in set(spent["delivery"]) & set(self._rows):
            self._rows[delivery]["fingerprint"] = None

    def _cut(self, table: Table, masks: pl.DataFrame) -> pl.DataFrame:
        """Take the masked times out of the segments, and return the deliveries of those that are left."""
        transaction = self._transaction
        old = transaction.staged.scan(table).filter(pl.col("delivery").is_in(list(self._masks))).collect()
        old = old.join(masks, on="delivery")
        overlaps = (pl.col("first") <= pl.col("end")) & (pl.col("last") >= pl.col("start"))
        hit = old.filter(overlaps)
        before = hit.filter(pl.col("first") < pl.col("start")).with_columns(last=pl.col("start") - 1)
        after = hit.filter(pl.col("last") > pl.col("end")).with_columns(first=pl.col("end") + 1)
        transaction.delete(table, hit.select(*table.order, "delivery"))
        transaction.insert(table, pl.concat([before, after]))
        self.touch(hit)
        return pl.concat([old.filter(~overlaps), before, after]).select("delivery")


def recount(transaction: Transaction) -> pl.DataFrame:
    """Bring each file's counts of dropped and unused rows in line with the measures, and return `files`."""
    transaction.flush(DAILY_FILES, REJECTED_TICKS)
    staged = transaction.staged
    counts = (
        staged.scan(REJECTED_TICKS).group_by("delivery").agg(rows_dropped=pl.col("count").sum()),
        staged.scan(DAILY_FILES).group_by("delivery").agg(pl.col("rows_outside_hours").sum()),
    )
    files = staged.scan(FILES).drop("rows_dropped", "rows_outside_hours")
    for count in counts:
        files = files.join(count, on="delivery", how="left")
    files = files.with_columns(pl.col("rows_dropped", "rows_outside_hours").fill_null(0))
    recounted = files.collect(engine="streaming")
    transaction.overwrite(FILES, recounted)
    return recounted
