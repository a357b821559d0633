"""Publishes complete files, joined into recordings as `cellwatch run` joins them."""

from collections.abc import Iterable

from connectors.input_format import Batch
from connectors.inputs.input import Input
from connectors.inputs.recordings import in_order, next_file
from jobs.probe.ledger import Entry
from jobs.probe.outlet import Outlet, Stopped
from jobs.probe.recording import FileRecording


def publish_files(outlet: Outlet, inputs: Iterable[Input]) -> None:
    remaining = in_order(inputs)
    while remaining:
        source = remaining.pop(0)
        if entry := outlet.claim(source):
            recording = FileRecording(outlet, source, entry)
            try:
                publish_file(recording, source)
                while following := _following(outlet, recording, remaining, source.name):
                    source, entry = following
                    recording.go_on(entry)
                    publish_file(recording, source)
            except Stopped:
                recording.suspend()
                raise
            recording.end()


def publish_file(recording: FileRecording, source: Input) -> None:
    with source.open() as stream:
        for batch in recording.reader.read(stream, source.name):
            recording.add(batch)
            recording.outlet.pause()
        recording.file_read(source.size or 0, stream.tell())
    if source.fault:
        recording.add(Batch(rejects=[source.fault]))


def _following(
    outlet: Outlet, recording: FileRecording, remaining: list[Input], after: str
) -> tuple[Input, Entry] | None:
    reader = recording.reader
    while source := next_file(remaining, recording.format, reader.marks(), reader.last_ts_us(), after):
        entry = outlet.claim(source)
        if entry and entry.id != recording.entry.id:
            if not entry.is_new:
                # It goes on from the state that it was begun with.
                return None
            remaining.remove(source)
            return source, entry
        remaining.remove(source)
    return None
