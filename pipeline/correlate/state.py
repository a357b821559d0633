"""Everything the correlator remembers, as plain data.

Objects refer to each other by number, so the state serialises as it stands. Saved state outlives
a release: a new field needs a default.
"""

from msgspec import Struct, field

from pipeline import records
from pipeline.correlate.dialogue import Attempt as Attempt
from pipeline.correlate.dialogue import Dialogue as Dialogue
from pipeline.epc.state import Epc, Fault
from pipeline.events import Erab
from pipeline.load.state import Gauge
from pipeline.radio.state import Radio, Sighting, Trail
from pipeline.umts.state import UmtsConnection
from pipeline.userplane.state import UserPlane

SECOND = 1_000_000


class Link(Dialogue):
    """One S1 or X2 association."""

    name: str = ""
    contexts: set[int] = set()
    #: The context that each eNB UE S1AP ID means now.
    current: dict[int, int] = {}
    #: The MME's id for the last few eNB ids given up, to recognise stragglers.
    released: dict[int, int] = {}
    #: Causes of the last few Release Commands that named only an MME id not seen before.
    commands: dict[int, str] = {}
    #: X2 handovers, by source end and Old eNB UE X2AP ID.
    handovers: dict[str, int] = {}


class Departure(Struct, omit_defaults=True, gc=False):
    """The UE has been told to hand over, and has not been heard since."""

    ts: int
    #: RRC has shown the command itself.
    over_air: bool = False
    #: When the source cancelled the handover, and why.
    cancelled_at: int | None = None
    cause: str = ""


class Context(Dialogue):
    """One UE-associated S1 connection."""

    link: int = 0
    mme: str = ""
    enb_ue_id: int | None = None
    mme_ue_id: int | None = None
    #: The MME's id for the previous holder of `enb_ue_id`.
    former_mme_ue_id: int | None = None
    established: bool = False
    #: Start of the connected time not yet counted.
    connected_since: int | None = None
    #: QCI by E-RAB ID.
    erabs: dict[int, int | None] = {}
    release_requested_at: int | None = None
    release_cause: str = ""
    released: bool = False
    #: Only state of version 1 has it here; see `Call.ending`.
    release: records.Procedure | None = None
    #: CRC of the container in the Handover Required that is open.
    container: int = 0
    handover_target: int = 0
    #: The id by which a Path Switch Request named the UE.
    source_mme_ue_id: int | None = None
    x2_handovers: tuple[int, ...] = ()
    #: The UE's radio connection, if a trace shows it.
    connection: int = 0
    #: The E-RABs as the MME and as the eNB named them, for their tunnels.
    uplinks: tuple[Erab, ...] = ()
    downlinks: tuple[Erab, ...] = ()
    #: The cell among whose connected UEs it is counted.
    counted_in: str = ""
    #: Behind a HeNB gateway: the GUMMEI and the MME's own id for the UE.
    core_id: str = ""
    departure: Departure | None = None
    #: When its subscriber opened another connection.
    superseded_at: int | None = None


class Connection(Dialogue):
    """A UE's stay in one eNB, as a trace or a radio capture shows it. RRC attempts live here."""

    ue: str = ""
    #: Its S1 context, which may have closed since, and its latest X2 handover.
    context: int = 0
    handover: int = 0
    #: It began with an RRC setup, not with a handover or before the input did.
    requested: bool = False
    released: bool = False
    #: The cell that a handover brings the UE from, until it is here; and when it confirmed that.
    arriving_from: str | None = None
    confirmed_at: int | None = None
    target_pci: int | None = None
    #: NAS that only one interface has shown so far: time, protocol, whether uplink, and name.
    echoes: list[tuple[int, str, bool, str]] = []


class Access(Struct, array_like=True, gc=False):
    """The UE's standing in a cell of a closed subscriber group."""

    csg_id: int | None
    mode: str
    membership: str = ""


class Ending(Struct, omit_defaults=True, gc=False):
    """How an established call ended, as far as is known. RRC may yet overrule it."""

    row: records.Procedure
    #: QCI by E-RAB ID, of those that end with the call.
    erabs: dict[int, int | None] = {}


class Call(Dialogue, kw_only=True):
    """One radio connection. NAS attempts live here, because NAS survives a handover."""

    record: records.Call
    #: The context that has the UE now.
    serving: int = 0
    #: Dialogues still open that belong to the call.
    members: int = 0
    #: Rows wait here until the subscriber is certain.
    holding: bool = True
    messages: list[records.Message] = []
    procedures: list[records.Procedure] = []
    #: The S-TMSI in use, the GUMMEI it came with, and the MME that knows it.
    s_tmsi: str = ""
    gummei: str = ""
    mme: str = ""
    #: The network has accepted or assigned `s_tmsi`.
    confirmed: bool = False
    #: The IMSI showed that `s_tmsi` is on record for someone else.
    contested: bool = False
    #: The S-TMSI and GUMMEI to forget once the UE acknowledges its new GUTI.
    former: tuple[str, str] | None = None
    #: The UE may be served without a context (control-plane CIoT).
    ciot: bool = False
    #: NAS procedures begun, so that a second answer to one is not taken for an orphan.
    begun: set[str] = set()
    radio: Radio | None = None
    #: By cell.
    access: dict[str, Access] = {}
    #: By procedure and peer; and the one that ended the call before it was established.
    faults: dict[str, Fault] = {}
    blamed: Fault | None = None
    #: Its keys in `Epc.calls`.
    names: tuple[str, ...] = ()
    ending: Ending | None = None
    #: The eNB's Release Requests with an abnormal cause.
    complaints: list[records.Procedure] | None = None
    #: The UE has detached; an RRC release has sent it to another carrier, or has not.
    detached: bool = False
    redirected: bool | None = None
    #: Its key in `State.holders`.
    holder: str = ""
    #: The IMSI itself was seen. Or else: the S-TMSI and the tunnels name different subscribers.
    identified: bool = False
    disputed: bool = False
    #: A ciphered message was long enough to hold a new GUTI.
    offered_guti: bool = False
    #: An earlier call of the same UE, which this one ends.
    replaces: int = 0


def radio_of(call: Call) -> Radio:
    if call.radio is None:
        call.radio = Radio()
    return call.radio


class X2Handover(Dialogue):
    link: int = 0
    key: str = ""
    requested_at: int = 0
    #: The UE's context in the source eNB, if S1 is seen too.
    context: int = 0
    #: The MME and its id for the UE.
    ue: str = ""
    tunnels: tuple[str, ...] = ()


class Page(Dialogue):
    #: The S-TMSI, or the pseudonym when paged by IMSI.
    key: str = ""
    subscriber: str = ""
    #: The context in which the UE answered.
    answered_in: int = 0


class Subscriber(Struct, array_like=True, gc=False):
    """What is known of the holder of one S-TMSI. `subscriber` is empty if the IMSI was never seen."""

    subscriber: str
    imsi_group: str
    handset: str
    gummei: str
    cell: str
    tac: int | None
    source: str
    since: int
    seen: int
    #: The call that last used it.
    call: int
    #: Its key in `State.holders`, where that is not `subscriber`.
    holder: str = ""
    #: It was read in the message that assigned it, so its next assignment will be readable too.
    assigned: bool = False
    detached: bool = False


class Holder(Struct, array_like=True, gc=False):
    """A UE with its bearers' tunnels at the gateway. Its key is the subscriber, or `~` and a call id."""

    imsi_group: str
    handset: str
    source: str
    seen: int
    #: Its latest call.
    call: int
    #: The tunnels, and the E-RAB ID of each.
    tunnels: tuple[str, ...] = ()
    erabs: bytes = b""
    mme: str = ""
    s_tmsi: str = ""


class Visitor(Struct, array_like=True, gc=False):
    """A UE that has left by X2 handover for an eNB which the input does not show."""

    left_at: int
    subscriber: str
    imsi_group: str
    handset: str
    tunnels: tuple[str, ...]


class Source(Struct, omit_defaults=True, gc=False):
    """One probe or capture, with its own clock."""

    name: str
    clock: int
    last_message: int
    #: A heap of (deadline, dialogue, attempt key); the empty key stands for `Dialogue.expires`.
    timers: list[tuple[int, int, str]] = []
    links: dict[str, int] = {}
    #: Calls that hold rows, with their start.
    holding: dict[int, int] = {}
    trail: Trail = field(default_factory=Trail)
    #: Long timers, which join the heap at the next housekeeping if they are still needed. Few are.
    new_timers: list[tuple[int, int, str]] = []
    #: Rows of `messages` in the minute of `clock` that the output has not been told of.
    messages: int = 0
    started: int = 0
    #: By cell.
    gauges: dict[str, Gauge] = {}
    handset_log: bool = False
    #: By eNB: when a UE that could not be tied to its call last re-established there.
    reestablished: dict[str, int] = {}
    #: By GUMMEI and MME UE S1AP ID.
    visitors: dict[str, Visitor] = {}


class State(Struct, omit_defaults=True):
    last_number: int = 0
    sources: dict[str, Source] = {}
    links: dict[int, Link] = {}
    contexts: dict[int, Context] = {}
    calls: dict[int, Call] = {}
    x2_handovers: dict[int, X2Handover] = {}
    pages: dict[str, Page] = {}
    #: Contexts by MME UE S1AP ID, oldest first. Several MMEs may use one id.
    by_mme_ue_id: dict[int, list[int]] = {}
    #: Contexts whose Handover Required has not been matched with a Handover Request, by container.
    leaving: dict[int, list[int]] = {}
    #: By MME, then S-TMSI.
    subscribers: dict[str, dict[str, Subscriber]] = {}
    #: Each cell's tracking area, for messages that name a cell without it.
    tacs: dict[str, int] = {}
    #: The MMEs, as the probe names them, that have shown each GUMMEI.
    gummeis: dict[str, list[str]] = {}
    connections: dict[int, Connection] = {}
    #: Recent radio link failures and ping-pongs, by what they look like.
    sightings: dict[str, list[Sighting]] = {}
    #: Management Based MDT Allowed has been sent for some UE.
    consent_signalled: bool = False
    #: Each is there from the first event that needs it.
    epc: Epc | None = None
    user_plane: UserPlane | None = None
    #: Contexts by `core_id`.
    by_core_id: dict[str, int] = {}
    shows_csg: bool = False
    umts: dict[int, UmtsConnection] = {}
    umts_names: dict[str, int] = {}
    holders: dict[str, Holder] = {}
    #: The key of each gateway tunnel's holder.
    tunnels: dict[str, str] = {}
