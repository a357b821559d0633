"""Builds packets and capture files by hand, and reads them back."""

import io
from functools import cache
from ipaddress import ip_address
from struct import pack
from typing import NamedTuple

from connectors.capture import CAPTURE
from connectors.input_format import ReadOptions
from tests.connectors.protocols.generate import pdu

#: 2026-03-01T10:00:00Z.
START_US = 1_772_359_200_000_000
PLMN = bytes.fromhex("00f110")


@cache
def initial(ue, enb=1):
    cgi = {"pLMNidentity": PLMN, "cell-ID": (enb * 256 + 1, 28)}
    nas = 26, "NAS-PDU", bytes.fromhex("0741 71 08 0910101032547698 02e0e0 0004 0201d011")
    return pdu("s1ap", "InitialUEMessage", (8, "ENB-UE-S1AP-ID", ue), nas, (100, "EUTRAN-CGI", cgi))


@cache
def with_ids(name, ue):
    return pdu("s1ap", name, (0, "MME-UE-S1AP-ID", ue), (8, "ENB-UE-S1AP-ID", ue))


def request(ue):
    return with_ids("UEContextReleaseRequest", ue)


def downlink(ue):
    return with_ids("DownlinkNASTransport", ue)


def setup(enb=1):
    identity = {"pLMNidentity": PLMN, "eNB-ID": ("macroENB-ID", (enb, 20))}
    return pdu("s1ap", "S1SetupRequest", (59, "Global-ENB-ID", identity))


def x2_setup(enb=1):
    identity = {"pLMN-Identity": PLMN, "eNB-ID": ("macro-eNB-ID", (enb, 20))}
    return pdu("x2ap", "X2SetupRequest", (21, "GlobalENB-ID", identity))


def padded(data):
    return data + bytes(-len(data) % 4)


def chunk(kind, value=b"", flags=0):
    return padded(pack(">BBH", kind, flags, 4 + len(value)) + value)


def data(tsn, payload, flags=3, ppid=18):
    return chunk(0, pack(">IHHI", tsn, 0, 0, ppid) + payload, flags)


def init(tag, tsn, *addresses, kind=1):
    listed = b"".join(pack(">HH", 5, 8) + ip_address(address).packed for address in addresses)
    return chunk(kind, pack(">IIHHI", tag, 65535, 2, 2, tsn) + listed)


SACK, ABORT, SHUTDOWN, COOKIE_ECHO = chunk(3, bytes(12)), chunk(6), chunk(7, bytes(4)), chunk(10, b"crumb")


def ipv4(source, destination, payload, protocol=132, fragment=0, options=b""):
    size = 20 + len(options)
    header = pack(">BBHHHBBH", 0x40 | size // 4, 0, size + len(payload), 7, fragment, 64, protocol, 0)
    return header + ip_address(source).packed + ip_address(destination).packed + options + payload


def udp(source, destination, port, payload):
    return ipv4(source, destination, pack(">4H", port, port, 8 + len(payload), 0) + payload, 17)


def ipv6(payload, protocol=132):
    addresses = ip_address("2001:db8::1").packed + ip_address("2001:db8::2").packed
    return pack(">IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload


def ethernet(packet, types="0800"):
    return bytes(12) + bytes.fromhex(types) + packet


class Link(NamedTuple):
    enb: str = "10.0.0.1"
    mme: str = "10.0.0.2"
    up_tag: int = 0x5A3C91E7
    down_tag: int = 0xC4D208B6
    enb_port: int = 36412
    mme_port: int = 36412

    def sctp(self, *chunks):
        return pack(">HHII", self.enb_port, self.mme_port, self.up_tag, 0) + b"".join(chunks)

    def up(self, *chunks):
        return ethernet(ipv4(self.enb, self.mme, self.sctp(*chunks)))

    def down(self, *chunks):
        return Link(self.mme, self.enb, self.down_tag, self.up_tag, self.mme_port, self.enb_port).up(*chunks)

    def handshake(self, tsn=1, enb_addresses=(), mme_addresses=()):
        return [
            self._replace(up_tag=0).up(init(self.down_tag, tsn, *enb_addresses)),
            self.down(init(self.up_tag, tsn, *mme_addresses, kind=2)),
            self.up(COOKIE_ECHO),
        ]


def pcap(frames, link=1, order="<", nano=False, snap=1 << 18, first=0, step_us=1000):
    parts = [pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, snap, link)]
    for index, frame in enumerate(frames, first):
        seconds, micro = divmod(START_US + index * step_us, 1_000_000)
        fraction = micro * 1000 + 999 if nano else micro
        parts += [pack(order + "4I", seconds, fraction, len(frame[:snap]), len(frame)), frame[:snap]]
    return b"".join(parts)


class Section(NamedTuple):
    """Blocks of pcapng."""

    order: str = "<"

    def block(self, kind, body):
        length = pack(self.order + "I", len(padded(body)) + 12)
        return pack(self.order + "I", kind) + length + padded(body) + length

    def header(self):
        return self.block(0x0A0D0D0A, pack(self.order + "IHHq", 0x1A2B3C4D, 1, 0, -1))

    def interface(self, link=1, resolution=None, offset_s=None):
        body = pack(self.order + "HHIHH", link, 0, 0, 2, 5) + padded(b"eth10")
        if resolution is not None:
            body += pack(self.order + "HHB3x", 9, 1, resolution)
        if offset_s is not None:
            body += pack(self.order + "HHq", 14, 8, offset_s)
        return self.block(1, body + bytes(4))

    def packet(self, frame, ticks=START_US, interface=0):
        header = pack(self.order + "5I", interface, *divmod(ticks, 1 << 32), len(frame), len(frame))
        return self.block(6, header + frame)

    def simple_packet(self, frame):
        return self.block(3, pack(self.order + "I", len(frame)) + frame)


def pcapng(frames):
    section = Section()
    packets = (section.packet(frame, START_US + index * 1000) for index, frame in enumerate(frames))
    return section.header() + section.interface() + b"".join(packets)


class Pipe(io.BufferedIOBase):
    """Hands out at most `size` bytes a read, and cannot seek."""

    def __init__(self, content, size):
        self.content, self.size = io.BytesIO(content), size

    def read1(self, size=-1):
        return self.content.read(min(size, self.size))


class Read(NamedTuple):
    events: list
    rejects: list
    reader: object

    @property
    def ues(self):
        return [event.enb_ue_id for event in self.events]


def read(content, size=1 << 30, reader=None):
    reader = reader or CAPTURE.reader(ReadOptions(), None)
    batches = list(reader.read(Pipe(content, size), "input"))
    events = [event for batch in batches for event in batch.events]
    return Read(events, [reject for batch in batches for reject in batch.rejects], reader)
