"""However an ordinary file was saved, it gives the same rows as a clean one."""

import bz2
import csv
import gzip
import io
import lzma
import tarfile
import zipfile

import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

HEADER = "time,price,size\n"
LINES = [
    "2024-01-02 09:30:00,1100.25,10\n",
    "2024-01-02 09:30:01,1100.5,20\n",
    "2024-01-02 09:30:02,999,30\n",
]
BODY = "".join(LINES)
CLEAN = HEADER + BODY
T0 = 1_704_187_800 * 10**9
ROWS = [("SPY", T0, 1100.25, 10.0), ("SPY", T0 + 10**9, 1100.5, 20.0), ("SPY", T0 + 2 * 10**9, 999.0, 30.0)]


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo("day/ticks.csv")
        entry.size = len(data)
        archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def each_line(form, header=None):
    head, *rows = CLEAN.splitlines()
    return (header or form).format(head, "") + "".join(form.format(row, n) for n, row in enumerate(rows))


SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two parts": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "lz4": pa.compress(CLEAN.encode(), "lz4", asbytes=True),
    "tar.gz": tarred(CLEAN.encode()),
    "zip with extras": zipped(
        {"a.csv": CLEAN, "__MACOSX/._a.csv": "\0", "README.txt": "Hi", "b.csv": HEADER}
    ),
    "zip of parts": zipped({"2.csv": HEADER + LINES[2], "1.csv": HEADER + LINES[0] + LINES[1]}),
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with CRLF": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.replace("price", "price (€)").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "aligned with spaces": CLEAN.replace(" ", "T").replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1100.25", '"1100,25"').replace("1100.5", '"1100,5"'),
    "thousands": CLEAN.replace("1100.25", '"1,100.25"').replace("1100.5", '"$1,100.50"'),
    "German thousands": CLEAN.replace(",", ";").replace("1100.", "1.100,"),
    "Swiss thousands": CLEAN.replace("1100", "1'100"),
    "exponents": CLEAN.replace("1100.25", "1.10025E+03"),
    "all quoted": each_line('"{}"\n').replace(",", '","'),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "SPY trades\nExported on 2024-01-03, 3 rows\n\n" + CLEAN,
    "padded title": "Time and price,,\n,,\n" + CLEAN,
    "comments": "# source: acme\n# 2024-01-02, 1, 2\n" + CLEAN,
    "blank rows": "\n" + each_line("{}\n\n,,\n  \n"),
    "trailing separators": each_line("{},\n"),
    "trailing separators on rows": each_line("{},\n", header="{}\n"),
    "pandas index": each_line("{1},{0}\n"),
    "R row names": each_line('"{1}",{0}\n', header="{}\n"),
    "notes": each_line('{},"a, ""b""\nc"\n', header="{},note\n"),
    "files joined": HEADER + LINES[0] + "\ufeff" + HEADER + LINES[1] + LINES[2],
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_rows_however_saved(read, form):
    result = read(SAVED[form])
    assert (result.rows.rows(), result.dropped) == (ROWS, {})


@pytest.mark.parametrize("footer", ["3 rows selected\n", "Total,3199.75,60\n", "End of report"])
def test_a_footer_is_dropped_and_counted(read, footer):
    result = read(CLEAN + footer)
    assert (result.rows.rows(), sum(result.dropped.values())) == (ROWS, 1)


def test_a_comma_that_could_mark_thousands_is_refused_until_told(read, refusal):
    text = "time;price\n1704187800;1,234\n1704187801;1,235\n"
    assert 'decimal = ","' in refusal(text)
    assert read(text, decimal=",")["price"] == [1.234, 1.235]
    assert read(text, decimal=".")["price"] == [1234, 1235]


def test_among_decimal_commas_a_point_marks_thousands_or_an_error(read):
    result = read("time;price\n" + "".join(f"1704187800;{c}\n" for c in ["999,5", "1.001", "99.5", "998,25"]))
    assert (result["price"], result.dropped) == ([999.5, 1001, 998.25], {"unreadable price": 1})


def test_a_late_row_settles_the_decimal_mark(read, small_blocks):
    text = "time;price\n" + "1704187800;1,234\n" * 300 + "1704187801;1,24\n"
    assert read(text)["price"] == [1.234] * 300 + [1.24]


def test_a_named_code_page_decodes_symbols(read):
    data = "time,symbol,price\n1704187800,СБЕР,1\n".encode("cp1251")
    assert read(data, symbol=None, encoding="cp1251")["symbol"] == ["СБЕР"]


def test_symbols_in_an_unnamed_code_page_stay_apart(read):
    data = b"time,symbol,price\n1704187800,\x81A,1\n1704187800,\x8dA,2\n"
    assert read(data, symbol=None).rows["symbol"].n_unique() == 2


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "parquet"])
def test_no_row_is_lost_or_moved_between_chunks(read, small_blocks, form):
    frame = pl.DataFrame({"time": [T0 + n * 7919 % 500 for n in range(500)], "price": range(500)})
    result = read(frame if form == "parquet" else frame.write_csv(line_terminator="\r\n").encode(form))
    assert len(result.batches) > 5
    assert result.rows.select("time", "price").rows() == frame.rows()


def test_progress_adds_up_to_the_stored_size(read, small_blocks):
    data, steps = (HEADER + BODY * 200).encode(), []
    read(data, on_bytes=steps.append)
    assert len(steps) > 5
    assert sum(steps) == len(data)


@given(
    rows=st.lists(
        st.tuples(st.text("AB.,;|/ é", max_size=4), st.floats(1e-9, 1e9), st.text('x1,;"|\t ', max_size=6)),
        min_size=1,
        max_size=12,
    ),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_the_csv_module_writes_is_read_exactly(read, rows, separator, quoting, ending, encoding):
    writer = csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerow(["symbol", "note", "time", "price"])
    writer.writerows([f"X{symbol}X", note, "2024-01-02 09:30:00", price] for symbol, price, note in rows)
    result = read(text.getvalue().encode(encoding), symbol=None)
    assert result.rows.rows() == [(f"X{symbol}X", T0, price) for symbol, price, _ in rows]


@given(
    st.lists(st.integers(1, 10**10), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "\u202f,", "'."]),
)
def test_grouped_numbers_keep_their_value(read, cents, marks):
    cells = [f"{n / 100:,.2f}".translate(str.maketrans(",.", marks)) for n in cents]
    text = "time;price\n" + "".join(f"1704187800;{cell}\n" for cell in cells)
    assert read(text)["price"] == [n / 100 for n in cents]
