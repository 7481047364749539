"""A vendor's condition and correction codes as the flags that cleaning understands."""

import re
from collections.abc import Callable

import polars as pl

from ...batch import CLOSING_AUCTION, CORRECTED, IRREGULAR, ODD_LOT
from ...settings.preset import Codes


def conditions(cells: pl.Series, codes: Codes) -> tuple[pl.Series, pl.Series]:
    """Each row's codes with a blank between them, and its flags."""
    cells = cells.cast(pl.String).fill_null("")
    masked = codes.written in ("hex", "bits")
    text = _each(cells, lambda cell: (cell.strip() if masked else " ".join(_split(cell, codes))) or None)
    return text.cast(pl.String), _each(cells, lambda cell: _flags(cell, codes)).cast(pl.UInt8)


def corrections(cells: pl.Series, codes: Codes) -> pl.Series:
    usable = {"", *map(_plain, codes.usable_corrections)}
    flags = _each(cells.cast(pl.String).fill_null(""), lambda cell: CORRECTED * (_plain(cell) not in usable))
    return flags.cast(pl.UInt8)


def is_among(cells: pl.Series, codes: tuple[str, ...]) -> pl.Series:
    wanted = set(map(_plain, codes))
    return _each(cells.cast(pl.String).fill_null(""), lambda cell: _plain(cell) in wanted).cast(pl.Boolean)


def _each(cells: pl.Series, meaning: Callable[[str], object]) -> pl.Series:
    """Map cells through `meaning`, once for each distinct code: millions of rows have a few dozen."""
    distinct = cells.unique()
    if distinct.is_empty():
        return pl.Series([None]).clear()
    return cells.replace_strict(distinct, pl.Series([meaning(cell) for cell in distinct]))


def _plain(code: str) -> str:
    """Normalise a code: a spreadsheet or pandas may have rewritten `01` as `1` or `1.0`."""
    code = code.strip().upper()
    number = re.fullmatch(r"0*([0-9]+?)(\.0*)?", code)
    return number[1] if number else code


def _split(cell: str, codes: Codes) -> list[str]:
    cell = re.sub(r"^([0-9]+)\.0$", r"\1", cell.strip())
    if codes.written == "letters":
        return [letter for letter in cell if not letter.isspace()]
    if codes.written == "list":
        return re.findall(r"[^\s,;|\[\]{}'\"]+", cell)
    mask = int(cell or "0", 16 if codes.written == "hex" else 10)
    return [str(bit) for bit in range(mask.bit_length()) if mask >> bit & 1]


def _flags(cell: str, codes: Codes) -> int:
    try:
        found = set(map(_plain, _split(cell, codes)))
    except ValueError:  # a mask that is no number cannot show that the row is regular
        return IRREGULAR
    lists = {IRREGULAR: codes.irregular, ODD_LOT: codes.odd_lot, CLOSING_AUCTION: codes.closing_auction}
    flags = sum(flag for flag, listed in lists.items() if found & set(map(_plain, listed)))
    if codes.regular is not None:
        known = map(_plain, (*codes.regular, *codes.odd_lot, *codes.closing_auction))
        flags |= IRREGULAR * bool(found.difference(known))
    return flags
