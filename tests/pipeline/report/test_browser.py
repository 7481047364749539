import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from volhouse.pipeline.report.files import page_name

MARKUP = "<b>\"'</script>{{1}}"


@pytest.fixture(scope="module")
def browser():
    names = ["chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A tab west of UTC, which fails its test on any console error or request beyond the disk."""
    page = browser.new_page(timezone_id="America/Los_Angeles")
    problems = []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url.startswith("file:") or problems.append(request.url))
    yield page
    page.close()
    assert problems == []


def show(page, report, symbol):
    page.goto((report.parent / "instruments" / page_name(symbol)).as_uri())
    wait_for_charts(page)


def wait_for_charts(page):
    expect(page.locator("figure:not([hidden]) .chart:not([data-drawn])")).to_have_count(0, timeout=30_000)


def breaches(page):
    return page.locator("#var figure:not([hidden]) .mark-symbol.role-mark path")


@pytest.mark.parametrize(
    ("symbol", "charts"),
    [("SPY", 6), ("NEW", 3), ("SECOND-DAY", 4), ("FLAT", 1), ("CLOSES", 3), ("DIRTY", 6)],
)
def test_every_chart_is_drawn(page, report, symbol, charts):
    show(page, report, symbol)
    assert page.locator(".chart svg:has(.mark-line.role-mark path)").count() == charts


def test_markup_in_a_symbol_stays_text_and_its_link_works(page, report):
    page.goto(report.as_uri())
    assert page.locator("b, i").count() == 0
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("#var svg")).to_contain_text("VaR of <i>'\"m", timeout=30_000)
    assert page.locator("b, i").count() == 0


def test_the_menus_choose_level_and_model(page, report):
    show(page, report, "SPY")
    expect(breaches(page)).to_have_count(1)
    page.locator("#var select:visible").select_option(label="5%")
    expect(breaches(page)).to_have_count(2)
    page.select_option("#model", "riskmetrics")
    expect(page.locator("#var svg:visible")).to_contain_text("5% VaR of riskmetrics", timeout=30_000)
    expect(breaches(page)).to_have_count(0)
    expect(page.locator(".by-level:visible")).to_contain_text("−4.65")


def test_a_breach_shows_its_day_and_zooming_leaves_it_behind(page, report):
    show(page, report, "SPY")
    breaches(page).hover()
    expect(page.locator("#vg-tooltip-element")).to_contain_text("2024-01-15")
    chart = page.locator("#var svg:visible").bounding_box()
    page.mouse.move(chart["x"] + 0.8 * chart["width"], chart["y"] + 100)
    expect(page.locator("#vg-tooltip-element")).to_contain_text("Long VaR (%)−2.326")
    marker = breaches(page).bounding_box()
    page.mouse.move(marker["x"] + marker["width"] / 2, marker["y"] - 60)
    expect(page.locator("#vg-tooltip-element")).to_contain_text("Date2024-01-15Return (%)−3.000Long VaR")
    page.mouse.move(chart["x"] + 0.8 * chart["width"], chart["y"] + 100)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -1000)
    expect(breaches(page)).to_have_count(0)
