"""X2AP PDUs (TS 36.423, 9.1)."""

from connectors.simulator.model.network import EARFCN, MME_GROUP, Site
from connectors.simulator.wire import containers, elements, trace
from connectors.simulator.wire.elements import PLMN_OCTETS, erab_item
from connectors.simulator.wire.per import (
    IGNORE,
    INITIATING,
    REJECT,
    SUCCESSFUL,
    UNSUCCESSFUL,
    Bits,
    ie,
    ie_list,
    pdu,
    sized,
)
from pipeline.events import Erab, Signalling

_CAUSES: elements.CauseTable = {
    "radioNetwork": (
        0,
        5,
        {
            "handover-desirable-for-radio-reasons": 0,
            "tx2relocoverall-expiry": 9,
            "trelocprep-expiry": 10,
            "no-radio-resources-available-in-target-cell": 12,
        },
    ),
    "transport": (1, 1, {}),
    "protocol": (2, 3, {}),
    "misc": (3, 3, {}),
}
_UPLINK_EARFCN = EARFCN + 18_000
_BANDWIDTH_20_MHZ = 5


def _setup(site: Site) -> list[bytes]:
    cells = Bits().put(len(site.cells) - 1, 8)
    for cell in site.cells:
        elements.put_cell(cells.zeros(3 + 2 + 1).aligned(cell.pci.to_bytes(2)), cell.id)
        cells.put(site.tac, 16).zeros(3).aligned(PLMN_OCTETS)
        cells.zeros(2 + 2).aligned(_UPLINK_EARFCN.to_bytes(2) + EARFCN.to_bytes(2))
        cells.put(_BANDWIDTH_20_MHZ, 4).put(_BANDWIDTH_20_MHZ, 4)
    return [ie(21, REJECT, elements.put_enb(Bits(), site.enb_id).done()), ie(20, REJECT, cells.done())]


def _ue_context(event: Signalling) -> bytes:
    ue_id = event.mme_ue_id or 0
    bits = elements.put_algorithms(Bits().put(bool(event.mdt_allowed), 5).wide(ue_id, 2))
    elements.put_bit_rates(bits.zeros(2).aligned(elements.noise(event.ts_us, 32)).put(1, 3))
    items = [
        elements.put_tunnel(elements.put_qos(erab_item(3, erab), erab).zeros(2), erab).done()
        for erab in event.erabs
    ]
    bits.aligned(ie_list(4, IGNORE, items) + sized(containers.handover_preparation(ue_id)))
    return bits.done() + (trace.extension(74, trace.ALLOWED) if event.mdt_allowed else b"")


def _cause(event: Signalling) -> bytes:
    return ie(5, IGNORE, elements.put_cause(Bits(), event.cause, _CAUSES).done())


def encode_x2ap(event: Signalling, sender: Site) -> bytes:
    old_id = event.enb_ue_id or 0
    # Events do not carry the target's id, which only has to be the same throughout one handover.
    old, new = old_id.to_bytes(2), ((old_id + 2048) % 4096).to_bytes(2)
    match event.message:
        case "X2SetupRequest":
            return pdu(INITIATING, 6, REJECT, _setup(sender))
        case "X2SetupResponse":
            return pdu(SUCCESSFUL, 6, REJECT, _setup(sender))
        case "HandoverRequest":
            gummei = b"\0" + PLMN_OCTETS + MME_GROUP.to_bytes(2) + bytes([elements.local_id(event.gummei)])
            ies = [
                ie(10, REJECT, old),
                _cause(event),
                ie(11, REJECT, elements.cell_identity(event.target_cell)),
                ie(23, REJECT, gummei),
                ie(14, REJECT, _ue_context(event)),
                ie(15, IGNORE, elements.put_history(Bits(), event.source_cell, 1 + old_id % 60).done()),
            ]
            if event.trace:
                ies.append(ie(13, IGNORE, trace.activation(event.trace, over_x2=True)))
            return pdu(INITIATING, 0, REJECT, ies)
        case "HandoverRequestAcknowledge":
            admitted = ie_list(0, IGNORE, [erab_item(4, erab).done() for erab in event.erabs])
            command = sized(containers.handover_command(old_id))
            ies = [ie(10, IGNORE, old), ie(9, IGNORE, new), ie(1, IGNORE, admitted), ie(12, IGNORE, command)]
            return pdu(SUCCESSFUL, 0, REJECT, ies)
        case "HandoverPreparationFailure":
            return pdu(UNSUCCESSFUL, 0, REJECT, [ie(10, IGNORE, old), _cause(event)])
        case "HandoverCancel":
            return pdu(INITIATING, 1, IGNORE, [ie(10, REJECT, old), _cause(event)])
        case "SNStatusTransfer":
            status = ie_list(19, IGNORE, [elements.put_counts(erab_item(3, Erab(5)), event.ts_us).done()])
            return pdu(
                INITIATING, 4, IGNORE, [ie(10, REJECT, old), ie(9, REJECT, new), ie(18, IGNORE, status)]
            )
        case "UEContextRelease":
            return pdu(INITIATING, 5, IGNORE, [ie(10, REJECT, old), ie(9, REJECT, new)])
        case "RLFIndication":
            ies = [
                ie(48, IGNORE, (event.pci or 0).to_bytes(3)),
                ie(49, IGNORE, elements.cell_identity(event.target_cell)),
                ie(50, IGNORE, (event.c_rnti or 0).to_bytes(2)),
            ]
            return pdu(INITIATING, 13, IGNORE, ies)
        case "HandoverReport":
            ies = [ie(54, IGNORE, b"\x00" if event.kind == "hoTooEarly" else b"\x40"), _cause(event)]
            cells = {52: event.source_cell, 53: event.target_cell, 49: event.cell}
            ies += [ie(key, IGNORE, elements.cell_identity(cell)) for key, cell in cells.items() if cell]
            return pdu(INITIATING, 14, IGNORE, ies)
    raise ValueError(f"no encoding for X2AP {event.message}")
