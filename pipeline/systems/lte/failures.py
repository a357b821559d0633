"""The messages that carry measurements or tell of a radio link failure."""

from pipeline.engine.pool import Pool
from pipeline.engine.state import Call
from pipeline.events import Report, Signalling
from pipeline.systems.lte.mobility import Failure
from pipeline.systems.lte.rrc_reconfiguration import prepared
from pipeline.systems.lte.state import Connection, trail_of
from pipeline.systems.mdt import samples

X2_MESSAGES = frozenset({"RLFIndication", "HandoverReport"})


def handle(pool: Pool, connection: Connection | None, call: Call | None, event: Signalling) -> bool:
    """Returns whether the message may be stored with its call."""
    # X2 tells the eNB in which a call failed. Over RRC, the UE tells of a call that is over or repaired.
    failed = call if event.protocol == "x2ap" and event.traced == "received" else None
    if event.message == "HandoverReport":
        traced_cell = bool(event.traced) and event.cell in (event.source_cell, event.target_cell)
        Failure(pool, event, failed, "" if traced_cell else event.cell).by_handover_report()
    elif event.message == "RLFIndication" and not event.reports and connection is not None:
        under_way = prepared(pool, connection)
        if under_way is None:  # or else only the report could tell whether the UE got the command
            Failure(pool, event, failed, event.target_cell).by_history(connection.requested)
    here = event.cell or ("" if call is None else call.cell)
    cells = []
    for report in event.reports:
        if report.kind != "rlf":
            cells.append(report.cell or (here if report.kind == "measurement" else ""))
            continue
        cell = report.cell or _unnamed_cell(pool, connection, failed, report)
        if event.message != "HandoverReport":
            Failure(pool, event, failed, event.target_cell).by_report(report, cell)
        # After a handover failure the report names the target, but has the source's measurements.
        cells.append(report.previous_cell if report.failure == "hof" else cell)
    return not cells or samples.from_reports(pool, call, event, cells, of_call=failed is not None)


def _unnamed_cell(pool: Pool, connection: Connection | None, failed: Call | None, report: Report) -> str:
    if failed is not None and report.failure != "hof":
        return failed.cell
    return "" if connection is None else trail_of(pool).cells.get(f"{connection.enb} {report.pci}", "")
