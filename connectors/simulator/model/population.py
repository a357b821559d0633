"""The subscribers: who they are, what they carry and where they go."""

from dataclasses import dataclass, field
from itertools import islice
from math import cos, hypot, sin, sqrt, tau
from random import Random

from connectors.simulator.model.network import PLMN, SPACING, Mme, Network, Site
from connectors.simulator.model.radio import Signals
from connectors.simulator.model.scenario import SECOND
from pipeline.events import Report


@dataclass(frozen=True)
class Handset:
    #: The type allocation code. Those that begin with 00 are for tests.
    code: str
    name: str
    share: float
    volte: bool = True
    meter: bool = False


HANDSETS = (
    Handset("00100101", "Auriga One", 27),
    Handset("00100102", "Auriga One Max", 14),
    Handset("00100201", "Borealix S9", 22),
    Handset("00100202", "Borealix A3", 15),
    Handset("00100301", "Corvane Lite", 10, volte=False),
    Handset("00100401", "Dunlin Rugged 2", 5),
    Handset("00100501", "Eskerly Pocket Router", 3, volte=False),
    Handset("00100601", "Fennwick Meter M1", 4, volte=False, meter=True),
)

#: The share of each home PLMN, largest first. All are codes for tests or private networks.
HOME_PLMNS = {PLMN: 88, "310-014": 6, "999-10": 4, "999-99": 2}

_MOVING_SHARE = 0.3
_CONSENTING, _TRACED_BY_NAME = 0.85, 0.03
#: Metres a second: on foot, in town traffic, on a main road.
_SPEEDS = (1.4, 9.0, 9.0, 17.0)
#: Mean seconds between sessions in the busiest hour.
_PHONE_GAP, _METER_GAP = 75, 2400
#: On a road through a fault: subscribers, seconds between their sessions, and metres.
_COMMUTERS, _COMMUTER_GAP, _ROAD, _ROAD_WIDTH = 6, 20, 400, 120

#: From one place to another.
Stretch = tuple[tuple[float, float], tuple[float, float]]


@dataclass(eq=False, slots=True)
class Subscriber:
    imsi: str
    plmn: str
    imeisv: str
    handset: Handset
    mme: Mme
    session_gap: float
    x: float
    y: float
    #: A moving subscriber shuttles between (x, y) and (x + east, y + north).
    east: float = 0
    north: float = 0
    #: One-way trips a microsecond, and how far into a round trip the run begins.
    pace: float = 0
    phase: float = 0

    #: What a subscriber who stays put hears, once it has been worked out.
    signals: Signals = ()

    registered: bool = False
    guti: str = ""
    s_tmsi: str = ""
    #: The id in `Mme.tmsis` from which the M-TMSI is made, or 0 if the MME holds none for the UE.
    tmsi_id: int = 0
    #: The gateway's TEID of each bearer, by E-RAB id.
    teids: dict[int, int] = field(default_factory=dict)
    #: Whether the MME has identified and authenticated the holder of the GUTI during the run.
    identified: bool = False
    #: Whether the MME can tell the IMSI from the GUTI, without asking the UE.
    remembered: bool = False
    #: Whether a readable NAS message has held the IMSI.
    has_shown_imsi: bool = False
    #: Whether the UE has been on UMTS since its last contact.
    away: bool = False
    has_ims: bool = False
    tac: int = 0
    #: Where the network last accepted the UE, and when the UE last tried to reach it.
    last_cell: str = ""
    last_contact: int = 0

    #: Whether eNBs record the UE's radio side, and whether the subscriber has agreed to MDT.
    traced: bool = False
    consents: bool = False
    #: The signalling-based job that names this subscriber.
    trace_reference: str = ""
    #: When the UE began its MDT log, from when the network asks for it, and its recording session.
    log: tuple[int, int, int] | None = None
    failure_report: Report | None = None

    @property
    def number(self) -> int:
        return int(self.imsi[-8:])

    def position(self, elapsed_us: float) -> tuple[float, float]:
        along = abs((self.phase + self.pace * elapsed_us) % 2 - 1)
        return self.x + self.east * along, self.y + self.north * along

    def teid(self, erab_id: int) -> int:
        """A bearer gets its TEID when it is first named, and keeps it until it is released."""
        if erab_id not in self.teids:
            self.teids[erab_id] = self.mme.teids.take()
        return self.teids[erab_id]

    def release_bearer(self, erab_id: int) -> None:
        if erab_id in self.teids:
            self.mme.teids.release(self.teids.pop(erab_id))

    def release_tmsi(self) -> None:
        if self.tmsi_id:
            self.mme.tmsis.release(self.tmsi_id)
        self.tmsi_id = 0

    def detach(self) -> None:
        """The bearers go. The UE and the MME keep the GUTI."""
        self.registered = False
        for erab_id in list(self.teids):
            self.release_bearer(erab_id)

    def purge(self) -> None:
        """The MME forgets the UE, and may give its M-TMSI to another."""
        self.detach()
        self.release_tmsi()
        self.identified = self.remembered = False

    def deregister(self) -> None:
        """The UE forgets its GUTI too."""
        self.purge()
        self.guti = self.s_tmsi = ""


def populate(rng: Random, network: Network, count: int) -> list[Subscriber]:
    popularity = [rng.lognormvariate(0, 0.5) for _ in network.sites]
    homes = rng.choices(network.sites, popularity, k=count)
    plmns = rng.choices(list(HOME_PLMNS), list(HOME_PLMNS.values()), k=count)
    handsets = rng.choices(HANDSETS, [handset.share for handset in HANDSETS], k=count)
    subscribers = []
    for number, (home, plmn, handset) in enumerate(zip(homes, plmns, handsets, strict=True), start=1):
        prefix = plmn.replace("-", "")
        subscriber = Subscriber(
            prefix + str(number).zfill(15 - len(prefix)),
            plmn,
            f"{handset.code}{number % 1_000_000:06}01",
            handset,
            rng.choice(network.mmes),
            _METER_GAP if handset.meter else _PHONE_GAP * rng.uniform(0.5, 2),
            *near(rng, home),
        )
        if not handset.meter and rng.random() < _MOVING_SHARE:
            _set_route(rng, subscriber, rng.choice(network.sites_around(home.x, home.y)))
        subscribers.append(subscriber)
    return subscribers


def choose_traced(rng: Random, subscribers: list[Subscriber], share: float) -> None:
    for number, subscriber in enumerate(subscribers):
        subscriber.traced = rng.random() < share
        subscriber.consents = rng.random() < _CONSENTING
        if subscriber.traced and subscriber.consents and rng.random() < _TRACED_BY_NAME:
            subscriber.trace_reference = f"{PLMN}-{0xB00000 + number:06X}"


def add_commuters(rng: Random, subscribers: list[Subscriber], roads: list[Stretch]) -> None:
    """Sends a few talkative subscribers, who would have stayed put, to and fro along each road."""
    settled = (who for who in subscribers if not who.pace and not who.handset.meter)
    for (x1, y1), (x2, y2) in roads:
        length = hypot(x2 - x1, y2 - y1)
        east, north = (x2 - x1) / length, (y2 - y1) / length
        for who in islice(settled, _COMMUTERS):
            aside = rng.uniform(-_ROAD_WIDTH, _ROAD_WIDTH) / 2
            who.x, who.y = x2 - east * _ROAD / 2 + north * aside, y2 - north * _ROAD / 2 - east * aside
            who.east, who.north = east * _ROAD, north * _ROAD
            who.pace, who.phase = _SPEEDS[1] / _ROAD / SECOND, rng.uniform(0, 2)
            who.session_gap = _COMMUTER_GAP


def near(rng: Random, site: Site) -> tuple[float, float]:
    distance, bearing = 0.55 * SPACING * sqrt(rng.random()), rng.uniform(0, tau)
    return site.x + distance * sin(bearing), site.y + distance * cos(bearing)


def _set_route(rng: Random, subscriber: Subscriber, destination: Site) -> None:
    x, y = near(rng, destination)
    subscriber.east, subscriber.north = x - subscriber.x, y - subscriber.y
    subscriber.pace = rng.choice(_SPEEDS) / max(hypot(subscriber.east, subscriber.north), 1) / SECOND
    subscriber.phase = rng.uniform(0, 2)
