"""Information elements that S1AP and X2AP encode alike."""

from functools import lru_cache
from hashlib import shake_128
from socket import inet_aton

from connectors.simulator.model.network import PLMN
from connectors.simulator.wire.per import Bits
from pipeline.events import Erab

#: The serving PLMN. With a two-digit MNC, S1AP and NAS pack it alike.
PLMN_OCTETS = bytes.fromhex("".join(PLMN.replace("-", "f")[at : at + 2][::-1] for at in (0, 2, 4)))

_VOICE_BIT_RATE = 41_000

#: For each group of causes: its index, the bits of a value, and the values in use.
CauseTable = dict[str, tuple[int, int, dict[str, int]]]


def noise(seed: int, size: int) -> bytes:
    """Stands in for keys, authentication codes and ciphertext."""
    return shake_128(seed.to_bytes(8)).digest(size)


def local_id(identity: str) -> int:
    """The last part of a cell's or an eNB's name."""
    return int(identity.rpartition("-")[2])


def trace_id(reference: str, session: int) -> bytes:
    """The E-UTRAN Trace ID."""
    return PLMN_OCTETS + bytes.fromhex(reference.rpartition("-")[2]) + session.to_bytes(2)


def put_cause(bits: Bits, cause: str, table: CauseTable) -> Bits:
    group, _, name = cause.partition(":")
    index, size, values = table[group]
    return bits.zeros(1).put(index, (len(table) - 1).bit_length()).zeros(1).put(values[name], size)


def put_cell(bits: Bits, cell: str) -> Bits:
    return bits.zeros(2).aligned(PLMN_OCTETS).put(local_id(cell), 28)


@lru_cache(maxsize=1 << 16)
def cell_identity(cell: str) -> bytes:
    return put_cell(Bits(), cell).done()


def put_enb(bits: Bits, enb_id: int) -> Bits:
    return bits.zeros(2).aligned(PLMN_OCTETS).zeros(2).aligned(b"").put(enb_id, 20)


def put_history(bits: Bits, cell: str, seconds: int) -> Bits:
    """A UE history of one medium-sized E-UTRAN cell."""
    put_cell(bits.zeros(4 + 3 + 2), cell)
    return bits.zeros(3).put(2, 2).aligned(seconds.to_bytes(2))


def erab_item(preamble_bits: int, erab: Erab, preamble: int = 0) -> Bits:
    return Bits().put(preamble, preamble_bits).zeros(1).put(erab.id, 4)


def put_qos(bits: Bits, erab: Erab) -> Bits:
    guaranteed = erab.qci == 1
    bits.zeros(1).put(guaranteed, 1).zeros(1).aligned(bytes([erab.qci or 0]))
    bits.zeros(2).put(2 if guaranteed else 9, 4).put(guaranteed, 1).put(not guaranteed, 1)
    if guaranteed:
        bits.zeros(2)
        for _ in range(4):
            bits.wide(_VOICE_BIT_RATE, 3)
    return bits


def put_tunnel(bits: Bits, erab: Erab) -> Bits:
    address, teid = erab.tunnel.split("/")
    return bits.zeros(1).put(32 - 1, 8).aligned(inet_aton(address) + int(teid).to_bytes(4))


def put_bit_rates(bits: Bits) -> Bits:
    """The UE's aggregate maximum, down and up."""
    return bits.zeros(2).wide(150_000_000, 3).wide(50_000_000, 3)


def put_algorithms(bits: Bits) -> Bits:
    """The UE's security capabilities: EEA1, EEA2, EIA1 and EIA2."""
    return bits.zeros(3).put(0xC000, 16).zeros(1).put(0xC000, 16)


def put_counts(bits: Bits, seed: int) -> Bits:
    """The uplink and downlink PDCP COUNT of a status transfer."""
    for sequence_number in (seed % 4096, seed // 4096 % 4096):
        bits.zeros(2).aligned(sequence_number.to_bytes(2)).wide(0, 2)
    return bits
