"""The text of docs/kpis.md."""

from pipeline.catalogue.delays import DELAYS
from pipeline.catalogue.entries import Kpi
from pipeline.catalogue.kpis import KPIS
from pipeline.settings import NORMAL_RELEASE_CAUSES

_INTRODUCTION = """\
# KPIs

Generated from `pipeline/catalogue/` by `make docs`. How messages become attempts is in
[counting.md](counting.md), and the views are in [store.md](store.md).

Each KPI is stored as a numerator and a denominator for each minute. Over any period or set of cells,
its value is the sum of the one over the sum of the other, times the scale. A `_success` KPI is
successes over successes, failures, timeouts and cancellations: only `unknown` outcomes stay out.
They are counted in the column `unknown`, and a ratio is shown as uncertain when they are over 5 % of
its attempts.
Beyond the failures listed here, an attempt fails when its context is released for an abnormal cause,
and is `cancelled` when it is released for a normal one.

| Breakdown | From |
|---|---|
| Cell, eNB, tracking area, IMSI group | Every KPI |
| QCI | The E-RAB and bearer KPIs, and `erab_drop` |
| Handset type | Every KPI over all cells; `procedures` for one cell |
| CSG, access mode, membership | Every KPI in such cells |
| Cell pair, handover type | `procedures` |

An eNB counts its TS 32.425 counters when each message passes, so an attempt and its success can fall
into different periods. Ours count the outcome in the minute of the attempt.
"""

_FAMILIES = {
    "accessibility": ("Accessibility", ""),
    "retainability": (
        "Retainability",
        "The causes that are normal by default: "
        + ", ".join(f"`{c}`" for c in sorted(NORMAL_RELEASE_CAUSES))
        + ".",
    ),
    "mobility": ("Mobility", "Outgoing attempts count in the source cell, incoming ones in the target."),
    "session": ("Session management", ""),
    "interface": ("Interfaces", ""),
    "core": (
        "Core network",
        "Each leg that the tap sees is an attempt, so a session created over S11 and S5 makes two. "
        "The view `peers_hourly` has them by peer and APN.",
    ),
    "voice": ("Voice and emergency", ""),
    "user_plane": (
        "User plane",
        "Throughput, round trips, jitter and loss are in [user-plane.md](user-plane.md).",
    ),
    "umts": (
        "UMTS",
        "UMTS also counts in `paging`, `rrc_setup`, `rrc_security`, `service_request` and `authentication`, "
        "where `rat` tells it apart. See [umts.md](umts.md).",
    ),
    "book": (
        "Textbook forms",
        "The equations of Kreher and Gaenger, *LTE Signaling, Troubleshooting and Optimization*, for "
        "comparison with tools that use them. Equations 4.4, 4.5, 4.9, 4.15 and 4.16 are "
        "`random_access_success`, `rrc_setup_success`, `rrc_reestablishment_success`, "
        "`s1_ho_out_execution_success` and `s1_ho_in_execution_success`.",
    ),
}


def kpi_page() -> str:
    lines = [_INTRODUCTION]
    for family, (heading, note) in _FAMILIES.items():
        lines += [f"## {heading}", "", *([note, ""] if note else [])]
        lines += [
            "| KPI | Formula | Trigger points | TS 32.425 | How ours differs |",
            "|---|---|---|---|---|",
        ]
        lines += [*(_row(kpi) for kpi in KPIS if kpi.family == family), ""]
    lines += [
        "## Delays",
        "",
        "Measured at the tap, in milliseconds, and reported as median and 95th percentile. Only attempts "
        "that reach the second message count.",
        "",
        "| Delay | From, to |",
        "|---|---|",
        *(f"| `{delay.name}` | {delay.trigger} |" for delay in DELAYS),
    ]
    return "\n".join(lines) + "\n"


def _row(kpi: Kpi) -> str:
    return f"| `{kpi.name}` ({kpi.unit}) | {kpi.formula} | {kpi.trigger} | {kpi.counter} | {kpi.difference} |"
