"""What S1AP and X2AP have in common: the envelope, cells, causes and E-RAB items."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from connectors.protocols.aper import OVERRUN, Bits, DecodeError, Enumeration
from connectors.protocols.identities import digits, ran_plmn, within
from pipeline.events import Erab, Signalling

CauseGroups = Sequence[tuple[str, Enumeration]]

_OUTCOMES = ("InitiatingMessage", "SuccessfulOutcome", "UnsuccessfulOutcome")


def message_name(procedures: Mapping[int, tuple[str, ...]], pdu: bytes) -> str:
    """The ASN.1 type name, or a name such as `InitiatingMessage-99` for a procedure newer than our table."""
    if pdu[0] & 0x9F or pdu[0] == 0x60 or pdu[2] & 0x3F:
        raise DecodeError("invalid PDU header")
    outcome, code = pdu[0] >> 5, pdu[1]
    if code not in procedures:
        return f"{_OUTCOMES[outcome]}-{code}"
    names = procedures[code]
    if outcome >= len(names) or not names[outcome]:
        raise DecodeError(f"procedure {code} has no {_OUTCOMES[outcome]}")
    return names[outcome]


def read_cause(bits: Bits, groups: CauseGroups) -> str:
    if bits.take(1):
        return f"extension:{bits.small()}"
    index = bits.take((len(groups) - 1).bit_length())
    if index >= len(groups):
        raise DecodeError("the cause group is out of range")
    group, values = groups[index]
    return f"{group}:{bits.enumerated(values)}"


def read_cell(bits: Bits) -> str:
    """An E-UTRAN CGI."""
    preamble = bits.take(2)
    cell = within(ran_plmn(bits.fixed(3)), bits.take(28))
    bits.close(preamble)
    return cell


@lru_cache(maxsize=65536)
def cell(value: bytes) -> str:
    return read_cell(Bits(value))


def global_enb(value: bytes) -> str:
    """A Global eNB ID: macro (20 bits), home (28), short macro (18) or long macro (21)."""
    bits = Bits(value, 2)
    plmn = ran_plmn(bits.fixed(3))
    if bits.take(1):
        kind = bits.small()
        if kind > 1:
            return ""
        return within(plmn, Bits(bits.octets()).take(21 if kind else 18))
    home = bits.take(1)
    bits.align()
    return within(plmn, bits.take(28 if home else 20))


def masked_imeisv(event: Signalling, value: bytes) -> None:
    """TS 36.413 9.2.3.38: unlike in NAS, the first digit is the high nibble."""
    event.imei = digits(value[:4].hex(), 8, 8)


def last_visited_cell(bits: Bits) -> str:
    """The first entry of a UE History Information, which is the latest. GERAN entries name no cell."""
    bits.take(4)
    if bits.take(1):
        return ""
    kind = bits.take(2)
    if kind == 0:
        bits.take(2)
        return read_cell(bits)
    return _last_visited_utran_cell(bits.octets()) if kind == 1 else ""


def _last_visited_utran_cell(value: bytes) -> str:
    """TS 25.413 LastVisitedUTRANCell-Item. It is opaque to LTE, so an odd one is no error."""
    bits = Bits(value, 8)
    try:
        return within(ran_plmn(bits.fixed(3)), bits.wide(2) & 0xFFFFFFF)
    except OVERRUN:
        return ""


def read_erab_id(bits: Bits) -> int:
    if not bits.take(1):
        return bits.take(4)
    identifier = int.from_bytes(bits.octets(), signed=True)
    if not 0 <= identifier <= 255:
        raise DecodeError("an E-RAB ID is out of range")
    return identifier


def erab_with_cause(item: bytes, groups: CauseGroups) -> Erab:
    bits = Bits(item, 2)
    return Erab(read_erab_id(bits), cause=read_cause(bits, groups))


def read_qci(bits: Bits) -> int:
    """Read E-RAB Level QoS Parameters to their end."""
    extended, has_gbr, has_extensions = bits.take(1), bits.take(1), bits.take(1)
    qci = bits.fixed(1)[0]
    allocation_and_retention = bits.take(8)
    bits.close(allocation_and_retention >> 6)
    if has_gbr:
        preamble = bits.take(2)
        for _ in range(4):
            bits.wide(3)
        bits.close(preamble)
    bits.close(extended << 1 | has_extensions)
    return qci
