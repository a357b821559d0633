"""What the core needs from the configuration. It serialises, so an engine can ship it to its workers."""

from typing import Literal

from msgspec import Struct, field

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


class Settings(Struct, frozen=True):
    timers: Timers = field(default_factory=Timers)
    limits: Limits = field(default_factory=Limits)
    normal_release_causes: frozenset[str] = NORMAL_RELEASE_CAUSES
    groups: GroupRules = field(default_factory=GroupRules)
    #: Handset names by the first 8 digits of the IMEI.
    handsets: dict[str, str] = {}
    imsi: Literal["pseudonym", "clear"] = "pseudonym"
