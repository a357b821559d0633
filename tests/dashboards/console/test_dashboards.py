"""The dashboards in Chromium. Expected counts are the simulator's own."""

import re
import time
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

from dashboards.boards import DASHBOARDS
from pipeline.records import Quality, Results
from tests.dashboards.console.incident import CELL_NAME, GROUP, attempts, congested
from tests.dashboards.console.pages import brightness, downloaded, forgive, panel, settled, visit


def query_of(page):
    return parse_qs(urlsplit(page.url).query)


def expect_attempts(stat, number):
    expect(stat.locator(".beside")).to_have_text(re.compile(rf"^Attempts {number:,}(?![\d,])"))


def test_three_clicks_lead_to_the_cell_the_subscribers_and_the_cause(page, served):
    visit(page, served.url)
    expect(page.locator("h1")).to_have_text("Network overview")
    stat = panel(page, "service_request_success")
    total, successes = attempts("service_request"), attempts("service_request", outcomes=["success"])
    expect(stat.locator(".figure")).to_have_text(f"{100 * successes / total:.2f} %")
    expect_attempts(stat, total)

    panel(page, "worst_cells").get_by_role("link", name=CELL_NAME).click()
    expect(page.locator("[data-variable=cell]")).to_contain_text(f"{CELL_NAME} ({congested()})")
    expect(panel(page, "causes").locator(".label").first).to_contain_text("Out of radio resources")

    subscriber = panel(page, "subscribers").get_by_role("link").first
    name = subscriber.inner_text()
    subscriber.click()
    expect(page.locator(".summary")).to_contain_text(name)
    expect(page.locator(".facts")).to_contain_text(CELL_NAME)
    expect(page.locator(".ladder li.failed").first).to_contain_text("Out of radio resources")

    page.go_back()
    expect(page.locator("h1")).to_have_text("Cell detail")
    page.go_back()
    expect_attempts(stat, total)


def test_every_dashboard_draws_every_panel(page, served):
    visit(page, f"{served.url}/d/alerts")
    for board in DASHBOARDS.values():
        page.get_by_role("navigation").locator(f"[href^='/d/{board.name}']").click()
        expect(page.locator("h1")).to_have_text(board.title)
        settled(page)
        assert page.locator(".panel").count() == len(board.panels)
        assert page.locator(".error").all_inner_texts() == []
        assert not re.search(r"NaN|undefined|\bnull\b|\[object", page.locator("main").inner_html())


def test_filters_are_searched_by_keyboard_and_kept_in_the_address(page, served):
    visit(page, f"{served.url}/d/overview")
    stat = panel(page, "service_request_success")
    for variable, search in (("cell", "o'hare IMG"), ("group", "5%s")):
        page.locator(f"[data-variable={variable}] button").first.press("Enter")
        page.keyboard.type(search)
        page.keyboard.press("Enter")
        expect(page.get_by_role("option", selected=True)).to_have_count(1)
        page.keyboard.press("Escape")
    assert query_of(page) == {"cell": [congested()], "group": [GROUP]}
    assert attempts("service_request", congested(), "310-014") > 0
    expect_attempts(stat, attempts("service_request", congested(), "310-014"))

    page.reload()
    expect(page.locator("[data-variable=group]")).to_contain_text(GROUP)
    page.get_by_role("button", name="Clear the filter IMSI group").click()
    expect_attempts(stat, attempts("service_request", congested()))


def test_the_time_range_follows_a_drag_a_preset_and_typed_local_times(page, served):
    visit(page, f"{served.url}/d/cell?from=2026-03-02T09:00Z&to=2026-03-02T09:10Z")
    line = page.locator(".kind-series .gridline").first.bounding_box()
    # Ten minutes, so these lie in the third and in the sixth.
    page.mouse.move(line["x"] + 0.25 * line["width"], line["y"] - 20)
    expect(page.locator(".tooltip").first).to_contain_text("2026-03-02 09:02 – 09:03 UTC")  # noqa: RUF001
    page.mouse.down()
    page.mouse.move(line["x"] + 0.55 * line["width"], line["y"] - 20)
    page.mouse.up()
    assert query_of(page) == {"from": ["2026-03-02T09:02:00Z"], "to": ["2026-03-02T09:06:00Z"]}

    page.get_by_role("button", name="Local time").click()
    picker = page.locator(".range button").first
    expect(picker).to_have_text(re.compile(r"14:32 . 14:36 UTC\+05:30"))
    picker.click()
    for typed, problem in (("2026-02-30 10:00", "YYYY-MM-DD"), ("2026-03-02 15:00", "must end after")):
        page.get_by_label("From (UTC+05:30)").fill(typed)
        page.keyboard.press("Enter")
        expect(page.locator(".problem")).to_contain_text(problem)
    page.get_by_label("From (UTC+05:30)").fill("2026-03-02 14:31")
    page.keyboard.press("Enter")
    assert query_of(page)["from"] == ["2026-03-02T09:01:00Z"]
    picker.click()
    page.get_by_role("button", name="Latest hour").click()
    assert query_of(page) == {"range": ["1h"]}


def test_a_table_sorts_and_saves_csv_that_runs_no_formula(page, served):
    visit(page, f"{served.url}/d/cell?kpi=service_request_success")
    groups = panel(page, "groups")
    groups.get_by_role("button", name="Attempts", exact=True).click()
    header, *rows = downloaded(page, groups.get_by_role("button", name="as CSV"))
    counts = {row[header.index("IMSI group")]: int(row[header.index("Attempts")]) for row in rows}
    assert counts[f"'{GROUP}"] == attempts("service_request", group="310-014")
    assert list(counts.values()) == sorted(counts.values(), reverse=True)
    assert groups.get_by_role("link").all_inner_texts() == [name.removeprefix("'") for name in counts]


def test_the_theme_follows_the_system_until_one_is_chosen(page, served):
    visit(page, f"{served.url}/d/alerts")
    assert brightness(page) > 200
    page.emulate_media(color_scheme="dark")
    assert brightness(page) < 50
    page.get_by_role("button", name="Light").click()
    page.reload()
    settled(page)
    assert brightness(page) > 200


def test_a_phone_gets_a_menu_and_no_page_wider_than_itself(page, served):
    page.set_viewport_size({"width": 375, "height": 700})
    visit(page, f"{served.url}/d/cell?cell={congested()}")
    page.locator(".range button").first.click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.get_by_role("button", name="Menu").click()
    page.get_by_role("link", name="SQL").click()
    expect(page.locator(".result table")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_no_data_and_a_bad_address_are_told_apart(page, served):
    visit(page, f"{served.url}/d/overview?from=2020-01-01&to=2020-01-02")
    expect(panel(page, "call_drop")).to_contain_text("No data")
    expect(panel(page, "call_drop")).not_to_contain_text("%")
    page.goto(f"{served.url}/d/overview?from=yesterday")
    expect(page.get_by_role("alert")).to_contain_text("from takes a time such as")
    forgive(page, "status of 400")


def test_new_rows_appear_in_place_and_a_lost_server_is_reported(page, served):
    """Rounding must not turn 999,999 of a million into 100 %."""
    minute = int(time.time()) // 60 * 60
    visit(page, f"{served.url}/d/health?refresh=1")
    expect(page.locator(".freshness")).to_have_text("Data ends 2026-03-02")
    heading = page.locator("h1").element_handle()
    late = [Quality(minute, "late", "procedures", 10**6), Quality(minute, "late", "attributed", 999_999)]
    served.store.write(Results(quality=late), load=7)
    try:
        expect(panel(page, "attributed").locator(".figure")).to_have_text("99.99 %")
        expect(page.locator(".freshness")).to_have_text("Live")
        assert heading.evaluate("element => element.isConnected")
    finally:
        served.store.delete_loads([7])

    page.route("**/api/**", lambda route: route.abort())
    expect(page.locator(".notice")).to_contain_text("cannot be reached")
    page.unroute("**/api/**")
    expect(page.locator(".freshness")).to_have_text("Data ends 2026-03-02")
    expect(page.locator(".notice")).to_be_empty()
    forgive(page, "ERR_FAILED")
