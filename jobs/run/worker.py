"""A worker: routed events in, blocks for the store out. It lives in the runner or in a process of its own."""

import gc
import time
from dataclasses import dataclass

import msgspec

from connectors.store.block import Block
from connectors.store.insert_buffer import InsertBuffer
from jobs.ingest.pieces import impossible_value
from jobs.run.processes import Parent
from pipeline.core import GC_THRESHOLDS
from pipeline.records import Reject
from pipeline.settings import Settings
from pipeline.sharding import Item, Shard

#: A pool, and the number of one of its slots.
Slot = tuple[str, int]

_decode_items = msgspec.msgpack.Decoder(list[Item]).decode


@dataclass
class Output:
    #: They have no load yet.
    blocks: list[Block]
    #: A msgpack array of `Activity`.
    activity: bytes
    rejects: list[Reject]
    cpu_seconds: float


class Worker:
    def __init__(self, settings: Settings, key: bytes) -> None:
        self._arguments = settings, key
        self._shard = Shard(settings, key, count=False)
        self._buffer = InsertBuffer(count=True)
        self._name = ""

    def begin(self, name: str, saved: dict[Slot, bytes]) -> None:
        """Forgets all slots, and takes over these. `name` is the input's."""
        self._name, self._shard = name, Shard(*self._arguments, count=False)
        self._shard.restore(saved)

    def step(self, routed: dict[Slot, bytes], everything: bool) -> Output:
        """With `everything`, no row stays behind in the insert buffer."""
        began = time.thread_time()
        rejects: list[Reject] = []
        results = self._shard.step({slot: self._items(items, rejects) for slot, items in routed.items()})
        self._buffer.add(results)
        blocks, activity = self._buffer.take(everything), msgspec.msgpack.encode(results.activity)
        return Output(blocks, activity, rejects, time.thread_time() - began)

    def save(self) -> dict[Slot, bytes]:
        return self._shard.save()

    def _items(self, encoded: bytes, rejects: list[Reject]) -> list[Item]:
        try:
            items: list[Item] = _decode_items(encoded)
        except msgspec.ValidationError:
            # A damaged message can decode to a value that the event format does not allow.
            items = []
            for each in msgspec.msgpack.decode(encoded, type=list[msgspec.Raw]):
                try:
                    items.append(msgspec.msgpack.decode(each, type=Item))
                except msgspec.ValidationError as error:
                    rejects.append(impossible_value(self._name, msgspec.msgpack.decode(each), error))
        return items


def _work(parent: Parent) -> None:
    worker = Worker(*parent.receive())
    while True:
        method, *arguments = parent.receive()
        if (answer := getattr(worker, method)(*arguments)) is not None:
            parent.send(answer)


if __name__ == "__main__":
    # Its answers must be pickled under the module's own name.
    from jobs.run.worker import _work as work

    gc.set_threshold(*GC_THRESHOLDS)
    runner = Parent()
    runner.serve(lambda: work(runner))
