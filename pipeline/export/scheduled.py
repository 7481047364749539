"""The exports that `[export]` asks for."""

from collections.abc import Callable

from ..errors import SettingsError, VolhouseError
from ..project import Project
from ..work import Progress


def export_if_changed(
    project: Project, progress: Progress | None = None, written: Callable[[str], None] | None = None
) -> list[str]:
    """Write each destination that does not hold the newest commit as the settings want it, and list them.

    One that fails does not stop the others: its error is raised at the end, and the next call tries again.
    `written` is told of each as it is done.
    """
    wanted = project.settings.export
    if not wanted.to:
        return []
    from .destination import destination, format_of
    from .job import export

    done, errors = [], []
    for text in wanted.to:
        try:
            target = destination(text, project.root, format_of(text) or wanted.format)
            if export(project, target, wanted.views, if_changed=True, progress=progress):
                done.append(str(target))
                if written:
                    written(str(target))
        except VolhouseError as error:
            errors.append(error)
    if len(messages := dict.fromkeys(map(str, errors))) > 1:
        only_settings = all(isinstance(error, SettingsError) for error in errors)
        raise (SettingsError if only_settings else VolhouseError)("\n".join(messages))
    if errors:
        raise errors[0]
    return done
