"""What the engine remembers, as plain data. Each system keeps its own part beside it.

Objects refer to each other by number, so the state serialises as it stands. Saved state outlives
a release: a new field needs a default, and a renamed field keeps its saved name.
"""

from collections.abc import Iterable
from typing import ClassVar

from msgspec import Struct, field

from pipeline import records
from pipeline.engine.radio import Radio, Sighting

SECOND = 1_000_000
MINUTE = 60 * SECOND


class Attempt(Struct, omit_defaults=True, gc=False):
    """A request that waits for its answer."""

    row: records.Procedure
    deadline: int
    #: When an answer came that still needs confirming, such as Attach Accept.
    answered_at: int | None = None
    #: A message that could not be read may have been the answer.
    obscured: bool = False
    #: The UE asked, so the answer comes downlink.
    from_ue: bool = False
    #: A second procedure that it counts for, with the same outcome.
    also: str = ""
    #: The outcome and cause that it gets unless its own answer still comes.
    fallback: tuple[str, str] | None = None
    #: The size and time of the ciphered message that is taken for the answer.
    ciphered: tuple[int, int] | None = None
    #: The answer at `answered_at` is a success unless the network objects to it.
    stands: bool = False


class Transaction(Struct, omit_defaults=True, gc=False):
    """Open requests, grouped by the connection or link that will answer them.

    Its rows belong to the call numbered `call`, if any.
    """

    number: int
    source: str
    seen: int
    call: int = 0
    cell: str = ""
    enb: str = ""
    tac: int | None = None
    pending: dict[str, Attempt] = {}
    #: When it is closed if nothing else closes it first.
    expires: int | None = None
    rat: str = "lte"

    #: Whether others are part of it, so that it closes after them.
    IS_PARENT: ClassVar[bool] = False

    def can_close(self) -> bool:
        return True


class Fault(Struct, array_like=True, gc=False):
    """Something that went wrong in a call, and that may explain what fails next."""

    ts: int
    procedure: str
    root_cause: str
    cause: str
    evidence: str
    #: So far it is only a request without an answer.
    waiting: bool = False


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


class Call(Transaction, kw_only=True):
    """One radio connection. NAS attempts live here, because NAS survives a handover."""

    record: records.Call
    #: The context that has the UE now.
    serving: int = 0
    #: Transactions still open that belong to the call.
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
    fault: Fault | None = field(default=None, name="blamed")
    #: Its keys in `State.named_calls`.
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

    def can_close(self) -> bool:
        return False  # it closes with its last member


def radio_of(call: Call) -> Radio:
    if call.radio is None:
        call.radio = Radio()
    return call.radio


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


class Source(Struct, omit_defaults=True, gc=False):
    """One probe or capture, with its own clock."""

    name: str
    clock: int
    last_message: int
    #: A heap of (deadline, transaction, attempt key); the empty key stands for `Transaction.expires`.
    timers: list[tuple[int, int, str]] = []
    #: Calls that hold rows, with their start.
    holding: dict[int, int] = {}
    #: Long timers, which join the heap at the next housekeeping if they are still needed. Few are.
    new_timers: list[tuple[int, int, str]] = []
    #: Rows of `messages` in the minute of `clock` that the output has not been told of.
    messages: int = 0
    started: int = 0
    handset_log: bool = False


class Part(Struct, omit_defaults=True):
    """The state that one system keeps in a pool."""

    def transactions(self) -> Iterable[Transaction]:
        return ()

    def contexts_open(self) -> int:
        return 0


class State(Part):
    last_number: int = 0
    sources: dict[str, Source] = {}
    calls: dict[int, Call] = {}
    #: By the core node that gave it out, then by temporary identity.
    subscribers: dict[str, dict[str, Subscriber]] = {}
    holders: dict[str, Holder] = {}
    #: The key of each gateway tunnel's holder.
    tunnels: dict[str, str] = {}
    #: The latest open call of each subscriber and temporary identity. None until a system needs it.
    named_calls: dict[str, int] | None = None
    #: Each cell's tracking area, for messages that name a cell without it.
    tacs: dict[str, int] = {}
    #: The core nodes, as the probe names them, that have shown each global node id.
    gummeis: dict[str, list[str]] = {}
    #: Recent radio link failures and ping-pongs, by what they look like.
    sightings: dict[str, list[Sighting]] = {}
    #: The network has signalled MDT consent for some UE.
    consent_signalled: bool = False
    #: In a slot: how many ticks the pool has had.
    epoch: int = 0

    def transactions(self) -> Iterable[Transaction]:
        return self.calls.values()
