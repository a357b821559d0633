"""What the correlator remembers of the core network, as plain data. A new field needs a default."""

from msgspec import Struct

from pipeline.correlate.dialogue import Dialogue
from pipeline.identity import Identity


class Transaction(Dialogue):
    """A request and its answer. It stays a moment longer, to recognise repeats of either."""

    key: str = ""
    identity: Identity | None = None
    handset: str = ""
    #: The requester's control tunnel, and the bearers that the request names.
    tunnel: str = ""
    bearers: tuple[int, ...] = ()


class Session(Struct, array_like=True, gc=False):
    """A subscriber's PDN connections."""

    identity: Identity
    handset: str
    source: str
    seen: int
    #: By EPS bearer identity.
    apns: dict[int, str] = {}
    #: Its keys in `Epc.owners`.
    tunnels: list[str] = []


class Fault(Struct, array_like=True, gc=False):
    """Something that went wrong in a call, and that may explain what fails next."""

    ts: int
    procedure: str
    root_cause: str
    cause: str
    evidence: str
    #: So far it is only a request without an answer.
    waiting: bool = False


class Epc(Struct, omit_defaults=True, gc=False):
    #: By protocol, requester, peer and sequence number.
    transactions: dict[str, Transaction] = {}
    #: The latest open call of each subscriber and S-TMSI.
    calls: dict[str, int] = {}
    #: By subscriber, the longest unused first.
    sessions: dict[str, Session] = {}
    #: The subscriber of each control tunnel and uplink tunnel.
    owners: dict[str, str] = {}
    #: The subscriber for whom the HSS made each recent challenge.
    challenges: dict[int, Identity] = {}
