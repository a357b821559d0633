"""What a pool remembers of the user plane, as plain data. A new field needs a default."""

from msgspec import Struct

from pipeline import records
from pipeline.engine.state import Part
from pipeline.events import Traffic


class Bearer(Struct, array_like=True, gc=False):
    """One direction of an E-RAB in one context. It outlives the context, as summaries come late."""

    context: int
    erab: int
    uplink: bool
    since: int
    until: int | None = None
    cell: str = ""
    enb: str = ""
    tac: int | None = None
    qci: int | None = None
    subscriber: str = ""
    imsi_group: str = records.UNKNOWN
    handset: str = ""
    call_id: str = ""


class Handover(Struct, array_like=True, gc=False):
    """The user plane of one E-RAB during a handover."""

    record: records.Forwarding
    #: The tunnel into the source eNB, and that from the source to the target.
    old_path: str
    forwarding: str


class UserPlane(Struct, omit_defaults=True, gc=False):
    #: By tunnel: its present user, after the one before if that may still have summaries to come.
    bearers: dict[str, list[Bearer]] = {}
    #: By source: when to look at a tunnel again, in that order.
    retired: dict[str, list[tuple[int, str]]] = {}
    #: The addresses at which eNBs receive.
    enbs: set[str] = set()
    handovers: dict[int, Handover] = {}
    #: The handover that each old path and each forwarding tunnel belongs to.
    handover_tunnels: dict[str, int] = {}
    #: Summaries whose rest has yet to come.
    parts: dict[str, Traffic] = {}


class UserPlanePart(Part):
    #: None until the pool sees traffic.
    user_plane: UserPlane | None = None
