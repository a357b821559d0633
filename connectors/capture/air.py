"""What MAC captures and handset logs have in common: turning radio messages into events."""

from zlib import crc32

from connectors.capture.messages import Messages
from connectors.protocols.aper import DecodeError
from connectors.protocols.nas_security import Ciphers
from connectors.protocols.rrc import decode_rrc
from pipeline.events import Signalling

LINK = "uu"


def event_id(ts_us: int, what: str, octets: bytes) -> int:
    return crc32(octets, crc32(what.encode())) << 31 ^ ts_us or 1


def new_event(messages: Messages, ts_us: int, protocol: str, ue: str, cell: str, octets: bytes) -> Signalling:
    return Signalling(
        v=1,
        ts_us=ts_us,
        source=messages.source,
        pool=messages.pool,
        id=event_id(ts_us, f"{protocol} {ue}", octets),
        protocol=protocol,
        message="",
        link=LINK,
        ue=ue,
        cell=cell,
    )


def read_rrc(messages: Messages, event: Signalling, channel: str, pdu: bytes, ciphers: Ciphers) -> bool:
    """Fill the event and say whether that worked. What did not is noted as a fault."""
    try:
        decode_rrc(pdu, channel, event, ciphers)
    except DecodeError as error:
        messages.faults.append(f"RRC {event.message or 'PDU'} does not decode: {error}")
        return False
    if ciphers.fault:
        messages.faults.append(f"the NAS PDU in {event.message} does not decode: {ciphers.fault}")
        ciphers.fault = ""
    return True
