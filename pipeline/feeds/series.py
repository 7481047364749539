"""Finds several series under one symbol, such as two markets, by whichever column tells them apart."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ..batch import Batch, Kind, is_constant
from .content_errors import ContentError
from .tables.cells import Table
from .tables.columns import heading_key, heading_words, intraday_role, is_quantity, sampled
from .tables.layout import spelled_length
from .tables.row_types import names_aggressor

MEMBER = "\0member"  # the label of an archive's member, which no heading can be

#: The least gap between two series, as a log price. Below it lie a tick or a spread of one series.
_LEAST_GAP = 2.5e-4
_LEAST_GAP_OF_EXCHANGES = 5e-4
_LEAST_GAP_OF_SIDES = 5e-3
_LEAST_GAP_IN_DOUBT = 2e-2
_WIDEST_SPREAD = 0.25
_FEW_TURNS, _FEW_NUMBERS = 6, 10
_DEVIATIONS = 4.5
#: Up to the first count all rows are kept; then down to 1 in 2⁴; and beyond the second count fewer still.
_ALL_ROWS, _SHARE_BITS, _MOST_ROWS = 30_000, 4, 500_000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash
_MEASURED = re.compile(r"[-+$€£¥]?[\d,' ]*[.,]\d*[1-9]\d*%?|.*\d:\d\d.*|\d{13,}")
_WHOLE = re.compile(r"[-+]?[\d,]*(\.0*)?")
_PRICE_WORDS = {"price", "px", "bid", "ask", "open", "high", "low", "close", "last", "vwap", "value", "limit"}
_SIZE_WORDS = {"size", "qty", "quantity", "amount", "ratio"}
_AGGRESSORS = re.compile(r"b|s|(.*[^a-z])?(buy|sell|bid|ask).*|.*tick|green|red|.*(买|卖|매수|매도).*")
_NO_SIDE = {"", "n", "u", "unknown", "none", "neutral", "mid", "中性盘"}
_SIDE_WORDS = {"side", "direction", "dir", "sign", "bs", "tick", "方向"}
_SIGNS = {"1", "-1", "+1", "0", "+", "-", "true", "false", "up", "down", ""}
_SERIES = re.compile(r"series|market|source|feed|provider|instrument|product|asset")
_PROGRESS = re.compile(r"final|finish|complete|confirm|closed|partial|status|state|version|revis|updat")
_BAR_LENGTH = re.compile(r"(?i)(intraday )?(\d+ ?[smh][a-z]*|[smh]\d+|\d+|minute|hour|second)")


def label_columns(table: Table, spare: Iterable[int]) -> dict[str, int]:
    """The columns that could name a series, by heading or position: no quantities, times or counters."""
    labels = {}
    for at in spare:
        name, cells = table.names[at], sampled(table, at)
        distinct = set(cells)
        counts = len(distinct) == len(cells) >= 100 and all(map(str.isdigit, distinct))
        figure = (
            is_quantity(name)
            or intraday_role(name) in _PRICE_WORDS
            or _PRICE_WORDS.intersection(heading_words(name))
        )
        counts = counts or (figure and all(map(_WHOLE.fullmatch, distinct)))
        # A coupon, a maturity, a lot size or a long identifier looks measured, but has very few values.
        named = len(distinct) <= 3 and len(cells) >= 50 and (not figure or _is_size(name))
        if named or not (counts or 2 * sum(map(bool, map(_MEASURED.fullmatch, cells))) > len(cells)):
            labels[f'"{name}"' if name and table.names.count(name) == 1 else str(at + 1)] = at
    return labels


def _is_size(name: str) -> bool:
    words = set(heading_words(name))
    return bool(words & _SIZE_WORDS) and not words & _PRICE_WORDS


@dataclass
class _Sample:
    """The rows of a share of all times, so that rows of one time stay together wherever they lie."""

    frames: list[pl.DataFrame] = field(default_factory=list)
    labels: dict[str, None] = field(default_factory=dict)
    bits: int = 0  # the share is 2 to the minus this
    rows: int = 0

    def chosen(self, time: pl.Series) -> pl.Series:
        mixed = time.to_numpy().view(np.uint64) * _GOLDEN
        mixed = (mixed ^ (mixed >> np.uint64(32))) * _GOLDEN
        return pl.Series(mixed <= np.uint64((1 << 64 - self.bits) - 1))

    def add(self, rows: pl.DataFrame) -> None:
        self.frames.append(rows.filter(self.chosen(rows["time"])) if self.bits else rows)
        self.rows += self.frames[-1].height
        while self.rows > (_ALL_ROWS if self.bits < _SHARE_BITS else _MOST_ROWS) and self.bits < 64:
            self.bits += max(1, min(_SHARE_BITS - self.bits, (self.rows // _ALL_ROWS).bit_length()))
            self.frames = [frame.filter(self.chosen(frame["time"])) for frame in self.frames]
            self.rows = sum(frame.height for frame in self.frames)


class SeriesCheck:
    """Keeps a sample of a file's prices with their labels, and compares the labels at the file's end."""

    def __init__(self) -> None:
        self._samples: dict[tuple[Kind, int], _Sample] = {}
        self._exchanges: set[str] = set()

    def add(self, batch: Batch, labels: pl.DataFrame, exchange: str | None = None) -> None:
        """`labels` has a column for each label of the batch's rows, among them perhaps the `exchange`."""
        # Cleaning keeps contracts apart, and exchanges' quotes, and it chooses between bars by their flags.
        apart = ("contract", *{"quotes": ["exchange"], "bars": ["flags"]}.get(batch.kind, []))
        prices = {"trades": ["price"], "quotes": ["bid", "ask"]}.get(batch.kind, ["open", "close"])
        rows = batch.rows.select(name for name in ("symbol", "time", *apart, *prices) if name in batch.rows)
        sample = self._samples.setdefault((batch.kind, batch.bar), _Sample())
        sample.labels |= dict.fromkeys(labels.columns)
        sample.add(rows.hstack(labels))
        self._exchanges |= {exchange} if exchange else set()

    def check(self) -> None:
        """Refuse the file if a label marks bars of the same time, or prices that keep to another level."""
        for (kind, _), sample in self._samples.items():
            rows = pl.concat(sample.frames, how="diagonal_relaxed")
            labels = [name for name in sample.labels if not is_constant(rows[name])]
            # Exchanges' quotes are compared with each other under that label, and kept apart under any other.
            venues = [name for name in labels if kind == "quotes" and name in self._exchanges]
            if others := [name for name in labels if name not in venues]:
                self._check_labels(_in_order(rows, kind), kind, others)
            if venues:
                self._check_labels(_in_order(rows.drop("exchange"), kind, by_spread=True), kind, venues)

    def _check_labels(self, ordered: pl.DataFrame, kind: Kind, labels: list[str]) -> None:
        values_of = {
            name: set(ordered.select(_text(name).unique(maintain_order=True).head(1000))[name])
            for name in labels
        }
        gaps = {name: self._least_gap(kind, name, values) for name, values in values_of.items()}
        sides = [name for name in labels if gaps[name] == _WIDEST_SPREAD]
        for name, values in values_of.items():
            # A column that only repeats the side, such as a colour, is a side too.
            if len(values) < _FEW_NUMBERS and any(
                ordered.select(pl.selectors.by_name(name, side)).n_unique() == len(values) for side in sides
            ):
                gaps[name] = _WIDEST_SPREAD
            rows = ordered.select("symbol", "series", "time", "open", "price", "reach", label=_text(name))
            if kind == "bars" and len(lengths := set(map(spelled_length, values)) - {None}) > 1:
                raise ContentError(
                    f"its column {name} gives its bars {len(lengths)} lengths",
                    remedy="Deliver a file, or a member of an archive, for each length",
                )
            found = _twice(rows, name, values) if kind == "bars" else None
            numbered = all(map(_WHOLE.fullmatch, values)) and not _SERIES.search(heading_key(name))
            if found := found or _apart(rows, gaps[name], numbered):
                raise _several_series(kind, name, name in self._exchanges, *found)

    def _least_gap(self, kind: Kind, name: str, values: set[str]) -> float:
        if name in (*self._exchanges, MEMBER):
            return _LEAST_GAP_OF_SIDES if kind == "quotes" and name != MEMBER else _LEAST_GAP_OF_EXCHANGES
        if kind == "trades":  # buyers pay the ask and sellers get the bid
            cells = {value.lower() for value in values}
            if names_aggressor(name) or all(map(_AGGRESSORS.fullmatch, cells - _NO_SIDE)):
                return _WIDEST_SPREAD
            coded = _SIDE_WORDS.intersection(heading_words(name)) and max(map(len, cells)) < 3
            if coded or (cells <= _SIGNS and not _SERIES.search(heading_key(name))):
                return _LEAST_GAP_OF_SIDES
        return _LEAST_GAP_OF_SIDES if _is_size(name) else _LEAST_GAP


def _text(name: str) -> pl.Expr:
    return pl.selectors.by_name(name).cast(pl.String).str.strip_chars().fill_null("")


def _in_order(rows: pl.DataFrame, kind: Kind, by_spread: bool = False) -> pl.DataFrame:
    """The rows with a log `price`, numbered by `series` and sorted by time within each.

    If `by_spread`, a price has the `reach` of half its spread: quotes that overlap are at one level.
    """
    sides = [pl.when(pl.col(side) > 0).then(side) for side in ("bid", "ask")]
    price = {"trades": pl.col("price"), "quotes": (sides[0] + sides[1]) / 2}.get(kind, pl.col("close"))
    keys = [name for name in ("symbol", "contract", "exchange", "flags") if name in rows]
    rows = rows.with_columns(price=price, open="open" if kind == "bars" else pl.lit(None, pl.Float64))
    rows = rows.with_columns(reach=(sides[1] / sides[0]).log().abs() / 2 if by_spread else pl.lit(0.0))
    rows = rows.filter(pl.col("price") > 0).sort(*keys, "time", maintain_order=True)
    return rows.with_columns(pl.col("price").log(), series=pl.struct(keys).rle_id())


def _before(name: str, rows: int = 1) -> pl.Expr:
    return pl.when(pl.col("series") == pl.col("series").shift(rows)).then(pl.col(name).shift(rows))


def _twice(rows: pl.DataFrame, name: str, values: set[str]) -> tuple[str, str, str] | None:
    """A symbol and two labels whose bars keep differing at equal times, and not as a bar that grows does."""
    if _PROGRESS.search(heading_key(name)):
        return None
    label, opens = pl.col("label"), pl.col("open")
    # A finished bar opens as its unfinished one did. So do bars of two lengths that start together.
    other_bar = (opens != _before("open")).fill_null(not {v.lower() for v in values} <= {"true", "false"})
    other_bar |= pl.lit(all(map(_BAR_LENGTH.fullmatch, values)) and values != {"0", "1"} and len(values) < 9)
    clashes = rows.with_columns(other=_before("label")).filter(
        pl.col("time") == _before("time"),
        label != pl.col("other"),
        pl.col("price") != _before("price"),
        other_bar,
    )
    least = min(3, rows["time"].n_unique())
    pairs = clashes.group_by("symbol", "other", "label", maintain_order=True).len()
    return next(iter(pairs.filter(pl.col("len") >= least).drop("len").rows()), None)


def _apart(rows: pl.DataFrame, least_gap: float, numbered: bool) -> tuple[str, str, str] | None:
    """A symbol and two labels whose prices take turns at two levels, by a sign test.

    In one series, a price is no nearer to its label's last than to the last of all, which is more recent.
    """
    price, across, along = pl.col("price"), pl.col("across"), pl.col("along")
    turns = rows.select(
        "symbol",
        "label",
        other=_before("label"),
        across=(price - _before("price")).abs() - pl.col("reach") - _before("reach"),
        along=price.diff().over("series", "label").abs(),
    ).filter(pl.col("label") != pl.col("other"), along.is_not_null())
    # A number that follows from the price, such as the change on the day, has a level for each value too.
    numbers = rows["label"].n_unique() if numbered else 0
    derived = ((along.quantile(0.75) == 0) & (numbers > 2)) | (numbers > _FEW_NUMBERS)
    doubtful = (pl.len() < _FEW_TURNS) | derived
    gap = pl.when(doubtful).then(max(least_gap, _LEAST_GAP_IN_DOUBT)).otherwise(least_gap)
    tick = pl.when((along > 0).mean() > 0.05).then(along.filter(along > 0).min()).otherwise(0)
    gap = pl.max_horizontal(gap, 1.5 * tick)  # a bounce of one tick is no second level
    if turns.height > 1 and turns.select((across > 3 * along).all() & (across.min() > gap)).item():
        return turns.select("symbol", "other", "label").row(0)  # few rows do, where every turn is a leap
    farther, nearer = (
        (more > less).sum().cast(pl.Float64) for more, less in [(across, along), (along, across)]
    )
    significant = farther - nearer > _DEVIATIONS * (farther + nearer).sqrt()
    groups = turns.group_by("symbol", "label", maintain_order=True).agg(
        pl.col("other").get(across.arg_max()),
        apart=(across.median() > gap) & (farther >= 3 * nearer) & significant,
    )
    return next(iter(groups.filter("apart").select("symbol", "other", "label").rows()), None)


def _several_series(kind: Kind, name: str, exchange: bool, symbol: str, one: str, other: str) -> ContentError:
    both = " and ".join(f'"{label[:60]}"' for label in sorted((one, other)))
    if name == MEMBER:
        return ContentError(
            f'its members {both} give "{symbol}" different prices at the same time, so they are two series',
            remedy="Unpack it, and deliver one of them",
        )
    remedy = (
        f"Deliver the rows of one series, or set columns = {{ symbol = {name} }} and no symbol in the feed"
    )
    if kind == "trades" and not exchange:
        remedy += f". If it only describes the trades of one series, set columns = {{ condition = {name} }}"
    if kind == "quotes" and not exchange:
        remedy += f". To use each day's most active source, set columns = {{ exchange = {name} }}"
    return ContentError(
        f'it holds several series of "{symbol}": the rows with {both} in column {name} '
        "have different prices at the same time",
        remedy=remedy,
    )
