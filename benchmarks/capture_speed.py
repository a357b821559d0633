"""From an S1AP capture to stored rows, beside tshark merely decoding the same file.

    python -m benchmarks.capture_speed [--messages N] [--rounds N] [--keep DIR]

The capture is simulated, without its X2 links. tshark prints six S1AP fields to a file, and `cellwatch run`
loads a fresh store. Start-up counts for both. They take turns, and the ratio is that of their median times.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.race import Cost, measure, race
from connectors.simulator import Scenario, Simulation
from connectors.simulator.pcap import PcapEncoder
from pipeline.events import Signalling

FIELDS = ("procedureCode", "ENB_UE_S1AP_ID", "MME_UE_S1AP_ID", "CellIdentity", "tAC", "radioNetwork")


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


def capture_of(
    folder: Path, size: int, write: Callable[[Path, int], int] = write_capture, name: str = "s1ap"
) -> tuple[Path, int]:
    """Writes it, unless the folder has it from an earlier run. Its name holds the number of messages."""
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.glob(f"{name}-{size}-*.pcap")):
        count = write(folder / "unfinished", size)
        (folder / "unfinished").rename(folder / f"{name}-{size}-{count}.pcap")
    path = next(folder.glob(f"{name}-{size}-*.pcap"))
    return path, int(path.stem.rpartition("-")[2])


def run_tshark(capture: Path) -> tuple[Cost, int]:
    output = capture.with_name("tshark.tsv")
    fields = [f"-es1ap.{field}" for field in FIELDS]
    cost = measure(["tshark", "-n", "-r", str(capture), "-T", "fields", *fields], output)
    with output.open() as lines:
        return cost, sum(line[0].isdigit() for line in lines)


def race_tshark(parser: argparse.ArgumentParser, write: Callable[[Path, int], int], name: str) -> None:
    """`parser` has an option for the `size` that `write` takes."""
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10), metavar="N")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the capture there, for the next run")
    options = parser.parse_args()
    if shutil.which("tshark") is None:
        sys.exit("This benchmark needs tshark on the PATH.")

    with tempfile.TemporaryDirectory() as folder:
        capture, count = capture_of(options.keep or Path(folder), options.size, write, name)
        race("tshark", run_tshark, capture, count, "protocol = 's1ap'", options.rounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--messages",
        dest="size",
        type=int,
        default=1_000_000,
        metavar="N",
        help="the least size of the capture",
    )
    race_tshark(parser, write_capture, "s1ap")


if __name__ == "__main__":
    main()
