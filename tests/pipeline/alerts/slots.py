"""Splits the activity of a pool as its slots would."""

from collections import deque

from msgspec.structs import replace

from pipeline.records import Activity


def by_shard(activity, sizes, random):
    """Deals every outcome to one of the shards, which hold `sizes` slots."""
    shards, epoch = [[] for _ in sizes], 0
    for whole in activity:
        parts = [Activity(whole.pool, whole.source, epoch=epoch) for _ in sizes]
        if whole.tick:
            for part, size in zip(parts, sizes, strict=True):
                part.tick = replace(whole.tick, slots=size, of=sum(sizes))
            epoch += 1
        for failure in random.sample(whole.failures, len(whole.failures)):
            random.choice(parts).failures.append(failure)
        for table in ("cells", "groups"):
            counts = [(name, *each) for name, row in getattr(whole, table).items() for each in row.items()]
            for name, place, count in random.sample(counts, len(counts)):
                share = random.randint(1, count)
                for number in filter(None, (share, count - share)):
                    row = getattr(random.choice(parts), table).setdefault(name, {})
                    row[place] = row.get(place, 0) + number
        for shard, part in zip(shards, parts, strict=True):
            shard.append(part)
    return shards


def interleaved(shards, random):
    queues = [deque(shard) for shard in shards]
    while queues := [queue for queue in queues if queue]:
        queue = random.choice(queues)
        yield [queue.popleft() for _ in range(min(len(queue), random.choice((1, 2, 7, 60))))]


def in_step(shards):
    return [each for records in zip(*shards, strict=True) for each in records]
