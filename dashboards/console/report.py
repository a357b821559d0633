"""The dashboards as one HTML file that needs nothing else."""

import json
from base64 import b64encode
from collections.abc import Iterable
from datetime import datetime
from hashlib import sha256
from typing import Any

from connectors.store import Store
from dashboards.console.assets import asset
from dashboards.console.panels import describe, options, panel_rows
from dashboards.panels.model import Dashboard
from dashboards.panels.query import Filters

_PAGE = """\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src '{script_hash}'; \
style-src '{style_hash}'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>cellwatch report, {filters.start:%Y-%m-%d %H:%M} to {filters.end:%Y-%m-%d %H:%M} UTC</title>
<style>{style}</style>
<script id="rows" type="application/json">{rows}</script>
</head>
<body>
<noscript>Open this report in a browser that runs JavaScript.</noscript>
<script>{script}</script>
</body>
</html>
"""


def report(store: Store, boards: Iterable[Dashboard], filters: Filters, now: datetime) -> str:
    content = {
        "start": filters.start.timestamp(),
        "end": filters.end.timestamp(),
        "written": now.timestamp(),
        "dashboards": [_chapter(store, board, filters) for board in boards],
    }
    # With no `<` in it, no text can end the element.
    rows = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    script, style = asset("report.js"), asset("report.css")
    return _PAGE.format(
        filters=filters,
        rows=rows,
        script=script,
        style=style,
        script_hash=_hash(script),
        style_hash=_hash(style),
    )


def _hash(text: str) -> str:
    return f"sha256-{b64encode(sha256(text.encode()).digest()).decode()}"


def _chapter(store: Store, board: Dashboard, filters: Filters) -> dict[str, Any]:
    chapter = describe(board)
    for panel, plain in zip(board.panels, chapter["panels"], strict=True):
        plain["rows"] = panel_rows(store, board, panel, filters)
    chapter["chosen"] = []
    for variable in board.variables:
        values = [value for value in filters.values.get(variable.name) or [variable.default] if value]
        titles = options(store, variable) if values else {}
        chosen = ", ".join(titles.get(value, value) for value in values)
        chapter["chosen"].append((variable.title, chosen or "All"))
    return chapter
