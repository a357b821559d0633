"""Seeds for the capture reader: built by hand, and cut from the real captures where those are at hand."""

import io
import random
from contextlib import suppress
from struct import pack

from connectors.capture.containers import read_frames
from connectors.capture.gsmtap import UMTS_CHANNELS, UMTS_SUBTYPES
from connectors.protocols.aper import DecodeError
from connectors.protocols.utra_rrc import decode_utra_rrc
from tests.connectors.capture import build, test_radio
from tests.connectors.protocols import generate, oracle
from tests.fuzz.targets import blank
from tests.needs import SHARED

LINK = build.Link()
ENDS = "10.0.0.1", "10.0.0.2"
GTP_C, GTP_U, DIAMETER, GSMTAP = 2123, 2152, 3868, 4729
SYN, ACK = 2, 16


def udp(port, payload, ends=ENDS):
    return build.udp(*ends, port, payload)


def tcp(ports, sequence, flags, payload=b"", ends=ENDS):
    return build.ipv4(*ends, pack(">HHIIBB6x", *ports, sequence, 100, 0x50, flags) + payload, protocol=6)


def tunnelled(packet, teid=1, ends=ENDS):
    return build.ethernet(udp(GTP_U, pack(">BBHI", 0x30, 255, len(packet), teid) + packet, ends))


def _avp(code, value):
    vendor = pack(">I", 10415) if code > 1000 else b""
    return build.padded(pack(">II", code, bool(vendor) << 31 | 8 + len(vendor + value)) + vendor + value)


_AVPS = _avp(268, pack(">I", 2001)) + _avp(1413, _avp(1414, _avp(1447, b"r" * 16) + _avp(1450, b"k" * 32)))
AUTHENTICATION_ANSWER = pack(">5I", 1 << 24 | 20 + len(_AVPS), 318, 16777251, 1, 1) + _AVPS
#: An IMSI, an F-TEID, and a bearer with its identity.
CREATE_SESSION = bytes.fromhex(
    "4820002a 00000000 00000100 01000800 00010121436587f9 57000900 8a000000010a000001 5d000500 4900010005"
)


def _frames(content):
    return [frame[1:3] for batch, _ in read_frames(io.BytesIO(content)) for frame in batch]


def excerpts(content, most, size=12, wanted=bool):
    frames = [(link, frame) for link, frame in _frames(content) if wanted(frame)]
    for start in range(0, len(frames), max(size, len(frames) // most)):
        some = frames[start : start + size]
        yield build.pcap([frame for _, frame in some], link=some[0][0], step_us=100_000)


def real(most, size=12, wanted=bool):
    for path in sorted(SHARED.glob("captures/*.pcap*")):
        yield from excerpts(path.read_bytes(), most, size, wanted)


def _has_port(*ports):
    return lambda frame: any(port.to_bytes(2) in frame[20:44] for port in ports)


def by_hand():
    pdu = build.initial(1)
    pieces = [LINK.up(build.data(1, pdu[:9], flags=2)), LINK.up(build.data(2, pdu[9:], flags=1))]
    yield build.pcapng([*LINK.handshake(), *pieces, LINK.down(build.ABORT)])
    yield build.pcap([build.ethernet(build.ipv6(LINK.sctp(build.data(1, pdu))), "86dd")], order=">")
    yield build.pcap(test_radio.connected("eea0"), link=147)


def core():
    segments = [tcp((DIAMETER, 4000), at, ACK, AUTHENTICATION_ANSWER[at : at + 60]) for at in (0, 120, 60)]
    yield build.pcap(map(build.ethernet, [udp(GTP_C, CREATE_SESSION), *segments]))
    yield from real(8, 4, _has_port(GTP_C, DIAMETER))


def deciphered():
    """Whole attaches, since the keys come some messages before they are used."""
    yield build.pcap(
        [LINK.up(build.data(1, AUTHENTICATION_ANSWER, ppid=46), build.data(2, build.initial(1)))]
    )
    signalling = _has_port(36412, DIAMETER)
    yield from real(1, 30, lambda frame: len(frame) > 90 and signalling(frame))


def userplane():
    back = ENDS[::-1]
    yield build.pcap(
        [
            tunnelled(tcp((4000, 80), 0, SYN)),
            tunnelled(tcp((80, 4000), 0, SYN | ACK, ends=back), 2, back),
            tunnelled(tcp((4000, 80), 1, ACK, b"data")),
            tunnelled(tcp((80, 4000), 1, ACK, ends=back), 2, back),
            tunnelled(build.ipv6(bytes(24), protocol=44)),
        ]
    )
    voice = [udp(5000, pack(">BBHII", 0x80, 96, number, 1600 * number, 7)) for number in range(30)]
    yield build.pcap(map(tunnelled, voice), step_us=100_000)
    yield from real(3, 6, _has_port(GTP_U))


def umts():
    """Of random bits, one that decodes for each message."""
    rng = random.Random(1)
    for subtype, channel in zip(UMTS_SUBTYPES[::-1], UMTS_CHANNELS[::-1], strict=True):
        found = {}
        for _ in range(500):
            pdu = bytes(rng.getrandbits(8) & rng.getrandbits(8) for _ in range(40))
            with suppress(DecodeError):
                decode_utra_rrc(pdu, channel, event := blank())
                found[event.message] = pdu
        header = pack(">BBB9xB3x", 2, 4, 12, subtype)
        yield from (build.pcap([build.ethernet(udp(GSMTAP, header + pdu))]) for pdu in found.values())


def load():
    generator, link = generate.Generator(random.Random(1)), build.Link(enb_port=36422, mme_port=36422)
    for _, _, kind in 4 * generate.messages("x2ap"):
        if generate.type_name(kind).startswith(("ResourceStatus", "LoadInformation")):
            pdu = generate.encode(oracle.PDUS["x2ap"], generator.message("x2ap", kind))
            yield build.pcap([link.up(build.data(1, build.x2_setup(), ppid=27), build.data(2, pdu, ppid=27))])
