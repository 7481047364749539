"""The names of a model's regressors: a column of its own instrument, or SYMBOL.column of any."""

from typing import Annotated

from pydantic import AfterValidator

from ...models.spec import REALIZED
from ..measure_list import MEASURES
from .values import distinct

#: What a model may take as a regressor, besides its own realized variance and the library's measures.
DAILY_REGRESSORS = ("ret", "ret_overnight", "ret_intraday")
#: The columns of a portfolio, which has no price and no library of measures.
PORTFOLIO_COLUMNS = (REALIZED, *DAILY_REGRESSORS)

_OWN = (REALIZED, *DAILY_REGRESSORS, *MEASURES)
_LEVELS = (
    "close",
    REALIZED,
    *(name for name, each in MEASURES.items() if each.span),
    "rs_down",
    "rs_up",
    "rq",
)


def symbol_of(name: str) -> str:
    """Empty for a column of the model's own instrument. A symbol may hold dots, as in "BRK.B.rv"."""
    return name.rpartition(".")[0]


def column_of(name: str) -> str:
    return name.rpartition(".")[2]


def check_regressor(name: str) -> str:
    if not symbol_of(name) and name not in _OWN:
        raise ValueError(
            f'"{name}" is no regressor. Choose from: {", ".join(_OWN)}; '
            'or name another series, as in "VIX.close"'
        )
    if column_of(name) not in ("close", *_OWN):
        raise ValueError(f'"{name}" names no column. End it in one of: .close, .{", .".join(_OWN)}')
    return name


def check_level(name: str) -> str:
    if column_of(name) not in _LEVELS:
        raise ValueError(
            f'"{name}" is no positive level, and blend takes the logarithm of its inputs. '
            f"Choose a column from: {', '.join(_LEVELS)}"
        )
    return name


def _other_series(name: str) -> str:
    if not symbol_of(name):
        raise ValueError(f'"{name}" is no series. Write a symbol and a column, as in "VIX.close" or "SPY.rv"')
    return check_level(check_regressor(name))


#: The `inputs` of an instrument or a portfolio.
SeriesNames = Annotated[tuple[Annotated[str, AfterValidator(_other_series)], ...], AfterValidator(distinct)]
