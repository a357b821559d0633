"""The files from which Grafana provisions the data source, the dashboards and the alert rules."""

import json

from connectors.grafana import DATASOURCE, FOLDER, PLUGIN
from connectors.store.connection import Server
from dashboards.boards import DASHBOARDS
from dashboards.grafana.boards import build_dashboard
from dashboards.grafana.rules import GROUP, INTERVAL_S, build_rule_group

PASSWORD_VARIABLE = "CLICKHOUSE_READER_PASSWORD"

#: Where Grafana must find the folder `dashboards`.
DASHBOARD_PATH = "/etc/grafana/dashboards"

_HEADER = "# Written by `cellwatch grafana write`.\napiVersion: 1\n"

#: The API's rules say these of themselves, but in a file the group does.
_GROUP_KEYS = ("folderUID", "ruleGroup", "orgID")


def _text(value: str) -> str:
    """A YAML string in which Grafana expands no variable."""
    return json.dumps(value.replace("$", "$$"))


def _datasource(server: Server) -> str:
    # Grafana expands ${NAME} twice, which would spoil a password that has a dollar sign.
    return f"""{_HEADER}datasources:
  - name: {DATASOURCE}
    uid: {DATASOURCE}
    type: {PLUGIN}
    access: proxy
    jsonData:
      protocol: http
      secure: {json.dumps(server.scheme == "https")}
      host: {_text(server.host)}
      port: {server.port}
      username: {_text(server.user)}
      defaultDatabase: {_text(server.database)}
    secureJsonData:
      password: ${PASSWORD_VARIABLE}
"""


_PROVIDER = f"""{_HEADER}providers:
  - name: cellwatch
    type: file
    folder: {FOLDER}
    options:
      path: {DASHBOARD_PATH}
"""


def _json(document: object) -> str:
    return json.dumps(document, indent=1, sort_keys=True) + "\n"


def _rules() -> str:
    rules = [
        {key: value for key, value in rule.items() if key not in _GROUP_KEYS}
        for rule in build_rule_group(DATASOURCE, FOLDER)["rules"]
    ]
    group = {"orgId": 1, "name": GROUP, "folder": FOLDER, "interval": f"{INTERVAL_S}s", "rules": rules}
    return _json({"apiVersion": 1, "groups": [group]})


def provisioning_files(server: Server, console_url: str) -> dict[str, str]:
    """The text of each file, by its path. None holds a password."""
    return {
        "provisioning/datasources/cellwatch.yaml": _datasource(server),
        "provisioning/dashboards/cellwatch.yaml": _PROVIDER,
        "provisioning/alerting/cellwatch.json": _rules(),
        **{
            f"dashboards/{name}.json": _json(build_dashboard(dashboard, DATASOURCE, console_url))
            for name, dashboard in DASHBOARDS.items()
        },
    }
