"""What an event should hold, worked out from pycrate's full decode and from ASN.1 field names."""

from zlib import crc32

from msgspec.structs import asdict
from pycrate_asn1dir import RANAP, S1AP, X2AP
from pycrate_asn1rt.asnobj import ASN1Obj

from pipeline.events import Erab, Signalling, UeIds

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
    return tuple(found)


def s_tmsi(value):
    return f"{value['mMEC'][0]}-{number(value['m-TMSI'])}"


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
    if protocol == "x2ap" and "enb_ue_id" in fields:
        fields["enb_ue_id"] += 4096 * ies.get("Old-eNB-UE-X2AP-ID-Extension", 0)
    return {name: value for name, value in fields.items() if value != _BLANK[name]}


_PLAIN = {
    "MME-UE-S1AP-ID": "mme_ue_id",
    "eNB-UE-S1AP-ID": "enb_ue_id",
    "SourceMME-UE-S1AP-ID": "source_mme_ue_id",
    "HandoverType": "handover_type",
    "RRC-Establishment-Cause": "establishment_cause",
}


def _s1ap_ie(fields, name, ie):
    if name in _PLAIN:
        fields[_PLAIN[name]] = ie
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


def _x2ap_ie(fields, name, ie):
    if name == "Old-eNB-UE-X2AP-ID":
        fields["enb_ue_id"] = ie
    elif name == "TargetCell-ID":
        fields["target_cell"] = cell(ie)
    elif name == "UE-HistoryInformation":
        fields["source_cell"] = last_cell(ie)
    elif name == "GUMMEI-ID":
        group = ie["gU-Group-ID"]
        fields["gummei"] = in_plmn(group, f"{number(group['mME-Group-ID'])}-{number(ie['mME-Code'])}")
    elif name == "UE-ContextInformation":
        fields.update(mme_ue_id=ie["mME-UE-S1AP-ID"], erabs=erabs(ie["e-RABs-ToBeSetup-List"]))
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
