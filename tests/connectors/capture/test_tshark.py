"""An export, made here by tshark, gives the events of the capture that it was made from."""

import random
import re
import subprocess
import tracemalloc

import pytest
from msgspec.structs import replace

from connectors.capture import TSHARK_EXPORT
from connectors.input_format import ReadOptions
from connectors.inputs.formats import format_of
from tests import needs
from tests.connectors.capture import build
from tests.connectors.capture.build import ABORT, SACK, Link, data, downlink, initial, pcap, request
from tests.connectors.capture.samples import decoded, samples
from tests.connectors.protocols import oracle
from tests.connectors.protocols.generate import Generator, encode, messages, type_name

FORMS = ["json", "json -x", "json --no-duplicate-keys", "ek -x", "pdml"]
LINK = Link()
CAPTURE = pcap(
    [
        *LINK.handshake(enb_addresses=["10.0.0.1", "10.0.1.1"]),
        LINK.up(SACK, data(1, initial(1)), data(2, initial(2))),
        LINK.up(data(2, initial(2)), data(3, initial(3))),
        LINK.down(data(1, downlink(1)[:9], flags=2)),
        LINK.down(data(2, downlink(1)[9:], flags=1), data(3, downlink(2))),
        LINK._replace(enb="10.0.1.1").up(data(4, request(1))),
        LINK.down(ABORT),
    ]
)


def export(capture, form):
    command = [needs.program("tshark"), "-n", "-r", "-", "-T", *form.split()]
    return subprocess.run(command, input=capture, capture_output=True, check=True).stdout


def read(content, size=1 << 18):
    assert format_of(content[:4096]) is TSHARK_EXPORT
    return build.read(content, size, TSHARK_EXPORT.reader(ReadOptions(), None))


def without_ids(events):
    """An id stands for the bytes and the TSN, which differ if an IE is unknown or fragments are joined."""
    return [replace(event, id=0) for event in events]


@pytest.fixture(scope="module")
def exports():
    return {form: export(CAPTURE, form) for form in FORMS}


@pytest.mark.parametrize("form", FORMS)
def test_bundles_repeats_fragments_and_a_second_path(exports, form):
    expected = build.read(CAPTURE)
    assert expected.ues == [1, 2, 3, 1, 2, 1, None]
    as_saved = exports[form].decode().replace("\n", "\r\n").encode("utf-16")
    for found in (read(exports[form]), read(exports[form], 61), read(as_saved, 4099)):
        assert (without_ids(found.events), found.rejects) == (without_ids(expected.events), [])


@pytest.mark.parametrize("form", ["json", "pdml"])
def test_a_public_capture_of_s1_s6a_and_gtp(form):
    name = "cnta-epc-dedicated-bearers.pcapng"
    found = read(export(samples()[name].read_bytes(), form))
    assert (found.events, found.rejects) == (decoded(name).events, [])


@pytest.mark.parametrize(("protocol", "ppid"), [("s1ap", 18), ("x2ap", 27)])
def test_every_message_is_rebuilt_from_its_fields(protocol, ppid):
    generator = Generator(random.Random(4))
    kinds = [each for _, _, each in messages(protocol) if type_name(each) != "PrivateMessage"] * 2
    pdus = [encode(oracle.PDUS[protocol], generator.message(protocol, each)) for each in kinds]
    capture = pcap([LINK.up(data(tsn, pdu, ppid=ppid)) for tsn, pdu in enumerate(pdus, 1)])
    found, expected = read(export(capture, "json")), build.read(capture)
    # Wireshark gives up on some of the random containers. Such a message is refused, never guessed.
    refused = {int(re.match(r"packet (\d+)", reject.place)[1]) for reject in found.rejects}
    kept = [event for number, event in enumerate(expected.events, 1) if number not in refused]
    assert without_ids(found.events) == without_ids(kept)
    assert len(kept) > 0.8 * len(pdus)


@pytest.mark.parametrize("form", ["json", "ek -x", "pdml"])
def test_damage_costs_one_packet(exports, form):
    text = exports[form]
    at = text.index(b"10.0.1.1", text.rindex(b"InitialUEMessage"))
    found = read(text[:at] + b'"<' + text[at:-200])
    assert found.ues == [1, 2, 3, 1, 2]
    assert [(reject.place.partition(",")[0], reject.reason) for reject in found.rejects] == [
        (f"packet {number}", "the packet's text is damaged or cut short") for number in (8, 9)
    ]


@pytest.mark.parametrize(("form", "reason"), [("jsonraw", "no packet times"), ("ek", "without bytes")])
def test_an_export_that_lacks_too_much_says_so_once(form, reason):
    found = read(export(CAPTURE, form))
    assert (found.events, len(found.rejects)) == ([], 1)
    assert re.search(f"{reason}.*tshark -T json -x", found.rejects[0].reason)


@pytest.mark.parametrize("shown", ["2026-03-01T10:00:00.003000000Z", "Mar  1, 2026 10:00:00.003000000 UTC"])
def test_a_time_written_as_a_date(exports, shown):
    text = exports["json -x"].replace(b"1772359200.003000000", shown.encode())
    assert text != exports["json -x"]
    assert read(text).events == build.read(CAPTURE).events


def test_memory_does_not_grow_with_a_packet_that_never_ends(exports):
    text = exports["json"]
    content = text[:300] + b"x" * (64 << 20) + text
    tracemalloc.start()
    found = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [reject.reason for reject in found.rejects] == ["the packet's text is larger than 16 MiB"]
    assert (len(found.events), peak < 56 << 20) == (7, True)
