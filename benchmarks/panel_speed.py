"""Times every panel over a day of 5,000 cells. Each must answer within 1 s.

    python -m benchmarks.panel_speed --store /var/tmp/panel-day

The first run fills the store (see panel_day.py), and later runs use it again. Panels run one at a time on
the embedded engine. A figure is the median of the repeats, from the SQL to the rows in Python.
"""

import argparse
import json
import os
import statistics
import time
from datetime import timedelta

from benchmarks import panel_day
from connectors.store import Store, open_store
from dashboards.boards import DASHBOARDS
from dashboards.panels.query import Filters, panel_sql

TARGET_S = 1.0


def _cases() -> dict[str, Filters]:
    end = panel_day.END
    start = end - timedelta(days=1)
    return {
        "day": Filters(start, end),
        "day, cell": Filters(start, end, {"cell": [panel_day.cell_id(7)]}),
        "day, group": Filters(start, end, {"group": ["001-01"]}),
        "hour": Filters(end - timedelta(hours=1), end),
    }


def _describe(store: Store) -> None:
    while store.query("SELECT 1 FROM system.merges"):
        time.sleep(1)
    sizes = store.query(
        "SELECT table, sum(rows), count(), formatReadableSize(sum(bytes_on_disk)) FROM system.parts "
        "WHERE database = currentDatabase() AND active AND table LIKE 'stored%' GROUP BY table ORDER BY table"
    )
    for table, rows, parts, size in sizes:
        print(f"{table:32} {rows:>13,} rows in {parts:>2} parts, {size}")
    print(f"\n{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}\n")


def _measure(store: Store, sql: str, repeats: int) -> tuple[float, float, int]:
    """Seconds, CPU seconds and rows read. The run that counts the rows also warms the caches."""
    read = json.loads(store.client.raw_query(sql, fmt="JSONCompact"))["statistics"]["rows_read"]
    wall, cpu = [], []
    for _ in range(repeats):
        began, used = time.perf_counter(), time.process_time()
        store.query(sql)
        wall.append(time.perf_counter() - began)
        cpu.append(time.process_time() - used)
    return statistics.median(wall), statistics.median(cpu), read


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--store", required=True, help="a new folder, or one that an earlier run filled")
    parser.add_argument("--cells", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="only the panels whose dashboard/panel contains this")
    options = parser.parse_args()

    cases, times = _cases(), {}
    with open_store(options.store) as store:
        panel_day.fill(store, options.cells)
        _describe(store)
        print(f"{'seconds, CPU seconds, million rows read':46}" + "".join(f"{name:>20}" for name in cases))
        for dashboard in DASHBOARDS.values():
            for panel in dashboard.panels:
                name = f"{dashboard.name}/{panel.name}"
                if options.only not in name:
                    continue
                line = f"{name:46}"
                for case, filters in cases.items():
                    wall, cpu, read = _measure(store, panel_sql(dashboard, panel, filters), options.repeats)
                    times[f"{name} ({case})"] = wall
                    line += f"{wall:9.2f}{cpu:5.2f}{read / 1e6:6.1f}"
                print(line, flush=True)

    slowest = max(times, key=times.__getitem__)
    missed = [name for name, wall in times.items() if wall > TARGET_S]
    print(f"\nmedian {statistics.median(times.values()):.2f} s, slowest {times[slowest]:.2f} s: {slowest}")
    print(f"{len(times) - len(missed)} of {len(times)} within {TARGET_S:g} s")
    for name in missed:
        print(f"missed: {name}")
    return 1 if missed else 0


if __name__ == "__main__":
    raise SystemExit(main())
