"""Some nodes fill an IE with zeros behind its value."""

import random

import pytest

from connectors.protocols.aper import DecodeError, fields, octets
from connectors.protocols.s1ap import decode_s1ap
from connectors.protocols.x2ap import decode_x2ap
from tests.connectors.protocols import oracle
from tests.connectors.protocols.generate import Generator, encode, messages, pdu, type_name

DECODERS = {"s1ap": decode_s1ap, "x2ap": decode_x2ap}


def with_length(value):
    return (bytes([len(value)]) if len(value) < 128 else (0x8000 | len(value)).to_bytes(2)) + value


def padded(message, padding):
    body = octets(message, 3)[0]
    ies = fields(body, 3, int.from_bytes(body[1:3]))
    content = b"".join(ie.to_bytes(2) + b"\x40" + with_length(value + padding) for ie, value in ies)
    return message[:3] + with_length(body[:3] + content + padding) + padding


@pytest.mark.parametrize("protocol", DECODERS)
def test_padding_behind_every_ie_changes_no_field(protocol):
    generator, decode = Generator(random.Random(3)), DECODERS[protocol]
    for _, _, message in messages(protocol) * 3:
        if type_name(message) != "PrivateMessage":
            whole = encode(oracle.PDUS[protocol], generator.message(protocol, message))
            for size in (1, 2, 3, 130):
                assert decode(padded(whole, bytes(size))) == decode(whole), type_name(message)


def test_a_ue_id_longer_than_its_ie_is_an_error():
    # The first two bits promise three octets, and one follows.
    with pytest.raises(DecodeError, match="wrong length"):
        decode_s1ap(pdu("s1ap", "InitialUEMessage", (8, "_unk_004", b"\x80\x07")))
