"""CPU seconds of the router and of 16 shards: python -m benchmarks.shards [--minutes N]

Two cores cannot show what 16 workers gain, so one process plays each stage in turn and its CPU time is added
up. The input is one pool of simulated, ciphered S1 and X2, in records of 1,000 events as a probe sends them.
The router reads the heads, routes, and joins each slot's payloads into one record. A shard decodes its
records, correlates, counts and encodes its rows. The sizes at the end are these costs multiplied out.
"""

import argparse
import gc
import time
from collections import Counter
from math import ceil
from typing import Any

import msgspec

from connectors.simulator import Scenario, Simulation
from pipeline.core import GC_THRESHOLDS, Core
from pipeline.events import Event
from pipeline.settings import Settings
from pipeline.sharding import SLOTS, Head, Item, Router, Shard

KEY = b"k" * 32
SHARDS, RECORD, RECORDS_IN_A_STEP = 16, 1000, 8
SITES, SUBSCRIBERS = 40, 24_000


def route(steps: list[list[bytes]], codec: Any) -> tuple[float, list[dict[Any, bytes]]]:
    router, routed = Router(Settings(), KEY), []
    heads_of, payloads_of = codec.Decoder(list[Head]).decode, codec.Decoder(list[msgspec.Raw]).decode
    began = time.process_time()
    for records in steps:
        heads, payloads = [], []
        for record in records:
            heads += heads_of(record)
            if codec is msgspec.json:
                payloads += map(msgspec.Raw, record[1:-1].split(b",\n"))  # a record has an event on each line
            else:
                payloads += payloads_of(record)
        routed.append({slot: codec.encode(items) for slot, items in router.route(heads, payloads).items()})
    routed.append({slot: codec.encode(items) for slot, items in router.finish().items()})
    return time.process_time() - began, routed


def work(routed: list[dict[Any, bytes]]) -> tuple[list[float], list[int]]:
    """The CPU seconds and the items of each shard."""
    decode, seconds, items = msgspec.msgpack.Decoder(list[Item]).decode, [], Counter[int]()
    for number in range(SHARDS):
        shard, began = Shard(Settings(), KEY), time.process_time()
        for step in routed:
            own = {slot: decode(record) for slot, record in step.items() if slot[1] % SHARDS == number}
            items[number] += sum(map(len, own.values()))
            msgspec.msgpack.encode(shard.step(own))
        seconds.append(time.process_time() - began)
    return seconds, list(items.values())


def unsharded(steps: list[list[bytes]]) -> float:
    core, decode = Core(Settings(), KEY), msgspec.msgpack.Decoder(list[Event]).decode
    began = time.process_time()
    for records in steps:
        for record in records:
            msgspec.msgpack.encode(core.step(decode(record)))
    return time.process_time() - began


def in_steps(records: list[bytes]) -> list[list[bytes]]:
    return [records[start : start + RECORDS_IN_A_STEP] for start in range(0, len(records), RECORDS_IN_A_STEP)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=5)
    minutes = parser.parse_args().minutes
    scenario = Scenario(sites=SITES, subscribers=SUBSCRIBERS, mmes=2, duration=60 * minutes, ciphered=True)
    events = list(Simulation(scenario).events())
    total = len(events)
    batches = [events[start : start + RECORD] for start in range(0, total, RECORD)]
    packed = in_steps([msgspec.msgpack.encode(batch) for batch in batches])
    lines = in_steps([b"[" + b",\n".join(map(msgspec.json.encode, batch)) + b"]" for batch in batches])
    del events, batches
    gc.collect()
    gc.set_threshold(*GC_THRESHOLDS)

    from_json, _ = route(lines, msgspec.json)
    from_msgpack, routed = route(packed, msgspec.msgpack)
    seconds, items = work(routed)
    stages = {
        "router, JSON": from_json,
        "router, MessagePack": from_msgpack,
        f"{SHARDS} shards together": sum(seconds),
        "the unsharded core": unsharded(packed),
    }
    per_subscriber = total / SUBSCRIBERS / minutes / 60
    print(f"{total:,} events, {per_subscriber * 3600:.0f} for each subscriber and hour, {SLOTS} slots")
    for name, cost in stages.items():
        print(f"{name:22} {cost:6.2f} CPU s {total / cost:9,.0f} events per CPU second")
    for name, loads in (("items", items), ("CPU time", seconds)):
        print(f"busiest shard by {name}: {max(loads) * SHARDS / sum(loads):.2f} times the mean")
    for millions in (1, 5, 20):
        rate = millions * 1e6 * per_subscriber
        routers, shards = rate * from_json / total, rate * sum(seconds) / total
        print(f"{millions:2} million subscribers: {rate:9,.0f} events a second, ", end="")
        print(f"{routers:.1f} cores to route (at least {ceil(routers)} pools), {shards:.1f} cores for shards")


if __name__ == "__main__":
    main()
