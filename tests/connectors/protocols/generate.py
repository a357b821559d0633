"""Random but valid PDUs, built from pycrate's ASN.1 types and encoded by pycrate."""

from tests.connectors.protocols import oracle

OUTCOMES = ("InitiatingMessage", "SuccessfulOutcome", "UnsuccessfulOutcome")
#: Authentication Reject, then EMM Information padded so that its length takes two octets.
NAS_PDUS = (bytes.fromhex("0754"), bytes.fromhex("076143c8") + bytes(200))
MDT_EXTENSIONS = ("MDT-Configuration", "MDTPLMNList", "ManagementBasedMDTallowed")


def type_name(asn1_type):
    return asn1_type._typeref.called[1] if asn1_type._typeref else asn1_type.TYPE


def rows(field):
    table = field._const_tab._val
    return table.root + (table.ext or [])


def messages(protocol):
    """Each message as (outcome, procedure code, ASN.1 type)."""
    procedures = rows(oracle.PDUS[protocol]._cont["initiatingMessage"]._cont["procedureCode"])
    return [(name, row["procedureCode"], row[name]) for row in procedures for name in OUTCOMES if name in row]


def encode(asn1_type, value):
    asn1_type.set_val(value)
    return asn1_type.to_aper()


def pdu_value(protocol, name, ies):
    """`ies` holds (id, ASN.1 type name, value)."""
    outcome, code, _ = next(each for each in messages(protocol) if type_name(each[2]) == name)
    fields = [{"id": ie, "criticality": "ignore", "value": (kind, value)} for ie, kind, value in ies]
    body = {"procedureCode": code, "criticality": "ignore", "value": (name, {"protocolIEs": fields})}
    return outcome[0].lower() + outcome[1:], body


def pdu(protocol, name, *ies):
    return encode(oracle.PDUS[protocol], pdu_value(protocol, name, ies))


class Generator:
    def __init__(self, rng):
        self.rng = rng

    def message(self, protocol, asn1_type):
        """Every mandatory IE, most optional ones, and two from a future release."""
        ies = {}
        for row in rows(asn1_type._cont["protocolIEs"]._cont._cont["id"]):
            if row["presence"] == "mandatory" or self.rng.random() < 0.7:
                ies[row["id"]] = (row["id"], type_name(row["Value"]), self.value(row["Value"]))
        if protocol == "s1ap" and 104 in ies:
            to_utran = 4 in ies and ies[4][2][0] == "targetRNC-ID"
            ies[104] = (
                *ies[104][:2],
                self.rnc_container() if to_utran else self.encoded(oracle.ENB_CONTAINER),
            )
        listed = list(ies.values())
        for ie in (4000, 65535):
            unknown = ie, "_unk_004", self.rng.randbytes(self.rng.choice((1, 127, 128, 300)))
            listed.insert(self.rng.randint(0, len(listed)), unknown)
        return pdu_value(protocol, type_name(asn1_type), listed)

    def encoded(self, asn1_type):
        return encode(asn1_type, self.value(asn1_type))

    def rnc_container(self):
        value = self.value(oracle.RNC_CONTAINER, without=("rAB-TrCH-Mapping", "iE-Extensions"))
        history = "UE-History-Information", self.encoded(oracle.HISTORY)
        value["iE-Extensions"] = [{"id": 200, "criticality": "ignore", "extensionValue": history}]
        return encode(oracle.RNC_CONTAINER, value)

    def between(self, low, high):
        return self.rng.choice(
            (low, high, self.rng.randint(low, high), min(high, low + self.rng.randrange(300)))
        )

    def size(self, asn1_type, most):
        limits = asn1_type._const_sz
        if not limits:
            return self.rng.randint(1, most)
        chosen = self.rng.choice(limits.root)
        if isinstance(chosen, int):
            return chosen
        return self.rng.randint(chosen.lb, max(chosen.lb, min(chosen.ub or most, most)))

    def value(self, asn1_type, depth=0, without=()):
        rng, kind = self.rng, asn1_type.TYPE
        names = {type_name(each) for each in (asn1_type, *asn1_type.get_typeref_list())}
        if names & {"PLMNidentity", "PLMN-Identity"}:
            return bytes.fromhex(rng.choice(list(oracle.PLMNS)))
        if names & {"E-UTRAN-Trace-ID", "EUTRANTraceID"}:
            return bytes.fromhex(rng.choice(list(oracle.PLMNS))) + rng.randbytes(5)
        if "UE-RLF-Report-Container" in names:
            return b"\xff"  # Opaque to X2AP, and no RLF report.
        if "NAS-PDU" in names:
            return rng.choice(NAS_PDUS)
        if "TransportLayerAddress" in names and rng.random() < 0.8:
            size = rng.choice((32, 128, 160))
            return rng.getrandbits(size), size
        if "IMSI" in names:
            return bytes.fromhex(rng.choice(("00010121436587f9", "13210800000010", "000110")))
        if "Masked-IMEISV" in names:
            return 0x3572200924FFFF39, 64
        if "LastVisitedUTRANCellInformation" in names:
            return self.encoded(oracle.UTRAN_CELL)
        if kind == "INTEGER":
            chosen = rng.choice(asn1_type._const_val.root) if asn1_type._const_val else 1
            return chosen if isinstance(chosen, int) else self.between(chosen.lb, chosen.ub)
        if kind == "ENUMERATED":
            return rng.choice(list(asn1_type._cont))
        if kind == "BIT STRING":
            size = self.size(asn1_type, 160)
            return self.between(0, (1 << size) - 1), size
        if kind == "OCTET STRING":
            return rng.randbytes(self.size(asn1_type, 20))
        if kind == "CHOICE":
            name = rng.choice([name for name in asn1_type._cont if "extension" not in name.lower()])
            return name, self.value(asn1_type._cont[name], depth + 1)
        if kind == "SEQUENCE OF":
            count = self.size(asn1_type, 3 if depth < 2 else 1)
            return [self.value(asn1_type._cont, depth + 1) for _ in range(count)]
        if kind == "SEQUENCE":
            return self.sequence(asn1_type._cont, depth, without)
        return (
            {"NULL": 0, "BOOLEAN": True}.get(kind)
            if kind in ("NULL", "BOOLEAN")
            else "a" * self.size(asn1_type, 5)
        )

    def sequence(self, fields, depth, without):
        if "extensionValue" in fields:
            known = [row for row in rows(fields["id"]) if type_name(row["Extension"]) in MDT_EXTENSIONS]
            if known and self.rng.random() < 0.8:
                row = self.rng.choice(known)
                value = type_name(row["Extension"]), self.value(row["Extension"])
                return {"id": row["id"], "criticality": row["criticality"], "extensionValue": value}
            return {"id": 4001, "criticality": "ignore", "extensionValue": ("_unk_004", b"\x01\x02\x03")}
        if "criticality" in fields and "value" in fields:
            if not rows(fields["id"]):
                return {"id": 4002, "criticality": "ignore", "value": ("_unk_004", b"\x04")}
            row = self.rng.choice(rows(fields["id"]))
            value = type_name(row["Value"]), self.value(row["Value"], depth)
            return {"id": row["id"], "criticality": row["criticality"], "value": value}
        return {
            name: self.value(field, depth + 1)
            for name, field in fields.items()
            if name not in without and (not field._opt or (depth < 6 and self.rng.random() < 0.4))
        }
