"""What the job writes. A record past the broker's limit would fail the job for ever, so none may be."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec.structs import replace

from connectors.kafka.topics import Topics
from jobs.flink.journal import Arrival
from pipeline.records import Reject, Results

#: Kafka's default limit is 1 MiB, for a batch of records.
LARGEST_RESULT = 768 * 1024
LARGEST_DEAD_LETTER = 900 * 1024

_TABLES = tuple(name for name in Results.__struct_fields__ if name != "clocks")

#: Topic, key, value and headers.
KafkaRecord = tuple[str, bytes | None, bytes | None, dict[str, bytes] | None]


@dataclass(frozen=True)
class DeadLetter:
    """Unusable input: a whole record, or the lines of one that share a fault."""

    partition: int
    offset: int
    value: bytes | None
    reason: str

    def reject(self, topic: str) -> Reject:
        return Reject(topic, f"partition {self.partition}, offset {self.offset}", self.full_reason)

    @property
    def full_reason(self) -> str:
        cut = len(self.value or b"") > LARGEST_DEAD_LETTER
        return self.reason[:500] + (
            f" (the dead letter is cut at {LARGEST_DEAD_LETTER} bytes)" if cut else ""
        )

    @property
    def kept_value(self) -> bytes | None:
        return self.value and self.value[:LARGEST_DEAD_LETTER]


@dataclass
class Output:
    """What a router or a slot has produced and the operator has yet to send."""

    events: int = 0
    #: By slot. None tells the slot to drop its state.
    routed: dict[int, list[Arrival | None]] = field(default_factory=dict)
    results: list[Results] = field(default_factory=list)
    dead_letters: list[DeadLetter] = field(default_factory=list)
    #: Trouble with the pool's state, which no single record is to blame for.
    warnings: list[str] = field(default_factory=list)


def refusals(topics: Topics, key: bytes, output: Output) -> Iterator[KafkaRecord]:
    """The dead letters, and a reject for each of them and for each warning."""
    rejects = [letter.reject(topics.events) for letter in output.dead_letters]
    rejects += [Reject(topics.events, f"pool {key.decode()}", warning) for warning in output.warnings]
    for letter in output.dead_letters:
        facts = {"reason": letter.full_reason, "partition": letter.partition, "offset": letter.offset}
        headers = {name: str(fact).encode(errors="replace") for name, fact in facts.items()}
        yield topics.dead_letter, key or None, letter.kept_value, headers
    # The key of an unusable record may be anything, an IMSI included.
    for value in encode_results(Results(rejects=rejects), topics.events):
        yield topics.results, b"", value, None


def result_records(topics: Topics, pool: bytes, rows_key: bytes, results: Results) -> Iterator[KafkaRecord]:
    """The rows spread over the partitions. A pool's activity stays in one, so that no slot's lags far."""
    for key, part in ((rows_key, replace(results, activity=[])), (pool, Results(activity=results.activity))):
        for value in encode_results(part, topics.events):
            yield topics.results, key, value, None


def joined(parts: list[Results]) -> Results:
    if len(parts) == 1:
        return parts[0]
    whole = Results()
    for part in parts:
        for name in _TABLES:
            getattr(whole, name).extend(getattr(part, name))
        whole.clocks.update(part.clocks)
    return whole


def encode_results(results: Results, topic: str) -> Iterator[bytes]:
    """One record, or several small enough. Clocks come last: they vouch for the counters before them."""
    value = msgspec.json.encode(results)
    if len(value) <= LARGEST_RESULT:
        if value != b"{}":
            yield value
        return
    filled = {name: rows for name in Results.__struct_fields__ if (rows := getattr(results, name))}
    if len(filled) > 1:
        parts = [Results(**{name: filled[name]}) for name in (*_TABLES, "clocks") if name in filled]
    else:
        [(name, rows)] = filled.items()
        if len(rows) == 1:
            reason = f"an event made a row of {len(value)} bytes; the limit is {LARGEST_RESULT}"
            parts = [Results(rejects=[Reject(topic, name, reason)])]
        else:
            parts = [Results(**{name: half}) for half in _halves(rows)]
    for part in parts:
        yield from encode_results(part, topic)


def _halves(rows: list[Any] | dict[str, int]) -> list[Any]:
    if isinstance(rows, dict):
        return [dict(half) for half in _halves(list(rows.items()))]
    return [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
