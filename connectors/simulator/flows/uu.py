"""A traced UE's radio connection in one eNB: its RRC messages, and its place in the eNB's trace."""

from typing import Any, Literal

from connectors.simulator.model.network import PLMN, Cell
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.world import Flow, World
from pipeline.events import Nas, Signalling, Trace

#: The area-based job, which every eNB runs.
AREA_JOB = f"{PLMN}-00A1B2"

#: The share of connections during which the handset knows where it is.
_LOCATED = 0.6


class Uu:
    def __init__(self, world: World, subscriber: Subscriber, cell: Cell, before: "Uu | None" = None) -> None:
        """`before` is the connection in the eNB that hands the UE over."""
        self.world, self.subscriber, self.cell = world, subscriber, cell
        serial = next(world.serials)
        self.ue = f"{cell.site.enb_id}-{serial}"
        self.c_rnti = new_c_rnti(serial)
        self.reference = subscriber.trace_reference or AREA_JOB
        #: A signalling-based session follows the UE, while each eNB opens an area-based one of its own.
        self.session: int = before.session if before and subscriber.trace_reference else serial % 0x10000
        #: The signalling-based job, while it is active.
        self.activation: Trace | None = before.activation if before else None
        self.located: bool = before.located if before else world.random() < _LOCATED
        #: When the next report of the UE, and the next measurement of the eNB, are due.
        self.report_due: int = before.report_due if before else 0
        self.measurement_due: int = before.measurement_due if before else 0
        self.transaction = 0

    def record(self) -> None:
        """The latest event goes into this eNB's trace."""
        if self.world.records is not None:
            self.world.records.append((self.world.events[-1], self.cell, self.reference, self.session))

    def claim(self) -> None:
        """The latest event, an S1AP message, is about this UE."""
        event = self.world.events[-1]
        assert isinstance(event, Signalling)
        event.ue, event.trace_reference = self.ue, self.reference
        self.record()

    def _send(self, message: str, direction: Literal["uplink", "downlink"], fields: dict[str, Any]) -> None:
        world = self.world
        world.events.append(
            Signalling(
                1, world.now, world.source, protocol="rrc", message=message, direction=direction,
                cell=self.cell.id, ue=self.ue, trace_reference=self.reference, **fields,
            )
        )  # fmt: skip
        self.record()

    def up(self, message: str, **fields: Any) -> None:
        self._send(message, "uplink", fields)

    def down(self, message: str, **fields: Any) -> None:
        self._send(message, "downlink", fields)

    def ask(self, message: str, **fields: Any) -> None:
        self.transaction = (self.transaction + 1) % 4
        self.down(message, transaction=self.transaction, **fields)

    def answer(self, message: str, **fields: Any) -> None:
        self.up(message, transaction=self.transaction, **fields)

    def count(self, procedure: str, outcome: str) -> None:
        self.world.truth.radio_attempts[procedure, self.cell.id, outcome] += 1

    def reconfigure(self, nas: tuple[Nas, ...] = ()) -> Flow[None]:
        self.ask("RRCConnectionReconfiguration", nas=nas)
        yield self.world.delay(22)
        self.answer("RRCConnectionReconfigurationComplete")

    def command_handover(self, target: "Uu") -> None:
        self.ask("RRCConnectionReconfiguration", kind="handover", pci=target.cell.pci, c_rnti=target.c_rnti)
        target.transaction = self.transaction


def new_c_rnti(serial: int) -> int:
    """From 1000 up, clear of the values for random access and of those that untraced UEs have."""
    return 1000 + serial % 64_000
