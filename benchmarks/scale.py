"""Whether time and memory grow as they should: python -m benchmarks.scale [--subscribers N] [--keep DIR]

First, `cellwatch run` loads a simulated capture and one ten times as long, of the same network. Then the
router and all slots, in one process, take the attach and release of a million subscribers in 50,000 cells,
and the growth of resident memory is divided among them.
"""

import argparse
import gc
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.capture_speed import capture_of
from benchmarks.race import run_cellwatch
from pipeline.core import GC_THRESHOLDS
from pipeline.events import Erab, Nas, Signalling
from pipeline.settings import Settings
from pipeline.sharding import ShardedCore

CELLS = 50_000
BATCH = 2000


def longer_captures(folder: Path, messages: int) -> None:
    os.environ["XDG_CONFIG_HOME"] = str(folder)  # a throwaway pseudonym key
    costs = []
    for size in (messages, 10 * messages):
        cost, stored = run_cellwatch("protocol = 's1ap'", capture_of(folder, size)[0])
        print(f"{stored:>10,} messages: {cost.seconds:6.1f} s, peak {cost.peak_bytes / 1e6:.0f} MB")
        costs.append(cost)
    short, long = costs
    print(f"ten times the input: {long.seconds / short.seconds:.1f} times the time, ", end="")
    print(f"{long.peak_bytes / short.peak_bytes:.2f} times the memory")


def attach(number: int) -> Iterator[Signalling]:
    """2,000 subscribers attach each second."""
    enb, sector = divmod(number % CELLS, 3)
    place = {"cell": f"001-01-{(enb + 1) * 256 + sector}", "tac": enb // 30}
    request = (Nas("AttachRequest", imsi=f"00101{number:010}", imei=f"{35_000_000 + number % 300}"),)
    accept = (Nas("AttachAccept", guti=f"001-01-2-1-{0xC0000000 + number}"),)
    bearers = (Erab(5, 9, tunnel=f"10.20.0.{number % 8}/{10**9 + number}"),)
    for step, (message, direction, fields) in enumerate(
        (
            ("InitialUEMessage", "uplink", {"nas": request, **place}),
            ("InitialContextSetupRequest", "downlink", {"nas": accept, "erabs": bearers}),
            ("InitialContextSetupResponse", "uplink", {"erabs": (Erab(5),)}),
            ("UEContextReleaseCommand", "downlink", {"cause": "nas:normal-release"}),
            ("UEContextReleaseComplete", "uplink", {}),
        )
    ):
        yield Signalling(
            1, 1_772_359_200_000_000 + 500 * number + step, "probe", protocol="s1ap", message=message,
            link=f"enb-{enb}", mme="mme", direction=direction, enb_ue_id=number // CELLS,
            mme_ue_id=number if step else None, **fields,
        )  # fmt: skip


def many_subscribers(subscribers: int) -> None:
    gc.set_threshold(*GC_THRESHOLDS)
    core, process, seconds = ShardedCore(Settings(), b"k" * 32), psutil.Process(), 0.0
    empty = process.memory_info().rss
    for first in range(0, subscribers, BATCH):
        events = [event for number in range(first, first + BATCH) for event in attach(number)]
        began = time.process_time()
        core.step(events)
        seconds += time.process_time() - began
        done = first + BATCH
        if done in (subscribers // 10, subscribers):
            assert core.gauges()["subscribers"] == done
            grown = process.memory_info().rss - empty
            print(f"{done:>10,} subscribers: {seconds:6.1f} CPU s, {grown / done:,.0f} bytes each")
    print(f"saved state: {len(core.save()) / subscribers:.0f} bytes each")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--messages", type=int, default=250_000, help="of the shorter capture")
    parser.add_argument("--subscribers", type=int, default=1_000_000, help="a multiple of 20,000")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the captures there, for the next run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        longer_captures(options.keep or Path(folder), options.messages)
    many_subscribers(options.subscribers)


if __name__ == "__main__":
    main()
