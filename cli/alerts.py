"""The command `alerts`."""


def alerts() -> None:
    """Send the alerts that are waiting."""
    raise NotImplementedError
