"""`cellwatch grafana`: the dashboards and alert rules, as files or through Grafana's API."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from pipeline.errors import UsageError

CONSOLE_URL = "http://localhost:8080"
CLICKHOUSE_URL = "http://reader@clickhouse:8123/cellwatch"

command = typer.Typer(
    help="Put the dashboards and alert rules into Grafana.", no_args_is_help=True, rich_markup_mode=None
)

ConsoleOption = Annotated[
    str,
    typer.Option("--console", metavar="URL", help="Where browsers find `cellwatch serve`, for call traces."),
]


def _need_extra() -> None:
    if not (find_spec("grafana_foundation_sdk") and find_spec("grafana_client")):
        raise UsageError("this needs the extra `grafana`: pip install 'cellwatch[grafana]'")


@command.command()
def write(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Gets provisioning/ and dashboards/.")],
    clickhouse: Annotated[
        str, typer.Option(metavar="URL", help="Where Grafana finds ClickHouse, and as which user.")
    ] = CLICKHOUSE_URL,
    console: ConsoleOption = CONSOLE_URL,
) -> None:
    """Write provisioning files for the data source, the dashboards and the alert rules."""
    _need_extra()
    from connectors.grafana import split_url
    from connectors.store.connection import Server, locate
    from dashboards.grafana.files import provisioning_files

    server = locate(url=clickhouse)
    assert isinstance(server, Server)
    for name, text in provisioning_files(server, split_url(console, "--console").geturl()).items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        print(path)


@command.command()
def push(
    url: Annotated[str, typer.Argument(metavar="URL", help="Grafana's home page.")],
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A service account token. Default: $CELLWATCH_GRAFANA_TOKEN."),
    ] = None,
    datasource: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Name or UID. Default: cellwatch, else the only ClickHouse one."),
    ] = None,
    folder: Annotated[str, typer.Option(metavar="TITLE", help="The folder in Grafana.")] = "cellwatch",
    console: ConsoleOption = CONSOLE_URL,
    rules: Annotated[bool, typer.Option(help="Whether to push the alert rules too.")] = True,
    ca: Annotated[Path | None, typer.Option(metavar="FILE", help="Certificates to trust for https.")] = None,
) -> None:
    """Create or replace the dashboards and the alert rules in a running Grafana."""
    _need_extra()
    from connectors.grafana import Grafana, read_token, split_url
    from dashboards.boards import DASHBOARDS
    from dashboards.grafana.boards import build_dashboard
    from dashboards.grafana.rules import build_rule_group

    console = split_url(console, "--console").geturl()
    grafana = Grafana(url, read_token(token_file), ca)
    source = grafana.find_datasource(datasource)
    folder_uid = grafana.ensure_folder(folder)
    for dashboard in DASHBOARDS.values():
        address = grafana.put_dashboard(build_dashboard(dashboard, source, console), folder_uid)
        print(f"{dashboard.title}: {address}")
    if rules:
        group = build_rule_group(source, folder_uid)
        grafana.put_rule_group(group)
        print(f"{len(group['rules'])} alert rules: {grafana.url}/alerting/list")
