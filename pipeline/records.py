"""What the core produces. Each record becomes one row of the store, in field order.

Times are microseconds since 1970 UTC, except `minute`, which is in seconds.
Records travel as arrays, so a new field goes last and has a default.
A counter names in `SUMMED` the fields that add up; its other fields are its key.
"""

from typing import ClassVar

from msgspec import Struct

SUCCESS = "success"
FAILURE = "failure"
TIMEOUT = "timeout"
CANCELLED = "cancelled"
UNKNOWN = "unknown"

_RATIO = ("numerator", "denominator", "unknown")


class Message(Struct, array_like=True, gc=False):
    ts: int
    source: str
    rat: str
    protocol: str
    message: str
    direction: str = ""
    link: str = ""
    cause: str = ""
    cell: str = ""
    subscriber: str = ""
    call_id: str = ""
    #: Its number within the call, from 1. Messages of one packet share their time.
    position: int = 0


class Procedure(Struct, array_like=True, gc=False):
    """One attempt, in the cell where it began."""

    started_at: int
    source: str
    rat: str
    procedure: str
    cell: str = ""
    enb: str = ""
    tac: int | None = None
    call_id: str = ""
    qci: int | None = None
    outcome: str = UNKNOWN
    duration_ms: float | None = None
    cause: str = ""
    cause_text: str = ""
    subscriber: str = ""
    imsi_group: str = UNKNOWN
    handset: str = ""
    #: `intra_lte`, `to_utran`, `to_geran`, `from_utran` or `from_geran`.
    handover_type: str = ""
    source_cell: str = ""
    #: For paging, the cell that answered.
    target_cell: str = ""
    #: X2 handover: from Handover Request to SN Status Transfer.
    status_transfer_ms: float | None = None
    #: The attach, update, service or detach type, or the RRC establishment cause.
    kind: str = ""
    apn: str = ""
    #: S1 handover execution: the eNB's time between S1AP and RRC.
    enb_latency_ms: float | None = None
    #: Of a setup that failed: where, and the cause that was given there.
    root_cause: str = ""
    origin_cause: str = ""
    #: Core network: the node that was asked.
    peer: str = ""
    #: Attach and UMTS session setup: the last step reached, if it is not the first.
    step: str = ""
    #: In the cell of a closed subscriber group: `closed` or `hybrid`, and `member` or `not-member`.
    csg_id: int | None = None
    access_mode: str = ""
    membership: str = ""


class Call(Struct, array_like=True, gc=False):
    """One radio connection, across its handovers. `cell` is where it ended."""

    call_id: str
    started_at: int
    source: str
    rat: str
    ended_at: int | None = None
    cell: str = ""
    first_cell: str = ""
    subscriber: str = ""
    imsi_group: str = UNKNOWN
    handset: str = ""
    outcome: str = UNKNOWN
    cause: str = ""
    cause_text: str = ""
    root_cause: str = ""
    #: The NAS procedure that opened the connection.
    purpose: str = ""
    establishment_cause: str = ""
    established: bool = False
    handovers: int = 0
    qcis: tuple[int, ...] = ()
    messages: int = 0
    #: What `root_cause` rests on. It quotes a measured value only under signalling-based MDT.
    evidence: str = ""
    #: The cause given where a setup failed, such as `diameter:4181`.
    origin_cause: str = ""
    cs_fallback: bool = False
    srvcc: bool = False
    emergency: bool = False


class Counter(Struct, array_like=True, gc=False):
    """An increment to one KPI. Several may share a key; their sum is the count."""

    minute: int
    source: str
    rat: str
    cell: str
    enb: str
    tac: int | None
    imsi_group: str
    qci: int | None
    kpi: str
    numerator: int
    denominator: int
    #: Attempts that stay out of the ratio because their outcome is not known.
    unknown: int = 0

    SUMMED: ClassVar[tuple[str, ...]] = _RATIO


class HandsetCounter(Struct, array_like=True, gc=False):
    """An increment to one KPI of a handset type, over all cells."""

    minute: int
    rat: str
    handset: str
    kpi: str
    numerator: int
    denominator: int
    #: Attempts that stay out of the ratio because their outcome is not known.
    unknown: int = 0

    SUMMED: ClassVar[tuple[str, ...]] = _RATIO


class CauseCounter(Struct, array_like=True, gc=False):
    """An increment to the attempts that failed, timed out or were cancelled for one cause."""

    minute: int
    source: str
    rat: str
    cell: str
    imsi_group: str
    procedure: str
    cause: str
    cause_text: str
    failures: int

    SUMMED: ClassVar[tuple[str, ...]] = ("failures",)


class CsgCounter(Struct, array_like=True, gc=False):
    """An increment to one KPI in the cell of a closed subscriber group."""

    minute: int
    cell: str
    imsi_group: str
    csg_id: int | None
    access_mode: str
    membership: str
    kpi: str
    numerator: int
    denominator: int
    #: Attempts that stay out of the ratio because their outcome is not known.
    unknown: int = 0

    SUMMED: ClassVar[tuple[str, ...]] = _RATIO


class FunnelCounter(Struct, array_like=True, gc=False):
    """An increment to the setups with a known outcome that got as far as one step of their flow."""

    minute: int
    cell: str
    imsi_group: str
    flow: str
    position: int
    cause: str
    cause_text: str
    sessions: int

    SUMMED: ClassVar[tuple[str, ...]] = ("sessions",)


class BearerCounter(Struct, array_like=True, gc=False):
    """An increment to the traffic of one bearer in one direction."""

    minute: int
    cell: str
    imsi_group: str
    subscriber: str
    call_id: str
    erab: int | None
    qci: int | None
    #: `s1u`, `forwarding`, or `other` for a tunnel that signalling has not placed, such as S5.
    interface: str
    direction: str
    packets: int = 0
    ip_bytes: int = 0
    application_bytes: int = 0
    #: Those in which a packet passed.
    seconds: int = 0
    rtp_expected: int = 0
    rtp_lost: int = 0

    SUMMED: ClassVar[tuple[str, ...]] = (
        "packets",
        "ip_bytes",
        "application_bytes",
        "seconds",
        "rtp_expected",
        "rtp_lost",
    )


class MeasureCounter(Struct, array_like=True, gc=False):
    """An increment to one bin of the histogram of a user plane measure."""

    minute: int
    cell: str
    imsi_group: str
    qci: int | None
    direction: str
    measure: str
    bin: int
    samples: int
    #: Their sum, in thousandths of the measure's unit.
    total: int

    SUMMED: ClassVar[tuple[str, ...]] = ("samples", "total")


class LoadCounter(Struct, array_like=True, gc=False):
    """An increment to one measure of a cell's load. `total` / `weight` and `peak` are in thousandths."""

    minute: int
    source: str
    cell: str
    measure: str
    total: int
    weight: int
    peak: int
    #: A slot sees only some of a cell's connected UEs, so it gives the next three as well. At most one slot
    #: gives the `weight`. Without it, the weight is the longest time that any slot watched the cell.
    watched_ms: int = 0
    #: Milliseconds into the minute: when watching began, then when the count changed.
    change_ms: tuple[int, ...] = ()
    #: The slot's count at first, then each change. The peak is the highest running sum over all slots.
    changes: tuple[int, ...] = ()

    SUMMED: ClassVar[tuple[str, ...]] = ("total", "weight", "change_ms", "changes")


class Forwarding(Struct, array_like=True, gc=False):
    """One E-RAB's user plane in a handover. Times run from Handover Request Acknowledge."""

    started_at: int
    source: str
    cell: str
    target_cell: str
    erab: int
    qci: int | None = None
    subscriber: str = ""
    imsi_group: str = UNKNOWN
    call_id: str = ""
    #: Absent if the forwarding tunnel was not seen, and `lost` also without the old path.
    packets: int | None = None
    ip_bytes: int | None = None
    lost: int | None = None
    first_packet_ms: float | None = None
    old_path_end_marker_ms: float | None = None
    end_marker_ms: float | None = None


class Quality(Struct, array_like=True, gc=False):
    """An increment to a count about the input itself.

    `name` is one of `messages`, `heartbeats`, `ciphered`, `orphans`, `evicted`,
    `procedures`, `attributed` (procedures with a known IMSI), `unknown_outcomes`, and for
    measurements that privacy forbids to keep, `withheld_no_consent` and `withheld_plmn`.
    """

    minute: int
    source: str
    name: str
    count: int

    SUMMED: ClassVar[tuple[str, ...]] = ("count",)


class Sample(Struct, array_like=True, gc=False):
    """A serving-cell measurement. `source` is its kind, `probe` the event's source."""

    ts: int
    probe: str
    rat: str
    source: str
    cell: str
    rsrp_dbm: float | None = None
    rsrq_db: float | None = None
    rscp_dbm: float | None = None
    ecno_db: float | None = None
    power_headroom_db: float | None = None
    timing_advance: int | None = None
    latitude: float | None = None
    longitude: float | None = None
    trace_reference: str = ""
    neighbour_pci: tuple[int | None, ...] = ()
    neighbour_arfcn: tuple[int | None, ...] = ()
    neighbour_cell: tuple[str, ...] = ()
    neighbour_rsrp_dbm: tuple[float | None, ...] = ()
    neighbour_rsrq_db: tuple[float | None, ...] = ()
    uncertainty_m: float | None = None
    sinr_db: float | None = None
    #: Only signalling-based MDT, which is asked of one subscriber, keeps these two.
    subscriber: str = ""
    call_id: str = ""
    #: The handset's type code, where the anonymisation level allows it.
    handset: str = ""
    #: The serving cell's channel number and physical cell id.
    earfcn: int | None = None
    pci: int | None = None
    cqi: int | None = None


class TraceLeg(Struct, array_like=True, gc=False):
    """The part of a trace recording session that one call shows. The view joins the legs of a session."""

    started_at: int
    source: str
    trace_reference: str
    session: int | None
    #: `signalling` or `area`; empty if the leg does not show which.
    kind: str
    #: It begins a session. Otherwise it adds to the latest one with its reference and number.
    opens: bool = True
    #: `active`, `ended`, `handed_over`, `deactivated`, `failed` or `unknown`; empty for no change.
    state: str = "active"
    ended_at: int | None = None
    cause: str = ""
    #: Only a signalling-based session has these two.
    subscriber: str = ""
    call_id: str = ""
    #: The cells that served the UE, in order.
    course: tuple[str, ...] = ()
    handovers: int = 0
    reports_received: int = 0
    reports_expected: int | None = None
    reports_withheld: int = 0
    depth: str = ""
    interfaces: tuple[str, ...] = ()
    job_type: str = ""
    area_cells: tuple[str, ...] = ()
    area_tacs: tuple[int, ...] = ()
    plmns: tuple[str, ...] = ()
    measurements: tuple[str, ...] = ()
    trigger: str = ""
    threshold: float | None = None
    interval_ms: int | None = None
    amount: int | None = None
    duration_s: int | None = None


class MobilityEvent(Struct, array_like=True, gc=False):
    """A handover that came too early, too late, went to the wrong cell, or came straight back."""

    ts: int
    source: str
    #: `too_early`, `too_late`, `wrong_cell` or `ping_pong`.
    kind: str
    #: The pair whose handover settings are at fault.
    source_cell: str
    target_cell: str
    reestablishment_cell: str = ""
    evidence: str = ""


class Reject(Struct, array_like=True, gc=False):
    """Input that could not be used. It never quotes the input, which may hold an IMSI."""

    #: A file name or a topic.
    input: str
    #: `line 7`, `packet 12, byte 3410`, `partition 0, offset 9`.
    place: str
    reason: str


class Failed(Struct, array_like=True, gc=False, frozen=True, order=True):
    """An attempt that failed, timed out or was cancelled."""

    started_at: int
    procedure: str
    cell: str
    imsi_group: str
    subscriber: str
    cause: str
    #: The other cell of a handover.
    peer: str = ""


class Tick(Struct, array_like=True, gc=False):
    """A source's clock has entered another minute, or the source has ended."""

    minute: int
    #: When each source of the pool last had a message.
    heard: dict[str, int]
    final: bool = False
    #: The source is a handset's own log, so its pauses say nothing about probes or cells.
    handset_log: bool = False
    #: It speaks for so many of the pool's slots, out of so many. The minute ends when all have spoken.
    slots: int = 1
    of: int = 1


class Activity(Struct, array_like=True, gc=False):
    """The outcomes that became known since the source's last such record. It feeds alerts and is not stored.

    The order of these records says what was known when each minute ended, however batches were cut.
    """

    pool: str
    source: str
    #: Successes by procedure and cell, and by procedure and IMSI group.
    cells: dict[str, dict[str, int]] = {}
    groups: dict[str, dict[str, int]] = {}
    failures: list[Failed] = []
    tick: Tick | None = None
    #: As `cells` and `groups`, for the attempts whose outcome is unknown.
    unknown_cells: dict[str, dict[str, int]] = {}
    unknown_groups: dict[str, dict[str, int]] = {}
    #: How many ticks of the pool came before it. Slots work at their own pace, and this puts them in order.
    epoch: int = 0


class Alert(Struct, array_like=True, gc=False):
    """One state of an alert. Of the records with one `alert_id`, that with the highest `revision` holds."""

    alert_id: str
    #: `spike`, `threshold`, `sleeping_cell`, `silent_probe` or `network`.
    kind: str
    #: `firing` or `resolved`.
    state: str
    #: `warning` or `critical`.
    severity: str
    started_at: int
    fired_at: int
    resolved_at: int | None = None
    kpi: str = ""
    cell: str = ""
    imsi_group: str = ""
    source: str = ""
    #: Both in the KPI's unit.
    value: float | None = None
    normal: float | None = None
    attempts: int = 0
    failures: int = 0
    cause: str = ""
    cause_text: str = ""
    #: How many are affected.
    subscribers: int = 0
    cells: int = 0
    silenced: bool = False
    summary: str = ""
    revision: int = 0


class Results(Struct, omit_defaults=True):
    """Everything one step produced."""

    messages: list[Message] = []
    procedures: list[Procedure] = []
    calls: list[Call] = []
    counters: list[Counter] = []
    handset_counters: list[HandsetCounter] = []
    causes: list[CauseCounter] = []
    quality: list[Quality] = []
    samples: list[Sample] = []
    rejects: list[Reject] = []
    alerts: list[Alert] = []
    activity: list[Activity] = []
    #: The latest time of each source that took part in the step.
    clocks: dict[str, int] = {}
    trace_legs: list[TraceLeg] = []
    mobility_events: list[MobilityEvent] = []
    csg_counters: list[CsgCounter] = []
    funnel_counters: list[FunnelCounter] = []
    bearer_counters: list[BearerCounter] = []
    measure_counters: list[MeasureCounter] = []
    load_counters: list[LoadCounter] = []
    forwardings: list[Forwarding] = []
