"""The public sample captures, as we read them and as tshark does."""

import subprocess
from functools import cache

from tests import needs
from tests.connectors.capture.build import read


@cache
def samples():
    return {path.name: path for path in sorted(needs.shared("captures").glob("*.pcap*"))}


@cache
def decoded(name):
    return read(samples()[name].read_bytes())


def tshark(name, shown, *fields):
    """`name` is that of a sample, or a path."""
    framing = 'uat:user_dlts:"User 0 (DLT=147)","mac-lte-framed","0","","0",""'
    path = samples()[name] if isinstance(name, str) else name
    command = [needs.program("tshark"), "-n", "-r", path, "-o", framing, "-Y", shown, "-T", "fields"]
    output = subprocess.run(
        [*command, *(f"-e{field}" for field in fields)], capture_output=True, text=True, check=True
    )
    return [line.split("\t") for line in output.stdout.splitlines()]


def microseconds(epoch):
    return int(epoch.replace(".", "")[:-3])
