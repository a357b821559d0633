"""Puts the activity of a pool's slots back into the order of the pool's ticks.

Slots work at their own pace. What they report is held by epoch until every slot has passed the tick that
closes the epoch, so the detector sees each cell whole, and sees the same whichever slot was first.
"""

from heapq import heappop, heappush

from msgspec import Struct
from msgspec.structs import replace

from pipeline.alerts.tally import Tally
from pipeline.records import Activity, Tick

#: A pool holds at most so many counts and failures for slots that lag. Its latest epochs are always held.
MOST_HELD = 1_000_000
_ALWAYS_HELD = 10
#: What an epoch itself weighs, in counts.
_OVERHEAD = 10


class Epoch(Struct):
    """What happened in a pool between two of its ticks."""

    #: By source.
    tallies: dict[str, Tally] = {}
    #: The tick that closes it, with the number of slots that have passed it, and the source that ticked.
    tick: Tick | None = None
    source: str = ""
    size: int = _OVERHEAD


class Alignment(Struct):
    """The epochs of one pool that some slot has yet to close."""

    epochs: dict[int, Epoch] = {}
    #: Their numbers, as a heap.
    numbers: list[int] = []
    size: int = 0

    def add(self, activity: Activity) -> list[Epoch]:
        """Returns the epochs that are now closed, oldest first."""
        number, tick = activity.epoch, activity.tick
        closed = self.release() if self._starts_again(activity) else []
        epoch = self.epochs.get(number)
        if epoch is None:
            epoch = self.epochs[number] = Epoch()
            heappush(self.numbers, number)
            self.size += epoch.size
        if tick is None:
            tally = epoch.tallies.setdefault(activity.source, Tally())
            before = tally.entries()
            tally.add(activity)
            growth = tally.entries() - before
        else:
            growth = 0 if epoch.tick else len(tick.heard)
            epoch.source, epoch.tick = activity.source, _joined(epoch.tick, tick) if epoch.tick else tick
        epoch.size += growth
        self.size += growth
        if epoch.tick and epoch.tick.slots >= epoch.tick.of:
            # A slot's records keep their order, so nothing more will come for an earlier epoch either.
            closed += self.release(number)
        while self.size > MOST_HELD and len(self.numbers) > _ALWAYS_HELD:
            closed += self.release(self.numbers[0])
        return closed

    def release(self, last: int | None = None) -> list[Epoch]:
        """Closes the epochs up to `last`, or all, without waiting for further slots.

        A tick counts only if most slots have passed it. So it cannot count again when the others come late.
        """
        closed = []
        while self.numbers and (last is None or self.numbers[0] <= last):
            epoch = self.epochs.pop(heappop(self.numbers))
            self.size -= epoch.size
            if epoch.tick and 2 * epoch.tick.slots <= epoch.tick.of:
                epoch.tick = None
            closed.append(epoch)
        return closed

    def awaited(self) -> list[int]:
        """The epochs whose tick some slots have passed and others have not."""
        return [number for number, epoch in self.epochs.items() if epoch.tick]

    def _starts_again(self, activity: Activity) -> bool:
        """A router that has lost its state numbers its ticks anew. What is held is from before that."""
        tick, epoch = activity.tick, self.epochs.get(activity.epoch)
        if tick is None:
            return False
        if epoch and (known := epoch.tick):
            return (epoch.source, known.minute, known.final) != (activity.source, tick.minute, tick.final)
        # No slot reports a later epoch before it has passed the first tick.
        return activity.epoch == 0 and any(self.numbers)


def _joined(one: Tick, other: Tick) -> Tick:
    heard = one.heard | {name: max(time, one.heard.get(name, time)) for name, time in other.heard.items()}
    return replace(
        one, heard=heard, handset_log=one.handset_log or other.handset_log, slots=one.slots + other.slots
    )
