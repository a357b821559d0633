"""The console on a copy of the incident's store, and a real Chromium to look at it."""

import shutil
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from connectors.store import open_store
from dashboards.console.app import console
from tests.dashboards.console import incident
from tests.needs import program

expect.set_options(timeout=90_000)


@pytest.fixture(scope="session")
def incident_folder(tmp_path_factory):
    return incident.load(tmp_path_factory.mktemp("incident"))


@pytest.fixture(scope="module")
def served(incident_folder, tmp_path_factory):
    folder = shutil.copytree(incident_folder, tmp_path_factory.mktemp("console") / "store", symlinks=True)
    with open_store(folder) as store, console(store, "127.0.0.1", 0, incident.KEY.encode) as url:
        yield SimpleNamespace(store=store, url=url, folder=folder)


@pytest.fixture(scope="module")
def browser(served):
    """Playwright keeps an event loop running in this thread, so the console must start first and end last."""
    chromium = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """Fails a test in which the page logs an error, opens a dialog or asks for anything off this machine."""
    with browser.new_context(viewport={"width": 1440, "height": 900}, timezone_id="Asia/Kolkata") as context:
        page = context.new_page()
        page.set_default_timeout(90_000)
        page.problems, page.requested = [], []
        page.on("pageerror", lambda error: page.problems.append(str(error)))
        page.on("console", lambda message: message.type == "error" and page.problems.append(message.text))
        page.on("dialog", lambda dialog: page.problems.append(dialog.message))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
    assert page.problems == []
    assert {urlsplit(url).hostname for url in page.requested} <= {"127.0.0.1", None}
