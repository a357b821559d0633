"""Inputs for the probe."""

import struct
from functools import cache
from io import BytesIO

import msgspec

from connectors.capture.reader import CaptureReader
from connectors.input_format import ReadOptions
from connectors.simulator import Scenario
from pipeline.events import Heartbeat, Signalling
from tests.simulations import captured

SECOND = 1_000_000
START = 1_700_000_000 * SECOND


def message(ts_us, source="tap", number=0):
    return Signalling(1, ts_us, source, id=number, protocol="s1ap", message="Paging")


def lines(events):
    return msgspec.json.Encoder().encode_lines(events)


def capture(seed=1):
    return captured(Scenario(seed=seed, sites=2, subscribers=200, duration=60))


def rotated(whole, files):
    """As `tcpdump -C` cuts a pcap file: between packets, and each piece with the header."""
    starts = [24]
    while starts[-1] < len(whole):
        starts.append(starts[-1] + 16 + struct.unpack_from("<I", whole, starts[-1] + 8)[0])
    cuts = [starts[(len(starts) - 1) * number // files] for number in range(files + 1)]
    return [whole[:24] + whole[cuts[number] : cuts[number + 1]] for number in range(files)]


@cache
def decoded(whole):
    """The capture's events when it is read in one go."""
    batches = CaptureReader(ReadOptions()).read(BytesIO(whole), "")
    return [event for batch in batches for event in batch.events]


def endings(events):
    return [(event.source, event.ts_us) for event in events if isinstance(event, Heartbeat) and event.final]
