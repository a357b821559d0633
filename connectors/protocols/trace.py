"""Trace Activation and MDT Configuration in S1AP (TS 36.413 9.2.1.4) and X2AP (TS 36.423 9.2.2)."""

from collections.abc import Callable

from connectors.protocols import bins
from connectors.protocols.aper import Bits, DecodeError, Enumeration
from connectors.protocols.elements import read_cell
from connectors.protocols.identities import ran_plmn, within
from connectors.protocols.rrc_logs import LOGGING_DURATIONS_S, LOGGING_INTERVALS_MS
from pipeline.events import Mdt, Signalling, Trace

_DEPTHS = Enumeration.of(
    """minimum medium maximum minimumWithoutVendorSpecificExtension mediumWithoutVendorSpecificExtension
    maximumWithoutVendorSpecificExtension""",
    "",
)
_S1_ACTIVATIONS = Enumeration.of(
    "immediate-MDT-only immediate-MDT-and-Trace logged-MDT-only", "logged-MBSFN-MDT"
)
_X2_ACTIVATIONS = Enumeration.of("immediate-MDT-only immediate-MDT-and-Trace", "")
_TRIGGERS = Enumeration.of("periodic a2eventtriggered", "a2eventtriggered-periodic")
_PRIVACY = Enumeration.of("immediate-MDT logged-MDT", "")

#: By bit. The sixth bit of the measurements asks to log M1 from reports that are sent anyway.
_INTERFACES = ("s1", "x2", "uu", "f1", "e1", "", "", "")
_MEASUREMENTS = ("M1", "M2", "M3", "M4", "M5", "M1-event-triggered", "M6", "M7")
_REPORT_INTERVALS_MS = (
    *(120, 240, 480, 640, 1024, 2048, 5120, 10240),
    *(minutes * 60_000 for minutes in (1, 6, 12, 30, 60)),
)
_REPORT_AMOUNTS = (1, 2, 4, 8, 16, 32, 64, None)

_S1_MDT_CONFIGURATION, _S1_SIGNALLING_PLMNS = 162, 178
_X2_MDT_CONFIGURATION, _X2_SIGNALLING_PLMNS = 72, 90


def trace_id(event: Signalling, value: bytes) -> None:
    """The E-UTRAN Trace ID on its own."""
    privacy = event.trace.privacy if event.trace else ""
    event.trace = _read_trace_id(Bits(value))
    event.trace.privacy = privacy


def privacy_indicator(event: Signalling, value: bytes) -> None:
    event.trace = event.trace or Trace("")
    event.trace.privacy = Bits(value).enumerated(_PRIVACY)


def mdt_allowed(event: Signalling, value: bytes) -> None:
    event.mdt_allowed = True


def mdt_plmns(event: Signalling, value: bytes) -> None:
    event.mdt_plmns = _plmns(value)


def s1_activation(event: Signalling, value: bytes) -> None:
    event.trace = _activation(value, _S1_MDT_CONFIGURATION, _s1_configuration)


def x2_activation(event: Signalling, value: bytes) -> None:
    # Elsewhere it is meant for a secondary NR node.
    if event.message == "HandoverRequest":
        event.trace = _activation(value, _X2_MDT_CONFIGURATION, _x2_configuration)


def _read_trace_id(bits: Bits) -> Trace:
    return Trace(within(ran_plmn(bits.fixed(3)), f"{bits.take(24):06X}"), bits.take(16))


def _plmns(value: bytes) -> tuple[str, ...]:
    bits = Bits(value)
    return tuple(filter(None, [ran_plmn(bits.fixed(3)) for _ in range(bits.take(4) + 1)]))


def _named_bits(bits: Bits, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if bits.take(1) and name)


def _index(bits: Bits, count: int) -> int:
    index = bits.take((count - 1).bit_length())
    if index >= count:
        raise DecodeError("a value of the MDT configuration is out of range")
    return index


def _activation(value: bytes, configuration_id: int, read_configuration: Callable[[Bits], Mdt]) -> Trace:
    bits = Bits(value, 1)
    has_extensions = bits.take(1)
    trace = _read_trace_id(bits)
    trace.interfaces, trace.depth = _named_bits(bits, _INTERFACES), bits.enumerated(_DEPTHS)
    if has_extensions:
        address_size = bits.fixed(1)[0] if bits.take(1) else bits.take(8) + 1
        bits.align()
        bits.take(address_size)
        if configuration := bits.extensions().get(configuration_id):
            trace.mdt = read_configuration(Bits(configuration))
    return trace


def _s1_configuration(bits: Bits) -> Mdt:
    has_extensions = bits.take(2) & 1
    mdt = Mdt(bits.enumerated(_S1_ACTIVATIONS))
    _read_area(mdt, bits, tac_first=False)
    if bits.take(1):
        bits.small()
        bits.octets()
    elif bits.take(1):
        preamble = bits.take(2)
        mdt.interval_ms = LOGGING_INTERVALS_MS[bits.take(3)]
        mdt.duration_s = LOGGING_DURATIONS_S[_index(bits, len(LOGGING_DURATIONS_S))]
        bits.close(preamble)
    else:
        preamble = bits.take(4)
        _read_immediate(mdt, bits, preamble)
        bits.close(preamble >> 2 & 2 | preamble & 1)
    if has_extensions and (plmns := bits.extensions().get(_S1_SIGNALLING_PLMNS)):
        mdt.plmns = _plmns(plmns)
    return mdt


def _x2_configuration(bits: Bits) -> Mdt:
    preamble = bits.take(4)
    mdt = Mdt(bits.enumerated(_X2_ACTIVATIONS))
    _read_area(mdt, bits, tac_first=True)
    _read_immediate(mdt, bits, preamble)
    if preamble & 1 and (plmns := bits.extensions().get(_X2_SIGNALLING_PLMNS)):
        mdt.plmns = _plmns(plmns)
    return mdt


def _read_area(mdt: Mdt, bits: Bits, tac_first: bool) -> None:
    if bits.take(1):
        is_tai_based, scope = bits.small() == 0, Bits(bits.octets(), 2)
        if is_tai_based:
            mdt.tacs = tuple(_read_tac_of_tai(scope, tac_first) for _ in range(scope.take(3) + 1))
        return
    kind = _index(bits, 3)
    if kind == 2:  # pLMNWide
        return
    preamble = bits.take(2)
    if kind == 0:
        mdt.cells = tuple(read_cell(bits) for _ in range(bits.take(5) + 1))
    else:
        mdt.tacs = tuple(bits.take(16) for _ in range(bits.take(3) + 1))
    bits.close(preamble)


def _read_tac_of_tai(bits: Bits, tac_first: bool) -> int:
    preamble = bits.take(2)
    if tac_first:
        tac, _ = bits.take(16), bits.fixed(3)
    else:
        _, tac = bits.fixed(3), bits.take(16)
    bits.close(preamble)
    return tac


def _read_immediate(mdt: Mdt, bits: Bits, preamble: int) -> None:
    mdt.measurements, mdt.trigger = _named_bits(bits, _MEASUREMENTS), bits.enumerated(_TRIGGERS)
    if preamble & 4:  # m1thresholdeventA2
        inner = bits.take(2)
        if bits.take(1):
            bits.small()
            bits.octets()
        elif bits.take(1):
            mdt.threshold = bins.rsrq_db(_index(bits, 35))
        else:
            mdt.threshold = bins.rsrp_dbm(_index(bits, 98))
        bits.close(inner)
    if preamble & 2:  # m1periodicReporting
        inner = bits.take(2)
        mdt.interval_ms = _REPORT_INTERVALS_MS[_index(bits, len(_REPORT_INTERVALS_MS))]
        mdt.amount = _REPORT_AMOUNTS[bits.take(3)]
        bits.close(inner)
