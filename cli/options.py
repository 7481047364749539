"""Arguments that several commands share."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.errors import SettingsError

if TYPE_CHECKING:
    from ..pipeline import Project
    from ..pipeline.warehouse.views import Query

ProjectOption = Annotated[
    Path | None,
    typer.Option(
        "--project",
        metavar="DIR",
        help="The folder with volhouse.toml. By default, the current folder or the nearest above it.",
    ),
]


def named_folder(context: typer.Context, folder: Path | None) -> Path | None:
    """The folder given after the command, or else before it."""
    return folder or context.obj


def open_project(context: typer.Context, folder: Path | None) -> Project:
    folder = named_folder(context, folder)
    # Searching above a mistyped folder could open another project.
    if folder and not (folder / "volhouse.toml").is_file():
        raise SettingsError(
            f"{folder}: there is no volhouse.toml in this folder.\n"
            "Give --project the folder that holds it, or start a project with: volhouse init"
        )
    from ..pipeline import Project

    return Project.open(folder or ".")


def require_known(what: str, name: str, known: Iterable[str]) -> None:
    known = sorted(known)
    if name in known:
        return
    if not known:
        raise SettingsError(f'There is no {what} "{name}", nor any other yet. Run: volhouse run')
    lowered = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), lowered, n=1)
    choices = ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")
    hint = f'Did you mean "{lowered[nearest[0]]}"?' if nearest else f"Choose from: {choices}"
    raise SettingsError(f'There is no {what} "{name}". {hint}')


def require_symbols(query: Query, symbols: Iterable[str]) -> None:
    known = query("SELECT DISTINCT symbol FROM daily")["symbol"].to_list()
    for symbol in symbols:
        require_known("symbol", symbol, known)
