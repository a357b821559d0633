"""Which files are this probe's to publish, and what an earlier probe left for them."""

from connectors.inputs.input import Input
from connectors.kafka.cluster import KafkaRefused
from jobs.ingest.pieces import File
from jobs.ingest.recording import Start
from jobs.probe.context import Context
from jobs.probe.ledger import Entry, content_bytes

#: How often the ledger learns how far the broker has come.
CHECKPOINT_S = 2.0


class Claims:
    """The probe's `History`."""

    def __init__(self, context: Context, is_watching: bool = False) -> None:
        self._context = context
        self._is_watching = is_watching
        #: The entries of files that have been looked up, and of those being read.
        self.claimed: dict[Input, Entry] = {}
        self.entries: dict[File, Entry] = {}
        self._renewed: set[int] = set()

    def look_up(self, source: Input) -> Start | None:
        context, ledger = self._context, self._context.ledger
        entry = ledger.claim(source)
        if entry and context.options.again and entry.id not in self._renewed:
            entry = ledger.claim(source, forget=True)
            self._renewed.add(entry.id if entry else 0)
        if entry is None:
            context.monitor.say(f"{source.name}: another probe is publishing it")
            return Start(is_done=True)
        if entry.done and (source.size == entry.disk_bytes or content_bytes(source) <= entry.content_bytes):
            ledger.release(entry.id)
            context.count("repeats")
            return Start(is_done=True)
        self.claimed[source] = entry
        reader = ledger.reader_before(entry)
        if copy := self.being_read(source):
            is_shorter = not self._is_watching and content_bytes(source) <= content_bytes(copy.source)
            context.count("repeats", is_shorter)
            return Start(is_done=is_shorter)
        return None if entry.is_new and reader is None else Start(reader, entry.pool, entry.load)

    def being_read(self, source: Input) -> File | None:
        """The open file with the same beginning as one that has been looked up."""
        number = self.claimed[source].id
        return next((file for file, entry in self.entries.items() if entry.id == number), None)

    def opened(self, file: File) -> None:
        entry = self.entries[file] = self.claimed.pop(file.source)
        if entry.floors is not None:
            try:
                entry.events |= self._context.publisher.positions(f"{entry.id:x}", entry.events, entry.floors)
            except KafkaRefused:
                self._context.monitor.say(
                    f"{file.source.name}: this user may not read the events topic, so what the last probe "
                    f"published in its final {CHECKPOINT_S:g} s may be published again"
                )
        entry.done, entry.floors = False, None

    def release(self, file: File) -> None:
        self._context.ledger.release(self.entries.pop(file).id)
