"""A UE's S1 connection: its messages, its context and its release (TS 36.413, 8.3 and 8.6)."""

from typing import Any

from connectors.simulator.flows import core, mdt, rrc, small_cells, tunnels
from connectors.simulator.flows.uu import Uu
from connectors.simulator.model.network import Cell
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from connectors.simulator.wire.nas import is_ciphered, plain_size
from pipeline.events import CIPHERED, Erab, Nas, Signalling, Trace
from pipeline.records import FAILURE, SUCCESS

NORMAL = "nas:normal-release"
NO_RESOURCES = "radioNetwork:radio-resources-not-available"
RADIO_FAILURE = "radioNetwork:failure-in-radio-interface-procedure"
UE_LOST = "radioNetwork:radio-connection-with-ue-lost"
INACTIVE = "radioNetwork:user-inactivity"
_EUTRAN_REASON = "radioNetwork:release-due-to-eutran-generated-reason"
EXPIRED = "timer:expired"

#: After the others the UE is gone, or has never arrived.
_HEARD_RELEASES = frozenset(
    {NORMAL, INACTIVE, NO_RESOURCES, "nas:detach", "nas:unspecified", "nas:authentication-failure"}
    | {"transport:transport-resource-unavailable", "misc:hardware-failure"}
)

_NAMING_TUNNELS = frozenset(
    {"InitialContextSetupRequest", "InitialContextSetupResponse", "E-RABSetupRequest", "E-RABSetupResponse"}
    | {"HandoverRequest", "HandoverRequestAcknowledge", "PathSwitchRequest"}
)

#: Longer than the 30 s after which an unanswered request counts as a timeout.
SILENCE = 32 * SECOND

#: Typical milliseconds: an MME's answer, a round trip to the UE, one to the HSS or a gateway.
MME_MS, UE_MS, CORE_MS = 6, 35, 25

#: The share of requests for radio resources that a congested cell refuses.
_CONGESTION_REFUSALS = 0.35
_CONGESTION_SLOWDOWN = 3


class Connection:
    """One end is an eNB, so a handover to another eNB makes a new connection."""

    __slots__ = (
        "came_from",
        "cell",
        "enb_ue_id",
        "erabs",
        "link",
        "mme_ue_id",
        "shown",
        "subscriber",
        "uu",
        "world",
    )

    def __init__(
        self, world: World, subscriber: Subscriber, cell: Cell, mme_ue_id: int = 0, uu: Uu | None = None
    ) -> None:
        self.world = world
        self.subscriber = subscriber
        self.cell = cell
        #: The cell that S1 or X2 last named, in which attempts count. A move within the eNB is silent.
        self.shown = cell.id
        self.link = cell.site.s1_links[subscriber.mme.index]
        self.enb_ue_id = cell.site.ue_ids.take()
        self.mme_ue_id = mme_ue_id or subscriber.mme.ue_ids.take()
        self.erabs: tuple[Erab, ...] = ()
        #: The radio side, if the UE is traced.
        self.uu = uu
        #: The source of the latest handover, and its time.
        self.came_from: tuple[Cell, int] | None = None

    def continue_as(self, other: "Connection") -> None:
        self.cell, self.shown, self.link = other.cell, other.shown, other.link
        self.enb_ue_id, self.mme_ue_id = other.enb_ue_id, other.mme_ue_id
        self.uu = other.uu

    def claim(self) -> None:
        """The latest S1AP message is this UE's."""
        event, systems = self.world.events[-1], self.world.scenario.systems
        if isinstance(event, Signalling):
            if event.nas and event.nas[0].imsi:
                self.subscriber.has_shown_imsi = True
            self.world.note_owner(self.subscriber)
            if event.message in _NAMING_TUNNELS:
                event.erabs = self.with_tunnels(event.erabs, uplink=event.direction == "downlink")
            if "small-cells" in systems:
                fields = small_cells.fields_of(event.message, self.cell, self.subscriber, self.mme_ue_id)
                for name, value in fields.items():
                    setattr(event, name, value)
        if self.uu:
            self.uu.claim()

    def with_tunnels(self, erabs: tuple[Erab, ...], uplink: bool) -> tuple[Erab, ...]:
        def tunnel(erab: Erab) -> str:
            if uplink:
                return tunnels.uplink_tunnel(self.subscriber, erab)
            return tunnels.downlink_tunnel(self.cell.site, self.enb_ue_id, erab)

        return tuple([Erab(erab.id, erab.qci, tunnel=tunnel(erab)) for erab in erabs])

    def record(self) -> None:
        """The latest X2AP message belongs in this eNB's trace."""
        self.world.note_owner(self.subscriber)
        if self.uu:
            self.uu.record()

    def up(self, message: str, **fields: Any) -> None:
        mme = self.subscriber.mme
        self.world.s1ap(
            message, "uplink", self.link, mme, enb_ue_id=self.enb_ue_id, mme_ue_id=self.mme_ue_id, **fields
        )
        self.claim()

    def down(self, message: str, **fields: Any) -> None:
        mme = self.subscriber.mme
        self.world.s1ap(
            message, "downlink", self.link, mme, enb_ue_id=self.enb_ue_id, mme_ue_id=self.mme_ue_id, **fields
        )
        self.claim()

    def open(self, establishment_cause: str, *nas: Nas, s_tmsi: str = "") -> Flow[None]:
        if self.subscriber.traced:
            self.uu = yield from rrc.connect(
                self.world, self.subscriber, self.cell, establishment_cause, nas, s_tmsi
            )
        self.world.s1ap(
            "InitialUEMessage",
            "uplink",
            self.link,
            self.subscriber.mme,
            enb_ue_id=self.enb_ue_id,
            cell=self.cell.id,
            tac=self.cell.site.tac,
            nas=nas,
            s_tmsi=s_tmsi,
            establishment_cause=establishment_cause,
        )
        self.claim()

    def nas_up(self, *nas: Nas, secured: bool = False) -> None:
        self.shown = self.cell.id
        nas = self.visible(*nas, secured=secured)
        if self.uu:
            self.uu.up("ULInformationTransfer", nas=nas)
        self.up("UplinkNASTransport", nas=nas, cell=self.shown, tac=self.cell.site.tac)

    def nas_down(self, *nas: Nas, secured: bool = False) -> None:
        nas = self.visible(*nas, secured=secured)
        self.down("DownlinkNASTransport", nas=nas)
        if self.uu:
            self.uu.ask("DLInformationTransfer", nas=nas)

    def reconfigure(self, *nas: Nas) -> Flow[None]:
        if self.uu:
            yield from self.uu.reconfigure(self.visible(*nas))

    def announce_trace(self) -> None:
        """The eNB tells the MME which UE it has picked for the area-based job (TS 32.422, 4.1.1.6a)."""
        uu = self.uu
        if uu and self.subscriber.consents and not self.subscriber.trace_reference:
            self.up("CellTrafficTrace", cell=self.cell.id, trace=Trace(uu.reference, uu.session))

    def visible(self, *nas: Nas, secured: bool = False) -> tuple[Nas, ...]:
        """What a probe can read of one NAS PDU.

        Requests and rejects are ciphered only when `secured`, that is, once both ends have taken their
        security context into use on this connection (TS 24.301, 4.4.5).
        """
        if not (self.world.scenario.ciphered and nas and (secured or is_ciphered(nas))):
            return nas
        if nas[0].message == "SecurityModeComplete":  # the security header gives it away
            return (Nas("SecurityModeComplete"),)
        return (Nas(CIPHERED, size=plain_size(nas)),)

    def count(self, procedure: str, outcome: str = SUCCESS, cause: str = "") -> None:
        self.world.count(procedure, self.shown, self.subscriber.plmn, outcome, cause)

    def fail(self, procedures: tuple[str, ...], cause: str) -> None:
        for procedure in procedures:
            self.count(procedure, FAILURE, cause)

    def radio_delay(self, typical_ms: float = UE_MS) -> int:
        congested = self.cell.id in self.world.conditions.congested
        return self.world.delay(typical_ms * _CONGESTION_SLOWDOWN if congested else typical_ms)

    def is_refused(self, cell: Cell) -> bool:
        return cell.id in self.world.conditions.congested and self.world.random() < _CONGESTION_REFUSALS

    def admission_failure(self) -> str:
        """Why the eNB cannot set up radio bearers now, if it cannot."""
        world = self.world
        if self.is_refused(self.cell):
            return NO_RESOURCES
        if world.fades(world.signals(self.subscriber)[0][1], 0.5):
            return RADIO_FAILURE
        if world.mishap(0.003):
            return world.one_of(
                RADIO_FAILURE,
                RADIO_FAILURE,
                UE_LOST,
                NO_RESOURCES,
                "transport:transport-resource-unavailable",
            )
        return ""

    def free_ids(self) -> None:
        self.cell.site.ue_ids.release(self.enb_ue_id)
        self.subscriber.mme.ue_ids.release(self.mme_ue_id)


def ids_only(erabs: tuple[Erab, ...]) -> tuple[Erab, ...]:
    """An answer names E-RABs without their QCI."""
    return tuple([Erab(erab.id) for erab in erabs])


def set_up_context(
    connection: Connection, erabs: tuple[Erab, ...], waiting: tuple[str, ...], *nas: Nas
) -> Flow[bool]:
    """Initial Context Setup. A failure takes the `waiting` procedures and the connection with it."""
    if uu := connection.uu:
        uu.activation = mdt.activation(uu)
    connection.down(
        "InitialContextSetupRequest", erabs=erabs, nas=connection.visible(*nas), **mdt.job_fields(uu)
    )
    if cause := connection.admission_failure():
        if uu and cause in (RADIO_FAILURE, UE_LOST):
            yield from rrc.fail_to_secure(uu)
        yield connection.radio_delay(10 if cause == NO_RESOURCES else 900)
        connection.up("InitialContextSetupFailure", cause=cause)
        connection.fail(("initial_context_setup", *["erab_initial_setup"] * len(erabs), *waiting), cause)
        yield from release(connection, cause)
        return False
    if nas:
        yield connection.radio_delay()
        connection.up("UECapabilityInfoIndication")
    if uu:
        yield from rrc.secure(uu, connection.visible(*nas))
    yield connection.radio_delay(15 if uu else 60)
    failed: tuple[Erab, ...] = ()
    if len(erabs) > 1 and connection.world.mishap(0.001):
        erabs, failed = erabs[:-1], (Erab(erabs[-1].id, cause=NO_RESOURCES),)
        connection.count("erab_initial_setup", FAILURE, NO_RESOURCES)
        connection.subscriber.has_ims = False
        connection.subscriber.release_bearer(failed[0].id)
    connection.up("InitialContextSetupResponse", erabs=ids_only(erabs), failed_erabs=failed)
    connection.erabs = erabs
    connection.subscriber.last_cell = connection.shown
    for procedure in ("initial_context_setup", *["erab_initial_setup"] * len(erabs), *waiting):
        connection.count(procedure)
    connection.announce_trace()
    if "core" in connection.world.scenario.systems:
        downlinks = connection.with_tunnels(erabs, uplink=False)
        yield from core.ask(connection.world, connection.subscriber, "modify_bearer", *downlinks)
    return True


def release(connection: Connection, cause: str, heard: bool = True, redirection: str = "") -> Flow[None]:
    """The MME ends the connection. Without `heard` the UE has gone, whatever the cause says."""
    yield connection.world.delay(MME_MS)
    connection.down("UEContextReleaseCommand", cause=cause)
    if connection.uu and redirection:
        connection.uu.ask("RRCConnectionRelease", cause="rrc:other", redirection=redirection)
    elif connection.uu and heard and cause in _HEARD_RELEASES:
        if cause == INACTIVE:
            mdt.maybe_start_log(connection.uu)
        connection.uu.ask("RRCConnectionRelease", cause="rrc:other")
    yield connection.world.delay(12)
    connection.up("UEContextReleaseComplete")
    connection.free_ids()


def end_context(connection: Connection, cause: str, outcome: str) -> Flow[None]:
    """The eNB asks for the release of an established context. The outcome `failure` is a drop."""
    yield from _ask_for_release(connection, cause, outcome, cause)
    yield from release(connection, cause)


def _ask_for_release(connection: Connection, cause: str, outcome: str, true_cause: str) -> Flow[None]:
    connection.up("UEContextReleaseRequest", cause=cause)
    connection.count("context_release", outcome, true_cause)
    connection.subscriber.last_cell = connection.shown
    yield from core.ask(connection.world, connection.subscriber, "release_access_bearers")


def drop_unnoticed(connection: Connection, true_cause: str) -> Flow[None]:
    """The UE is lost, but the eNB only sees it fall silent and gives S1 a normal cause."""
    yield from _ask_for_release(connection, INACTIVE, FAILURE, true_cause)
    yield from release(connection, INACTIVE, heard=False)


def redirect(connection: Connection, uu: Uu) -> Flow[None]:
    """The eNB sends the UE to UMTS (TS 36.331, 5.3.8.3), with an S1 cause that reads like a drop.

    Some eNBs release the UE before they ask the MME, and others when it has answered.
    """
    at_once = connection.cell.site.enb_id % 2 == 0
    if at_once:
        uu.ask("RRCConnectionRelease", cause="rrc:other", redirection="utra")
        yield connection.radio_delay(10)
    connection.world.truth.redirections[connection.shown] += 1
    connection.subscriber.away = True
    yield from _ask_for_release(connection, _EUTRAN_REASON, SUCCESS, _EUTRAN_REASON)
    yield from release(connection, _EUTRAN_REASON, redirection="" if at_once else "utra")
