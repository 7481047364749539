"""Names that say what a run did, such as "ingest: 3 files, 1 refused"."""

from prefect.client.orchestration import get_client
from prefect.runtime import flow_run

from ..pipeline import IngestResult, RefreshResult
from ..pipeline.wording import counted, listed
from .server.connection import if_it_answers

_LONGEST = 120
_SYMBOLS = 3
IDLE = "nothing new"


def ingest_outcome(result: IngestResult) -> str:
    unreadable = len(result.unreadable)
    counts = {
        "refused": len(result.refused) - unreadable,
        "unreadable": unreadable,
        "still changing": len(result.waiting),
    }
    parts = [f"{count:,} {word}" for word, count in counts.items() if count]
    if result.ingested:
        parts.insert(0, counted(len(result.ingested), "file"))
    elif result.symbols:
        parts.insert(0, f"measured {listed(result.symbols, _SYMBOLS)}")
    return ", ".join(parts) or IDLE


def refresh_outcome(result: RefreshResult) -> str:
    failed = f"{counted(len(result.failed), 'model')} failed" if result.failed else ""
    return "; ".join(filter(None, [listed(result.symbols, _SYMBOLS), failed])) or IDLE


def failure_outcome(error: Exception) -> str:
    first_line = str(error).partition("\n")[0]
    return f"failed, {first_line or type(error).__name__}"


def run_name(step: str, outcome: str) -> str:
    name = f"{step}: {outcome}"
    return name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…"


def rename(step: str, outcome: str) -> None:
    """Name the current flow run."""
    with if_it_answers(), get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, name=run_name(step, outcome))
