"""The table `[alerts]`."""

from .section import Section


class Alerts(Section):
    pass
