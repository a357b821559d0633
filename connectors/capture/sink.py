"""Where the decoders of one capture put what they find."""

from connectors.protocols.nas_security import Ciphers
from pipeline.events import Event


class Sink:
    def __init__(self, pool: str, plmn: str, ciphers: Ciphers) -> None:
        self.source = ""
        self.pool = pool
        #: For a log that does not name its network.
        self.plmn = plmn
        self.ciphers = ciphers
        #: Of the GSMTAP packet being decoded: the source and destination addresses, then the two ports.
        self.gsmtap_pair = b""
        self.events: list[Event] = []
        #: Why the current packet, or a part of it, could not be used.
        self.faults: list[str] = []
