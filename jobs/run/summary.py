"""What `cellwatch run` prints."""

from datetime import UTC, datetime

from connectors.store import Store
from connectors.store.ledger import Load
from jobs.common.layout import table, wrap
from jobs.run.alerting import alert_table
from jobs.run.figures import SHOWN_KPIS, Figures, gather
from jobs.run.outcome import Outcome
from pipeline.catalogue import DELAYS
from pipeline.catalogue.entries import UNCERTAIN_PERCENT, is_uncertain
from pipeline.systems.mdt.privacy import NO_CONSENT, WRONG_PLMN

_CAUSE_WIDTH = 44
_SKIPPED_SHOWN = 4
_UNCERTAIN = "?"
_LEGEND = (
    f"{_UNCERTAIN} marks an uncertain ratio: "
    f"over {UNCERTAIN_PERCENT} % of its attempts have an unknown outcome"
)
_INTERFACES = {"s1u": "S1-U", "forwarding": "Forwarded", "other": "Other tunnels"}


def summarise(store: Store, outcome: Outcome, width: int = 80) -> str:
    holding = outcome.loads.values() if outcome.events else outcome.overlapped
    loads = [load for load in holding if load.events]
    if not loads:
        return "\n".join(_nothing_decoded(outcome, width))
    figures = gather(store, loads)
    sections = [
        [line for text in _overview(outcome, loads, figures) for line in wrap(text, width)],
        alert_table(store, loads, width),
        _kpis(figures, width),
        _delays(figures, width),
        _samples(figures, width),
        _traffic(figures, width),
        _measures(figures, width),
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
    packets = sum(row[3] for row in figures.traffic)
    held = {"message": messages, "measurement": samples, "user plane packet": 0 if messages else packets}
    read = " and ".join(_counted(number, noun) for noun, number in held.items() if number) or "0 messages"
    counts = {
        "cell": figures.cells,
        "subscriber": figures.subscribers,
        "reject": outcome.rejects,
        "orphan": figures.quality.get("orphans", 0),
        "unknown outcome": figures.quality.get("unknown_outcomes", 0),
    }
    if (samples or packets) and not messages:
        counts = {noun: counts[noun] for noun in ("cell", "reject")}
    lines = [
        f"Read {_counted(outcome.files, 'input')}: {read}, {_period(loads)}",
        ", ".join(_counted(number, noun) for noun, number in counts.items()),
    ]
    if outcome.skipped:
        kinds = (f"{count:,} {name}" for name, count in outcome.skipped.most_common(_SKIPPED_SHOWN))
        more = ", and more" if len(outcome.skipped) > _SKIPPED_SHOWN else ""
        lines.append(f"Not analysed: {', '.join(kinds)}{more}.")
    if outcome.merged:
        lines.append(f"{outcome.merged:,} recordings overlap in time, and were read together in one pool.")
    if outcome.twins:
        lines.append(f"Left out as present in two files: {_counted(outcome.twins, 'event')}.")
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


def _marked(value: str, uncertain: bool) -> str:
    return f"{_UNCERTAIN} {value}" if uncertain else value


def _kpis(figures: Figures, width: int) -> list[str]:
    families: dict[str, list[tuple[str, ...]]] = {}
    any_uncertain = False
    for kpi in SHOWN_KPIS:
        if kpi.name not in figures.kpis:
            continue
        numerator, denominator, unknown = figures.kpis[kpi.name]
        failed = denominator - numerator if kpi.higher_is_better else numerator
        value, attempts = "-", f"{denominator:,}"
        if denominator > 0 and kpi.unit == "%":
            uncertain = is_uncertain(denominator, unknown)
            any_uncertain |= uncertain
            value = _marked(_percent(numerator, denominator), uncertain)
        elif denominator > 0:
            value = f"{kpi.scale * numerator / denominator:,.2f}{kpi.unit}"
            attempts = _duration(denominator) if kpi.unit == "/h" else attempts
        failures = "-" if kpi.higher_is_better is None else f"{failed:,}"
        row = (f"  {kpi.name}", value, failures, attempts, f"{unknown:,}")
        families.setdefault(kpi.family, []).append(row)
    rows = [row for name, kpis in families.items() for row in ((_heading(name), "", "", "", ""), *kpis)]
    if not rows:
        return []
    lines = table(("KPI", "Value", "Failed", "Attempts", "Unknown"), rows, "<>>>>", 0, width)
    return lines + (_why_uncertain(figures, width) if any_uncertain else [])


def _why_uncertain(figures: Figures, width: int) -> list[str]:
    text = f"{_LEGEND} and are left out. "
    if figures.quality.get("ciphered"):
        text += (
            "Their answer was ciphered or not captured. Most rejects are sent in plain and accepts are "
            "ciphered, so a NAS ratio can look far worse than it is."
        )
    else:
        text += "The input ended first, or does not show their answer."
    return wrap(text, width, later="  ")


def _heading(family: str) -> str:
    return "UMTS" if family == "umts" else family.replace("_", " ").capitalize()


def _traffic(figures: Figures, width: int) -> list[str]:
    """The rate is that of one tunnel, over the seconds in which it had traffic."""
    rows = [
        (
            f"{_INTERFACES[interface]} {direction}".strip(),
            "-" if qci is None else str(qci),
            *(f"{number:,}" for number in (packets, size, payload)),
            f"{size * 8 / 1000 / seconds:,.1f}" if seconds else "-",
        )
        for interface, direction, qci, packets, size, payload, seconds in figures.traffic
    ]
    if not rows:
        return []
    header = ("User plane traffic", "QCI", "Packets", "IP bytes", "Payload bytes", "kbit/s a tunnel")
    lines = table(header, rows, "<>>>>>", 0, width)
    if not figures.quality.get("messages"):
        lines += wrap(
            "Cells, subscribers and QCIs come from signalling. Capture S1-MME together with S1-U.", width
        )
    return lines


def _measures(figures: Figures, width: int) -> list[str]:
    rows = [
        (measure, direction or "-", f"{mean:,.2f}", "-" if median is None else f"{median:,.2f}", f"{count:,}")
        for measure, direction, count, mean, median in figures.measures
    ]
    header = ("User plane measure", "Direction", "Mean", "Median", "Samples")
    return table(header, rows, "<<>>>", 0, width) if rows else []


def _origins(figures: Figures, width: int) -> list[str]:
    lines = ["Where setups failed"] if figures.origins else []
    for total, root_cause, evidence in figures.origins:
        text = f"{_counted(total, 'call')}, {root_cause}: {evidence}"
        lines += wrap(text, width, first="  ", later="    ")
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
            lines += wrap(f"{_counted(withheld, 'report')} withheld: {reason}.", width)
    return lines


def _worst_cells(figures: Figures, width: int) -> list[str]:
    rows = []
    for cell, name, kpi, failed, attempts, unknown in figures.worst_cells:
        share = _marked(_percent(failed, attempts), is_uncertain(attempts, unknown))
        rows.append((f"{cell} {name}".strip(), kpi, f"{failed:,}", f"{attempts:,}", share))
    if not rows:
        return ["Worst cells: none has a failure."] if figures.kpis else []
    lines = table(("Worst cells", "Worst KPI", "Failed", "Attempts", "Failing"), rows, "<<>>>", 0, width)
    if any(row[-1].startswith(_UNCERTAIN) for row in rows):
        lines += wrap(
            f"{_LEGEND}.",
            width,
        )
    return lines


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
