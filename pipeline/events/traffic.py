"""What a probe tells of the user plane, and what an eNB tells of its load."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from pipeline.events.values import LAST_TIME_US, BaseEvent, Cell, Name, Tunnel

_Time = Annotated[int, Meta(ge=0, lt=LAST_TIME_US)]
_Count = Annotated[int, Meta(ge=0, le=2**40 - 1)]
_Milliseconds = Annotated[float, Meta(ge=0, le=3_600_000)]
_Percent = Annotated[float, Meta(ge=0, le=100)]


class TcpSetup(Struct, omit_defaults=True, gc=False):
    """A TCP handshake whose SYN went through the tunnel."""

    started_us: Annotated[_Time, Meta(description="The first SYN.")]
    outcome: Annotated[Literal["success", "refused", "timeout"], Meta(description="`refused` is a reset.")]
    duration_ms: Annotated[_Milliseconds, Meta(description="To the ACK, or to the reset.")] | None = None


class Traffic(BaseEvent, tag="traffic", kw_only=True):
    """What went through one GTP-U tunnel within one whole second of the clock. Send it after that second."""

    tunnel: Tunnel
    sender: Annotated[Name, Meta(description="The address of the tunnel's other end.")] = ""
    first_us: Annotated[_Time, Meta(description="The first packet.")]
    last_us: Annotated[_Time, Meta(description="The last packet.")]
    packets: _Count = 0
    ip_bytes: Annotated[_Count, Meta(description="The lengths of the inner IP packets.")] = 0
    application_bytes: Annotated[_Count, Meta(description="TCP and UDP payload, without repeats.")] = 0
    tcp_setups: Annotated[tuple[TcpSetup, ...], Meta(description="Those that have ended.")] = ()
    round_trips_ms: Annotated[
        tuple[_Milliseconds, ...], Meta(description="From TCP data going the other way to its ACK here.")
    ] = ()
    rtp_expected: Annotated[_Count, Meta(description="How far RTP sequence numbers have advanced.")] = 0
    rtp_received: _Count = 0
    jitter_ms: Annotated[tuple[_Milliseconds, ...], Meta(description="Samples of the RFC 3550 jitter.")] = ()
    hop_from: Annotated[Name, Meta(description="The tunnel in which packets were seen before.")] = ""
    hop_expected: Annotated[_Count, Meta(description="Its packets up to the last one seen again.")] = 0
    hop_received: Annotated[_Count, Meta(description="Those seen again.")] = 0
    hop_delay_us: Annotated[_Count, Meta(description="The sum of their delays.")] = 0
    end_marker_us: Annotated[_Time, Meta(description="The first End Marker.")] | None = None
    partial: Annotated[
        bool, Meta(description="The rest of the second follows, with the same `first_us`.")
    ] = False


class CellLoad(Struct, omit_defaults=True, gc=False):
    """One report on one cell. Leave out what it does not tell."""

    cell: Cell
    dl_prb_percent: Annotated[_Percent, Meta(description="Total PRB usage.")] | None = None
    ul_prb_percent: Annotated[_Percent, Meta(description="Total PRB usage.")] | None = None
    dl_gbr_prb_percent: Annotated[_Percent, Meta(description="PRB usage of GBR bearers.")] | None = None
    ul_gbr_prb_percent: Annotated[_Percent, Meta(description="PRB usage of GBR bearers.")] | None = None
    interfered_prb_percent: (
        Annotated[_Percent, Meta(description="Uplink PRBs with `high-interference`.")] | None
    ) = None
    sensitive_prb_percent: (
        Annotated[_Percent, Meta(description="Uplink PRBs set in a High Interference Indication.")] | None
    ) = None
    high_power_prb_percent: Annotated[_Percent, Meta(description="Downlink PRBs set in RNTP.")] | None = None
    hardware_load: (
        Annotated[int, Meta(ge=0, le=3, description="Low to overloaded, in the worse direction.")] | None
    ) = None
    transport_load: Annotated[int, Meta(ge=0, le=3, description="The same for S1 transport.")] | None = None
    interference_dbm: (
        Annotated[float, Meta(ge=-150, le=-30, description="Received interference power.")] | None
    ) = None
    preambles: Annotated[int, Meta(ge=0, le=10**8, description="Received in `period_s`.")] | None = None
    period_s: Annotated[float, Meta(ge=0.001, le=86_400, description="What `preambles` covers.")] = 60


class Load(BaseEvent, tag="load", kw_only=True):
    """Load reports that come in no message, such as an eNB's own measurements."""

    cells: tuple[CellLoad, ...]
