from datetime import date

import pytest

from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.feeds.events import read_events

DAY, KNOWN = date(2024, 1, 25), date(2023, 12, 28)


@pytest.fixture
def read(tmp_path):
    def rows(text, encoding="utf-8"):
        (tmp_path / "events.csv").write_text(text, encoding=encoding)
        return read_events(tmp_path / "events.csv").rows()

    return rows


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("symbol,date,event,when,known\nBRK.B,2024-01-25,earnings,after,2023-12-28\n", "utf-8"),
        ("symbol,date,event,when,known\nBRK.B,45316,earnings.,after,45288\n", "utf-8"),
        ("Ticker;Report Date;Type;Time;Announced\r\nBRK.B;25.01.2024;earnings;AMC;28.12.2023\r\n", "utf-16"),
        (
            "known\tEPS\tevent\tdate\ttiming\tsymbol\n"
            "12/28/2023\t1.5\t earnings\t1/25/2024\tPost-Market\tBRK.B",
            "utf-8-sig",
        ),
    ],
)
def test_a_file_reads_the_same_however_it_is_saved(read, text, encoding):
    assert read(text, encoding) == [("BRK.B", DAY, "earnings", "after", KNOWN)]


def test_only_the_date_is_needed(read):
    plain = [(None, DAY, "event", None, None)]
    assert read("date\n2024-01-25\n") == read("2024-01-25\n2024-01-25\n") == plain
    assert read("symbol,date,event,when,known\n*,2024-01-25,,,n/a\n") == plain
    assert read("symbol,date,event\n") == []


def test_spellings_of_when(read):
    spellings = {
        "before": ["BMO", "pre-market", "Before the open", "time-pre-market", "Before Market Open"],
        "during": ["DMH", "intraday", "during market hours"],
        "after": ["amc", "After hours", "after the close", "time-after-hours", "After Market Close"],
        "16:05:00": ["16:05", "4:05 PM"],
        None: ["", "TNS", "time-not-supplied", "00:00", "--"],
    }
    lines = [(text, when) for when, texts in spellings.items() for text in texts]
    text = "".join(f"S{number:02},2024-01-25,{text}\n" for number, (text, _) in enumerate(lines))
    assert [row[3] for row in read(f"symbol,date,when\n{text}")] == [when for _, when in lines]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("symbol,eps\nA,1.5\n", "no date column"),
        ("symbol,date\nA,soon\n", ""),
        ("symbol,known\nA,2024-01-25\n", "no date column"),
        ("symbol,date\nA,2024-01-25\nB,2024-02-30\n", "date is missing or unreadable.*line 3"),
        ("date,known\n2024-01-25,2024-01-02\n2024-01-26,soon\n", "date is missing or unreadable.*line 3"),
        ("date,when\n2024-01-25,lunch\n", '"lunch" on line 2 does not say when'),
        ("date,when\n2024-01-25,BMO\n2024-01-25,AMC\n", "lines 2 and 3 disagree"),
        ("Company,date\nAcme Inc.,2024-01-25\n", '"Company" is not understood.*"symbol"'),
        ("name,date\nAAPL,2024-01-25\n", '"name" is not understood.*"symbol"'),
        ("symbol,date,knwon\nA,2024-01-25,2024-01-02\n", '"knwon" is not understood.*"known"'),
        ("AAPL,2024-01-25\nMSFT,2024-01-26\n", "Start it with the line symbol,date"),
    ],
)
def test_a_fault_names_the_file_and_the_cause(read, text, message):
    with pytest.raises(SettingsError, match=rf"(?s)events\.csv.*{message}.*volhouse refresh"):
        read(text)


@pytest.mark.parametrize(
    ("cells", "when"),
    [
        ("2024-01-25,2:00 PM ET", "14:00:00 America/New_York"),
        ("2024-01-25,21:30Z", "21:30:00 UTC"),
        ("2024-01-25,12:00 Asia/Tokyo", "12:00:00 Asia/Tokyo"),
        ("2024-01-25 16:30:00-05:00,", "16:30:00 -05:00"),
        ("2024-01-25T16:30,", "16:30:00"),
        ("2024-01-25 16:30,BMO", "before"),
        ("2024-01-25T05:00:00Z,", None),
    ],
)
def test_a_time_may_have_a_zone_or_stand_with_the_date(read, cells, when):
    assert read(f"symbol,date,when\nA,{cells}\n") == [("A", DAY, "event", when, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,when\n2024-01-25,4:30", "Add AM or PM"),
        ("date,when\n2024-01-25,14:00 Mars", "does not say when"),
        ("name,date\nApple,2024-01-25", '"name" is not understood'),
        ("date,title\n2024-01-25,Jobs report", '"title" is not understood'),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(SettingsError, match=message):
        read(text)
