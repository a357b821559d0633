"""What an event should hold, worked out from pycrate's full decode and from ASN.1 field names."""

from ipaddress import ip_address
from zlib import crc32

from msgspec.structs import asdict
from pycrate_asn1dir import RANAP, S1AP, X2AP
from pycrate_asn1rt.asnobj import ASN1Obj

from pipeline.events import CellLoad, Erab, Exchange, Mdt, Signalling, Trace, UeIds

# pycrate logs each unknown IE, and these tests add them on purpose.
ASN1Obj._SILENT = True

PDUS = {"s1ap": S1AP.S1AP_PDU_Descriptions.S1AP_PDU, "x2ap": X2AP.X2AP_PDU_Descriptions.X2AP_PDU}
CONSTANTS = {"s1ap": S1AP.S1AP_Constants, "x2ap": X2AP.X2AP_Constants}
IE_NAMES = {
    protocol: {
        value.get_val(): value._name[3:]
        for value in constants._all_
        if value._typeref and value._typeref.called[1] == "ProtocolIE-ID"
    }
    for protocol, constants in CONSTANTS.items()
}
ENB_CONTAINER = S1AP.S1AP_IEs.SourceeNB_ToTargeteNB_TransparentContainer
RNC_CONTAINER = RANAP.RANAP_IEs.SourceRNC_ToTargetRNC_TransparentContainer
UTRAN_CELL = RANAP.RANAP_IEs.LastVisitedUTRANCell_Item
HISTORY = S1AP.S1AP_IEs.UE_HistoryInformation

#: TS 36.413 9.2.3.8.
PLMNS = {"00f110": "001-01", "000110": "001-001", "132108": "311-280"}

_BLANK = asdict(Signalling(v=1, ts_us=0, source="", protocol="", message=""))
_CONTEXT = {"ts_us", "source", "id", "protocol", "link", "direction", "mme", "sender", "receiver", "nas"}


def decoded_fields(event):
    return {k: v for k, v in asdict(event).items() if k not in _CONTEXT and v != _BLANK[k]}


def decode(asn1_type, data):
    asn1_type.from_aper(data)
    return asn1_type.get_val()


def plmn(value):
    if value.hex() in PLMNS:
        return PLMNS[value.hex()]
    nibbles = [nibble for octet in value for nibble in (octet & 15, octet >> 4) if nibble != 15]
    return "{}{}{}-".format(*nibbles) + "".join(map(str, nibbles[3:]))


def number(value):
    return int.from_bytes(value)


def pick(sequence, *names):
    return next((sequence[name] for name in names if name in sequence), None)


def in_plmn(sequence, local):
    return f"{plmn(pick(sequence, 'pLMNidentity', 'pLMN-Identity'))}-{local}"


def cell(value):
    return in_plmn(value, pick(value, "cell-ID", "eUTRANcellIdentifier")[0])


def cause(value):
    return f"{value[0]}:{value[1]}"


def last_cell(history):
    kind, value = history[0]
    if kind == "uTRAN-Cell":
        identity = decode(UTRAN_CELL, value)["uTRAN-CellID"]
        return in_plmn(identity, identity["cellID"])
    return cell(value["global-Cell-ID"]) if kind == "e-UTRAN-Cell" else ""


def erabs(containers):
    found = []
    for item in (container["value"][1] for container in containers):
        qos = next((value for name, value in item.items() if "qos" in name.lower()), {})
        found.append(Erab(item["e-RAB-ID"], qos.get("qCI"), cause(item["cause"]) if "cause" in item else ""))
        own = item.get("uL-GTPtunnelEndpoint", item)
        found[-1].tunnel = tunnel(own.get("transportLayerAddress"), pick(own, "gTP-TEID", "dL-GTP-TEID"))
        endpoint = item.get("dL-GTP-TunnelEndpoint", {})
        found[-1].forwarding = tunnel(
            item.get("dL-transportLayerAddress") or endpoint.get("transportLayerAddress"),
            item.get("dL-gTP-TEID") or endpoint.get("gTP-TEID"),
        )
    return tuple(found)


def tunnel(address, teid):
    """TS 36.414 5.3: IPv4, IPv6, or both."""
    if not address or not teid or (address[1] + 7) // 8 not in (4, 16, 20):
        return ""
    octets = (address[0] << -address[1] % 8).to_bytes((address[1] + 7) // 8)
    return f"{ip_address(octets if len(octets) == 16 else octets[:4])}/{number(teid)}"


def share(bitmap):
    return 100 * bitmap[0].bit_count() / bitmap[1]


def cell_load(item):
    load = CellLoad(cell(item["cell-ID"]))
    if levels := item.get("ul-InterferenceOverloadIndication"):
        load.interfered_prb_percent = 100 * levels.count("high-interference") / len(levels)
    if targets := item.get("ul-HighInterferenceIndicationInfo"):
        load.sensitive_prb_percent = max(share(each["ul-interferenceindication"]) for each in targets)
    if power := item.get("relativeNarrowbandTxPower"):
        load.high_power_prb_percent = share(power["rNTP-PerPRB"])
    for name, ie in (("hardware_load", "hWLoadIndicator"), ("transport_load", "s1TNLLoadIndicator")):
        levels = [level for level in item.get(ie, {}).values() if isinstance(level, str)]
        setattr(
            load,
            name,
            max(map(["lowLoad", "mediumLoad", "highLoad", "overLoad"].index, levels), default=None),
        )
    if usage := item.get("radioResourceStatus"):
        load.dl_prb_percent, load.ul_prb_percent = usage["dL-Total-PRB-usage"], usage["uL-Total-PRB-usage"]
        load.dl_gbr_prb_percent, load.ul_gbr_prb_percent = (
            usage["dL-GBR-PRB-usage"],
            usage["uL-GBR-PRB-usage"],
        )
    return load


def s_tmsi(value):
    return f"{value['mMEC'][0]}-{number(value['m-TMSI'])}"


def extensions(sequence):
    return dict(each["extensionValue"] for each in sequence.get("iE-Extensions", ()))


def trace_id(value):
    return Trace(f"{plmn(value[:3])}-{value[3:6].hex().upper()}", number(value[6:]))


def set_bits(value, names):
    return tuple(name for name, bit in zip(names.split(), f"{value[0]:08b}", strict=False) if bit == "1")


def milliseconds(name):
    return int(name[3:]) * 60_000 if name.startswith("min") else int(name[2:])


def trace_activation(value):
    trace = trace_id(pick(value, "e-UTRAN-Trace-ID", "eUTRANTraceID"))
    trace.depth, trace.interfaces = (
        value["traceDepth"],
        set_bits(value["interfacesToTrace"], "s1 x2 uu f1 e1"),
    )
    if configuration := extensions(value).get("MDT-Configuration"):
        trace.mdt = mdt(configuration)
    return trace


def mdt(value):
    area = value["areaScopeOfMDT"][1] or {}
    tacs = area.get("tAListforMDT") or [tai["tAC"] for tai in area.get("tAIListforMDT", ())]
    found = Mdt(value["mdt-Activation"], tuple(map(cell, area.get("cellIdListforMDT", ()))))
    found.tacs, found.plmns = (
        tuple(map(number, tacs)),
        tuple(map(plmn, extensions(value).get("MDTPLMNList", ()))),
    )
    mode = value["mDTMode"][1] if "mDTMode" in value else value
    if "loggingInterval" in mode:
        found.interval_ms = milliseconds(mode["loggingInterval"])
        found.duration_s = int(mode["loggingDuration"][1:]) * 60
    if "measurementsToActivate" in mode:
        found.measurements = set_bits(
            mode["measurementsToActivate"], "M1 M2 M3 M4 M5 M1-event-triggered M6 M7"
        )
        found.trigger = mode["m1reportingTrigger"]
    if "m1thresholdeventA2" in mode:
        quantity, reported = mode["m1thresholdeventA2"]["measurementThreshold"]
        found.threshold = reported - 141 if quantity == "threshold-RSRP" else (reported - 40) / 2
    if periodic := mode.get("m1periodicReporting"):
        found.interval_ms, amount = milliseconds(periodic["reportInterval"]), periodic["reportAmount"][1:]
        found.amount = int(amount) if amount.isdigit() else None
    return found


def ies_of(protocol, value):
    message, body = value[1]["value"]
    return message, {IE_NAMES[protocol].get(ie["id"], ""): ie["value"][1] for ie in body["protocolIEs"]}


def nas_pdus(value):
    message, ies = ies_of("s1ap", value)
    found = []
    for name, ie in ies.items():
        if name == "NAS-PDU" and message != "NASNonDeliveryIndication":
            found.insert(0, ie)
        elif name.startswith("E-RABToBe") and isinstance(ie, list):
            found += [item["value"][1]["nAS-PDU"] for item in ie if "nAS-PDU" in item["value"][1]]
    return found


def expected_fields(protocol, value):
    message, ies = ies_of(protocol, value)
    fields = {"message": message, "erabs": (), "failed_erabs": ()}
    for name, ie in ies.items():
        if name == "Cause":
            fields["cause"] = cause(ie)
        elif name == "Masked-IMEISV":
            fields["imei"] = f"{ie[0]:016x}"[:8]
        elif name in ("Global-ENB-ID", "GlobalENB-ID") and message.startswith(("S1Setup", "X2Setup")):
            fields["enb"] = in_plmn(ie, ie["eNB-ID"][1][0])
        else:
            (_s1ap_ie if protocol == "s1ap" else _x2ap_ie)(fields, name, ie)
    if "Source-ToTarget-TransparentContainer" in ies:
        _handover(
            fields, ies["Source-ToTarget-TransparentContainer"], ies.get("TargetID", ("targeteNB-ID", {}))
        )
    if message == "InitialContextSetupRequest":
        fields.setdefault("mdt_allowed", False)
    if protocol == "x2ap" and "enb_ue_id" in fields:
        fields["enb_ue_id"] += 4096 * ies.get("Old-eNB-UE-X2AP-ID-Extension", 0)
    return {name: value for name, value in fields.items() if value != _BLANK[name]}


_PLAIN = {
    "MME-UE-S1AP-ID": "mme_ue_id",
    "eNB-UE-S1AP-ID": "enb_ue_id",
    "SourceMME-UE-S1AP-ID": "source_mme_ue_id",
    "HandoverType": "handover_type",
    "RRC-Establishment-Cause": "establishment_cause",
    "MME-UE-S1AP-ID-2": "mme_ue_id_2",
    "CellAccessMode": "access_mode",
    "CSGMembershipStatus": "membership",
}


def _s1ap_ie(fields, name, ie):
    if name in _PLAIN:
        fields[_PLAIN[name]] = ie
    elif name == "TraceActivation":
        fields["trace"] = trace_activation(ie)
    elif name in ("GUMMEI-ID", "SourceMME-GUMMEI"):
        fields["gummei"] = in_plmn(ie, f"{number(ie['mME-Group-ID'])}-{number(ie['mME-Code'])}")
    elif name == "CSG-Id":
        fields["csg_id"] = ie[0]
    elif name in ("CSFallbackIndicator", "SRVCCHOIndication"):
        fields["srvcc" if name == "SRVCCHOIndication" else "cs_fallback"] = True
    elif name == "E-UTRAN-Trace-ID":
        fields["trace"] = trace_id(ie)
    elif name == "PrivacyIndicator":
        fields["trace"].privacy = ie
    elif name == "ManagementBasedMDTAllowed":
        fields["mdt_allowed"] = True
    elif name == "ManagementBasedMDTPLMNList":
        fields["mdt_plmns"] = tuple(map(plmn, ie))
    elif name == "EUTRAN-CGI":
        fields["cell"] = cell(ie)
    elif name == "TAI":
        fields["tac"] = number(ie["tAC"])
    elif name == "UserLocationInformation":
        fields.update(cell=cell(ie["eutran-cgi"]), tac=number(ie["tai"]["tAC"]))
    elif name == "S-TMSI":
        fields["s_tmsi"] = s_tmsi(ie)
    elif name == "UEPagingID" and ie[0] == "s-TMSI":
        fields["s_tmsi"] = s_tmsi(ie[1])
    elif name == "UEPagingID":
        fields["imsi"] = "".join(f"{octet & 15:x}{octet >> 4:x}" for octet in ie[1]).rstrip("f")
    elif name == "UE-S1AP-IDs" and ie[0] == "mME-UE-S1AP-ID":
        fields["mme_ue_id"] = ie[1]
    elif name == "UE-S1AP-IDs":
        fields.update(mme_ue_id=ie[1]["mME-UE-S1AP-ID"], enb_ue_id=ie[1]["eNB-UE-S1AP-ID"])
    elif name == "ServedGUMMEIs" and fields["message"] == "S1SetupResponse":
        group, code = number(ie[0]["servedGroupIDs"][0]), number(ie[0]["servedMMECs"][0])
        fields["gummei"] = f"{plmn(ie[0]['servedPLMNs'][0])}-{group}-{code}"
    elif name == "ResetType" and ie[0] == "partOfS1-Interface":
        pairs = [item["value"][1] for item in ie[1]]
        fields["reset"] = tuple(
            UeIds(pair.get("eNB-UE-S1AP-ID"), pair.get("mME-UE-S1AP-ID")) for pair in pairs
        )
    elif name.startswith("E-RAB") and not any(word in name for word in ("Forwarding", "NotToBe", "Updated")):
        found = erabs(ie)
        asks_for_release = fields["message"] in ("E-RABReleaseCommand", "E-RABReleaseIndication")
        fields["failed_erabs" if found[0].cause and not asks_for_release else "erabs"] += found


_X2_PLAIN = {"FailureCellPCI": "pci", "FailureCellCRNTI": "c_rnti", "HandoverReportType": "kind"}


def _x2ap_ie(fields, name, ie):
    if name == "Old-eNB-UE-X2AP-ID":
        fields["enb_ue_id"] = ie
    elif name == "TraceActivation" and fields["message"] == "HandoverRequest":
        fields["trace"] = trace_activation(ie)
    elif name in _X2_PLAIN:
        fields[_X2_PLAIN[name]] = ie[0] if name == "FailureCellCRNTI" else ie
    elif name in ("CellInformation", "CellMeasurementResult"):
        fields["loads"] = tuple(cell_load(item["value"][1]) for item in ie)
    elif name == "ENB1-Measurement-ID":
        fields["exchange"] = Exchange(ie)
    elif name == "RRCConnReestabIndicator":
        fields["cause"] = f"rrc:{ie}"
    elif name == "Re-establishmentCellECGI":
        fields["target_cell" if fields["message"] == "RLFIndication" else "cell"] = cell(ie)
    elif name == "SourceCellECGI":
        fields["source_cell"] = cell(ie)
    elif name in ("TargetCell-ID", "FailureCellECGI"):
        fields["target_cell"] = cell(ie)
    elif name == "UE-HistoryInformation":
        fields["source_cell"] = last_cell(ie)
    elif name == "GUMMEI-ID":
        group = ie["gU-Group-ID"]
        fields["gummei"] = in_plmn(group, f"{number(group['mME-Group-ID'])}-{number(ie['mME-Code'])}")
    elif name == "UE-ContextInformation":
        fields.update(mme_ue_id=ie["mME-UE-S1AP-ID"], erabs=erabs(ie["e-RABs-ToBeSetup-List"]))
        fields["mdt_allowed"] = "ManagementBasedMDTallowed" in extensions(ie)
        fields["mdt_plmns"] = tuple(map(plmn, extensions(ie).get("MDTPLMNList", ())))
    elif name == "E-RABs-Admitted-List":
        fields["erabs"] = erabs(ie)
    elif name == "E-RABs-NotAdmitted-List":
        fields["failed_erabs"] = erabs(ie)


def _handover(fields, container, target):
    fields["container"] = crc32(container)
    kind, target = target
    if kind == "targeteNB-ID":
        value = decode(ENB_CONTAINER, container)
        fields["target_cell"] = cell(value["targetCell-ID"])
        fields["source_cell"] = last_cell(value["uE-HistoryInformation"])
    elif kind == "cGI":
        fields["target_cell"] = in_plmn(target, number(target["lAC"]) * 65536 + number(target["cI"]))
    elif kind == "targetRNC-ID":
        value = decode(RNC_CONTAINER, container)
        if "targetCellId" in value:
            fields["target_cell"] = in_plmn(target["lAI"], value["targetCellId"])
        for extension in value.get("iE-Extensions", ()):
            if extension["extensionValue"][0] == "UE-History-Information":
                fields["source_cell"] = last_cell(decode(HISTORY, extension["extensionValue"][1]))
