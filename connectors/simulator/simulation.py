"""Runs all call flows side by side, in the order of simulated time."""

from collections.abc import Iterator
from heapq import heappop, heapreplace

from connectors.simulator.flows import interfaces, life, load, mdt, umts
from connectors.simulator.model.faults import Conditions
from connectors.simulator.model.scenario import SECOND, Scenario
from connectors.simulator.model.truth import Owner
from connectors.simulator.model.world import Record, World
from pipeline.events import Event, Heartbeat


class Simulation:
    """One run of a scenario. Its events can be read once, by `events` or by `batches`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._world = World(scenario)
        self.network = self._world.network
        self.truth = self._world.truth
        self.source = self._world.source
        self.start_us = self._world.start
        self._batches = self._run()

    def events(self) -> Iterator[Event]:
        for batch in self._batches:
            yield from batch

    def batches(self) -> Iterator[list[Event]]:
        """A list for each simulated second. It ends with a heartbeat, and the last with a final one."""
        return self._batches

    def recorded(self) -> list[Record]:
        """Starts the eNBs' traces. The list grows as events are read, and the caller may empty it."""
        self._world.records = []
        return self._world.records

    def owners(self) -> dict[int, set[Owner]]:
        """Starts to note whose each S1AP and X2AP message is, by its time. It grows as events are read."""
        self.truth.owners = {}
        return self.truth.owners

    def _run(self) -> Iterator[list[Event]]:
        world = self._world
        flows = [*interfaces.set_up_all(world), *(life.live(world, who) for who in world.subscribers)]
        if self.scenario.radio:
            flows.append(mdt.drive(world))
        for system, begin in (("load", load.report), ("umts", umts.serve)):
            if system in self.scenario.systems:
                flows += [begin(world, site) for site in world.network.sites]
        queue = [(world.start, number, flow) for number, flow in enumerate(flows)]
        del flows
        beat = world.start
        closing = [interfaces.last_word(world)]
        while queue:
            beat += SECOND
            while queue and queue[0][0] < beat:
                now, number, flow = queue[0]
                world.now = now
                if now - world.start >= world.conditions.until:
                    world.conditions = Conditions(self.truth.faults, now - world.start)
                wait = next(flow, None)
                if wait is not None:
                    heapreplace(queue, (now + wait, number, flow))
                else:
                    heappop(queue)
                    if not queue and closing:
                        queue.append((now, number, closing.pop()))
            batch, world.events = world.events, []
            self.truth.messages += len(batch)
            batch.append(Heartbeat(1, beat, world.source, final=not queue))
            yield batch
