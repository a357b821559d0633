"""The reader's handle on decoding. It gives the same results in the same order wherever the work is done."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING

from msgspec import Struct

from connectors.decoding.decoder import Decoder, Faults, Findings, Item
from connectors.input_format import Batch
from connectors.protocols.nas_security import Ciphers, SavedCiphers
from pipeline.events import Event

if TYPE_CHECKING:
    from connectors.decoding.pool import Pool

#: More would only wait for the reader.
MAX_PROCESSES = 4
#: The lists that a process may have in hand.
_BACKLOG = 3


class Spread(Struct, frozen=True):
    """Over how many processes to spread the decoding of a file, and when."""

    processes: int
    #: Starting costs about as much as decoding this many messages, so a smaller file starts nothing.
    after_messages: int = 30_000
    #: For tests and benchmarks: use the processes from the first message on, whatever that costs.
    is_forced: bool = False

    @classmethod
    def for_workers(cls, workers: int) -> "Spread":
        """The shards need the other cores."""
        return cls(min(workers // 2, MAX_PROCESSES))


class Stage:
    """`found` is told what each list has shown of its associations."""

    def __init__(self, ciphers: Ciphers, spread: Spread, found: Callable[[Findings], None]) -> None:
        #: The list that the reader is filling. It stays the same object.
        self.items: list[Item] = []
        #: Whether the pool has the ciphers and does the work.
        self.is_spread = False
        self._decoder = Decoder(ciphers)
        self._spread = spread
        self._found = found
        self._pool: Pool | None = None
        self._may_spread = spread.processes > 0
        #: The beginning of the list, where it had to be decoded early.
        self._early: list[Event] = []
        self._early_faults: Faults = []
        #: The lists that the pool has in hand, each as the faults that are known of it already.
        self._unanswered: deque[Faults] = deque()
        self._answers: deque[tuple[Batch, Faults]] = deque()
        #: Since spreading was last considered: the PDUs, the time, and how much of it went on waiting.
        self._pdus, self._since_s, self._waited_s = 0, monotonic(), 0.0

    def consider_spreading(self, waited_s: float) -> None:
        """Call it after each read, with how long the input made that wait."""
        if self.is_spread or not self._may_spread:
            return
        self._waited_s += waited_s
        # The ciphers have to be sent there and back, which a short file does not repay.
        is_long = self._pdus >= self._spread.after_messages + self._decoder.ciphers.size()
        if self._pool is None and (is_long or self._spread.is_forced):
            if self._spread.is_forced or self._waited_s < (monotonic() - self._since_s) / 2:
                self._start()
            self._pdus, self._since_s, self._waited_s = 0, monotonic(), 0.0
        if self._pool and (self._spread.is_forced or self._pool.is_up()):
            self._pool.begin(self._decoder.ciphers)
            self.is_spread = True

    def _start(self) -> None:
        from connectors.decoding.pool import Pool

        # Where no process may be started, this one goes on decoding.
        with suppress(OSError):
            # Keys follow a UE from link to link, and have no journal that processes could share.
            self._pool = Pool(1 if self._decoder.ciphers.keys else self._spread.processes)
        self._may_spread = self._pool is not None

    def submit(self) -> None:
        """Ends the list. Its events are to be fetched with `take`."""
        self.items[:0], self._early = self._early, []
        faults, self._early_faults = self._early_faults, []
        self._decode(faults)

    def _decode(self, faults: Faults) -> None:
        if self._pool and self.is_spread:
            self._pool.send(self.items)
            self._unanswered.append(faults)
        else:
            draft = self._decoder.read_ies(self.items)
            self._decoder.read_nas(draft)
            self._pdus += len(self.items) - draft.others
            self._found(draft.findings)
            self._answers.append((Batch(draft.events), faults + draft.findings.faults))
        self.items.clear()

    def is_due(self) -> bool:
        """Whether the oldest list should be taken now, because it is done or enough others are under way."""
        if self._answers or not (self._pool and self._unanswered):
            return bool(self._answers)
        return len(self._unanswered) >= _BACKLOG * self._spread.processes or self._pool.has_answer()

    def take(self) -> tuple[Batch, Faults]:
        """The events and the faults of the oldest list."""
        if not self._answers:
            self._receive()
        return self._answers.popleft()

    def _receive(self) -> None:
        assert self._pool is not None
        encoded, findings = self._pool.receive()
        self._found(findings)
        self._answers.append((Batch(encoded=encoded), self._unanswered.popleft() + findings.faults))

    def catch_up(self) -> None:
        """Decodes all that has been read, for a decision that depends on it."""
        has_items = bool(self.items)
        if has_items:
            self._decode([])
        while self._unanswered:
            self._receive()
        if has_items:
            batch, faults = self._answers.pop()
            self._early += batch.events
            self._early_faults += faults

    def decoded(self) -> list[Event]:
        """The events of the list so far."""
        self.catch_up()
        return self._early

    def ciphers(self) -> Ciphers:
        """The ciphers after all that has been read. The rest of the file is decoded in this process."""
        self.catch_up()
        if self._pool:
            if self.is_spread:
                self._decoder.ciphers, self.is_spread = self._pool.recall(), False
            self.close()
        self._may_spread = False
        return self._decoder.ciphers

    def end_file(self) -> None:
        self.ciphers()
        self._may_spread = self._spread.processes > 0
        self._pdus, self._since_s, self._waited_s = 0, monotonic(), 0.0

    def save(self) -> SavedCiphers:
        if self.is_spread:
            raise RuntimeError("a reader with decoder processes can be saved only at the end of a file")
        return self._decoder.ciphers.save()

    def close(self) -> None:
        if self._pool:
            self._pool.close()
            self._pool = None
