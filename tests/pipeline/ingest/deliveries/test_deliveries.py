"""A delivery is a feed, a path and a content hash."""

import gzip
from dataclasses import replace

from pytest import approx

from support import NEW_YORK, A, spaced
from volhouse.pipeline.ingest.deliveries import load_file


def days(*closes, first=2):
    return [row for day, close in enumerate(closes, first) for row in spaced(f"2024-01-0{day}", [100, close])]


def closes(desk):
    return desk.column("SELECT close FROM daily ORDER BY symbol, date")


def snapshots(desk):
    return sorted((desk.root / "warehouse" / "snapshots").iterdir())


def test_an_unchanged_file_changes_nothing_even_when_saved_again(desk):
    desk.deliver("a.csv", days(101))
    desk.project.refresh()
    before = snapshots(desk)
    result = desk.deliver("a.csv", days(101))
    assert (result.ingested, result.unchanged, snapshots(desk)) == ([], 1, before)
    assert not desk.project.pending().ingest
    assert not desk.project.pending().refresh


def test_different_paths_add_up_within_a_day(desk):
    desk.deliver("late.csv", ["2024-01-02 15:00,101"])
    desk.deliver("early.csv", ["2024-01-02 09:30,100"])
    assert desk.rv() == approx([A])
    assert desk.column("SELECT path FROM daily_files ORDER BY 1") == ["inbox/early.csv", "inbox/late.csv"]


def test_new_content_replaces_its_span_and_no_more_also_when_it_reverts(desk):
    desk.deliver("a.csv", days(101, 102, 103))
    desk.deliver("a.csv", days(202, first=3))
    assert closes(desk) == [101, 202, 103]
    desk.deliver("a.csv", days(304, first=5))
    assert closes(desk) == [101, 202, 103, 304]
    desk.deliver("a.csv", days(101, 102, 103))
    assert closes(desk) == [101, 102, 103, 304]
    assert desk.rows("SELECT count(*), count(*) FILTER (current) FROM files") == [(3, 1)]


def test_a_correction_replaces_part_of_a_day(desk):
    desk.deliver("a.csv", spaced("2024-01-02", [100, 150, 170, 160, 101]))
    desk.deliver("a.csv", spaced("2024-01-02", [100, 101], "09:35", seconds=600))
    assert desk.rv() == approx([A])
    assert desk.column("SELECT ticks FROM daily") == [4]


def test_a_day_that_a_correction_leaves_out_goes(desk):
    desk.deliver("a.csv", days(101, 102, 103))
    desk.deliver("a.csv", days(101) + days(103, first=4))
    assert desk.rows("SELECT close, ret FROM daily ORDER BY date") == [(101, None), (103, None)]
    assert desk.column("SELECT count(DISTINCT date) FROM grid_prices") == [2]
    assert len(list((desk.root / "warehouse" / "ticks").iterdir())) == 1


def test_a_bad_file_is_refused_whole_until_it_is_mended(desk):
    desk.write("good.csv", days(101))
    whole = gzip.compress(
        "\n".join(["time,price", *spaced("2024-01-03", range(100, 900), seconds=1)]).encode()
    )
    (desk.root / "inbox" / "cut.csv.gz").write_bytes(whole[:-200])
    for _ in range(2):
        (message,) = desk.project.ingest().refused
        assert message.startswith("inbox/cut.csv.gz: ")
    assert desk.rows("SELECT status, error FROM files ORDER BY path") == [
        ("refused", message),
        ("ingested", None),
    ]
    assert closes(desk) == [101]
    (desk.root / "inbox" / "cut.csv.gz").write_bytes(whole)
    assert desk.project.ingest().refused == []
    assert closes(desk) == [101, 899]


def test_a_refused_correction_leaves_the_earlier_content_and_stops_counting_once_removed(desk):
    desk.deliver("a.csv", days(101))
    assert desk.deliver("a.csv", [], header="").refused
    (desk.root / "inbox" / "a.csv").unlink()
    assert desk.project.ingest().refused == []
    assert desk.column("SELECT count(*) FROM files WHERE current AND status = 'refused'") == [0]
    assert closes(desk) == [101]


def test_a_changed_zone_reads_the_file_again_or_says_that_it_is_gone(desk):
    desk.deliver("kept.csv", spaced("2024-01-02", [100, 101], "15:00"))
    desk.deliver("gone.csv", spaced("2024-01-03", [100, 101], "15:00"))
    (desk.root / "inbox" / "gone.csv").unlink()
    desk.configure(feed='symbol = "X"\ntimezone = "UTC"')
    result = desk.project.ingest()
    assert result.ingested == ["inbox/kept.csv"]
    assert any("is gone: inbox/gone.csv" in warning for warning in result.warnings)
    moved = desk.column(
        "SELECT hour(min(time)) FROM grid_prices WHERE price = 101 GROUP BY date ORDER BY date"
    )
    assert moved == [15, 20]


def test_a_renamed_feed_does_not_double_its_files(desk):
    desk.deliver("a.csv", days(101))
    desk.configure(name="other")
    desk.deliver("a.csv", days(103))
    assert closes(desk) == [103]


def test_symbols_without_an_instrument_are_counted_and_load_once_they_have_one(desk):
    desk.configure(feed=NEW_YORK, symbol="AAA")
    header = "time,symbol,price"
    desk.write("mixed.csv", spaced("2024-01-02", ["AAA,1", "B.B,2", "B.B,3"]), header)
    (message,) = desk.deliver("other.csv", spaced("2024-01-03", ["B.B,4"]), header).refused
    assert '[instrument."B.B"]' in message
    assert desk.rejected() == {"no instrument": 2}
    desk.configure(symbol="*")
    assert desk.project.ingest().refused == []
    assert (closes(desk), desk.rejected()) == ([1, 3, 4], {})


def test_an_instrument_that_is_removed_and_restored_needs_no_file(desk):
    desk.deliver("a.csv", days(101))
    (desk.root / "inbox" / "a.csv").unlink()
    desk.configure(symbol="OTHER")
    assert "no instrument matches X" in desk.project.ingest().warnings[0]
    assert closes(desk) == []
    desk.configure(symbol="X")
    desk.project.ingest()
    assert closes(desk) == [101]


def test_a_file_that_changes_while_it_is_read_waits(desk, monkeypatch):
    read = load_file.read_file

    def growing(*arguments):
        yield from read(*arguments)
        desk.write("a.csv", days(101, 102))

    with monkeypatch.context() as patch:
        patch.setattr(load_file, "read_file", growing)
        assert "changed while it was read" in desk.deliver("a.csv", days(101)).warnings[0]
    assert closes(desk) == []
    desk.project.ingest()
    assert closes(desk) == [101, 102]


def test_batches_of_many_symbols_are_joined_without_loss(desk, monkeypatch):
    read = load_file.read_file

    def in_parts(*arguments):
        for batch in read(*arguments):
            yield from (replace(batch, rows=rows) for rows in batch.rows.iter_slices(70))

    monkeypatch.setattr(load_file, "read_file", in_parts)
    desk.configure(feed=NEW_YORK)
    rows = [
        f"2024-01-02 {clock},S{n},{price}"
        for clock, price in (("09:30", 100), ("09:35", 101))
        for n in range(90)
    ]
    desk.load(*rows, header="time,symbol,price")
    assert desk.rv() == approx([A] * 90)
    assert len(list((desk.root / "warehouse" / "ticks").iterdir())) == 1


def test_a_wholly_forgotten_symbol_stays_away_when_days_are_measured_again(desk):
    desk.deliver("only.csv", spaced("2024-03-14", [100] * 79))
    desk.project.forget("inbox/only.csv")
    desk.configure(measures="minutes = [5, 10]")
    desk.project.ingest()
    assert desk.project.refresh().warnings == []
    assert desk.rows("FROM model_status") == []
