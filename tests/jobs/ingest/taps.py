"""One simulated capture as several taps would have recorded it, and what ingestion makes of files."""

import struct
from ipaddress import ip_address
from pathlib import Path
from types import SimpleNamespace

from connectors.input_format import ReadOptions
from connectors.inputs.files import find_inputs
from connectors.simulator import Scenario
from jobs.ingest.merge import Inputs
from tests.simulations import captured, simulated

BUSY = Scenario(seed=3, sites=6, subscribers=900, duration=90)


def packets_of(capture):
    at = 24
    while at < len(capture):
        end = at + 16 + struct.unpack_from("<I", capture, at + 8)[0]
        yield capture[at:end]
        at = end


def delayed(packet, microseconds):
    seconds, fraction = struct.unpack_from("<II", packet)
    return struct.pack("<II", *divmod(seconds * 10**6 + fraction + microseconds, 10**6)) + packet[8:]


def site_taps(count, scenario=BUSY, skew_us=0, only=None):
    """Each tap sees all the links of some eNBs, so an X2 link can be in two of them. `only` is a cut."""
    whole = captured(scenario)
    mmes = {ip_address(event.mme).packed for event in simulated(scenario).messages if event.mme}
    sites = sorted({packet[42:46] for packet in packets_of(whole)} - mmes)
    taps = [[whole[:24]] for _ in range(count)]
    for packet in packets_of(only or whole):
        ends = [packet[42:46], packet[46:50]]
        for tap in {sites.index(end) % count for end in ends if end not in mmes}:
            taps[tap].append(delayed(packet, tap * skew_us))
    return [b"".join(tap) for tap in taps]


def written(folder, contents):
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in contents]


class Unused:
    """The history of a first command."""

    def look_up(self, source):
        return None

    def opened(self, file):
        pass


def ingested(*paths, **options):
    """For each load: the names of its files, its events and its warnings."""
    loads = []
    for merge in Inputs(
        find_inputs([str(path) for path in paths])[0], ReadOptions(**options), Unused()
    ).merges():
        load = SimpleNamespace(names=[], events=[], warnings=[])
        for piece in merge.pieces():
            load.events += piece.events
            load.warnings += [warning for part in piece.parts for warning in part.batch.warnings]
            load.names += [Path(part.file.source.name).name for part in piece.parts if part.is_last]
        load.taps = merge.taps
        loads.append(load)
    return loads
