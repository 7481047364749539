"""`alerts`: send what waits, or a test."""

from typing import Annotated

import typer

from ..pipeline.errors import SettingsError
from ..pipeline.wording import counted
from .jobs import open_alerting_project
from .options import ProjectOption, open_project
from .terminal import say, warn


def alerts(
    context: typer.Context,
    test: Annotated[
        bool, typer.Option("--test", help="Send a test message to each address, and nothing else.")
    ] = False,
    folder: ProjectOption = None,
) -> None:
    """Send the alerts that are new or waiting, and the summary if it is due.

    Exits with 1 if an address could not be reached. Its alerts then wait for the next try.
    """
    project = (open_project if test else open_alerting_project)(context, folder)
    from ..pipeline.alerts.addresses import VARIABLE, addresses_of
    from ..pipeline.alerts.delivery import deliver_test
    from ..pipeline.alerts.send import Sending, send

    if not (addresses := addresses_of(project.settings.alerts)):
        raise SettingsError(
            f"{project.root / 'volhouse.toml'} names no address for alerts.\n"
            f"Add urls under [alerts], or set the environment variable {VARIABLE}."
        )
    sending = Sending(deliver_test(project.root, addresses)) if test else send(project, patient=False)
    for outcome in sending.outcomes:
        if outcome.messages:
            say(f"Sent {counted(outcome.messages, 'message')} to {outcome.address.name}.")
    warn(sending.warnings)
    if sending.warnings:
        raise typer.Exit(1)
    if not sending.outcomes:
        say("No alert is waiting.")
