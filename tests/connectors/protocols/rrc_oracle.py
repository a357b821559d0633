"""Random RRC messages encoded by pycrate, and the fields that their values call for."""

from datetime import UTC, datetime

from pycrate_asn1dir import RRCLTE

from pipeline.events import Location, Mdt, Neighbour, Report, Trace
from pipeline.events.signalling import MeasConfig, MeasLink, MeasObject
from tests.connectors.protocols.generate import Generator, type_name

TYPES = RRCLTE.EUTRA_RRC_Definitions
NOW_US = 1_772_359_200_000_000
LOG_START = datetime(2026, 2, 28, 23, 59, 58, tzinfo=UTC)
#: 45 degrees south, 90 degrees west.
POINT = bytes.fromhex("c00000400000")

# TS 36.133 tables 9.1.4-1 and 9.1.7-1: the lower edges in order, the open lowest bin one step wide.
RSRP = dict(zip(range(98), range(-141, -43), strict=True))
RSRP |= dict(zip(range(-17, 0), range(-157, -140), strict=True))
RSRQ = {n: -20 + n * 0.5 for n in range(35)}
RSRQ |= {n: -34.5 + step * 0.5 for step, n in enumerate(range(-30, 0))}
RSRQ |= {n: -3 + step * 0.5 for step, n in enumerate(range(35, 47))}


def channel_type(channel):
    return getattr(TYPES, f"{channel.replace('-', '_')}_Message")


def encode(asn1_type, value):
    asn1_type.set_val(value)
    return asn1_type.to_uper()


def alternatives(choice):
    """Each message under a channel's choice, as (path, ASN.1 type)."""
    for name, each in choice._cont.items():
        if each.TYPE == "CHOICE":
            yield from (((name, *path), found) for path, found in alternatives(each))
        elif each._typeref:
            yield (name,), each


def message_pdu(channel, path, value):
    for name in reversed(path):
        value = name, value
    return encode(channel_type(channel), {"message": value})


def pdu(channel, alternative, value):
    return message_pdu(channel, ("c1", alternative), value)


class RrcGenerator(Generator):
    #: Large, and behind everything that is read.
    LEFT_OUT = ("radioResourceConfigDedicated", "securityConfigHO", "connEstFailReport-r11")
    BARE = ("RadioResourceConfigDedicated", "RadioResourceConfigCommon")

    def value(self, asn1_type, depth=0, without=()):
        rng, name = self.rng, type_name(asn1_type)
        if name == "PLMN-Identity":
            return {"mcc": rng.choice(([0, 0, 1], [9, 9, 9])), "mnc": rng.choice(([0, 1], [0, 0, 1], [9, 8]))}
        if name == "DedicatedInfoNAS":
            return rng.choice((bytes.fromhex("0754"), bytes.fromhex("076143c8") + bytes(200)))
        if name == "AbsoluteTimeInfo-r10":
            return int(f"{LOG_START:%y%m%d%H%M%S}", 16), 48
        if asn1_type._name == "locationCoordinates-r10":
            return "ellipsoid-Point-r10", POINT
        if asn1_type.TYPE == "CHOICE":
            usable = [each for each in asn1_type._cont if "spare" not in each and "Future" not in each]
            chosen = rng.choice(usable[:2] + usable or list(asn1_type._cont))
            return chosen, self.value(asn1_type._cont[chosen], depth)
        if asn1_type.TYPE == "SEQUENCE OF":
            return [self.value(asn1_type._cont, depth) for _ in range(self.size(asn1_type, 2))]
        if asn1_type.TYPE == "SEQUENCE":
            return self.fields(asn1_type, depth)
        return super().value(asn1_type, depth)

    def fields(self, asn1_type, depth):
        value = {}
        for name, field in asn1_type._cont.items():
            extension = name == "nonCriticalExtension"
            if field._opt or field._def is not None:
                chance = (0.8 if depth < 2 else 0) if extension else 0.5
                if name in self.LEFT_OUT or type_name(asn1_type) in self.BARE or self.rng.random() >= chance:
                    continue
            value[name] = self.value(field, depth + extension)
        if asn1_type._ext and self.rng.random() < 0.3:
            value = {name: each for name, each in value.items() if name not in asn1_type._ext}
        if "mobilityControlInfo" in value:
            value.pop("dedicatedInfoNASList", None)
        return value


def plain(value):
    """The value with choices as dictionaries, and without the -r9 and -r10 of the names."""
    if isinstance(value, tuple) and isinstance(value[0], str):
        value = {value[0]: value[1]}
    if isinstance(value, dict):
        return {name.removesuffix("-r9").removesuffix("-r10"): plain(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    return value[0] if isinstance(value, tuple) else value


def find(value, *names):
    """The first field with one of the names, at any depth outside lists."""
    if isinstance(value, dict):
        for name, each in value.items():
            if (found := each if name in names else find(each, *names)) is not None:
                return found
    return None


def plmn(value):
    return "-".join("".join(map(str, value[part])) for part in ("mcc", "mnc"))


def cell(value):
    return f"{plmn(value['plmn-Identity'])}-{value['cellIdentity']}" if value else ""


def eutra(item, arfcn):
    result = item["measResult"]
    rsrp = result.get("measResult-v1360", result.get("rsrpResult"))
    rsrq = result.get("measResult-v1250", result.get("rsrqResult"))
    arfcn = None if arfcn == 65535 else arfcn
    return Neighbour(
        item["physCellId"], arfcn, cell(find(item, "cellGlobalId")), RSRP.get(rsrp), RSRQ.get(rsrq)
    )


def utra(item, arfcn):
    rscp, ecno = find(item, "utra-RSCP"), find(item, "utra-EcN0")
    return Neighbour(
        find(item, "fdd", "tdd"),
        arfcn,
        cell(find(item, "cellGlobalId")),
        rat="umts",
        # TS 25.133: RSCP bin 1 begins at -115 dBm, and Ec/No bin 1 at -24 dB.
        rscp_dbm=None if rscp is None else -115 + (rscp - 1),
        ecno_db=None if ecno is None else -24 + (ecno - 1) / 2,
    )


def report(kind, value, serving):
    neighbours = []
    for name, read in (("measResultListEUTRA", eutra), ("measResultListUTRA", utra)):
        for entry in value.get("measResultNeighCells", {}).get(name, []):
            neighbours += [read(i, entry.get("carrierFreq")) for i in entry.get("measResultList", [entry])]
    return Report(
        kind,
        rsrp_dbm=RSRP[value.get(f"{serving}-v1360", value[serving]["rsrpResult"])],
        rsrq_db=RSRQ.get(value.get(f"{serving}-v1250", value[serving].get("rsrqResult"))),
        location=Location(-45, -90) if "locationInfo" in value else None,
        neighbours=tuple(neighbours),
    )


def measurement(value):
    expected = report("measurement", value, "measResultPCell")
    if (reported := find(value, "ue-RxTxTimeDiffResult")) is not None:
        expected.timing_advance = [*range(0, 4096, 2), *range(4096, 20473, 8)][reported] // 16
    return expected


def rlf(value, sent_us=NOW_US):
    expected = report("rlf", value, "measResultLastServCell")
    failed = value.get("failedPCellId", {})
    expected.cell, expected.pci = cell(failed.get("cellGlobalId")), find(failed, "physCellId")
    expected.reestablishment_cell = cell(value.get("reestablishmentCellId"))
    expected.previous_cell = cell(value.get("previousPCellId"))
    expected.failure = value.get("connectionFailureType", "")
    if "timeConnFailure" in value:
        expected.since_handover_ms = value["timeConnFailure"] * 100
    if "basicFields-r11" in value:
        expected.ts_us = sent_us - value["basicFields-r11"]["timeSinceFailure-r11"] * 10**6
    return expected


def logged(value, reference):
    if "measResultListMBSFN-r12" in value:
        value.pop("measResultServCell-v1250", None)
    expected = report("logged", value, "measResultServCell")
    expected.ts_us = (int(LOG_START.timestamp()) + value["relativeTimeStamp"]) * 10**6
    expected.cell, expected.trace_reference = cell(value["servCellIdentity"]), reference
    if "anyCellSelectionDetected-r15" in value:
        expected.rsrp_dbm = expected.rsrq_db = None
    return expected


def trace(value):
    reference = f"{plmn(find(value, 'plmn-Identity'))}-{find(value, 'traceId').hex().upper()}"
    return Trace(reference, int.from_bytes(find(value, "traceRecordingSessionRef")))


def logging_configuration(value):
    duration = find(value, "loggingDuration")
    return Mdt(
        "logged-MDT-only",
        cells=tuple(map(cell, find(value, "cellGlobalIdList") or ())),
        tacs=tuple(find(value, "trackingAreaCodeList") or ()),
        interval_ms=int(find(value, "loggingInterval")[2:]),
        duration_s=None if "spare" in duration else int(duration[3:]) * 60,
        plmns=tuple(map(plmn, find(value, "plmn-IdentityList-r11") or ())),
    )


def meas_config(value):
    objects = []
    higher = [find(each, "carrierFreq-v9e0") for each in value.get("measObjectToAddModList-v9e0", [])]
    for each, high in zip(value.get("measObjectToAddModList", []), higher + [None] * 32, strict=False):
        earfcn = each["measObject"].get("measObjectEUTRA", {}).get("carrierFreq")
        objects.append(MeasObject(each["measObjectId"], high or (None if earfcn == 65535 else earfcn)))
    links = [
        MeasLink(find(each, "measId", "measId-v1250"), find(each, "measObjectId", "measObjectId-r12"))
        for each in value.get("measIdToAddModList", []) + value.get("measIdToAddModListExt-r12", [])
    ]
    removed = value.get("measIdToRemoveList", []) + value.get("measIdToRemoveListExt-r12", [])
    if "measIdToAddModList-v1310" in value or "measIdToAddModListExt-v1310" in value:
        removed, links = removed + [link.id for link in links], []
    parts = value.get("measObjectToRemoveList", []), objects, removed, links
    return MeasConfig(*map(tuple, parts)) if any(parts) else None


def cause_name(name):
    return name.split("-v1")[0].replace("delayTolerant", "delay-Tolerant")


def expected_fields(name, value):
    """The fields of the event, and the NAS PDUs."""
    value = plain(value)
    fields = {"transaction": value.get("rrc-TransactionIdentifier")}
    if name in ("RRCConnectionRequest", "RRCEarlyDataRequest", "RRCConnectionResumeRequest"):
        if identity := find(value, "s-TMSI", "s-TMSI-r15"):
            fields["s_tmsi"] = f"{identity['mmec']}-{identity['m-TMSI']}"
        if cause := find(value, "establishmentCause", "establishmentCause-r15", "resumeCause-r13"):
            fields["establishment_cause"] = {"spare1": "7", "spare2": "6"}.get(cause, cause_name(cause))
    elif name == "RRCConnectionReestablishmentRequest":
        fields |= {"pci": find(value, "physCellId"), "c_rnti": find(value, "c-RNTI")}
        fields["cause"] = "rrc:" + find(value, "reestablishmentCause").replace("spare1", "3")
    elif name == "RRCConnectionRelease":
        fields["cause"] = "rrc:" + cause_name(find(value, "releaseCause"))
        fields["redirection"] = next(iter(find(value, "redirectedCarrierInfo") or [""])).split("-")[0]
    elif name == "RRCConnectionReconfiguration":
        fields["meas_config"] = meas_config(find(value, "measConfig") or {})
        if mobility := find(value, "mobilityControlInfo"):
            fields |= {"kind": "handover", "pci": mobility["targetPhysCellId"]}
            fields["c_rnti"] = mobility["newUE-Identity"]
            fields["target_earfcn"] = mobility.get("carrierFreq", {}).get("dl-CarrierFreq")
    elif name == "MobilityFromEUTRACommand":
        fields["cs_fallback"] = bool(find(value, "cs-FallbackIndicator"))
        target = "geran" if find(value, "cellChangeOrder") else find(value, "targetRAT-Type")
        types = {"utra": "ltetoutran", "geran": "ltetogeran", "nr": "eps-to-5gs", "eutra": "eps-to-5gs"}
        fields["handover_type"] = types.get(target, "")
    elif name == "MeasurementReport":
        fields["meas_id"] = find(value, "measId-v1250") or find(value, "measId")
        fields["reports"] = (measurement(find(value, "measResults")),)
    elif name == "UEInformationResponse":
        fields["reports"] = (rlf(failure),) if (failure := find(value, "rlf-Report")) else ()
        if log := find(value, "logMeasReport"):
            fields["trace"] = trace(log)
            fields["reports"] += tuple(logged(e, fields["trace"].reference) for e in log["logMeasInfoList"])
    elif name == "LoggedMeasurementConfiguration":
        fields["trace"] = trace(value)
        fields["trace"].mdt = logging_configuration(value)
    elif name == "SystemInformationBlockType1":
        access = value["cellAccessRelatedInfo"]
        fields |= {"cell": cell(access | access["plmn-IdentityList"][0]), "tac": access["trackingAreaCode"]}
    elif name == "RRCConnectionSetup":
        return fields, []  # The NAS of early data transmission is not read.
    nas = find(value, "dedicatedInfoNAS", *(f"dedicatedInfoNAS-r{release}" for release in (13, 15, 16)))
    return fields, find(value, "dedicatedInfoNASList") or ([nas] if nas else [])
