"""The carriers of a measurement report, which names only the identity that the eNB gave it (TS 36.331, 5.5).

A carrier that the input has not shown stays unknown.
"""

from msgspec.structs import replace

from pipeline.engine.radio import Carriers, Radio
from pipeline.events import Report, Signalling
from pipeline.events.signalling import MeasConfig
from pipeline.systems.lte.state import Connection

#: In a handover command, this stands for any channel number that does not fit into 16 bits.
_MAX_EARFCN = 65535


def follow(radio: Radio, connection: Connection, event: Signalling) -> Signalling:
    """Takes in an RRC message, and returns it with the carriers of its report."""
    message = event.message
    if message == "RRCConnectionReconfiguration":
        if event.meas_config is not None or event.kind == "handover":
            _reconfigure(radio, connection, event)
    elif message == "MeasurementReport":
        if event.reports and (radio.carriers is not None or event.earfcn is not None):
            return replace(
                event, reports=(_with_carriers(radio.carriers or Carriers(), event), *event.reports[1:])
            )
    elif message == "RRCConnectionReestablishmentRequest":
        if event.cause == "rrc:handoverFailure":
            radio.carriers = radio.source_carriers  # the UE goes back to what it had (5.3.5.6)
    elif message == "RRCConnectionReestablishmentComplete":
        has_stayed = event.earfcn is None and bool(event.cell) and event.cell == connection.cell
        if radio.carriers is not None and not has_stayed:
            _retune(radio.carriers, event.earfcn)
    return event


def _reconfigure(radio: Radio, connection: Connection, event: Signalling) -> None:
    is_first = radio.carriers is None and connection.requested
    carriers = radio.carriers = radio.carriers or Carriers()
    if event.earfcn is not None:
        carriers.serving = event.earfcn
    if event.kind == "handover":
        radio.source_carriers = Carriers(carriers.serving, dict(carriers.objects), dict(carriers.links))
        if event.target_earfcn is not None:
            _retune(carriers, None if event.target_earfcn == _MAX_EARFCN else event.target_earfcn)
    if event.meas_config is not None:
        _apply(carriers, event.meas_config)
    if is_first and carriers.serving is None and len(carriers.objects) == 1 and event.kind != "handover":
        # There is always an object for the serving carrier (5.5.2.1).
        (carriers.serving,) = carriers.objects.values()


def _apply(carriers: Carriers, config: MeasConfig) -> None:
    for number in config.removed_objects:
        carriers.objects.pop(number, None)
    for each in config.objects:
        if each.earfcn is None:
            carriers.objects.pop(each.id, None)
        else:
            carriers.objects[each.id] = each.earfcn
    carriers.links = {
        identity: number
        for identity, number in carriers.links.items()
        if identity not in config.removed_ids and number not in config.removed_objects
    } | {link.id: link.object for link in config.ids}


def _retune(carriers: Carriers, target: int | None) -> None:
    """On a new carrier, the UE swaps the identities of the old and the new one's objects (5.5.6.1)."""
    source, carriers.serving = carriers.serving, target
    by_earfcn = {earfcn: number for number, earfcn in carriers.objects.items()}
    if source is None or target is None:
        if len(by_earfcn) > 1:
            carriers.links = {}  # which of them were swapped is not known
    elif source != target:
        # An object that has not been seen has the number 0, and so no carrier.
        old, new = by_earfcn.get(source, 0), by_earfcn.get(target, 0)
        swapped = {old: new, new: old}
        carriers.links = {identity: swapped.get(n, n) if n else 0 for identity, n in carriers.links.items()}


def _with_carriers(carriers: Carriers, event: Signalling) -> Report:
    report = event.reports[0]
    earfcn = carriers.objects.get(carriers.links.get(event.meas_id or 0, 0))
    serving = (each for each in (report.earfcn, event.earfcn, carriers.serving) if each is not None)
    neighbours = tuple(
        replace(each, arfcn=earfcn) if each.rat == "lte" and each.arfcn is None else each
        for each in report.neighbours
    )
    return replace(report, earfcn=next(serving, None), neighbours=neighbours)
