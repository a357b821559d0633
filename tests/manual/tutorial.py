"""Follows docs/tutorial.md. `python -m tests.manual.tutorial` takes its screenshots again."""

import os
import re
import shlex
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.dashboards.console.pages import panel, settled, visit
from tests.needs import ROOT, program
from tests.stores import CELLWATCH, environment

TEXT = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
INSTALL, *BLOCKS = re.findall(r"```(sh|text)\n(.*?)```", TEXT, re.DOTALL)
SERVE = "cellwatch serve\n"


def _shell(commands, folder):
    script = f'cellwatch() {{ {shlex.join(CELLWATCH)} "$@"; }}\n{commands}\npwd'
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=environment(COLUMNS="80"), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    output, _, folder = done.stdout.rstrip("\n").rpartition("\n")
    return output, Path(folder)


@contextmanager
def _console(folder):
    """The port is the one difference from the tutorial: 8080 may be taken."""
    command = [*CELLWATCH, "serve", "--port", "0"]
    with subprocess.Popen(
        command, cwd=folder, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            yield next(found[0] for line in process.stdout if (found := re.search(r"http://\S+", line)))
        finally:
            process.send_signal(signal.SIGTERM)


def _click_through(url, pictures):
    def picture(name, height):
        settled(page)
        page.mouse.move(0, 0)
        page.screenshot(path=pictures / f"{name}.png", clip={"x": 0, "y": 0, "width": 1360, "height": height})

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 1360, "height": 900}, timezone_id="UTC")
        page.set_default_timeout(90_000)
        visit(page, url)
        expect(panel(page, "worst_cells").get_by_role("link").first).to_contain_text("Copperhaven West")
        picture("overview", 560)

        panel(page, "alerts").get_by_role("link", name="Copperhaven West").click()
        expect(panel(page, "affected").locator(".figure")).to_have_text(
            re.search(r"over (\d+) subs", TEXT)[1]
        )
        expect(panel(page, "causes").locator(".label").first).to_contain_text("Out of radio resources")
        picture("cell", 740)

        panel(page, "subscribers").get_by_role("link").first.click()
        failed = page.locator(".ladder li.failed").first
        expect(failed).to_contain_text(re.compile("InitialContextSetupFailure.*Out of radio resources"))
        picture("call", 700)


def follow(folder, pictures):
    """Gives the folder that the reader ends in, and each output that the page shows with the real one."""
    output, shown = "", []
    for kind, block in BLOCKS:
        if kind == "text":
            shown.append((block, output))
        elif block == SERVE:
            with _console(folder) as url:
                _click_through(url, pictures)
        else:
            output, folder = _shell(block, folder)
    return folder, shown


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CONFIG_HOME"] = scratch
        follow(Path(scratch), ROOT / "docs/images")
