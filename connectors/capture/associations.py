"""The table of SCTP associations.

A *pair* is the source and destination address and then the two ports of a packet, as they are on the wire.
A *key* is a pair followed by the verification tag. A *side* is the index of the sending end.
"""

from collections.abc import Callable, Iterable

from msgspec import Struct

from connectors.decoding.decoder import MAX_CELLS, Findings

MAX_ASSOCIATIONS = 50_000
MAX_PAIRS = 16
#: How many associations are remembered for one pair, and for one set of ports and tag.
_REMEMBERED = 4


class End(Struct, array_like=True):
    address: bytes
    port: int
    #: The verification tag and the highest TSN of the packets that this end sends.
    tag: int | None = None
    highest: int | None = None
    #: The first TSN and the addresses that its INIT or INIT ACK announced.
    initial: int | None = None
    listed: list[bytes] = []
    #: Names its TSNs in the tables of seen chunks and of fragments.
    flow: int = 0
    name: str = ""


class Association(Struct, array_like=True, eq=False):
    ends: tuple[End, End]
    #: As side 0 sends them. The first is the one the association was found on.
    pairs: list[bytes]
    opened_us: int
    last_us: int
    serial: int = 0
    #: Counts the associations on its first pair, from 1.
    generation: int = 1
    #: Pairs that were joined on circumstantial evidence, with the chunks still to be checked on each.
    trials: dict[bytes, int] = {}
    #: It has carried DATA.
    used: bool = False
    closed_us: int | None = None
    #: Its TSNs are known to repeat, so a repeated TSN says nothing about a restart.
    loose_tsns: bool = False
    #: What a new handshake on the same pair has announced. It counts once it is confirmed.
    successor: tuple[End, End] | None = None
    protocol: str = ""
    #: Its name, from its first S1AP or X2AP message on.
    link: str = ""
    mme_side: int | None = None
    #: The eNB of its S1 Setup, and a few of the cells it has shown. They lag behind the packets.
    enb: str = ""
    cells: list[str] = []


Sender = tuple[Association, int]
#: The associations, the last serial number, and the highest generation that has been forgotten.
SavedAssociations = tuple[list[Association], int, int]


def reverse(pair: bytes) -> bytes:
    size = len(pair) // 2 - 2
    return pair[size:-4] + pair[:size] + pair[-2:] + pair[-4:-2]


def oriented(pair: bytes, side: int) -> bytes:
    """Turn a pair as `side` sends it into one as side 0 does, or back."""
    return reverse(pair) if side else pair


def ends_of(pair: bytes) -> tuple[End, End]:
    size = len(pair) // 2 - 2
    return End(pair[:size], int.from_bytes(pair[-4:-2])), End(pair[size:-4], int.from_bytes(pair[-2:]))


class Associations:
    def __init__(self, changed: Callable[[bytes], object], saved: SavedAssociations | None) -> None:
        #: Is told each key whose meaning may have changed.
        self._changed = changed
        self._all: dict[int, Association] = {}
        self._by_pair: dict[bytes, list[Sender]] = {}
        self._by_tag: dict[tuple[int, int, int], list[Sender]] = {}
        associations, self._serial, self._forgotten = saved or ([], 0, 0)
        self.evicted = 0
        self._index(associations)

    def save(self) -> SavedAssociations:
        return list(self._all.values()), self._serial, self._forgotten

    def on_pair(self, pair: bytes) -> list[Sender]:
        """The newest first."""
        return self._by_pair.get(pair, [])

    def with_tag(self, pair: bytes, tag: int) -> list[Sender]:
        """The open associations, on any addresses, that have the ports of `pair` and this tag."""
        senders = self._by_tag.get((int.from_bytes(pair[-4:-2]), int.from_bytes(pair[-2:]), tag), [])
        return [(each, side) for each, side in senders if each.closed_us is None]

    def note(self, findings: Findings) -> None:
        for serial, enb in findings.enbs:
            if serial in self._all:
                self._all[serial].enb = enb
        for serial, cell in findings.cells:
            if (
                serial in self._all
                and len(cells := self._all[serial].cells) < MAX_CELLS
                and cell not in cells
            ):
                cells.append(cell)

    def next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def open(self, ts_us: int, pair: bytes, ends: tuple[End, End] | None = None) -> Association:
        """A new association in which side 0 sends on `pair`."""
        if len(self._all) >= MAX_ASSOCIATIONS:
            self._evict()
        association = Association(ends or ends_of(pair), [], ts_us, ts_us, self.next_serial())
        association.generation = self._forgotten + 1
        for earlier, _ in self.on_pair(pair)[:1]:
            association.generation = earlier.generation + bool(earlier.link)
        # With one address and one port at both ends, the two directions cannot always be told apart.
        association.loose_tsns = pair == reverse(pair)
        self._all[association.serial] = association
        self.join(association, pair)
        for side, end in enumerate(association.ends):
            end.flow = self.next_serial()
            self._index_tag(association, side)
        return association

    def join(self, association: Association, pair: bytes) -> None:
        association.pairs.append(pair)
        self._index_pair(association, pair)

    def leave(self, association: Association, pair: bytes) -> None:
        self.touch(association)
        association.pairs.remove(pair)
        association.trials.pop(pair, None)
        for each in {pair, reverse(pair)}:
            self._by_pair[each] = [sender for sender in self.on_pair(each) if sender[0] is not association]
            if not self._by_pair[each]:
                del self._by_pair[each]

    def set_tag(self, association: Association, side: int, tag: int) -> None:
        """Give a side its tag. It must have none yet."""
        association.ends[side].tag = tag
        self._index_tag(association, side)

    def touch(self, association: Association) -> None:
        """Announce that whatever was worked out for the keys of this association is out of date."""
        for side, end in enumerate(association.ends):
            if end.tag is not None:
                for pair in association.pairs:
                    self._changed(oriented(pair, side) + end.tag.to_bytes(4))

    def _index(self, associations: Iterable[Association]) -> None:
        for association in associations:
            self._all[association.serial] = association
            for pair in association.pairs:
                self._index_pair(association, pair)
            for side in (0, 1):
                self._index_tag(association, side)

    def _index_pair(self, association: Association, pair: bytes) -> None:
        for side in (1, 0):
            senders = self._by_pair.setdefault(oriented(pair, side), [])
            for earlier, _ in senders:
                self.touch(earlier)
            senders.insert(0, (association, side))
            del senders[_REMEMBERED:]

    def _index_tag(self, association: Association, side: int) -> None:
        end, peer = association.ends[side], association.ends[1 - side]
        if end.tag is not None:
            senders = self._by_tag.setdefault((end.port, peer.port, end.tag), [])
            senders.append((association, side))
            senders.sort(key=lambda sender: -sender[0].serial)
            del senders[_REMEMBERED:]

    def _evict(self) -> None:
        """Forget a quarter: first those that are closed or carry nothing we decode, then the longest idle."""
        ranked = sorted(self._all.values(), key=lambda each: (_is_live(each), each.last_us))
        count = len(ranked) // 4
        for association in ranked[:count]:
            self.touch(association)
            del self._all[association.serial]
            self.evicted += _is_live(association)
            if association.link:
                self._forgotten = max(self._forgotten, association.generation)
        self._by_pair.clear()
        self._by_tag.clear()
        self._index(list(self._all.values()))


def _is_live(association: Association) -> bool:
    return bool(association.link) and association.closed_us is None
