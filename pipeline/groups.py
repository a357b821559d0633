"""Which IMSI group a subscriber belongs to."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from pipeline.plmns import belongs_to, home_plmn
from pipeline.records import UNKNOWN


def _number(imsi: str) -> int:
    # The 1 keeps leading zeros apart.
    return int("1" + imsi)


def pack_imsis(imsis: Iterable[str]) -> bytes:
    """Sorted 64-bit numbers: 8 MB for a million, and nothing to rebuild after shipping."""
    return array("Q", sorted({_number(imsi) for imsi in imsis})).tobytes()


class Group(Struct, frozen=True):
    """Matches an IMSI in any of its prefixes, ranges or list, if `network` agrees."""

    name: str
    prefixes: tuple[str, ...] = ()
    #: First and last, of equal length. Short ones are ranges of prefixes.
    ranges: tuple[tuple[str, str], ...] = ()
    #: From `pack_imsis`. None without a list; an empty list matches nobody.
    listed: bytes | None = None
    network: Literal["any", "home", "roaming"] = "any"

    def listed_count(self) -> int:
        return len(self.listed or b"") // 8

    def covers(self, imsi: str) -> bool:
        if imsi.startswith(self.prefixes):
            return True
        for first, last in self.ranges:
            if len(imsi) >= len(first) and first <= imsi[: len(first)] <= last:
                return True
        if self.listed is None:
            return not self.prefixes and not self.ranges
        numbers, number = memoryview(self.listed).cast("Q"), _number(imsi)
        index = bisect_left(numbers, number)
        return index < len(numbers) and numbers[index] == number


class GroupRules(Struct, frozen=True):
    groups: tuple[Group, ...] = ()
    #: Subscribers of these PLMNs are at home. Empty: those of the serving cell's PLMN.
    home_plmns: tuple[str, ...] = ()

    def group_of(self, imsi: str, serving_plmn: str) -> str:
        """The first group that matches, else the home PLMN. `serving_plmn` is `001-01`, or empty."""
        if not imsi.isdecimal():
            return UNKNOWN
        for group in self.groups:
            if group.covers(imsi) and group.network in ("any", self._network(imsi, serving_plmn)):
                return group.name
        return home_plmn(imsi, (*self.home_plmns, serving_plmn))

    def _network(self, imsi: str, serving_plmn: str) -> str:
        if not self.home_plmns and not serving_plmn:
            return UNKNOWN
        at_home = any(belongs_to(imsi, plmn) for plmn in self.home_plmns or (serving_plmn,))
        return "home" if at_home else "roaming"
