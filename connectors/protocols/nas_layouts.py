"""The name and the shape of each EMM and ESM message (TS 24.301 clause 8)."""

from collections.abc import Iterator
from typing import NamedTuple

EMM = 7
ESM = 2


class Layout(NamedTuple):
    name: str
    #: For each mandatory IE: the octets of its length field, and the least and the most octets of its value.
    mandatory: tuple[tuple[int, int, int], ...]
    #: The optional IEs in their order. A half-octet IE is given with its low nibble clear.
    optional: tuple[int, ...]
    #: The size of each optional IE that has no length field.
    fixed: dict[int, int]


# Each message has: its type, who sends it (U, D or both), its name, its mandatory IEs and, after a bar, its
# optional IEs. `2` is two octets, `L4-11` a value of 4 to 11 octets behind a length octet, and `E3-` one of
# 3 or more behind two. `53:1` is an optional IE with a one-octet value and no length.
_EMM = """
41 U AttachRequest 1 L4-11 L2-13 E3- | 19:3 50 52:5 5C:2 31 13:5 90 11 20 40 F0 5D D0 E0 C0 10 6A 5E 6E 6F
    6D 17:1 32 B0 34 35 36 38 1D;
42 D AttachAccept 2 L6-96 E3- | 50 13:5 23 53:1 17:1 59:1 4A 34 64 F0 5E 6A 6E E0 D0 6B C0 6C 7A 7C 66 B0
    35 36 38;
43 U AttachComplete E3- |;
44 D AttachReject 1 | 78 5F 16 A0;
45 U DetachRequest 1 L4-11 |;
45 D DetachRequest 1 | 53:1;
46 UD DetachAccept |;
48 U TrackingAreaUpdateRequest 1 L11-11 | B0 80 19:3 50 55:4 58 52:5 5C:2 A0 57 31 13:5 90 11 20 40 F0 5D E0
    D0 C0 10 6A 5E 6E 6F 6D 17:1 32 34 35 36 38 29 28 1D;
49 D TrackingAreaUpdateAccept 1 | 5A:1 50 54 57 13:5 23 53:1 17:1 59:1 4A 34 64 F0 5E 6A 6E 68 65 E0 D0 6B
    C0 6C 7A 7C 66 B0 35 36 38 37;
4A U TrackingAreaUpdateComplete |;
4B D TrackingAreaUpdateReject 1 | 5F A0;
4C U ExtendedServiceRequest 1 L5-5 | B0 57 D0 29 28;
4D U ControlPlaneServiceRequest 1 | 78 67 57 D0 29 28;
4E D ServiceReject 1 | 5B:1 5C 5F 6B;
4F D ServiceAccept | 57 6B 37;
50 D GUTIReallocationCommand L11-11 | 54 65 66 B0;
51 U GUTIReallocationComplete |;
52 D AuthenticationRequest 17 L16-16 |;
53 U AuthenticationResponse L4-16 |;
54 D AuthenticationReject |;
55 D IdentityRequest 1 |;
56 U IdentityResponse L1-9 |;
5C U AuthenticationFailure 1 | 30;
5D D SecurityModeCommand 2 L2-5 | C0 55:4 56:4 4F 6F D0 37;
5E U SecurityModeComplete | 23 79 66;
5F U SecurityModeReject 1 |;
60 UD EMMStatus 1 |;
61 D EMMInformation | 43 45 46:1 47:7 49;
62 D DownlinkNASTransport L2-251 |;
63 U UplinkNASTransport L2-251 |;
64 D CSServiceNotification 1 | 60 61:1 62:1 63;
68 D DownlinkGenericNASTransport 1 E1- | 65;
69 U UplinkGenericNASTransport 1 E1- | 65
"""
_ESM = """
C1 D ActivateDefaultEPSBearerContextRequest L1-13 L1-100 L5-13 | 5D 30 32:1 80 34 5E 58:1 27 B0 C0 33 66 90
    7B 6E 5F;
C2 U ActivateDefaultEPSBearerContextAccept | 27 7B;
C3 U ActivateDefaultEPSBearerContextReject 1 | 27 7B;
C5 D ActivateDedicatedEPSBearerContextRequest 1 L1-13 L1-255 | 5D 30 32:1 80 34 27 C0 33 7B 5C;
C6 U ActivateDedicatedEPSBearerContextAccept | 27 33 7B;
C7 U ActivateDedicatedEPSBearerContextReject 1 | 27 33 7B;
C9 D ModifyEPSBearerContextRequest | 5B 36 30 32:1 80 34 5E 27 C0 33 66 7B 5F 5C;
CA U ModifyEPSBearerContextAccept | 27 33 7B;
CB U ModifyEPSBearerContextReject 1 | 27 33 7B;
CD D DeactivateEPSBearerContextRequest 1 | 27 37 C0 33 7B;
CE U DeactivateEPSBearerContextAccept | 27 7B;
D0 U PDNConnectivityRequest 1 | D0 28 27 C0 33 66 7B;
D1 D PDNConnectivityReject 1 | 27 37 6B 33 7B;
D2 U PDNDisconnectRequest 1 | 27 7B;
D3 D PDNDisconnectReject 1 | 27 7B;
D4 U BearerResourceAllocationRequest 1 L1-255 L1-13 | 27 C0 33 7B 5C;
D5 D BearerResourceAllocationReject 1 | 27 37 6B 33 7B;
D6 U BearerResourceModificationRequest 1 L1-255 | 5B 58:1 27 C0 33 66 7B 5C;
D7 D BearerResourceModificationReject 1 | 27 37 6B 33 7B;
D9 D ESMInformationRequest |;
DA U ESMInformationResponse | 28 27 7B;
DB D Notification L1-1 |;
DC UD ESMDummyMessage |;
E8 UD ESMStatus 1 |;
E9 U RemoteUEReport | 79 7A 6F;
EA D RemoteUEReportResponse |;
EB UD ESMDataTransport E0- | F0
"""


def _mandatory(word: str) -> tuple[int, int, int]:
    if word.isdigit():
        return 0, int(word), int(word)
    least, most = word[1:].split("-")
    return 1 if word[0] == "L" else 2, int(least), int(most or 0xFFFF)


def _layouts(table: str) -> Iterator[tuple[tuple[int, bool], Layout]]:
    for entry in table.split(";"):
        head, tail = entry.split("|")
        code, senders, name, *mandatory = head.split()
        optional = {int(word[:2], 16): int(word[3:] or 0) for word in tail.split()}
        fixed = {iei: size for iei, size in optional.items() if size}
        layout = Layout(name, tuple(map(_mandatory, mandatory)), tuple(optional), fixed)
        for sender in senders:
            yield (int(code, 16), sender == "U"), layout


#: By message type and whether the UE sends it.
EMM_LAYOUTS = dict(_layouts(_EMM))
ESM_LAYOUTS = dict(_layouts(_ESM))


def optional_ie(body: bytes, at: int, layout: Layout) -> tuple[int, int, int]:
    """The id, start and end of the optional IE at `at` (TS 24.007 11.2.4). It may end beyond the message."""
    iei = body[at]
    if iei & 0x80:
        return iei & 0xF0, at, at + 1
    if iei in layout.fixed:
        return iei, at + 1, at + 1 + layout.fixed[iei]
    if iei >> 4 != 7 and at + 1 < len(body):
        return iei, at + 2, at + 2 + body[at + 1]
    start = at + (3 if iei >> 4 == 7 else 2)
    return iei, start, start + int.from_bytes(body[at + 1 : start])


def layout_of(body: bytes, uplink: bool) -> Layout | None:
    """The layout that the header of a plain message names, if it is one that can travel this way."""
    if len(body) >= 2 and body[0] == EMM:
        return EMM_LAYOUTS.get((body[1], uplink))
    # Bearer identities 1 to 4 came with Release 15. Transaction identity 255 is reserved.
    if len(body) >= 3 and body[0] & 15 == ESM and body[1] != 255:
        return ESM_LAYOUTS.get((body[2], uplink))
    return None


def conforms(body: bytes, layout: Layout) -> bool:
    """Whether every length is in range, every optional IE is known and in order, and no octet is left."""
    at = 2 if body[0] == EMM else 3
    for length_octets, least, most in layout.mandatory:
        size = int.from_bytes(body[at : at + length_octets]) if length_octets else least
        if not least <= size <= most:
            return False
        at += length_octets + size
    remaining = iter(layout.optional)
    while at < len(body):
        iei, _, at = optional_ie(body, at, layout)
        if iei not in remaining:
            return False
    return at == len(body)
