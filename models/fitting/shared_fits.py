"""A cache of estimates that several models need: `blend` and each `arfimax` have the same first step."""

from collections import OrderedDict
from collections.abc import Callable, Generator, Hashable
from contextlib import contextmanager
from contextvars import ContextVar
from hashlib import sha256
from typing import Any, TypeVar

import numpy as np

from ..interfaces import Floats

Result = TypeVar("Result")

_KEPT = 20_000  # estimates of about 1 kB each; a longer roll shares nothing
_known: ContextVar[OrderedDict[Hashable, Any] | None] = ContextVar("volhouse_shared_fits", default=None)


@contextmanager
def sharing_fits() -> Generator[None]:
    """Within the block, this thread caches the results of `shared`."""
    token = _known.set(OrderedDict())
    try:
        yield
    finally:
        _known.reset(token)


def shared(estimate: Callable[..., Result], data: Floats, *options: Hashable) -> Result:
    """`estimate(data, *options)`, which must depend on nothing else, and whose result nobody may alter."""
    known = _known.get()
    if known is None:
        return estimate(data, *options)
    key = (estimate, data.shape, sha256(np.ascontiguousarray(data).data).digest(), options)
    if key not in known:
        known[key] = estimate(data, *options)
        if len(known) > _KEPT:
            known.popitem(last=False)
    return known[key]
