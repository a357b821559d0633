"""Passes the messages of an association on to be decoded, and names its link and its ends."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from zlib import crc32

from connectors.capture import payloads
from connectors.capture.associations import MAX_ASSOCIATIONS, Association, End
from connectors.capture.payloads import S1AP, S1AP_PORT, X2AP, X2AP_PORT
from connectors.capture.sink import Sink
from connectors.decoding.decoder import Findings, origin
from connectors.decoding.stage import Spread, Stage
from connectors.input_format import ReadOptions
from connectors.protocols import s1ap
from connectors.protocols.aper import DecodeError
from connectors.protocols.nas_security import Ciphers, SavedCiphers
from connectors.protocols.x2ap import decode_x2ap
from connectors.userplane.meter import Meter, SavedMeter
from pipeline.events import Signalling, Traffic

#: The procedures whose messages name tunnels. S1AP: Handover Resource Allocation, Path Switch, E-RAB Setup,
#: Initial Context Setup and E-RAB Modification Indication. X2AP: Handover Preparation.
_WITH_TUNNELS = {S1AP: (b"\x01", b"\x03", b"\x05", b"\x09", b"\x32"), X2AP: (b"\x00",)}

#: The ciphers, the name of the node behind each address, and the MMEs.
SavedMessages = tuple[SavedCiphers, dict[bytes, bytes], list[bytes]]


class Messages(Sink):
    def __init__(
        self,
        options: ReadOptions,
        skipped: Counter[str],
        saved: SavedMessages | None,
        meter: SavedMeter | None,
        spread: Spread,
        found: Callable[[Findings], None],
    ) -> None:
        saved_ciphers, nodes, mmes = saved or (None, {}, [])
        ciphers = Ciphers(saved_ciphers)
        if options.decipher:
            from connectors.protocols.nas_keys import Keys

            ciphers.keys = Keys()
        self.stage = Stage(ciphers, spread, found)
        super().__init__(options, self.stage.items)
        self._skipped = skipped
        self.meter = Meter(self._publish, skipped, meter)
        #: The first address of a multihomed node, by each of its addresses.
        self._nodes = nodes
        self._mmes = dict.fromkeys(mmes)

    def _publish(self, summary: Traffic) -> None:
        summary.source, summary.pool = self.source, self.pool
        self.events.append(summary)

    def save(self) -> SavedMessages:
        return self.stage.save(), self._nodes, list(self._mmes)

    def message(
        self, ts_us: int, identifier: int, association: Association, side: int, protocol: str, pdu: bytes
    ) -> None:
        if protocol not in payloads.DECODED:
            self._skipped[protocol or payloads.OTHER_SCTP] += 1
            return
        if not association.link:
            association.link = _link_name(association)
        if protocol == S1AP and association.mme_side is None:
            self._orient(association, side, s1ap.direction_of(pdu))
        if self.meter.summaries:
            self.rename_tunnels(ts_us, protocol, pdu)
        sender = origin(self.template(association, side, protocol), association.serial)
        self.events.append((sender, ts_us, identifier, *self.place, pdu))

    def rename_tunnels(self, ts_us: int, protocol: str, pdu: bytes) -> None:
        """The meter cannot wait for the decoder: it must know before the next user packet."""
        if pdu[1:2] in _WITH_TUNNELS[protocol]:
            event = Signalling(1, ts_us, self.source, protocol=protocol, message="")
            # The decoder will report the fault.
            with suppress(DecodeError):
                if protocol == S1AP:
                    s1ap.read_ies(event, pdu)
                else:
                    decode_x2ap(pdu, event)
                self.meter.rename(ts_us, event.erabs)

    def ended(self, ts_us: int, association: Association, side: int, how: str) -> None:
        if association.link:
            event = self.template(association, side, association.protocol)
            event.ts_us, event.protocol, event.message = ts_us, "sctp", how
            event.id = crc32(f"{how} {association.link}".encode()) << 31 ^ ts_us or 1
            self.events.append(event)

    def template(self, association: Association, side: int, protocol: str) -> Signalling:
        """An event with what all the messages from this side have in common."""
        event = Signalling(v=1, ts_us=0, source=self.source, pool=self.pool, protocol=protocol, message="")
        sender, receiver = association.ends[side], association.ends[1 - side]
        event.link = association.link if _is_known(sender) else protocol
        if protocol != S1AP:
            if _is_known(sender):
                # The end that connects has a new port each time, so a port is named only where it must be.
                with_port = sender.address == receiver.address
                event.sender, event.receiver = self._name(sender, with_port), self._name(receiver, with_port)
        elif not _is_known(sender):
            event.mme = "mme"
        elif association.mme_side is not None:
            mme = association.ends[association.mme_side]
            event.mme = self._name(mme, with_port=mme.port not in (0, S1AP_PORT))
            event.direction = "downlink" if mme is sender else "uplink"
        return event

    def _orient(self, association: Association, side: int, direction: str) -> None:
        ends = association.ends
        if direction:
            association.mme_side = side if direction == "downlink" else 1 - side
        else:
            for clue in (
                [end.port == S1AP_PORT for end in ends],
                [end.address in self._mmes for end in ends],
            ):
                if sum(clue) == 1:
                    association.mme_side = clue.index(True)
                    break
        if association.mme_side is not None and len(self._mmes) < MAX_ASSOCIATIONS:
            self._mmes[ends[association.mme_side].address] = None

    def _name(self, end: End, with_port: bool) -> str:
        if not end.name:
            first = self._nodes.get(end.address, end.address)
            end.name = _endpoint(first, end.port) if with_port else str(ip_address(first))
            for address in (end.address, *end.listed):
                self.same_node(address, first)
        return end.name

    def same_node(self, address: bytes, known: bytes) -> None:
        """Note that `address` is one of the node that has the address `known`."""
        # Every host has the same loopback addresses, and some stacks list them.
        if len(self._nodes) < MAX_ASSOCIATIONS and not ip_address(address).is_loopback:
            self._nodes.setdefault(address, self._nodes.get(known, known))


def _is_known(end: End) -> bool:
    return bool(end.port) or any(end.address)


def _endpoint(address: bytes, port: int) -> str:
    return f"{ip_address(address)}:{port}" if len(address) == 4 else f"[{ip_address(address)}]:{port}"


def _link_name(association: Association) -> str:
    """Such as `10.0.0.3:32767-10.0.0.4:36412#1`, whichever end spoke first."""
    ends = sorted(
        association.ends, key=lambda end: (end.port in (S1AP_PORT, X2AP_PORT), end.address, end.port)
    )
    return "-".join(_endpoint(end.address, end.port) for end in ends) + f"#{association.generation}"
