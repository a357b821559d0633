"""The race of `capture_speed` on attach-heavy traffic, where every few messages bring a new subscriber.

    python -m benchmarks.attach_speed [--subscribers N] [--rounds N] [--keep DIR]

Each subscriber attaches by IMSI, goes idle, makes a service request and drops: 13 S1AP messages, with the
null cipher. The subscribers are spread over 200 eNBs, and 500 of them are under way at a time.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from benchmarks.capture_speed import race_tshark
from connectors.simulator import Scenario, Simulation
from connectors.simulator.flows.bearers import INTERNET
from connectors.simulator.flows.connection import INACTIVE, UE_LOST, Connection, ids_only
from connectors.simulator.flows.security import assign_guti
from connectors.simulator.model.network import Cell
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.scenario import MAX_SUBSCRIBERS
from connectors.simulator.model.world import World
from connectors.simulator.pcap import PcapEncoder
from pipeline.events import Nas

ENBS, AT_A_TIME = 200, 500
MESSAGE_GAP_US = 200


def visit(world: World, subscriber: Subscriber, cell: Cell) -> Iterator[None]:
    """Sends one message at each step."""
    erabs = (INTERNET,)
    attach = Nas("AttachRequest", kind="eps", imsi=subscriber.imsi), Nas("PDNConnectivityRequest", pti=1)
    accept = (
        Nas("AttachAccept", guti=assign_guti(world, subscriber)),
        Nas("ActivateDefaultEPSBearerContextRequest", ebi=INTERNET.id, pti=1, qci=9, apn="internet"),
    )
    complete = Nas("AttachComplete"), Nas("ActivateDefaultEPSBearerContextAccept", ebi=INTERNET.id)
    for establishment, request, answer, s_tmsi, ending in (
        ("mo-Signalling", attach, accept, "", INACTIVE),
        ("mo-Data", (Nas("ServiceRequest"),), (), subscriber.s_tmsi, UE_LOST),
    ):
        connection = Connection(world, subscriber, cell)
        list(connection.open(establishment, *request, s_tmsi=s_tmsi))
        yield
        connection.down("InitialContextSetupRequest", erabs=erabs, nas=answer)
        yield
        connection.up("InitialContextSetupResponse", erabs=ids_only(erabs))
        yield
        if answer:
            connection.nas_up(*complete)
            yield
        connection.up("UEContextReleaseRequest", cause=ending)
        yield
        connection.down("UEContextReleaseCommand", cause=ending)
        yield
        connection.up("UEContextReleaseComplete")
        connection.free_ids()
        yield


def write_capture(path: Path, subscribers: int) -> int:
    scenario = Scenario(sites=ENBS, subscribers=subscribers)
    world, encoder = World(scenario), PcapEncoder(Simulation(Scenario(sites=ENBS, subscribers=1)))
    cells = list(world.network.cells.values())
    count = 0
    with path.open("wb") as file:
        for first in range(0, subscribers, AT_A_TIME):
            group = world.subscribers[first : first + AT_A_TIME]
            visits = [visit(world, who, cells[who.number % len(cells)]) for who in group]
            for _ in zip(*visits, strict=True):
                for event in world.events:
                    event.ts_us = world.start + count * MESSAGE_GAP_US
                    count += 1
                file.write(encoder.encode(world.events))
                world.events.clear()
    return count


def subscriber_count(text: str) -> int:
    if not 1 <= int(text) <= MAX_SUBSCRIBERS:
        raise argparse.ArgumentTypeError(f"must be from 1 to {MAX_SUBSCRIBERS:,}")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--subscribers", dest="size", type=subscriber_count, default=40_000, metavar="N")
    race_tshark(parser, write_capture, "attach")


if __name__ == "__main__":
    main()
