"""Why a row is not used. Each row carries one code; the first rule that objects to it sets the code."""

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.uint8]

#: By code, as `rejected_ticks` spells them.
REASONS = (
    "used",
    "outside the hours",
    "empty price",
    "zero price",
    "negative price",
    "crossed quote",
    "outlier",
)
USED, OUTSIDE, EMPTY, ZERO, NEGATIVE, CROSSED, OUTLIER = range(len(REASONS))


def reject(codes: Codes, rows: NDArray[np.bool_], reason: int) -> None:
    if rows.any():
        codes[rows & (codes == USED)] = reason
