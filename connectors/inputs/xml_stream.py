"""XML as a stream of small elements, with entities off and limits on depth and size."""

import codecs
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import lru_cache
from io import BufferedIOBase
from typing import NoReturn
from xml.parsers import expat

from msgspec import Struct

from connectors.inputs.sorted_reader import Broken
from connectors.text.encoding import WESTERN_STRAYS, marked_encoding

MAX_DEPTH = 64
MAX_ELEMENT_CHARACTERS = 4 << 20
#: Expat keeps every distinct name of an element or attribute until the file ends.
MAX_NAMES = 10_000
MAX_NAME_CHARACTERS = 1000
#: Text between child elements is a short value or indentation, and each addition copies all of it.
_MIXED_CHARACTERS = 4096
_READ_BYTES = 64 << 10
_DECLARATION_BYTES = 128
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})""")
_LEGACY = re.compile(r"iso8859|cp(125|9[345]|874)|gb|big5|shift_jis|euc|koi8")
_CUT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """In lower case, without a namespace prefix or the `MR.` of MRO files."""
    return name.rpartition(":")[2].lower().removeprefix("mr.")


class Element(Struct, eq=False, gc=False):
    """It is part of no reference cycle, since no child knows its parent."""

    name: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = []
    #: Set outside records and on the record itself.
    parent: "Element | None" = None

    def get(self, name: str) -> str:
        """An attribute, however its name is spelt; empty if there is none."""
        if name in self.attributes:
            return self.attributes[name].strip()
        name = name.lower()
        return next((value.strip() for key, value in self.attributes.items() if plain_name(key) == name), "")

    def walk(self) -> Iterator["Element"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def find(self, name: str) -> str:
        """The first attribute or element of this name, here or further down."""
        for each in self.walk():
            if value := (each.text.strip() if each.name == name.lower() else "") or each.get(name):
                return value
        return ""

    def above(self, name: str) -> "Element | None":
        parent = self.parent
        while parent is not None and parent.name != name:
            parent = parent.parent
        return parent


def has_element(head: bytes, name: str) -> bool:
    """Whether the first bytes of a file are XML with such an element."""
    text = head.decode(marked_encoding(head) or "latin-1", "ignore").lstrip("\ufeff\xef\xbb\xbf \t\r\n")
    return text.startswith("<") and bool(re.search(rf"<([\w.-]+:)?{name}[\s/>]", text, re.IGNORECASE))


def _encoding(head: bytes) -> str:
    """Editors change the encoding and leave the declaration, so a mark comes first."""
    if marked := marked_encoding(head):
        return marked
    if declared := _DECLARED.match(head):
        with suppress(LookupError):
            if _LEGACY.match(name := codecs.lookup(declared[1].decode()).name):
                return name
    return "utf-8"


def _texts(stream: BufferedIOBase) -> Iterator[str]:
    data = stream.read(_DECLARATION_BYTES)
    encoding = _encoding(data)
    # A stray byte in a name or comment need not end the file.
    errors = WESTERN_STRAYS if encoding == "utf-8" else "replace"
    decode = codecs.getincrementaldecoder(encoding)(errors).decode
    while data:
        yield decode(data).rstrip("\0\x1a")
        data = stream.read1(_READ_BYTES)


class _Parser:
    def __init__(self, records: Collection[str], containers: Collection[str]) -> None:
        self._records, self._containers = records, containers
        self._stack = [Element("", {}, 0)]
        #: The depth of the record that is open, or 0.
        self._record_depth = 0
        self._unbroken = 0
        self._first_line = 0
        self._started = False
        self._names: dict[str, str] = {}
        self.done: list[Element] = []
        self._expat = parser = expat.ParserCreate(intern=self._names)
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._doctype

    def feed(self, text: str, final: bool = False) -> None:
        if not self._started:
            content = text.lstrip("\ufeff \t\r\n")
            self._first_line += text.count("\n", 0, len(text) - len(content))
            text, self._started = content, bool(content)
        self._unbroken += len(text)
        try:
            self._expat.Parse(text, final)
        except expat.ExpatError as error:
            reason = (
                "the file is cut short" if error.code in _CUT else f"bad XML: {expat.ErrorString(error.code)}"
            )
            raise Broken(self._first_line + error.lineno, f"{reason}; what came before is loaded") from None
        if self._unbroken > MAX_ELEMENT_CHARACTERS:
            self._refuse(f"an element is larger than {MAX_ELEMENT_CHARACTERS >> 20} MiB")
        if len(self._names) > MAX_NAMES:
            self._refuse(f"there are more than {MAX_NAMES:,} names of elements and attributes")
        if max((len(name) for name in self._names if name), default=0) > MAX_NAME_CHARACTERS:
            self._refuse(f"a name is longer than {MAX_NAME_CHARACTERS:,} characters")

    def _refuse(self, reason: str) -> NoReturn:
        raise Broken(self._first_line + self._expat.CurrentLineNumber, reason)

    def _doctype(self, *_: object) -> None:
        self._refuse("a DOCTYPE is not allowed, since it can define entities; remove it")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        stack = self._stack
        element = Element(plain_name(name), attributes, self._first_line + self._expat.CurrentLineNumber)
        if self._record_depth:
            stack[-1].children.append(element)
        else:
            element.parent = stack[-1]
            self._unbroken = 0
            if element.name in self._records:
                self._record_depth = len(stack)
                self._expat.CharacterDataHandler = self._characters
        stack.append(element)
        if len(stack) > MAX_DEPTH + 1:
            self._refuse(f"elements are nested more than {MAX_DEPTH} deep")

    def _characters(self, text: str) -> None:
        element = self._stack[-1]
        if not element.children or len(element.text) < _MIXED_CHARACTERS:
            element.text += text

    def _end(self, _: str) -> None:
        element = self._stack.pop()
        if self._record_depth == len(self._stack):
            self._record_depth = 0
            self._expat.CharacterDataHandler = None
            self.done.append(element)
        elif not self._record_depth and element.name in self._containers:
            self.done.append(element)


def read_elements(
    stream: BufferedIOBase, records: Collection[str], containers: Collection[str] = ()
) -> Iterator[list[Element]]:
    """The elements that each read completes: records with their content, containers without.

    Names are as `plain_name` gives them. Raises `Broken` after the last element that is whole.
    """
    parser = _Parser(records, containers)
    try:
        for text in _texts(stream):
            parser.feed(text)
            done, parser.done = parser.done, []
            yield done
        parser.feed("", final=True)
    except Broken:
        yield parser.done
        raise
    yield parser.done
