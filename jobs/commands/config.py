"""`cellwatch config`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from msgspec import structs

from connectors.config import Config, load_config, load_key
from connectors.config.key import default_key_file, key_place
from pipeline.errors import UsageError
from pipeline.groups import Group

_REJECTS_SHOWN = 20


def config(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Default: $CELLWATCH_CONFIG, else the defaults.")
    ] = None,
) -> None:
    """Check a configuration and show what it holds."""
    loaded = load_config(file)
    for title, text in list(_summary(loaded)):
        print(f"{title:<17}{text}")
    for warning in loaded.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for reject in loaded.rejects[:_REJECTS_SHOWN]:
        print(f"{reject.input}, {reject.place}: {reject.reason}", file=sys.stderr)
    if loaded.rejects:
        raise UsageError(f"rows that a run would leave out: {len(loaded.rejects):,}")


command = config


def _summary(loaded: Config) -> Iterator[tuple[str, str]]:
    settings = loaded.settings
    yield "Configuration", str(loaded.path or "none, so the defaults apply")
    yield "Subscribers", "IMSIs in clear" if settings.imsi == "clear" else "pseudonyms"
    yield "Key", _key(loaded)
    yield "Home PLMNs", ", ".join(settings.groups.home_plmns) or "that of the serving cell"
    groups = [*map(_group, settings.groups.groups), "everyone else: by home PLMN"]
    yield from _listed("IMSI groups", groups if settings.groups.groups else ["by home PLMN"])
    located = sum(cell.latitude is not None for cell in loaded.cells)
    yield "Cells", f"{len(loaded.cells):,}" + (f", {located:,} with coordinates" if loaded.cells else "")
    yield "Handset types", f"{len(settings.handsets):,}"
    timers = structs.asdict(settings.timers)
    timers |= timers.pop("procedures")
    yield "Timers (s)", ", ".join(f"{name} {seconds:.10g}" for name, seconds in timers.items())
    yield "Limits", ", ".join(f"{name} {most:,}" for name, most in structs.asdict(settings.limits).items())
    retention = structs.asdict(loaded.retention)
    yield "Retention (days)", ", ".join(f"{name} {days or 'for ever'}" for name, days in retention.items())
    yield from _listed("Normal releases", sorted(settings.normal_release_causes) or ["none"])


def _listed(title: str, lines: list[str]) -> Iterator[tuple[str, str]]:
    return (("" if number else title, line) for number, line in enumerate(lines))


def _key(loaded: Config) -> str:
    """Checks the key, but does not create one."""
    place = key_place(loaded)
    if place and not place.exists() and place == default_key_file():
        return f"{place} (the first run creates it)"
    load_key(loaded)
    return str(place or "$CELLWATCH_KEY")


def _group(group: Group) -> str:
    """Counts only: a prefix or the end of a range may be a whole IMSI."""
    counts = {"prefixes": len(group.prefixes), "ranges": len(group.ranges), "listed": group.listed_count()}
    parts = [f"{name} {count:,}" for name, count in counts.items() if count]
    if group.network != "any":
        parts.append(group.network)
    return f"{group.name}: {', '.join(parts) or 'nobody'}"
