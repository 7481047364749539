from .main_job import ingest, refresh, run

__all__ = ["ingest", "refresh", "run"]
