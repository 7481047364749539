"""Kinds of values that several tables take."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field


def distinct(values: tuple) -> tuple:
    return tuple(dict.fromkeys(values))


def ascending(values: tuple) -> tuple:
    return tuple(sorted(set(values)))


def _no_flag(number: Any) -> Any:
    if isinstance(number, bool):
        raise ValueError("it takes a whole number")
    return number


Whole = Annotated[int, BeforeValidator(_no_flag)]
Minutes = Annotated[Whole, Field(ge=1, le=1440)]
