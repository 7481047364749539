"""Defaults for Prefect, which reads them once, on import. A variable that the user set is left alone."""

import logging
import os
from pathlib import Path

# Only the terminal's handlers are silenced: a run's log still reaches the server.
QUIET_TERMINAL = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL": "CRITICAL",
}


def project_home(root: Path) -> Path:
    """Where Prefect keeps a project's run history."""
    return root / ".prefect"


def prepared_home(root: Path) -> Path:
    """Create `project_home` if it is missing, hide it from git, and return it."""
    home = project_home(root)
    home.mkdir(exist_ok=True)
    if not (home / ".gitignore").exists():
        (home / ".gitignore").write_text("*\n")
    return home


def configure_for_command(root: Path) -> None:
    """Keep Prefect's state inside the project, and its log off the terminal."""
    _set_defaults(QUIET_TERMINAL)
    if logging.lastResort:  # Prefect's silenced handler would take its place, and swallow our warnings.
        logging.getLogger("volhouse").addHandler(logging.lastResort)
    logging.raiseExceptions = False  # or a server that is down brings a traceback for each line of a log
    if not os.environ.get("PREFECT_HOME"):
        os.environ["PREFECT_HOME"] = str(project_home(root))
        # Prefect looks for profiles in its home, so moving that would hide the user's own.
        profiles = Path.home() / ".prefect" / "profiles.toml"
        if profiles.is_file():
            _set_defaults({"PREFECT_PROFILES_PATH": str(profiles)})


def bypass_proxy(host: str) -> None:
    """Prefect's client obeys `HTTP_PROXY` even for loopback, which no proxy can reach."""
    known = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if known != "*":
        os.environ["no_proxy"] = f"{known},{host}" if known else host


def _set_defaults(variables: dict[str, str]) -> None:
    for name, value in variables.items():
        os.environ.setdefault(name, value)
