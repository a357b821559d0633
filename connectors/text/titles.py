"""Which column a title names. All of the title counts: `RSRP (Neighbour 1)` is not the serving cell's."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from unicodedata import combining, normalize

from connectors.text.values import label

#: The titles of each column, best first.
Aliases = Mapping[str, Sequence[str]]
#: Where each known column stands. A title that the header repeats has several places.
Columns = dict[str, list[int]]

_LONGEST = 100
_NOTE = re.compile(r"[(\[\u3010]([^()\[\]]{0,40})[)\]\u3011]")
_SERVING = (
    "servingcell|serving|serv|primarycell|primary|pcell|pcc|lte|4g"
    "|servidora|serveuse|servente|服务小区|主小区"
)
_UNITS = "dbm|db|дбм|дб|degrees|deg|град|wgs84|decimal|dec|dd|hexadecimal|hex|utc|gmt|millis|ms|us|ns"
_BEFORE = re.compile(f"({_SERVING}|gps|utc|gmt|hex)(.+)")
_AFTER = re.compile(f"(.+?)({_SERVING}|{_UNITS}|gps|(?:utc|gmt)[0-9]{{1,4}})")
_PLAIN_NOTE = re.compile(f"(?:{_SERVING}|{_UNITS}|gps|local|[ms]|(?:utc|gmt)[0-9]{{1,4}})*")
_OTHER_CELL = re.compile(
    r"neigh|nbr|ncell|scell|second|target|detected|vecin|vizinh|voisin|nachbar|vicin|сосед|邻|鄰|隣|komsu"
    r"|tetangga|^(nc?[0-9]+|nc|scc[0-9]*|ul|uplink|(nr|5g|ss|gsm|2g|umts|wcdma|3g)(?!econd).*)$"
)
_SECONDS = re.compile("(milli|micro|nano)?seconds.*")
#: In a drive test, "Serving Cell Latitude" is where the mast stands.
_MAST = re.compile("serv|cell|site|tower|enb|bts|小区|基站")
_PLACES = ("latitude", "longitude")
_HEXADECIMAL = re.compile("hex|0x|base16|16进制|十六进制|16進")


@lru_cache(maxsize=4096)
def column_key(title: str) -> str:
    """`Cell ID` and `cell_id` are one name, and so are `Länge` and `LANGE`."""
    letters = normalize("NFKD", title.casefold().replace("\u0131", "i"))
    return "".join(letter for letter in letters if letter.isalnum() and not combining(letter))


def is_hexadecimal(title: str) -> bool:
    return bool(_HEXADECIMAL.search(column_key(title)))


def shown(title: str) -> str:
    """For a message. A long number could be an IMSI."""
    return "`" + re.sub("[0-9][0-9 -]{4,}[0-9]", "...", label(title))[:40] + "`"


@lru_cache(maxsize=16)
def _index(aliases: tuple[tuple[str, tuple[str, ...]], ...]) -> dict[str, tuple[str, int]]:
    return {
        column_key(title): (name, rank)
        for name, titles in reversed(aliases)
        for rank, title in reversed(list(enumerate(titles)))
    }


def _readings(key: str) -> Iterator[tuple[str, str]]:
    """What is left as units and words such as "serving" are taken off either end, and those words."""
    queue = [(key, "")]
    for rest, words in queue:
        yield rest, words
        if len(queue) < 16:
            if rest.startswith("servingcell"):
                queue.append((rest.removeprefix("serving"), f"{words} serving"))
            if before := _BEFORE.fullmatch(rest):
                queue.append((before[2], f"{words} {before[1]}"))
            if after := _AFTER.fullmatch(rest):
                queue.append((after[1], f"{words} {after[2]}"))


def _meaning(title: str, index: dict[str, tuple[str, int]]) -> tuple[str, tuple[int, ...]] | None:
    """The column, and how well the title fits it: lower is better."""
    title = normalize("NFKC", title)
    notes = [note for note in map(column_key, _NOTE.findall(title)) if not _SECONDS.fullmatch(note)]
    if whole := index.get(column_key(title)):
        return whole[0], (False, True, whole[1], True, False)
    if any(map(_OTHER_CELL.search, notes)):
        return None
    for key, words in _readings(column_key(_NOTE.sub("", title))):
        if key in index:
            name, rank = index[key]
            words += " ".join(notes)
            if name in _PLACES and _MAST.search(words):
                return None
            unclear = not all(map(_PLAIN_NOTE.fullmatch, notes))
            serving = bool(re.search(_SERVING, words))
            return name, (unclear, not serving, rank, "utc" not in words, is_hexadecimal(words))
    return None


def candidates(fields: Sequence[str], aliases: Aliases) -> Columns:
    """For each column, the places of all the titles that could be it, best first."""
    index = _index(tuple((name, tuple(titles)) for name, titles in aliases.items()))
    found: dict[str, list[tuple[tuple[int, ...], int]]] = {}
    for place, title in enumerate(fields):
        if len(title) <= _LONGEST and not title.isdigit() and (meaning := _meaning(title, index)):
            found.setdefault(meaning[0], []).append((meaning[1], place))
    return {name: [place for _, place in sorted(found[name])] for name in aliases if name in found}


def columns_of(fields: Sequence[str], aliases: Aliases) -> Columns:
    return {
        name: [place for place in places if column_key(fields[place]) == column_key(fields[places[0]])]
        for name, places in candidates(fields, aliases).items()
    }
