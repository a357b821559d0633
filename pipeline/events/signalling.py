"""A decoded message, with its NAS and its E-RABs."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from pipeline.events.radio import Report, Trace
from pipeline.events.traffic import CellLoad
from pipeline.events.values import (
    BaseEvent,
    Cause,
    Cell,
    Imei,
    Imsi,
    Name,
    Octet,
    Pci,
    Plmn,
    Qci,
    TimingAdvance,
    TraceReference,
    Tunnel,
    UeId,
)

#: The name of a NAS message that could not be read.
CIPHERED = "Ciphered"


_Challenge = Annotated[int, Meta(ge=0, le=2**56 - 1)]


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
    pti: Annotated[
        Octet, Meta(description="ESM: procedure transaction identity, 0 for none. SM: the TI.")
    ] = 0
    qci: Qci | None = None
    apn: Annotated[Name, Meta(description="ESM: access point name.")] = ""
    challenge: Annotated[
        _Challenge, Meta(description="Authentication Request: the first 7 octets of RAND.")
    ] = 0
    size: Annotated[
        int,
        Meta(ge=0, le=65535, description="`Ciphered`: its octets after the security header; 0 if not known."),
    ] = 0


class Erab(Struct, omit_defaults=True, gc=False):
    """One item of an E-RAB list."""

    id: Annotated[Octet, Meta(description="E-RAB ID.")]
    qci: Qci | None = None
    cause: Cause = ""
    tunnel: Tunnel = ""
    forwarding: Annotated[Name, Meta(description="Handover: the tunnel for forwarded downlink data.")] = ""


class Exchange(Struct, omit_defaults=True, gc=False):
    """What pairs a request with its answer where no UE id does, and ties both to a session."""

    sequence: Annotated[
        int,
        Meta(
            ge=0, le=2**63 - 1, description="The same in request and answer, and unique between their nodes."
        ),
    ] = 0
    teid: Annotated[
        UeId,
        Meta(
            description="GTPv2-C: that of the header. Diameter: a hash of the End-to-End Identifier "
            "and Origin-Host."
        ),
    ] = 0
    tunnel: Annotated[
        Name,
        Meta(
            description="GTPv2-C: Sender F-TEID for Control Plane, `address/TEID`. Diameter: "
            "a hash of the Session-Id."
        ),
    ] = ""
    apn: Annotated[Name, Meta(description="Create Session Request: the access point name.")] = ""
    challenges: Annotated[
        tuple[_Challenge, ...], Meta(description="S6a: the first 7 octets of each vector's RAND.")
    ] = ()


class UeIds(Struct, omit_defaults=True, gc=False):
    """One connection named by a partial Reset."""

    enb_ue_id: Annotated[UeId, Meta(description="eNB UE S1AP ID.")] | None = None
    mme_ue_id: Annotated[UeId, Meta(description="MME UE S1AP ID.")] | None = None


_Earfcn = Annotated[int, Meta(ge=0, le=262_143)]
_MeasId = Annotated[int, Meta(ge=1, le=64)]


class MeasObject(Struct, omit_defaults=True, gc=False):
    """A carrier that the UE is to measure."""

    id: Annotated[_MeasId, Meta(description="`measObjectId`.")]
    earfcn: Annotated[_Earfcn, Meta(description="Left out for another technology.")] | None = None


class MeasLink(Struct, omit_defaults=True, gc=False):
    """A measurement identity, under which the UE reports on one object."""

    id: Annotated[_MeasId, Meta(description="`measId`.")]
    object: Annotated[_MeasId, Meta(description="`measObjectId`.")]


class MeasConfig(Struct, omit_defaults=True, gc=False):
    """How an RRC reconfiguration changes what the UE measures (TS 36.331, 5.5.2). Removals come first."""

    removed_objects: Annotated[tuple[_MeasId, ...], Meta(description="Each `measObjectId` removed.")] = ()
    objects: Annotated[
        tuple[MeasObject, ...], Meta(description="The measurement objects added or modified.")
    ] = ()
    removed_ids: Annotated[tuple[_MeasId, ...], Meta(description="Each `measId` removed.")] = ()
    ids: Annotated[tuple[MeasLink, ...], Meta(description="The identities added or modified.")] = ()


class Signalling(BaseEvent, tag="signalling", kw_only=True):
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
            "otherwise that of the UE's MME.",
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
    sender: Annotated[Name, Meta(description="X2AP, GTPv2-C, Diameter: the node that sent it.")] = ""
    receiver: Annotated[Name, Meta(description="The node that it went to.")] = ""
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
    mme_ue_id_2: Annotated[UeId, Meta(description="MME UE S1AP ID 2, from a HeNB gateway.")] | None = None
    csg_id: Annotated[int, Meta(ge=0, le=2**27 - 1, description="CSG Id.")] | None = None
    access_mode: Annotated[Name, Meta(description="Cell Access Mode: `hybrid`.")] = ""
    membership: Annotated[Literal["", "member", "not-member"], Meta(description="CSG Membership Status.")] = (
        ""
    )
    cs_fallback: Annotated[bool, Meta(description="It has the CS Fallback Indicator.")] = False
    srvcc: Annotated[bool, Meta(description="It has the SRVCC HO Indication.")] = False
    exchange: Annotated[Exchange, Meta(description="GTPv2-C, Diameter, X2 Resource Status.")] | None = None
    loads: Annotated[
        tuple[CellLoad, ...], Meta(description="X2 Load Information and Resource Status Update.")
    ] = ()
    redirection: Annotated[
        Name,
        Meta(description="RRC release: where the UE is sent, such as `eutra`, `utra`, `geran` or `nr`."),
    ] = ""
    handset_log: Annotated[
        bool, Meta(description="The UE itself logged the message. A pause in such a source is no outage.")
    ] = False
    earfcn: Annotated[_Earfcn, Meta(description="RRC: the carrier that it was logged on.")] | None = None
    target_earfcn: (
        Annotated[_Earfcn, Meta(description="RRC handover: the target's carrier; 65535 for any higher one.")]
        | None
    ) = None
    meas_config: Annotated[MeasConfig, Meta(description="RRC reconfiguration.")] | None = None
    meas_id: Annotated[_MeasId, Meta(description="Measurement Report: its `measId`.")] | None = None
    subscriber: Annotated[
        Name,
        Meta(description="In place of `imsi`: the name that the store is to have, such as its pseudonym."),
    ] = ""
    imsi_group: Annotated[Name, Meta(description="With `subscriber`: its IMSI group.")] = ""
