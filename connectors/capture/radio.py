"""Sends the packets of a radio capture to the decoder of their kind."""

from collections import Counter

from connectors.capture import mac, payloads, umts
from connectors.capture.handset import GSMTAP_CHANNELS, Handset, SavedHandset
from connectors.capture.mac_lte import MacLte, SavedMacLte
from connectors.capture.messages import Messages

SavedRadio = tuple[SavedMacLte, SavedHandset, umts.SavedUmts]

_GSMTAP_VERSION = 2
_GSMTAP_UMTS_RRC, _GSMTAP_RRC, _GSMTAP_NAS = 12, 13, 18
_GSMTAP_UPLINK = 0x40
_UDP_HEADER = 8

#: By the name of the Wireshark dissector, which has dots or underscores.
_DISSECTOR_CHANNELS = {f"lte.rrc.{name.lower().replace('-', '.')}": name for name in GSMTAP_CHANNELS}
_UMTS_CHANNELS = {f"rrc.{name.lower().replace('-', '.')}": name for name in umts.GSMTAP_CHANNELS.values()}


class Radio:
    def __init__(self, messages: Messages, skipped: Counter[str], saved: SavedRadio | None) -> None:
        self._skipped = skipped
        self._mac = MacLte(messages, skipped, saved[0] if saved else None)
        self.handset = Handset(messages, skipped, saved[1] if saved else None)
        self._umts = umts.UmtsHandset(messages, saved[2] if saved else None)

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

    def gsmtap(self, ts_us: int, packet: bytes) -> None:
        if len(packet) < 16 or packet[0] != _GSMTAP_VERSION:
            self._skipped[payloads.OTHER_GSMTAP] += 1
            return
        kind, subtype, pdu = packet[2], packet[12], packet[4 * packet[1] :]
        if kind == _GSMTAP_RRC and subtype < len(GSMTAP_CHANNELS):
            self.handset.rrc(ts_us, GSMTAP_CHANNELS[subtype], pdu)
        elif kind == _GSMTAP_UMTS_RRC and subtype in umts.GSMTAP_CHANNELS:
            self.handset.flush()
            self._umts.rrc(ts_us, umts.GSMTAP_CHANNELS[subtype], pdu)
        elif kind == _GSMTAP_NAS:
            self.handset.nas(ts_us, pdu, bool(packet[4] & _GSMTAP_UPLINK))
        else:
            self._skipped[payloads.OTHER_GSMTAP] += 1

    def exported(self, ts_us: int, dissector: str, pdu: bytes) -> bool:
        """Say whether the dissector is one of the radio interface."""
        if channel := _DISSECTOR_CHANNELS.get(dissector.replace("-", ".").replace("_", ".")):
            self.handset.rrc(ts_us, channel, pdu)
        elif dissector in _UMTS_CHANNELS:
            self._umts.rrc(ts_us, _UMTS_CHANNELS[dissector], pdu)
        elif dissector in ("nas-eps", "nas-eps_plain"):
            self.handset.nas(ts_us, pdu, uplink=False)
        elif dissector == "mac-lte-framed":
            self.mac_lte(ts_us, pdu)
        else:
            return False
        return True
