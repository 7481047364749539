"""The table `[export]`."""

from .section import Section


class Export(Section):
    pass
