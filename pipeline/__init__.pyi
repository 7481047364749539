from .errors import SettingsError, VolhouseError
from .ingest.result import IngestResult
from .project import Project
from .refresh.result import RefreshResult

__all__ = ["IngestResult", "Project", "RefreshResult", "SettingsError", "VolhouseError"]
