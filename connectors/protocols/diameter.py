"""Diameter (RFC 6733) on S6a (TS 29.272)."""

from collections.abc import Iterator
from struct import Struct
from zlib import crc32

from connectors.protocols.aper import OVERRUN, DecodeError
from connectors.protocols.identities import challenge_of, digits
from pipeline.events import Exchange, Signalling

HEADER_SIZE = 20
#: A subscription with every APN that it can have takes a small part of this.
MAX_MESSAGE = 1 << 18

_S6A = (16777251).to_bytes(4)
_COMMANDS = {
    316: "UpdateLocation",
    317: "CancelLocation",
    318: "AuthenticationInformation",
    319: "InsertSubscriberData",
    320: "DeleteSubscriberData",
    321: "PurgeUE",
    322: "Reset",
    323: "Notify",
}
NAMES = tuple(command + kind for command in _COMMANDS.values() for kind in ("Request", "Answer"))

_SESSION_ID, _ORIGIN_HOST = 263, 264
_USER_NAME, _RESULT_CODE, _EXPERIMENTAL_RESULT, _EXPERIMENTAL_RESULT_CODE = 1, 268, 297, 298
_TERMINAL_INFORMATION, _IMEI, _AUTHENTICATION_INFO, _E_UTRAN_VECTOR = 1401, 1402, 1413, 1414
_RAND, _KASME = 1447, 1450
_3GPP = 10415

_avp_header = Struct(">II").unpack_from

#: The challenge and the KASME of each vector.
Vectors = dict[int, bytes]


def size_of(data: bytes) -> int:
    """The length of the message that `data` begins with, or 0 if it begins with none."""
    size = int.from_bytes(data[1:4])
    is_header = len(data) >= 5 and data[0] == 1 and not data[4] & 15 and not size % 4
    return size if is_header and HEADER_SIZE <= size <= MAX_MESSAGE else 0


def is_s6a(data: bytes) -> bool:
    return data[8:12] == _S6A and size_of(data) > 0


def _avps(data: bytes, at: int = 0) -> Iterator[tuple[int, bytes]]:
    """Those of the base protocol and of 3GPP, whose codes do not overlap where they are used here."""
    while at < len(data):
        code, word = _avp_header(data, at)
        size, start = word & 0xFFFFFF, at + (12 if word >> 31 else 8)
        if not start <= at + size <= len(data):
            raise IndexError
        if int.from_bytes(data[at + 8 : start]) == (_3GPP if code > 1000 else 0):
            yield code, data[start : at + size]
        at += size + 3 & ~3


def decode_s6a(pdu: bytes, event: Signalling) -> Vectors:
    """Fills the event, or raises `DecodeError`. The keys are returned, and never part of the event.

    In the exchange, `sequence` is the Hop-by-Hop Identifier, `teid` a hash of a request's End-to-End
    Identifier and Origin-Host, and `tunnel` a hash of the Session-Id.
    """
    command = int.from_bytes(pdu[5:8])
    event.message = _COMMANDS.get(command, f"Command-{command}") + ("Request" if pdu[4] & 0x80 else "Answer")
    vectors: Vectors = {}
    exchange = Exchange(int.from_bytes(pdu[12:16]))
    try:
        if size_of(pdu) > len(pdu):
            raise IndexError
        for code, value in _avps(pdu[: size_of(pdu)], HEADER_SIZE):
            if code == _USER_NAME:
                event.imsi = digits(value.decode("ascii", "replace"), 6, 15)
            elif code == _SESSION_ID:
                # Some nodes put the IMSI in it.
                exchange.tunnel = f"{crc32(value):08x}"
            elif code == _ORIGIN_HOST and pdu[4] & 0x80:
                exchange.teid = crc32(value.lower(), crc32(pdu[16:20])) or 1
            elif code == _RESULT_CODE:
                event.cause = f"diameter:{int.from_bytes(value[:4])}"
            elif code == _EXPERIMENTAL_RESULT and (
                result := dict(_avps(value)).get(_EXPERIMENTAL_RESULT_CODE)
            ):
                event.cause = f"diameter:{int.from_bytes(result[:4])}"
            elif code == _TERMINAL_INFORMATION:
                event.imei = digits(dict(_avps(value)).get(_IMEI, b"").decode("ascii", "replace"), 14, 16)
            elif code == _AUTHENTICATION_INFO:
                for vector in (dict(_avps(each)) for kind, each in _avps(value) if kind == _E_UTRAN_VECTOR):
                    vectors[challenge_of(vector.get(_RAND, b""))] = vector.get(_KASME, b"")
    except OVERRUN:
        raise DecodeError("the message or one of its AVPs ends early") from None
    if not event.cause and not pdu[4] & 0x80:
        raise DecodeError("it has no result code")
    exchange.challenges = tuple(filter(None, vectors))
    event.exchange = exchange
    return vectors
