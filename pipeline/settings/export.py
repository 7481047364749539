"""The table `[export]`."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from .section import Section
from .values import distinct

Format = Literal["duckdb", "parquet", "csv", "xlsx"]


def _names(value: Any) -> Any:
    """The error does not quote the value, which may be a URL with a password."""
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(n, str) and n.strip() for n in names):
        raise ValueError("it takes a name in quotes, or a list of them, and none may be empty")
    return names


Names = Annotated[tuple[str, ...], BeforeValidator(_names), AfterValidator(distinct)]


class Export(Section):
    to: Names = ()  # paths from the project's folder, or URLs
    views: Names = ()  # by default, all
    format: Format | None = None  # of the destinations whose suffix names none
