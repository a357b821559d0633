"""What the core needs from the configuration. It serialises, so an engine can ship it to its workers."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from pipeline.groups import GroupRules

NORMAL_RELEASE_CAUSES = frozenset(
    {
        "nas:normal-release",
        "nas:detach",
        "radioNetwork:user-inactivity",
        "radioNetwork:cs-fallback-triggered",
        "radioNetwork:ue-not-available-for-ps-service",
        "radioNetwork:interrat-redirection",
        "radioNetwork:redirection-towards-1xRTT",
        "radioNetwork:load-balancing-tau-required",
    }
)


class Timers(Struct, frozen=True, forbid_unknown_fields=True):
    """Seconds of the input's own time."""

    #: How long a request waits for its answer.
    default: float = 30
    #: The same for single procedures, by name.
    procedures: dict[str, float] = {}
    #: How long a connection's rows wait for its IMSI.
    identity: float = 120
    #: A context with no signalling for this long is forgotten.
    context: float = 6 * 3600
    #: A temporary identity not seen for this long is forgotten.
    subscriber: float = 48 * 3600
    #: How long one source of a pool waits for the others to catch up.
    merge: float = 3


class Limits(Struct, frozen=True, forbid_unknown_fields=True):
    """Bounds on the state of one pool. Past them, the oldest entries are dropped and counted."""

    contexts: int = 1_000_000
    subscribers: int = 10_000_000


_Window = Annotated[float, Meta(gt=0, le=100)]


class RadioRules(Struct, frozen=True, forbid_unknown_fields=True):
    """The thresholds by which radio conditions and handovers are judged."""

    #: Below it the signal is weak.
    weak_rsrp_dbm: Annotated[float, Meta(ge=-157, le=-30)] = -110
    #: At or below it the quality is poor.
    poor_rsrq_db: Annotated[float, Meta(ge=-43, le=20)] = -13
    #: At or below it the UE has no power to spare.
    low_headroom_db: Annotated[float, Meta(ge=-23, le=40)] = 0
    #: A neighbour that is this much stronger than the serving cell should be handed over to.
    neighbour_margin_db: Annotated[float, Meta(ge=0, le=40)] = 5
    #: A link that fails this soon after a handover is the handover's fault (Tstore_UE_cntxt).
    early_failure_s: _Window = 5
    #: A handover that is undone this soon is a ping-pong.
    ping_pong_s: _Window = 5
    #: An older measurement says nothing about a drop.
    evidence_s: _Window = 15


class Settings(Struct, frozen=True):
    timers: Timers = field(default_factory=Timers)
    limits: Limits = field(default_factory=Limits)
    normal_release_causes: frozenset[str] = NORMAL_RELEASE_CAUSES
    groups: GroupRules = field(default_factory=GroupRules)
    #: Handset names by the first 8 digits of the IMEI.
    handsets: dict[str, str] = {}
    imsi: Literal["pseudonym", "clear"] = "pseudonym"
    radio: RadioRules = field(default_factory=RadioRules)
    #: What area-based MDT keeps of the handset (TS 32.422, 4.7).
    mdt_identity: Literal["none", "type_code"] = "none"
    #: Its times are rounded down to a multiple of this, so that they match no message of a call.
    mdt_time_step_s: int = 60
