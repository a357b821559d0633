"""Reads content as `cellwatch run` would, in this process."""

import io
from types import SimpleNamespace

from connectors.input_format import ReadOptions
from connectors.inputs.formats import format_of

#: 2026-03-01 10:00:00 UTC.
TEN_US = 1_772_359_200_000_000


def read(content, saved=None, **options):
    data = content.encode() if isinstance(content, str) else content
    format = format_of(data[:4096])
    reader = format.reader(ReadOptions(**options), saved)
    batches = list(reader.read(io.BytesIO(data), "file"))
    return SimpleNamespace(
        events=[event for batch in batches for event in batch.events],
        rejects=[(reject.place, reject.reason) for batch in batches for reject in batch.rejects],
        warnings=[warning for batch in batches for warning in batch.warnings],
        opening=format.opening(io.BytesIO(data)),
        skipped=reader.skipped(),
        reader=reader,
    )
