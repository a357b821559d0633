"""What the browser tests look at."""

import csv
from pathlib import Path

from playwright.sync_api import expect


def settled(page):
    expect(page.locator("h1").first).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)


def visit(page, url):
    page.goto(url)
    settled(page)


def panel(page, name):
    return page.locator(f"[data-panel={name}]")


def downloaded(page, button):
    with page.expect_download() as download:
        button.click()
    with Path(download.value.path()).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def brightness(page):
    """Of the background, from 0 to 255."""
    colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
    return int(colour.removeprefix("rgb(").split(",")[0])


def forgive(page, text):
    """Chromium logs each request that fails, also one that the test wanted to."""
    assert any(text in problem for problem in page.problems)
    page.problems[:] = [problem for problem in page.problems if text not in problem]
