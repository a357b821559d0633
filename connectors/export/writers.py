"""Periods as a TS 32.435 measurement collection file, or as CSV."""

import csv
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain, groupby
from typing import TextIO
from xml.sax.saxutils import quoteattr

from connectors.export.periods import Measured, Period
from connectors.text.formulas import as_text

NAMESPACE = "http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec"

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def file_name(period: Period, extension: str) -> str:
    """TS 32.432, 5.1.2: type B holds one period of several network elements."""
    return f"B{period.start:%Y%m%d.%H%M}+0000-{period.end:%H%M}+0000_cellwatch.{extension}"


def _time(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds")


def _quoted(text: str) -> str:
    return quoteattr(_NOT_XML.sub("", text))


def write_xml(periods: Iterable[Period], out: TextIO) -> None:
    """There must be at least one period."""
    remaining = iter(periods)
    period = next(remaining)
    out.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<measCollecFile xmlns="{NAMESPACE}">\n'
        '  <fileHeader fileFormatVersion="32.435 V10.0" vendorName="cellwatch">\n'
        '    <fileSender elementType="cellwatch"/>\n'
        f'    <measCollec beginTime="{_time(period.start)}"/>\n'
        "  </fileHeader>\n"
    )
    end = period.end
    for each in chain([period], remaining):
        end = each.end
        for enb, objects in groupby(each.objects, lambda measured: measured.enb or "unknown"):
            out.writelines(f"  {line}\n" for line in _element(each, enb, objects))
    out.write(
        f'  <fileFooter>\n    <measCollec endTime="{_time(end)}"/>\n  </fileFooter>\n</measCollecFile>\n'
    )


def _element(period: Period, enb: str, objects: Iterable[Measured]) -> Iterator[str]:
    duration = f"PT{int((period.end - period.start).total_seconds())}S"
    yield "<measData>"
    yield f"  <managedElement localDn={_quoted(f'ManagedElement={enb}')}/>"
    yield '  <measInfo measInfoId="cellwatch">'
    yield f'    <granPeriod duration="{duration}" endTime="{_time(period.end)}"/>'
    yield f'    <repPeriod duration="{duration}"/>'
    for position, name in enumerate(period.measurements, 1):
        yield f'    <measType p="{position}">{name}</measType>'
    for measured in objects:
        name = "ENBFunction=1" + (f",EUtranGenericCell={measured.cell}" if measured.cell else "")
        yield f"    <measValue measObjLdn={_quoted(name)}>"
        for position, measurement in enumerate(period.measurements, 1):
            yield f'      <r p="{position}">{measured.values.get(measurement, 0)}</r>'
        if measured.suspect:
            yield "      <suspect>true</suspect>"
        yield "    </measValue>"
    yield "  </measInfo>"
    yield "</measData>"


def write_csv(periods: Iterable[Period], out: TextIO) -> None:
    writer = csv.writer(out)
    for number, period in enumerate(periods):
        if number == 0:
            writer.writerow(["start", "end", "enb", "cell", "name", "suspect", *period.measurements])
        for one in period.objects:
            place = [_time(period.start), _time(period.end), one.enb, one.cell, as_text(one.name)]
            counts = [one.values.get(name, 0) for name in period.measurements]
            writer.writerow([*place, str(one.suspect).lower(), *counts])
