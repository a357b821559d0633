"""PLMNs and subscriber identities, as the event format spells them."""

from functools import lru_cache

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
