"""What all call flows share: the clock, chance, the faults in force and the output."""

from collections.abc import Generator
from itertools import count
from math import log
from random import Random
from typing import Any, Literal, TypeVar

from connectors.simulator.model.faults import Conditions, Placer
from connectors.simulator.model.network import Cell, Mme, Network, Site
from connectors.simulator.model.population import Subscriber, add_commuters, choose_traced, populate
from connectors.simulator.model.radio import Radio, Signals
from connectors.simulator.model.reception import distort
from connectors.simulator.model.scenario import SECOND, Scenario
from connectors.simulator.model.truth import Owner, Truth
from pipeline.events import LAST_TIME_US, Event, Signalling

T = TypeVar("T")
#: A call flow yields the microseconds until its next step.
Flow = Generator[int, None, T]

#: Below the first level a radio link begins to fail. At the second it mostly does.
_WEAK_DBM, _LOST_DBM = -112, -128
_WORST_RISK = 0.7
#: A network that is measured is planned with a margin, so that its only holes are those put into it.
_PLANNING_MARGIN_DB = 5

#: An entry of an eNB's trace: the event, the cell, the trace reference and the recording session.
Record = tuple[Event, Cell, str, int]


class World:
    def __init__(self, scenario: Scenario) -> None:
        rng = Random(scenario.seed)
        self.scenario = scenario
        self.source = scenario.source or f"simulator-{scenario.seed}"
        self.network = Network(rng, scenario.sites, scenario.mmes)
        self.radio = Radio(self.network, _PLANNING_MARGIN_DB if scenario.radio else 0)
        self.subscribers = populate(rng, self.network, scenario.subscriber_count())
        placer = Placer(self.network, self.radio, self.subscribers, scenario.radio)
        faults = placer.place_all(scenario.faults)
        self.conditions = Conditions(faults, 0)
        self.random = rng.random
        self.now = self.start = scenario.start_us()
        #: No call begins from here on.
        self.end = LAST_TIME_US - 3600 * SECOND
        if scenario.duration is not None:
            self.end = self.start + round(scenario.duration * SECOND)
        self.truth = Truth(self.source, scenario.seed, self.start, faults)
        self.events: list[Event] = []
        self._first_tmsi = rng.getrandbits(30)
        self.rng = rng
        self.serials = count(1)
        #: None unless trace files are being written.
        self.records: list[Record] | None = None
        if scenario.radio:
            choose_traced(rng, self.subscribers, scenario.traced)
            recorded = [who for who in self.subscribers if who.traced]
            add_commuters(rng, recorded, placer.roads(faults))

    def delay(self, typical_ms: float) -> int:
        """A delay with a floor and a long tail, as round trips have."""
        return int(typical_ms * (700 - 300 * log(1 - self.random())))

    def interval(self, mean_seconds: float) -> int:
        """The time to the next of a series of independent events."""
        return int(-mean_seconds * SECOND * log(1 - self.random()))

    def mishap(self, rate: float) -> bool:
        """Whether a failure strikes that a healthy network has at this rate."""
        return self.random() < rate * self.scenario.background

    def one_of(self, *choices: T) -> T:
        return choices[int(self.random() * len(choices))]

    def place_of(self, subscriber: Subscriber) -> tuple[float, float]:
        return subscriber.position(self.now - self.start)

    def signals_at(self, x: float, y: float, conditions: Conditions) -> Signals:
        return self._with_faults(self.radio.signals(x, y), x, y, conditions)

    def signals(self, subscriber: Subscriber) -> Signals:
        if subscriber.pace:
            x, y = subscriber.position(self.now - self.start)
            signals = self.radio.signals(x, y)
        else:
            x, y = subscriber.x, subscriber.y
            signals = subscriber.signals = subscriber.signals or self.radio.signals(x, y)
        return self._with_faults(signals, x, y, self.conditions) if self.conditions.has_areas else signals

    def _with_faults(self, signals: Signals, x: float, y: float, conditions: Conditions) -> Signals:
        signals = distort(signals, x, y, conditions, self.network.cells)
        if loss := conditions.extra_loss(x, y):
            return tuple((cell, rsrp - loss) for cell, rsrp in signals)
        return signals

    def fades(self, rsrp: float, exposure: float = 1) -> bool:
        """Whether a weak signal breaks the radio link. `exposure` is 1 for a whole procedure."""
        if rsrp >= _WEAK_DBM:
            return False
        return self.random() < exposure * _WORST_RISK * min((_WEAK_DBM - rsrp) / (_WEAK_DBM - _LOST_DBM), 1)

    def access(self, subscriber: Subscriber) -> Cell | None:
        """The cell in which an idle UE gets a radio connection now. A failure leaves no trace on S1."""
        cell, rsrp = self.signals(subscriber)[0]
        return None if cell.id in self.conditions.sleeping or self.fades(rsrp, 0.5) else cell

    def tmsi(self, number: int) -> int:
        # An odd multiplier permutes the 30 free bits, so values look random and do not repeat.
        return 0xC0000000 | (self._first_tmsi + number) * 0x2545F491 & 0x3FFFFFFF

    def note_owner(self, subscriber: Subscriber) -> None:
        """The latest message is about this subscriber."""
        if self.truth.owners is not None:
            owner = Owner(subscriber.imsi, subscriber.has_shown_imsi)
            self.truth.owners.setdefault(self.now, set()).add(owner)

    def count(self, procedure: str, cell: str, group: str, outcome: str, cause: str = "") -> None:
        self.truth.attempts[procedure, cell, group, outcome, cause] += 1

    def s1ap(
        self, message: str, direction: Literal["uplink", "downlink"], link: str, mme: Mme, **fields: Any
    ) -> None:
        self.events.append(
            Signalling(
                1, self.now, self.source, protocol="s1ap", message=message, link=link,
                direction=direction, mme=mme.address, **fields,
            )
        )  # fmt: skip

    def x2ap(self, message: str, sender: Site, receiver: Site, **fields: Any) -> None:
        self.events.append(
            Signalling(
                1, self.now, self.source, protocol="x2ap", message=message, link=sender.x2_links[receiver],
                sender=sender.address, receiver=receiver.address, **fields,
            )
        )  # fmt: skip
