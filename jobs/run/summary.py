"""What `cellwatch run` prints."""

import textwrap
from datetime import UTC, datetime

from connectors.store import Store
from connectors.store.ledger import Load
from jobs.run.alerting import alert_table
from jobs.run.figures import SHOWN_KPIS, Figures, gather
from jobs.run.layout import table
from jobs.run.outcome import Outcome
from pipeline.catalogue import DELAYS
from pipeline.mdt.privacy import NO_CONSENT, WRONG_PLMN

_CAUSE_WIDTH = 44
_SKIPPED_SHOWN = 4


def summarise(store: Store, outcome: Outcome, width: int = 80) -> str:
    holding = outcome.loads.values() if outcome.events else outcome.overlapped
    loads = [load for load in holding if load.events]
    if not loads:
        return "\n".join(_nothing_decoded(outcome, width))
    figures = gather(store, loads)
    sections = [
        [line for text in _overview(outcome, loads, figures) for line in textwrap.wrap(text, width)],
        alert_table(store, loads, width),
        _kpis(figures, width),
        _delays(figures, width),
        _samples(figures, width),
        _traffic(figures, width),
        _worst_cells(figures, width),
        _origins(figures, width),
        _causes(figures, width),
    ]
    return "\n\n".join("\n".join(section) for section in sections if section)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _nothing_decoded(outcome: Outcome, width: int) -> list[str]:
    rejects = f", and {_counted(outcome.rejects, 'reject')}" if outcome.rejects else ""
    lines = [f"Read {_counted(outcome.files, 'input')}: no message that cellwatch decodes{rejects}."]
    if outcome.skipped:
        rows = [(f"{count:,}", name) for name, count in outcome.skipped.most_common()]
        lines += ["", *table(("Count", "It holds"), rows, "><", 1, width)]
    return lines


def _period(loads: list[Load]) -> str:
    first = datetime.fromtimestamp(min(load.first_us for load in loads) // 1_000_000, UTC)
    last = datetime.fromtimestamp(max(load.last_us for load in loads) // 1_000_000, UTC)
    day = "" if first.date() == last.date() else f"{last:%Y-%m-%d} "
    return f"{first:%Y-%m-%d %H:%M:%S} to {day}{last:%H:%M:%S} UTC"


def _overview(outcome: Outcome, loads: list[Load], figures: Figures) -> list[str]:
    messages, samples = figures.quality.get("messages", 0), sum(row[1] for row in figures.samples)
    read = _counted(messages, "message")
    if samples:
        read = f"{f'{read} and ' if messages else ''}{_counted(samples, 'measurement')}"
    counts = {
        "cell": figures.cells,
        "subscriber": figures.subscribers,
        "reject": outcome.rejects,
        "orphan": figures.quality.get("orphans", 0),
        "unknown outcome": figures.quality.get("unknown_outcomes", 0),
    }
    if samples and not messages:
        counts = {noun: counts[noun] for noun in ("cell", "reject")}
    lines = [
        f"Read {_counted(outcome.files, 'input')}: {read}, {_period(loads)}",
        ", ".join(_counted(number, noun) for noun, number in counts.items()),
    ]
    if outcome.skipped:
        kinds = (f"{count:,} {name}" for name, count in outcome.skipped.most_common(_SKIPPED_SHOWN))
        more = ", and more" if len(outcome.skipped) > _SKIPPED_SHOWN else ""
        lines.append(f"Not analysed: {', '.join(kinds)}{more}.")
    if not outcome.new_events:
        lines.append("This input was already loaded, so nothing was added.")
    elif outcome.repeats:
        lines.append(f"{outcome.repeats.total():,} of its {outcome.events:,} events were already loaded.")
    if sum(load.events for load in loads) > outcome.events:
        lines.append("The figures also cover what was loaded together with it.")
    elif any(load.continues and load.continues not in outcome.loads for load in loads):
        lines.append("The figures also cover what the recording's earlier files left open.")
    if outcome.replaced:
        lines.append(f"It replaces {_counted(len(outcome.replaced), 'earlier load')}.")
    return lines


def _percent(numerator: int, denominator: int) -> str:
    """Rounding never hides the one failure in a million, or the one success."""
    value = 100 * numerator / denominator
    return f"{min(max(value, 0.01), 99.99) if 0 < numerator < denominator else value:.2f} %"


def _duration(milliseconds: int) -> str:
    seconds = milliseconds / 1000
    return f"{seconds:,.0f} s" if seconds < 3600 else f"{seconds / 3600:,.1f} h"


def _kpis(figures: Figures, width: int) -> list[str]:
    families: dict[str, list[tuple[str, ...]]] = {}
    for kpi in SHOWN_KPIS:
        numerator, denominator = figures.kpis.get(kpi.name, (0, 0))
        unknown = figures.unknown.get(kpi.procedure, 0)
        if denominator <= 0 and not (unknown and kpi.name == f"{kpi.procedure}_success"):
            continue
        failed = denominator - numerator if kpi.higher_is_better else numerator
        value, attempts = "-", f"{denominator:,}"
        if denominator > 0 and kpi.unit == "%":
            value = _percent(numerator, denominator)
        elif denominator > 0:
            value = f"{kpi.scale * numerator / denominator:,.2f}{kpi.unit}"
            attempts = _duration(denominator) if kpi.unit == "/h" else attempts
        row = (
            f"  {kpi.name}",
            value,
            "-" if kpi.higher_is_better is None else f"{failed:,}",
            attempts,
            f"{unknown:,}",
        )
        families.setdefault(kpi.family, []).append(row)
    rows = [row for name, kpis in families.items() for row in ((_heading(name), "", "", "", ""), *kpis)]
    return table(("KPI", "Value", "Failed", "Attempts", "Unknown"), rows, "<>>>>", 0, width) if rows else []


def _heading(family: str) -> str:
    return "UMTS" if family == "umts" else family.replace("_", " ").capitalize()


def _traffic(figures: Figures, width: int) -> list[str]:
    rows = [
        (direction, "-" if qci is None else str(qci), f"{packets:,}", f"{size:,}")
        for direction, qci, packets, size in figures.traffic
    ]
    return table(("S1-U traffic", "QCI", "Packets", "IP bytes"), rows, "<>>>", 0, width) if rows else []


def _origins(figures: Figures, width: int) -> list[str]:
    lines = ["Where setups failed"] if figures.origins else []
    for total, root_cause, evidence in figures.origins:
        text = f"{_counted(total, 'call')}, {root_cause}: {evidence}"
        lines += textwrap.wrap(text, width, initial_indent="  ", subsequent_indent="    ")
    return lines


def _delays(figures: Figures, width: int) -> list[str]:
    rows = []
    for delay in DELAYS:
        if measured := figures.delays.get((delay.procedure, delay.column)):
            count, median, p95 = measured
            rows.append((delay.title, f"{median:,.1f}", f"{p95:,.1f}", f"{count:,}"))
    return table(("Delay", "Median ms", "p95 ms", "Measured"), rows, "<>>>", 0, width) if rows else []


def _samples(figures: Figures, width: int) -> list[str]:
    rows = [
        (source, f"{count:,}", f"{located:,}", "-" if rsrp is None else f"{rsrp:g} dBm")
        for source, count, located, rsrp in figures.samples
    ]
    lines = (
        table(("Measurements", "Samples", "Located", "Median RSRP"), rows, "<>>>", 0, width) if rows else []
    )
    for name, reason in ((NO_CONSENT, "the user has not consented"), (WRONG_PLMN, "the PLMN does not match")):
        if withheld := figures.quality.get(name):
            lines += textwrap.wrap(f"{_counted(withheld, 'report')} withheld: {reason}.", width)
    return lines


def _worst_cells(figures: Figures, width: int) -> list[str]:
    rows = [
        (f"{cell} {name}".strip(), kpi, f"{failed:,}", f"{attempts:,}", _percent(failed, attempts))
        for cell, name, kpi, failed, attempts in figures.worst_cells
    ]
    if not rows:
        return ["Worst cells: none has a failure."] if figures.kpis else []
    return table(("Worst cells", "Worst KPI", "Failed", "Attempts", "Failing"), rows, "<<>>>", 0, width)


def _causes(figures: Figures, width: int) -> list[str]:
    rows = []
    for total, procedure, cause, text in figures.causes:
        beside = text if len(cause) + len(text) < _CAUSE_WIDTH else ""
        rows.append((f"{cause}  {beside}".strip() or "no cause given", procedure, f"{total:,}"))
        if text and not beside:
            rows.append((f"  {text}", "", ""))
    if not rows:
        return ["Top failure causes: none."] if figures.kpis else []
    return table(("Top failure causes", "Procedure", "Failed"), rows, "<<>", 0, width)
