"""The recording sessions of a trace file. What names a session's job comes after its messages."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from connectors.inputs.sorted_reader import Broken, SortedReader
from connectors.inputs.trace_values import identity_of
from connectors.inputs.xml_stream import Element
from connectors.protocols.identities import nas_plmn, within
from connectors.text.values import BadValue

MAX_SESSIONS = 5_000_000
MAX_UES = 500_000
_TRACE_ID = re.compile("[0-9A-F]{1,6}")


def left_out(fault: BadValue) -> str:
    """The warning for an optional value."""
    return f"have a bad value, which is left out: {fault}"


class Session(NamedTuple):
    #: The trace id and the session reference, which is unique only within its job (TS 32.422 5.7).
    key: str
    #: Empty if the file does not say.
    plmn: str
    reference: str
    imsi: str
    imei: str


class Sessions:
    """Records refer to their session by a number, which is settled when the session's element ends."""

    def __init__(self, reader: SortedReader[Any], reuses: dict[str, int]) -> None:
        self._reader = reader
        self.file_plmn = ""
        self._closed: list[Session] = []
        self._distinct: dict[tuple[str, ...], Session] = {}
        self._jobs: dict[str, tuple[str, str]] = {}
        self._spellings: dict[tuple[str, ...], tuple[str, str]] = {}
        self._element: Element | None = None
        self._job: tuple[str, str] | None = None
        self._imsi = self._imei = ""
        #: How often each key has passed to another IMSI, and whose it is now.
        self._reuses = reuses
        self._owners: dict[str, str] = {}

    def __getitem__(self, number: int) -> Session:
        return self._closed[number]

    def open(self, record: Element) -> int:
        if self._element is None:
            if len(self._closed) >= MAX_SESSIONS or len(self._distinct) >= MAX_UES:
                raise Broken(record.line, "the file has too many recording sessions; split it")
            self._element = record.above("tracerecsession")
            if self._element is None:
                raise BadValue(f"the {record.name} is outside any traceRecSession")
        return len(self._closed)

    @contextmanager
    def optional(self) -> Iterator[None]:
        """A bad value read inside costs a warning, and not its record."""
        try:
            yield
        except BadValue as fault:
            self._reader.warn(left_out(fault))

    def identify(self, ue: Element) -> None:
        with self.optional():
            imsi, imei = identity_of(ue)
            self._imsi, self._imei = imsi or self._imsi, imei or self._imei

    def name_job(self, reference: Element) -> None:
        spelling = tuple([child.name + child.text[:40] for child in reference.children[:4]])
        self._job = self._spellings.get(spelling)
        if self._job is not None:
            return
        mcc, mnc, trace_id = (reference.find(name).upper() for name in ("MCC", "MNC", "TRACE_ID"))
        if not trace_id:
            self._job = _job_in(reference.text.strip())
        elif not _TRACE_ID.fullmatch(trace_id):
            raise BadValue("TRACE_ID is not 3 hexadecimal octets")
        else:
            plmn = ""
            with self.optional():
                plmn = self._reader.plmn(mcc, mnc) if mcc or mnc else ""
            self._job = plmn, trace_id.zfill(6)
            if spelling and len(self._spellings) < MAX_UES:
                self._spellings[spelling] = self._job

    def close(self) -> None:
        if (element := self._element) is not None:
            number = element.get("traceRecSessionRef")[:40].upper()
            number = number.lstrip("0") or number[:1]
            # A file that is cut within a session lacks its job, which an earlier message may have named.
            job = self._job or _job_in(element.get("traceSessionRef")) or self._jobs.get(number, ("", ""))
            self._jobs[number] = job
            key = (number, *job, self._imsi, self._imei)
            session = self._distinct.get(key)
            if session is None:
                session = self._distinct[key] = self._session(number, *job)
            self._closed.append(session)
        self._element, self._job, self._imsi, self._imei = None, None, "", ""

    def _session(self, number: str, job_plmn: str, trace_id: str) -> Session:
        """The job's PLMN is the home network of a roaming subscriber, so the header's comes first."""
        reference = (
            within(job_plmn or self.file_plmn or self._reader.options.plmn, trace_id) if trace_id else ""
        )
        key = f"{trace_id}/{number}" if number else ""
        return Session(key, self.file_plmn or job_plmn, reference, self._imsi, self._imei)

    def ue(self, session: Session) -> str:
        """Called in time order. A key that passes to another IMSI is another UE, even in mid-call."""
        key = session.key
        if key and session.imsi:
            if self._owners.setdefault(key, session.imsi) != session.imsi:
                self._reuses[key] = self._reuses.pop(key, 0) + 1
                if len(self._reuses) > MAX_UES:
                    del self._reuses[next(iter(self._reuses))]
            self._owners[key] = session.imsi
        return f"{key}/{self._reuses[key]}" if key in self._reuses else key


def _job_in(text: str) -> tuple[str, str] | None:
    """A reference in one piece: `MCC-MNC-id`, 6 hexadecimal octets, or the id alone, once a number."""
    text = text.upper()
    if spelt := re.fullmatch("([0-9]{3})-?([0-9]{2,3})-([0-9A-F]{6})", text):
        return f"{spelt[1]}-{spelt[2]}", spelt[3]
    if re.fullmatch("[0-9A-F]{12}", text):
        return nas_plmn(bytes.fromhex(text[:6])), text[6:]
    if re.fullmatch("[1-9][0-9]{0,7}", text) and int(text) <= 0xFFFFFF:
        return "", f"{int(text):06X}"
    return ("", text.zfill(6)) if _TRACE_ID.fullmatch(text) else None
