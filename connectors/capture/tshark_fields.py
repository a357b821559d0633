"""The fields of one packet in an export of tshark, in the shape that its JSON has."""

import json
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

#: In PDML the bytes of these are taken, since the text shown for them is a number or may be shortened.
_PDML_BYTES = ("_PDU", ".payload", "data.data", "diameter.avp", ".exported_pdu")
#: No field that is read lies deeper in PDML. The deepest are the addresses of an SCTP INIT.
_PDML_DEPTH = 4


class Unusable(ValueError):
    """The packet cannot be rebuilt. The text quotes nothing of it."""


class Fields(list[tuple[str, Any]]):
    """Names with a text or further fields. They keep their order, and a name may repeat."""

    def each(self, name: str) -> Iterator[Any]:
        return (value for key, value in self if key == name)

    def text(self, *names: str) -> str:
        """The value of the first of these names that is there."""
        return next((value for name in names for value in self.each(name) if isinstance(value, str)), "")

    def number(self, *names: str) -> int:
        return number(self.text(*names) or "0")

    def below(self, name: str = "") -> "Fields":
        """The first subtree of this name, or of any name."""
        return next((tree for key, tree in self.subtrees() if name in ("", key)), Fields())

    def subtrees(self) -> Iterator[tuple[str, "Fields"]]:
        return ((name, value) for name, value in self if isinstance(value, Fields))

    def flat(self) -> "Fields":
        """With the fields of the subtrees too."""
        return Fields([*self, *(field for _, tree in self.subtrees() for field in tree)])


def number(text: str) -> int:
    return int(text, 16 if text.startswith("0x") else 10)


def octets(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))


def _fields(pairs: list[tuple[str, Any]]) -> Fields:
    """`--no-duplicate-keys` makes an array of a repeated name. The bytes of `-x` lead an array too."""
    for _, value in pairs:
        if type(value) is list:
            return Fields(
                (name, each) for name, value in pairs for each in (value if type(value) is list else (value,))
            )
    return Fields(pairs)


_decode = json.JSONDecoder(object_pairs_hook=_fields, strict=False).raw_decode


def json_layers(text: str) -> Fields:
    """Of JSON and of EK, which has no `_source`."""
    packet: Fields = _decode(text)[0]
    return (packet.below("_source") or packet).below("layers")


def pdml_layers(text: str) -> Fields:
    # The text begins with the element itself, so no DOCTYPE can define entities.
    packet = ElementTree.fromstring(text[: text.index("</packet>")] + "</packet>")
    layers = Fields()
    for layer in packet:
        for each in layer if layer.get("name") == "fake-field-wrapper" else (layer,):
            name = each.get("name", "")
            layers.append((name, _pdml_fields(each, 1 if name in ("s1ap", "x2ap") else _PDML_DEPTH)))
    return layers


def _pdml_fields(element: ElementTree.Element, depth: int) -> Fields:
    fields = Fields()
    for child in element:
        name = child.get("name", "")
        if name.endswith(_PDML_BYTES):
            fields.append((name + "_raw" if name.endswith("_PDU") else name, child.get("value", "")))
            continue
        fields.append((name, child.get("show", "")))
        if len(child) and depth > 1:
            fields.append((name + "_tree", _pdml_fields(child, depth - 1)))
    return fields
