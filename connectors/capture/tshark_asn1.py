"""Encodes an S1AP or X2AP PDU again from the fields that tshark's JSON shows for it.

The ASN.1 comes from pycrate, which takes a second to import and so is loaded on first use.
"""

from collections.abc import Callable, Collection
from functools import cache, lru_cache
from importlib import import_module
from threading import Lock
from typing import Any

from connectors.capture.tshark_fields import Fields, Unusable, number, octets
from connectors.protocols import s1ap, x2ap

_READ_IES = {"s1ap": s1ap.READ_IES, "x2ap": x2ap.READ_IES}
#: Strings of one octet that Wireshark shows in decimal. Longer ones are told by their lack of colons.
_DECIMAL_OCTETS = ("MME-Code", "RAC")

#: pycrate keeps the value being encoded in the type.
_lock = Lock()


class _Unknown(Unusable):
    """An IE that is newer than Wireshark or pycrate."""


class _Field:
    """One ASN.1 value as Wireshark shows it: a text, the fields below it, or both."""

    def __init__(self, shown: Any, bit_count: str) -> None:
        self.text = shown if isinstance(shown, str) else ""
        self.below = shown if isinstance(shown, Fields) else Fields()
        self.bit_count = bit_count


@cache
def _pdu_type(protocol: str) -> Any:
    name = protocol.upper()
    descriptions = getattr(import_module(f"pycrate_asn1dir.{name}"), f"{name}_PDU_Descriptions")
    return getattr(descriptions, f"{name}_PDU")


@lru_cache(maxsize=8192)
def _plain(name: str) -> str:
    """Both `s1ap.e_RAB_ID` and `e-RAB-ID` are `erabid`."""
    return name.rpartition(".")[2].removesuffix("_element").replace("_", "").replace("-", "").lower()


def encode(protocol: str, layer: Fields) -> bytes:
    """Raises `Unusable` if the fields do not make a PDU."""
    from pycrate_core.utils import PycrateErr

    encoder = _Encoder(protocol, _READ_IES[protocol], (LookupError, ValueError, OverflowError, PycrateErr))
    try:
        with _lock:
            return encoder.encoded(_pdu_type(protocol), layer)
    except encoder.errors:
        raise Unusable(f"the {protocol.upper()} fields do not make a whole message") from None


class _Encoder:
    def __init__(self, protocol: str, read_ies: Collection[int], errors: tuple[type[Exception], ...]) -> None:
        self._prefix = protocol + "."
        self._read_ies = read_ies
        self.errors = errors
        self._readers: dict[str, Callable[[Any, _Field], Any]] = {
            "SEQUENCE": self._sequence,
            "SEQUENCE OF": self._list,
            "CHOICE": self._choice,
            "ENUMERATED": _enumerated,
            "BIT STRING": _bit_string,
            "OCTET STRING": _octet_string,
            "INTEGER": lambda _, field: number(field.text),
            "BOOLEAN": lambda _, field: field.text in ("1", "True"),
            "NULL": lambda _, field: 0,
        }

    def encoded(self, kind: Any, fields: Fields) -> bytes:
        """The one value that `fields` holds."""
        return bytes(kind.to_aper(self._only(kind, fields)))

    def _named(self, fields: Fields) -> dict[str, _Field]:
        found: dict[str, _Field] = {}
        bit_count = ""
        for name, shown in fields:
            if name == "per.bit_string_length":
                bit_count = shown
            elif name.startswith(self._prefix):
                if not name.endswith("_tree"):
                    found.setdefault(_plain(name), _Field(shown, bit_count))
                    bit_count = ""
                elif isinstance(shown, Fields):
                    found[_plain(name.removesuffix("_tree"))].below = shown
        return found

    def _value(self, kind: Any, field: _Field) -> Any:
        reader = self._readers.get(kind.TYPE)
        return reader(kind, field) if reader else field.text

    def _only(self, kind: Any, fields: Fields) -> Any:
        for field in self._named(fields).values():
            return self._value(kind, field)
        raise Unusable

    def _sequence(self, kind: Any, field: _Field) -> dict[str, Any]:
        shown = self._named(field.below)
        value: dict[str, Any] = {}
        for name, part in kind._cont.items():
            found = shown.get(_plain(name)) or shown.get(
                _plain(_type_name(part)) if name in kind._root_mand else ""
            )
            if found and part.TYPE == "OPEN_TYPE":
                # The first component is the procedure code or the IE's id, which chooses the type.
                row = part._const_tab.get(*next(iter(value.items())))[1]
                if not row or (name == "extensionValue" and not self._named(found.below)):
                    raise _Unknown
                value[name] = "_unk_004", self.encoded(row[part._const_tab_id], found.below)
            elif found and ((inner := self._value(part, found)) != [] or name in kind._root_mand):
                value[name] = inner
        return value

    def _list(self, kind: Any, field: _Field) -> list[Any]:
        items = [item for name, item in field.below if name.startswith("Item ") and isinstance(item, Fields)]
        if len(items) != number(field.text):
            raise Unusable
        values = []
        for item in items:
            try:
                values.append(self._only(kind._cont, item))
            except self.errors as error:
                # An IE that no event carries need not cost the message.
                if kind._name == "protocolIEs":
                    if item.below().number(self._prefix + "id") in self._read_ies and not isinstance(
                        error, _Unknown
                    ):
                        raise Unusable from None
                elif not isinstance(error, _Unknown):
                    raise
        return values

    def _choice(self, kind: Any, field: _Field) -> tuple[str, Any]:
        name = [*kind._root, *(kind._ext or ())][number(field.text)]
        part = kind._cont[name]
        return name, 0 if part.TYPE == "NULL" else self._only(part, field.below)


def _type_name(kind: Any) -> str:
    return str(kind._typeref.called[1]) if kind._typeref else ""


def _fixed_size(kind: Any) -> int:
    sizes = kind._const_sz
    return int(sizes.lb) if sizes and sizes.lb == sizes.ub else 0


def _enumerated(kind: Any, field: _Field) -> str:
    names, index = [*kind._root, *(kind._ext or ())], number(field.text)
    return str(names[index]) if index < len(names) else f"_ext_{index - len(kind._root)}"


def _bit_string(kind: Any, field: _Field) -> tuple[int, int]:
    size = number(field.bit_count) if field.bit_count else _fixed_size(kind)
    if field.text.startswith("0x") or (size > 8 and ":" not in field.text):
        return number(field.text), size
    data = octets(field.text)
    size = size or 8 * len(data)
    return int.from_bytes(data) >> 8 * len(data) - size, size


def _octet_string(kind: Any, field: _Field) -> bytes:
    size = _fixed_size(kind)
    if ":" not in field.text and (size > 1 or _type_name(kind) in _DECIMAL_OCTETS):
        return number(field.text).to_bytes(size)
    return octets(field.text)
