import os
import time
import zlib
from contextlib import ExitStack

import pytest

from pipeline.events import Heartbeat
from tests.brokers import eventually
from tests.jobs.probe.inputs import SECOND, START, capture, decoded, endings, lines, message
from tests.stores import cellwatch
from tests.topics import events_in, flags, messages_of, service

pytestmark = pytest.mark.stream


def test_a_piped_capture_is_published_and_ended(kafka):
    cellwatch("probe", "-", *flags(kafka), stdin=capture())
    wanted, published = decoded(capture()), events_in(kafka)
    assert messages_of(published) == wanted
    assert endings(published) == [(wanted[0].source, wanted[-1].ts_us)]


def test_only_a_live_and_flushed_pipe_moves_its_clock_while_quiet(kafka, tmp_path):
    now, packer = time.time_ns() // 1000, zlib.compressobj(wbits=31)
    contents = {
        "live": lines([message(now, "live")]),
        "old": lines([message(START, "old")]),
        # What tcpdump leaves without -U: a full block, with more in its buffer.
        "buffered": lines([message(now, "buffered")]).ljust(4096, b"\n"),
        "packed": packer.compress(lines([message(now, "packed")])) + packer.flush(zlib.Z_SYNC_FLUSH),
    }
    with ExitStack() as held:
        for name, content in contents.items():
            os.mkfifo(tmp_path / name)
            held.enter_context(open(tmp_path / name, "r+b", buffering=0)).write(content)
        paths = [tmp_path / name for name in contents]
        probe = held.enter_context(service("probe", *paths, *flags(kafka), "--pipe-delay", 1))
        eventually(lambda: (probe.metric("probe_heartbeats_total") or 0) >= 4 * 4, 60)
        probe.stop()
    elapsed = time.time_ns() // 1000 - now
    published = events_in(kafka)
    beats = {
        name: [
            each.ts_us
            for each in published
            if each.source == name and isinstance(each, Heartbeat) and not each.final
        ]
        for name in contents
    }
    assert now < max(beats["live"]) < now + elapsed - SECOND
    assert (set(beats["old"]), set(beats["buffered"]), set(beats["packed"])) == ({START}, {now}, {now})
    assert dict(endings(published)) == {"live": now, "old": START, "buffered": now, "packed": now}
