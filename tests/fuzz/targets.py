"""What is fuzzed. Each target takes any bytes, and an exception that leaves it is a fault."""

import io
import tempfile
from contextlib import suppress
from pathlib import Path

import msgspec

from connectors.capture import CAPTURE
from connectors.config.cells import read_cells
from connectors.config.document import BadKey, parse_document
from connectors.config.handsets import read_handsets
from connectors.config.imsis import read_imsis
from connectors.config.load import load_config
from connectors.input_format import ReadOptions
from connectors.inputs.drive_tests import DRIVE_TEST
from connectors.inputs.event_json import decode_events
from connectors.inputs.events import EVENTS
from connectors.inputs.files import find_inputs, read_input
from connectors.inputs.formats import format_of
from connectors.protocols.aper import DecodeError
from connectors.protocols.diameter import decode_s6a, is_s6a
from connectors.protocols.gtpv2 import decode_gtpv2
from connectors.protocols.locations import decode_geographical_area
from connectors.protocols.nas_security import decode_nas
from connectors.protocols.rrc import CHANNELS, decode_rrc
from connectors.protocols.s1ap import decode_s1ap
from connectors.protocols.utra_nas import decode_utra_nas
from connectors.protocols.x2ap import decode_x2ap
from connectors.text.encoding import decode_text, read_text
from pipeline.core import Core
from pipeline.errors import UsageError
from pipeline.events import Event, Signalling
from pipeline.settings import Settings
from pipeline.systems.mdt import job

OPTIONS = ReadOptions(plmn="001-01", timezone="Europe/Berlin")
KEY = b"a key for fuzzing"


def blank():
    return Signalling(1, 0, "", protocol="", message="")


#: The first byte of an input of `pdu` is a place in this list.
DECODERS = {
    "s1ap": decode_s1ap,
    "x2ap": decode_x2ap,
    "nas-up": lambda data: decode_nas(data, True),
    "nas-down": lambda data: decode_nas(data, False),
    "nas-umts": decode_utra_nas,
    "gtpv2": lambda data: decode_gtpv2(data, blank()),
    "s6a": lambda data: is_s6a(data) and decode_s6a(data, blank()),
    "area": decode_geographical_area,
    **{channel: lambda data, channel=channel: decode_rrc(data, channel) for channel in CHANNELS},
}

_folder = tempfile.TemporaryDirectory(prefix="cellwatch-fuzz-")
_decode_event = msgspec.msgpack.Decoder(Event).decode


def _saved(data):
    path = Path(_folder.name, "input")
    path.write_bytes(data)
    return path


def _read(format, data, options=OPTIONS):
    """As far as `cellwatch run` takes an input before the store: reader, core and their saved states."""
    if not format or not format.matches(data[:4096]):
        return
    format.opening(io.BytesIO(data))
    reader, events = format.reader(options, None), []
    for batch in reader.read(io.BytesIO(data), "input"):
        msgspec.json.encode(batch.rejects)
        for event in batch.events:
            # The runner makes a reject of a value that the event format does not allow.
            with suppress(msgspec.ValidationError):
                events.append(_decode_event(msgspec.msgpack.encode(event)))
    reader.skipped()
    format.reader(options, reader.save())
    core = Core(Settings(), KEY)
    msgspec.json.encode(core.step(events))
    msgspec.json.encode(Core(Settings(), KEY, core.save()).finish())


def capture(data):
    _read(CAPTURE, data)


def deciphered(data):
    _read(CAPTURE, data, ReadOptions(decipher=True))


def events(data):
    decode_events(data)
    _read(EVENTS, data)


def xml(data):
    _read(format_of(data[:4096]), data)


def drive(data):
    _read(DRIVE_TEST, data)


def pdu(data):
    if data:
        with suppress(DecodeError):
            list(DECODERS.values())[data[0] % len(DECODERS)](data[1:])


def packed(data):
    path = _saved(data)
    for source in find_inputs([str(path)])[0]:
        list(read_input(source, source.format.reader(OPTIONS, None)))
    with suppress(UsageError):
        read_text(path, limit=1 << 20)


def lists(data):
    path = _saved(data)
    for read in (read_cells, read_handsets, read_imsis):
        with suppress(UsageError):
            msgspec.json.encode(read(path))


def toml(data):
    # A path that the fuzzer makes up must not lead out of its folder.
    if not any(letter in data for letter in b"/\\~"):
        with suppress(UsageError):
            load_config(_saved(data))
    with suppress(UsageError, BadKey):
        job.check(parse_document(decode_text(data, "input").content, job.Job))


TARGETS = {
    **{
        target.__name__: target
        for target in (capture, deciphered, events, xml, drive, pdu, packed, lists, toml)
    },
    # These differ from `capture` in their seeds.
    **dict.fromkeys(("core", "userplane", "umts", "load"), capture),
}
