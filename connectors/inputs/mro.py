"""Measurement report files, periodic (MRO) and event-triggered (MRE): an eNB's samples as bin numbers.

They name no PLMN and no zone.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BufferedIOBase

from msgspec import msgpack

from connectors.input_format import Format
from connectors.inputs.sorted_reader import HIGHEST_ECI, HIGHEST_ENB, SortedReader
from connectors.inputs.xml_stream import Element, has_element, plain_name, read_elements
from connectors.protocols import bins
from connectors.text.places import place_of
from connectors.text.values import BadValue, bin_number, integer, is_absent
from pipeline.events import CellLoad, Event, Load, Measurement, Neighbour

_SERVING = {"ltescrsrp", "ltescrsrq", "ltesctadv", "ltescphr"}
_INTERFERENCE = "ltescrip"
_OTHER_QUANTITIES = "MRO objects with other quantities"
_ID = r"(0[xX][0-9a-fA-F]{1,8}|[0-9]{1,9})"
_OBJECT_ID = re.compile(rf"(?:{_ID}[-_])?{_ID}(?::[0-9:]*)?")
#: The lowest and the highest bin, with the extended ranges of TS 36.133, and the value of a bin.
_Bins = tuple[int, int, Callable[[int], float]]
_RSRP: _Bins = (-17, 97, bins.rsrp_dbm)
_RSRQ: _Bins = (-30, 46, bins.rsrq_db)
_HEADROOM: _Bins = (0, 63, bins.power_headroom_db)
_RIP: _Bins = (0, 511, bins.interference_dbm)
_PLACE = {
    "latitude": "latitude",
    "longitude": "longitude",
    "latitudesign": "north_south",
    "longitudesign": "east_west",
}
_SAMPLE_BYTES = 600
_NEIGHBOUR_BYTES = 200

_Row = dict[str, str]


def _kind(sample: Element, quantities: list[str]) -> str:
    """An event-triggered report names its event, as an attribute or in a column."""
    event = sample.get("EventType")
    if not event and "eventtype" in quantities and sample.children:
        event = dict(zip(quantities, sample.children[0].text.split(), strict=False)).get("eventtype", "")
    return "mro" if is_absent(event) or event.lower().startswith("period") else "mre"


def _eci(sample: Element) -> int:
    """The id is a cell number, `eNB-cell` or an ECI, perhaps followed by `:carrier:subframe`."""
    spelt = _OBJECT_ID.fullmatch(sample.get("id") or sample.get("objectId"))
    if not spelt:
        raise BadValue("the object's id is not a cell number, eNB-cell or an ECI")
    cell = integer(spelt[2], "the object's id", 1 << 32) or 0
    if not spelt[1] and 255 < cell <= HIGHEST_ECI:
        return cell
    enb = integer(spelt[1] or _enb_id(sample), "the eNB id", HIGHEST_ENB)
    if enb is None or cell > 255:
        raise BadValue("the object's id and the eNB id do not make an ECI")
    return enb << 8 | cell


def _enb_id(sample: Element) -> str:
    enb = sample.above("enb")
    return (enb.get("id") or enb.get("eNBId") if enb else "") or sample.get("eNBId")


class MroReader(SortedReader[tuple[Measurement | Load, int]]):
    files = "MRO files"

    def scan(self, stream: BufferedIOBase) -> Iterator[None]:
        start_us: int | None = None
        quantities: list[str] = []
        for elements in read_elements(stream, {"fileheader", "smr", "object"}, {"measurement"}):
            for element in elements:
                if element.name == "fileheader":
                    with suppress(BadValue):
                        start_us = self.clock.read(element.get("startTime"))
                elif element.name != "object":
                    quantities = [plain_name(name) for name in element.text.split()]
                else:
                    try:
                        self._object(element, quantities, start_us)
                    except BadValue as fault:
                        self.reject(element.line, fault)
            yield

    def _object(self, element: Element, quantities: list[str], start_us: int | None) -> None:
        if not quantities:
            raise BadValue("no smr before the object names its quantities")
        self.optional.line, kind = element.line, _kind(element, quantities)
        if start_us is not None and not self.has_begun:
            self.begin(start_us, f"{kind}-{_eci(element) >> 8}")
        if _SERVING.isdisjoint(quantities) and _INTERFERENCE not in quantities:
            self.counts[_OTHER_QUANTITIES] += 1
            return
        ts_us, eci = self.clock.read(element.get("TimeStamp")), _eci(element)
        self.begin(ts_us, f"{kind}-{eci >> 8}")
        values = [child.text.split() for child in element.children if child.name == "v"]
        if not values or any(len(each) != len(quantities) for each in values):
            raise BadValue(f"a v of the object does not have the {len(quantities)} values that smr names")
        rows = [dict(zip(quantities, each, strict=True)) for each in values]
        if _INTERFERENCE in quantities:
            self._interference(ts_us, eci, rows)
        if _SERVING.isdisjoint(quantities):
            return
        serving = rows[0]
        for row in rows[1:]:
            serving = serving | {name: row[name] for name in row if is_absent(serving[name])}
        sample = Measurement(v=1, ts_us=ts_us, source=self.source, pool=self.options.pool, cell="", kind=kind)
        mark = self.optional.mark()
        sample.rsrp_dbm = self._level(serving, "LteScRSRP", _RSRP)
        sample.rsrq_db = self._level(serving, "LteScRSRQ", _RSRQ)
        sample.power_headroom_db = self._level(serving, "LteScPHR", _HEADROOM)
        sample.timing_advance = self._number(serving, "LteScTadv", 1282)
        measured = sample.rsrp_dbm, sample.rsrq_db, sample.power_headroom_db, sample.timing_advance
        self.optional.refuse_if_empty(mark, *measured)
        sample.earfcn = self._number(serving, "LteScEarfcn", 262_143)
        sample.pci = self._number(serving, "LteScPci", 503)
        sample.neighbours = self._neighbours(rows)
        located = {name: serving[quantity] for quantity, name in _PLACE.items() if quantity in serving}
        sample.latitude, sample.longitude = self.optional.read(place_of, located) or (None, None)
        sample.cell = self.cell(eci)
        self.sorter.add(ts_us, (sample, eci), _SAMPLE_BYTES + _NEIGHBOUR_BYTES * len(rows))

    def _number(self, row: _Row, quantity: str, highest: int) -> int | None:
        text = row.get(quantity.lower())
        return self.optional.read(integer, text, f"MR.{quantity}", highest) if text else None

    def _level(self, row: _Row, quantity: str, scale: _Bins) -> float | None:
        lowest, highest, convert = scale
        text = row.get(quantity.lower(), "")
        number = self.optional.read(bin_number, text, f"MR.{quantity}", lowest, highest)
        return None if number is None else convert(number)

    def _neighbours(self, rows: list[_Row]) -> tuple[Neighbour, ...]:
        """Rows repeat an LTE neighbour when they also list other technologies."""
        heard = dict.fromkeys(
            (
                self._number(row, "LteNcPci", 503),
                self._number(row, "LteNcEarfcn", 262_143),
                self._level(row, "LteNcRSRP", _RSRP),
                self._level(row, "LteNcRSRQ", _RSRQ),
            )
            for row in rows
        )
        return tuple(
            Neighbour(pci, arfcn, "", rsrp, rsrq)
            for pci, arfcn, rsrp, rsrq in heard
            if (pci, rsrp, rsrq) != (None, None, None)
        )

    def _interference(self, ts_us: int, eci: int, rows: list[_Row]) -> None:
        levels = (self._level(row, "LteScRIP", _RIP) for row in rows)
        cells = tuple(
            CellLoad(self.cell(eci), interference_dbm=level) for level in levels if level is not None
        )
        if cells:
            load = Load(v=1, ts_us=ts_us, source=self.source, pool=self.options.pool, cells=cells)
            self.sorter.add(ts_us, (load, eci), _SAMPLE_BYTES * len(cells))

    def event(self, ts_us: int, record: tuple[Measurement | Load, int]) -> tuple[Event, bytes]:
        sample, eci = record
        if isinstance(sample, Load):
            return sample, msgpack.encode(("rip", eci, [each.interference_dbm for each in sample.cells]))
        values = (sample.rsrp_dbm, sample.rsrq_db, sample.power_headroom_db, sample.timing_advance)
        heard = [(neighbour.pci, neighbour.rsrp_dbm) for neighbour in sample.neighbours]
        return sample, msgpack.encode(("mro", eci, values, sample.latitude, sample.longitude, heard))


MRO = Format(
    "mro", lambda head: has_element(head, "bulkPmMrDataFile"), MroReader.opening, MroReader, streams=False
)
