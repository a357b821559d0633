"""The radio side of the small network, in numbers that a test can add up by hand."""

from connectors.config.cells import CellInfo
from pipeline.records import Call, MobilityEvent, Procedure, Results, Sample, TraceLeg
from tests.dashboards.network import FAULTY, NORTH, SOUTH, micros, results

#: South of the equator and west of Greenwich, where a lost sign or swapped axes would show.
LATITUDE, LONGITUDE = -33.45, -70.66
#: FAULTY serves a hole 0.02° north of NORTH's place, and SOUTH a place 0.02° east of it.
APART = 0.02
MEASURED_ONLY = "001-01-9999"
JOB = "001-01-00A1B2"

CELLS = [
    CellInfo(NORTH, "King's Cross A", latitude=LATITUDE - 0.003, longitude=LONGITUDE, azimuth=0),
    CellInfo(FAULTY, "Harbour <b>1</b>", latitude=LATITUDE + 0.01, longitude=LONGITUDE),
]


def sample(cell, rsrp, rsrq=None, north=None, east=0, minute=30, source="immediate_mdt"):
    place = {} if north is None else {"latitude": LATITUDE + north, "longitude": LONGITUDE + east}
    return Sample(micros(minute), "p", "lte", source, cell, rsrp, rsrq, **place)


def samples():
    """Of the 100 in minute 30, 81 are weak. Of the 99 with RSRQ, 6 are interfered. 98 have a location."""
    hole = [(APART + 0.0012 * row, 0.0014 * column) for row in range(4) for column in range(4)]
    return [
        *(sample(FAULTY, -121, -18, *place) for place in hole for _ in range(5)),
        *(sample(NORTH, rsrp, -8, 0) for rsrp in (-70, -73) * 6),
        *(sample(SOUTH, -95, -14.5, 0, APART) for _ in range(6)),
        sample(NORTH, -111, -8),
        sample(MEASURED_ONLY, -90),
        sample(NORTH, -60, -5, 0, minute=5),
    ]


def procedures():
    def rows(procedure, cell, minute, *outcomes, **fields):
        return [Procedure(micros(minute), "p", "lte", procedure, cell, outcome=o, **fields) for o in outcomes]

    return [
        *rows("rrc_setup", NORTH, 5, "failure", kind="mo-Data"),
        *rows("rrc_setup", NORTH, 30, "success", "timeout", "unknown", kind="mo-Data"),
        *rows("rrc_setup", NORTH, 90, "success", "success", kind="mo-Data"),
        *rows("rrc_setup", NORTH, 90, "success", kind="emergency"),
        *rows("x2_ho_out_execution", NORTH, 30, *["success"] * 4, target_cell=SOUTH),
        *rows("s1_ho_out_execution", NORTH, 90, "success", "timeout", target_cell=SOUTH),
        *rows("x2_ho_out_execution", SOUTH, 90, *["success"] * 7, target_cell=FAULTY),
    ]


def fill(store):
    def call(number, minute, root_cause, established=True):
        times = {"started_at": micros(minute - 1), "ended_at": micros(minute)}
        end = {"outcome": "failure" if root_cause else "success", "root_cause": root_cause}
        return Call(
            f"call-{number}", source="p", rat="lte", cell=FAULTY, established=established, **times, **end
        )

    def event(minute, kind, *pair):
        return MobilityEvent(micros(minute), "p", kind, *pair)

    def leg(minute, session, *course, state="ended", **fields):
        end = {"state": state, "ended_at": micros(minute + 1), "course": course}
        return TraceLeg(micros(minute), "p", JOB, session, "signalling", **end, **fields)

    periodic = {"job_type": "immediate-MDT-only", "measurements": ("M1",), "interval_ms": 5120}
    drops = [(5, "reset"), (30, "weak_coverage"), (31, "weak_coverage"), (32, "unknown"), (33, "")]
    never_set_up = call(9, 34, "unknown", established=False)
    store.set_cells(CELLS)
    store.write(results(procedures()))
    store.write(
        Results(
            samples=samples(),
            calls=[never_set_up, *(call(number, *each) for number, each in enumerate(drops))],
            mobility_events=[
                *(event(minute, "too_late", NORTH, SOUTH) for minute in (5, 30, 31)),
                *(event(minute, "ping_pong", SOUTH, FAULTY) for minute in (90, 91, 92)),
            ],
            trace_legs=[
                leg(5, 1, NORTH, reports_received=100),
                leg(30, 2, NORTH, SOUTH, handovers=1, reports_received=9, reports_expected=11, **periodic),
                leg(40, 3, FAULTY, reports_received=5, reports_withheld=5),
                leg(20, 4, FAULTY, state="failed"),
            ],
        )
    )
