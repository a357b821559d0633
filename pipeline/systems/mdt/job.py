"""An MDT job as an element manager would activate it, and the rules of TS 32.422, clause 5.10."""

import re
from collections.abc import Collection, Iterator
from ipaddress import ip_address
from typing import Literal

from msgspec import Struct

MAX_CELLS = 32
MAX_AREAS = 8

_MEASUREMENTS = {"lte": ("M1", "M2"), "umts": ("M1", "M2", "M3")}
#: The event that can trigger each measurement which the UE reports.
_EVENTS = {"lte": {"M1": "A2"}, "umts": {"M1": "1F", "M2": "1I"}}
_REPORT_INTERVALS_MS = {
    "lte": (120, 240, 480, 640, 1024, 2048, 5120, 10240, 60000, 360000, 720000, 1800000, 3600000),
    "umts": (250, 500, 1000, 2000, 3000, 4000, 6000, 8000, 12000, 16000, 20000, 24000, 28000, 32000, 64000),
}
_REPORT_AMOUNTS = (1, 2, 4, 8, 16, 32, 64, "infinity")
_LOGGING_INTERVALS_S = (1.28, 2.56, 5.12, 10.24, 20.48, 30.72, 40.96, 61.44)
_LOGGING_DURATIONS_S = (600, 1200, 2400, 3600, 5400, 7200)
#: 5.10.13 prints the upper end for RSCP as 25; TS 25.331, to which it refers, has -25.
_1F_THRESHOLDS = {"rscp": range(-120, -24), "ecno": range(-24, 1), "pathloss": range(30, 166)}

#: The form of each kind of area, and the highest value of each of its numbers.
_AREAS = {
    "cells": ("MCC-MNC-cell identity", (2**28 - 1,)),
    "tracking_areas": ("a TAC, or MCC-MNC-TAC", (0xFFFF,)),
    "routing_areas": ("MCC-MNC-LAC-RAC", (0xFFFF, 0xFF)),
    "location_areas": ("MCC-MNC-LAC", (0xFFFF,)),
}
_AREAS_OF = {"lte": ("cells", "tracking_areas"), "umts": ("cells", "routing_areas", "location_areas")}


class Job(Struct, forbid_unknown_fields=True):
    job_type: Literal["immediate", "logged", "trace", "immediate_and_trace"] | None = None
    rat: Literal["lte", "umts"] = "lte"
    activation: Literal["area", "signalling"] = "area"
    trace_reference: str | None = None
    tce_address: str | None = None
    tce_id: int | None = None
    anonymization: Literal["no_identity", "type_code"] | None = None
    cells: list[str] = []
    tracking_areas: list[int | str] = []
    routing_areas: list[str] = []
    location_areas: list[str] = []
    measurements: list[str] | None = None
    triggers: list[str] | None = None
    report_interval_ms: int | None = None
    report_amount: int | str | None = None
    rsrp_threshold: int | None = None
    rsrq_threshold: int | None = None
    event_1f_threshold: int | None = None
    event_1i_threshold: int | None = None
    measurement_quantity: Literal["rscp", "ecno", "pathloss"] | None = None
    logging_interval_s: float | None = None
    logging_duration_s: int | None = None

    def __post_init__(self) -> None:
        """Letter case does not matter."""
        self.measurements = self.measurements and [name.upper() for name in self.measurements]
        self.triggers = self.triggers and [
            "periodical" if name.lower() == "periodical" else name.upper() for name in self.triggers
        ]
        if isinstance(self.report_amount, str):
            self.report_amount = self.report_amount.lower()


class Finding(Struct, frozen=True):
    parameter: str
    clause: str
    text: str
    #: A warning is about a parameter that this job would not use.
    is_error: bool = True


Findings = Iterator[Finding]


def check(job: Job) -> list[Finding]:
    findings = [*_identity(job), *_area_scope(job), *_immediate(job), *_logged(job)]
    return sorted(findings, key=lambda finding: not finding.is_error)


def _parameter(
    job: Job, name: str, clause: str, needed_for: str | None, allowed: Collection[object] | None = None
) -> Findings:
    """`needed_for` says why this job must have it; None if it has no use for it."""
    value = getattr(job, name)
    if value is None or value == []:
        if needed_for:
            yield Finding(name, clause, f"is missing, and is mandatory for {needed_for}")
    elif allowed is not None and any(
        one not in allowed for one in (value if isinstance(value, list) else [value])
    ):
        if isinstance(allowed, range):
            yield Finding(name, clause, f"must be between {allowed[0]} and {allowed[-1]}")
        else:
            yield Finding(name, clause, f"takes only {', '.join(map(str, allowed))}")
    elif not needed_for:
        yield Finding(name, clause, "has no effect in this job", is_error=False)


def _when(condition: object, reason: str) -> str | None:
    return reason if condition else None


def _trace_plmn(job: Job) -> str:
    match = re.fullmatch(r"([0-9]{3}-[0-9]{2,3})-[0-9A-Fa-f]{6}", job.trace_reference or "")
    return match[1] if match else ""


def _identity(job: Job) -> Findings:
    is_mdt = job.job_type != "trace"
    yield from _parameter(job, "job_type", "5.10.1", "every job")
    yield from _parameter(job, "trace_reference", "5.6", "every job")
    if job.trace_reference is not None and not _trace_plmn(job):
        yield Finding("trace_reference", "5.6", "must be MCC-MNC and 6 hexadecimal digits: 001-01-00A1B2")
    if job.tce_address is not None:
        try:
            ip_address(job.tce_address)
        except ValueError:
            yield Finding("tce_address", "5.9", "must be an IPv4 or IPv6 address")
    elif is_mdt or job.rat == "lte":
        yield from _parameter(job, "tce_address", "5.9", "MDT, and for trace in LTE")
    area_based = _when(is_mdt and job.activation == "area", "area-based MDT")
    yield from _parameter(job, "anonymization", "5.10.12", area_based)


def _area_scope(job: Job) -> Findings:
    given = [name for name in _AREAS if getattr(job, name)]
    if len(given) > 1:
        yield Finding(given[1], "5.10.2", f"cannot be given with {given[0]}: the area scope is one list")
    for name in given:
        areas: list[int | str] = getattr(job, name)
        limit = MAX_CELLS if name == "cells" else MAX_AREAS
        if name not in _AREAS_OF[job.rat]:
            yield Finding(name, "5.10.2", f"is no area scope in {job.rat.upper()}")
        if len(areas) > limit:
            yield Finding(name, "5.10.2", f"has {len(areas)} entries, and at most {limit} are allowed")
        if len(set(areas)) < len(areas):
            yield Finding(name, "5.10.2", "names an area twice", is_error=False)
        for number, area in enumerate(areas, 1):
            yield from _area(name, number, area, _trace_plmn(job))


def _area(name: str, number: int, area: int | str, trace_plmn: str) -> Findings:
    form, highest = _AREAS[name]
    optional = "?" if name == "tracking_areas" else ""
    match = re.fullmatch(
        f"(?:([0-9]{{3}}-[0-9]{{2,3}})-){optional}" + "-".join(["([0-9]{1,10})"] * len(highest)), str(area)
    )
    if match is None or any(
        int(value) > most for value, most in zip(match.groups()[1:], highest, strict=True)
    ):
        yield Finding(name, "5.10.2", f"entry {number} must be {form}, in decimal and within its range")
    elif match[1] and trace_plmn and match[1] != trace_plmn:
        text = f"entry {number} is in the PLMN {match[1]}, but the trace reference is in {trace_plmn}"
        yield Finding(name, "5.10.2", text)


def _immediate(job: Job) -> Findings:
    immediate = job.job_type in ("immediate", "immediate_and_trace")
    yield from _parameter(
        job, "measurements", "5.10.3", _when(immediate, "immediate MDT"), _MEASUREMENTS[job.rat]
    )
    events = _EVENTS[job.rat]
    by_ue = [name for name in job.measurements or () if immediate and name in events]
    reported = _when(by_ue, "a measurement that the UE reports")
    yield from _parameter(job, "triggers", "5.10.4", reported, ("periodical", *events.values()))
    triggers = set(job.triggers or ()) if by_ue else set()
    if "periodical" in triggers and len(triggers) > 1:
        yield Finding("triggers", "5.10.4", "cannot be both periodical and event-based")
    for measurement, event in events.items():
        if event in triggers and measurement not in by_ue:
            yield Finding(
                "triggers", "5.10.3", f"has event {event}, which needs the measurement {measurement}"
            )

    periodical = _when("periodical" in triggers, "periodical reporting")
    yield from _parameter(job, "report_interval_ms", "5.10.5", periodical, _REPORT_INTERVALS_MS[job.rat])
    yield from _parameter(job, "report_amount", "5.10.6", periodical, _REPORT_AMOUNTS)
    yield from _event_a2(job, "A2" in triggers)
    event_1f = _when("1F" in triggers, "event 1F")
    yield from _parameter(job, "measurement_quantity", "5.10.15", event_1f)
    thresholds = _1F_THRESHOLDS.get(job.measurement_quantity or "", range(-120, 166))
    yield from _parameter(job, "event_1f_threshold", "5.10.13", event_1f, thresholds)
    yield from _parameter(
        job, "event_1i_threshold", "5.10.14", _when("1I" in triggers, "event 1I"), range(-120, -24)
    )


def _event_a2(job: Job, triggered: bool) -> Findings:
    """Each threshold is called mandatory, but S1AP carries one or the other (TS 36.413, 9.2.1.81)."""
    has_rsrp, has_rsrq = job.rsrp_threshold is not None, job.rsrq_threshold is not None
    rsrp = _when(triggered and (has_rsrp or not has_rsrq), "event A2, unless rsrq_threshold is given")
    yield from _parameter(job, "rsrp_threshold", "5.10.7", rsrp, range(98))
    yield from _parameter(
        job, "rsrq_threshold", "5.10.7a", _when(triggered and has_rsrq, "event A2"), range(35)
    )


def _logged(job: Job) -> Findings:
    logged = _when(job.job_type == "logged", "logged MDT")
    yield from _parameter(job, "logging_interval_s", "5.10.8", logged, _LOGGING_INTERVALS_S)
    yield from _parameter(job, "logging_duration_s", "5.10.9", logged, _LOGGING_DURATIONS_S)
    yield from _parameter(job, "tce_id", "5.10.11", logged, range(256))
