"""The hint that follows a misspelt name in a message."""

from collections.abc import Iterable
from difflib import get_close_matches


def did_you_mean(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """'Did you mean "x"?' with the known name nearest to `name`, whatever its case; "" if none is near."""
    by_folded = {each.casefold(): each for each in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return f'Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
