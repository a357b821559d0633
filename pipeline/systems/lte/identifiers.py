"""The form of LTE's identifiers."""


def split_guti(guti: str) -> tuple[str, str]:
    """The GUMMEI and the S-TMSI, which share the MME code."""
    gummei, _, m_tmsi = guti.rpartition("-")
    return gummei, f"{gummei.rpartition('-')[2]}-{m_tmsi}"
