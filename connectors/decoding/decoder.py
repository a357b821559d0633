"""Turns a list of PDUs into events, in two passes.

The first pass reads the IEs and needs nothing from earlier lists, so processes can run it side by side.
The second reads NAS, for which it must know the ciphers of all earlier messages.
"""

from msgspec import Struct, field, msgpack

from connectors.protocols import s1ap
from connectors.protocols.aper import DecodeError
from connectors.protocols.nas_security import Ciphers
from connectors.protocols.x2ap import decode_x2ap
from pipeline.events import Event, Signalling

#: Enough cells to tell one eNB from a gateway that serves several.
MAX_CELLS = 16
MAX_TEMPLATES = 100_000

#: The `origin`, time and id of a PDU, its packet's offset and number, and its bytes.
Pdu = tuple[bytes, int, int, int, int, bytes]


class Vectors(Struct, tag="vectors"):
    """The keys of an S6a answer, by challenge. They count from their place in the list on."""

    keys: dict[int, bytes]


#: An event that is complete already keeps its place among the PDUs.
Item = Pdu | Event | Vectors
#: The offset and the number of a packet, and the cause.
Faults = list[tuple[int, int, str]]

_COMMON = ("source", "pool", "protocol", "link", "mme", "direction", "sender", "receiver")


def origin(template: Signalling, association: int) -> bytes:
    """What the messages from one end of an association have in common."""
    return msgpack.encode([association, *(getattr(template, name) for name in _COMMON)])


class Findings(Struct, array_like=True):
    """What a list of PDUs shows besides its events."""

    faults: Faults = []
    #: By the serial number of the association, in order.
    cells: list[tuple[int, str]] = []
    enbs: list[tuple[int, str]] = []


class Draft(Struct):
    """A list after the first pass."""

    events: list[Event] = []
    findings: Findings = field(default_factory=Findings)
    #: For the second pass: events with their NAS PDUs, and the offsets and numbers of their packets.
    waiting: list[tuple[Signalling, s1ap.Carried, int, int] | Vectors] = []
    #: How many of its items were no PDUs.
    others: int = 0


class Decoder:
    def __init__(self, ciphers: Ciphers) -> None:
        self.ciphers = ciphers
        #: By origin: the template, whether it is of S1AP, the association, and the cells reported for it.
        self._known: dict[bytes, tuple[Signalling, bool, int, set[str]]] = {}

    def read_ies(self, items: list[Item]) -> Draft:
        draft = Draft()
        add, wait, findings = draft.events.append, draft.waiting.append, draft.findings
        known, read_s1ap, deciphers = self._known, s1ap.read_ies, self.ciphers.keys is not None
        for item in items:
            if not isinstance(item, tuple):
                draft.others += 1
                if isinstance(item, Vectors):
                    wait(item)
                else:
                    add(item)
                continue
            sender, ts_us, identifier, offset, number, pdu = item
            template, is_s1ap, association, cells = known.get(sender) or self._learn(sender)
            event = template.__copy__()  # type: ignore[attr-defined]
            event.ts_us = ts_us
            event.id = identifier
            try:
                if not is_s1ap:
                    decode_x2ap(pdu, event)
                elif (carried := read_s1ap(event, pdu)) is not None or deciphers:
                    wait((event, carried or (), offset, number))
            except DecodeError as error:
                cause = f"{event.protocol.upper()} {event.message or 'PDU'} does not decode: {error}"
                findings.faults.append((offset, number, cause))
                continue
            add(event)
            if cell := event.cell:
                if cell not in cells and len(cells) < MAX_CELLS:
                    cells.add(cell)
                    findings.cells.append((association, cell))
            elif event.enb:
                findings.enbs.append((association, event.enb))
        return draft

    def read_nas(self, draft: Draft) -> None:
        ciphers, read = self.ciphers, s1ap.read_nas
        for item in draft.waiting:
            if isinstance(item, tuple):
                event, carried, offset, number = item
                read(event, carried, ciphers)
                if ciphers.fault:
                    cause = f"the NAS PDU in {event.message} does not decode: {ciphers.fault}"
                    draft.findings.faults.append((offset, number, cause))
                    ciphers.fault = ""
            elif ciphers.keys is not None:
                ciphers.keys.add_vectors(item.keys)

    def _learn(self, sender: bytes) -> tuple[Signalling, bool, int, set[str]]:
        if len(self._known) >= MAX_TEMPLATES:
            self._known.clear()
        association, *values = msgpack.decode(sender)
        template = Signalling(v=1, ts_us=0, message="", **dict(zip(_COMMON, values, strict=True)))
        self._known[sender] = template, template.protocol == "s1ap", association, set()
        return self._known[sender]
