"""User consent and anonymisation (TS 32.422, 4.6 and 4.7). docs/privacy.md gives the reasons."""

import re
from functools import lru_cache

from pipeline.engine.pool import Pool
from pipeline.engine.radio import Radio
from pipeline.engine.state import SECOND

NO_CONSENT = "withheld_no_consent"
WRONG_PLMN = "withheld_plmn"


def blurred(pool: Pool, ts: int) -> int:
    """A time that matches no message of the call it came from."""
    return ts - ts % (pool.settings.mdt_time_step_s * SECOND)


def lacks_consent(pool: Pool, radio: Radio, is_mdt: bool) -> bool:
    """An MME shows that consent is absent by leaving an element out, as does one that knows no MDT.

    So its silence counts against ordinary reports only once the network has sent the element for any UE.
    """
    return radio.mdt_allowed is False and (is_mdt or pool.state.consent_signalled)


@lru_cache(maxsize=4096)
def _plmn(name: str) -> tuple[int, int] | None:
    """Of a cell, a trace reference or a PLMN. As numbers, since trace files pad the MNC as they like."""
    found = re.match(r"([0-9]{3})-([0-9]{2,3})(-|\Z)", name)
    return None if found is None else (int(found[1]), int(found[2]))


def plmn_differs(cell: str, trace_reference: str, allowed: tuple[str, ...]) -> bool:
    """The UE must be in the PLMN that collects the trace or, given an MDT PLMN list, both must be on it."""
    serving, collecting = _plmn(cell), _plmn(trace_reference)
    if allowed:
        return not {serving, collecting} <= {None, *map(_plmn, allowed)}
    return serving is not None and collecting is not None and serving != collecting
