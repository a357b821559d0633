"""MeasConfig (TS 36.331 6.3.5), as far as it ties measurement identities to carriers."""

from connectors.protocols import rrc_layouts
from connectors.protocols.uper import Cursor
from pipeline.events.signalling import MeasConfig, MeasLink, MeasObject

#: Stands for a channel number that does not fit into 16 bits and is given elsewhere.
MAX_EARFCN = 65535


def read_meas_config(bits: Cursor) -> MeasConfig | None:
    """None if it changes no object and no identity."""
    extended, *present = bits.flags(12)
    config = MeasConfig()
    if present[0]:
        config.removed_objects = _identities(bits)
    if present[1]:
        config.objects = tuple(MeasObject(bits.take(5) + 1, _carrier(bits)) for _ in range(_count(bits)))
    if present[2]:
        _identities(bits)
    if present[3]:
        bits.skip(rrc_layouts.REPORT_CONFIGS)
    if present[4]:
        config.removed_ids = _identities(bits)
    if present[5]:
        config.ids = _links(bits, 1)
    bits.skip(*(layout for layout, has in zip(rrc_layouts.MEAS_CONFIG_TAIL, present[6:], strict=True) if has))
    if extended:
        _read_additions(config, bits.additions())
    return None if config == MeasConfig() else config


def _read_additions(config: MeasConfig, additions: dict[int, Cursor]) -> None:
    if (bits := additions.get(0)) and bits.take(1):  # measObjectToAddModList-v9e0, in the same order
        for each in config.objects[: _count(bits)]:
            if bits.take(1):
                each.earfcn = bits.integer(MAX_EARFCN + 1, 262_143)
    if bits := additions.get(2):
        has_scale, has_removed, has_added, _ = bits.flags(4)
        if has_scale and bits.take(1):
            bits.take(1)
        if has_removed:
            config.removed_ids += _identities(bits, 33)
        if has_added:
            config.ids += _links(bits, 33)
    if (bits := additions.get(3)) and bits.take(4) & 3:
        # Some of the identities are for objects 33 to 64, which are not read.
        config.removed_ids += tuple(link.id for link in config.ids)
        config.ids = ()


def _count(bits: Cursor) -> int:
    return bits.take(5) + 1


def _identities(bits: Cursor, first: int = 1) -> tuple[int, ...]:
    return tuple(bits.take(5) + first for _ in range(_count(bits)))


def _links(bits: Cursor, first: int) -> tuple[MeasLink, ...]:
    """Each item is a measId, a measObjectId and a reportConfigId."""
    items = [bits.take(15) for _ in range(_count(bits))]
    return tuple(MeasLink((item >> 10) + first, (item >> 5 & 31) + 1) for item in items)


def _carrier(bits: Cursor) -> int | None:
    """The channel number of an E-UTRA object, which follows the choice (3 bits) and a preamble (7)."""
    start = bits.left
    head = bits.take(3)
    earfcn = bits.take(7 + 16) & 0xFFFF if head == 0 else MAX_EARFCN
    bits.left = start
    bits.skip(rrc_layouts.MEAS_OBJECT)
    return None if earfcn == MAX_EARFCN else earfcn
