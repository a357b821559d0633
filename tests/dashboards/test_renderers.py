"""Every panel, variable, link and alert rule, in the console and in Grafana."""

import json
import re
from dataclasses import replace

import pytest

from dashboards.boards import DASHBOARDS
from dashboards.sql.data_range import DATA_RANGE_SQL
from tests.dashboards.network import (
    APOSTROPHE,
    AWKWARD,
    FAULTY,
    GROUPS,
    HARDWARE,
    IDLE,
    MINUTES,
    NORTH,
    ROAMERS,
    SOUTH,
    TINY,
    View,
    at,
    failed,
    label,
)
from tests.dashboards.renderers import DEPLOYED, expand_macros, panel_named, read

RAGGED = View(17, 193)
FILTERED = (
    replace(RAGGED, cells=(FAULTY,), groups=(APOSTROPHE,)),
    replace(RAGGED, cells=(NORTH, FAULTY), groups=(ROAMERS, AWKWARD)),
)
PATHS = [f"{board.name}/{panel.name}" for board in DASHBOARDS.values() for panel in board.panels]

#: The types that the plugin turns into text, times and numbers.
_TYPES = {"text": "String", "time": r"DateTime(64)?\(.*'UTC'\)", "count": r"U?Int\d+"}


def assert_types(store, sql, panel):
    described = [row[:2] for row in store.query(f"DESCRIBE ({sql})")][: len(panel.columns)]
    assert [name for name, _ in described] == [column.name for column in panel.columns]
    for (name, kind), column in zip(described, panel.columns, strict=True):
        plain = _TYPES.get(column.unit, r"Float64|U?Int\d+")
        assert re.fullmatch(rf"(LowCardinality\()?(Nullable\()?({plain})\)*", kind), (name, kind)


@pytest.mark.parametrize("path", PATHS)
def test_both_give_the_same_rows(network_store, in_console, in_grafana, path):
    board, name = path.split("/")
    panel = panel_named(board, name)
    assert_types(network_store, in_grafana.sql(board, name, at(0), at(9), {}), panel)
    is_filtered = {"cell", "group"} & panel.placeholders
    for view in (RAGGED, *(FILTERED if is_filtered else ())):
        rows = in_console(path, view)
        assert [{c.name: row[c.name] for c in panel.columns} for row in in_grafana(path, view)] == rows
        if panel.kind in ("series", "stacked"):
            assert [row["time"] for row in rows] == sorted(row["time"] for row in rows)
        if panel.kind == "stat":
            assert len(rows) == 1


def test_variables_offer_what_the_store_holds(network_store, in_grafana):
    assert in_grafana.options("cell", "cell") == {label(c): c for c in (NORTH, SOUTH, FAULTY, TINY, IDLE)}
    assert set(in_grafana.options("cell", "group")) == {*GROUPS, "unknown"}
    for board in DASHBOARDS.values():
        for variable in board.variables:
            titles = variable.choices or dict(network_store.query(variable.sql))
            assert list(in_grafana.options(board.name, variable.name)) == list(titles.values())
    assert HARDWARE in in_grafana.options("causes", "cause").values()
    assert network_store.query(DATA_RANGE_SQL) == [(at(0), at(MINUTES))]


def test_three_clicks_from_the_overview_to_a_call(in_grafana):
    worst = in_grafana("overview/worst_cells", RAGGED)[0]
    detail = in_grafana.click("overview/worst_cells", "label", worst, RAGGED)
    assert HARDWARE in in_grafana.follow(detail, "causes", RAGGED)[0]["label"]

    drops = failed(replace(RAGGED, cells=(FAULTY,)).rows("context_release"))
    subscriber = in_grafana.follow(detail, "subscribers", RAGGED)[0]
    assert subscriber["subscriber"] in {row.subscriber for row in drops}
    url = in_grafana.click("cell/subscribers", "subscriber", subscriber, RAGGED)
    assert url == f"http://localhost:8080/trace?subscriber={subscriber['subscriber']}"

    call = in_grafana.follow(detail, "failures", RAGGED)[0]
    last = max(drops, key=lambda row: row.started_at)
    assert in_grafana.click("cell/failures", "call_id", call, RAGGED).endswith(f"/trace?call={last.call_id}")


def test_links_carry_any_name_and_keep_the_other_filter(in_grafana):
    view = replace(RAGGED, cells=(NORTH, SOUTH))
    rows = in_grafana("cell/groups", view)
    assert {row["imsi_group"] for row in rows} == set(GROUPS)
    for row in rows:
        url = in_grafana.click("cell/groups", "imsi_group", row, view)
        (value,) = in_grafana.follow(url, "value", view)
        assert value["attempts"] == len(replace(view, groups=(row["imsi_group"],)).rows("context_release"))


def test_an_alert_about_no_cell_opens_all_cells(in_grafana):
    (alert,) = [row for row in in_grafana("alerts/alerts", RAGGED) if row["subject"] == AWKWARD]
    url = in_grafana.click("alerts/alerts", "subject", alert, RAGGED)
    (value,) = in_grafana.follow(url, "value", RAGGED)
    assert value["attempts"] == len(replace(RAGGED, groups=(AWKWARD,)).rows("attach"))


def firing(store, uid, now):
    """The labels of each instance whose condition holds."""
    (group,) = json.loads((DEPLOYED / "provisioning/alerting/cellwatch.json").read_text())["groups"]
    (rule,) = [rule for rule in group["rules"] if rule["uid"] == uid]
    query, condition = rule["data"]
    start = at(now, -query["relativeTimeRange"]["from"])
    rows = read(store, expand_macros(query["model"]["rawSql"], start, at(now)))
    sign, limit = re.fullmatch(r"\$A ([<>]) (\d+)", condition["model"]["expression"]).groups()
    instances = []
    for row in rows:
        assert set(re.findall(r"\.Labels\.(\w+)", rule["annotations"]["summary"])) <= set(row)
        (number,) = [value for value in row.values() if not isinstance(value, str)]
        if number > int(limit) if sign == ">" else number < int(limit):
            instances.append({name: value for name, value in row.items() if isinstance(value, str)})
    return instances


def test_alert_rules(network_store):
    alerts = firing(network_store, "cellwatch-alert", 100)
    assert sorted((alert["alert_id"], alert["cell"]) for alert in alerts) == [("drops", FAULTY), ("odd", "")]
    assert firing(network_store, "cellwatch-no-data", MINUTES + 5) == []
    assert firing(network_store, "cellwatch-no-data", MINUTES + 10) == [{}]
    # 12 orphans in 200 messages are 6 %, but the last 4 minutes hold too few messages to say.
    assert firing(network_store, "cellwatch-lossy-tap", 100) == [{"source": "probe-2"}]
    assert firing(network_store, "cellwatch-lossy-tap", MINUTES + 6) == []
