"""`cellwatch simulate`: writes or publishes a seeded synthetic network."""

import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated, BinaryIO

import msgspec
import typer

from connectors.kafka.settings import KafkaSettings
from connectors.simulator import Fault, FaultKind, Scenario, Simulation, files
from connectors.simulator.model.scenario import (
    PLACES,
    SECOND,
    SYSTEMS,
    parse_fault,
    parse_seconds,
    parse_start,
)
from connectors.simulator.pcap import PcapEncoder
from connectors.simulator.radio_files import RadioFormat, write_radio_files
from jobs.commands.kafka_options import MetricsOption, with_kafka
from pipeline.errors import UsageError
from pipeline.events import Event

_PROGRESS_SECONDS = 5


class OutputFormat(StrEnum):
    events = "events"
    pcap = "pcap"
    trace = "trace"
    vendor_trace = "vendor-trace"
    mro_files = "mro"  # an enumeration cannot have a member named mro
    drive_test = "drive-test"


@with_kafka
def simulate(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Where to write. Default: standard output."),
    ] = None,
    output_format: Annotated[
        OutputFormat | None,
        typer.Option(
            "--format",
            help="JSON Lines, a capture, or with --radio a folder of files. "
            "Default: pcap for a .pcap file, else events.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed and options give the same bytes.")] = Scenario.seed,
    sites: Annotated[int, typer.Option(help="Sites of three cells each.")] = Scenario.sites,
    subscribers: Annotated[int | None, typer.Option(help="Default: 150 for each site.")] = None,
    mmes: Annotated[int, typer.Option(help="MMEs in the pool.")] = Scenario.mmes,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="An ISO 8601 time, or now. Default: 2026-03-02T09:00:00Z."),
    ] = None,
    duration: Annotated[
        str, typer.Option(metavar="LENGTH", help="Such as 90s, 10m, 2h, 1d, or forever.")
    ] = "10m",
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND[,KEY=VALUE...]",
            help=f"One of {', '.join(FaultKind)}, with start, duration and its place. May be repeated.",
        ),
    ] = None,
    background: Annotated[
        float, typer.Option(metavar="FACTOR", help="Scales the failures of a healthy network; 0 for none.")
    ] = Scenario.background,
    ciphered: Annotated[bool, typer.Option("--ciphered", help="Cipher NAS, which hides most of it.")] = False,
    radio: Annotated[
        bool, typer.Option("--radio", help="Add RRC, measurements, trace jobs and a drive test.")
    ] = False,
    traced: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="With --radio: the share of subscribers recorded. Default: 1."),
    ] = None,
    systems: Annotated[
        list[str] | None,
        typer.Option(
            "--with", metavar="SYSTEM", help=f"Add {', '.join(SYSTEMS)}, or all. Repeat for several."
        ),
    ] = None,
    source: Annotated[
        str, typer.Option(metavar="NAME", help="The events' source. Default: simulator-SEED.")
    ] = "",
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the faults and every attempt's outcome, as JSON."),
    ] = None,
    describe: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write cells.csv, handsets.csv and a cellwatch.toml that uses them."
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="With --kafka: X times real time, or 0 for at once. Default: 1."),
    ] = None,
    metrics: MetricsOption = None,
    kafka: KafkaSettings | None = None,
) -> None:
    """Simulate an LTE network, and write its signalling as events or as a capture, or publish it to Kafka."""
    if kafka is None and speed is not None:
        raise UsageError("--speed goes with --kafka")
    if kafka is not None and (output or output_format):
        raise UsageError("--kafka publishes events, so it takes neither --output nor --format")
    speed = 1 if speed is None else speed
    if not 0 <= speed <= 1e9:
        raise UsageError("--speed takes a number from 0 to 1e9")
    if kafka is not None and speed == 1 and start is None:
        start = "now"
    if traced is not None and not radio:
        raise UsageError("--traced goes with --radio")
    scenario = Scenario(
        seed=seed,
        sites=sites,
        subscribers=subscribers,
        mmes=mmes,
        start=Scenario.start if start is None else parse_start(start),
        duration=None if duration == "forever" else parse_seconds(duration),
        faults=tuple(map(parse_fault, fault or ())),
        background=background,
        ciphered=ciphered,
        source=source,
        radio=radio,
        systems=frozenset(SYSTEMS if "all" in (systems or ()) else systems or ()),
        traced=Scenario.traced if traced is None else traced,
    )
    if output == Path("-"):
        output = None
    pcap = output_format == OutputFormat.pcap if output_format else str(output).lower().endswith(".pcap")
    radio_format = None if output_format in (None, OutputFormat.events, OutputFormat.pcap) else output_format
    if radio_format and not (radio and output):
        raise UsageError(f"--format {radio_format} needs --radio, and a folder as --output")
    if scenario.systems and (pcap or radio_format):
        raise UsageError("--with writes events: a simulated capture or trace holds S1, X2 and RRC only")
    if pcap and output is None and sys.stdout.isatty():
        raise UsageError("a capture is not for the terminal: give --output FILE, or a pipe")
    if truth is not None and scenario.duration is None:
        raise UsageError("--truth needs a run that ends: give a --duration")
    if truth is not None and output is not None and truth.resolve() == output.resolve():
        raise UsageError("--truth and --output name the same file")

    simulation = Simulation(scenario)
    if describe is not None:
        files.write_description(describe, simulation.network)
    if truth is not None:
        truth.write_bytes(b"")  # a bad path should fail before the run, and no older truth should outlive it
    for placed in simulation.truth.faults:
        print(_fault_line(placed), file=sys.stderr)
    if kafka is not None:
        from jobs.probe.simulated import publish_live

        if not publish_live(simulation.batches(), kafka, speed, metrics):
            return
    elif radio_format and output:
        written = write_radio_files(simulation, RadioFormat(radio_format), output)
        print(f"Wrote {len(written):,} file{'s' * (len(written) != 1)} to {output}.", file=sys.stderr)
    else:
        encode = PcapEncoder(simulation).encode if pcap else msgspec.json.Encoder().encode_lines
        with nullcontext(sys.stdout.buffer) if output is None else output.open("wb") as stream:
            _write(simulation, encode, stream)
    if truth is not None:
        files.write_truth(truth, simulation.truth)
    print(
        f"Simulated {simulation.truth.messages:,} messages of {scenario.subscriber_count():,} subscribers "
        f"in {len(simulation.network.cells):,} cells.",
        file=sys.stderr,
    )


def _fault_line(fault: Fault) -> str:
    place = "".join(f"{name} {getattr(fault, name)}, " for name in PLACES[fault.kind])
    length = "to the end" if fault.duration is None else f"for {fault.duration:g} s"
    return f"Fault {fault.kind}: {place}from {fault.start:g} s {length}."


def _write(simulation: Simulation, encode: Callable[[list[Event]], bytes], stream: BinaryIO) -> None:
    reported = time.monotonic()
    for batch in simulation.batches():
        stream.write(encode(batch))
        if time.monotonic() - reported > _PROGRESS_SECONDS:
            reported = time.monotonic()
            seconds = (batch[-1].ts_us - simulation.start_us) // SECOND
            print(f"{seconds:,} s simulated, {simulation.truth.messages:,} messages", file=sys.stderr)


command = simulate
