"""What the schema cannot check in a JSON event: the unit of its times, and its message names."""

from collections.abc import Iterator
from typing import Any

from connectors.inputs.event_names import judge, known_names
from connectors.inputs.event_values import Refused
from pipeline.events import CIPHERED, Event, Heartbeat, Nas, Signalling, Traffic

#: 2005 and 2050, in seconds. A count of seconds or milliseconds between them is taken for a date.
_FIRST, _LAST = 1_104_537_600, 2_524_608_000
_UNITS = {"seconds": 1, "milliseconds": 1000}
#: From here on, a time is in microseconds.
_SURE_US = _LAST * 1000
#: The ids that our own readers give are hashes, and so all but never smaller.
_HASHED_ID = 1 << 32
_MAX_SOURCES = 10_000

_COMMON = {
    protocol: known_names("lte", protocol) for protocol in ("s1ap", "x2ap", "rrc", "gtpv2", "diameter")
}
_COMMON_NAS = known_names("lte", "nas")

#: For each source of a file that has shown a time in 1970: whether that came from a clock that was never set.
UnsetClocks = dict[str, bool]


def doubtful(events: list[Event]) -> Iterator[int]:
    """The positions of the events that need `check`. This is the hot path, and passes nearly all."""
    common, common_nas, sure_us = _COMMON, _COMMON_NAS, _SURE_US
    for position, event in enumerate(events):
        if event.ts_us < sure_us:
            yield position
        elif type(event) is Signalling:
            if event.message not in common.get(event.protocol, ()) or event.reports:
                yield position
            elif event.nas:
                for nas in event.nas:
                    if nas.message not in common_nas:
                        yield position
                        break
        elif type(event) is Traffic:
            yield position


def check(event: Event, warnings: list[str], unset: UnsetClocks | None) -> str:
    """Corrects the event or raises `Refused`. Returns the reason if only a NAS message is refused."""
    if event.ts_us < _SURE_US:
        _check_unit(event, {} if unset is None else unset)
    elif type(event) is Traffic:
        for name in ("first_us", "last_us", "end_marker_us"):
            if not _rescale(event, name, warnings):
                raise Refused(f"`{name}` is in 1970, unlike `ts_us`")
        if not all(_rescale(setup, "started_us", warnings) for setup in event.tcp_setups):
            raise Refused("`tcp_setups[].started_us` is in 1970, unlike `ts_us`")
    elif type(event) is Signalling and event.reports:
        kept = tuple(report for report in event.reports if _rescale(report, "ts_us", warnings))
        if len(kept) < len(event.reports):
            warnings.append("`reports[].ts_us` is in 1970, unlike the event; the report is left out")
            event.reports = kept
    return _check_names(event) if type(event) is Signalling else ""


def _unit_of(count: int) -> str:
    return next((unit for unit, size in _UNITS.items() if _FIRST * size <= count < _LAST * size), "")


def _check_unit(event: Event, unset: UnsetClocks) -> None:
    """A clock that was never set counts from 1970, and passes the same numbers as a wrong unit gives.

    So such a time is refused and not converted, unless the event or its source shows which it is.
    Our heartbeats and traffic summaries have no id, and a heartbeat is not stored.
    """
    unit = _unit_of(event.ts_us)
    is_unset = not unit or event.id >= _HASHED_ID
    if not is_unset and isinstance(event, Heartbeat | Traffic):
        is_unset = unset.get(event.source, True)
    elif len(unset) < _MAX_SOURCES:
        is_unset = unset.setdefault(event.source, is_unset) or is_unset
    if not is_unset:
        raise Refused(f"`ts_us` falls in January 1970: it seems to count {unit}, and must count microseconds")


def _rescale(holder: Any, name: str, warnings: list[str]) -> bool:
    """For a further time of an event whose own time is sound. False if it cannot be mended."""
    count = getattr(holder, name)
    if count is None or count >= _SURE_US:
        return True
    if unit := _unit_of(count):
        setattr(holder, name, count * (1_000_000 // _UNITS[unit]))
        warnings.append(f"`{name}` should count microseconds; it is read as {unit}")
    return bool(unit)


def _check_names(event: Signalling) -> str:
    event.message, fault = judge(event.rat, event.protocol, event.message)
    if fault:
        raise Refused(f"`message` {fault}")
    reason, kept = "", []
    for position, nas in enumerate(event.nas):
        nas.message, fault = judge(event.rat, "nas", nas.message)
        kept.append(Nas(CIPHERED) if fault else nas)
        if fault and not reason:
            reason = f"`nas[{position}].message` {fault}. The rest of the event is kept"
    event.nas = tuple(kept)
    return reason
