"""How numerical loops are compiled and cached."""

import getpass
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

F = TypeVar("F", bound=Callable[..., Any])

_TOLD = "VOLHOUSE_COMPILING_TOLD"  # in the environment, so that worker processes do not repeat the notice


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, release the GIL, and let bad arithmetic give NaN.

    Sums may be reordered, which vectorizes them; the order is fixed at compile time, so results repeat
    exactly. numba's cache misses edits to a kernel that is called from another file.
    """
    return _cached(function, error_model="numpy", fastmath={"reassoc", "contract"})


def exact_kernel(function: F) -> F:
    """The same with sums in their written order, so that a result is the same in any batch of days."""
    return _cached(function)


def bare_kernel(function: F) -> F:
    """For small functions that allocate nothing and call one another. No call counts references."""
    return _cached(function, _nrt=False, forceinline=True, error_model="numpy")


class _Cache(FunctionCache):
    """Loads a kernel without first importing all that numba needs to compile one, which takes a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def _cached(function: F, **options: Any) -> F:
    compiled: Any = njit(nogil=True, **options)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # neither the install folder nor the user's cache can be written
        config.CACHE_DIR = str(_private_folder())  # pyright: ignore[reportAttributeAccessIssue]
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def _private_folder() -> Path:
    """Cached code is run, so its folder must be this user's alone."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"volhouse-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != user or status.st_mode & 0o077):
        return Path(tempfile.mkdtemp(prefix="volhouse-kernels-"))
    return folder


class _Notice(event.Listener):
    def on_start(self, event: Any) -> None:
        ours = event.data["dispatcher"].py_func.__module__.startswith("volhouse.")
        if ours and not os.environ.get(_TOLD):
            os.environ[_TOLD] = "1"
            logging.getLogger("volhouse").warning("Compiling numerical kernels. Later runs reuse them.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())
