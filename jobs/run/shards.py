"""Routes a load's events to the workers that own their slots, and gathers the answers in a fixed order."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, Self

import msgspec

from jobs.ingest.pieces import decode_events
from jobs.run.processes import Child
from jobs.run.worker import Output, Slot, Worker
from pipeline.events import Event
from pipeline.settings import Settings
from pipeline.sharding import SLOTS, Head, Router, pack, unpack

#: Until so many events have come, one worker inside the runner is quicker than starting processes.
PROCESSES_FROM_EVENTS = 20_000
#: Steps that a worker may be behind.
_BACKLOG = 2

_encode = msgspec.msgpack.Encoder().encode
_decode_heads = msgspec.msgpack.Decoder(list[Head]).decode
_decode_payloads = msgspec.msgpack.Decoder(list[msgspec.Raw]).decode


def split(encoded: bytes) -> tuple[list[Head], list[msgspec.Raw]]:
    """What the router reads of each event, and the event as it is passed on."""
    return _decode_heads(encoded), _decode_payloads(encoded)


def as_events(payloads: Sequence[msgspec.Raw]) -> list[Event]:
    return decode_events(_encode(payloads), "", [])


class Shards:
    def __init__(self, settings: Settings, key: bytes, workers: int, cpu_seconds: dict[str, float]) -> None:
        self._arguments = settings, key
        self._workers = min(workers, SLOTS)
        self._cpu_seconds = cpu_seconds
        self._router = Router(settings, key)
        self._name = ""
        self._events = 0
        #: None once the processes have taken over.
        self._local: Worker | None = Worker(settings, key)
        self._children: list[Child] = []
        self._held = ExitStack()
        #: Answers, and the children that owe one, in the order of the steps.
        self._due: deque[Output | Child] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def start_processes(self) -> None:
        """They take a moment to get ready, so it pays to call this early for a large input."""
        while self._workers > 1 and len(self._children) < self._workers:
            child = Child("jobs.run.worker", f"worker {len(self._children) + 1} of {self._workers}")
            self._children.append(self._held.enter_context(child))
            child.send(self._arguments)

    def begin(self, name: str, saved: bytes | None = None) -> None:
        """Starts afresh, or from what `save` or the core of any release has saved."""
        router, slots = unpack(saved) if saved else ([], {})
        self._name = name
        self._router = Router(*self._arguments, router, lambda payload: as_events([payload])[0])
        self._hand_out(slots)

    def step(self, heads: Sequence[Head], payloads: Sequence[msgspec.Raw]) -> None:
        self._events += len(heads)
        if self._local and self._workers > 1 and (self._children or self._events > PROCESSES_FROM_EVENTS):
            self.start_processes()
            self.flush()
            slots, self._local = self._local.save(), None
            self._hand_out(slots)
        began = time.thread_time()
        routed = self._encoded(self._router.route(heads, payloads))
        self._cpu_seconds["router"] += time.thread_time() - began
        self._send(routed, everything=False)

    def flush(self) -> None:
        """Has the workers give up all their rows."""
        self._send({}, everything=True)

    def finish(self) -> None:
        """The input has ended, so what is open becomes unknown."""
        self._send(self._encoded(self._router.finish()), everything=True)

    def outputs(self, wait: bool) -> Iterator[Output]:
        """Those that are ready, or with `wait` all. It also waits while the workers are too far behind."""
        due = self._due
        while due and (
            wait or isinstance(due[0], Output) or len(due) > _BACKLOG * self._workers or due[0].has_report()
        ):
            output = due.popleft()
            answer: Output = output if isinstance(output, Output) else output.receive()
            self._cpu_seconds["shards"] += answer.cpu_seconds
            self._cpu_seconds["in runner"] += answer.cpu_seconds if answer is output else 0
            yield answer

    def save(self) -> bytes:
        """Call it when all outputs have been taken."""
        slots = self._local.save() if self._local else {}
        children = [] if self._local else self._children
        for child in children:
            child.send(("save",))
        for child in children:
            slots |= child.receive()
        return pack(self._router.save(), slots)

    def _encoded(self, routed: Mapping[Slot, list[Any]]) -> dict[Slot, bytes]:
        return {slot: _encode(items) for slot, items in routed.items()}

    def _shares(self, by_slot: dict[Slot, bytes]) -> Iterator[tuple[Child, dict[Slot, bytes]]]:
        for number, child in enumerate(self._children):
            yield child, {slot: each for slot, each in by_slot.items() if slot[1] % self._workers == number}

    def _hand_out(self, slots: dict[Slot, bytes]) -> None:
        if self._local:
            self._local.begin(self._name, slots)
            return
        for child, share in self._shares(slots):
            child.send(("begin", self._name, share))

    def _send(self, routed: dict[Slot, bytes], everything: bool) -> None:
        if self._local:
            self._due.append(self._local.step(routed, everything))
            return
        for child, share in self._shares(routed):
            if share or everything:
                child.send(("step", share, everything))
                self._due.append(child)
