"""The loop over a capture's frames. It takes the commonest packets in one step, and hands on the rest."""

from struct import Struct
from zlib import crc32

from connectors.capture import seen
from connectors.capture.frames import Damage, Frame
from connectors.capture.messages import Messages
from connectors.capture.mirrors import ETHERNET
from connectors.capture.network import SCTP, Network
from connectors.capture.sctp import DATA_HEADER, SACK, WHOLE, Sctp
from connectors.capture.tracker import TSN_REACH

_LINUX_COOKED = 113
_VLAN = b"\x81\x00"
#: The EtherType and the first octet of IPv4 without options.
_PLAIN_IPV4 = b"\x08\x00\x45"
_IP_AND_SCTP_HEADERS = 32
#: The type and flags of a SACK, and its length without gaps and duplicates.
_SACK, _PLAIN_SACK = SACK << 8, 16
#: `_PLAIN_IPV4`; IP's total length, fragment word and protocol; the SCTP key; and, if the first chunk is
#: DATA, its type with its flags, its length, its TSN and its protocol identifier.
_HEADERS = "3sxH2xHxB2x16s4xHHI4xI"
_data_header = Struct(">HHI4xI").unpack_from
#: By link type and VLAN EtherType: what reads that EtherType and the headers, and where IP begins.
_LAYOUTS = {
    (link, tag): (
        Struct(f">{type_at}x{len(tag)}s{len(tag)}x{_HEADERS}").unpack_from,
        type_at + 2 * len(tag) + 2,
    )
    for link, type_at in ((ETHERNET, 12), (_LINUX_COOKED, 14))
    for tag in (b"", _VLAN)
}


def pass_on(
    frames: list[Frame], damage: list[Damage], messages: Messages, sctp: Sctp, network: Network
) -> None:
    """The result is that of giving each frame to `network`. What cannot be used is added to `damage`."""
    add, faults, meter = messages.events.append, messages.faults, messages.meter
    paths, chunks_seen, window = sctp.paths, sctp.seen, seen.WINDOW
    known_link, tag, ip_at, chunks_at, pdu_at = -1, b"", 0, 0, 0
    read, is_metering = _LAYOUTS[ETHERNET, tag][0], meter.has_begun()
    for ts_us, link, frame, number, offset in frames:
        if is_metering and not meter.earliest_us <= ts_us < meter.latest_us:
            meter.tick(ts_us)
        if link == known_link and (captured := len(frame)) >= pdu_at:
            vlan, kind, total, fragment, protocol, key, chunk, size, tsn, ppid = read(frame)
        else:
            protocol = 0
        if protocol == SCTP and kind == _PLAIN_IPV4 and vlan == tag and not fragment & 0x3FFF and total:
            at, end = chunks_at, ip_at + total
            if chunk == _SACK and size == _PLAIN_SACK and pdu_at + _PLAIN_SACK <= captured:
                at += _PLAIN_SACK
                chunk, size, tsn, ppid = _data_header(frame, at)
            stop = at + size
            # As in `Sctp.packet`, for a packet that has one whole message, perhaps after a SACK.
            if (
                chunk == WHOLE
                and size >= DATA_HEADER
                and stop <= end <= captured
                and end - stop < 4
                and (path := paths.get(key)) is not None
                and ppid == path.ppid
                and (highest := path.end.highest) is not None
                and 0 < tsn - highest <= TSN_REACH
            ):
                path.end.highest = tsn
                path.association.last_us = ts_us
                pdu = frame[at + DATA_HEADER : stop]
                recent = chunks_seen.recent
                recent[path.flow_bits | tsn] = crc = crc32(pdu)
                if len(recent) >= window:
                    chunks_seen.age()
                if is_metering and meter.summaries:
                    messages.rename_tunnels(ts_us, path.protocol, pdu)
                add((path.origin, ts_us, crc << 31 ^ tsn ^ path.salt or 1, offset, number, pdu))
                continue
            messages.place = offset, number
            sctp.packet(ts_us, key, frame, chunks_at, end)
        else:
            messages.place = offset, number
            network.frame(ts_us, link, frame)
            is_metering = meter.has_begun()
            # The next frame is likely to have the same link header.
            if link in (ETHERNET, _LINUX_COOKED):
                tag = _VLAN if frame.startswith(_VLAN, 12 if link == ETHERNET else 14) else b""
                known_link, (read, ip_at) = link, _LAYOUTS[link, tag]
                chunks_at = ip_at + _IP_AND_SCTP_HEADERS
                pdu_at = chunks_at + DATA_HEADER
        if faults:
            damage.extend((offset, number, cause) for cause in faults)
            faults.clear()
