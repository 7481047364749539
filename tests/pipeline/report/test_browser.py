import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from volhouse.pipeline.report.files import page_name

MARKUP = "<b>\"'</script>{{1}}"
DRAWN = ".chart svg:has(.role-mark path)"


@pytest.fixture(scope="module")
def browser():
    names = ["chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def new_tab(browser):
    """A tab west of UTC, which fails its test on any console error or request beyond the disk."""
    page = browser.new_page(timezone_id="America/Los_Angeles")
    problems = []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url.startswith("file:") or problems.append(request.url))
    yield page
    page.close()
    assert problems == []


@pytest.fixture
def page(browser):
    with new_tab(browser) as page:
        yield page


@pytest.fixture(scope="module")
def _spy(browser, report):
    with new_tab(browser) as page:
        show(page, report, "SPY")
        yield page


@pytest.fixture
def spy(_spy):
    """SPY's page, drawn once for the tests that only look and point."""
    _spy.mouse.move(0, 0)
    expect(_spy.locator("#vg-tooltip-element.visible")).to_have_count(0)
    return _spy


def opened(request, symbol):
    if symbol == "SPY":
        return request.getfixturevalue("spy")
    page = request.getfixturevalue("page")
    show(page, request.getfixturevalue("report"), symbol)
    return page


def show(page, report, symbol):
    page.goto((report.parent / "instruments" / page_name(symbol)).as_uri())
    wait_for_charts(page)


def wait_for_charts(page):
    waiting = "figure:not([hidden]) .chart:not([data-drawn], details:not([open]) *)"
    expect(page.locator(waiting)).to_have_count(0, timeout=30_000)


def breaches(page):
    return page.locator("#var figure:not([hidden]) .mark-symbol.role-mark path")


@pytest.mark.parametrize(
    ("symbol", "charts"),
    [("SPY", 14), ("NEW", 4), ("SECOND-DAY", 6), ("FLAT", 2), ("CLOSES", 11)],
)
def test_every_chart_is_drawn(request, symbol, charts):
    assert opened(request, symbol).locator(DRAWN).count() == charts


def test_printing_draws_the_charts_that_were_still_waiting(page, report):
    page.add_init_script(
        "window.requestIdleCallback = () => {};"
        f"addEventListener('afterprint', () => window.printed = document.querySelectorAll('{DRAWN}').length)"
    )
    page.goto((report.parent / "instruments" / "SPY.html").as_uri())
    expect(page.locator("#var .chart[data-drawn]")).to_have_count(1, timeout=30_000)
    assert page.locator("#coverage svg").count() == 0
    page.pdf()
    assert page.evaluate("window.printed") == 14


def test_printing_opens_what_is_folded_away_and_folds_it_again(page, report):
    page.add_init_script(
        "window.requestIdleCallback = () => {};"
        f"addEventListener('afterprint', () => window.printed = !!document.querySelector('[open] {DRAWN}'))"
    )
    page.goto((report.parent / "instruments" / "RECENT.html").as_uri())
    page.pdf()
    assert page.evaluate("window.printed")
    assert page.locator("details[open]").count() == 0


def test_the_overview_filters_and_sorts(page, report):
    page.goto(report.as_uri())
    symbols = page.locator("#overview tbody tr:visible th")
    page.select_option("#concern", "light")
    expect(symbols).to_have_text(["DIRTY"])
    page.select_option("#concern", "")
    page.fill("#find", "eur")
    expect(symbols).to_have_text(["EUR/USD"])
    page.fill("#find", "")
    page.get_by_role("button", name="VaR (%)").first.click()
    expect(symbols.first).to_have_text("RECENT")
    page.get_by_role("button", name="VaR (%)").first.click()
    expect(symbols.first).to_have_text("EUR/USD")
    expect(page.locator("#overview tbody tr").last).to_contain_text("No forecast")


@pytest.mark.parametrize(
    ("mark", "text"),
    [
        ("#coverage .mark-rect.role-mark path >> nth=1", "Date2024-01-02DayCompleteCoverage100.0%"),
        ("#parameters .mark-symbol.role-mark path >> nth=0", "Refit on2024-01-01Value0.4"),
    ],
)
def test_a_mark_shows_its_values(spy, mark, text):
    spy.locator(mark).hover(force=True)
    expect(spy.locator("#vg-tooltip-element")).to_contain_text(text)


@pytest.mark.parametrize("marks", ["#parameters .mark-symbol", "#facts .mark-rule", "#densities .mark-rule"])
def test_the_first_and_last_mark_answer_on_each_side_of_their_centre(spy, marks):
    tooltip = spy.locator("#vg-tooltip-element.visible")
    panel = spy.locator(f"{marks}.role-mark").first.locator("> *")
    for mark in (panel.first, panel.last):
        mark.evaluate("mark => mark.scrollIntoView({block: 'center'})")
        box = mark.bounding_box()
        for step in (-1.5, 1.5):
            spy.mouse.move(0, 0)
            expect(tooltip).to_have_count(0)
            spy.mouse.move(box["x"] + box["width"] / 2 + step, box["y"] + box["height"] / 2 + step)
            expect(tooltip).to_have_count(1)


@pytest.mark.parametrize("symbol", ["SPY", "RECENT"])  # RECENT is short, so its volatility has points
def test_no_point_is_cut_by_the_edge_of_its_plot(request, symbol):
    page = opened(request, symbol)
    if symbol == "RECENT":  # and its many parameters are drawn only when they are unfolded
        assert page.locator("#parameters svg").count() == 0
        page.get_by_text("The 30 parameters of blend").click()
        wait_for_charts(page)
    points = page.locator(".mark-symbol.role-mark path").evaluate_all(
        """points => points.map((point) => {
            const {bounds, mark} = point.__data__;
            const inside = bounds.x1 >= 0 && bounds.x2 <= mark.group.width
                && bounds.y1 >= 0 && bounds.y2 <= mark.group.height;
            return [point.closest("section").id, inside || !mark.clip];
        })"""
    )
    assert {"ranking", "parameters", "signature"} <= {section for section, _ in points}
    assert {section for section, whole in points if not whole} == set()


def test_the_wheel_zooms_each_axis(page, report):
    show(page, report, "SPY")
    page.keyboard.down("Control")
    for kind in ("ranking", "pit", "parameters", "facts", "coverage"):
        chart = page.locator(f"#{kind} svg:visible").first
        before = chart.text_content()
        chart.locator(".role-mark").first.hover(force=True)
        page.mouse.wheel(0, -1000)
        expect(chart).not_to_have_text(before)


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
