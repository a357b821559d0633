"""The second stage: one slot of a pool, which turns what its router sends into rows."""

from typing import Any

import msgspec

from jobs.flink import intake
from jobs.flink.journal import Arrival, Journal, packed, unpacked
from jobs.flink.stage import Stage
from pipeline.core import Core
from pipeline.events import BaseEvent
from pipeline.records import Results
from pipeline.settings import Settings
from pipeline.sharding import Item, Shard

_decoder = msgspec.json.Decoder(Item)
_encoder = msgspec.json.Encoder()


class Slot(Stage[Shard, Results]):
    _UNIT = "procedures"

    def __init__(self, pool: str, number: int, journal: Journal, settings: Settings, key: bytes) -> None:
        self.pool = pool
        self._name = (pool, number)
        super().__init__(journal, settings, key)

    def take(self, stored: bytes) -> None:
        """A packed arrival. The router has gathered it, so it is stepped at once."""
        arrival = unpacked(stored)
        assert isinstance(arrival, Arrival)
        try:
            items = self._read(arrival)
        except (ValueError, msgspec.DecodeError, RecursionError):
            items = [item for line in arrival.value.splitlines() for item in self._salvage(arrival, line)]
            arrival.value = _encoder.encode_lines(items)
            stored = packed(arrival)
        self.accept(arrival, items, stored)
        self.step()

    def gauges(self) -> dict[str, int]:
        return self._engine.gauges()

    def _salvage(self, arrival: Arrival, line: bytes) -> list[Any]:
        """The router reads only the heads of a record that claims to be our probe's."""
        try:
            return [_decoder.decode(line)]
        except (ValueError, msgspec.DecodeError, RecursionError):
            _, events, letters = intake.sort(self.pool.encode(), arrival.partition, arrival.offset, line)
        self.output.dead_letters += letters
        return events

    def _open(self, settings: Settings, pieces: list[bytes]) -> Shard:
        shard = Shard(settings, self._key)
        shard.restore({self._name: pieces[0]} if pieces else {})
        return shard

    def _pieces(self, engine: Shard) -> list[bytes]:
        return list(engine.save().values())

    def _read(self, arrival: Arrival) -> list[Item]:
        return _decoder.decode_lines(arrival.value)

    def _line(self, item: Item) -> bytes:
        return _encoder.encode(item)

    def _run(self, engine: Shard, items: list[Item]) -> Results:
        return engine.step({self._name: items})

    def _run_alone(self, item: Item) -> None:
        if isinstance(item, BaseEvent):
            Core(self._settings, self._key).step([item])

    def _size(self, product: Results) -> int:
        return len(product.procedures)

    def _keep(self, product: Results) -> None:
        self.output.results.append(product)

    def _passed(self, items: list[Item]) -> None:
        """The router follows the sources."""
