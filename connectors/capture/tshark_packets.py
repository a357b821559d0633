"""Makes a captured frame of the fields of an exported packet: its own bytes, or else a rebuilt one."""

import re
from collections import defaultdict, deque
from datetime import datetime
from ipaddress import ip_address
from struct import pack

from connectors.capture import payloads, sctp, tshark_asn1
from connectors.capture.frames import BAD_TIME
from connectors.capture.tshark_fields import Fields, Unusable, octets
from pipeline.events import LAST_TIME_US

AGAIN = "give the capture itself, or export it with `tshark -T json -x`"

_RAW_IP, _EXPORTED_PDU = 101, 252
_TCP, _UDP, _SCTP, _NO_NEXT_HEADER = 6, 17, 132, 59
#: The link type of pcap for each of Wireshark's own numbers in `frame.encap_type`.
LINKS = {
    1: 1,
    4: 9,
    7: 101,
    15: 0,
    25: 113,
    28: 104,
    37: 128,
    38: 109,
    39: 117,
    83: 178,
    97: 192,
    98: 197,
    124: 226,
    129: 228,
    130: 229,
    135: 240,
    141: 239,
    149: 248,
    155: 252,
    171: 258,
    174: 108,
    198: 274,
    210: 276,
    **{45 + user: 147 + user for user in range(16)},
}
_MESSAGES = (*payloads.DECODED, payloads.DIAMETER)
_EPOCH = re.compile(r"(\d{1,12})(?:[.,](\d+))?")
_DATE = re.compile(r"(.*\d\d:\d\d:\d\d)(?:[.,](\d+))?(?:Z| UTC|\+00:?00)")


class Incomplete(Unusable):
    """The export was made in a way that leaves out what every packet needs."""


def time_of(layers: Fields) -> int:
    text = layers.below("frame").text("frame.time_epoch", "frame_frame_time_epoch", "frame_time_epoch")
    if found := _EPOCH.fullmatch(text):
        seconds = int(found[1])
    elif found := _DATE.fullmatch(text):
        # Newer versions of Wireshark write this field as a date.
        layout = "%Y-%m-%dT%H:%M:%S%z" if text[0].isdigit() else "%b %d, %Y %H:%M:%S%z"
        seconds = int(datetime.strptime(found[1] + "Z", layout).timestamp())
    else:
        raise Incomplete(f"the export has no packet times, as with `-T jsonraw`, `-e` or `-j`; {AGAIN}")
    ts_us = seconds * 1_000_000 + int((found[2] or "")[:6].ljust(6, "0"))
    if not 0 <= ts_us < LAST_TIME_US:
        raise Unusable(BAD_TIME)
    return ts_us


def frame_of(layers: Fields, faults: list[str]) -> tuple[int, bytes]:
    """The link type and the bytes. `faults` gets the messages of a bundle that had to be left out."""
    frame = layers.below("frame")
    link = LINKS.get(frame.number("frame.encap_type", "frame_frame_encap_type", "frame_encap_type"))
    if link is not None and (raw := layers.text("frame_raw")):
        return link, octets(raw)
    if not frame.text("frame.time_epoch"):
        raise Incomplete(f"an EK export without bytes does not show which fields belong together; {AGAIN}")
    if (exported := layers.below("exported_pdu").flat()).text("exported_pdu.exported_pdu"):
        name = exported.text("exported_pdu.prot_name")
        return _exported(name, exported, octets(exported.text("exported_pdu.exported_pdu")))
    ip = Fields()
    for name, layer in layers.subtrees():
        if name in ("ip", "ipv6"):
            ip = layer
        elif name == "sctp":
            packet = _sctp(layers, faults)
            return _ip(ip, _SCTP, packet) if ip else _exported("sctp", exported, packet)
        elif name == "udp" and layer.text("udp.payload"):
            size = layer.number("udp.length")
            header = pack(">HHH2x", layer.number("udp.srcport"), layer.number("udp.dstport"), size)
            return _ip(ip, _UDP, header + octets(layer.text("udp.payload")), size)
        elif name == "tcp":
            ports = layer.number("tcp.srcport"), layer.number("tcp.dstport")
            header = pack(">HHI4xB7x", *ports, layer.number("tcp.seq_raw", "tcp.seq"), 5 << 4)
            return _ip(ip, _TCP, header + octets(layer.text("tcp.payload")), 20 + layer.number("tcp.len"))
        elif name in _MESSAGES:
            return _exported(name, exported, _message(name, layer))
        elif name in ("gtpv2", "gtp", "gsmtap", "mac-lte", "lte_rrc", "nas-eps"):
            raise Incomplete(f"the export lacks the bytes of its {name} packets; {AGAIN}")
    if ip:
        protocol = ip.number("ip.proto", "ipv6.nxt")
        return _ip(ip, protocol if protocol in payloads.BY_IP_PROTOCOL else _NO_NEXT_HEADER, b"")
    if link is not None and 147 <= link <= 162:
        return link, octets(layers.below("data").text("data.data"))
    return _RAW_IP, b"\0"


def _ip(layer: Fields, protocol: int, content: bytes, size: int = 0) -> tuple[int, bytes]:
    """`size` is larger than the content if the snap length cut the packet."""
    source, destination = (
        ip_address(layer.text(f"ip.{end}", f"ipv6.{end}")).packed for end in ("src", "dst")
    )
    size = max(size, len(content))
    if len(source) == 4:
        header = pack(">BxHH3xB2x", 0x45, 20 + size, layer.number("ip.id"), protocol)
    else:
        header = pack(">B3xHBx", 0x60, size, protocol)
    return _RAW_IP, header + source + destination + content


def _exported(dissector: str, tags: Fields, pdu: bytes) -> tuple[int, bytes]:
    values = {12: dissector.encode()}
    for tag, name in enumerate(("ipv4_src", "ipv4_dst", "ipv6_src", "ipv6_dst"), 20):
        if address := tags.text(f"exported_pdu.{name}"):
            values[tag] = ip_address(address).packed
    for tag, name in enumerate(("src_port", "dst_port"), 25):
        values[tag] = tags.number(f"exported_pdu.{name}").to_bytes(4)
    header = b"".join(pack(">HH", tag, len(value)) + value for tag, value in values.items())
    return _EXPORTED_PDU, header + bytes(4) + pdu


def _message(protocol: str, layer: Fields) -> bytes:
    if protocol == payloads.DIAMETER:
        sizes = {"version": 1, "length": 3, "flags": 1, "cmd.code": 3}
        sizes |= {"applicationId": 4, "hopbyhopid": 4, "endtoendid": 4}
        header = b"".join(layer.number(f"diameter.{name}").to_bytes(size) for name, size in sizes.items())
        return header + b"".join(_padded(octets(avp)) for avp in layer.each("diameter.avp"))
    raw = layer.text(f"{protocol}.{protocol.upper()}_PDU_raw")
    return octets(raw) if raw else tshark_asn1.encode(protocol, layer)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _sctp(layers: Fields, faults: list[str]) -> bytes:
    """Wireshark ends an SCTP layer after each chunk that it dissects, and shows the message as a layer."""
    shown: defaultdict[str, deque[Fields]] = defaultdict(deque)
    for name, layer in layers.subtrees():
        shown[name].append(layer)
    first = shown["sctp"][0]
    ports = first.number("sctp.srcport"), first.number("sctp.dstport")
    packet = pack(">HHI4x", *ports, first.number("sctp.verification_tag"))
    for chunk in (chunk for layer in shown["sctp"] for _, chunk in layer.subtrees()):
        if not chunk.text("sctp.chunk_type"):
            continue
        kind, flags = chunk.number("sctp.chunk_type"), chunk.number("sctp.chunk_flags")
        body = b""
        if kind == sctp.DATA:
            try:
                body, flags = _data(chunk, ports, shown), flags | 3
            except Unusable as fault:
                faults.append(f"{fault}; {AGAIN}")
            if not body:
                continue
        elif kind in (sctp.INIT, sctp.INIT_ACK):
            body = _init(chunk, "sctp.init" if kind == sctp.INIT else "sctp.initack")
        packet += _padded(pack(">BBH", kind, flags, 4 + len(body)) + body)
    return packet


def _data(chunk: Fields, ports: tuple[int, int], shown: dict[str, deque[Fields]]) -> bytes:
    """A whole message. It is empty for a repeat, and for a fragment that does not complete its message."""
    if chunk.flat().text("sctp.retransmission"):
        return b""
    ppid = chunk.number("sctp.data_payload_proto_id")
    protocol = payloads.by_number(ppid, *ports) or next((name for name in _MESSAGES if shown[name]), "")
    is_whole = chunk.number("sctp.chunk_flags") & 3 == 3
    if protocol in _MESSAGES and shown[protocol]:
        pdu = _message(protocol, shown[protocol].popleft())
    elif not is_whole:
        return b""
    elif shown["data"]:
        pdu = octets(shown["data"].popleft().text("data.data"))
    elif protocol in _MESSAGES:
        raise Unusable(f"the export does not show the {protocol.upper()} message of an SCTP chunk")
    else:
        pdu = b"\0"
    return pack(">I4xI", chunk.number("sctp.data_tsn_raw", "sctp.data_tsn"), ppid) + pdu


def _init(chunk: Fields, prefix: str) -> bytes:
    body = pack(">I8xI", chunk.number(f"{prefix}_initiate_tag"), chunk.number(f"{prefix}_initial_tsn"))
    for _, parameter in chunk.subtrees():
        if text := parameter.text("sctp.parameter_ipv4_address", "sctp.parameter_ipv6_address"):
            address = ip_address(text).packed
            body += pack(">HH", 5 if len(address) == 4 else 6, 4 + len(address)) + address
    return body
