"""Finds a table's columns, by their usual headings or by the name or position that the user gave.

Positions count from 0 here, and from 1 in settings and messages. A list of headings is one string, with
blanks between them, each spelled as `heading_key` gives it.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import polars as pl

from ...errors import Setting
from ...settings.feed import Feed
from ...settings.values import Role
from ..content_errors import ContentError, NoSuchColumnError
from .chunk import Table

BY_POSITION = "{ time = 1, price = 2 }, with the right positions counted from 1,"
#: Headings in simplified and traditional Chinese, Japanese and Korean.
EAST_ASIAN: dict[Role, str] = {
    "time": "时间 時間 成交时间 成交時間 交易时间 交易時間 日期时间 日期時間 時刻 日時 約定時刻 "
    "시간 시각 일시 체결시간 체결시각",
    "date": "日期 交易日期 交易日 日付 年月日 取引日 일자 날짜 거래일 거래일자 기준일 기준일자 년월일",
    "symbol": "代码 股票代码 证券代码 代碼 代號 股票代碼 股票代號 證券代號 證券代碼 "
    "コード 銘柄コード 証券コード 종목코드 단축코드 티커",
    "price": "价格 成交价 成交价格 最新价 现价 價格 成交價 最新價 "
    "価格 約定値 約定価格 現在値 가격 체결가 현재가",
    "open": "开盘 开盘价 開盤 開盤價 始値 시가",
    "high": "最高 最高价 最高價 高値 고가",
    "low": "最低 最低价 最低價 安値 저가",
    "close": "收盘 收盘价 收盤 收盤價 終値 종가",
    "volume": "成交量 交易量 成交股數 出来高 売買高 거래량 체결량",
}
SYMBOLS = f"symbol ticker sym ric instrument pair security {EAST_ASIAN['symbol']}"
#: A future's contract, beside its symbol.
CONTRACTS = "contractmonth contractcode contractsymbol contractname deliverymonth 限月"
_DATES = f"date day tradedate tradingday {EAST_ASIAN['date']}"
#: A daily table's date, in order of preference. Its other columns are often times that date nothing.
DAILY_DATES = (
    f"{_DATES} tradingdate dt",
    "datetime timestamp time ts gmttime localtime opentime tsevent windowstart",
    EAST_ASIAN["time"],
)
#: Ticks and bars. A daily table takes fewer headings: its "contract", say, changes within one instrument.
_INTRADAY: dict[Role, str] = {
    "time": "time timestamp datetime dt ts timem tradetime quotetime gmttime localtime utctime timeutc utc "
    "timestamputc datetimeutc opentime starttime windowstart transacttime tsevent tsrecv siptimestamp "
    "participanttimestamp epoch unix unixtime unixtimestamp timestampms timestampus timestampns",
    "date": _DATES,
    "symbol": f"{SYMBOLS} symroot contract",
    "price": "price tradeprice last lastprice px lastpx mid midprice ltp lasttradedprice lasttradeprice",
    "bid": "bid bidprice bidpx bidpx00 bestbid bestbidprice",
    "ask": "ask askprice askpx askpx00 bestask bestaskprice ofr offer offerprice",
    "open": "open openprice o",
    "high": "high highprice h",
    "low": "low lowprice l",
    "close": "close closeprice closelast c",
    "volume": "volume size qty quantity tradevolume tradesize vol v",
    "exchange": "exchange ex venue",
    "contract": CONTRACTS,
}
_ROLES: dict[str, Role] = {
    heading: role for table in (_INTRADAY, EAST_ASIAN) for role in table for heading in table[role].split()
}
#: Words in the heading of something counted or measured, other than a price.
_QUANTITIES = (
    "volume vol size siz sz qty quantity amount turnover count trades transactions interest oi change chg "
    "pct percent ret return returns logret rv variance volatility spread dividend dividends split ratio"
)


def heading_key(name: str) -> str:
    """A heading in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def heading_words(name: str) -> list[str]:
    """A heading's words in lower case, whether punctuation or capitals part them."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def is_quantity(name: str) -> bool:
    """Whether a heading is that of a size, a count, a change or the like."""
    return intraday_role(name) == "volume" or bool(set(heading_words(name)) & set(_QUANTITIES.split()))


def sampled(table: Table, at: int) -> list[str]:
    """A column's first cells as text, with "" for an empty one."""
    return [(cell or "").strip() for cell in table.sample(at).cast(pl.String).to_list()]


def _keys(name: str) -> tuple[str, str]:
    """A heading's key, and that of the heading without a note in brackets, as in "Price (USD)"."""
    return heading_key(name), heading_key(re.sub(r"[(\[（].*[)\]）]", "", name))


def intraday_role(name: str) -> Role | None:
    """What a heading stands for in a table of ticks or bars."""
    return next((_ROLES[key] for key in _keys(name) if key in _ROLES), None)


def find_column(table: Table, role: str, *headings: str) -> int | None:
    """The column under a heading of the first of these lists that has one."""
    for words in headings:
        if found := [at for at, name in enumerate(table.names) if set(_keys(name)) & set(words.split())]:
            return only(table, role, found)
    return None


def named_column(table: Table, role: str, column: str | int) -> int:
    """The column that the user named, exactly or else by its key, or counted from 1."""
    if isinstance(column, int):
        found = [column - 1] if 1 <= column <= len(table.names) else []
    else:
        found = [at for at, name in enumerate(table.names) if name == column]
        key = heading_key(column)
        found = found or [at for at, name in enumerate(table.names) if name and heading_key(name) == key]
    if not found:
        raise NoSuchColumnError(
            f'it has no column "{column}" for {role}: {describe_columns(table)}',
            remedy="Correct the feed's columns in volhouse.toml",
        )
    return only(table, role, found)


def feed_columns(table: Table, feed: Feed) -> dict[Role, int]:
    """The columns that the feed's settings name."""
    return {role: named_column(table, role, column) for role, column in feed.columns.items()}


def only(table: Table, role: str, candidates: Sequence[int]) -> int:
    """The one candidate for a role. None, or several, refuse the table."""
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise ContentError(
            f"no column is known to hold the {role}: {describe_columns(table)}",
            setting=Setting("columns", f'{{ {role} = "NAME" }}, with the column\'s name or position,'),
        )
    either = " or ".join(f'"{table.names[at]}" (column {at + 1})' for at in candidates[:5])
    first = name_or_position(table, candidates[0])
    choice = f'"{first}"' if isinstance(first, str) else first
    raise ContentError(
        f"its {role} could be {either}",
        remedy="Keep one of those columns",
        setting=Setting("columns", f"{{ {role} = {choice} }}, or the other,"),
    )


def no_header(table: Table, setting: Setting) -> ContentError:
    first = ",".join(str(table.sample(at).first() or "") for at in range(len(table.names)))
    cause = f'it has no header to say which column is what (its first row: "{first[:120]}")'
    return ContentError(cause, setting=setting)


def check_unshared(columns: Mapping[Role, int], *roles: Role) -> None:
    """Refuse a table in which the column of one of `roles` has another role too."""
    for at in (columns[role] for role in roles if role in columns):
        if list(columns.values()).count(at) > 1:
            raise ContentError(f"its column {at + 1} has two roles", remedy="Correct the feed's columns")


def name_or_position(table: Table, at: int) -> str | int:
    """A column as a feed's settings would name it."""
    name = table.names[at]
    return name if name and table.names.count(name) == 1 else at + 1


def describe_columns(table: Table) -> str:
    if not any(table.names):
        return f"it has {len(table.names)} columns and no header"
    return "its columns are " + ", ".join(f'"{name[:40]}"' for name in table.names[:30])
