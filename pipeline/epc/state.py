"""What the correlator remembers of the core network, as plain data. A new field needs a default."""

from msgspec import Struct

from pipeline.correlate.dialogue import Dialogue
from pipeline.identity import Identity


class Hop(Struct, array_like=True, gc=False):
    """One request between two nodes."""

    sender: str
    receiver: str
    sent_at: int
    #: The originator sent it, so its answer is the outcome.
    is_first: bool
    #: GTPv2-C: the sender's control tunnel, and the bearers that the request names.
    tunnel: str = ""
    bearers: tuple[int, ...] = ()


class Transaction(Dialogue):
    """A request and its answer, over all hops. It stays a moment longer, to recognise repeats of either."""

    key: str = ""
    identity: Identity | None = None
    handset: str = ""
    #: Those of its only hop, in state that was saved without `hops`.
    tunnel: str = ""
    bearers: tuple[int, ...] = ()
    #: By procedure, sender, receiver and sequence number.
    hops: dict[str, Hop] = {}
    #: Its keys in `Epc.aliases`.
    aliases: list[str] = []
    #: Diameter: the Session-Id.
    session: str = ""
    #: The cause of an answer that counts if no better one follows. Its time is the attempt's `answered_at`.
    held_cause: str = ""
    #: That answer has reached the originator, which may now try another peer.
    turned_away: bool = False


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
    #: The key of a transaction, by its further hops and by what all of its hops have in common.
    aliases: dict[str, str] = {}
    #: The latest open call of each subscriber and S-TMSI.
    calls: dict[str, int] = {}
    #: By subscriber, the longest unused first.
    sessions: dict[str, Session] = {}
    #: The subscriber of each control tunnel and uplink tunnel.
    owners: dict[str, str] = {}
    #: The subscriber for whom the HSS made each recent challenge.
    challenges: dict[int, Identity] = {}
