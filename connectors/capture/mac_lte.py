"""MAC-LTE captures: follows each C-RNTI through RLC and PDCP to its RRC messages."""

from collections import Counter
from typing import Literal
from zlib import crc32

from msgspec import Struct
from msgspec.structs import replace

from connectors.capture import mac
from connectors.capture.air import event_id, new_event, read_rrc
from connectors.capture.messages import Messages
from connectors.capture.rlc import Bearer
from connectors.protocols import bins
from connectors.protocols.aper import DecodeError
from connectors.protocols.rrc import selects_null_cipher
from pipeline.events import CIPHERED, Measurement, Signalling

MAX_UES = 4096

_COMMON_CHANNELS = {mac.NO_RNTI: "BCCH-BCH", mac.P_RNTI: "PCCH", mac.SI_RNTI: "BCCH-DL-SCH"}
#: Low-complexity UEs mark their CCCH with 11 to 13 (TS 36.321 table 6.2.1-2).
_UPLINK_CCCH = (0, 11, 12, 13)
_SIGNALLING_BEARERS = (1, 2)
#: HARQ repeats a PDU, and a preamble is answered, well within this time.
_REPEAT_US = 200_000
#: A C-RNTI that has been silent for longer may be given to another UE.
_SILENCE_US = 10_000_000

#: Until security starts, the MAC-I is zero (TS 36.323 6.3.4). Noise is so once in 2**32 times.
_NO_MAC_I = bytes(4)
# The first five bits of a message on a DCCH.
_SECURITY_MODE_COMMAND = 6
_RECONFIGURATION_COMPLETE, _REESTABLISHMENT_COMPLETE = 2, 3
_SECURITY_MODE_COMPLETE = 5


class _Ue(Struct, omit_defaults=True):
    name: str
    #: `off` before the Security Mode Command, then `null` or `real`. After a change of C-RNTI the cipher
    #: may have changed too, so `null` becomes `unproven`.
    cipher: Literal["unknown", "off", "null", "unproven", "real"] = "unknown"
    #: The first octet of the uplink message that ends a change of security, 0 for none.
    awaited: int = 0
    connected: bool = False
    seen_us: int = 0
    #: By logical channel id; negative in the uplink.
    bearers: dict[int, Bearer] = {}
    #: The CRC and the time of the last CCCH message and the last power headroom report.
    last: dict[str, tuple[int, int]] = {}


class SavedMacLte(Struct):
    ues: dict[int, _Ue] = {}
    #: The cell of each carrier, from its last SIB1.
    cells: dict[int, str] = {}
    #: When each preamble was last sent.
    preambles: dict[int, int] = {}


class MacLte:
    def __init__(self, messages: Messages, skipped: Counter[str], saved: SavedMacLte | None) -> None:
        self._messages = messages
        self._skipped = skipped
        self._state = saved or SavedMacLte()
        self._ts_us = 0
        self._carrier = 0

    def save(self) -> SavedMacLte:
        """Without the waiting pieces of uplink messages, which might hold an IMSI."""
        ues = {}
        for rnti, ue in self._state.ues.items():
            bearers = {key: each if key > 0 else Bearer(each.received) for key, each in ue.bearers.items()}
            ues[rnti] = replace(ue, bearers=bearers)
        return replace(self._state, ues=ues)

    def frame(self, ts_us: int, frame: bytes) -> None:
        try:
            context = mac.read_context(frame)
            self._ts_us, self._carrier = ts_us, context.carrier
            self._route(context)
        except IndexError:
            self._messages.faults.append("the MAC-LTE frame ends early")
        except DecodeError as error:
            self._messages.faults.append(f"the MAC-LTE frame does not decode: {error}")

    def _route(self, context: mac.Context) -> None:
        if context.preamble is not None:
            self._preamble(context.preamble)
        elif context.unusable or not context.pdu:
            self._skipped[context.unusable or "MAC-LTE frames without signalling"] += 1
        elif context.rnti_type in (mac.C_RNTI, mac.SPS_RNTI):
            self._shared_channel(context)
        elif context.rnti_type == mac.RA_RNTI:
            for response in mac.responses(context.pdu):
                self._response(response)
        elif context.rnti_type in _COMMON_CHANNELS:
            event = self._rrc("", _COMMON_CHANNELS[context.rnti_type], context.pdu)
            if event and event.message == "SystemInformationBlockType1":
                self._state.cells[self._carrier] = event.cell
        else:
            self._skipped["MAC-LTE frames without signalling"] += 1

    def _event(self, protocol: str, ue: str, octets: bytes) -> Signalling:
        cell = self._state.cells.get(self._carrier, "")
        return new_event(self._messages, self._ts_us, protocol, ue, cell, octets)

    def _rrc(self, ue: str, channel: str, pdu: bytes) -> Signalling | None:
        event = self._event("rrc", ue, pdu)
        if not read_rrc(self._messages, event, channel, pdu, self._messages.stage.ciphers()):
            return None
        self._messages.events.append(event)
        return event

    def _adopt(self, rnti: int, ue: _Ue) -> _Ue:
        """Make this the UE of the C-RNTI, and the last one to be forgotten."""
        ues = self._state.ues
        ues.pop(rnti, None)
        ues[rnti], ue.seen_us = ue, self._ts_us
        if len(ues) > MAX_UES:
            del ues[next(iter(ues))]
        return ue

    def _new_ue(self, rnti: int) -> _Ue:
        return _Ue(f"rnti-{rnti}@{self._ts_us}")

    def _preamble(self, index: int) -> None:
        self._state.preambles[index] = self._ts_us
        event = self._event("mac", f"preamble-{index}@{self._ts_us}", b"")
        event.message, event.direction = "RandomAccessPreamble", "uplink"
        self._messages.events.append(event)

    def _response(self, response: mac.Response) -> None:
        ue = self._state.ues.get(response.c_rnti)
        sent_us = self._state.preambles.pop(response.preamble, None)
        answers = sent_us is not None and 0 <= self._ts_us - sent_us < _REPEAT_US
        # After a handover or a PDCCH order, the response names a C-RNTI that is in use.
        if ue is None or not ue.connected or self._ts_us - ue.seen_us > _SILENCE_US:
            ue = _Ue(f"preamble-{response.preamble}@{sent_us}") if answers else self._new_ue(response.c_rnti)
            self._adopt(response.c_rnti, ue)
        event = self._event("mac", ue.name, response.c_rnti.to_bytes(2))
        event.message, event.direction = "RandomAccessResponse", "downlink"
        event.c_rnti, event.timing_advance = response.c_rnti, response.timing_advance
        self._messages.events.append(event)

    def _shared_channel(self, context: mac.Context) -> None:
        rnti, uplink = context.rnti, context.uplink
        elements = mac.elements(context.pdu, uplink)
        if uplink and (own := dict(elements).get(mac.C_RNTI_ELEMENT)):
            rnti = int.from_bytes(own)
        ue = self._adopt(rnti, self._state.ues.get(rnti) or self._new_ue(rnti))
        signalling = False
        for lcid, octets in elements:
            if lcid == 0 or (uplink and lcid in _UPLINK_CCCH):
                ue = self._common_control(rnti, ue, uplink, octets)
            elif lcid in _SIGNALLING_BEARERS:
                bearer = ue.bearers.setdefault(-lcid if uplink else lcid, Bearer())
                for sdu in bearer.receive(octets):
                    self._pdcp(ue, uplink, sdu)
                if dropped := bearer.bound():
                    self._skipped["RLC pieces of incomplete messages"] += dropped
            elif uplink and lcid == mac.POWER_HEADROOM:
                if not (self._is_repeat(ue, "headroom", context.pdu) and context.retransmitted):
                    self._power_headroom(ue, octets)
            else:
                continue
            signalling = True
        if not signalling:
            self._skipped["MAC-LTE frames without signalling"] += 1

    def _is_repeat(self, ue: _Ue, kind: str, octets: bytes) -> bool:
        crc, ts_us = ue.last.get(kind, (-1, 0))
        ue.last[kind] = crc32(octets), self._ts_us
        return crc == crc32(octets) and abs(self._ts_us - ts_us) < _REPEAT_US

    def _power_headroom(self, ue: _Ue, octets: bytes) -> None:
        self._messages.events.append(
            Measurement(
                v=1,
                ts_us=self._ts_us,
                source=self._messages.source,
                pool=self._messages.pool,
                id=event_id(self._ts_us, f"headroom {ue.name}", octets),
                cell=self._state.cells.get(self._carrier, ""),
                power_headroom_db=bins.power_headroom_db(octets[0] & 63),
                ue=ue.name,
            )
        )

    def _common_control(self, rnti: int, ue: _Ue, uplink: bool, pdu: bytes) -> _Ue:
        channel = "UL-CCCH" if uplink else "DL-CCCH"
        # A PDU of zeros reads as an SDU on the CCCH, but no message is all zeros.
        if not any(pdu) or self._is_repeat(ue, channel, pdu):
            return ue
        if uplink and ue.bearers:
            ue = self._adopt(rnti, replace(self._new_ue(rnti), last={channel: ue.last[channel]}))
        event = self._rrc(ue.name, channel, pdu)
        if event is None:
            return ue
        if event.message == "RRCConnectionSetup":
            ue.cipher, ue.awaited, ue.bearers, ue.connected = "off", 0, {}, True
        elif event.message == "RRCConnectionReestablishmentRequest":
            earlier = self._state.ues.get(event.c_rnti or 0)
            ue.cipher = "unproven" if earlier and earlier.cipher in ("null", "unproven") else "unknown"
        elif event.message == "RRCConnectionReestablishment":
            ue.awaited, ue.bearers, ue.connected = _first_octet(_REESTABLISHMENT_COMPLETE, event), {}, True
        return ue

    def _pdcp(self, ue: _Ue, uplink: bool, sdu: bytes) -> None:
        """TS 36.323 6.2.2: a sequence number, the message, and a MAC-I."""
        pdu = sdu[1:-4]
        if not pdu:
            raise DecodeError("a PDCP PDU is too short")
        if not _is_readable(ue, uplink, pdu, sdu[-4:]):
            event = self._event("pdcp", ue.name, sdu)
            event.message, event.direction = CIPHERED, "uplink" if uplink else "downlink"
            self._messages.events.append(event)
        elif message := self._rrc(ue.name, "UL-DCCH" if uplink else "DL-DCCH", pdu):
            self._follow(ue, message, pdu)

    def _follow(self, ue: _Ue, event: Signalling, pdu: bytes) -> None:
        if event.message == "SecurityModeCommand":
            ue.cipher = "null" if selects_null_cipher(pdu) else "real"
            ue.awaited = _first_octet(_SECURITY_MODE_COMPLETE, event)
        elif event.message == "SecurityModeFailure":
            ue.cipher, ue.awaited = "off", 0
        elif event.kind == "handover" and event.c_rnti is not None:
            awaited, ue.connected = _first_octet(_RECONFIGURATION_COMPLETE, event), False
            self._adopt(event.c_rnti, _Ue(ue.name, "unproven", awaited, connected=True))
        elif event.message == "RRCConnectionRelease":
            ue.connected = False


def _first_octet(message: int, request: Signalling) -> int:
    """Of the answer to a request: its type, the same transaction, and no critical extension."""
    return message << 3 | (request.transaction or 0) << 1


def _is_readable(ue: _Ue, uplink: bool, pdu: bytes, mac_i: bytes) -> bool:
    """Whether a PDU is certainly not ciphered. What it shows about the cipher is noted."""
    if mac_i == _NO_MAC_I:
        if ue.cipher == "unknown":
            ue.cipher = "off"
        return True
    if ue.cipher == "off":
        if not uplink and pdu[0] >> 3 == _SECURITY_MODE_COMMAND and len(pdu) > 2 and not pdu[0] & 1:
            return True
        # The capture has missed the command.
        ue.cipher = "unknown"
    elif uplink and ue.awaited and ue.cipher != "unknown":
        awaited, ue.awaited = ue.awaited, 0
        if pdu[0] == awaited and ue.cipher == "unproven":
            ue.cipher = "null"
        elif awaited >> 3 == _SECURITY_MODE_COMPLETE and pdu == bytes([awaited, 0]):
            # The answer to the command is not ciphered (TS 36.331 5.3.4.3).
            return True
    return ue.cipher == "null"
