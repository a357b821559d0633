"""Where the decoders of one capture put what they find."""

from connectors.decoding.decoder import Item
from connectors.input_format import ReadOptions


class Sink:
    def __init__(self, options: ReadOptions, events: list[Item]) -> None:
        self.source = ""
        self.pool = options.pool
        #: For a log that does not name its network.
        self.plmn = options.plmn
        self.deciphers = options.decipher
        #: Of the GSMTAP packet being decoded: the source and destination addresses, then the two ports.
        self.gsmtap_pair = b""
        #: In order, with the S1AP and X2AP messages still as PDUs.
        self.events = events
        #: The offset and the number of the current packet.
        self.place = 0, 0
        #: Why the current packet, or a part of it, could not be used.
        self.faults: list[str] = []
