"""What follows from the name of a cell."""

from functools import lru_cache


@lru_cache(maxsize=1 << 17)
def enb_of(cell: str) -> str:
    """The macro eNB that a cell belongs to: the first 20 of the ECI's 28 bits."""
    plmn, _, eci = cell.rpartition("-")
    return f"{plmn}-{int(eci) >> 8}" if cell else ""
