"""Names, identities and measurements as TS 32.423 trace files spell them."""

import re
from collections.abc import Callable
from functools import lru_cache

from connectors.inputs.sorted_reader import HIGHEST_ECI, HIGHEST_ENB
from connectors.inputs.xml_stream import Element
from connectors.protocols import bins, s1ap_names, x2ap_names
from connectors.protocols.aper import DecodeError
from connectors.protocols.locations import decode_geographical_area
from connectors.protocols.rrc_names import CHANNELS
from connectors.text.places import place_of
from connectors.text.values import BadValue, bin_number
from pipeline.events import Location

_PROTOCOLS = {
    **dict.fromkeys(("rrc", "lterrc", "eutrarrc", "uu", "lteuu"), "rrc"),
    **dict.fromkeys(("s1ap", "s1", "s1mme"), "s1ap"),
    **dict.fromkeys(("x2ap", "x2", "x2c"), "x2ap"),
}
_MESSAGES = {
    "rrc": [names for channel in CHANNELS.values() for names in channel.classes],
    "s1ap": list(s1ap_names.PROCEDURES.values()),
    "x2ap": list(x2ap_names.PROCEDURES.values()),
}
#: By the name of a `meas`: the field of a Measurement.
_QUANTITIES = {
    **dict.fromkeys(("rsrp", "m1rsrp"), "rsrp_dbm"),
    **dict.fromkeys(("rsrq", "m1rsrq"), "rsrq_db"),
    **dict.fromkeys(("ph", "phr", "powerheadroom", "m2"), "power_headroom_db"),
    **dict.fromkeys(("ta", "tadv", "timingadvance"), "timing_advance"),
    **dict.fromkeys(("rscp", "cpichrscp"), "rscp_dbm"),
    **dict.fromkeys(("ecno", "ecn0", "cpichecno", "cpichecn0"), "ecno_db"),
}
#: The lowest and the highest bin, and the value of a bin.
_BINS: dict[str, tuple[int, int, Callable[[int], float]]] = {
    "rsrp_dbm": (-17, 97, bins.rsrp_dbm),
    "rsrq_db": (-30, 46, bins.rsrq_db),
    "power_headroom_db": (0, 63, bins.power_headroom_db),
    "timing_advance": (0, 1282, int),
    "rscp_dbm": (-5, 91, bins.rscp_dbm),
    "ecno_db": (0, 49, bins.ecno_db),
}
_ENB = re.compile(r"(?i)(?:enb|enodeb)(?:id)?[-_= ]*([0-9]{1,7})\b")
_NUMBERED_ELEMENT = re.compile(r"(?i)(?:managedelement|enbfunction)=(?!1\b)([0-9]{1,7})\b")
_CELL = re.compile(r"(?:^|cell(?:fdd|tdd|id)?[-_= ]*)(?:([0-9]{1,7})[-_])?([0-9]{1,9})\Z")
_HEXADECIMAL = re.compile(r"(?<![0-9a-z])0x[0-9a-f]{1,8}(?![0-9a-z])")
_POINT = re.compile(r"([NS]?[-+0-9.]{1,25}[NS]?)(?: ?[,;] ?| )([EW]?[-+0-9.]{1,25}[EW]?)")
_POINT_WITH_COMMAS = re.compile(r"([-+]?[0-9]{1,3},[0-9]{1,20})(?: ?[,;] ?| )([-+]?[0-9]{1,3},[0-9]{1,20})")
_GLOBAL_CELL = re.compile(r"([0-9]{3}-[0-9]{2,3})-([0-9]{1,9})")


@lru_cache(maxsize=1024)
def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


@lru_cache(maxsize=1024)
def message_of(function: str, name: str) -> tuple[str, str]:
    """The protocol, and the ASN.1 name for one such as `E_RAB SETUP REQUEST`. What is unknown is empty."""
    protocol, wanted = _PROTOCOLS.get(_letters(function), ""), re.sub(r"r[0-9]{1,2}\Z", "", _letters(name))
    known = (message for names in _MESSAGES.get(protocol, ()) for message in names if message != "-")
    return protocol, next((message for message in known if _letters(message) == wanted), "")


def enb_of(distinguished_name: str) -> int | None:
    """`ENBFunction=1` and `ManagedElement=1` stand in the names of every eNB of some vendors."""
    found = _ENB.search(distinguished_name) or _NUMBERED_ELEMENT.search(distinguished_name)
    return int(found[1]) if found and int(found[1]) <= HIGHEST_ENB else None


@lru_cache(maxsize=1024)
def cell_of(text: str, enb: int | None) -> tuple[str, int | None]:
    """The PLMN, if given, and the ECI of `...=Cell-4`, a cell number, `eNB-cell`, an ECI or a whole id."""
    text = text.strip().lower()
    if (whole := _GLOBAL_CELL.fullmatch(text)) and int(whole[2]) <= HIGHEST_ECI:
        return whole[1], int(whole[2])
    text = _HEXADECIMAL.sub(lambda number: str(int(number[0], 16)), text)
    if spelt := _CELL.search(text):
        enb, cell = int(spelt[1]) if spelt[1] else enb, int(spelt[2])
        if not spelt[1] and 255 < cell <= HIGHEST_ECI:
            return "", cell
        if enb is not None and enb <= HIGHEST_ENB and cell <= 255:
            return "", enb << 8 | cell
    return "", None


def offset_us(change_time: str) -> int:
    """`changeTime` counts seconds from the file's `beginTime`."""
    try:
        return round(float(change_time.replace(",", ".")) * 1e6)
    except (ValueError, OverflowError):
        raise BadValue("changeTime is not a number of seconds") from None


def identity_of(ue: Element) -> tuple[str, str]:
    """The IMSI and the IMEI, of which a `ue` element gives one at most."""
    kind, value = _letters(ue.get("idType")[:100]), ue.get("idValue")
    if kind == "imsi":
        # The schema makes it a number, which drops the zeros of the test network 001.
        value = value.zfill(15) if len(value) == 13 and value.startswith("101") else value
        if not re.fullmatch("[0-9]{6,15}", value):
            raise BadValue("the IMSI of ue is not 6 to 15 digits")
        return value, ""
    if kind.startswith(("imei", "tac")):
        if not re.fullmatch("[0-9]{8,16}", value):
            raise BadValue("the IMEI of ue is not 8 to 16 digits")
        return "", value
    return "", ""


def quantity_of(meas: Element) -> tuple[str, float] | None:
    """The field of a Measurement and its value. None for a quantity that is not read."""
    field = _QUANTITIES.get(_letters(meas.get("name")[:100]))
    if field is None:
        return None
    lowest, highest, convert = _BINS[field]
    number = bin_number(meas.text.strip(), "the value of meas", lowest, highest)
    return None if number is None else (field, convert(number))


def location_of(text: str) -> Location | None:
    """`latitude,longitude` in degrees, or a shape of TS 23.032 in hexadecimal."""
    if pair := _POINT.fullmatch(text) or _POINT_WITH_COMMAS.fullmatch(text):
        try:
            place = place_of({"latitude": pair[1], "longitude": pair[2]})
        except BadValue as fault:
            raise BadValue(f"in ueLocation, {fault}") from None
        return Location(*place) if place else None
    try:
        octets = bytes.fromhex(text)
        return decode_geographical_area(octets) if any(octets) else None
    except (ValueError, DecodeError):
        raise BadValue("ueLocation is neither latitude,longitude nor a shape of TS 23.032") from None
