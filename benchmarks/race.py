"""Times `cellwatch run` into a fresh store against a peer that reads the same file. They take turns."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import psutil

CELLWATCH = (sys.executable, "-m", "jobs")
SAMPLE_SECONDS = 0.05


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    #: The CPU seconds of each stage, as `--timings` prints them.
    stages: str = ""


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


def run_cellwatch(counted: str, file: Path) -> tuple[Cost, int]:
    store = file.with_name("store")
    summary = file.with_name("summary.txt")
    cost = measure([*CELLWATCH, "run", str(file), "--store", str(store), "--timings"], summary)
    cost.stages = summary.with_suffix(".err").read_text().splitlines()[-1]
    query = f"SELECT count() FROM messages WHERE {counted}"
    stored = subprocess.check_output([*CELLWATCH, "sql", query, "--store", str(store), "--format", "TSV"])
    shutil.rmtree(store)
    return cost, int(stored)


def race(
    peer: str, run_peer: Callable[[Path], tuple[Cost, int]], file: Path, count: int, counted: str, rounds: int
) -> None:
    """Both must see `count` messages. `counted` is the condition that picks them from `messages`."""
    os.environ["XDG_CONFIG_HOME"] = str(file.parent)  # a throwaway pseudonym key
    os.environ.pop("CELLWATCH_CONFIG", None)
    runners = {peer: run_peer, "cellwatch": partial(run_cellwatch, counted)}
    times: dict[str, list[float]] = {name: [] for name in runners}
    print(f"{count:,} messages, {file.stat().st_size / 1e6:.1f} MB, {os.cpu_count()} cores")
    print(f"{'':10}{'seconds':>9}{'CPU s':>9}{'messages/s':>12}{'peak MB':>9}")
    for _ in range(rounds):
        for name, run in runners.items():
            cost, seen = run(file)
            if seen != count:
                sys.exit(f"{name} saw {seen:,} of {count:,} messages")
            times[name].append(cost.seconds)
            print(
                f"{name:10}{cost.seconds:9.2f}{cost.cpu_seconds:9.2f}"
                f"{count / cost.seconds:12,.0f}{cost.peak_bytes / 1e6:9.0f}  {cost.stages}".rstrip()
            )
    print(f"cellwatch is {median(times[peer]) / median(times['cellwatch']):.2f} times as fast as {peer}")
