"""The cells of X2 Load Information and Resource Status Update (TS 36.423, 9.1.2.1 and 9.1.2.14)."""

from connectors.protocols.aper import Bits, DecodeError, Enumeration, items
from connectors.protocols.elements import read_cell
from pipeline.events import CellLoad, Exchange, Signalling

_INTERFERENCE = Enumeration.of("high medium low", "")
_LOAD = Enumeration.of("0 1 2 3", "")


def measurement_id(event: Signalling, value: bytes) -> None:
    if not value[0]:
        event.exchange = Exchange(sequence=(value[1] << 8 | value[2]) + 1)


def cell_information(event: Signalling, value: bytes) -> None:
    event.loads = tuple(map(_information, items(value)))


def measurement_results(event: Signalling, value: bytes) -> None:
    event.loads = tuple(map(_result, items(value)))


def _prb_map(bits: Bits, shortest: int) -> tuple[int, int]:
    """A bit for each PRB, as a number, and how many there are."""
    size = bits.fixed(1)[0] if bits.take(1) else bits.take(7) + shortest
    if not 0 < size < 128:
        raise DecodeError("a PRB map has an impossible length")
    bits.align()
    return bits.take(size), size


def _information(item: bytes) -> CellLoad:
    bits = Bits(item, 1)
    has_overload, has_sensitivity, has_power, _ = (bits.take(1) for _ in range(4))
    load = CellLoad(read_cell(bits))
    if has_overload:
        levels = [bits.enumerated(_INTERFERENCE) for _ in range(bits.take(7) + 1)]
        load.interfered_prb_percent = 100 * levels.count("high") / len(levels)
    if has_sensitivity:
        # There is a map for each neighbour cell, and the fullest is taken.
        shares = []
        for _ in range(bits.fixed(1)[0] + 1):
            preamble = bits.take(2)
            read_cell(bits)
            marked, size = _prb_map(bits, 1)
            shares.append(100 * marked.bit_count() / size)
            bits.close(preamble)
        load.sensitive_prb_percent = max(shares)
    if has_power:
        bits.take(2)
        marked, size = _prb_map(bits, 6)
        load.high_power_prb_percent = 100 * marked.bit_count() / size
    return load


def _worse_direction(bits: Bits) -> int:
    preamble = bits.take(2)
    level = max(int(bits.enumerated(_LOAD)), int(bits.enumerated(_LOAD)))
    bits.close(preamble)
    return min(level, 3)


def _result(item: bytes) -> CellLoad:
    bits = Bits(item, 1)
    has_hardware, has_transport, has_prbs, _ = (bits.take(1) for _ in range(4))
    load = CellLoad(read_cell(bits))
    if has_hardware:
        load.hardware_load = _worse_direction(bits)
    if has_transport:
        load.transport_load = _worse_direction(bits)
    if has_prbs:
        bits.take(2)
        usage = [bits.take(7) for _ in range(6)]
        if max(usage) > 100:
            raise DecodeError("a PRB usage is above 100 %")
        load.dl_gbr_prb_percent, load.ul_gbr_prb_percent, _, _, load.dl_prb_percent, load.ul_prb_percent = (
            usage
        )
    return load
