"""Says what a file looks like when no format reads it."""

import re

from connectors.text.encoding import marked_encoding

_CONVERT = "; convert it with `editcap -F pcapng`"
_BINARY = (
    (rb"(?s).{257}ustar", "a tar archive with a damaged header"),
    (rb"7z\xbc\xaf|Rar!", "a 7z or RAR archive; unpack it and give the folder"),
    (rb"\x04\x22\x4d\x18", "LZ4 data; unpack it first"),
    (rb"snoop\0|GMBU|XCP\0", "a capture that is neither pcap nor pcapng" + _CONVERT),
    (rb"%PDF", "a PDF document"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8", "an image"),
    (rb"\xd0\xcf\x11\xe0", "a spreadsheet or another office document"),
    (rb"version https://git-lfs", "a Git LFS pointer; fetch the file with `git lfs pull`"),
)
_TEXT = (
    (r"(?i)<(!doctype )?html", "a web page"),
    (r"<", "XML"),
    (r'(?s)\[.*"ts_us"', "a JSON array of events; make it one event a line with `jq -c '.[]'`"),
    (r'(?s)\{.*"ts_us"', "events spread over several lines; make it one event a line with `jq -c .`"),
    (r'\{|\[\s*[{"\[]', "JSON without the events' fields `type` and `ts_us`"),
    (r"[^\n]*([,;\t])[^\n]*\n[^\n]*\1", "a table (CSV), but a drive test has a time and an RSRP column"),
    (r"", "text"),
)


def why_unknown(head: bytes) -> str:
    """The reason for the reject. It quotes nothing."""
    text = head.decode(marked_encoding(head) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")
    if not text:
        return "it is empty"
    kind = next((kind for pattern, kind in _BINARY if re.match(pattern, head)), "")
    if not kind and re.search(r"[\x00-\x08\x0e-\x19]", text):
        kind = "binary data"
    kind = kind or next(kind for pattern, kind in _TEXT if re.match(pattern, text))
    return f"not a format that cellwatch reads: it looks like {kind}"
