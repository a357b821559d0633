"""A savepoint of the KPI job from a release without slots, for tests/stream to resume from.

That release read `format-1/first.jsonl.gz` as two records of partition 0. It was drained after the first and
stopped without draining after the second, so the savepoint has both a snapshot and input to replay.
"""

import gzip
import tarfile

import msgspec

from pipeline.events import Event
from tests.compatibility.make import HERE

PREFIX = "released"
RECORDS_READ = 2


def extract(folder):
    with tarfile.open(HERE / "stream-1/savepoint.tar.xz") as archive:
        archive.extractall(folder, filter="tar")
    return folder / "savepoint"


def events(half):
    """`first` is what the release read, and `second` what follows."""
    lines = gzip.decompress((HERE / f"format-1/{half}.jsonl.gz").read_bytes())
    return msgspec.json.Decoder(Event).decode_lines(lines)
