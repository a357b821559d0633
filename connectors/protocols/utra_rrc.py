"""UTRA RRC (TS 25.331), through pycrate. Only a handset's log has it, so speed is no concern."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from connectors.protocols.aper import DecodeError
from connectors.protocols.identities import digits
from connectors.protocols.utra_nas import decode_utra_nas
from pipeline.events import Signalling

#: The ASN.1 type of each channel, and of the two blocks that modems also log whole.
_TYPES = {
    "DL-DCCH": "DL_DCCH_Message",
    "UL-DCCH": "UL_DCCH_Message",
    "DL-CCCH": "DL_CCCH_Message",
    "UL-CCCH": "UL_CCCH_Message",
    "PCCH": "PCCH_Message",
    "BCCH-BCH": "BCCH_BCH_Message",
    "MIB": "MasterInformationBlock",
    "SIB3": "SysInfoType3",
}
_BLOCKS = {"masterInformationBlock": "MIB", "systemInformationBlockType3": "SIB3"}
_CAUSES = ("rejectionCause", "releaseCause", "failureCause")


class Heard(NamedTuple):
    """What a message tells beyond its event."""

    plmn: str = ""
    cell_identity: int | None = None
    #: The P-TMSIs that the packet domain pages.
    paged: tuple[str, ...] = ()


@cache
def _asn1(channel: str) -> Any:
    from pycrate_asn1dir import RRC3G
    from pycrate_asn1rt.asnobj import ASN1Obj

    ASN1Obj._SILENT = True
    return getattr(
        RRC3G.InformationElements if channel in _BLOCKS.values() else RRC3G.Class_definitions, _TYPES[channel]
    )


def _decode(channel: str, pdu: bytes) -> Any:
    asn1 = _asn1(channel)
    try:
        asn1.from_uper(pdu)
    except Exception:  # pycrate has no one type of error, and its texts quote the input
        raise DecodeError("it is not valid UTRA RRC") from None
    return asn1.get_val()


def _every(value: Any, name: str) -> Iterator[Any]:
    """The values of the fields and choices of that name, at any depth."""
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str):
        value = dict([value])
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from [inner] if key == name else _every(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from _every(inner, name)


def _first(value: Any, name: str) -> Any:
    return next(_every(value, name), None)


def _p_tmsi(value: Any) -> str:
    found = _first(value, "p-TMSI") or _first(value, "p-TMSI-GSM-MAP")
    return f"0-{found[0]}" if found else ""


def decode_utra_rrc(pdu: bytes, channel: str, event: Signalling) -> Heard:
    """Fills the event, or raises `DecodeError`."""
    value = _decode(channel, pdu)
    event.direction = "uplink" if channel.startswith("UL") else "downlink"
    if channel in ("BCCH-BCH", *_BLOCKS.values()):
        event.message = "SystemInformation-BCH" if channel == "BCCH-BCH" else _TYPES[channel]
        return _broadcast([value] if channel != "BCCH-BCH" else _whole_blocks(value))
    name, body = value["message"]
    event.message = "RRC" + name[3:] if name.startswith("rrc") else name[:1].upper() + name[1:]
    if name == "pagingType1":
        records = (each for each in _every(body, "cn-Identity") if each["cn-DomainIdentity"] == "ps-domain")
        return Heard(paged=tuple(filter(None, map(_p_tmsi, records))))
    if name == "rrcConnectionRequest":
        event.establishment_cause, event.s_tmsi = (
            body["establishmentCause"],
            _p_tmsi(body["initialUE-Identity"]),
        )
        imsi = "".join(map(str, _first(body["initialUE-Identity"], "imsi") or ()))
        event.imsi = digits(imsi, 6, 15)
    if cause := next(filter(None, (_first(body, field) for field in _CAUSES)), None):
        # A Cell Update gives its cause together with the transaction that failed.
        cause = cause["failureCause"] if isinstance(cause, dict) else cause
        event.cause = f"rrc:{cause if isinstance(cause, str) else cause[0]}"
    if carried := _first(body, "nas-Message"):
        event.nas = decode_utra_nas(carried)
    return Heard()


def _whole_blocks(value: Any) -> list[Any]:
    """Blocks that come in segments are left out."""
    short = (each for listed in _every(value, "completeSIB-List") for each in listed)
    blocks = []
    for block in (*short, *_every(value, "completeSIB")):
        bits, size = block.get("sib-Data-variable") or block["sib-Data-fixed"]
        if block["sib-Type"] in _BLOCKS:
            blocks.append(_decode(_BLOCKS[block["sib-Type"]], (bits << -size % 8).to_bytes(size + 7 >> 3)))
    return blocks


def _broadcast(blocks: list[Any]) -> Heard:
    plmn, identity = _first(blocks, "plmn-Identity"), _first(blocks, "cellIdentity")
    parts = ("".join(map(str, plmn[part])) for part in ("mcc", "mnc")) if plmn else ()
    return Heard("-".join(parts), identity[0] if identity else None)
