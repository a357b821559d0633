"""PLMNs, APNs and subscriber identities, as the event format spells them."""

import re
from functools import lru_cache

_OPERATOR = re.compile(r"\.mnc[0-9]{2,3}\.mcc[0-9]{3}\.gprs$")
_SWAP_NIBBLES = bytes((octet & 15) << 4 | octet >> 4 for octet in range(256))


def tbcd(value: bytes) -> str:
    """The nibbles in digit order, the low one of each octet first. A filler is `f`."""
    return value.translate(_SWAP_NIBBLES).hex()


def digits(text: str, shortest: int, longest: int) -> str:
    """`text` without its filler, or nothing if it is not a number of that many digits."""
    text = text.rstrip("f")
    return text if shortest <= len(text) <= longest and text.isdigit() else ""


def _plmn(mcc: str, mnc: str) -> str:
    return f"{mcc}-{mnc}" if len(mnc) >= 2 and (mcc + mnc).isdigit() else ""


@lru_cache(maxsize=1024)
def ran_plmn(value: bytes) -> str:
    """TS 36.413 9.2.3.8: the digits in order, a filler before a two-digit MNC. 311-280 is `13 21 08`."""
    text = tbcd(value)
    return _plmn(text[:3], text[3:].removeprefix("f"))


@lru_cache(maxsize=1024)
def nas_plmn(value: bytes) -> str:
    """TS 24.008 10.5.1.3: the third MNC digit comes before the first two. 311-280 is `13 01 82`."""
    text = tbcd(value)
    return _plmn(text[:3], text[4:] + text[3:4].removeprefix("f"))


def within(plmn: str, local: int | str) -> str:
    """An identity within a PLMN, or nothing if the PLMN was not valid."""
    return f"{plmn}-{local}" if plmn else ""


@lru_cache(maxsize=1024)
def apn_text(value: bytes | None) -> str:
    """TS 23.003 9.1. Case means nothing, and the operator's part is there on some interfaces only."""
    labels = []
    at = 0
    while value and at < len(value):
        labels.append(value[at + 1 : at + 1 + value[at]])
        at += 1 + value[at]
    text = _OPERATOR.sub("", b".".join(labels).decode("ascii", "replace").lower())
    return text[:100] if text.isprintable() else ""


def challenge_of(rand: bytes) -> int:
    """Enough of a RAND to find it again. It is no secret: the UE gets it in clear."""
    return int.from_bytes(rand[:7])
