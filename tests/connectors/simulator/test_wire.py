"""The simulator's capture, judged by tshark and pycrate."""

import subprocess
from dataclasses import replace

import pytest
from pycrate_asn1dir import S1AP, X2AP
from pycrate_mobile import NASLTE

from connectors.simulator.wire import s1ap
from connectors.simulator.wire.x2ap import encode_x2ap
from tests.needs import program
from tests.simulations import TROUBLED, captured, simulated

CIPHERED = replace(TROUBLED, ciphered=True, subscribers=200)
FIELDS = (
    "frame.time_epoch",
    "s1ap.ENB_UE_S1AP_ID",
    "s1ap.MME_UE_S1AP_ID",
    "e212.imsi",
    "nas_eps.emm.cause",
    "nas_eps.esm.cause",
    "sctp.checksum.status",
    "ip.checksum.status",
    "_ws.expert.message",
    "_ws.malformed",
    "sctp.data_payload_proto_id",
)


@pytest.mark.parametrize("scenario", [TROUBLED, CIPHERED], ids=["clear", "ciphered"])
def test_tshark_finds_no_fault_and_reads_the_same_fields(scenario):
    options = ["-o", "sctp.checksum:CRC-32C", "-o", "ip.check_checksum:TRUE", "-E", "occurrence=f"]
    command = [program("tshark"), "-r", "-", *options, "-T", "fields", *(f"-e{field}" for field in FIELDS)]
    output = subprocess.run(command, input=captured(scenario), capture_output=True, check=True).stdout
    packets = [line.split("\t") for line in output.decode().splitlines()]
    assert {tuple(packet[6:10]) for packet in packets} == {("1", "1", "", "")}

    messages = [packet for packet in packets if packet[10]]
    for packet, event in zip(messages, simulated(scenario).messages, strict=True):
        assert packet[0] == f"{event.ts_us // 10**6}.{event.ts_us % 10**6:06}000"
        assert packet[10] == {"s1ap": "18", "x2ap": "27"}[event.protocol]
        if event.protocol == "s1ap":
            ids = [event.enb_ue_id, event.mme_ue_id or event.source_mme_ue_id]
            causes = dict(nas.cause.split(":") for nas in event.nas if nas.cause)
            imsi = event.nas[0].imsi if event.nas else ""
            assert packet[1:6] == [
                *(str(number or "") for number in ids),
                imsi,
                causes.get("emm", ""),
                causes.get("esm", ""),
            ]


def find(value, key):
    """Every value under `key`, which names a field or an open type, at any depth."""
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str):
        value = dict([value])
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from [inner] if name == key else find(inner, key)
    elif isinstance(value, list):
        for inner in value:
            yield from find(inner, key)


@pytest.fixture(scope="module")
def pdus():
    run = simulated(TROUBLED)
    encoder = s1ap.S1apEncoder(run.simulation.network, ciphered=False)
    sites = {site.address: site for site in run.simulation.network.sites}
    decoded = []
    for event in run.messages:
        if event.protocol == "s1ap":
            pdu, data = S1AP.S1AP_PDU_Descriptions.S1AP_PDU, encoder.encode(event)
        else:
            pdu, data = X2AP.X2AP_PDU_Descriptions.X2AP_PDU, encode_x2ap(event, sites[event.sender])
        pdu.from_aper(data)
        decoded.append((event, pdu.get_val()[1], data))
    return decoded


def first_of_each(pdus, key):
    return {key(entry[0]): entry for entry in reversed(pdus)}.values()


def test_pycrate_reads_the_same_names_causes_cells_and_bearers(pdus):
    without_radio = set(s1ap._MESSAGES) - {"CellTrafficTrace"}  # test_radio_wire.py has that one
    assert {event.message for event, *_ in pdus if event.protocol == "s1ap"} == without_radio
    for event, value, _ in pdus:
        assert value["value"][0] == event.message
        assert [":".join(cause) for cause in find(value, "Cause")] == [event.cause] * bool(event.cause)
        erabs = event.erabs + event.failed_erabs
        assert [":".join(cause) for cause in find(value, "cause")] == [e.cause for e in erabs if e.cause]
        assert list(find(value, "qCI")) == [erab.qci for erab in erabs if erab.qci]
        if erabs:
            assert list(find(value, "e-RAB-ID")) == [erab.id for erab in erabs]
        if event.cell:
            (cgi,), (tai,) = find(value, "EUTRAN-CGI"), find(value, "TAI")
            assert cgi["pLMNidentity"] == bytes.fromhex("00f110")
            assert (f"001-01-{cgi['cell-ID'][0]}", int.from_bytes(tai["tAC"])) == (event.cell, event.tac)


def test_messages_have_their_mandatory_ies_in_order_and_encode_as_pycrate_does(pdus):
    for event, value, data in first_of_each(
        pdus, lambda e: (e.protocol, e.message, e.handover_type, e.cause)
    ):
        if event.protocol == "s1ap":
            pdu, contents = S1AP.S1AP_PDU_Descriptions.S1AP_PDU, S1AP.S1AP_PDU_Contents
        else:
            pdu, contents = X2AP.X2AP_PDU_Descriptions.X2AP_PDU, X2AP.X2AP_PDU_Contents
        container = getattr(contents, event.message.replace("-", "_"))._cont["protocolIEs"]
        table = container._cont._cont["id"]._const_tab._val.root
        sent = [(ie["id"], ie["criticality"]) for ie in value["value"][1]["protocolIEs"]]
        wanted = [row for row in table if row["presence"] == "mandatory" or row["id"] in dict(sent)]
        assert sent == [(row["id"], row["criticality"]) for row in wanted], event.message
        pdu.from_aper(data)
        assert pdu.to_aper() == data, event.message


def test_pycrate_reads_every_kind_of_nas_message(pdus):
    carriers = first_of_each(
        [entry for entry in pdus if entry[0].nas], lambda e: tuple(n.message for n in e.nas)
    )
    assert len(carriers) > 30
    for event, value, _ in carriers:
        (data,) = [*find(value, "NAS-PDU"), *find(value, "nAS-PDU")]
        parse = NASLTE.parse_NASLTE_MO if event.direction == "uplink" else NASLTE.parse_NASLTE_MT
        message, error = parse(data, null_cipher=True)
        assert error == 0, event.nas[0].message
        assert message.to_bytes() == data
        shown = message.show().lower().replace(" ", "")
        for nas in event.nas:
            name = nas.message.lower()
            assert name in shown or name.replace("activate", "act").replace("context", "ctxt") in shown
