"""The message names that a JSON event may have.

The lists for S1AP, X2AP, LTE RRC and EPS NAS are complete, so any other name is refused. The rest are
not, so there only a name that is a slip away from a known one is refused.
"""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from connectors.protocols import diameter, gtpv2, s1ap_names, utra_nas, x2ap_names
from connectors.protocols.nas_layouts import EMM_LAYOUTS, ESM_LAYOUTS
from connectors.protocols.rrc_names import CHANNELS
from pipeline.events import CIPHERED


class _List(NamedTuple):
    title: str
    names: frozenset[str]
    is_complete: bool


def _list(title: str, *names: Iterable[str], is_complete: bool) -> _List:
    return _List(title, frozenset(chain(*names, [CIPHERED])) - {"", "-"}, is_complete)


_UTRA_NAS = _list("NAS", utra_nas.NAMES.values(), is_complete=False)
_UTRA_RRC = """
    RRCConnectionRequest RRCConnectionSetup RRCConnectionSetupComplete RRCConnectionReject
    RRCConnectionRelease RRCConnectionReleaseComplete RadioBearerSetup RadioBearerSetupComplete
    RadioBearerSetupFailure SecurityModeCommand SecurityModeComplete SecurityModeFailure PagingType1
    PagingType2 InitialDirectTransfer UplinkDirectTransfer DownlinkDirectTransfer
"""
#: By technology and protocol.
_LISTS = {
    ("lte", "s1ap"): _list("S1AP", *s1ap_names.PROCEDURES.values(), is_complete=True),
    ("lte", "x2ap"): _list("X2AP", *x2ap_names.PROCEDURES.values(), is_complete=True),
    ("lte", "rrc"): _list(
        "LTE RRC", *(names for channel in CHANNELS.values() for names in channel.classes), is_complete=True
    ),
    ("lte", "nas"): _list(
        "NAS",
        (layout.name for layout in chain(EMM_LAYOUTS.values(), ESM_LAYOUTS.values())),
        ["ServiceRequest"],
        _UTRA_NAS.names,
        is_complete=True,
    ),
    ("lte", "gtpv2"): _list("GTPv2-C", gtpv2.NAMES.values(), is_complete=False),
    ("lte", "diameter"): _list("Diameter", diameter.NAMES, is_complete=False),
    ("umts", "rrc"): _list("UMTS RRC", _UTRA_RRC.split(), is_complete=False),
    **{("umts", protocol): _UTRA_NAS for protocol in ("nas", "gmm", "sm")},
}

#: Procedures newer than our tables, and the RRC of broadcast, NB-IoT and LTE-M, which no KPI uses.
_UNLISTED = re.compile(
    r"(InitiatingMessage|SuccessfulOutcome|UnsuccessfulOutcome)-[0-9]+"
    r"|SystemInformationBlockType[0-9]+a?|SCPTMConfiguration|[A-Za-z0-9]+-(NB|BR|MBMS)"
)
_RELEASE = re.compile(r"-r[0-9]{1,2}\Z")
#: So many letters may be wrong, missing or added in a slip.
_SLIP = 2


def known_names(rat: str, protocol: str) -> frozenset[str]:
    """Empty for a protocol that has no list."""
    listed = _LISTS.get((rat, protocol))
    return listed.names if listed else frozenset()


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


@lru_cache(maxsize=4096)
def judge(rat: str, protocol: str, name: str) -> tuple[str, str]:
    """The name to keep, or else what is wrong with it. The name is not quoted: it could be anything."""
    listed = _LISTS.get((rat, protocol))
    if listed is None:
        return name, ""
    bare = _RELEASE.sub("", name)
    if bare in listed.names:
        return bare, ""
    if _UNLISTED.fullmatch(bare):
        return name, ""
    spellings = {_letters(known): known for known in sorted(listed.names)}
    letters = _letters(bare)[:64]
    longer = [spelling for spelling in spellings if spelling.startswith(letters)]
    (nearest,) = get_close_matches(letters, longer or spellings, 1, 0)
    shared = sum(block.size for block in SequenceMatcher(None, letters, nearest).get_matching_blocks())
    if not listed.is_complete and max(len(letters), len(nearest)) - shared > _SLIP:
        return name, ""
    return "", f"is no {listed.title} message; the nearest name is {spellings[nearest]}"
