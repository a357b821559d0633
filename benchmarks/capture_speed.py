"""From an S1AP capture to stored rows, beside tshark merely decoding the same file.

    python -m benchmarks.capture_speed [--messages N] [--rounds N]

The capture is simulated, without its X2 links. tshark prints six S1AP fields to a file, and `cellwatch run`
loads a fresh store. Start-up counts for both. They take turns, and the ratio is that of their median times.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import psutil

from connectors.simulator import Scenario, Simulation
from connectors.simulator.wire.pcap import PcapEncoder
from pipeline.events import Signalling

FIELDS = ("procedureCode", "ENB_UE_S1AP_ID", "MME_UE_S1AP_ID", "CellIdentity", "tAC", "radioNetwork")
CELLWATCH = (sys.executable, "-m", "jobs")
SAMPLE_SECONDS = 0.05


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def write_capture(path: Path, at_least: int) -> int:
    simulation = Simulation(Scenario(duration=None))
    encoder = PcapEncoder(simulation)
    count = 0
    with path.open("wb") as file:
        for batch in simulation.batches():
            messages = [e for e in batch if isinstance(e, Signalling) and e.protocol == "s1ap"]
            file.write(encoder.encode(messages))
            count += len(messages)
            if count >= at_least:
                break
    return count


def tree_memory(root: psutil.Process) -> int:
    """Resident memory, summed. Pages that processes share count once for each, so it errs high."""
    total = 0
    with suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                total += process.memory_info().rss
    return total


def measure(command: list[str], output: Path) -> Cost:
    errors = output.with_suffix(".err")
    before, began, peak = os.times(), time.perf_counter(), 0
    with output.open("wb") as stdout, errors.open("wb") as stderr:
        child = subprocess.Popen(command, stdout=stdout, stderr=stderr)
        root = psutil.Process(child.pid)
        while child.poll() is None:
            peak = max(peak, tree_memory(root))
            time.sleep(SAMPLE_SECONDS)
    seconds, after = time.perf_counter() - began, os.times()
    if child.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{errors.read_text()}")
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(seconds, cpu, peak)


def run_tshark(capture: Path) -> tuple[Cost, int]:
    output = capture.with_name("tshark.tsv")
    fields = [f"-es1ap.{field}" for field in FIELDS]
    cost = measure(["tshark", "-n", "-r", str(capture), "-T", "fields", *fields], output)
    with output.open() as lines:
        return cost, sum(line[0].isdigit() for line in lines)


def run_cellwatch(capture: Path) -> tuple[Cost, int]:
    store = capture.with_name("store")
    cost = measure([*CELLWATCH, "run", str(capture), "--store", str(store)], capture.with_name("summary.txt"))
    query = "SELECT count() FROM messages WHERE protocol = 's1ap'"
    stored = int(
        subprocess.check_output([*CELLWATCH, "sql", query, "--store", str(store), "--format", "TSV"])
    )
    shutil.rmtree(store)
    return cost, stored


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--messages", type=int, default=250_000, help="the least size of the capture")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10), metavar="N")
    options = parser.parse_args()
    if shutil.which("tshark") is None:
        sys.exit("This benchmark needs tshark on the PATH.")

    runners = {"tshark": run_tshark, "cellwatch": run_cellwatch}
    times: dict[str, list[float]] = {name: [] for name in runners}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CONFIG_HOME"] = folder  # a throwaway pseudonym key
        os.environ.pop("CELLWATCH_CONFIG", None)
        capture = Path(folder, "s1ap.pcap")
        count = write_capture(capture, options.messages)
        print(f"{count:,} S1AP messages, {capture.stat().st_size / 1e6:.1f} MB, {os.cpu_count()} cores")
        print(f"{'':10}{'seconds':>9}{'CPU s':>9}{'messages/s':>12}{'peak MB':>9}")
        for _ in range(options.rounds):
            for name, run in runners.items():
                cost, seen = run(capture)
                if seen != count:
                    sys.exit(f"{name} saw {seen:,} of {count:,} messages")
                times[name].append(cost.seconds)
                print(
                    f"{name:10}{cost.seconds:9.2f}{cost.cpu_seconds:9.2f}"
                    f"{count / cost.seconds:12,.0f}{cost.peak_bytes / 1e6:9.0f}"
                )
    print(f"cellwatch is {median(times['tshark']) / median(times['cellwatch']):.2f} times as fast as tshark")


if __name__ == "__main__":
    main()
