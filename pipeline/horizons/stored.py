from ..forecasts.followers import Change


def update(change: Change) -> list[str]:
    return []
