"""The map in a real browser, in the console and in the report."""

from datetime import UTC, datetime
from math import cos, radians
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from connectors.store import open_store
from dashboards.boards import DASHBOARDS
from dashboards.console.app import console
from dashboards.console.report import report
from dashboards.panels.query import Filters
from tests.dashboards import radio
from tests.dashboards.console.pages import panel, visit
from tests.dashboards.network import NORTH, SOUTH, at

METRES_PER_DEGREE = 111_195


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("map")) as store:
        radio.fill(store)
        with console(store, "127.0.0.1", 0, bytes) as url:
            yield SimpleNamespace(store=store, url=url)


def middle(shape):
    box = shape.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_map_is_true_to_scale_moves_and_leads_to_the_cell(served, page, tmp_path):
    visit(page, f"{served.url}/d/coverage?refresh=0")
    origin, east = (page.locator(f".map-hexagon[href*='cell={cell}']") for cell in (NORTH, SOUTH))
    bar = page.locator(".scale-bar")
    number, unit = bar.inner_text().split()
    metres_per_pixel = float(number) * {"m": 1, "km": 1000}[unit] / bar.bounding_box()["width"]
    (x, y), (east_x, _) = middle(origin), middle(east)
    hole_y = middle(page.locator(".map-finding .halo"))[1]
    # A hexagon's centre is up to 80 m from its samples.
    eastward = radio.APART * METRES_PER_DEGREE * cos(radians(radio.LATITUDE))
    assert (east_x - x) * metres_per_pixel == pytest.approx(eastward, abs=160)
    assert (y - hole_y) * metres_per_pixel == pytest.approx(
        (radio.APART + 0.0018) * METRES_PER_DEGREE, abs=80
    )

    origin.hover()
    expect(page.locator(".map .tooltip")).to_contain_text("King's Cross A")
    page.mouse.down()
    page.mouse.move(x + 50, y - 30, steps=2)
    page.mouse.up()
    assert middle(origin) == pytest.approx((x + 50, y - 30), abs=2)
    page.get_by_label("Zoom the map out").click()
    assert middle(east)[0] - middle(origin)[0] == pytest.approx((east_x - x) / 2, abs=2)
    page.get_by_label("Fit to the data").click()
    assert middle(origin) == pytest.approx((x, y), abs=2)

    hexagons = page.locator(".map-hexagon").count()
    east.click()
    expect(page.locator("h1")).to_have_text("Radio quality")
    expect(panel(page, "rsrp")).to_contain_text("Median -95.0")

    written = report(served.store, [DASHBOARDS["coverage"]], Filters(at(0), at(60)), datetime.now(UTC))
    (tmp_path / "report.html").write_text(written, encoding="utf-8")
    visit(page, (tmp_path / "report.html").as_uri())
    expect(page.locator(".map-hexagon")).to_have_count(hexagons)
    expect(page.locator(".map-finding")).to_have_text("Coverage hole")
