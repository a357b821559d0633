"""Turns the summary of a tunnel into increments for its bearer and its cell."""

from math import floor, log2

from pipeline.engine.pool import Pool
from pipeline.engine.state import Transaction
from pipeline.engine.system import System, in_rat
from pipeline.events import Signalling, TcpSetup, Traffic
from pipeline.records import FAILURE, SUCCESS, TIMEOUT, BearerCounter, MeasureCounter, Procedure
from pipeline.systems.lte.state import Context
from pipeline.systems.userplane import forwarding, parts, tunnels
from pipeline.systems.userplane.routing import ENB_ADDRESS, STARTED, UserPlaneRules
from pipeline.systems.userplane.state import Bearer, UserPlanePart

#: Bin n holds the values from 2 ** (n / 4), so each is 19 % wider than the last.
BINS_PER_OCTAVE = 4
_LOWEST_BIN = -40
#: The probe adds these up, so they have a mean and no histogram.
UNBINNED = ("hop_delay_ms", "hop_loss_percent", "rtp_loss_percent")

_OUTCOMES = {
    "success": (SUCCESS, ""),
    "refused": (FAILURE, "tcp:refused"),
    "timeout": (TIMEOUT, "timer:expired"),
}
_OPPOSITE = {"uplink": "downlink", "downlink": "uplink"}
_NO_CALL = Transaction(0, "", 0)


class _Counts:
    """Where one direction of one bearer counts."""

    def __init__(self, pool: Pool, event: Traffic, bearer: Bearer, interface: str) -> None:
        self._results = pool.output.results
        self._minute = event.first_us // 60_000_000 * 60
        self._bearer, self._interface = bearer, interface
        self.direction = "" if interface == "other" else "uplink" if bearer.uplink else "downlink"

    def bearer_counter(self) -> BearerCounter:
        bearer = self._bearer
        row = BearerCounter(
            *(self._minute, bearer.cell, bearer.imsi_group, bearer.subscriber, bearer.call_id),
            *(bearer.erab if bearer.call_id else None, bearer.qci, self._interface, self.direction),
        )
        self._results.bearer_counters.append(row)
        return row

    def add(self, measure: str, total: float, samples: int = 1, direction: str = "") -> None:
        """`samples` values that add up to `total`."""
        mean = 0 if measure in UNBINNED else total / samples
        place = max(floor(log2(mean) * BINS_PER_OCTAVE), _LOWEST_BIN) if mean > 0 else _LOWEST_BIN
        bearer = self._bearer
        self._results.measure_counters.append(
            MeasureCounter(
                *(self._minute, bearer.cell, bearer.imsi_group, bearer.qci, direction or self.direction),
                *(measure, place, samples, round(total * 1000)),
            )
        )


def _traffic(pool: Pool, event: Traffic) -> None:
    pool.source.last_message = max(pool.source.last_message, min(event.last_us, pool.now))
    summary = parts.whole(tunnels.user_plane_of(pool), event)
    if summary is not None:
        _count(pool, summary)


def _count(pool: Pool, event: Traffic) -> None:
    plane = tunnels.user_plane_of(pool)
    handover = forwarding.take(plane, event)
    bearer = None if handover else tunnels.bearer_of(pool, event.tunnel, event.first_us, event.last_us)
    interface = "s1u"
    if handover is not None:
        interface, bearer = "forwarding", Bearer(0, handover.erab, False, 0, None, handover.cell)
        bearer.qci, bearer.call_id = handover.qci, handover.call_id
        bearer.subscriber, bearer.imsi_group = handover.subscriber, handover.imsi_group
    elif bearer is None:
        # A tunnel from before the input began. With an eNB at one end, its direction is known.
        uplink, downlink = event.sender in plane.enbs, event.tunnel.rpartition("/")[0] in plane.enbs
        interface, bearer = "s1u" if uplink != downlink else "other", Bearer(0, 0, uplink, 0)
    counts = _Counts(pool, event, bearer, interface)
    if event.packets:
        row = counts.bearer_counter()
        row.packets, row.ip_bytes = event.packets, event.ip_bytes
        row.application_bytes, row.seconds = event.application_bytes, 1
        row.rtp_expected, row.rtp_lost = event.rtp_expected, event.rtp_expected - event.rtp_received
    if interface == "s1u":
        _measure(pool, event, bearer, counts)
    if event.hop_received and interface != "forwarding":
        _hop(pool, event, counts if interface == "s1u" else None)


def _measure(pool: Pool, event: Traffic, bearer: Bearer, counts: _Counts) -> None:
    """Only S1-U counts, since the same packets pass S5 too."""
    for measure, size in (("ip_kbps", event.ip_bytes), ("application_kbps", event.application_bytes)):
        if size:
            counts.add(measure, size * 8 / 1000)
    for round_trip in event.round_trips_ms:
        counts.add("round_trip_ms", round_trip, direction=_OPPOSITE[counts.direction])
    for jitter in event.jitter_ms:
        counts.add("jitter_ms", jitter)
    if event.rtp_expected or event.rtp_received:
        lost = event.rtp_expected - event.rtp_received
        counts.add("rtp_loss_percent", 100 * lost, event.rtp_expected)
    for setup in event.tcp_setups if bearer.uplink else ():
        _tcp_setup(pool, setup, bearer)


def _tcp_setup(pool: Pool, setup: TcpSetup, bearer: Bearer) -> None:
    row = Procedure(
        setup.started_us, pool.source.name, "lte", "tcp_setup", bearer.cell, bearer.enb, bearer.tac
    )
    row.call_id, row.qci, row.duration_ms = bearer.call_id, bearer.qci, setup.duration_ms
    row.subscriber, row.imsi_group, row.handset = (
        bearer.subscriber,
        bearer.imsi_group,
        bearer.handset,
    )
    pool.write(_NO_CALL, row, *_OUTCOMES[setup.outcome])


def _hop(pool: Pool, event: Traffic, counts: _Counts | None) -> None:
    """It counts for whichever of its two tunnels is on S1-U."""
    if counts is None:
        bearer = tunnels.bearer_of(pool, event.hop_from, event.first_us, event.last_us)
        if bearer is None:
            return
        counts = _Counts(pool, event, bearer, "s1u")
    counts.add("hop_delay_ms", event.hop_delay_us / 1000, event.hop_received)
    lost = event.hop_expected - event.hop_received
    counts.add("hop_loss_percent", 100 * lost, event.hop_expected)


def _acknowledged(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    tunnels.named(pool, transaction, event)
    forwarding.acknowledged(pool, transaction, event)


def _keep_house(pool: Pool, everything: bool = False) -> None:
    for part in parts.overdue(pool, everything):
        _count(pool, part)
    tunnels.forget_retired(pool)
    forwarding.write_finished(pool, everything)


_NAMING = (
    *("InitialContextSetupRequest", "InitialContextSetupResponse", "E-RABSetupRequest", "E-RABSetupResponse"),
    *("HandoverRequest", "E-RABModificationIndication"),
)

SYSTEM = System(
    state=UserPlanePart,
    routing=UserPlaneRules,
    notes={STARTED: tunnels.start, ENB_ADDRESS: tunnels.note_enb},
    sees_close={Context: tunnels.retire},
    watches=in_rat(
        "lte",
        {
            **dict.fromkeys(_NAMING, tunnels.named),
            "HandoverRequestAcknowledge": _acknowledged,
            "PathSwitchRequest": tunnels.switching,
            "PathSwitchRequestAcknowledge": tunnels.arrived,
            "HandoverNotify": tunnels.arrived,
        },
    ),
    events={Traffic: _traffic},
    keep_house=_keep_house,
    end_source=lambda pool: _keep_house(pool, everything=True),
    after_source=lambda pool: tunnels.forget_retired(pool, everything=True),
)
