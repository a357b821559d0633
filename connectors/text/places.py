"""Latitude and longitude: signed degrees, hemisphere letters, or degrees, minutes and seconds."""

import re
from collections.abc import Mapping

from connectors.text.values import BadValue, decimal, is_absent

_LETTERED = re.compile(r"([NSEW]?) ?(.*?) ?([NSEW]?)")
_NUMBER = r"([0-9]{1,2}(?:[.,][0-9]{1,12})?)"
_SEXAGESIMAL = re.compile(
    rf"([-+\u2212]?)([0-9]{{1,3}}) ?[°º˚D:度 ] ?{_NUMBER}"
    rf"(?: ?['\u2032\u2019:分 ] ?{_NUMBER} ?(?:[\"\u2033\u201d秒]|''|\u2032\u2032)?| ?['\u2032\u2019分])?"
)
#: TS 23.032, 6.1: the sign of a latitude is 0 for north and 1 for south.
_SIGNS = {"0": 0, "+": 0, "NORTH": 0, "EAST": 0, "1": 1, "SOUTH": 1, "WEST": 1}


def place_of(row: Mapping[str, str]) -> tuple[float, float] | None:
    """From `latitude` and `longitude`, and `north_south` and `east_west` where the signs stand apart."""
    latitude = _degrees(row.get("latitude", ""), row.get("north_south"), "the latitude", "NS", 90)
    longitude = _degrees(row.get("longitude", ""), row.get("east_west"), "the longitude", "EW", 180)
    if latitude is None and longitude is None:
        return None
    if latitude is None or longitude is None:
        raise BadValue("latitude and longitude must come together")
    # Receivers without a fix give 0, 0.
    return (latitude, longitude) if latitude or longitude else None


def _degrees(text: str, sign: str | None, column: str, letters: str, limit: int) -> float | None:
    if is_absent(text):
        return None
    spelt = _LETTERED.fullmatch(text.upper()) if len(text) < 50 else None
    if not spelt:
        raise BadValue(f"{column} is not a decimal number")
    letter, number = spelt[1] + spelt[3], spelt[2]
    if parts := _SEXAGESIMAL.fullmatch(number):
        minutes, seconds = (float(part.replace(",", ".")) for part in parts.groups("0")[2:])
        if minutes >= 60 or seconds > 60:
            raise BadValue(f"{column} has 60 or more minutes or seconds")
        number = f"{parts[1]}{int(parts[2]) + minutes / 60 + seconds / 3600:.8f}"
    value = decimal(number, column, -limit, limit)
    if not letter and sign is not None and value:
        if is_absent(sign) and value > 0:
            raise BadValue(f"{column} lacks its sign")
        sign = "" if is_absent(sign) else sign.upper()
        letter = letters[_SIGNS[sign]] if sign in _SIGNS else sign
    if value is None or not letter:
        return value
    if letter not in tuple(letters) or (letter == letters[0] and value < 0):
        raise BadValue(f"{column} has a hemisphere that does not fit it")
    return value if letter == letters[0] else -abs(value)
