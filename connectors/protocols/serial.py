"""Serial number arithmetic (RFC 1982), for the 32-bit counters of SCTP, TCP and RTP."""


def ahead_by(number: int, of: int) -> int:
    """Negative if it is behind."""
    return (number - of + 0x80000000 & 0xFFFFFFFF) - 0x80000000
