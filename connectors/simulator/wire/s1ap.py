"""S1AP PDUs (TS 36.413, 9.1): each message is a list of IEs, and each IE is made from the event."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from connectors.simulator.model.network import MME_GROUP, Network, Site
from connectors.simulator.wire import containers, elements, trace
from connectors.simulator.wire.elements import PLMN_OCTETS, erab_item, local_id, noise, put_qos, put_tunnel
from connectors.simulator.wire.nas import encode_nas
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
        6,
        {
            "tx2relocoverall-expiry": 1,
            "successful-handover": 2,
            "release-due-to-eutran-generated-reason": 3,
            "handover-cancelled": 4,
            "ho-failure-in-target-EPC-eNB-or-target-system": 6,
            "tS1relocoverall-expiry": 8,
            "no-radio-resources-available-in-target-cell": 12,
            "handover-desirable-for-radio-reason": 16,
            "user-inactivity": 20,
            "radio-connection-with-ue-lost": 21,
            "radio-resources-not-available": 25,
            "failure-in-radio-interface-procedure": 26,
        },
    ),
    "transport": (1, 1, {"transport-resource-unavailable": 0}),
    "nas": (2, 2, {"normal-release": 0, "authentication-failure": 1, "detach": 2, "unspecified": 3}),
    "protocol": (3, 3, {}),
    "misc": (4, 3, {"control-processing-overload": 0, "hardware-failure": 2}),
}
_ESTABLISHMENT_CAUSES = {"mt-Access": 2, "mo-Signalling": 3, "mo-Data": 4}
_HANDOVER_TYPES = {"intralte": 0, "ltetoutran": 1}
_LAC = (1001).to_bytes(2)


@dataclass(slots=True)
class _Message:
    """An event, and what the encoder knows besides."""

    event: Signalling
    site: Site
    encoder: "S1apEncoder"

    def nas(self) -> bytes:
        event = self.event
        return sized(encode_nas(event.nas, self.site.tac, event.ts_us, self.encoder.ciphered))


#: An IE's value, or None to leave it out.
_Value = Callable[[_Message], bytes | None]


@lru_cache(maxsize=4096)
def _ue_id(value: int, length_bits: int = 2) -> bytes:
    return Bits().wide(value, length_bits).done()


@lru_cache
def _cause(cause: str) -> bytes:
    return elements.put_cause(Bits(), cause, _CAUSES).done()


def _tai(tac: int) -> bytes:
    return b"\0" + PLMN_OCTETS + tac.to_bytes(2)


def _name(text: str) -> bytes:
    return Bits().zeros(1).put(len(text) - 1, 8).aligned(text.encode()).done()


def _s_tmsi(preamble_bits: int, s_tmsi: str) -> bytes:
    code, tmsi = map(int, s_tmsi.split("-"))
    return Bits().zeros(preamble_bits).put(code, 8).aligned(tmsi.to_bytes(4)).done()


def _ue_id_pair(message: _Message) -> bytes:
    return Bits().zeros(4).wide(message.event.mme_ue_id or 0, 2).wide(message.event.enb_ue_id or 0, 2).done()


def _served_gummeis(message: _Message) -> bytes:
    code = local_id(message.event.gummei)
    return bytes(2) + PLMN_OCTETS + bytes(2) + MME_GROUP.to_bytes(2) + bytes([0, code])


def _target_id(message: _Message) -> bytes:
    event = message.event
    if event.handover_type == "intralte":
        site = message.encoder.network.cells[event.target_cell].site
        bits = elements.put_enb(Bits().zeros(5), site.enb_id)
        return bits.zeros(2).aligned(_tai(site.tac)[1:]).done()
    rnc_id = local_id(event.target_cell) >> 16
    return Bits().put(0b001_0100_00, 9).aligned(PLMN_OCTETS + _LAC + b"\x01" + rnc_id.to_bytes(2)).done()


def _source_container(message: _Message) -> bytes:
    event, in_transit = message.event, message.encoder.containers_in_transit
    if event.message == "HandoverRequest":
        return in_transit.pop(event.container)
    container = sized(
        containers.source_to_target(
            event.handover_type, event.source_cell, event.target_cell, event.mme_ue_id or 0
        )
    )
    if event.handover_type == "intralte":
        in_transit[event.container] = container
    return container


def _target_container(message: _Message) -> bytes:
    event = message.event
    return sized(containers.target_to_source(event.handover_type or "intralte", event.mme_ue_id or 0))


def _erab_list(
    item_id: int, criticality: int, item: Callable[[_Message, Erab], Bits], failed: bool = False
) -> _Value:
    def value(message: _Message) -> bytes | None:
        erabs = message.event.failed_erabs if failed else message.event.erabs
        return (
            ie_list(item_id, criticality, [item(message, erab).done() for erab in erabs]) if erabs else None
        )

    return value


def _context_setup_item(message: _Message, erab: Erab) -> Bits:
    has_nas = bool(message.event.nas) and erab is message.event.erabs[0]
    bits = put_tunnel(put_qos(erab_item(3, erab, has_nas << 1), erab), erab)
    return bits.aligned(message.nas()) if has_nas else bits


def _bearer_setup_item(message: _Message, erab: Erab) -> Bits:
    return put_tunnel(put_qos(erab_item(2, erab), erab), erab).aligned(message.nas())


def _tunnel_item(_: _Message, erab: Erab) -> Bits:
    return put_tunnel(erab_item(2, erab), erab)


def _cause_item(_: _Message, erab: Erab) -> Bits:
    return elements.put_cause(erab_item(2, erab), erab.cause, _CAUSES)


def _status_transfer(message: _Message) -> bytes:
    item = elements.put_counts(erab_item(3, Erab(5)), message.event.ts_us).done()
    return b"\0" + ie_list(89, IGNORE, [item])


def _trace_id(message: _Message) -> bytes | None:
    job = message.event.trace
    return elements.trace_id(job.reference, job.session or 0) if job else None


_BIT_RATES = elements.put_bit_rates(Bits()).done()
_ALGORITHMS = elements.put_algorithms(Bits()).done()

#: The id and the value of each IE.
_IES: dict[str, tuple[int, _Value]] = {
    "mme-id": (0, lambda m: _ue_id(m.event.mme_ue_id or 0)),
    "handover-type": (1, lambda m: bytes([_HANDOVER_TYPES[m.event.handover_type] << 4])),
    "cause": (2, lambda m: _cause(m.event.cause)),
    "target-id": (4, _target_id),
    "enb-id": (8, lambda m: _ue_id(m.event.enb_ue_id or 0)),
    "to-set-up": (16, _erab_list(17, REJECT, _bearer_setup_item)),
    "admitted": (18, _erab_list(20, IGNORE, lambda _, erab: put_tunnel(erab_item(6, erab), erab))),
    "to-switch": (22, _erab_list(23, REJECT, _tunnel_item)),
    "context-to-set-up": (24, _erab_list(52, REJECT, _context_setup_item)),
    "trace": (25, lambda m: trace.activation(m.event.trace, over_x2=False) if m.event.trace else None),
    "nas": (26, lambda m: m.nas() if m.event.nas else None),
    "set-up": (28, _erab_list(39, IGNORE, _tunnel_item)),
    "not-set-up": (29, _erab_list(35, IGNORE, _cause_item, failed=True)),
    "to-modify": (
        30,
        _erab_list(36, REJECT, lambda m, erab: put_qos(erab_item(2, erab), erab).aligned(m.nas())),
    ),
    "modified": (31, _erab_list(37, IGNORE, lambda _, erab: erab_item(2, erab))),
    "not-modified": (32, _erab_list(35, IGNORE, _cause_item, failed=True)),
    "to-release": (33, _erab_list(35, IGNORE, _cause_item)),
    "security-context": (40, lambda m: b"\x08" + noise(m.event.ts_us, 32)),
    "paging-id": (43, lambda m: _s_tmsi(4, m.event.s_tmsi)),
    "tai-list": (46, lambda m: ie_list(47, IGNORE, [_tai(m.site.tac)])),
    "context-not-set-up": (48, _erab_list(35, IGNORE, _cause_item, failed=True)),
    "context-set-up": (51, _erab_list(50, IGNORE, _tunnel_item)),
    "to-hand-over": (53, _erab_list(27, REJECT, lambda m, erab: put_qos(_tunnel_item(m, erab), erab))),
    "global-enb-id": (59, lambda m: elements.put_enb(Bits(), m.site.enb_id).done()),
    "enb-name": (60, lambda m: _name(m.site.name)),
    "mme-name": (61, lambda m: _name(f"mme-{local_id(m.event.gummei)}")),
    "supported-tas": (
        64,
        lambda m: Bits().zeros(10).put(m.site.tac, 16).zeros(3).aligned(PLMN_OCTETS).done(),
    ),
    "bit-rates": (66, lambda _: _BIT_RATES),
    "tai": (67, lambda m: _tai(m.site.tac)),
    "released": (69, _erab_list(15, IGNORE, lambda _, erab: erab_item(2, erab))),
    "key": (73, lambda m: noise(m.event.ts_us, 32)),
    "capability": (74, lambda _: sized(containers.RADIO_CAPABILITY)),
    "stored-capability": (74, lambda m: None if m.event.nas else sized(containers.RADIO_CAPABILITY)),
    "paging-index": (80, lambda m: (local_id(m.event.s_tmsi) % 1024 << 6).to_bytes(2)),
    "trace-id": (86, _trace_id),
    "capacity": (87, lambda _: b"\xff"),
    "source-mme-id": (88, lambda m: _ue_id(m.event.source_mme_ue_id or 0)),
    "status": (90, _status_transfer),
    "s-tmsi": (96, lambda m: _s_tmsi(2, m.event.s_tmsi) if m.event.s_tmsi else None),
    "id-pair": (99, _ue_id_pair),
    "cgi": (100, lambda m: elements.cell_identity(m.event.cell)),
    "source-container": (104, _source_container),
    "gummeis": (105, _served_gummeis),
    "algorithms": (107, lambda _: _ALGORITHMS),
    "domain": (109, lambda _: b"\0"),
    "target-container": (123, _target_container),
    "collector": (131, lambda _: trace.put_collection_entity(Bits()).done()),
    "establishment": (134, lambda m: bytes([_ESTABLISHMENT_CAUSES[m.event.establishment_cause] << 4])),
    "nas-security": (135, lambda m: b"\x01\x01" if m.event.handover_type == "ltetoutran" else None),
    "paging-drx": (137, lambda _: b"\x40"),
    "consent": (165, lambda m: trace.ALLOWED if m.event.mdt_allowed else None),
}

#: The kind of PDU, the procedure code and criticality, and the IEs. `!` marks the criticality "reject".
_MESSAGES = {
    "HandoverRequired": (
        INITIATING,
        0,
        REJECT,
        "!mme-id !enb-id !handover-type cause !target-id !source-container",
    ),
    "HandoverCommand": (
        SUCCESSFUL,
        0,
        REJECT,
        "!mme-id !enb-id !handover-type !nas-security !target-container",
    ),
    "HandoverPreparationFailure": (UNSUCCESSFUL, 0, REJECT, "mme-id enb-id cause"),
    "HandoverRequest": (
        INITIATING,
        1,
        REJECT,
        "!mme-id !handover-type cause !bit-rates !to-hand-over "
        "!source-container !algorithms trace !security-context consent",
    ),
    "HandoverRequestAcknowledge": (SUCCESSFUL, 1, REJECT, "mme-id enb-id admitted !target-container"),
    "HandoverFailure": (UNSUCCESSFUL, 1, REJECT, "mme-id cause"),
    "HandoverNotify": (INITIATING, 2, IGNORE, "!mme-id !enb-id cgi tai"),
    "PathSwitchRequest": (INITIATING, 3, REJECT, "!enb-id !to-switch !source-mme-id cgi tai algorithms"),
    "PathSwitchRequestAcknowledge": (SUCCESSFUL, 3, REJECT, "mme-id enb-id !security-context"),
    "PathSwitchRequestFailure": (UNSUCCESSFUL, 3, REJECT, "mme-id enb-id cause"),
    "HandoverCancel": (INITIATING, 4, REJECT, "!mme-id !enb-id cause"),
    "HandoverCancelAcknowledge": (SUCCESSFUL, 4, REJECT, "mme-id enb-id"),
    "E-RABSetupRequest": (INITIATING, 5, REJECT, "!mme-id !enb-id !to-set-up"),
    "E-RABSetupResponse": (SUCCESSFUL, 5, REJECT, "mme-id enb-id set-up not-set-up"),
    "E-RABModifyRequest": (INITIATING, 6, REJECT, "!mme-id !enb-id !to-modify"),
    "E-RABModifyResponse": (SUCCESSFUL, 6, REJECT, "mme-id enb-id modified not-modified"),
    "E-RABReleaseCommand": (INITIATING, 7, REJECT, "!mme-id !enb-id to-release nas"),
    "E-RABReleaseResponse": (SUCCESSFUL, 7, REJECT, "mme-id enb-id released"),
    "InitialContextSetupRequest": (
        INITIATING,
        9,
        REJECT,
        "!mme-id !enb-id !bit-rates !context-to-set-up !algorithms !key trace stored-capability consent",
    ),
    "InitialContextSetupResponse": (SUCCESSFUL, 9, REJECT, "mme-id enb-id context-set-up context-not-set-up"),
    "InitialContextSetupFailure": (UNSUCCESSFUL, 9, REJECT, "mme-id enb-id cause"),
    "Paging": (INITIATING, 10, IGNORE, "paging-index paging-id domain tai-list"),
    "DownlinkNASTransport": (INITIATING, 11, IGNORE, "!mme-id !enb-id !nas"),
    "InitialUEMessage": (INITIATING, 12, IGNORE, "!enb-id !nas !tai cgi establishment !s-tmsi"),
    "UplinkNASTransport": (INITIATING, 13, IGNORE, "!mme-id !enb-id !nas cgi tai"),
    "S1SetupRequest": (INITIATING, 17, REJECT, "!global-enb-id enb-name !supported-tas paging-drx"),
    "S1SetupResponse": (SUCCESSFUL, 17, REJECT, "mme-name !gummeis capacity"),
    "S1SetupFailure": (UNSUCCESSFUL, 17, REJECT, "cause"),
    "UEContextReleaseRequest": (INITIATING, 18, IGNORE, "!mme-id !enb-id cause"),
    "UEContextModificationRequest": (INITIATING, 21, REJECT, "!mme-id !enb-id bit-rates"),
    "UEContextModificationResponse": (SUCCESSFUL, 21, REJECT, "mme-id enb-id"),
    "UEContextModificationFailure": (UNSUCCESSFUL, 21, REJECT, "mme-id enb-id cause"),
    "UECapabilityInfoIndication": (INITIATING, 22, IGNORE, "!mme-id !enb-id capability"),
    "UEContextReleaseCommand": (INITIATING, 23, REJECT, "!id-pair cause"),
    "UEContextReleaseComplete": (SUCCESSFUL, 23, REJECT, "mme-id enb-id"),
    "ENBStatusTransfer": (INITIATING, 24, IGNORE, "!mme-id !enb-id !status"),
    "MMEStatusTransfer": (INITIATING, 25, IGNORE, "!mme-id !enb-id !status"),
    "ENBConfigurationUpdate": (INITIATING, 29, REJECT, "paging-drx"),
    "ENBConfigurationUpdateAcknowledge": (SUCCESSFUL, 29, REJECT, ""),
    "CellTrafficTrace": (INITIATING, 42, IGNORE, "!mme-id !enb-id trace-id cgi collector"),
}


@lru_cache
def _layout(names: str) -> list[tuple[int, _Value, int]]:
    return [(*_IES[name.lstrip("!")], REJECT if name[0] == "!" else IGNORE) for name in names.split()]


class S1apEncoder:
    def __init__(self, network: Network, ciphered: bool) -> None:
        self.network = network
        self.ciphered = ciphered
        #: What the MME has yet to pass on from a Handover Required, by checksum.
        self.containers_in_transit: dict[int, bytes] = {}
        self._sites = {link: site for site in network.sites for link in site.s1_links}

    def encode(self, event: Signalling) -> bytes:
        kind, code, criticality, names = _MESSAGES[event.message]
        message = _Message(event, self._sites[event.link], self)
        ies = [
            ie(identifier, ie_criticality, value)
            for identifier, make, ie_criticality in _layout(names)
            if (value := make(message)) is not None
        ]
        return pdu(kind, code, criticality, ies)
