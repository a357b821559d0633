"""Small valid inputs from which the fuzzer starts."""

import bz2
import gzip
import io
import lzma
import random
import re
import zipfile
from itertools import islice

import msgspec

from connectors.simulator import Scenario
from connectors.simulator.pcap import PcapEncoder
from connectors.text.packing import zstd
from tests.connectors.capture import build
from tests.connectors.inputs import test_drive_tests, test_mro, test_trace_failures
from tests.connectors.inputs import test_trace_files as traces
from tests.connectors.protocols import generate, oracle, rrc_oracle
from tests.fuzz import captures
from tests.fuzz.targets import DECODERS
from tests.needs import ROOT
from tests.simulations import simulated

EXAMPLES = ROOT / "docs/examples"
SMALL = Scenario(sites=2, subscribers=12, duration=120, background=30, radio=True)
DRIVE = (test_drive_tests.HEADER + test_drive_tests.ROW).encode()


def capture():
    yield from captures.by_hand()
    run = simulated(SMALL)
    yield from captures.excerpts(PcapEncoder(run.simulation).encode(run.events), 30)
    yield from captures.real(8)


def events():
    remaining = iter(simulated(SMALL).events)
    for _ in range(30):
        yield msgspec.json.Encoder().encode_lines(list(islice(remaining, 12)))


def xml():
    sample = traces.meas("RSRP", 40) + "<ueLocation>53.5,9.9</ueLocation>"
    s1ap = traces.msg("2", "INITIAL UE MESSAGE", build.initial(1).hex(), "S1AP", 0)
    x2ap = traces.msg("3", "X2 SETUP REQUEST", build.x2_setup().hex(), "X2AP")
    session = traces.session(traces.ue(traces.IMSI), traces.msg("1", *traces.COMPLETE), s1ap, x2ap, sample)
    for text in (traces.VENDOR, traces.file(session), test_mro.FILE, test_trace_failures.FILE):
        yield text.encode()
    yield b'<?xml version="1.0" encoding="GBK"?>' + test_mro.FILE.encode()


def drive():
    yield DRIVE
    yield b"Title\nDate;Time;MCC;MNC;eNB;CellID;RSRP\n14/03/2026;10:00 AM;1;1;7;2;-99,5\n"
    yield b'Time\tRAT\tLevel\n"Sun, 1 Mar 2026 10:00 GMT+01:00"\t4G\t-99\n1772359200000\t4G\t-\n'


def pdu():
    places = {name: bytes([place]) for place, name in enumerate(DECODERS)}
    generator = generate.Generator(random.Random(1))
    for protocol in ("s1ap", "x2ap"):
        for _, _, kind in generate.messages(protocol):
            if "protocolIEs" not in kind._cont:
                continue
            yield places[protocol] + generate.encode(oracle.PDUS[protocol], generator.message(protocol, kind))
    yield places["nas-up"] + bytes.fromhex("0741 71 08 0910101032547698 02e0e0 0004 0201d011")
    yield places["nas-down"] + generate.NAS_PDUS[1]
    yield places["nas-umts"] + bytes.fromhex("0801 02e5e0 71 0000 08 0910101032547698 00f110000101")
    yield places["gtpv2"] + captures.CREATE_SESSION
    yield places["s6a"] + captures.AUTHENTICATION_ANSWER
    rrc = rrc_oracle.RrcGenerator(random.Random(1))
    for channel in ("UL-CCCH", "DL-CCCH", "UL-DCCH", "DL-DCCH", "PCCH", "BCCH-DL-SCH"):
        for path, kind in rrc_oracle.alternatives(rrc_oracle.channel_type(channel)._cont["message"]):
            for _ in range(4):
                yield places[channel] + rrc_oracle.message_pdu(channel, path, rrc.value(kind))


def packed():
    yield from (pack(DRIVE) for pack in (gzip.compress, bz2.compress, lzma.compress, zstd.compress))
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
            archive.writestr("a/drive.csv", DRIVE)
            archive.writestr("b.gz", gzip.compress(DRIVE))
        yield from (file.getvalue(), gzip.compress(file.getvalue()))


def lists():
    yield from ((EXAMPLES / name).read_bytes() for name in ("cells.csv", "handsets.csv", "test-phones.txt"))
    yield b"LTE,312,720,1008,5002498,-1,-86.9,31.0,3447,50,1,1550916011,1741645142,0\n"
    yield 'sep=;\nMCC;MNC;eNB;Sector;IMSI\n1;1;"1.001";2;2,62011E+14\n'.encode("utf-16")


def toml():
    yield (EXAMPLES / "mdt-job.toml").read_bytes()
    for page in ("configuration.md", "alerting.md"):
        yield from re.findall(rb"(?s)```toml\n(.*?)```", (ROOT / "docs" / page).read_bytes())


SEEDS = {
    seeds.__name__: seeds
    for seeds in (
        *(capture, captures.deciphered, captures.core, captures.userplane, captures.umts, captures.load),
        *(events, xml, drive, pdu, packed, lists, toml),
    )
}
