"""The Prefect events that volhouse emits. Their names, labels and payloads are public."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect.events import emit_event

from ..pipeline import IngestResult, Project, RefreshResult
from ..pipeline.queries.health import late_feeds
from ..pipeline.warehouse import disk
from .environment import prepared_home
from .identity import resource_id

MEASURES_COMMITTED = "volhouse.measures.committed"
FORECASTS_UPDATED = "volhouse.forecasts.updated"
VAR_BREACHED = "volhouse.var.breached"
FILE_REFUSED = "volhouse.file.refused"
FEED_LATE = "volhouse.feed.late"

MOST_ITEMS = 2000  # in one event, since Prefect limits the size of events and of a run's parameters


def announce_ingest(root: Path, result: IngestResult) -> None:
    for symbols in _batches(result.symbols):
        _emit(MEASURES_COMMITTED, root, {"symbols": symbols})
    for path, error in result.newly_refused.items():
        _emit(FILE_REFUSED, root, {"path": path, "error": error})


def announce_refresh(root: Path, result: RefreshResult) -> None:
    for symbols in _batches(result.symbols):
        _emit(FORECASTS_UPDATED, root, {"symbols": symbols})
    by_symbol = defaultdict(list)
    for breach in sorted(result.breaches, key=lambda breach: breach["date"]):
        by_symbol[breach["symbol"]].append(breach)
    for symbol, breaches in by_symbol.items():
        for batch in _batches(breaches):
            _emit(VAR_BREACHED, root, {"symbol": symbol, "breaches": batch}, label="symbol")


def announce_lateness(project: Project) -> list[dict[str, Any]]:
    """Emit an event for each newly late feed, and return those. A file lists the ones announced before."""
    record = prepared_home(project.root) / "late.json"
    known = []
    with suppress(OSError, ValueError):
        known = json.loads(record.read_text(encoding="utf-8"))
    late = _plain(late_feeds(project))
    spells = [[feed["feed"], feed["last_date"]] for feed in late]
    new = [feed for feed, spell in zip(late, spells, strict=True) if spell not in known]
    for feed in new:
        _emit(FEED_LATE, project.root, feed, label="feed")
    if spells != known:
        disk.replace_text(record, json.dumps(spells))
    return new


def _emit(name: str, root: Path, payload: dict[str, Any], label: str | None = None) -> None:
    """`label` names a key of the payload that triggers can match, since they see only the resource."""
    resource = {"prefect.resource.id": resource_id(root), "prefect.resource.name": root.name}
    if label:
        resource[f"volhouse.{label}"] = payload[label]
    emit_event(name, resource, payload=_plain({"project": str(root), **payload}))


def _plain(value: Any) -> Any:
    return json.loads(json.dumps(value, default=lambda moment: moment.isoformat()))


def _batches(items: list[Any]) -> Iterator[list[Any]]:
    return (items[start : start + MOST_ITEMS] for start in range(0, len(items), MOST_ITEMS))
