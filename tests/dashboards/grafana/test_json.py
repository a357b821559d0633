"""The files in deploy/grafana/."""

import copy
import json
from importlib import import_module

import pytest
from grafana_foundation_sdk.models import alerting, dashboard, expr

from dashboards.boards import DASHBOARDS
from dashboards.grafana.rules import build_rule_group
from tests.dashboards.grafana.schema import Invalid, check, fields
from tests.dashboards.renderers import DEPLOYED, deployed
from tests.stores import cellwatch


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}


def test_the_files_are_up_to_date(tmp_path):
    cellwatch("grafana", "write", tmp_path)
    fresh, kept = files_in(tmp_path), files_in(DEPLOYED)
    assert [name for name in fresh | kept if fresh.get(name) != kept.get(name)] == [], "run `make docs`"


def check_dashboard(document):
    """The dashboard's schema leaves options, custom settings and overrides to that of each panel type."""
    check(document, dashboard.Dashboard)
    for panel in document["panels"]:
        plugin = import_module(f"grafana_foundation_sdk.models.{panel['type']}")
        check(panel["options"], plugin.Options, panel["title"])
        settings = fields(dashboard.FieldConfig)
        if hasattr(plugin, "FieldConfig"):
            check(panel["fieldConfig"]["defaults"].get("custom"), plugin.FieldConfig | None, panel["title"])
            settings = settings | {f"custom.{key}": kind for key, kind in fields(plugin.FieldConfig).items()}
        for override in panel["fieldConfig"]["overrides"]:
            for setting in override["properties"]:
                if setting["id"] not in settings:
                    raise Invalid(f"{panel['title']}: no setting {setting['id']}")
                check(setting["value"], settings[setting["id"]], f"{panel['title']}.{setting['id']}")


@pytest.mark.parametrize("board", DASHBOARDS)
def test_dashboards_fit_grafanas_schema(board):
    check_dashboard(deployed(board))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda panel: panel["gridPos"].update(w="4"),
        lambda panel: panel.update(titel="x"),
        lambda panel: panel.pop("type"),
        lambda panel: panel["options"].update(graphMode="bars"),
        lambda panel: panel["fieldConfig"]["overrides"][0]["properties"][0].update(id="custom.nothing"),
        lambda panel: panel["fieldConfig"]["overrides"][0]["properties"][0].update(value=3),
    ],
)
def test_the_schema_check_notices_mistakes(spoil):
    document = copy.deepcopy(deployed("overview"))
    spoil(document["panels"][0])
    with pytest.raises(Invalid):
        check_dashboard(document)


def test_rules_fit_grafanas_schema():
    group = build_rule_group("source", "folder")
    check(group, alerting.RuleGroup)
    for rule in group["rules"]:
        check(rule["data"][1]["model"], expr.TypeMath)
        assert rule["condition"] == rule["data"][1]["refId"]


def test_a_provisioning_file_has_dollar_signs_only_where_grafana_leaves_them():
    (group,) = json.loads((DEPLOYED / "provisioning/alerting/cellwatch.json").read_text())["groups"]
    for rule in group["rules"]:
        for query in rule["data"]:
            del query["model"]
    assert "$" not in json.dumps(group)


@pytest.mark.parametrize("board", DASHBOARDS)
def test_queries_have_what_the_plugin_needs_and_panels_do_not_overlap(board):
    taken = set()
    for panel in deployed(board)["panels"]:
        (target,) = panel["targets"]
        expected = ("timeseries", 0) if panel["type"] == "timeseries" else ("table", 1)
        assert (target["queryType"], target["format"], target["editorType"]) == (*expected, "sql")
        assert int(target["pluginVersion"].partition(".")[0]) >= 4
        x, y, w, h = (panel["gridPos"][key] for key in "xywh")
        squares = {(i, j) for i in range(x, x + w) for j in range(y, y + h)}
        assert x + w <= 24
        assert not squares & taken
        taken |= squares
