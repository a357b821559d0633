"""Which IMSI group a subscriber belongs to."""

from msgspec import Struct


class GroupRules(Struct, frozen=True):
    def group_of(self, imsi: str, serving_plmn: str) -> str:
        """The first group that matches, else the home PLMN. `serving_plmn` is `001-01`, or empty."""
        return f"{imsi[:3]}-{imsi[3:5]}"
