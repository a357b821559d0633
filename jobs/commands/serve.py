"""`cellwatch serve`."""

from jobs.commands.console_options import DEFAULT_PORT, LOOPBACK, HostOption, PortOption, serve_until_stopped
from jobs.commands.options import (
    ClickHouseCaOption,
    ClickHouseOption,
    ConfigOption,
    StoreOption,
    configuration,
)


def command(
    store: StoreOption = None,
    clickhouse: ClickHouseOption = None,
    clickhouse_ca: ClickHouseCaOption = None,
    config: ConfigOption = None,
    host: HostOption = LOOPBACK,
    port: PortOption = DEFAULT_PORT,
) -> None:
    """Serve the console: dashboards, call trace and read-only SQL."""
    from connectors.endpoint import token_for
    from connectors.store import open_store

    token_for(host)
    loaded = configuration(config)
    with open_store(store, clickhouse, clickhouse_ca, create=False) as opened:
        serve_until_stopped(opened, loaded, host, port)
