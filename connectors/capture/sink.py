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
        self.events: list[Event] = []
        #: Why the current packet, or a part of it, could not be used.
        self.faults: list[str] = []
