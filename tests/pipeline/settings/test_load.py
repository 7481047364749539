import re
from contextlib import suppress
from importlib import resources

import pytest
from hypothesis import given
from hypothesis import strategies as st

from volhouse import data
from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.settings.load import find_root, load_settings
from volhouse.pipeline.settings.schema import Settings

TEMPLATE = (resources.files(data) / "volhouse.toml").read_text(encoding="utf-8")
FEED = '[[feed]]\nname = "a"\npath = "inbox/*"\n'
SPY = '[instrument.SPY]\ncalendar = "XNYS"\n'
HOURS = "[[instrument.SPY.hours]]\n"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("project") / "volhouse.toml"

    def load(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load_settings(path)

    return load


def test_template_shows_the_true_defaults(load):
    head, defaults = TEMPLATE.split("# The rest shows the defaults.")
    shown = load(head + re.sub(r"(?m)^# ", "", defaults))
    assert "levels" in shown.forecast.model_fields_set
    assert shown.model_dump() == load(head).model_dump()
    assert (shown.forecast.overnight, load("").forecast.overnight) == ("rolling", "scaled")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_file_reads_the_same_however_it_was_saved(load, encoding, newline):
    text = FEED.replace("inbox", "données").replace("\n", newline)
    assert load(text, encoding).feeds[0].path == "données/*"


def test_guessed_code_page_is_reported_where_it_matters(load, caplog):
    load("# données\n" + FEED, "cp1252")
    assert not caplog.text
    load(FEED.replace("inbox", "数据"), "gbk")
    assert "save it as UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("[forecast]\n\nwindw = 500", 3, 'unknown key "windw". Did you mean "window"?'),
        ("[forcast]\nar = 1", 1, 'Did you mean "forecast"?'),
        (FEED + FEED.replace('"a"', '"b"') + 'timezon = "UTC"', 7, 'Did you mean "timezone"?'),
        (FEED + "[feed.columns]\ntime = 1\n" + '[[feed]]\npath = "b"', 6, '"name" is missing'),
        ('[[feed]]\npath = "b"\n' + FEED, 1, '"name" is missing'),
        (SPY + '[instrument.QQQ]\ncalender = "XNYS"', 4, 'Did you mean "calendar"?'),
        ("[clean]\nrefit_every = 5", 2, "Move it to the forecast table"),
        ('[instrument.BRK.B]\ncalendar = "XNYS"', 1, '[instrument."BRK.B"]'),
        ('[instrument]\ncalendar = "XNYS"', 2, "the table needs a symbol"),
        ('[instrument.SPY]\nopen = "09:30"', 1, "its hours are unknown"),
        (SPY + 'open = "25:00"', 3, '"25:00" is no time of day'),
        (SPY + "lunch = true", 3, 'lunch = ["11:30", "12:30"]'),
        (SPY + 'lunch = ["13:00", "12:00"]', 3, "Put its start first"),
        (SPY + "holidays = [20240102]", 3, "Write it as 2020-01-02"),
        (SPY + "holidays = [2024-01-02]\ntrading_days = [2024-01-02]", 1, "2024-01-02 is in both"),
        (SPY + '[instrument.SPY.hours]\nopen = "10:00"', 3, "double brackets"),
        (SPY + HOURS + 'open = "10:00"\n' + HOURS + "form = 2024-01-02", 6, 'Did you mean "from"?'),
        (SPY + HOURS + "from = 2024-01-02", 3, "Add open, close or lunch"),
        (SPY + HOURS + "from = 2024-01-02\nuntil = 2023-01-02\nlunch = false", 3, "is after until"),
        (SPY + "stale_hours = true", 3, "or false for never"),
        (SPY + "stale_hours = 0", 3, "or false for never"),
        (SPY + "clean = { outlier = false }", 3, 'Did you mean "outliers"?'),
        (SPY + 'timezone = "New York"', 3, '"New York" is no time zone'),
        (SPY + 'timezone = "localtime"', 3, '"localtime" is no time zone'),
        ('[feed]\nname = "a"', 1, "Write [[feed]]"),
        ("[measures]\nminutes = 5", 2, "Write minutes = [5]"),
        ("[measures]\nminutes = []", 2, "at least one"),
        ("[measures]\nminutes = [5, 0]\n[forecast]\nminutes = 5", 2, "greater than or equal to 1"),
        ('[measures]\ninterpolation = "last"', 2, "'linear' or 'previous'"),
        ("[forecast]\nlevels = [0.99]", 2, "Write 0.01 for a 99% VaR"),
        ('[forecast]\nmodels = ["arfimax-skt"]', 2, 'Did you mean "arfimax-skst"?'),
        ("[forecast]\nwindow = 100", 1, "min_history (250) is above window (100)"),
        ("[forecast]\nstart = 20200102", 2, "Write it as 2020-01-02"),
        ("[forecast]\nar = true", 2, "a whole number"),
        ("[forecast]\nar\xa0= 1", 2, "no-break space"),
        ('\n[[feed]]\npath = "C:\\data"', 3, "forward slashes"),
        ("[[feed]]\nname = “a”", 2, "straight double quotes"),
        ("[instrument.EUR/USD]", 1, '[instrument."EUR/USD"]'),
        ("[forecast]\nminutes = 10", None, "not among [measures] minutes"),
        (FEED + FEED, None, '2 feeds are called "a"'),
    ],
)
def test_error_names_file_line_and_remedy(load, text, line, message):
    with pytest.raises(SettingsError) as raised:
        load(text + "\n")
    error = str(raised.value)
    assert "volhouse.toml" in error
    assert message in error
    assert re.findall(r"line (\d+)", error) == ([str(line)] if line else [])


@given(st.integers(0, len(TEMPLATE)), st.integers(0, 12), st.text('[]{}"=.,#\n\\a1 ', max_size=4))
def test_mangled_file_loads_or_gets_a_settings_error(load, at, cut, typed):
    text = re.sub(r"(?m)^# (?=\[|\w+ =)", "", TEMPLATE)
    with suppress(SettingsError):
        assert isinstance(load(text[:at] + typed + text[at + cut :]), Settings)


@pytest.mark.parametrize("clock", ['"9:30"', '"09:30:00"', "09:30:00"])
def test_time_of_day_has_several_spellings(load, clock):
    assert load(f"{SPY}open = {clock}").instruments["SPY"].open == "09:30"


def test_symbol_takes_its_own_table_then_the_longest_pattern(load):
    settings = load(
        "".join(f'[instrument."{name}"]\ncalendar = "FX"\n' for name in ("*", "E*", "E?.X", "ES"))
    )
    tables = [settings.table_of(symbol) for symbol in ("ES", "ES.X", "ESAX", "es")]
    assert tables == ["ES", "E?.X", "E*", "*"]
    assert load(SPY).table_of("QQQ") is None


@pytest.mark.parametrize(
    ("addition", "measures_change", "model_changes"),
    [
        ("[clean]\noutliers = true", False, False),
        ('[instrument.QQQ]\ncalendar = "FX"', False, False),
        ('[forecast]\nmodels = ["aparch-skst"]', False, False),
        ("[warehouse]\ngrace_seconds = 1", False, False),
        ("[measures]\nminutes = [15, 5, 5]", False, False),
        ("[clean]\noutliers = false", True, False),
        ('close = "15:00"', True, False),
        ("lunch = false", True, False),
        ("holidays = [2024-01-03]", True, False),
        (HOURS + "from = 2024-01-02\nlunch = false", True, False),
        ("clean = { odd_lots = false }", True, False),
        ("stale_hours = false", False, False),
        ("[forecast]\nwindow = 500", False, True),
    ],
)
def test_fingerprint_follows_only_the_settings_behind_it(load, addition, measures_change, model_changes):
    old, new = load(SPY), load(SPY + addition)
    assert (old.measure_fingerprint("SPY") != new.measure_fingerprint("SPY")) == measures_change
    assert (old.model_fingerprint("aparch-skst") != new.model_fingerprint("aparch-skst")) == model_changes


def test_project_is_found_from_a_folder_inside_it(tmp_path):
    (tmp_path / "inbox").mkdir()
    with pytest.raises(SettingsError, match="volhouse init"):
        find_root(tmp_path / "inbox")
    (tmp_path / "volhouse.toml").touch()
    assert find_root(tmp_path / "inbox") == tmp_path.resolve()


def test_an_instruments_clean_table_overrides_key_by_key(load):
    settings = load(SPY + "clean = { outliers = true }\n[clean]\noutliers = false\nmax_jump = 3")
    assert (settings.clean_of("SPY").outliers, settings.clean_of("SPY").max_jump) == (True, 3)


@pytest.mark.parametrize(("more", "overnight"), [("", "rolling"), ('overnight = "included"', "included")])
def test_a_forecast_table_may_be_added_to_the_template(load, more, overnight):
    forecast = load(f"{TEMPLATE}\n[forecast]\nwindow = 300\n{more}").forecast
    assert (forecast.window, forecast.overnight) == (300, overnight)
