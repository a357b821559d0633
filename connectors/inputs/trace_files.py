"""TS 32.423 trace files: a recording session for each UE, or for each message as one vendor writes them."""

from collections.abc import Iterator
from contextlib import suppress
from io import BufferedIOBase
from typing import Literal, NamedTuple
from zlib import crc32

import msgspec

from connectors.input_format import Format
from connectors.inputs import trace_values as values
from connectors.inputs.sorted_reader import Broken, SortedReader
from connectors.inputs.times import checked
from connectors.inputs.trace_sessions import Session, Sessions, left_out
from connectors.inputs.xml_stream import Element, has_element, read_elements
from connectors.protocols import s1ap
from connectors.protocols.aper import DecodeError
from connectors.protocols.nas_security import Ciphers, SavedCiphers
from connectors.protocols.rrc import CHANNELS, channel_of, decode_rrc
from connectors.protocols.x2ap import decode_x2ap
from connectors.text.values import BadValue
from pipeline.events import Event, Measurement, Neighbour, Signalling

_RECORDS = frozenset({"fileheader", "msg", "meas", "ue", "uelocation", "tracesessionref"})
_Traced = Literal["", "sent", "received"]
_TRACED: dict[str, _Traced] = {"0": "sent", "1": "received"}
_INTERFACES = {"rrc": "uu", "s1ap": "s1", "x2ap": "x2"}
_OTHER_PROTOCOLS = "trace messages of protocols other than LTE RRC, S1AP and X2AP"
_OTHER_MESSAGES = "vendor-specific trace messages"
_UNDECODED = "S1AP and X2AP trace messages without rawMsg"
_OTHER_QUANTITIES = "trace measurements of other quantities"
_RECORD_BYTES = 400
_MAX_NEIGHBOURS = 32
#: No file covers more. A larger `changeTime` is in another unit.
_LONGEST_FILE_US = 31 * 86_400 * 1_000_000
_SECOND_US = 1_000_000


class _Message(NamedTuple):
    session: int
    line: int
    protocol: str
    name: str
    traced: _Traced
    cell: tuple[str, int | None]
    pdu: bytes | None


class _Sample(NamedTuple):
    session: int
    event: Measurement
    #: The serving cell, then the neighbours.
    cells: dict[tuple[str, int | None], dict[str, float]]


class TraceReader(SortedReader[_Message | _Sample]):
    files = "trace files"

    def restore(self, own: bytes) -> None:
        kind = tuple[SavedCiphers, dict[str, int]]
        ciphers, reuses = msgspec.msgpack.decode(own, type=kind) if own else (None, {})
        self._ciphers = Ciphers(ciphers)
        self._reuses: dict[str, int] = reuses

    def own_state(self) -> bytes:
        return msgspec.msgpack.encode((self._ciphers.save(), self._reuses))

    def scan(self, stream: BufferedIOBase) -> Iterator[None]:
        self._sessions = sessions = Sessions(self, self._reuses)
        self._begin_us: int | None = None
        self._in_milliseconds = False
        self._sample: _Sample | None = None
        self._bad_meas: tuple[int, BadValue] | None = None
        try:
            for elements in read_elements(stream, _RECORDS, {"tracerecsession"}):
                for element in elements:
                    try:
                        self._element(element, sessions)
                    except BadValue as fault:
                        self.reject(element.line, fault)
                yield
        finally:
            self._end_sample()
            sessions.close()

    def _element(self, element: Element, sessions: Sessions) -> None:
        name = element.name
        if name == "msg":
            self._message(element)
        elif name == "tracesessionref":
            sessions.name_job(element)
        elif name == "tracerecsession":
            self._end_sample()
            sessions.close()
        elif name == "meas":
            self._measurement(element)
        elif name == "ue":
            sessions.identify(element)
        elif name == "fileheader":
            self._header(element)
        elif self._sample is not None:
            self._locate(self._sample.event, element.text.strip())

    def _header(self, header: Element) -> None:
        if self.has_begun:
            raise Broken(header.line, "the file has a second fileHeader")
        try:
            self._begin_us = self.clock.read(header.find("beginTime"))
        except BadValue as fault:
            raise Broken(header.line, f"beginTime, which all times count from: {fault}") from None
        sender = header.find("elementDn").replace(", ", ",")[:400]
        self._enb = values.enb_of(sender)
        self._is_rnc = header.find("elementType").upper() == "RNC"
        self._node = f"trace-{crc32(sender.encode()):08x}" if self._enb is None else f"enb-{self._enb}"
        self._links = {protocol: f"{self._node}/{name}" for protocol, name in _INTERFACES.items()}
        self.begin(self._begin_us, self._node, sender)
        if header.find("MCC"):
            with self._sessions.optional():
                self._sessions.file_plmn = self.plmn(header.find("MCC"), header.find("MNC"))

    def _time(self, element: Element) -> int:
        if self._begin_us is None:
            raise Broken(element.line, "the file has no fileHeader with a beginTime")
        text = element.get("changeTime")
        offset_us = _LONGEST_FILE_US if ":" in text else values.offset_us(text)
        if not self._in_milliseconds and offset_us >= 2000 * _SECOND_US and text.isdecimal():
            self._in_milliseconds = self._fits_session_start(element, self._begin_us + offset_us // 1000)
        if self._in_milliseconds and text.isdecimal():
            self.warn("count changeTime in milliseconds, not in seconds, as stime shows; it is converted")
            offset_us //= 1000
        if abs(offset_us) < _LONGEST_FILE_US:
            return checked(self._begin_us + offset_us)
        with suppress(BadValue):
            if abs((ts_us := self.clock.read(text[:100])) - self._begin_us) < _LONGEST_FILE_US:
                self.warn("have a date in changeTime, not the seconds since beginTime; it is read as such")
                return ts_us
        raise BadValue("changeTime is not a number of seconds within a month of beginTime")

    def _fits_session_start(self, element: Element, ts_us: int) -> bool:
        session = element.above("tracerecsession")
        with suppress(BadValue):
            start_us = self.clock.read(session.get("stime") if session else "")
            return start_us != self._begin_us and abs(ts_us - start_us) <= _SECOND_US
        return False

    def _message(self, msg: Element) -> None:
        ts_us = self._time(msg)
        raw, cell, named = None, "", ""
        for child in msg.children:
            if child.name == "rawmsg":
                raw, named = child.text, child.get("protocol")
            elif child.name in ("target", "initiator") and "cell" in child.get("type").lower():
                cell = child.text[-400:]
        protocol, name = values.message_of((named or msg.get("function"))[:100], msg.get("name")[:100])
        if not protocol or self._is_rnc:
            self.counts[_OTHER_PROTOCOLS] += 1
            return
        if not name and msg.get("vendorSpecific").lower() in ("true", "1"):
            self.counts[_OTHER_MESSAGES] += 1
            return
        if raw is None and protocol != "rrc":
            # Without its UE ids and E-RABs, a message would leave procedures to time out.
            self.counts[_UNDECODED] += 1
            self.warn("hold S1AP or X2AP messages without rawMsg, which are skipped; trace at maximum depth")
            return
        if protocol == "rrc" and not name:
            raise BadValue("the name is not that of an RRC message, so its channel is unknown")
        try:
            pdu = None if raw is None else bytes.fromhex("".join(raw.split()).lower().removeprefix("0x"))
        except ValueError:
            raise BadValue("rawMsg is not hexadecimal octets") from None
        traced = _TRACED.get(msg.get("direction"), "")
        if not traced and protocol == "x2ap":
            traced = self._by_initiator(msg)
        session, place = self._sessions.open(msg), values.cell_of(cell, self._enb)
        record = _Message(session, msg.line, protocol, name, traced, place, pdu)
        self.sorter.add(ts_us, record, _RECORD_BYTES + len(pdu or b""))

    def _by_initiator(self, msg: Element) -> _Traced:
        ends = {child.name: values.enb_of(child.text[:400]) for child in msg.children}
        initiator, target = ends.get("initiator"), ends.get("target")
        if self._enb is None or (initiator is None and target is None):
            raise BadValue("neither direction nor initiator says which eNB sent the X2AP message")
        sent = target != self._enb if initiator is None else initiator == self._enb
        return "sent" if sent else "received"

    def _measurement(self, meas: Element) -> None:
        """The `meas` that follow one another with one time are one sample. The first cell serves."""
        ts_us, bad = self._time(meas), None
        try:
            quantity = values.quantity_of(meas)
        except BadValue as fault:
            # Its cell keeps its place, or a neighbour would become the serving cell.
            quantity, bad = ("", 0), (meas.line, fault)
        if quantity is None:
            self.counts[_OTHER_QUANTITIES] += 1
            return
        field, value = quantity
        cell, sample = values.cell_of(meas.get("targetCell")[-400:], self._enb), self._sample
        if (
            sample is None
            or sample.event.ts_us != ts_us
            or field in sample.cells.get(cell, ())
            or len(sample.cells) > _MAX_NEIGHBOURS
        ):
            self._end_sample()
            event = Measurement(v=1, ts_us=ts_us, source=self.source, pool=self.options.pool, cell="")
            sample = self._sample = _Sample(self._sessions.open(meas), event, {})
        if cell[1] is None and field in ("power_headroom_db", "timing_advance", ""):
            cell = next(iter(sample.cells), cell)
        heard = sample.cells.setdefault(cell, {})
        if bad:
            self._bad_meas = bad
        else:
            heard[field] = value
        self._locate(sample.event, meas.find("ueLocation"))

    def _locate(self, event: Measurement, text: str) -> None:
        if text:
            with self._sessions.optional():
                if location := values.location_of(text):
                    event.latitude, event.longitude = location.latitude, location.longitude
                    event.uncertainty_m = location.uncertainty_m

    def _end_sample(self) -> None:
        sample, bad = self._sample, self._bad_meas
        self._sample = self._bad_meas = None
        if sample and any(sample.cells.values()):
            self.sorter.add(sample.event.ts_us, sample, _RECORD_BYTES * (2 + len(sample.cells)))
            if bad:
                self.warn(left_out(bad[1]))
        elif bad:
            self.reject(*bad)

    def event(self, ts_us: int, record: _Message | _Sample) -> tuple[Event, bytes] | None:
        session = self._sessions[record.session]
        if isinstance(record, _Sample):
            return self._measured(record, session)
        _, line, protocol, name, traced, (plmn, eci), pdu = record
        event = Signalling(
            v=1,
            ts_us=ts_us,
            source=self.source,
            pool=self.options.pool,
            protocol=protocol,
            message=name,
            link=self._links[protocol],
            cell=self.cell(eci, plmn or session.plmn),
            ue=self._sessions.ue(session),
            imsi=session.imsi,
            imei=session.imei,
            traced=traced,
            trace_reference=session.reference,
        )
        try:
            self._decode(event, pdu)
        except DecodeError as error:
            self.reject(line, f"{protocol.upper()} {name or 'PDU'} does not decode: {error}")
            return None
        finally:
            fault, self._ciphers.fault = self._ciphers.fault, ""
        if fault:
            self.reject(line, f"the NAS PDU in {event.message} does not decode: {fault}")
        # Ids are stored, and a hash of the PDU could be searched for the IMSI in it.
        return (
            event,
            f"{self._node} {session.key} {eci} {protocol} {event.message} {len(pdu or b'')}".encode(),
        )

    def _decode(self, event: Signalling, pdu: bytes | None) -> None:
        if event.protocol == "rrc":
            name, channel = event.message, channel_of(event.message)
            event.direction = CHANNELS[channel].direction
            event.traced = "sent" if event.direction == "downlink" else "received"
            if pdu is not None and decode_rrc(pdu, channel, event, self._ciphers).message != name:
                raise DecodeError("rawMsg holds another message")
        elif event.protocol == "s1ap":
            event.mme = "mme"
            if event.traced:
                event.direction = "uplink" if event.traced == "sent" else "downlink"
            s1ap.fill(event, pdu or b"", self._ciphers)
            if event.direction:
                event.traced = "sent" if event.direction == "uplink" else "received"
        else:
            ends = self._node, "neighbour"
            event.sender, event.receiver = ends if event.traced == "sent" else ends[::-1]
            decode_x2ap(pdu or b"", event)
        if event.message == "HandoverRequest" and event.traced == "received":
            # The session may have been another UE's, which left by handover and so without a release.
            for link in self._links.values():
                self._ciphers.forget(msgspec.structs.replace(event, link=link), any_owner=True)

    def _measured(self, sample: _Sample, session: Session) -> tuple[Event, bytes]:
        event = sample.event
        ((plmn, eci), serving), *others = sample.cells.items()
        for field, value in serving.items():
            setattr(event, field, value)
        event.rat = "umts" if serving.keys() & {"rscp_dbm", "ecno_db"} else "lte"
        event.cell = self.cell(eci, plmn or session.plmn)
        event.ue, event.trace_reference = self._sessions.ue(session), session.reference
        for (plmn, other), heard in filter(lambda each: each[1], others):
            neighbour = Neighbour(cell=self.cell(other, plmn or session.plmn))
            neighbour.rsrp_dbm, neighbour.rsrq_db = heard.get("rsrp_dbm"), heard.get("rsrq_db")
            neighbour.rscp_dbm, neighbour.ecno_db = heard.get("rscp_dbm"), heard.get("ecno_db")
            neighbour.rat = "umts" if heard.keys() & {"rscp_dbm", "ecno_db"} else "lte"
            event.neighbours += (neighbour,)
        return event, f"{self._node} {session.key} {eci} {sorted(serving.items())}".encode()


TRACE = Format(
    "trace",
    lambda head: has_element(head, "traceCollecFile"),
    TraceReader.opening,
    TraceReader,
    streams=False,
)
