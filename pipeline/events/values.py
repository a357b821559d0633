"""The kinds of value in an event, and the fields that all events have.

Constraints are checked when JSON is decoded, not when Python builds an event.
Patterns end in `\\Z`, because Python's `$` lets a trailing line feed pass.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

#: 2100-01-01. A later time is a wrong unit or a damaged record.
LAST_TIME_US = 4_102_444_800_000_000

Name = Annotated[str, Meta(max_length=200)]
Cell = Annotated[
    str,
    Meta(
        pattern=r"^([0-9]{3}-[0-9]{2,3}-(0|[1-9][0-9]{0,10}))?\Z",
        description="`MCC-MNC-ECI`, the ECI in decimal. For UMTS, the 28-bit cell identity.",
    ),
]
Cause = Annotated[
    str,
    Meta(
        pattern=r"^([A-Za-z][A-Za-z0-9-]{0,30}:[A-Za-z0-9_-]{1,100})?\Z",
        description="`group:value`, such as `radioNetwork:user-inactivity` or `emm:11`.",
    ),
]
Imsi = Annotated[str, Meta(pattern=r"^([0-9]{6,15})?\Z", description="The IMSI, as a string of digits.")]
Imei = Annotated[
    str,
    Meta(pattern=r"^([0-9]{8,16})?\Z", description="IMEI or IMEISV, or its first 8 digits (the type code)."),
]
Qci = Annotated[int, Meta(ge=0, le=255, description="QoS class identifier.")]
Rsrp = Annotated[float, Meta(ge=-157, le=-30, description="LTE: received power.")]
Rsrq = Annotated[float, Meta(ge=-43, le=20, description="LTE: received quality.")]
Rscp = Annotated[float, Meta(ge=-121, le=-24, description="UMTS: received code power.")]
EcNo = Annotated[float, Meta(ge=-25, le=0, description="UMTS: received quality.")]
TimingAdvance = Annotated[int, Meta(ge=0, le=20512, description="In steps of 16 Ts, about 78 m.")]
Pci = Annotated[int, Meta(ge=0, le=1007)]
Earfcn = Annotated[int, Meta(ge=0, le=3_279_165, description="The serving cell's downlink channel number.")]
Tac = Annotated[int, Meta(ge=0, le=0xFFFFFF)]
Plmn = Annotated[str, Meta(pattern=r"^[0-9]{3}-[0-9]{2,3}\Z")]
TraceReference = Annotated[
    str,
    Meta(max_length=200, description="`MCC-MNC-TraceID`, the id as 6 hexadecimal capitals: `001-01-00A1B2`."),
]
Tunnel = Annotated[
    str,
    Meta(max_length=200, description="`address/TEID` of the receiving end, the TEID in decimal."),
]
UeId = Annotated[int, Meta(ge=0, le=0xFFFFFFFF)]
Octet = Annotated[int, Meta(ge=0, le=255)]


class BaseEvent(Struct, tag_field="type", omit_defaults=True, gc=False):
    v: Annotated[Literal[1], Meta(description="Format version.")]
    ts_us: Annotated[
        int,
        Meta(ge=0, lt=LAST_TIME_US, description="Microseconds since 1970-01-01 UTC, by the source's clock."),
    ]
    source: Annotated[
        str,
        Meta(min_length=1, max_length=200, description="The probe or capture: one clock, events in order."),
    ]
    pool: Annotated[
        Name,
        Meta(description="Sources that name the same pool follow subscribers together. Default: the source."),
    ] = ""
    id: Annotated[
        int,
        Meta(ge=0, le=2**63 - 1, description="The same for two sightings of one message; 0 for none."),
    ] = 0
