"""How long an MNC is. Neither an IMSI nor a number in a spreadsheet shows it (TS 23.003, 2.2)."""

from collections.abc import Iterable

#: Countries whose networks all have three digits.
_THREE_DIGIT_MCCS = frozenset(
    {
        *("302", "310", "311", "312", "313", "314", "315", "316", "330", "334", "338", "342", "344", "346"),
        *("348", "352", "354", "356", "358", "360", "365", "366", "376", "708", "722", "732", "750"),
    }
)

#: The three-digit MNCs of countries that also have two-digit ones.
_THREE_DIGIT_MNCS = {
    "350": frozenset({0, 7}),
    "374": frozenset({130, 140}),
    "405": frozenset([*range(25, 48), *range(750, 757), *range(799, 933)]),
    "502": frozenset(range(142, 160)),
}


def _has_three_digits(mcc: str, mnc: int) -> bool:
    return mcc in _THREE_DIGIT_MCCS or mnc in _THREE_DIGIT_MNCS.get(mcc, ())


def belongs_to(imsi: str, plmn: str) -> bool:
    return bool(plmn) and imsi.startswith(plmn.replace("-", ""))


def home_plmn(imsi: str, known: Iterable[str] = ()) -> str:
    """`MCC-MNC` of an IMSI. The first of the `known` PLMNs that fits settles it."""
    for plmn in known:
        if belongs_to(imsi, plmn):
            return plmn
    mcc, mnc = imsi[:3], imsi[3:6]
    return f"{mcc}-{mnc if mnc.isdecimal() and _has_three_digits(mcc, int(mnc)) else mnc[:2]}"


def padded_plmn(mcc: str, mnc: str, known: Iterable[str] = ()) -> str:
    """`MCC-MNC` from digits that may have lost their leading zeros."""
    mcc = mcc.zfill(3)
    if len(mnc) == 3 or (len(mnc) == 2 and mnc[0] == "0"):
        return f"{mcc}-{mnc}"
    short, long = f"{mcc}-{mnc.zfill(2)}", f"{mcc}-{mnc.zfill(3)}"
    usual = long if _has_three_digits(mcc, int(mnc)) else short
    return next((plmn for plmn in known if plmn in (short, long)), usual)
