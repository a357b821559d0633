"""The event format: what a probe publishes and what the core consumes.

The JSON Schema and the field tables in docs/ are generated from these classes.
Constraints are checked when JSON is decoded, not when Python builds an event.
Patterns end in `\\Z`, because Python's `$` lets a trailing line feed pass.
"""

from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

VERSION: Final = 1

#: 2100-01-01. A later time is a wrong unit or a damaged record.
LAST_TIME_US = 4_102_444_800_000_000

#: The name of a NAS message that could not be read.
CIPHERED = "Ciphered"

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
Tac = Annotated[int, Meta(ge=0, le=0xFFFFFF)]
Plmn = Annotated[str, Meta(pattern=r"^[0-9]{3}-[0-9]{2,3}\Z")]
TraceReference = Annotated[
    str,
    Meta(max_length=200, description="`MCC-MNC-TraceID`, the id as 6 hexadecimal capitals: `001-01-00A1B2`."),
]
UeId = Annotated[int, Meta(ge=0, le=0xFFFFFFFF)]
Octet = Annotated[int, Meta(ge=0, le=255)]


class Nas(Struct, omit_defaults=True, gc=False):
    """One NAS message. An ESM message inside an EMM message follows it as an entry of its own."""

    message: Annotated[Name, Meta(description="`AttachRequest`, ...; `Ciphered` when it cannot be read.")]
    cause: Cause = ""
    imsi: Imsi = ""
    imei: Imei = ""
    guti: Annotated[
        str,
        Meta(
            pattern=r"^([0-9]{3}-[0-9]{2,3}-[0-9]{1,5}-[0-9]{1,3}-[0-9]{1,10})?\Z",
            description="`MCC-MNC-group-code-MTMSI` in decimal: the old one in a request, "
            "the new one in an accept or a reallocation.",
        ),
    ] = ""
    kind: Annotated[
        Name,
        Meta(description="The attach, update, service, detach or request type: `emergency`, `periodic`, ..."),
    ] = ""
    switch_off: Annotated[bool, Meta(description="A Detach Request that expects no answer.")] = False
    ciot: Annotated[
        bool, Meta(description="The UE supports control-plane CIoT, so it may attach without a context.")
    ] = False
    ebi: Annotated[Octet, Meta(description="ESM: EPS bearer identity, 0 for none.")] = 0
    pti: Annotated[Octet, Meta(description="ESM: procedure transaction identity, 0 for none.")] = 0
    qci: Qci | None = None
    apn: Annotated[Name, Meta(description="ESM: access point name.")] = ""


class Erab(Struct, omit_defaults=True, gc=False):
    """One item of an E-RAB list."""

    id: Annotated[Octet, Meta(description="E-RAB ID.")]
    qci: Qci | None = None
    cause: Cause = ""


class UeIds(Struct, omit_defaults=True, gc=False):
    """One connection named by a partial Reset."""

    enb_ue_id: Annotated[UeId, Meta(description="eNB UE S1AP ID.")] | None = None
    mme_ue_id: Annotated[UeId, Meta(description="MME UE S1AP ID.")] | None = None


class Neighbour(Struct, omit_defaults=True, gc=False):
    """A neighbour cell in a measurement."""

    pci: Annotated[int, Meta(ge=0, le=1007, description="Physical cell id, or scrambling code.")] | None = (
        None
    )
    arfcn: Annotated[int, Meta(ge=0, le=3_279_165, description="Channel number.")] | None = None
    cell: Cell = ""
    rsrp_dbm: Rsrp | None = None
    rsrq_db: Rsrq | None = None
    rat: Annotated[Literal["lte", "umts"], Meta(description="The neighbour's technology.")] = "lte"
    rscp_dbm: Rscp | None = None
    ecno_db: EcNo | None = None


class Location(Struct, omit_defaults=True, gc=False):
    """Where the UE was: the point, or the centre of the shape (TS 23.032)."""

    latitude: Annotated[float, Meta(ge=-90, le=90, description="WGS 84 degrees, north positive.")]
    longitude: Annotated[float, Meta(ge=-180, le=180, description="WGS 84 degrees, east positive.")]
    uncertainty_m: Annotated[float, Meta(ge=0, description="The radius, or the longer half-axis.")] | None = (
        None
    )


class Report(Struct, omit_defaults=True, gc=False):
    """A measurement that a message carries."""

    kind: Annotated[
        Literal["measurement", "logged", "rlf"],
        Meta(description="A Measurement Report, one entry of a logged MDT report, or an RLF report."),
    ] = "measurement"
    ts_us: (
        Annotated[
            int, Meta(ge=0, lt=LAST_TIME_US, description="When it was measured, if not when it was sent.")
        ]
        | None
    ) = None
    cell: Annotated[Cell, Meta(description="The cell that served then, if the report names it.")] = ""
    pci: Annotated[Pci, Meta(description="That cell, if the report names it only so.")] | None = None
    rsrp_dbm: Rsrp | None = None
    rsrq_db: Rsrq | None = None
    timing_advance: TimingAdvance | None = None
    location: Annotated[Location, Meta(description="Left out if the UE gave none.")] | None = None
    neighbours: Annotated[tuple[Neighbour, ...], Meta(description="The other cells measured.")] = ()
    trace_reference: Annotated[TraceReference, Meta(description="Logged MDT: the job that asked.")] = ""
    failure: Annotated[
        Literal["", "rlf", "hof"], Meta(description="RLF report: radio link failure or handover failure.")
    ] = ""
    previous_cell: Annotated[Cell, Meta(description="RLF report: the source of the last handover.")] = ""
    reestablishment_cell: Annotated[Cell, Meta(description="RLF report: where the UE tried again.")] = ""
    since_handover_ms: (
        Annotated[
            int,
            Meta(ge=0, le=102_300, description="RLF report: from the last handover command to the failure."),
        ]
        | None
    ) = None


class Mdt(Struct, omit_defaults=True, gc=False):
    """An MDT configuration (TS 36.413, 9.2.1.81)."""

    activation: Annotated[
        Name, Meta(description="`immediate-MDT-only`, `immediate-MDT-and-Trace`, `logged-MDT-only`, ...")
    ] = ""
    cells: Annotated[tuple[Cell, ...], Meta(description="Area scope. With no area, the whole PLMN.")] = ()
    tacs: Annotated[tuple[Tac, ...], Meta(description="Area scope.")] = ()
    measurements: Annotated[tuple[Name, ...], Meta(description="`M1`, `M2`, ...")] = ()
    trigger: Annotated[Name, Meta(description="M1: `periodic`, `a2eventtriggered`, ...")] = ""
    threshold: (
        Annotated[float, Meta(description="Event A2: RSRP in dBm or, above -44, RSRQ in dB.")] | None
    ) = None
    interval_ms: (
        Annotated[int, Meta(ge=1, le=86_400_000, description="Report or logging interval.")] | None
    ) = None
    amount: (
        Annotated[int, Meta(ge=1, le=64, description="Reports asked for; left out for no limit.")] | None
    ) = None
    duration_s: Annotated[int, Meta(ge=1, le=86_400, description="Logging duration.")] | None = None
    plmns: Annotated[tuple[Plmn, ...], Meta(description="Signalling Based MDT PLMN List.")] = ()


class Trace(Struct, omit_defaults=True, gc=False):
    """The trace recording session that a message starts, ends or reports on."""

    reference: TraceReference
    session: (
        Annotated[int, Meta(ge=0, le=0xFFFF, description="Trace Recording Session Reference.")] | None
    ) = None
    depth: Annotated[Name, Meta(description="Trace Activation: `minimum`, `medium`, `maximum`, ...")] = ""
    interfaces: Annotated[tuple[Name, ...], Meta(description="Trace Activation: `s1`, `x2`, `uu`.")] = ()
    mdt: Annotated[Mdt, Meta(description="Trace Activation, Logged Measurement Configuration.")] | None = None
    privacy: Annotated[
        Name, Meta(description="Cell Traffic Trace: the Privacy Indicator, `immediate-MDT` or `logged-MDT`.")
    ] = ""


class _Event(Struct, tag_field="type", omit_defaults=True, gc=False):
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


class Signalling(_Event, tag="signalling", kw_only=True):
    """One decoded message, with the NAS messages it carries."""

    protocol: Annotated[
        str,
        Meta(pattern=r"^[a-z][a-z0-9_-]{0,30}\Z", description="`s1ap`, `x2ap`, `rrc`, `ranap`, `sctp`, ..."),
    ]
    message: Annotated[
        str, Meta(min_length=1, max_length=200, description="The ASN.1 type name: `E-RABSetupResponse`.")
    ]
    link: Annotated[
        Name, Meta(description="The SCTP association, or whatever else the UE ids are unique within.")
    ] = ""
    rat: Annotated[str, Meta(pattern=r"^[a-z0-9]{1,10}\Z", description="`lte` or `umts`.")] = "lte"
    direction: Annotated[
        Literal["", "uplink", "downlink"], Meta(description="`uplink` is towards the core. Empty on X2.")
    ] = ""
    mme: Annotated[Name, Meta(description="S1AP: the MME, named alike on all of its links.")] = ""
    enb_ue_id: Annotated[UeId, Meta(description="eNB UE S1AP ID. X2AP: Old eNB UE X2AP ID.")] | None = None
    mme_ue_id: (
        Annotated[UeId, Meta(description="MME UE S1AP ID, also in an X2AP HandoverRequest.")] | None
    ) = None
    cell: Cell = ""
    tac: Annotated[int, Meta(ge=0, le=0xFFFFFF, description="Tracking area code.")] | None = None
    cause: Cause = ""
    nas: Annotated[tuple[Nas, ...], Meta(description="The NAS messages inside, in order.")] = ()
    erabs: Annotated[
        tuple[Erab, ...], Meta(description="E-RABs that a request names, or that an answer admits.")
    ] = ()
    failed_erabs: Annotated[
        tuple[Erab, ...],
        Meta(description="E-RABs that an answer lists as failed, not admitted or to be released."),
    ] = ()
    s_tmsi: Annotated[
        str, Meta(pattern=r"^([0-9]{1,3}-[0-9]{1,10})?\Z", description="`code-MTMSI` in decimal.")
    ] = ""
    imsi: Imsi = ""
    imei: Imei = ""
    establishment_cause: Annotated[Name, Meta(description="`mo-Data`, `mt-Access`, ...")] = ""
    enb: Annotated[
        str,
        Meta(
            pattern=r"^([0-9]{3}-[0-9]{2,3}-[0-9]{1,10})?\Z",
            description="`MCC-MNC-id` of the sending eNB, in S1 and X2 setup.",
        ),
    ] = ""
    gummei: Annotated[
        str,
        Meta(
            pattern=r"^([0-9]{3}-[0-9]{2,3}-[0-9]{1,5}-[0-9]{1,3})?\Z",
            description="`MCC-MNC-group-code`: the first one served in S1SetupResponse, "
            "the UE's in an X2AP HandoverRequest.",
        ),
    ] = ""
    handover_type: Annotated[
        Name,
        Meta(description="As in S1AP: `intralte`, `ltetoutran`, `ltetogeran`, `utrantolte`, `gerantolte`."),
    ] = ""
    source_cell: Annotated[Cell, Meta(description="Handover: the latest cell of the UE history.")] = ""
    target_cell: Annotated[Cell, Meta(description="Handover: the cell asked for.")] = ""
    container: Annotated[
        int,
        Meta(
            ge=0,
            le=0xFFFFFFFF,
            description="CRC-32 of the source-to-target container, which ties HandoverRequired "
            "to HandoverRequest; 0 for none.",
        ),
    ] = 0
    source_mme_ue_id: (
        Annotated[UeId, Meta(description="PathSwitchRequest: Source MME UE S1AP ID.")] | None
    ) = None
    reset: Annotated[
        tuple[UeIds, ...], Meta(description="The connections of a partial Reset. Empty resets all.")
    ] = ()
    sender: Annotated[Name, Meta(description="X2AP: the end of the link that sent the message.")] = ""
    receiver: Annotated[Name, Meta(description="X2AP: the other end.")] = ""
    ue: Annotated[
        Name,
        Meta(
            description="In a trace or on the radio: the UE's connection in one eNB, unique in the source "
            "while it lasts. It ties RRC to S1AP and X2AP."
        ),
    ] = ""
    traced: Annotated[
        Literal["", "sent", "received"],
        Meta(description="In an eNB's own trace: what that eNB did. Empty for a tap, which sees both ends."),
    ] = ""
    transaction: Annotated[int, Meta(ge=0, le=3, description="RRC transaction identifier.")] | None = None
    pci: (
        Annotated[
            Pci,
            Meta(description="The target of an RRC handover, or the cell in which the link failed."),
        ]
        | None
    ) = None
    c_rnti: (
        Annotated[
            int,
            Meta(
                ge=0,
                le=0xFFFF,
                description="The UE's id in the cell `pci`; in Random Access Response, its new one.",
            ),
        ]
        | None
    ) = None
    timing_advance: Annotated[TimingAdvance, Meta(description="Random Access Response.")] | None = None
    kind: Annotated[
        Name,
        Meta(description="RRC reconfiguration: `handover`. X2 Handover Report: `hoTooEarly`, ..."),
    ] = ""
    reports: Annotated[tuple[Report, ...], Meta(description="The measurements inside.")] = ()
    trace: Annotated[Trace, Meta(description="The trace information inside the message.")] | None = None
    trace_reference: Annotated[
        TraceReference, Meta(description="The trace job that recorded the message.")
    ] = ""
    mdt_allowed: (
        Annotated[
            bool,
            Meta(
                description="Management Based MDT Allowed: false where it could be there and is not. "
                "Left out where that cannot be told."
            ),
        ]
        | None
    ) = None
    mdt_plmns: Annotated[tuple[Plmn, ...], Meta(description="Management Based MDT PLMN List.")] = ()


class Measurement(_Event, tag="measurement", kw_only=True):
    """One serving-cell measurement, in physical units. Leave out what was not measured."""

    cell: Cell
    rat: Annotated[str, Meta(pattern=r"^[a-z0-9]{1,10}\Z", description="`lte` or `umts`.")] = "lte"
    kind: Annotated[
        Name, Meta(description="`immediate_mdt`, `logged_mdt`, `rlf_report`, `mro`, `drive_test`, ...")
    ] = "immediate_mdt"
    rsrp_dbm: Rsrp | None = None
    rsrq_db: Rsrq | None = None
    rscp_dbm: Annotated[float, Meta(ge=-121, le=-24, description="UMTS: received power.")] | None = None
    ecno_db: Annotated[float, Meta(ge=-25, le=0, description="UMTS: received quality.")] | None = None
    power_headroom_db: (
        Annotated[float, Meta(ge=-23, le=40, description="Transmit power that the UE has left.")] | None
    ) = None
    timing_advance: (
        Annotated[int, Meta(ge=0, le=20512, description="In steps of 16 Ts, about 78 m.")] | None
    ) = None
    latitude: Annotated[float, Meta(ge=-90, le=90, description="WGS 84 degrees, north positive.")] | None = (
        None
    )
    longitude: (
        Annotated[float, Meta(ge=-180, le=180, description="WGS 84 degrees, east positive.")] | None
    ) = None
    neighbours: Annotated[tuple[Neighbour, ...], Meta(description="Other cells that the UE heard.")] = ()
    trace_reference: Annotated[Name, Meta(description="The trace session that asked for it.")] = ""
    uncertainty_m: Annotated[float, Meta(ge=0, description="Of the location.")] | None = None
    sinr_db: Annotated[float, Meta(ge=-30, le=50, description="Downlink, as drive tests give it.")] | None = (
        None
    )
    ue: Annotated[Name, Meta(description="As in signalling. It decides consent, and is not stored.")] = ""


class Heartbeat(_Event, tag="heartbeat", kw_only=True):
    """The source is alive and has sent everything before `ts_us`."""

    final: Annotated[
        bool, Meta(description="The input ends here, so whatever is still open becomes `unknown`.")
    ] = False


Event = Signalling | Measurement | Heartbeat
