"""Sends the packets of a radio capture to the decoder of their kind."""

from collections import Counter

from connectors.capture import gsmtap, mac, payloads, umts
from connectors.capture.handset import MAX_SIMS, UE, Handset, SavedHandset
from connectors.capture.mac_lte import MacLte, SavedMacLte
from connectors.capture.messages import Messages

SavedRadio = tuple[SavedMacLte, SavedHandset, umts.SavedUmts]

_UDP_HEADER, _PORTS = 8, 4

#: By the name of the Wireshark dissector, which has dots or underscores.
_DISSECTOR_CHANNELS = {f"lte.rrc.{name.lower().replace('-', '.')}": name for name in gsmtap.LTE_CHANNELS}
_UMTS_CHANNELS = {f"rrc.{name.lower().replace('-', '.')}": name for name in gsmtap.UMTS_CHANNELS}


class Radio:
    def __init__(self, messages: Messages, skipped: Counter[str], saved: SavedRadio | None) -> None:
        self._messages = messages
        self._skipped = skipped
        self._mac = MacLte(messages, skipped, saved[0] if saved else None)
        self.handset = Handset(messages, skipped, saved[1] if saved else None)
        self._umts = umts.UmtsHandset(messages, self.handset.copies, saved[2] if saved else None)

    def save(self) -> SavedRadio:
        return self._mac.save(), self.handset.save(), self._umts.state

    def mac_lte(self, ts_us: int, frame: bytes) -> None:
        """The context may follow a signature, and that a UDP header."""
        for at in (0, _UDP_HEADER):
            if frame.startswith(mac.SIGNATURE, at):
                frame = frame[at + len(mac.SIGNATURE) :]
                break
        if mac.is_framed(frame):
            self._mac.frame(ts_us, frame)
        else:
            self._skipped[payloads.NOT_MAC_LTE] += 1

    def gsmtap(self, ts_us: int, data: bytes) -> None:
        packet = gsmtap.read(data)
        if packet is None:
            self._skipped[payloads.OTHER_GSMTAP] += 1
        elif (ue := self.handset.ue_at(self._messages.gsmtap_pair[:-_PORTS])) is None:
            self._skipped[f"GSMTAP packets of more than {MAX_SIMS} SIMs"] += 1
        elif packet.content == gsmtap.LTE_RRC:
            self.handset.rrc(ts_us, ue, packet.channel, packet.pdu, packet.earfcn)
        elif packet.content == gsmtap.UMTS_RRC:
            self._umts.rrc(ts_us, ue, packet.channel, packet.pdu)
        else:
            self.handset.nas(ts_us, packet.pdu, packet.uplink, ue)

    def exported(self, ts_us: int, dissector: str, pdu: bytes) -> bool:
        """Say whether the dissector is one of the radio interface."""
        if channel := _DISSECTOR_CHANNELS.get(dissector.replace("-", ".").replace("_", ".")):
            self.handset.rrc(ts_us, UE, channel, pdu)
        elif dissector in _UMTS_CHANNELS:
            self._umts.rrc(ts_us, UE, _UMTS_CHANNELS[dissector], pdu)
        elif dissector in ("nas-eps", "nas-eps_plain"):
            self.handset.nas(ts_us, pdu, uplink=False)
        elif dissector == "mac-lte-framed":
            self.mac_lte(ts_us, pdu)
        else:
            return False
        return True
