"""The command `verify`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.wording import counted
from .jobs import Narrator, alerting, narrated
from .options import ProjectOption, open_project

if TYPE_CHECKING:
    from ..pipeline import Project


def verify(
    context: typer.Context,
    repair: Annotated[
        bool,
        typer.Option("--repair", help="Rebuild tables from ticks, and ticks from the delivered files."),
    ] = False,
    folder: ProjectOption = None,
) -> None:
    """Check every file of the warehouse, and name each that is damaged.

    Exits with status 1 if any is. With --repair, it does so only if something cannot be recovered.
    """
    project = open_project(context, folder)
    from ..pipeline.alerts.send import failure_reported

    with alerting(project), narrated() as narrator, failure_reported(project, "verify") as problems:
        problems += (_repair if repair else _check)(project, narrator)


def _check(project: Project, narrator: Narrator) -> list[str]:
    from ..pipeline.repair.verify import verify

    found = verify(project, narrator.progress)
    verdict = "No damage found."
    if found.damage:
        verdict = f"Damaged: {len(found.damage):,}. To mend the warehouse, run: volhouse verify --repair"
    summary = f"Checked {counted(found.checked, 'file')}. {verdict}"
    named = _named(project, found.damage)
    narrator.conclude(summary, found.notes, named)
    return [*named, verdict] if named else []


def _repair(project: Project, narrator: Narrator) -> list[str]:
    from ..pipeline.repair.mend import repair

    done = repair(project, narrator.progress)
    lines = _named(project, done.found.damage)
    lines += [f"Read {path} again." for path in done.reread]
    if done.aside.exists() and done.found.damage:
        lines.append(f"What was damaged is kept in {done.aside.relative_to(project.root)}.")
    problems = done.lost + done.failed + [f"Not mended: {line}" for line in _named(project, done.remaining)]
    if not (done.found.damage or done.reread):
        lines.append(f"Checked {counted(done.found.checked, 'file')}. No damage found.")
        done.warnings += done.found.notes
    else:
        lines.append("Mended what could be." if problems else "Mended the warehouse. Nothing was lost.")
    narrator.conclude("\n".join(lines), done.warnings, problems)
    return problems


def _named(project: Project, damage: dict[Path, str]) -> list[str]:
    return [f"{path.relative_to(project.root)} {fault}." for path, fault in sorted(damage.items())]
