"""How numerical loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, release the GIL, and let bad arithmetic give NaN.

    Sums may be reordered, which vectorizes them; the order is fixed at compile time, so results repeat
    exactly. A kernel calls kernels of its own file only, because numba's cache misses edits to others.
    """
    options = {"nogil": True, "cache": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    return cast(F, njit(**options)(function))
