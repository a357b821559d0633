"""`cellwatch trace`."""

from typing import Annotated

import typer

from jobs.commands.options import (
    ClickHouseCaOption,
    ClickHouseOption,
    ConfigOption,
    FromOption,
    StoreOption,
    ToOption,
    configuration,
    period,
)
from pipeline.errors import CellwatchError, UsageError


def command(
    imsi: Annotated[
        str | None, typer.Option("--imsi", metavar="DIGITS", help="With -, it is read from standard input.")
    ] = None,
    subscriber: Annotated[
        str | None, typer.Option("--subscriber", metavar="PSEUDONYM", help="As the views show it.")
    ] = None,
    call: Annotated[
        str | None, typer.Option("--call", metavar="ID", help="One call, by its call_id.")
    ] = None,
    unanswered: Annotated[
        bool, typer.Option("--unanswered-pages", help="List the subscribers who did not answer paging.")
    ] = False,
    start: FromOption = None,
    end: ToOption = None,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="How many calls or subscribers to show.")] = 20,
    store: StoreOption = None,
    clickhouse: ClickHouseOption = None,
    clickhouse_ca: ClickHouseCaOption = None,
    config: ConfigOption = None,
) -> None:
    """Show a subscriber's latest calls as ladder diagrams."""
    import sys

    from connectors.config import load_key
    from connectors.store import open_store, trace
    from jobs.commands import ladder_text

    if sum(bool(choice) for choice in (imsi, subscriber, call, unanswered)) != 1:
        raise UsageError("give one of --imsi, --subscriber, --call and --unanswered-pages")
    first, last = period(start, end)
    names = [subscriber or ""]
    if imsi:
        names = trace.names_for(
            sys.stdin.readline() if imsi == "-" else imsi, load_key(configuration(config))
        )

    with open_store(store, clickhouse, clickhouse_ca, create=False) as opened:
        if unanswered:
            print(ladder_text.unanswered(trace.unanswered_pages(opened, first, last, limit)))
            return
        found = [
            one
            for name in names
            for one in trace.find_calls(opened, name, call or "", first, last, limit + 1)
        ]
        if not found:
            hint = " A pseudonym is found only with the key that the store was loaded with." if imsi else ""
            raise CellwatchError(
                f"the store has no such call{' in that period' if start or end else ''}.{hint}"
            )
        if len(found) > limit:
            print(
                f"Showing the latest {limit} calls. --limit, --from and --to reach others.", file=sys.stderr
            )
        print("\n\n".join(ladder_text.ladder(trace.ladder(opened, one)) for one in reversed(found[:limit])))
