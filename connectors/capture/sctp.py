"""SCTP (RFC 9260): from packets to whole messages, each passed on once."""

from collections import Counter
from collections.abc import Iterator
from struct import Struct
from zlib import crc32

import msgspec

from connectors.capture import payloads, seen
from connectors.capture.associations import (
    MAX_ASSOCIATIONS,
    Association,
    Associations,
    End,
    SavedAssociations,
    ends_of,
    oriented,
)
from connectors.capture.core_network import CoreNetwork
from connectors.capture.fragments import Fragments, SavedFragments
from connectors.capture.messages import Messages
from connectors.capture.seen import SavedChunks, SeenChunks
from connectors.capture.tracker import TSN_REACH, Data, Tracker, is_guessable
from connectors.decoding.decoder import origin
from connectors.protocols.diameter import is_s6a

MAX_MARKS = 2 * MAX_ASSOCIATIONS

DATA, INIT, INIT_ACK, SACK, ABORT, COOKIE_ECHO, SHUTDOWN_COMPLETE, I_DATA = 0, 1, 2, 3, 6, 10, 14, 64
_ENDINGS = {ABORT: "Abort", 7: "Shutdown", 8: "Shutdown", SHUTDOWN_COMPLETE: "Shutdown"}
_FIRST, _LAST, WHOLE = 2, 1, 3
DATA_HEADER = 16
_FRAGMENT_LIFETIME_US = 600_000_000
_ID_MASK = (1 << 63) - 1

_chunk_header = Struct(">BBH").unpack_from
_data_header = Struct(">BBHI4xI").unpack_from
_ports_and_tag = Struct(">HHI").unpack

SavedSctp = tuple[SavedAssociations, SavedChunks, SavedFragments, list[bytes]]


class Path(msgspec.Struct, gc=False):
    """What is settled about the packets with one key. It only saves time: dropping it changes no result."""

    association: Association
    end: End
    ppid: int
    protocol: str
    origin: bytes
    flow_bits: int
    salt: int


def mark(ports_and_tag: bytes) -> str:
    source, destination, tag = _ports_and_tag(ports_and_tag)
    return f"sctp:{source}:{destination}:{tag:08x}"


def chunks(data: bytes, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type, start and length of each chunk whose header is there."""
    while at + 4 <= end:
        kind, _, size = _chunk_header(data, at)
        yield kind, at, size
        at += max(4, size + 3 & ~3)


def packet_is_free_of_imsi(part: bytes, is_beginning: bool) -> bool:
    """Whether this part of an SCTP packet has only S1AP and X2AP messages that cannot hold an IMSI."""
    starts = [at for kind, at, _ in chunks(part, 12, len(part)) if kind == DATA]
    if not is_beginning or not starts or starts[-1] + DATA_HEADER > len(part):
        return False
    source_port, destination_port, _ = _ports_and_tag(part[:8])
    for at in starts:
        _, flags, size, _, ppid = _data_header(part, at)
        if payloads.by_number(ppid, source_port, destination_port) not in payloads.DECODED:
            return False
        if not payloads.is_free_of_imsi(part[at + DATA_HEADER : at + size], bool(flags & _FIRST)):
            return False
    return True


def _salt(pair: bytes, tag: int) -> int:
    """The part of an event's id that stands for the association. A hand-made tag does not."""
    return (crc32(pair, tag) if is_guessable(tag) else tag) * 0x9E3779B97F4A7C15 & _ID_MASK


class Sctp:
    def __init__(
        self, messages: Messages, core: CoreNetwork, skipped: Counter[str], saved: SavedSctp | None
    ) -> None:
        associations, chunks_seen, fragments, marks = saved or (None, None, None, [])
        self._messages = messages
        self._core = core
        self._skipped = skipped
        #: Never saved, since these may hold IMSIs and keys.
        self._other_fragments = Fragments(_FRAGMENT_LIFETIME_US)
        self.paths: dict[bytes, Path] = {}
        self._marks = dict.fromkeys(marks)
        self.seen = SeenChunks(chunks_seen)
        self.table = Associations(lambda key: self.paths.pop(key, None), associations)
        self.fragments = Fragments(_FRAGMENT_LIFETIME_US, fragments)
        self._tracker = Tracker(self.table, self.seen, messages.ended, messages.stage.catch_up)

    def save(self) -> SavedSctp:
        fragments = self.fragments.save(payloads.is_free_of_imsi)
        return self.table.save(), self.seen.save(), fragments, list(self._marks)

    def marks(self) -> frozenset[str]:
        return frozenset(map(mark, self._marks.keys() | {key[-8:] for key in self.paths}))

    def reject(self, cause: str) -> None:
        self._messages.faults.append(cause)

    def packet(self, ts_us: int, key: bytes, data: bytes, at: int, end: int) -> None:
        """The hot path: SACKs, and whole messages with the next TSNs of a settled association."""
        path = self.paths.get(key)
        if path is not None and end <= len(data):
            sender = path.end
            while at + DATA_HEADER <= end:
                kind, flags, size, tsn, ppid = _data_header(data, at)
                stop = at + size
                if size < DATA_HEADER or stop > end:
                    break
                if kind != SACK:
                    highest = sender.highest
                    if kind or flags & WHOLE != WHOLE or ppid != path.ppid:
                        break
                    if highest is None or not 0 < tsn - highest <= TSN_REACH:
                        break
                    sender.highest = tsn
                    path.association.last_us = ts_us
                    pdu = data[at + DATA_HEADER : stop]
                    recent = self.seen.recent
                    recent[path.flow_bits | tsn] = crc = crc32(pdu)
                    if len(recent) >= seen.WINDOW:
                        self.seen.age()
                    messages = self._messages
                    if messages.meter.summaries:
                        messages.rename_tunnels(ts_us, path.protocol, pdu)
                    identifier = crc << 31 ^ tsn ^ path.salt or 1
                    messages.events.append((path.origin, ts_us, identifier, *messages.place, pdu))
                at += size + 3 & ~3
            if at >= end:
                return
        self._any_packet(ts_us, key, data, at, end)

    def bare(self, ts_us: int, protocol: str, pair: bytes, pdu: bytes) -> None:
        senders = self.table.on_pair(pair)
        association, side = senders[0] if senders else (self.table.open(ts_us, pair), 0)
        association.protocol, association.last_us = protocol, ts_us
        identifier = (crc32(pdu, crc32(pair)) << 31 ^ ts_us) & _ID_MASK or 1
        self._messages.message(ts_us, identifier, association, side, protocol, pdu)

    def _any_packet(self, ts_us: int, key: bytes, data: bytes, at: int, end: int) -> None:
        pair, tag = key[:-4], int.from_bytes(key[-4:])
        captured = min(end, len(data))
        reached = at
        for kind, start, size in chunks(data, at, captured):
            if size < (DATA_HEADER if kind == DATA else 4) or start + size > end:
                # Some writers count the padding of a short Ethernet frame as part of the packet.
                if any(data[start:captured]):
                    self.reject(f"an SCTP chunk has the impossible length {size}")
                return
            if start + size > captured:
                self._cut(pair, data[start:captured], more=start + size + DATA_HEADER < end)
                return
            if kind != INIT:
                self._mark(key[-8:])
            self._chunk(ts_us, pair, tag, data[start : start + size])
            reached = start + size
        if reached + DATA_HEADER < end:
            self._cut(pair, b"", more=True)

    def _chunk(self, ts_us: int, pair: bytes, tag: int, chunk: bytes) -> None:
        kind = chunk[0]
        if kind == DATA:
            self._data(ts_us, pair, tag, chunk)
        elif kind in (INIT, INIT_ACK):
            if len(chunk) >= 20:
                self._mark(pair[-2:] + pair[-4:-2] + chunk[4:8])
                self._tracker.handshake(ts_us, pair, chunk[4:], tag if kind == INIT_ACK else None)
        elif kind == COOKIE_ECHO:
            self._tracker.cookie_echo(ts_us, pair, tag)
        elif kind in _ENDINGS:
            reflected = kind in (ABORT, SHUTDOWN_COMPLETE) and bool(chunk[1] & 1)
            self._tracker.close(ts_us, pair, tag, reflected, _ENDINGS[kind])
        elif kind == I_DATA:
            self._skipped["SCTP I-DATA chunks"] += 1
        else:
            self._tracker.other_chunk(pair, tag)

    def _data(self, ts_us: int, pair: bytes, tag: int, chunk: bytes) -> None:
        _, flags, _, tsn, ppid = _data_header(chunk)
        pdu = chunk[DATA_HEADER:]
        protocol = self._protocol(pair, ppid)
        whole = flags & WHOLE == WHOLE
        if not protocol and not ppid and whole:
            protocol = payloads.by_content(pdu)
        crc = crc32(pdu)
        association, side, new = self._tracker.data(
            Data(ts_us, pair, tag, tsn, crc, protocol, pdu if flags & _FIRST else b"")
        )
        if not new:
            self._skipped["repeated SCTP chunks"] += 1
            return
        end = association.ends[side]
        if not whole:
            if protocol in payloads.DECODED or protocol == payloads.DIAMETER or not (protocol or ppid):
                piece = ts_us, tsn + 1 & 0xFFFFFFFF, bool(flags & _FIRST), bool(flags & _LAST), pdu
                fragments = self.fragments if protocol in payloads.DECODED else self._other_fragments
                joined = fragments.add(end.flow.to_bytes(8), tsn, piece)
                if joined is None:
                    return
                tsn, pdu = joined
                crc = crc32(pdu)
                protocol = protocol or payloads.by_content(pdu)
            elif not flags & _FIRST:
                return
        if protocol == payloads.DIAMETER:
            self._core.diameter(ts_us, oriented(association.pairs[0], side), pdu)
            return
        if protocol in payloads.DECODED:
            association.protocol = protocol
        salt = _salt(pair, tag)
        self._messages.message(ts_us, crc << 31 ^ tsn ^ salt or 1, association, side, protocol, pdu)
        if protocol in payloads.DECODED:
            self._settle(association, side, pair, ppid, salt)

    def _protocol(self, pair: bytes, ppid: int) -> str:
        protocol = payloads.by_number(ppid, int.from_bytes(pair[-4:-2]), int.from_bytes(pair[-2:]))
        if protocol or ppid:
            return protocol
        return next((each.protocol for each, _ in self.table.on_pair(pair) if each.protocol), "")

    def _settle(self, association: Association, side: int, pair: bytes, ppid: int, salt: int) -> None:
        end = association.ends[side]
        if association.trials or association.closed_us is not None or end.tag is None:
            return
        if association.successor and association.successor[side].tag in (end.tag, None):
            return
        if association.protocol == payloads.S1AP and association.mme_side is None:
            return
        if oriented(pair, side) != association.pairs[0]:
            for seen_end, known in zip(ends_of(oriented(pair, side)), association.ends, strict=True):
                self._messages.same_node(seen_end.address, known.address)
        sender = origin(self._messages.template(association, side, association.protocol), association.serial)
        self.paths[pair + end.tag.to_bytes(4)] = Path(
            association, end, ppid, association.protocol, sender, end.flow << 32, salt
        )

    def _cut(self, pair: bytes, chunk: bytes, more: bool) -> None:
        """The capture lacks the rest of `chunk`, and with `more` there was room for messages after it."""
        is_data = chunk[:1] == bytes([DATA])
        ppid = _data_header(chunk)[4] if is_data and len(chunk) >= DATA_HEADER else 0
        protocol = self._protocol(pair, ppid)
        if protocol in payloads.DECODED and (is_data or more):
            self.reject(f"the {protocol.upper()} packet is cut short: the snap length is too small")
        elif protocol == payloads.DIAMETER and is_data:
            if is_s6a(chunk[DATA_HEADER:]):
                self.reject("the Diameter packet is cut short: the snap length is too small")
        elif is_data:
            self._skipped[protocol or payloads.OTHER_SCTP] += 1

    def _mark(self, ports_and_tag: bytes) -> None:
        if ports_and_tag not in self._marks:
            if len(self._marks) >= MAX_MARKS:
                self._marks = dict.fromkeys(list(self._marks)[MAX_MARKS // 4 :])
            self._marks[ports_and_tag] = None
