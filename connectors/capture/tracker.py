"""Decides which association a chunk belongs to, and whether it has been seen before.

Real stacks draw their verification tags at random, so ports and tag would be enough. Hand-made captures
give every eNB the same ones, so each conclusion here is checked against the other evidence there is.
"""

from collections.abc import Callable
from struct import Struct
from typing import NamedTuple

from connectors.capture import payloads
from connectors.capture.associations import (
    MAX_PAIRS,
    Association,
    Associations,
    End,
    Sender,
    ends_of,
    oriented,
)
from connectors.capture.seen import SeenChunks
from connectors.protocols.serial import ahead_by

#: How far a TSN may lie from the highest one and still belong to the same series.
TSN_REACH = 65_536
#: The same when the TSN has to vouch for the chunk: with a random tag, and with a guessable one.
_CLOSE_REACH, _CLOSEST_REACH = 4096, 64
#: How many chunks on a newly joined pair are checked for signs of another eNB.
_TRIAL = 32
#: The same INIT again within this time is a copy.
_INIT_COPY_US = 1_000_000
#: No stack retransmits after longer than this (RTO.Max, RFC 9260 clause 16).
_LAST_RETRANSMISSION_US = 60_000_000
_MAX_LISTED = 16

_init_fields = Struct(">I8xI").unpack_from
_parameter_header = Struct(">HH").unpack_from
#: The type and length of the IPv4 and IPv6 address parameters.
_ADDRESS_PARAMETERS = ((5, 8), (6, 20))
_PAGING = b"\0\x0a"


class Data(NamedTuple):
    """A DATA chunk."""

    ts_us: int
    pair: bytes
    tag: int
    tsn: int
    crc: int
    protocol: str
    #: The payload, if it begins a message.
    beginning: bytes


def is_guessable(tag: int) -> bool:
    """Whether a person may have chosen the tag. About one random tag in 200 looks so too."""
    text = f"{tag:08x}"
    return tag < 1 << 24 or len(set(text)) <= 2 or text in "0123456789abcdef 87654321 11223344 deadbeef"


class Tracker:
    def __init__(
        self,
        table: Associations,
        seen: SeenChunks,
        ended: Callable[[int, Association, int, str], None],
        catch_up: Callable[[], None],
    ) -> None:
        self._table = table
        self._seen = seen
        #: Is told the time, the association, the side that ended it, and how.
        self._ended = ended
        #: Brings the eNBs and cells of the associations up to date.
        self._catch_up = catch_up

    def data(self, chunk: Data) -> tuple[Association, int, bool]:
        """The association and side of a chunk, and whether the chunk is new."""
        association, side = self._place(chunk)
        end = association.ends[side]
        if end.tag is None:
            self._table.set_tag(association, side, chunk.tag)
        association.used = True
        association.last_us = chunk.ts_us
        if self._seen.crc(end.flow, chunk.tsn) == chunk.crc:
            return association, side, False
        self._seen.add(end.flow, chunk.tsn, chunk.crc)
        if end.highest is None or not -TSN_REACH <= ahead_by(chunk.tsn, end.highest) <= 0:
            end.highest = chunk.tsn
        return association, side, True

    def handshake(self, ts_us: int, pair: bytes, value: bytes, acknowledged_tag: int | None) -> None:
        """An INIT, or an INIT ACK with the tag of its packet."""
        tag, tsn = _init_fields(value)
        current, side = next(iter(self._table.on_pair(pair)), (None, 0))
        if current and current.ends[1 - side].tag == tag and current.ends[side].initial == tsn:
            if current.closed_us is None:
                copy = not current.used or abs(ts_us - current.opened_us) < _INIT_COPY_US
            else:
                copy = ts_us < current.closed_us
            if copy:
                return
        if current and current.used and current.closed_us is None:
            # RFC 9260 5.2.2: an INIT alone does not disturb an association.
            self._table.touch(current)
            ends = current.successor = current.successor or ends_of(current.pairs[0])
        elif current and not current.used and current.ends[1 - side].tag is None:
            ends = current.ends
        else:
            earlier, earlier_side = current, side
            current, side = self._table.open(ts_us, pair), 0
            ends = current.ends
            if earlier and not earlier.used and acknowledged_tag is not None:
                # A repeated INIT has been answered with a new tag.
                peer = earlier.ends[1 - earlier_side]
                ends[1].initial, ends[1].listed = peer.initial, peer.listed
        ends[side].initial, ends[side].listed = tsn, _listed_addresses(value)
        for each, its_tag in ((1 - side, tag), (side, acknowledged_tag)):
            if its_tag is not None and ends is not current.ends:
                ends[each].tag = its_tag
            elif its_tag is not None and ends[each].tag is None:
                self._table.set_tag(current, each, its_tag)

    def cookie_echo(self, ts_us: int, pair: bytes, tag: int) -> None:
        for current, side in self._table.on_pair(pair)[:1]:
            if current.successor and current.successor[side].tag in (tag, None):
                self._restart(ts_us, current, side, pair, current.successor)

    def other_chunk(self, pair: bytes, tag: int) -> None:
        """A SACK or a heartbeat shows the tag of a direction that has sent no DATA yet."""
        senders = self._table.on_pair(pair)
        if senders and all(each.ends[side].tag != tag for each, side in senders):
            current, side = senders[0]
            if current.ends[side].tag is None and not current.trials and not current.successor:
                self._table.set_tag(current, side, tag)

    def close(self, ts_us: int, pair: bytes, tag: int, reflected: bool, how: str) -> None:
        """An ABORT or a SHUTDOWN. A `reflected` tag is that of the other direction (RFC 9260 8.5.1)."""
        senders = self._table.on_pair(pair)
        if not senders:
            found = self._table.with_tag(oriented(pair, reflected), tag)
            senders = [(each, side ^ reflected) for each, side in found if len(found) == 1]
            senders = [sender for sender in senders if not is_guessable(tag) or _is_listed(sender, pair)]
        for association, side in senders:
            expected = association.ends[side ^ reflected].tag
            if expected == tag or (expected is None and association is senders[0][0]):
                self._close(ts_us, association, side, how)
                return

    def _close(self, ts_us: int, association: Association, side: int, how: str) -> None:
        if association.closed_us is None:
            association.closed_us = ts_us
            association.successor = None
            self._table.touch(association)
            self._ended(ts_us, association, side, how)

    def _restart(
        self, ts_us: int, old: Association, side: int, pair: bytes, announced: tuple[End, End] | None = None
    ) -> Sender:
        self._close(ts_us, old, side, "Restart")
        ends = ends_of(pair)
        for end, known in zip(
            ends, (announced[side], announced[1 - side]) if announced else (), strict=False
        ):
            end.tag, end.initial, end.listed = known.tag, known.initial, known.listed
        return self._table.open(ts_us, pair, ends), 0

    def _place(self, chunk: Data) -> Sender:
        senders = self._table.on_pair(chunk.pair)
        if not senders:
            return self._other_path(chunk) or (self._table.open(chunk.ts_us, chunk.pair), 0)
        current, side = senders[0]
        if current.successor and _confirms(chunk, current.successor[side], current.ends[side]):
            return self._restart(chunk.ts_us, current, side, chunk.pair, current.successor)
        sender = _by_tag(senders, chunk.tag)
        association, side = sender or senders[0]
        pair = oriented(chunk.pair, side)
        if pair in association.trials:
            if sender is None or self._is_another_enb(chunk, sender):
                self._part(association, pair)
                return self._table.open(chunk.ts_us, chunk.pair), 0
            association.trials[pair] -= 1
            if not association.trials[pair]:
                del association.trials[pair]
        elif sender is None or (association is current and self._begins_anew(chunk, sender)):
            return self._restart(chunk.ts_us, association, side, chunk.pair)
        if association.successor and association.successor[side].tag == chunk.tag:
            association.successor = None
        return association, side

    def _begins_anew(self, chunk: Data, sender: Sender) -> bool:
        """Whether a chunk with the old pair and tag is nevertheless of a new association."""
        association, side = sender
        end = association.ends[side]
        closed = association.closed_us is not None and chunk.ts_us >= association.closed_us
        setup = payloads.is_setup_request(chunk.protocol, chunk.beginning)
        if closed and setup:
            return True
        if end.highest is None:
            return False
        ahead = ahead_by(chunk.tsn, end.highest)
        crc = self._seen.crc(end.flow, chunk.tsn)
        if crc == chunk.crc:
            return setup and ahead < 0 and chunk.ts_us - association.opened_us > _LAST_RETRANSMISSION_US
        if setup:
            if association.loose_tsns:
                self._catch_up()
            return not 0 < ahead <= TSN_REACH and not (association.loose_tsns and not association.enb)
        if crc is None:
            return closed and abs(ahead) > _reach(is_guessable(chunk.tag))
        if association.trials:
            for pair in list(association.trials):
                self._part(association, pair)
            return False
        # A writer that does not count gives every chunk the same TSN.
        association.loose_tsns |= ahead == 0
        return closed or not association.loose_tsns

    def _other_path(self, chunk: Data) -> Sender | None:
        """The multihomed association that a chunk on an unknown pair belongs to, if any."""
        candidates = self._table.with_tag(chunk.pair, chunk.tag)
        listed = [sender for sender in candidates if _is_listed(sender, chunk.pair)]
        if len(listed) == 1:
            association, side = listed[0]
        elif len(candidates) == 1 and self._may_be_other_path(chunk, candidates[0]):
            association, side = candidates[0]
        else:
            return None
        if len(association.pairs) >= MAX_PAIRS:
            return None
        pair = oriented(chunk.pair, side)
        self._table.join(association, pair)
        if len(listed) != 1:
            self._table.touch(association)
            association.trials[pair] = _TRIAL
        return association, side

    def _may_be_other_path(self, chunk: Data, sender: Sender) -> bool:
        association, side = sender
        end, peer = association.ends[side], association.ends[1 - side]
        # RFC 9260 forbids tag 0, so it identifies nothing.
        if not chunk.tag or self._is_another_enb(chunk, sender):
            return False
        for known, seen in zip((end, peer), ends_of(chunk.pair), strict=True):
            if known.listed and not _has_address(known, seen.address):
                return False
        guessable = is_guessable(chunk.tag) or end.tag == peer.tag
        if self._seen.crc(end.flow, chunk.tsn) == chunk.crc:
            # One page goes to many eNBs, byte for byte the same.
            return not (guessable and chunk.beginning.startswith(_PAGING))
        last = end.initial if end.highest is None else end.highest
        if last is None:
            return not guessable
        return abs(ahead_by(chunk.tsn, last)) <= _reach(guessable)

    def _is_another_enb(self, chunk: Data, sender: Sender) -> bool:
        association, side = sender
        crc = self._seen.crc(association.ends[side].flow, chunk.tsn)
        if crc is not None:
            return crc != chunk.crc
        if payloads.is_setup_request(chunk.protocol, chunk.beginning):
            return association.used
        cell = payloads.cell_in(chunk.protocol, chunk.beginning)
        if cell:
            self._catch_up()
        return bool(cell) and _is_foreign(cell, association, is_guessable(chunk.tag))

    def _part(self, association: Association, pair: bytes) -> None:
        """Undo a join. The TSNs of two eNBs have been mixed, so they prove no restart any more."""
        self._table.leave(association, pair)
        association.loose_tsns = True


def _reach(guessable: bool) -> int:
    return _CLOSEST_REACH if guessable else _CLOSE_REACH


def _by_tag(senders: list[Sender], tag: int) -> Sender | None:
    """Among the associations of one pair, the one that a tag belongs to. Late packets find an old one."""
    newest = senders[0][0]
    matching = next((sender for sender in senders if sender[0].ends[sender[1]].tag == tag), None)
    vacant = next(
        ((each, side) for each, side in senders if each is newest and each.ends[side].tag is None), None
    )
    if matching is None or vacant is None or matching[0] is newest:
        return matching or vacant
    same_tags_again = newest.ends[1 - vacant[1]].tag == matching[0].ends[1 - matching[1]].tag
    return vacant if same_tags_again or is_guessable(tag) else matching


def _confirms(chunk: Data, announced: End, current: End) -> bool:
    """Whether a chunk is the first of the association that a handshake announced."""
    if chunk.tag != current.tag:
        return announced.tag == chunk.tag or (announced.tag is None and current.tag is not None)
    return announced.tag in (chunk.tag, None) and chunk.tsn == announced.initial


def _has_address(end: End, address: bytes) -> bool:
    return address == end.address or address in end.listed


def _is_listed(sender: Sender, pair: bytes) -> bool:
    association, side = sender
    source, destination = ends_of(pair)
    ends = association.ends
    return _has_address(ends[side], source.address) and _has_address(ends[1 - side], destination.address)


def _is_foreign(cell: str, association: Association, guessable: bool) -> bool:
    """Whether the cell is of another eNB. A gateway, which has shown several, may show more."""
    identity = int(cell.rpartition("-")[2])
    enbs = {int(known.rpartition("-")[2]) >> 8 for known in association.cells}
    if enbs:
        return len(enbs) == 1 and identity >> 8 not in enbs
    if not association.enb or not guessable:
        return False
    # A macro, home, short macro or long macro eNB id leaves 8, 0, 10 or 7 bits for the cell.
    return int(association.enb.rpartition("-")[2]) not in (identity >> bits for bits in (8, 0, 10, 7))


def _listed_addresses(value: bytes) -> list[bytes]:
    addresses = []
    at = 16
    while at + 4 <= len(value):
        kind, size = _parameter_header(value, at)
        if (kind, size) in _ADDRESS_PARAMETERS and at + size <= len(value):
            addresses.append(value[at + 4 : at + size])
        at += max(4, size + 3 & ~3)
    return addresses[:_MAX_LISTED]
