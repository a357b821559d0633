"""A small network for the panels, and arithmetic on its single attempts that is independent of SQL."""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from math import sqrt

from connectors.config.cells import CellInfo
from pipeline.catalogue.counting import count
from pipeline.records import Alert, Procedure, Reject, Results

START = datetime(2024, 5, 6, 8, tzinfo=UTC)
MINUTES = 200

NORTH, SOUTH, FAULTY, TINY, IDLE = (f"001-01-{eci}" for eci in (257, 258, 513, 514, 769))
NAMES = {NORTH: "King's Cross A", FAULTY: "Harbour <b>1</b>", IDLE: "Depot"}

HOME, ROAMERS, APOSTROPHE = "001-01", "262-02", "O'Brien's meters"
AWKWARD = "a\\'b, c $cell ${kpi} $__fromTime {x:String} 5%s \\"
GROUPS = (HOME, ROAMERS, APOSTROPHE, AWKWARD)

#: FAULTY drops most calls in these minutes, and nothing at all is heard in those.
FAULT, OUTAGE = range(75, 95), range(140, 150)
LOST, HARDWARE = "radioNetwork:radio-connection-with-ue-lost", "misc:hardware-failure"

_PROCEDURES = ("attach", "service_request", "erab_setup", "context_release", "x2_ho_out_execution")


def at(minute, second=0):
    return START + timedelta(minutes=minute, seconds=second)


def micros(minute, second=0):
    return int(at(minute, second).timestamp() * 10**6)


def _attempt(draw, number, minute, cell, procedure):
    group = draw.choice((HOME, *GROUPS))
    row = Procedure(micros(minute) + draw.randrange(60 * 10**6), f"probe-{cell[-3]}", "lte", procedure, cell)
    row.imsi_group, row.call_id = group, f"call-{number}"
    row.subscriber = draw.choice(("", *(f"s{GROUPS.index(group)}{n}" for n in range(9))))
    row.handset = f"Phone {row.subscriber[-1]}" if row.subscriber else ""
    row.qci = draw.choice((1, 9)) if procedure == "erab_setup" else None
    row.outcome = draw.choices(("success", "failure", "timeout", "unknown"), (96, 2, 1, 1))[0]
    row.cause = {"failure": draw.choice((LOST, LOST, "emm:17")), "timeout": "timer:expired"}.get(
        row.outcome, ""
    )
    row.duration_ms = draw.lognormvariate(4, 1)
    if procedure == "context_release" and row.outcome == "timeout":
        row.outcome = "failure"
    if procedure == "x2_ho_out_execution":
        row.target_cell = draw.choice([other for other in (NORTH, SOUTH, FAULTY) if other != cell])
        row.status_transfer_ms = row.duration_ms / 2
    if procedure == "context_release" and cell == FAULTY and minute in FAULT:
        row.outcome, row.cause = "failure", HARDWARE
    if procedure == "attach" and group == ROAMERS and draw.random() < 0.2:
        row.outcome, row.cause = "failure", "emm:11"
    if (cell, row.target_cell) == (SOUTH, NORTH) and draw.random() < 0.1:
        row.outcome, row.cause = "timeout", "timer:expired"
    return row


@cache
def attempts():
    draw = random.Random(4)
    slots = [
        (minute, cell, procedure)
        for minute in range(MINUTES)
        if minute not in OUTAGE
        for cell in (NORTH, SOUTH, FAULTY)
        for procedure in _PROCEDURES
        for _ in range(3)
    ]
    rows = [_attempt(draw, number, *slot) for number, slot in enumerate(slots)]
    only = Procedure(micros(30), "probe-5", "lte", "context_release", TINY, outcome="failure", cause=LOST)
    return [*rows, only]


def alerts():
    def alert(name, kind, start, end=None, **fields):
        state = "firing" if end is None else "resolved"
        return Alert(
            name, kind, state, "critical", micros(start), micros(start + 2), end and micros(end), **fields
        )

    drops = {"kpi": "call_drop", "value": 100.0, "normal": 3.0, "attempts": 60, "subscribers": 31}
    return [
        alert("drops", "spike", 75, cell=FAULTY, cause=HARDWARE, cause_text="Hardware failure", **drops),
        alert("odd", "threshold", 20, kpi="attach_success", imsi_group=AWKWARD),
        alert("probe", "silent_probe", 140, 150, source="probe-2"),
        alert("works", "sleeping_cell", 100, cell=IDLE, silenced=True),
        alert("before", "spike", 1, 5, kpi="call_drop", cell=NORTH),
    ]


def results(rows):
    counted = Results(procedures=list(rows))
    count(counted, Counter())
    return counted


def fill(store):
    """In several writes, so that the rows of one key lie in several parts."""
    store.set_cells([CellInfo(cell, name, site="Site", tac=7, pci=300) for cell, name in NAMES.items()])
    for part in range(3):
        store.write(results(attempts()[part::3]), load=part)
    heard = Counter({(micros(m) // 10**6, "probe-2", "messages"): 200 for m in range(MINUTES)})
    heard.update({(micros(m) // 10**6, "probe-2", "orphans"): 12 for m in range(MINUTES)})
    extra = Results(alerts=alerts(), rejects=[Reject("a.pcap", f"packet {n}", "cut short") for n in (3, 4)])
    count(extra, heard)
    store.write(extra)


def label(cell):
    return f"{NAMES[cell]} ({cell})" if cell in NAMES else cell


@dataclass
class View:
    """What a user has chosen. The minutes are from `first` up to, but not including, `last`."""

    first: int
    last: int
    cells: tuple = ()
    groups: tuple = ()
    others: dict = field(default_factory=dict)

    @property
    def values(self):
        return {"cell": self.cells, "group": self.groups, **self.others}

    def rows(self, procedure=None, known=True):
        return [
            row
            for row in attempts()
            if micros(self.first) <= row.started_at < micros(self.last)
            and (row.outcome != "unknown") == known
            and procedure in (None, row.procedure)
            and (not self.cells or row.cell in self.cells)
            and (not self.groups or row.imsi_group in self.groups)
        ]


def failed(rows):
    return [row for row in rows if row.outcome != "success"]


def failure_percent(rows):
    return 100 * len(failed(rows)) / len(rows) if rows else None


def success_percent(rows):
    return 100 - failure_percent(rows) if rows else None


def grouped(rows, key):
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def minute_of(row):
    return (row.started_at - micros(0)) // (60 * 10**6)


def wilson(rows, unknown=0, z=3.29):
    """The lower bound of the failure ratio, in the textbook's form, with under 3 failures last."""
    n = len(rows) + unknown
    p = len(failed(rows)) / n
    bound = (p + z * z / (2 * n) - z * sqrt(p * (1 - p) / n + z * z / (4 * n * n))) / (1 + z * z / n)
    return bound - 2 * (len(failed(rows)) < 3)
