"""What a pool remembers of LTE, as plain data. A new field needs a default."""

from collections.abc import Iterable
from itertools import chain
from typing import ClassVar

from msgspec import Struct, field

from pipeline import records
from pipeline.engine.pool import Pool
from pipeline.engine.radio import Move
from pipeline.engine.state import Part, Transaction
from pipeline.events import Erab


class Link(Transaction):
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

    IS_PARENT: ClassVar[bool] = True

    def can_close(self) -> bool:
        return not self.contexts and not self.handovers


class Departure(Struct, omit_defaults=True, gc=False):
    """The UE has been told to hand over, and has not been heard since."""

    ts: int
    #: RRC has shown the command itself.
    over_air: bool = False
    #: When the source cancelled the handover, and why.
    cancelled_at: int | None = None
    cause: str = ""


class Context(Transaction):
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


class Connection(Transaction):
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
    awaited_nas: list[tuple[int, str, bool, str]] = field(default_factory=list, name="echoes")


class X2Handover(Transaction):
    link: int = 0
    key: str = ""
    requested_at: int = 0
    #: The UE's context in the source eNB, if S1 is seen too.
    context: int = 0
    #: The MME and its id for the UE.
    ue: str = ""
    tunnels: tuple[str, ...] = ()


class Page(Transaction):
    #: The S-TMSI, or the pseudonym when paged by IMSI.
    key: str = ""
    subscriber: str = ""
    #: The context in which the UE answered.
    answered_in: int = 0


class Visitor(Struct, array_like=True, gc=False):
    """A UE that has left by X2 handover for an eNB which the input does not show."""

    left_at: int
    subscriber: str
    imsi_group: str
    handset: str
    tunnels: tuple[str, ...]


class Trail(Struct, omit_defaults=True, gc=False):
    """What one source has shown of the radio side."""

    #: The open connections, by `ue`.
    connections: dict[str, int] = {}
    #: The call that a connection opened last.
    latest_call: int = 0
    #: The MME that S1AP named last.
    mme: str = ""
    #: S1AP has come with a `ue`; X2AP has come at all.
    shows_s1: bool = False
    shows_x2: bool = False
    #: The time of each cell's latest preamble that has no response.
    preambles: dict[str, int] = {}
    #: By eNB and PCI, the cells that intra-eNB handovers have led to.
    cells: dict[str, str] = {}
    #: The calls that were last handed over to each PCI and C-RNTI.
    rntis: dict[str, int] = {}
    #: The X2 handovers of the last few seconds, by link and the MME's id for the UE.
    x2_moves: dict[str, Move] = {}
    #: By eNB: when a UE that could not be tied to its call last re-established there.
    reestablished: dict[str, int] = {}
    #: By GUMMEI and MME UE S1AP ID.
    visitors: dict[str, Visitor] = {}


class Watched(Struct, omit_defaults=True, gc=False):
    """What one source has shown."""

    #: By name: the number of each link that is in use, and the eNB at each link's end.
    links: dict[str, int] = {}
    enbs: dict[str, str] = {}
    trail: Trail = field(default_factory=Trail)


class Lte(Part):
    sources: dict[str, Watched] = {}
    links: dict[int, Link] = {}
    contexts: dict[int, Context] = {}
    connections: dict[int, Connection] = {}
    x2_handovers: dict[int, X2Handover] = {}
    pages: dict[str, Page] = {}
    #: Contexts by MME UE S1AP ID, oldest first. Several MMEs may use one id.
    by_mme_ue_id: dict[int, list[int]] = {}
    #: Contexts whose Handover Required has not been matched with a Handover Request, by container.
    leaving: dict[int, list[int]] = {}
    #: Contexts by `core_id`.
    by_core_id: dict[str, int] = {}
    shows_csg: bool = False

    def transactions(self) -> Iterable[Transaction]:
        tables = (self.links, self.contexts, self.connections, self.x2_handovers, self.pages)
        return chain.from_iterable(table.values() for table in tables)

    def contexts_open(self) -> int:
        return len(self.contexts)


def watched_by(pool: Pool, source: str) -> Watched:
    sources = pool.of(Lte).sources
    return sources.get(source) or sources.setdefault(source, Watched())


def trail_of(pool: Pool, source: str = "") -> Trail:
    """By default, that of the source of the event at hand."""
    return watched_by(pool, source or pool.source.name).trail
