"""The call trace, the unanswered pages, the SQL page and the report, in Chromium."""

import hmac

from playwright.sync_api import expect

from dashboards.boards import DASHBOARDS
from pipeline.records import Call, Message, Results
from tests.dashboards.console.incident import CELL_NAME, GROUP, KEY, an_imsi, attempts, congested
from tests.dashboards.console.pages import brightness, downloaded, forgive, panel, settled, visit
from tests.stores import cellwatch


def trace(page, text):
    page.get_by_role("search").get_by_role("textbox").fill(text)
    page.keyboard.press("Enter")


def run(page, sql):
    page.get_by_label("Query").fill(sql)
    page.keyboard.press("Control+Enter")


def test_an_imsi_finds_its_calls_and_stays_out_of_every_address(page, served):
    imsi = an_imsi()
    visit(page, f"{served.url}/trace")
    trace(page, f"{imsi[:5]} {imsi[5:]}")
    pseudonym = hmac.digest(KEY.encode(), imsi.encode(), "sha256")[:10].hex()
    expect(page).to_have_url(f"{served.url}/trace?subscriber={pseudonym}")
    page.locator("a.entry").last.click()
    expect(page.locator("a.entry").last).to_have_attribute("aria-current", "true")
    expect(page.locator(".heads b").first).to_have_text("UE")
    first = page.locator(".ladder li", has_text="InitialUEMessage").locator("hr").bounding_box()
    for node, x in (("eNB", first["x"]), ("MME", first["x"] + first["width"])):
        head = page.locator(".heads b", has_text=node).first.bounding_box()
        assert abs(head["x"] + head["width"] / 2 - x) < 4

    trace(page, "001019999999999")
    expect(page.get_by_role("alert")).to_contain_text("nothing of this IMSI")
    expect(page.locator(".ladder")).to_be_hidden()
    forgive(page, "status of 400")
    assert not any(imsi[5:] in url or "9999999999" in url for url in page.requested)


def test_an_imsi_stored_in_clear_stays_out_of_addresses_too(page, served):
    imsi, at = "262019876543210", 1_772_442_100 * 10**6
    calls = [Call(name, at + n, "tap", "lte", subscriber=imsi) for n, name in enumerate(("early", "late"))]
    message = Message(
        at, "tap", "lte", "s1ap", "InitialUEMessage", "uplink", subscriber=imsi, call_id="early"
    )
    served.store.write(Results(calls=calls, messages=[message]))
    visit(page, f"{served.url}/sql")
    run(page, "SELECT subscriber FROM calls WHERE call_id = 'early'")
    page.get_by_role("link", name=imsi).click()
    expect(page.locator(".call")).to_contain_text("Its messages are no longer stored")
    page.locator("a.entry").last.click()
    expect(page.locator(".ladder")).to_contain_text("InitialUEMessage")
    page.go_back()
    page.reload()
    expect(page.locator(".call-id")).to_have_text("late")
    hrefs = page.locator("a").evaluate_all("links => links.map((link) => link.href)")
    assert not any(imsi in url for url in (*page.requested, *hrefs))


def test_unanswered_pages_lead_to_the_subscriber(page, served):
    visit(page, f"{served.url}/paging")
    header, *rows = downloaded(page, page.get_by_role("button", name="as CSV"))
    counts = [int(row[header.index("Unanswered")]) for row in rows]
    unidentified = attempts("paging", group="unknown", outcomes=["timeout"])
    assert sum(counts) == attempts("paging", outcomes=["timeout"]) - unidentified > 0
    panel(page, "unanswered").get_by_role("link").first.click()
    expect(page.locator(".entry", has_text="Unanswered page")).to_have_count(counts[0])


def test_the_sql_page_runs_examples_and_points_at_mistakes(page, served):
    visit(page, f"{served.url}/sql")
    page.get_by_role("button", name="Attach success by IMSI group").click()
    expect(page.get_by_role("columnheader", name="success_percent")).to_be_visible()

    run(
        page, "SELECT '<i>x</i>' AS `<u>`, '@SUM(1)' AS f, -1.5 AS n, 18446744073709551615 AS big, NULL AS no"
    )
    expect(page.get_by_role("cell").first).to_have_text("<i>x</i>")
    assert downloaded(page, page.get_by_role("button", name="Download CSV")) == [
        ["<u>", "f", "n", "big", "no"],
        ["<i>x</i>", "'@SUM(1)", "-1.5", "18446744073709551615", ""],
    ]

    run(page, "SELECT 'é' FROM calls WHERE 1 wrong 2")
    expect(page.get_by_role("alert")).to_contain_text("Syntax error")
    selected = page.get_by_label("Query").evaluate("e => e.value.slice(e.selectionStart, e.selectionEnd)")
    assert selected == "wrong"
    forgive(page, "status of 400")


def test_the_report_works_from_a_file_while_the_console_holds_the_store(page, served, tmp_path):
    file = tmp_path / "report.html"
    cellwatch("report", "--store", served.folder, "-o", file)
    page.emulate_media(color_scheme="dark")
    page.goto(file.as_uri())
    settled(page)
    boards = [board for board in DASHBOARDS.values() if board.name != "cell"]
    assert page.locator("h1").all_inner_texts() == [board.title for board in boards]
    assert page.locator(".panel").count() == sum(len(board.panels) for board in boards)
    overview = page.locator("#overview")
    stat = panel(overview, "service_request_success")
    expect(stat).to_contain_text(f"Attempts {attempts('service_request'):,}")
    expect(panel(overview, "worst_cells")).to_contain_text(f"{CELL_NAME} ({congested()})")
    expect(overview).to_contain_text(GROUP)
    assert overview.locator("path.line").first.bounding_box()["width"] > 100
    assert page.requested == [file.as_uri()]

    assert brightness(page) < 50
    page.emulate_media(media="print")
    assert brightness(page) == 255
    assert page.locator(".scroller").evaluate_all(
        "all => all.every((e) => e.scrollHeight <= e.clientHeight + 1)"
    )
