"""Measurements and trace sessions."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from pipeline.events.values import (
    LAST_TIME_US,
    BaseEvent,
    Cell,
    Earfcn,
    EcNo,
    Name,
    Pci,
    Plmn,
    Rscp,
    Rsrp,
    Rsrq,
    Tac,
    TimingAdvance,
    TraceReference,
)


class Neighbour(Struct, omit_defaults=True, gc=False):
    """A neighbour cell in a measurement."""

    pci: Annotated[int, Meta(ge=0, le=1007, description="Physical cell id, or scrambling code.")] | None = (
        None
    )
    arfcn: Annotated[int, Meta(ge=0, le=3_279_165, description="Channel number.")] | None = None
    cell: Cell = ""
    rsrp_dbm: Rsrp | None = None
    rsrq_db: Rsrq | None = None
    rat: Annotated[Literal["lte", "umts"], Meta(description="The neighbour's technology.")] = "lte"
    rscp_dbm: Rscp | None = None
    ecno_db: EcNo | None = None


class Location(Struct, omit_defaults=True, gc=False):
    """Where the UE was: the point, or the centre of the shape (TS 23.032)."""

    latitude: Annotated[float, Meta(ge=-90, le=90, description="WGS 84 degrees, north positive.")]
    longitude: Annotated[float, Meta(ge=-180, le=180, description="WGS 84 degrees, east positive.")]
    uncertainty_m: Annotated[float, Meta(ge=0, description="The radius, or the longer half-axis.")] | None = (
        None
    )


class Report(Struct, omit_defaults=True, gc=False):
    """A measurement that a message carries."""

    kind: Annotated[
        Literal["measurement", "logged", "rlf"],
        Meta(description="A Measurement Report, one entry of a logged MDT report, or an RLF report."),
    ] = "measurement"
    ts_us: (
        Annotated[
            int, Meta(ge=0, lt=LAST_TIME_US, description="When it was measured, if not when it was sent.")
        ]
        | None
    ) = None
    cell: Annotated[Cell, Meta(description="The cell that served then, if the report names it.")] = ""
    pci: Annotated[Pci, Meta(description="That cell, if the report names it only so.")] | None = None
    rsrp_dbm: Rsrp | None = None
    rsrq_db: Rsrq | None = None
    timing_advance: TimingAdvance | None = None
    location: Annotated[Location, Meta(description="Left out if the UE gave none.")] | None = None
    neighbours: Annotated[tuple[Neighbour, ...], Meta(description="The other cells measured.")] = ()
    trace_reference: Annotated[TraceReference, Meta(description="Logged MDT: the job that asked.")] = ""
    failure: Annotated[
        Literal["", "rlf", "hof"], Meta(description="RLF report: radio link failure or handover failure.")
    ] = ""
    previous_cell: Annotated[Cell, Meta(description="RLF report: the source of the last handover.")] = ""
    reestablishment_cell: Annotated[Cell, Meta(description="RLF report: where the UE tried again.")] = ""
    since_handover_ms: (
        Annotated[
            int,
            Meta(ge=0, le=102_300, description="RLF report: from the last handover command to the failure."),
        ]
        | None
    ) = None
    earfcn: Earfcn | None = None


class Mdt(Struct, omit_defaults=True, gc=False):
    """An MDT configuration (TS 36.413, 9.2.1.81)."""

    activation: Annotated[
        Name, Meta(description="`immediate-MDT-only`, `immediate-MDT-and-Trace`, `logged-MDT-only`, ...")
    ] = ""
    cells: Annotated[tuple[Cell, ...], Meta(description="Area scope. With no area, the whole PLMN.")] = ()
    tacs: Annotated[tuple[Tac, ...], Meta(description="Area scope.")] = ()
    measurements: Annotated[tuple[Name, ...], Meta(description="`M1`, `M2`, ...")] = ()
    trigger: Annotated[Name, Meta(description="M1: `periodic`, `a2eventtriggered`, ...")] = ""
    threshold: (
        Annotated[float, Meta(description="Event A2: RSRP in dBm or, above -44, RSRQ in dB.")] | None
    ) = None
    interval_ms: (
        Annotated[int, Meta(ge=1, le=86_400_000, description="Report or logging interval.")] | None
    ) = None
    amount: (
        Annotated[int, Meta(ge=1, le=64, description="Reports asked for; left out for no limit.")] | None
    ) = None
    duration_s: Annotated[int, Meta(ge=1, le=86_400, description="Logging duration.")] | None = None
    plmns: Annotated[tuple[Plmn, ...], Meta(description="Signalling Based MDT PLMN List.")] = ()


class Trace(Struct, omit_defaults=True, gc=False):
    """The trace recording session that a message starts, ends or reports on."""

    reference: TraceReference
    session: (
        Annotated[int, Meta(ge=0, le=0xFFFF, description="Trace Recording Session Reference.")] | None
    ) = None
    depth: Annotated[Name, Meta(description="Trace Activation: `minimum`, `medium`, `maximum`, ...")] = ""
    interfaces: Annotated[tuple[Name, ...], Meta(description="Trace Activation: `s1`, `x2`, `uu`.")] = ()
    mdt: Annotated[Mdt, Meta(description="Trace Activation, Logged Measurement Configuration.")] | None = None
    privacy: Annotated[
        Name, Meta(description="Cell Traffic Trace: the Privacy Indicator, `immediate-MDT` or `logged-MDT`.")
    ] = ""


class Measurement(BaseEvent, tag="measurement", kw_only=True):
    """One serving-cell measurement, in physical units. Leave out what was not measured."""

    cell: Cell
    rat: Annotated[str, Meta(pattern=r"^[a-z0-9]{1,10}\Z", description="`lte` or `umts`.")] = "lte"
    kind: Annotated[
        Name, Meta(description="`immediate_mdt`, `logged_mdt`, `rlf_report`, `mro`, `mre`, `drive_test`, ...")
    ] = "immediate_mdt"
    rsrp_dbm: Rsrp | None = None
    rsrq_db: Rsrq | None = None
    rscp_dbm: Annotated[float, Meta(ge=-121, le=-24, description="UMTS: received power.")] | None = None
    ecno_db: Annotated[float, Meta(ge=-25, le=0, description="UMTS: received quality.")] | None = None
    power_headroom_db: (
        Annotated[float, Meta(ge=-23, le=40, description="Transmit power that the UE has left.")] | None
    ) = None
    timing_advance: (
        Annotated[int, Meta(ge=0, le=20512, description="In steps of 16 Ts, about 78 m.")] | None
    ) = None
    latitude: Annotated[float, Meta(ge=-90, le=90, description="WGS 84 degrees, north positive.")] | None = (
        None
    )
    longitude: (
        Annotated[float, Meta(ge=-180, le=180, description="WGS 84 degrees, east positive.")] | None
    ) = None
    neighbours: Annotated[tuple[Neighbour, ...], Meta(description="Other cells that the UE heard.")] = ()
    trace_reference: Annotated[Name, Meta(description="The trace session that asked for it.")] = ""
    uncertainty_m: Annotated[float, Meta(ge=0, description="Of the location.")] | None = None
    sinr_db: Annotated[float, Meta(ge=-30, le=50, description="Downlink, as drive tests give it.")] | None = (
        None
    )
    ue: Annotated[Name, Meta(description="As in signalling. It decides consent, and is not stored.")] = ""
    earfcn: Earfcn | None = None
    pci: Annotated[Pci, Meta(description="The serving cell's physical id.")] | None = None
    cqi: Annotated[int, Meta(ge=0, le=15, description="Wideband channel quality indicator.")] | None = None
