"""CPU seconds for decoding a capture: in the reading process, which is serial, and in its decoder processes.

    python -m benchmarks.decode_speed [--messages N] [--rounds N] [--keep DIR] [CAPTURE...]

Without a capture it simulates an attach-heavy and a mixed one. The serial part is all that the reading
process does, from the file to batches of encoded events. The parallel part includes starting the processes.
With no decoder process, the reading process does everything and the events stay objects. Each figure is the
median of the rounds.
"""

import argparse
import gc
import resource
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks import attach_speed
from benchmarks.capture_speed import capture_of
from connectors.capture.reader import CaptureReader
from connectors.decoding.stage import Spread
from connectors.input_format import ReadOptions
from pipeline.core import GC_THRESHOLDS

MESSAGES_PER_SUBSCRIBER = 13


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def length_of(array: bytes) -> int:
    """From the header of a msgpack array."""
    return array[0] & 15 if array[0] < 0xA0 else int.from_bytes(array[1 : 3 if array[0] == 0xDC else 5])


def decode(capture: Path, processes: int) -> tuple[int, float, float, float]:
    """The events, the CPU seconds of the serial and the parallel part, and the wall time."""
    reader = CaptureReader(ReadOptions(), None, Spread(processes, is_forced=True))
    count = 0
    serial, parallel, wall = time.process_time(), children_cpu_s(), time.monotonic()
    with capture.open("rb") as stream:
        for batch in reader.read(stream, capture.name):
            count += len(batch.events) if batch.encoded is None else length_of(batch.encoded)
    return count, time.process_time() - serial, children_cpu_s() - parallel, time.monotonic() - wall


def report(capture: Path, rounds: int) -> None:
    print(f"{capture.name}\nprocesses     events  serial s  parallel s  wall s  events per serial CPU second")
    for processes in (0, 1, 2, 4):
        runs = [decode(capture, processes) for _ in range(rounds)]
        count, serial, parallel, wall = map(median, zip(*runs, strict=True))
        print(
            f"{processes:9} {count:10,.0f} {serial:9.2f} {parallel:11.2f} {wall:7.2f} {count / serial:13,.0f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("captures", nargs="*", type=Path, metavar="CAPTURE")
    parser.add_argument(
        "--messages", type=int, default=260_000, metavar="N", help="in each simulated capture"
    )
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10), metavar="N")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the captures there, for the next run")
    options = parser.parse_args()
    gc.set_threshold(*GC_THRESHOLDS)  # as the jobs do
    with tempfile.TemporaryDirectory() as temporary:
        folder, subscribers = (
            options.keep or Path(temporary),
            options.messages // MESSAGES_PER_SUBSCRIBER or 1,
        )
        for capture in options.captures or (
            capture_of(folder, subscribers, attach_speed.write_capture, "attach")[0],
            capture_of(folder, options.messages)[0],
        ):
            report(capture, options.rounds)


if __name__ == "__main__":
    main()
