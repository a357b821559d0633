"""Cell identities that are written in several parts."""

import re
from collections.abc import Collection

from connectors.text.values import integer

#: TS 36.413, 9.2.1.38: a macro eNB's id is the first 20 of the 28 bits.
HIGHEST_ECI = (1 << 28) - 1
HIGHEST_ENB = (1 << 20) - 1

_ID = r"(0[xX][0-9a-fA-F]{1,8}|[0-9]{1,11})"
_JOINED = re.compile(rf"{_ID} ?[-_:/] ?{_ID}")
_GLOBAL = re.compile(rf"([0-9]{{3}})[-_:/ ]?([0-9]{{2,3}})[-_:/ ]{_ID}(?:[-_:/ ]([0-9]{{1,3}}))?")


def _eci(enb: str, number: str) -> int:
    return (integer(enb, "the eNB id", HIGHEST_ENB) or 0) << 8 | (
        integer(number, "the cell number", 255) or 0
    )


def compound_id(text: str, known_plmns: Collection[str] = ()) -> tuple[str, int] | None:
    """The PLMN, if given, and the ECI of `eNB-cell`, `MCC-MNC-ECI` or `MCC-MNC-eNB-cell`.

    `10010-1` is cell 1 of eNB 10010. Its first part is a PLMN only if the second is too high for a cell
    number, or if it is a known PLMN that begins with a zero.
    """
    joined, whole = _JOINED.fullmatch(text), _GLOBAL.fullmatch(text)
    if whole:
        plmn = f"{whole[1]}-{whole[2]}"
        if whole[4]:
            return plmn, _eci(whole[3], whole[4])
        eci = integer(whole[3], "the ECI", HIGHEST_ECI) or 0
        if not joined or eci > 255 or (plmn in known_plmns and plmn.startswith("0")):
            return plmn, eci
    return ("", _eci(joined[1], joined[2])) if joined else None
