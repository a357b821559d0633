"""What a pool remembers of the core network, as plain data. A new field needs a default."""

from collections.abc import Iterable

from msgspec import Struct

from pipeline.engine.state import Part, Transaction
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


class Request(Transaction):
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


class Epc(Struct, omit_defaults=True, gc=False):
    #: By protocol, requester, peer and sequence number.
    transactions: dict[str, Request] = {}
    #: The key of a transaction, by its further hops and by what all of its hops have in common.
    aliases: dict[str, str] = {}
    #: Only state of version 1 has it here; see `State.named_calls`.
    calls: dict[str, int] = {}
    #: By subscriber, the longest unused first.
    sessions: dict[str, Session] = {}
    #: The subscriber of each control tunnel and uplink tunnel.
    owners: dict[str, str] = {}
    #: The subscriber for whom the HSS made each recent challenge.
    challenges: dict[int, Identity] = {}


class EpcPart(Part):
    #: None until the first message of the core network.
    epc: Epc | None = None

    def transactions(self) -> Iterable[Transaction]:
        return () if self.epc is None else self.epc.transactions.values()
