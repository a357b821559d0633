"""What a call has shown of its radio link, as plain data. A new field needs a default."""

from msgspec import Struct

from pipeline.records import TraceLeg


class Session(Struct, omit_defaults=True, gc=False):
    """A trace recording session, as far as one call shows it."""

    leg: TraceLeg
    #: When the UE came into its cell, or the session began there.
    since: int
    #: Cell Traffic Trace has called it MDT.
    is_mdt: bool = False


class Signal(Struct, array_like=True, gc=False):
    """The UE's latest downlink measurement."""

    ts: int
    rsrp_dbm: float
    rsrq_db: float | None
    best_neighbour_dbm: float | None


class Finding(Struct, array_like=True, gc=False):
    """A root cause that signalling has shown, should the call drop."""

    ts: int
    root_cause: str
    evidence: str


class Move(Struct, array_like=True, gc=False):
    """A handover that succeeded."""

    ts: int
    source_cell: str
    target_cell: str


class Carriers(Struct, omit_defaults=True, gc=False):
    """What the UE has been told to measure in LTE."""

    serving: int | None = None
    #: The channel number of each measurement object, and the object of each measurement identity.
    objects: dict[int, int] = {}
    links: dict[int, int] = {}


class Radio(Struct, omit_defaults=True, gc=False):
    """What a call has shown of its radio link. A call that shows nothing has none."""

    #: RRC or measurements of the UE are in the input.
    visible: bool = False
    #: A trace without messages, which makes no call record.
    measurements_only: bool = False
    #: Management Based MDT Allowed, with its PLMN list. None until a message could have carried it.
    mdt_allowed: bool | None = None
    mdt_plmns: tuple[str, ...] = ()
    #: By trace reference. One that has ended stays, so that later messages do not begin it again.
    sessions: dict[str, Session] = {}
    signal: Signal | None = None
    #: The latest power headroom, with its time.
    headroom: tuple[int, float] | None = None
    #: Both were measured under signalling-based MDT, so the call's record may quote them.
    quotable: bool = False
    last_move: Move | None = None
    #: Of a handover, by re-establishment or report; and of the release itself.
    verdict: Finding | None = None
    ending: Finding | None = None
    carriers: Carriers | None = None
    #: As they were before the latest handover command.
    source_carriers: Carriers | None = None
    #: Since the UE was last heard: the cause of a handover that it did not complete, and whether any
    #: other request to it has timed out.
    link_lost: str = ""
    is_silent: bool = False
    #: The first reconfiguration, which sets up the bearers, is complete.
    is_configured: bool = False


class Sighting(Struct, array_like=True, gc=False):
    """One occurrence, and the ways in which it has been told of."""

    ts: int
    witnesses: list[str]
