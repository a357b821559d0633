"""A handset's log, as GSMTAP or exported PDUs: the RRC messages of each SIM, deciphered, and its NAS."""

from collections import Counter

from msgspec import Struct

from connectors.capture.air import new_event, read_rrc
from connectors.capture.messages import Messages
from connectors.capture.nas_copies import SECURITY_HEADER, NasCopies, Part
from connectors.protocols.nas import Messages as NasMessages
from connectors.protocols.nas_layouts import EMM, layout_of
from connectors.protocols.nas_security import Ciphers, SavedCiphers
from pipeline.events import Erab, Signalling

UE = "handset"
MAX_SIMS = 64

_SERVICE_REQUEST = 12
_DETACH_REQUEST, _DETACH_ACCEPT = b"\x07\x45", b"\x07\x46"


class Sim(Struct):
    cell: str = ""
    #: A handover has been commanded, and no SIB1 has come since.
    has_moved: bool = False
    #: The latest Detach Request came from the network.
    is_told_to_detach: bool = False


class SavedHandset(Struct):
    #: That of the first SIM, in state that has no `sims`.
    cell: str = ""
    ciphers: SavedCiphers | None = None
    logged_ciphers: SavedCiphers | None = None
    #: By `ue`.
    sims: dict[str, Sim] = {}
    #: The `ue` of each pair of IP addresses.
    names: dict[bytes, str] = {}


class _NotingCiphers(Ciphers):
    """Notes the NAS PDUs of the RRC message that is being decoded."""

    def __init__(self, saved: SavedCiphers | None) -> None:
        super().__init__(saved)
        self.parts: list[Part] = []

    def read(self, event: Signalling, pdu: bytes, erab: Erab | None = None) -> NasMessages:
        messages = super().read(event, pdu, erab)
        self.parts.append(Part(pdu, messages))
        return messages


class Handset:
    def __init__(self, messages: Messages, skipped: Counter[str], saved: SavedHandset | None) -> None:
        saved = saved or SavedHandset()
        self._messages = messages
        self._sims = saved.sims or {UE: Sim(saved.cell)}
        self._names = saved.names
        self._ciphers = _NotingCiphers(saved.ciphers)
        # Apart, since a protected copy that has no direction would mislead those of RRC.
        self._logged_ciphers = Ciphers(saved.logged_ciphers)
        self.copies = NasCopies(messages, skipped)

    def save(self) -> SavedHandset:
        return SavedHandset("", self._ciphers.save(), self._logged_ciphers.save(), self._sims, self._names)

    def flush(self) -> None:
        self.copies.flush()

    def ue_at(self, addresses: bytes) -> str | None:
        """SCAT sends the first SIM's packets to 127.0.0.1 and the second's to 127.0.0.2."""
        half = len(addresses) // 2
        pair = min(addresses, addresses[half:] + addresses[:half])
        if pair not in self._names and len(self._names) < MAX_SIMS:
            self._names[pair] = ue = f"{UE}-{len(self._names) + 1}" if self._names else UE
            self._sims.setdefault(ue, Sim())
        return self._names.get(pair)

    def rrc(self, ts_us: int, ue: str, channel: str, pdu: bytes, earfcn: int | None = None) -> None:
        sim, is_dedicated = self._sims[ue], channel.startswith(("UL", "DL"))
        event = new_event(self._messages, ts_us, "rrc", ue if is_dedicated else "", sim.cell, pdu)
        event.handset_log, event.earfcn = True, earfcn
        self._ciphers.parts = []
        if not read_rrc(self._messages, event, channel, pdu, self._ciphers):
            return
        sim.cell = event.cell
        if event.kind == "handover":
            sim.cell, sim.has_moved = "", True
        elif sim.has_moved and event.message == "SystemInformationBlockType1":
            event.ue, sim.has_moved = ue, False  # it names the cell that the handover led to
        self.copies.rrc(event, self._ciphers.parts)

    def nas(self, ts_us: int, pdu: bytes, uplink: bool, ue: str = UE) -> None:
        sim, ciphers = self._sims[ue], self._logged_ciphers
        header = pdu[0] >> 4 if pdu and pdu[0] & 15 == EMM else 0
        body = pdu[SECURITY_HEADER:] if header else pdu
        uplink = uplink or header >= _SERVICE_REQUEST or _is_uplink(body, sim)
        event = new_event(self._messages, ts_us, "log", ue, sim.cell, pdu)
        event.message, event.direction = "NASMessage", "uplink" if uplink else "downlink"
        event.handset_log, event.nas = True, ciphers.read(event, pdu)
        if ciphers.fault:
            self._messages.faults.append(f"the NAS PDU does not decode: {ciphers.fault}")
            ciphers.fault = ""
            return
        if event.nas[0].message == "DetachRequest":
            sim.is_told_to_detach = not uplink
        self.copies.logged(event, pdu, is_plain=not header)


def _is_uplink(body: bytes, sim: Sim) -> bool:
    """Not every tool sets the direction, but nearly every message shows it."""
    if body.startswith(_DETACH_REQUEST):
        # Only the UE's has an identity, of 4 to 11 octets (TS 24.301, 8.2.11).
        return len(body) > 3 and 4 <= body[3] <= 11
    if body.startswith(_DETACH_ACCEPT):
        return sim.is_told_to_detach
    return layout_of(body, True) is not None and layout_of(body, False) is None
